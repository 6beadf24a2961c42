"""`cardwire call`."""

import json

import pytest

from cardwire import files
from tests.support import classic, cli

OPEN = "request 47 select uid=420BC208 authenticate slot=a block=4 key=FFFFFFFFFFFF"


def call(words, reader="m104:sim"):
    return cli("call", *words.split(), "-r", reader)


@pytest.mark.parametrize(("family", "count"), [("m104", 24), ("rfid2", 35)])
def test_without_a_name_it_lists_the_commands_and_opens_no_port(family, count, tmp_path):
    assert len(call("--json", f"{family}:{tmp_path}/none").json) == count
    assert "read: Read one block" in call("", f"{family}:sim").out


def test_commands_follow_one_another():
    assert call(f"{OPEN} write-value block=4 value=-7 read_value block=0x04").out.splitlines() == [
        "request: atqa=0400",
        "anticollision: uid=420BC208",
        "select: capacity=0x08",
        "authenticate: ok",
        "write_value: ok",
        "read_value: value=-7",
    ]


def test_json_has_a_line_a_command():
    lines = call("set_leds leds=5 search wake=no --json", "rfid2:sim").out.splitlines()
    assert list(map(json.loads, lines)) == [
        {"command": "set_leds"},
        {"command": "search", "atqa": "0400", "sak": 8, "uid": "420BC208"},
    ]


def test_a_refusal_ends_the_run():
    result = call("request read block=4 halt")
    assert (result.status, result.out) == (1, "request: atqa=0400\n")
    assert "read failed" in result.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("explode", "no command 'explode'"),
        ("read", "missing a required argument: 'block'"),
        ("read page=4", "read has no field 'page'"),
        ("read block=256", "from 0 to 255"),
        ("read block=1 block=2", "given block twice"),
        ("set_led on=maybe", "on must be yes or no"),
        ("authenticate slot=A block=4 key=A1A2A3A4A5AX", "key is not hex"),
        ("authenticate slot=A block=4 A1A2A3A4A5A6", "Write FIELD=VALUE"),
        ("write_value block=7 value=1", "block 7 is a sector trailer"),
        ("write_page page=2 data=FFFFFFFF", "may hold lock bits"),
    ],
)
def test_after_a_mistake_anywhere_nothing_is_sent(words, message):
    result = call(f"request {words} --trace")
    assert (result.status, result.out) == (2, "")
    assert result.err.startswith("error: ")
    assert message in result.err
    assert "A1A2" not in result.err


def test_with_consent_a_trailer_is_written(tmp_path):
    path, trailer = tmp_path / "card.mfd", "A1A2A3A4A5A6FF078069FFFFFFFFFFFF"
    files.save(classic(), path)
    assert call(f"{OPEN} write block=7 data={trailer} --yes", f"m104:sim?card={path}").status == 0
    assert files.load(path).hex(7) == trailer
