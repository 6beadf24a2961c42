"""The fuzz targets run outside CI. Here each is given its seeds, so that it keeps working."""

import pytest

from cardwire.readers.m104.firmware import M104Firmware
from cardwire.readers.m104.session import M104Session
from fuzz.targets import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_a_target_passes_on_its_seeds_and_on_nothing(name):
    seeds = list(TARGETS[name].seeds())
    assert len(set(seeds)) >= 4
    for seed in [*seeds, b""]:
        TARGETS[name].run(seed)


@pytest.mark.parametrize(
    ("name", "owner", "method"),
    [("host-m104", M104Session, "_follow"), ("firmware-m104", M104Firmware, "_answer")],
)
def test_a_target_lets_a_fault_in_the_product_through(name, owner, method, monkeypatch):
    seeds = list(TARGETS[name].seeds())
    monkeypatch.setattr(owner, method, lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        TARGETS[name].run(seeds[0])
