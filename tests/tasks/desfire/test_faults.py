"""The host with a card that leaves, a line that loses things, and someone in between."""

import itertools

import pytest

import cardwire
from cardwire.errors import BadData, CardGone, InDoubt
from cardwire.tasks.desfire import Cipher, Key, Mode
from tests.host.families import WITH_APDUS
from tests.sampling import WHOLE
from tests.support import H
from tests.tasks.desfire.bench import AID, NEW, PAID, UNPAID, Bench

FAULTS = ["pull", "pull=0.01", "lose-request", "lose-reply", "corrupt-reply", "restart-after"]
FAMILIES = WITH_APDUS if WHOLE else ["m104"]


def apdu_command(family):
    return "exchange" if family == "pn532" else "transmit"


def outcome(job):
    try:
        job()
    except cardwire.Error as error:
        return error
    return None


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("fault", FAULTS)
def test_a_payment_is_whole_or_absent_and_only_its_commit_is_in_doubt(family, fault):
    for step in range(1, 5):
        bench = Bench(family)
        bench.virtual.faults.add(f"{fault}@{apdu_command(family)}:{step}")
        error = outcome(bench.pay)
        assert bench.virtual.faults.struck == 1
        if isinstance(error, InDoubt):
            assert step == 4
            assert bench.state() in (PAID, UNPAID)
        else:
            assert bench.state() == (UNPAID if error else PAID)


@pytest.mark.parametrize("family", WITH_APDUS)
@pytest.mark.parametrize(
    ("fault", "states"),
    [("pull-before-write", [UNPAID]), ("tear", [UNPAID, PAID]), ("pull-after-write", [PAID])],
)
def test_a_pull_at_the_commit(family, fault, states):
    bench = Bench(family)
    bench.virtual.faults.add(fault)
    with pytest.raises(InDoubt, match="commit the transaction"):
        bench.pay()
    assert bench.virtual.cards() == []
    assert bench.state() in states


def test_a_torn_commit_can_go_either_way():
    bench, moves = Bench(), set()
    for _ in range(12):
        before = bench.state()[0]
        bench.virtual.faults.add("tear")
        with pytest.raises(InDoubt):
            bench.card.debit(bench.purse, 1)
        moves.add(before - bench.state()[0])
    assert moves == {0, 1}


def test_a_tear_leaves_half_of_a_standard_write():
    bench = Bench()
    bench.virtual.faults.add("tear")
    with pytest.raises(InDoubt):
        bench.card.write(0, b"abcd")
    with pytest.raises(CardGone):
        bench.card.read(0)
    bench.virtual.place(bench.lying)
    assert bench.card.read(0, 0, 4) == b"ab\0\0"


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("number", [0, 1])
@pytest.mark.parametrize("fault", ["lose-request", "lose-reply", "restart-after"])
def test_a_key_change_is_settled(family, number, fault):
    bench = Bench(family)
    bench.virtual.faults.add(f"{fault}@{apdu_command(family)}")
    bench.card.change_key(number, NEW, force=True)
    assert bench.virtual.faults.struck == 1
    assert bench.lying.chip.memory.applications[AID].keys[number] == NEW
    assert (bench.card.key_number, bench.card.value(2)) == (0, 100)


def test_a_lost_change_of_only_the_version_is_sent_again():
    bench = Bench()
    bench.virtual.faults.add("lose-request@transmit")
    bench.card.change_key(1, Key.aes(bytes(16), 9))
    assert bench.card.key_version(1) == 9


def test_a_key_change_on_a_card_that_is_gone_stays_in_doubt():
    bench = Bench()
    bench.virtual.faults.add("pull-after-write")
    with pytest.raises(InDoubt, match="Keep both keys"):
        bench.card.change_key(0, NEW, force=True)


@pytest.mark.parametrize(
    ("mode", "legacy"),
    [*((mode, False) for mode in Mode), (Mode.MACED, True), (Mode.ENCIPHERED, True)],
)
def test_no_changed_byte_of_a_protected_answer_passes(mode, legacy):
    bench, at = Bench(cipher=Cipher.DES, mode=mode, legacy=legacy), itertools.count()

    def flip(command, response):
        if command[1] != 0x6C:
            return response
        damaged = bytearray(response)
        damaged[next(at) % (len(response) - 2)] ^= 1
        return bytes(damaged)

    bench.tamper(flip)
    for _ in range(12):
        with pytest.raises(BadData, match="cannot be trusted"):
            bench.card.value(bench.purse)


def test_an_answer_cannot_be_replayed():
    bench, first = Bench(), {}
    bench.tamper(lambda command, response: first.setdefault(command, response))
    assert bench.card.value(bench.purse) == 100
    with pytest.raises(BadData):
        bench.card.value(bench.purse)


@pytest.mark.parametrize("forged", ["9100", "919D", "910C", "0000000000000000 9100", "00"])
def test_only_a_mac_settles_a_commit(forged):
    bench = Bench()
    bench.tamper(lambda command, response: H(forged) if command[1] == 0xC7 else response)
    with pytest.raises(InDoubt):
        bench.pay()
    assert bench.state() == PAID


def test_a_card_without_the_key_cannot_pretend():
    bench = Bench()
    bench.tamper(lambda command, answer: bytes(16) + H("9100") if command[1] == 0xAF else answer)
    with pytest.raises(BadData, match="does not prove"):
        bench.card.authenticate(0, NEW)
    assert bench.card.key_number is None


@pytest.mark.parametrize("family", WITH_APDUS)
def test_traces_and_logs_give_no_key_away(family):
    lines, secret = [], []
    bench = Bench(family, trace=lines.append)
    bench.virtual.firmware.log = lines.append

    def note(command, response):
        if command[1] in (0xAA, 0xAF, 0xC4):
            secret.extend(part for part in (command[6:14], response[:-2][:8]) if len(part) == 8)
        return response

    bench.tamper(note)
    bench.card.change_key(0, NEW, force=True)
    shown = " ".join(map(str, [*lines, bench.card, NEW, bench.lying.chip.memory, vars(bench.card)]))
    assert len(secret) == 4
    assert "90C4000021****" in shown
    for part in (*secret, NEW.secret[:8]):
        assert part.hex().upper() not in shown.replace(" ", "")
        assert repr(part)[2:-1] not in shown
