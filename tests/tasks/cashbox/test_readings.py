"""A box's whole round under every reading of the RFID8, with cards pulled, torn and swapped."""

import random
from datetime import datetime

import pytest

import cardwire
from cardwire.tasks.cashbox import CashBox, CashBoxError, Contents, State
from cardwire.virtual.faults import ON_WRITE, Fault, FaultKind
from tests.readers.rfid8.packets import box, copies, mcrf4xx, record
from tests.readings import alternatives, mixture, query
from tests.tasks.cashbox.test_unverified import CHECKS, READINGS, a_sum

MIXTURES = 1500
SEALS = {f"check_{READINGS[name]}": check for name, check in CHECKS.items()}
# With either of these two, the reader itself can leave a torn copy that passes this check.
BLIND, TEARING = "check_of_first_block", ("mark_block_first", "mirrored_copies")
ROUND = {
    State.ISSUED: lambda b, n: b.issue(station=231, position=1, currency=5, count=n, time=at(n)),
    State.INSTALLED: lambda b, n: b.install(station=231, operator=n, time=at(n)),
    State.SETTLED: lambda b, n: b.settle(count=n, position=1, time=at(n)),
    State.IN_STORE: lambda b, n: b.check_in(operator=n, time=at(n)),
}


def at(hour):
    return datetime(2025, 12, 13, hour)


class Site:
    """A box in store as its maker's system left it, and a machine with these readings."""

    def __init__(self, names):
        seals = SEALS | {"check_is_a_sum": a_sum}
        self.seal = next((seals[n] for n in names if n in seals), lambda a, b: mcrf4xx(a + b))
        held = record(state="00", position="0100" if "position_low_first" in names else "0001")
        self.image = box(held[:14] + self.seal(held[:14], held[16:]) + held[16:])
        self.told = {"check": self.check} if "check_is_a_sum" in names else {}
        self.names = names

    def check(self, data):
        return self.seal(data[:14], data[14:])

    def standing(self):
        return Contents.from_image(self.image, self.check).record

    def take(self, goal, number, *faults, timing="instant"):
        virtual = cardwire.simulate(f"rfid8?timing={timing}&{query(self.names)}", self.image)
        with cardwire.open("rfid8:sim", virtual=virtual) as reader:
            cashbox = CashBox(reader.scan(), **self.told)
            for fault in faults:
                virtual.faults.add(fault)
            return ROUND[goal](cashbox, number)


def money(held):
    return held.state, held.count, held.currency


@pytest.mark.sampled(12)
@pytest.mark.parametrize("name", alternatives("rfid8"))
def test_two_rounds_work(name):
    site, count = Site([name]), 124
    for number, goal in enumerate([*ROUND] * 2, 1):
        before = site.standing()
        change = site.take(goal, number)
        count = number if goal in (State.ISSUED, State.SETTLED) else count
        assert (change.previous, change.record) == (before, site.standing())
        assert money(change.record) == (goal, count, 5)


@pytest.mark.sampled(16)
@pytest.mark.parametrize("seed", range(MIXTURES))
def test_under_mixtures_with_faults_no_money_is_lost_and_no_answer_is_a_lie(seed):
    dice = random.Random(seed)
    names = mixture("rfid8", dice, share=0.5)
    site = Site([name for name in names if name not in TEARING or BLIND not in names])
    for number, goal in enumerate([*ROUND] * 2, 1):
        before = site.standing()
        after = goal, number if goal in (State.ISSUED, State.SETTLED) else before.count, 5
        fault = dice.choice(
            [
                f"random:seed={seed}{number},rate=0.08",
                Fault(dice.choice(sorted(ON_WRITE)), skip=dice.randrange(4)),
                Fault(FaultKind.SWAP, dice.randint(1, 25), seconds=dice.choice([None, 0.5])),
            ]
        )
        try:
            change = site.take(goal, number, fault)
            assert (money(change.record), change.record) == (after, site.standing()), site.names
        except cardwire.InDoubt:
            assert money(site.standing()) in (money(before), after), (site.names, fault)
        except cardwire.Error:
            assert money(site.standing()) == money(before), (site.names, fault)
        if site.standing().state is not goal:
            held = copies(site.image)
            try:
                assert money(site.take(goal, number).record) == after, (site.names, fault)
            except CashBoxError:
                assert copies(site.image) == held, (site.names, fault)
                # Only what a fault has left, or a check that reads the same both ways round.
                assert held[0] != held[1] or held[0][14] == held[0][15], site.names
                return


def test_a_settlement_that_the_reader_tore_unseen_is_not_reported_as_done():
    site = Site([BLIND, "mark_block_first"])
    site.take(State.ISSUED, 1)
    site.take(State.INSTALLED, 2)
    with pytest.raises(cardwire.InDoubt, match="with 1 x 5 = 5, not 3 x 5 = 15"):
        site.take(State.SETTLED, 3, "pull-after-write=0.001@settle", timing="real")


def test_a_mirrored_settlement_that_the_reader_tore_unseen_can_be_made_again():
    site = Site([BLIND, "mirrored_copies"])
    site.take(State.ISSUED, 1)
    site.take(State.INSTALLED, 2)
    with pytest.raises(cardwire.InDoubt):
        site.take(State.SETTLED, 3, "pull-after-write@settle")
    assert money(site.standing()) == (State.INSTALLED, 3, 5)
    assert money(site.take(State.SETTLED, 3).record) == (State.SETTLED, 3, 5)
