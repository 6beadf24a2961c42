import pytest

import cardwire
from cardwire.virtual.faults import Fault, FaultKind
from tests.support import classic, run_cardwire, sim_process

pytest_plugins = ["pytester"]


def test_a_users_own_test_needs_no_setup(pytester):
    pytester.makepyfile("""
        import cardwire, pytest

        @pytest.mark.cardwire("m104", "rfid2")
        def test_pays_once(cardwire_reader, cardwire_journal):
            wallet, card = cardwire.Wallet(cardwire_journal, 4), cardwire_reader.scan()
            wallet.init(card, 100)
            cardwire_reader.virtual.faults.add("lose-reply@decrement")
            assert wallet.debit(card, 30).balance == 70
            assert cardwire_reader.virtual.faults.struck == 1

        @pytest.mark.cardwire("m104?card=none")
        def test_an_empty_field(cardwire_reader):
            assert cardwire_reader.scan() is None

        @pytest.mark.cardwire
        def test_a_bare_mark_skips_nothing(cardwire_reader):
            assert cardwire_reader.scan()

        def test_opens_its_own(cardwire_server):
            with cardwire.open(cardwire_server.reader_string) as reader:
                assert reader.scan()
                cardwire_server.virtual.remove()
                assert reader.scan() is None
    """)
    pytester.runpytest_subprocess("--strict-markers").assert_outcomes(passed=5)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("tear", Fault(FaultKind.TEAR)),
        ("noise@7", Fault(FaultKind.NOISE, 7)),
        ("lose-reply@decrement", Fault(FaultKind.LOSE_REPLY, command="decrement")),
        ("delay-reply=2.5@read:3+1", Fault(FaultKind.DELAY_REPLY, 3, "read", 1, 2.5)),
        ("tear@write+1", Fault(FaultKind.TEAR, 1, "write", 1)),
    ],
)
def test_faults_in_words(text, fault):
    assert Fault.parse(text) == fault


@pytest.mark.parametrize(
    "text", ["", "explode", "tear@0", "tear@nosuch", "pull=-1", "random:rate=2", "random:sed=1"]
)
def test_a_bad_fault_is_named(text):
    with pytest.raises(cardwire.UsageError):
        cardwire.simulate("m104").faults.add(text)


LED = bytes.fromhex("02 00 00 04 6A 10 03 71 03")
DONE = bytes.fromhex("02 00 00 10 03 6A 00 6D 03")


def under(fault):
    """What comes back at once and what within two seconds, and whether the LED was lit."""
    virtual = cardwire.simulate("m104", "classic1k")
    virtual.faults.add(fault)
    virtual.host_write(LED)
    at_once = virtual.host_read()
    virtual.clock.sleep(2)
    return at_once, virtual.host_read(), virtual.firmware.modules[0].led


@pytest.mark.parametrize(
    ("fault", "seen"),
    [
        ("lose-request", (b"", b"", False)),
        ("corrupt-request", (b"", b"", False)),
        ("split-request", (b"", DONE, True)),
        ("split-request=0.2", (b"", b"", False)),
        ("delay-request", (b"", DONE, True)),
        ("lose-reply", (b"", b"", True)),
        ("delay-reply", (b"", DONE, True)),
        ("repeat-reply", (DONE * 2, b"", True)),
        ("restart-after", (b"", b"", False)),
        ("unplug", (b"", b"", True)),
        ("lose-reply@2", (DONE, b"", True)),
        ("lose-reply@read", (DONE, b"", True)),
    ],
)
def test_what_a_fault_does_to_the_line(fault, seen):
    assert under(fault) == seen


def test_faults_that_damage_a_reply():
    first, second, _ = under("split-reply")
    assert first + second == DONE
    assert first
    assert second
    assert (int.from_bytes(under("corrupt-reply")[0]) ^ int.from_bytes(DONE)).bit_count() == 1
    assert under("noise")[0].endswith(DONE)
    assert len(under("noise")[0]) > len(DONE)


@pytest.mark.parametrize(
    ("fault", "left"),
    [
        ("pull-before-write", bytes(16)),
        ("tear", b"x" * 8 + bytes(8)),
        ("pull-after-write", b"x" * 16),
        ("swap@write", bytes(16)),
    ],
)
def test_what_a_fault_does_to_the_card(fault, left):
    virtual = cardwire.simulate(f"m104?fault={fault}", image := classic())
    with cardwire.open("m104:sim", virtual=virtual) as reader, pytest.raises(cardwire.CardGone):
        reader.scan().write(4, b"x" * 16)
    assert image.get(4) == left


def test_a_card_comes_back_after_the_time_that_the_fault_names():
    with cardwire.open("m104:sim?fault=pull=0.2") as reader:
        assert reader.scan() is None
        assert reader.wait(1)


@pytest.mark.parametrize("port", ["--tcp=127.0.0.1:0", "--link"])
def test_a_port_that_vanishes_in_mid_read_is_found_again(port, tmp_path):
    where = [port, tmp_path / "tty"] if port == "--link" else [port]
    with sim_process("m104", *where, "--fault", "unplug=0.3@read") as reader:
        result = run_cardwire("read", 0, "--trace", "-r", reader)
    assert result.status == 0, result.err
    assert "420BC208" in result.out
    assert "lost" in result.err
