"""Readings about frames, signals and the baud rate. The figures of chapter 7 are lost."""

from functools import partial

from cardwire.host.checks import common
from cardwire.host.checks.bench import expect
from cardwire.readers.sam9260 import frames
from cardwire.readers.sam9260.frames import Basic, Framer, Message, Signal
from cardwire.readers.sam9260.readings.shared import QUERY, READINGS, Sam9260, compact
from cardwire.wire import dle
from cardwire.wire.dle import Compact

_ENQ, _ACK = Signal.ENQ.value, Signal.ACK.value
_ONLY_IF_ASKED = "uses it only with `?check=`, and then says to leave that out"


def _basic(request: Compact, select: int = 0x70, check: int = 7) -> bytes:
    """By default in the one form that the manual's text defines in full."""
    return Basic(request.code, request.data, select, check).encode()


def _messages(heard: bytes) -> list[Message]:
    return [frames.decode(frame) for frame in Framer().feed(heard)]


def _expect_kinds(what: str, heard: bytes, wanted: str) -> None:
    kinds = [each.name if isinstance(each, Signal) else "reply" for each in _messages(heard)]
    expect(f"the answer to {what}", " ".join(kinds) or "nothing", wanted)


def _basic_reply(bench: Sam9260, select: int, check: int) -> Basic:
    heard = bench.say(_basic(QUERY, select, check))
    _expect_kinds(f"CmdSel {select:02X} with check {check}", heard, "ACK reply")
    return next(each for each in _messages(heard) if isinstance(each, Basic))


def _check_type(check: int, bench: Sam9260) -> None:
    expect("the reply's type of check", _basic_reply(bench, 0x70, check).check, check)


READINGS.add(
    "crc_0",
    "Check 0 is CRC-16/KERMIT from the length through ETX, after ETX, high byte first.",
    partial(_check_type, 0),
    _ONLY_IF_ASKED,
    crc_low_byte_first="Every CRC has its low byte first.",
)
READINGS.add(
    "crc_1",
    "Check 1 is CRC-16/KERMIT from STX through ETX, after ETX, high byte first.",
    partial(_check_type, 1),
    _ONLY_IF_ASKED,
    crc_xmodem="Every CRC is CRC-16/XMODEM.",
)
READINGS.add(
    "crc_2",
    "Check 2 is CRC-16/KERMIT from the length through the packet, before ETX, high byte first.",
    partial(_check_type, 2),
    _ONLY_IF_ASKED,
    crc_without_length="Checks 0 and 2 leave out the length too.",
)
READINGS.add(
    "crc_3",
    "Check 3 is CRC-16/KERMIT from STX through the packet, before ETX, high byte first.",
    partial(_check_type, 3),
    _ONLY_IF_ASKED,
    crc_always_covers_etx="Checks 2 and 3 cover ETX too.",
)


@READINGS.checked(
    "Checks 4 to 7 cover an FS, and a reply has one if its request has.",
    "sends an FS only with `?cmdsel=`, and then says to leave that out",
    separator_unchecked="They end before the FS.",
)
def separator(bench: Sam9260) -> None:
    for check in range(4, 8):
        reply = _basic_reply(bench, 0x60, check)
        expect("the reply's bit for no FS", reply.select & frames.NO_SEPARATOR, 0)


@READINGS.checked(
    "A reply repeats the request's CmdSel, with bit 7 set if bit 5 is.",
    "reads a reply by its own CmdSel",
    replies_always_marked="Bit 7 is always set.",
)
def reply_select(bench: Sam9260) -> None:
    for select, wanted in ((0x70, 0xF0), (0x50, 0x50), (0x30, 0xB0)):
        expect(f"the reply to CmdSel {select:02X}", _basic_reply(bench, select, 7).select, wanted)


