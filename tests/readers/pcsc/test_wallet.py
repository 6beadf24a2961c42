"""The wallet's proof by single faults, which for the other families is in tests/wallet."""

import pytest

from cardwire.virtual.faults import FaultKind
from tests.wallet import test_simulation as proof


@pytest.mark.sampled(4)
@pytest.mark.parametrize("fault", FaultKind)
@pytest.mark.parametrize("kind", proof.CHANGES)
def test_every_single_fault_at_every_position(kind, fault):
    proof.test_every_single_fault_at_every_position("pcsc", kind, fault)
