"""The hardware check does no harm, whatever happens."""

import itertools

import pytest

import cardwire
from cardwire.card.keys import FACTORY_KEY
from cardwire.diagnostics.check.report import Recording
from cardwire.diagnostics.check.run import HardwareCheck, Verdict
from cardwire.errors import Protected
from tests.diagnostics.check.checking import (
    FAMILIES,
    by_name,
    checks_of,
    findings_of,
    memory,
    run_checks,
    simulated,
    wrap,
)
from tests.support import KEY_A, classic, protect

every_family = pytest.mark.parametrize("family", FAMILIES)
LONG_UID = "04112233445566"


def settings(virtual):
    """What a later program could notice of the reader."""
    firmware = virtual.firmware
    match virtual.family:
        case "m104":
            own = firmware.modules[0].led, firmware.fields[1].powered
        case "rfid2":
            own = (
                list(firmware._stored_keys),
                bytes(firmware.downloaded),
                firmware.next_tick(),
                (firmware._asleep, firmware._kind, firmware._interval, firmware.fields[1].powered),
            )
        case "rfid8":
            own = firmware._retries, firmware._delay, firmware.asleep, firmware._fifo
        case "rc500":
            own = {key for key in firmware.module._keys.values() if key != FACTORY_KEY}
        case "pn532":
            own = firmware.chip.flags & 0x40, firmware.chip.read_pins(), firmware.next_tick()
        case "sam9260":
            board = firmware.board
            kept = ("dataflash", "eeprom1", "eeprom2", "retries1", "delay1")
            own = (
                [bytes(board.store[name]) for name in kept],
                bytes(board.store["key1"]) in (bytes(6), FACTORY_KEY),
                [(each.mode, each.field_time) for each in board.radio.modulators.values()],
                (dict(board.nand), firmware.next_tick()),
            )
    return firmware.line, own


def state(virtual):
    return memory(virtual), settings(virtual)


def with_verdict(results, verdict):
    return {name for name, result in results.items() if result.verdict is verdict}


def record_writes(virtual):
    blocks = set()
    for field in virtual.firmware.fields.values():
        for name in ("write", "transfer"):
            wrap(field, name, lambda true, block, *data: blocks.add(block) or true(block, *data))
    return blocks


@every_family
def test_all_that_runs_is_confirmed_and_everything_ends_as_it_began(family):
    virtual = simulated(family, timing="real")
    before, written = state(virtual), record_writes(virtual)
    findings = findings_of(virtual)
    runnable = {check.name for check in checks_of(family) if callable(check.check)}
    assert with_verdict(by_name(findings), Verdict.CONFIRMED) == runnable
    assert all(bool(r.detail) == (r.verdict is Verdict.NOT_CHECKED) for r in findings.results)
    assert findings.not_put_back == []
    assert written == {40, 41, 42}
    assert state(virtual) == before


@every_family
def test_each_reading_has_its_own_name_and_is_a_sentence(family):
    checks = checks_of(family)
    assert len({check.name for check in checks}) == len(checks)
    assert all(check.sentence.endswith(".") for check in checks)


@pytest.mark.parametrize("family", ["m104", "rfid2", "sam9260", "rc500"])
def test_a_card_that_ignores_a_first_request_changes_one_result(family):
    virtual = simulated(family)
    virtual.cards()[0].ignores_first_request = True
    assert with_verdict(run_checks(virtual), Verdict.DIFFERS) == {"request_when_selected"}


@pytest.mark.parametrize("family", ["m104", "rfid2", "sam9260", "rfid8"])
def test_a_card_with_a_long_uid_will_do(family):
    assert with_verdict(run_checks(simulated(family, LONG_UID)), Verdict.DIFFERS) == set()


@pytest.mark.parametrize(
    ("family", "channel", "options"),
    [
        ("rfid2", 2, "channel=2"),
        ("rfid8", 7, "channel=all"),
        ("sam9260", 2, "channel=2"),
        ("sam9260", 3, "channel=3&enquiries=yes"),
        ("m104?modules=1,2", 2, "address=2"),
        ("m104", 1, "baud=keep"),
    ],
)
def test_other_antennas_and_options(family, channel, options):
    virtual = cardwire.simulate(family)
    virtual.place("classic1k", channel)
    before = memory(virtual), virtual.firmware.line
    results = run_checks(virtual, options=options)
    assert with_verdict(results, Verdict.DIFFERS) == set()
    assert len(with_verdict(results, Verdict.CONFIRMED)) > 10
    assert (memory(virtual), virtual.firmware.line) == before


def with_data(block):
    image = classic()
    image.set(block, b"\1".ljust(16, b"\0"))
    return image


@every_family
@pytest.mark.parametrize(
    ("cards", "why"),
    [
        ([with_data(41)], "block 41 holds data"),
        ([with_data(4)], "block 4 holds data"),
        ([protect(classic(), 10)], "sector 10 does not open with the factory key"),
        (["classic4k"], "wrong type: MIFARE Classic 4K"),
    ],
)
def test_a_card_that_is_not_blank_is_refused(family, cards, why):
    virtual = cardwire.simulate(family, *cards)
    written = record_writes(virtual)
    with pytest.raises(Protected, match=why):
        findings_of(virtual)
    assert written == set()


@pytest.mark.parametrize(
    ("cards", "why"),
    [
        ([protect(classic(), 10, key_a=FACTORY_KEY)], "the factory's access bits"),
        (["classic1k", "classic1k"], "is not alone"),
        (["ntag213"], "wrong type: NTAG213"),
    ],
)
def test_so_are_other_access_bits_two_cards_and_a_tag(cards, why):
    with pytest.raises(Protected, match=why):
        findings_of(cardwire.simulate("m104", *cards))


