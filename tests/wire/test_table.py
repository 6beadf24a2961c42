"""Command tables, their fields and their traces, on a small protocol of the test's own."""

import re
from typing import Annotated, NamedTuple, Protocol

import pytest

from cardwire.errors import UsageError
from cardwire.wire import trace
from cardwire.wire.cautions import may_be_password, writes_block, writes_page
from cardwire.wire.fields import (
    U8,
    Blocks,
    Bytes,
    Choice,
    Counted,
    Flag,
    Int,
    KeyBytes,
    Malformed,
    Reserved,
    Switch,
)
from cardwire.wire.options import Options
from cardwire.wire.table import Table, command
from tests.support import KEY_A, H


class Pair(NamedTuple):
    size: Annotated[int, Reserved(1), Int(2), Reserved(2)]
    rest: Annotated[bytes, Bytes(0, 4)]


class Commands(Protocol):
    @command(0x1A)
    def ask_pair(self, number: U8, loud: Flag = False) -> Pair:
        """Ask for
        a pair.

        More.
        """

    @command(0x2B)
    def read(self, block: U8, key: KeyBytes) -> Annotated[bytes, Blocks(16, 64, 16)]:
        """Read."""


TABLE = Table(Commands)
PAIR, READ = TABLE


@pytest.mark.parametrize(
    ("codec", "value", "wire", "text"),
    [
        (Int(2), 258, "0102", "0x102"),
        (Int(4, "little", signed=True), -2, "FEFFFFFF", "-2"),
        (Choice({"A": 0x60, "B": 0x61}), "B", "61", "b"),
        (Switch(on=0x52, off=0x26), False, "26", "off"),
        (Bytes(2), H("0A0B"), "0A0B", "0a:0b"),
        (Counted(2, 1, 9), H("0A0B"), "00020A0B", "0A0B"),
    ],
)
def test_a_field_between_value_wire_and_text(codec, value, wire, text):
    assert codec.pack(value) == H(wire)
    assert codec.unpack(H(f"EE {wire} EE"), 1) == (value, 1 + len(H(wire)))
    assert codec.parse(text, "field") == codec.parse(codec.show(value), "field") == value
    with pytest.raises(Malformed, match="cut short"):
        codec.unpack(H(wire)[:-1], 0)


def test_a_bound_method_fills_in_defaults():
    bound = TABLE.bind(lambda entry, arguments: entry.encode(arguments))
    assert (bound.ask_pair(7), bound.ask_pair(loud=True, number=8)) == (H("0700"), H("0801"))
    assert PAIR.summary == "Ask for a pair."


@pytest.mark.parametrize(
    ("name", "arguments", "words"),
    [
        ("ask_pair", (), "missing a required argument: 'number'"),
        ("ask_pair", (256,), "number must be a whole number from 0 to 255"),
        ("ask_pair", (1, "loud"), "loud must be yes or no"),
        ("read", (1, KEY_A.hex()), "key must be bytes, not str"),
        ("read", (1, KEY_A[:5]), "key must have 6 bytes, not 5"),
    ],
)
def test_a_bad_argument_is_named(name, arguments, words):
    bound = TABLE.bind(lambda entry, arguments: entry.encode(arguments))
    with pytest.raises(UsageError, match=re.escape(words)):
        getattr(bound, name)(*arguments)


def test_reserved_bytes_are_sent_as_zeros_and_ignored():
    assert PAIR.reply.pack((258, b"\x09")) == H("00 0102 0000 09")
    assert PAIR.result(PAIR.reply.unpack(H("FF 0102 FFFF 09"))) == Pair(258, b"\x09")


def test_a_command_is_found_by_name_or_code():
    assert TABLE["ask-pair"] is TABLE["1A"] is TABLE["0x1a"] is PAIR
    with pytest.raises(UsageError, match="It has: ask_pair, read"):
        TABLE["write"]


def test_a_trace_has_the_wire_unless_that_holds_a_key():
    assert (
        str(trace.request_event(PAIR, (7, True), H("0701")))
        == "> 1A ask_pair number=7 loud=yes  [07 01]"
    )
    assert str(trace.request_event(READ, (7, KEY_A), KEY_A)) == "> 2B read block=7 key=************"
    assert "A1A2A3A4A5A6" in str(trace.request_event(READ, (7, KEY_A), reveal=True))


@pytest.mark.parametrize(
    ("first", "masked"),
    [
        (4, [False, False]),
        (6, [False, True]),
        (131, [False, False]),
        (143, [True, False]),
        (None, [True, True]),
    ],
)
def test_a_trace_masks_the_keys_in_whatever_may_be_a_trailer(first, masked):
    request = None if first is None else (first, KEY_A)
    event = trace.reply_event(READ, request, (b"\x11" * 32,), b"wire")
    blocks = ["*" * 12 + "11" * 4 + "*" * 12 if hidden else "11" * 16 for hidden in masked]
    assert (event.fields["data"], bool(event.wire)) == ("".join(blocks), not any(masked))


def test_cautions():
    assert [block for block in range(126, 146) if writes_block({"block": block})] == [127, 143]
    assert "block 7 " in writes_block({"block": 5, "count": 3})
    assert [page for page in range(18) if writes_page({"page": page})] == [0, 1, 2, 3, 16, 17]
    secret = [page for page in range(256) if may_be_password({"page": page})]
    assert secret == [18, 19, 39, 40, 43, 44, 45, 46, 47, 133, 134, 229, 230]


def test_options():
    options = Options([("n", "1"), ("n", "0x10"), ("list", "2,1,2"), ("on", "YES"), ("typo", "")])
    assert (options.number("n", 0, 0, 16), options.numbers("list", 1, 2)) == (16, [2, 1])
    assert (options.flag("on"), options.flag("off"), options.seconds("wait", 2)) == (True, False, 2)
    with pytest.raises(UsageError, match=r"no option 'typo'.*list, n, off, on, wait"):
        options.refuse_unknown()


@pytest.mark.parametrize("text", ["0", "-1", "nan", "inf", "soon", ""])
def test_a_time_must_be_one(text):
    with pytest.raises(UsageError, match="timeout must be a number of seconds"):
        Options({"timeout": text}).seconds("timeout", 1)
