import pytest

from cardwire.virtual.faults import Fault, FaultKind
from tests.sampling import sample
from tests.wallet.site import day
from tests.wallet.site.audit import close_the_books
from tests.wallet.site.world import World
from tests.wallet.terminal import FAMILIES, WITH_APDUS

MISHAPS = [
    (family, desfire, kind, mishap)
    for desfire, families in ((False, FAMILIES), (True, WITH_APDUS))
    for family in families
    for kind in ("init", "debit")
    for mishap in (*FaultKind, "crash")
]


def visit(family, desfire, kind, mishap=None, step=None):
    """One change that meets one mishap. Another till follows, and it is repeated in peace."""
    world = World([family, "rfid2"])
    (till, other), card = world.tills, world.blank_card(desfire)
    if kind != "init":
        world.attempt(world.payment(other, card, "init", 100))
    payment = world.payment(till, card, kind, 30)
    if mishap == "crash":
        till.crash_in = step
    elif mishap:
        till.virtual.faults.add(Fault(mishap, step))
    world.attempt(payment)
    extent = till.steps, till.virtual.transmissions
    till.virtual.faults.clear()
    till.crash_in = None
    world.clock.sleep(5)
    world.attempt(world.payment(other, card, "credit", 30))
    world.attempt(payment)
    assert payment.reported == "applied" or (card.locked and mishap == "tear" and not card.ring)
    close_the_books(world)
    return extent


@pytest.mark.sampled(6)
@pytest.mark.parametrize(("family", "desfire", "kind", "mishap"), MISHAPS)
def test_one_mishap_at_every_position(family, desfire, kind, mishap):
    steps = range(1, visit(family, desfire, kind)[mishap != "crash"] + 1)
    for step in sample(steps, 4):
        try:
            visit(family, desfire, kind, mishap, step)
        except AssertionError as error:
            raise AssertionError(f"at step {step}") from error


def test_a_seeded_day_with_frauds():
    tallies = (day.run(seed, 100) for seed in range(2, 30))
    assert any(min(tally["faults"], tally["frauds refused at a till"]) for tally in tallies)


def test_a_seeded_day_with_desfires():
    assert day.run_mixed(0, 60)["changes written to a DESFire"]


@pytest.mark.parametrize("run", [day.run, day.run_mixed])
def test_a_seed_replays_exactly(run):
    assert run(5, 20) == run(5, 20)