def test_keys_that_the_reader_was_given_do_not_make_a_card_blank():
    virtual = cardwire.simulate("m104", protect(classic(), 3, (0, 0, 0, 1)))
    with (
        cardwire.open("m104:sim", keys=[KEY_A, FACTORY_KEY], virtual=virtual) as reader,
        pytest.raises(Protected, match="sector 3 does not open"),
    ):
        HardwareCheck(reader, reader.wait(0))


@every_family
@pytest.mark.parametrize(
    "astray", [lambda b: b - 1, lambda b: b + 1, lambda b: b + 2, lambda b: b | 3, lambda b: 0]
)
def test_writes_that_go_astray_ruin_nothing(family, astray):
    virtual = simulated(family)
    before = state(virtual)
    wrap(virtual.firmware.fields[1], "write", lambda true, block, data: true(astray(block), data))
    results = run_checks(virtual)
    assert results["write_address"].verdict is Verdict.DIFFERS
    assert family == "rfid8" or results["transfer"].verdict is Verdict.NOT_CHECKED
    assert state(virtual) == before


def test_the_other_byte_order_is_told_apart_from_everything_else():
    results = run_checks(cardwire.simulate("sam9260?values=little", "classic1k"))
    assert with_verdict(results, Verdict.DIFFERS) == {"amount_order", "value_order"}
    assert results["amount_order"].detail == "the change by an increment: 0x5010000, not 0x105"


def test_a_command_that_is_never_answered_does_not_stop_the_others():
    virtual = simulated("rc500")
    wrap(virtual.firmware, "_answer", lambda true, raw: None if raw[0] == 0xB1 else true(raw))
    results = run_checks(virtual)
    assert with_verdict(results, Verdict.DIFFERS) == {"high_level_purse"}
    assert results["patience"].verdict is Verdict.CONFIRMED


def test_one_lost_reply_is_not_a_difference():
    virtual = simulated("m104")
    virtual.faults.add("lose-reply@increment")
    result = run_checks(virtual)["amount_order"]
    assert result.verdict is Verdict.CONFIRMED
    assert "second try" in result.detail


@pytest.mark.sampled(2)
@every_family
def test_ctrl_c_at_any_point_leaves_all_as_it_was(family):
    whole = simulated(family)
    marks = []
    findings_of(whole, trace=lambda e: e.name == "check" and marks.append(whole.transmissions))
    for moment in range(marks[0], marks[-1], (marks[-1] - marks[0]) // 12):
        virtual = simulated(family)
        before, count = state(virtual), itertools.count()

        def interrupt(true, *given, moment=moment, count=count):
            true(*given)
            if next(count) == moment:
                raise KeyboardInterrupt

        wrap(virtual, "host_write", interrupt)
        findings = findings_of(virtual)
        assert (findings.interrupted, findings.not_put_back) == (True, [])
        assert len(findings.results) == len(checks_of(family))
        assert findings.count(Verdict.DIFFERS) == 0
        assert state(virtual) == before


def test_a_mistake_of_our_own_still_leaves_the_card_blank(monkeypatch):
    virtual = simulated("m104")
    before = state(virtual)
    monkeypatch.setattr("cardwire.host.checks.bench.Bench.purse", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        findings_of(virtual)
    assert state(virtual) == before


@pytest.mark.parametrize("fault", ["pull", "swap", "unplug=600"])
def test_it_says_what_it_could_not_put_back(fault):
    virtual = simulated("m104")
    first = virtual.cards()[0]
    virtual.faults.add(f"{fault}@decrement")
    findings = findings_of(virtual)
    assert findings.count(Verdict.DIFFERS) == 0
    assert by_name(findings)["transfer"].verdict is Verdict.NOT_CHECKED
    assert "blocks 40-42 of card 420BC208 may not be blank again" in findings.not_put_back[0]
    assert all(not any(card.image.get(41)) for card in virtual.cards() if card is not first)


@pytest.mark.parametrize("fault", ["pull=3@decrement", "tear=3@decrement", "unplug=4@decrement"])
def test_it_waits_for_a_card_or_a_cable_that_has_slipped(fault):
    virtual = simulated("m104")
    before = state(virtual)
    virtual.faults.add(fault)
    findings = findings_of(virtual)
    assert by_name(findings)["transfer"].verdict is Verdict.CONFIRMED
    assert (findings.count(Verdict.DIFFERS), findings.not_put_back) == (0, [])
    assert state(virtual) == before


def test_it_notices_a_change_anywhere_on_the_card():
    virtual = simulated("m104")
    image = virtual.cards()[0].image
    findings = findings_of(virtual, before_run=lambda: image.set(9, b"\1" * 16))
    assert findings.not_put_back == ["block 9 holds data"]


def test_it_says_when_a_setting_stays_changed():
    virtual = simulated("rc500")
    loads = itertools.count()

    def only_once(true, raw):
        return None if raw[0] == 0xB4 and next(loads) else true(raw)

    findings = findings_of(
        virtual, ["key_memory"], before_run=lambda: wrap(virtual.firmware, "_answer", only_once)
    )
    assert findings.not_put_back[0].startswith("the sector's key could not be put back")


@every_family
def test_no_key_is_in_the_trace(family):
    trace = Recording()
    findings_of(simulated(family), trace=trace)
    text = "".join(map(str, trace.events)).replace(" ", "")
    assert "FFFFFFFFFFFF" not in text
    assert "5A6B7C" not in text
    assert "************" in text