@READINGS.checked(
    "A bad check gets NAK in the basic frame, and no answer in the compact one.",
    "repeats a purse change or APDU only if nothing follows the NAK",
    compact_bad_check_nak="It gets NAK in both.",
)
def bad_checksum(bench: Sam9260) -> None:
    basic = bytearray(_basic(QUERY))
    basic[-3] ^= 0xFF
    _expect_kinds("a basic frame", bench.say(bytes(basic)), "NAK")
    compact = dle.wrap(bytes([4, QUERY.code, 0]) + QUERY.data + b"\xff")
    _expect_kinds("a compact frame", bench.say(compact), "nothing")


common.add_half_frames(
    READINGS, lambda bench: QUERY.encode(), "sends enough zeros to end it when no probe is answered"
)


def _enquire(bench: Sam9260, *steps: tuple[Signal, str]) -> None:
    """Bring the reader to offer a reply. Each step is a signal, and what should answer it."""
    with bench.raw() as line:
        _expect_kinds("ENQ", line.say(_ENQ, 2), "ACK")
        _expect_kinds("the command", line.say(_basic(QUERY), 4), "ACK ENQ")
        for signal, wanted in steps:
            _expect_kinds(signal.name, line.say(signal.value), wanted)


@READINGS.checked(
    "The order is ENQ, ACK, command, ACK, ENQ, ACK, reply, ACK, for one exchange.",
    "takes both",
    replies_unasked="The reply comes with no ENQ before it.",
)
def enquiries(bench: Sam9260) -> None:
    _enquire(bench, (Signal.ACK, "reply"), (Signal.ACK, "nothing"))
    _expect_kinds("the next command", bench.say(_basic(QUERY)), "ACK reply")


@READINGS.checked(
    "BUSY to the reader's ENQ makes it ask again, and NAK drops the reply.",
    "sends another command after its NAK",
    nak_ignored="The reply stays on offer.",
)
def enquiry_refused(bench: Sam9260) -> None:
    _enquire(bench, (Signal.BUSY, "ENQ"), (Signal.NAK, "nothing"), (Signal.ACK, "nothing"))


@READINGS.checked(
    "Autonomous mode offers a find with ENQ; the compact frame gets a plain reply.",
    "takes both",
    reports_unasked="It sends its reports with no ENQ.",
)
def autonomous_mode(bench: Sam9260) -> None:
    search = compact("search", bench.channel, 2, 1)
    switch_off = partial(bench.send.field_off, bench.channel)
    bench.afterwards("autonomous mode", switch_off)
    switch_off()
    with bench.raw() as line:
        _expect_kinds("28", line.say(_basic(search), 4), "ACK ENQ")
        _expect_kinds("ACK", line.say(_ACK), "reply")
        _expect_kinds("the last ACK", line.say(_ACK), "nothing")
    switch_off()
    _expect_kinds("a compact 28", bench.say(search.encode()), "reply")


common.add_rate_change(READINGS)
common.add_wiring(READINGS)
READINGS.add(
    "autonomy_end",
    "28, 09, 1A and any compact frame end autonomous mode. Other card commands get BUSY.",
    "it needs an empty antenna",
    "sends both 28 and 09",
    only_search_ends_autonomy="Of the commands, only 28 ends it.",
)
READINGS.add(
    "waiting",
    "A command that waits sends BUSY in the basic frame, and a new command replaces it.",
    "it needs an empty antenna",
    "allows each command its whole time",
    never_busy="It sends no BUSY.",
    deaf_while_waiting="A new command is not heard meanwhile.",
)
READINGS.add("unknown_command", "A reserved code gets NAK in both frames.", common.UNKNOWN_CODE)
READINGS.add(
    "long_length",
    "A reply's length is long from 250 bytes on.",
    "it needs a CPU card",
    "takes both forms",
)
READINGS.add(
    "compact_overflow",
    "A command fails if its reply does not fit in the compact frame.",
    "it needs a CPU card",
    "sends such APDUs in the basic frame, and never takes part of a response",
    long_replies_cut="The reply is cut short.",
)
READINGS.add(
    "other_failures",
    "Commands with no table of results fail with 01.",
    common.NEEDS_SAM,
    "takes any result but success for a failure",
)
