import pytest

import cardwire
from cardwire.virtual.faults import Fault, FaultKind
from tests.wallet.simulation import NaiveClient, World, balance_of, run
from tests.wallet.terminal import FAMILIES, Violation

# A balance of 0 takes the longer way where a reader's byte order must be settled first.
CHANGES = {"debit": (100, 30, 70), "credit": (0, 30, 30), "init": (100, 55, 55)}


def visit(family, kind, fault=None, crash_in=None, client=None):
    """One change that meets one mishap, and is then repeated in peace."""
    opening, amount, closing = CHANGES[kind]
    world = World([family], client, balances=[opening])
    (terminal,), (card,) = world.terminals, world.cards
    payment = world.payment(card, kind, amount)
    terminal.crash_in = crash_in
    if fault:
        terminal.virtual.faults.add(fault)
    world.attempt(terminal, payment)
    extent = terminal.virtual.transmissions, terminal.steps
    terminal.virtual.faults.clear()
    terminal.crash_in = None
    world.clock.sleep(5)
    if world.client.keeps_a_journal:
        world.attempt(terminal, payment)
        assert (payment.reported, balance_of(card)) == ("applied", closing)
    world.close_the_books()
    return extent


@pytest.mark.sampled(20)
@pytest.mark.parametrize("fault_kind", FaultKind)
@pytest.mark.parametrize("kind", CHANGES)
@pytest.mark.parametrize("family", FAMILIES)
def test_every_single_fault_at_every_position(family, kind, fault_kind):
    transmissions, _ = visit(family, kind)
    for step in range(1, transmissions + 1):
        fault = Fault(fault_kind, step)
        try:
            visit(family, kind, fault)
        except AssertionError as error:
            raise AssertionError(f"under {fault}") from error


@pytest.mark.sampled(2)
@pytest.mark.parametrize("kind", CHANGES)
@pytest.mark.parametrize("family", FAMILIES)
def test_a_crash_at_every_step(family, kind):
    _, steps = visit(family, kind)
    for step in range(1, steps + 1):
        visit(family, kind, crash_in=step)


@pytest.mark.sampled(4)
@pytest.mark.parametrize("seed", range(12))
def test_a_seeded_storm_of_faults(seed):
    tally = run(seed, 60)
    assert tally["faults"] > 0
    assert tally["applied"] > 0


def test_a_seed_replays_exactly():
    assert run(5, 30) == run(5, 30)


def test_the_checker_catches_a_naive_retry():
    with pytest.raises(Violation, match="paid twice"):
        visit("m104", "debit", Fault.parse("lose-reply@decrement"), client=NaiveClient())
    with pytest.raises(Violation, match="false outcome"):
        visit("rfid2", "debit", Fault.parse("pull-after-write"), client=NaiveClient())


def test_the_checker_catches_an_init_that_is_denied_though_it_happened(monkeypatch):
    def init_and_deny(*arguments, init=cardwire.Wallet.init, **options):
        init(*arguments, **options)
        raise cardwire.Refused("no")

    monkeypatch.setattr(cardwire.Wallet, "init", init_and_deny)
    with pytest.raises(Violation, match="false outcome"):
        visit("m104", "init")
