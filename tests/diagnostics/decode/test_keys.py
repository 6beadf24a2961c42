"""No key shows unless it is asked for, whatever has happened to its frame."""

import json
from types import SimpleNamespace

import pytest

from cardwire.diagnostics.decode.explain import decode
from cardwire.readers import family
from cardwire.readers.m104.protocol import Reply, Request
from cardwire.readers.pn532 import frames as pn532
from cardwire.readers.rc500.handshake import Frame
from cardwire.readers.rfid8.frames import Packet
from cardwire.readers.sam9260.frames import Basic
from cardwire.wire.dle import Compact
from tests.support import H, cli

KEY = H("D1D2D3D4D5D6")
TRAILER = KEY + H("FF078069") + KEY


def on_uart(body):
    return SimpleNamespace(encode=lambda: pn532.encode(body))


# Each has the frames before the one with the key, and then that one.
WITH_KEYS = {
    "m104 authenticate": [Request(0, 0x4A, H("6004") + KEY)],
    "m104 write": [Request(0, 0x4C, H("07") + TRAILER)],
    "m104 read": [Request(0, 0x4B, H("07")), Reply(0, 0x4B, 0, TRAILER)],
    "m104 unasked": [Reply(0, 0x4B, 0, TRAILER)],
    "m104 unknown": [Request(0, 0x21, H("6004") + KEY)],
    "rfid2 read": [Compact(0x72, 0, H("0004") + KEY)],
    "rfid2 decrement": [Compact(0x7A, 0, H("0104") + KEY + H("01000000"))],
    "rfid2 store": [Compact(0x7D, 0, H("05") + KEY)],
    "rfid2 sector": [Compact(0x73, 0, H("0001") + KEY), Compact(0x73, 0, bytes(49) + TRAILER)],
    "rfid8 write": [Packet.padded(1, 0x05, H("07 00000000") + TRAILER)],
    "sam9260 eeprom": [Compact(0x41, 0, H("01 0080 01 06") + KEY)],
    "sam9260 write": [Basic(0x4A, H("01 01 03 0000") + TRAILER, 0x60, 0)],
    "rc500 load": [Frame(0xB4, H("0001") + KEY)],
    "rc500 load_a": [Frame(0xA4, H("01") + KEY)],
    "rc500 change": [Frame(0xAE, H("01 420BC208") + KEY)],
    "rc500 read": [Frame(0xB9, H("07")), Frame(0, TRAILER)],
    "pn532 authenticate": [on_uart(H("D44001 6004") + KEY + H("420BC208"))],
    "pn532 write": [on_uart(H("D44001 A007") + TRAILER)],
    "pn532 read": [on_uart(H("D44001 3007")), on_uart(H("D54100") + TRAILER)],
    "pn532 unasked": [on_uart(H("D54100") + TRAILER)],
    "pn532 password": [on_uart(H("D442 1B") + KEY[:4])],
    "pn532 new password": [on_uart(H("D44001 A22B") + KEY[:4])],
}


def shows_key(name, capture, **options):
    """Whether two of its bytes stand side by side. One alone can pass for a block number."""
    text = json.dumps([message.to_json() for message in decode(name, capture, **options)])
    return any(KEY[at : at + 2].hex().upper() in text for at in range(len(KEY) - 1))


def mishaps(frame, codes):
    for at in range(len(frame)):
        yield frame[:at]
        yield frame[at:]
        yield frame[:at] + frame[at + 1 :]
        yield frame[:at] + b"\x55" + frame[at:]
        for byte in {0x02, 0x03, 0x10, frame[at] ^ 1, *(codes if at < 6 else ())}:
            yield frame[:at] + bytes([byte]) + frame[at + 1 :]


@pytest.mark.sampled(6)
@pytest.mark.parametrize("case", WITH_KEYS)
def test_no_mishap_uncovers_a_key(case):
    name = case.split()[0]
    *before, frame = (message.encode() for message in WITH_KEYS[case])
    front = "".join(f"{row.hex(' ')}\n" for row in before)
    assert shows_key(name, front + frame.hex(" "), show_keys=True)
    for label in ("", "TX ", "RX "):
        assert not shows_key(name, front + label + frame.hex(" "))
    codes = [entry.code for entry in family(name).session.table]
    leaks = [
        damaged.hex(" ")
        for damaged in mishaps(frame, codes)
        if len(damaged) >= len(KEY) and shows_key(name, front + damaged.hex(" "))
    ]
    assert leaks == []


def test_a_trailer_is_masked_after_the_request_for_another_block():
    capture = Request(0, 0x4B, H("04")).encode() + Reply(0, 0x4B, 0, TRAILER).encode()
    assert shows_key("m104", capture, show_keys=True)
    assert not shows_key("m104", capture)


def test_a_key_is_masked_with_the_check_that_depends_on_it():
    wire = "02 00 00 0B 4A 60 04 A0 A1 A2 A3 A4 A5 88 03"
    assert cli("decode", "m104", wire).out.endswith(
        "slot=A block=4 key=************  [02 00 00 0B 4A 60 04 ** ** ** ** ** ** ** **]\n"
    )
    assert cli("decode", "m104", wire, "--show-keys").out.endswith(f"A0A1A2A3A4A5  [{wire}]\n")


def test_the_right_checksum_is_withheld_where_it_is_as_good_as_the_key():
    wire = "02 07 36 00 00 01 10 10 50 D1 00 03"  # a SAM9260 takes its key a byte at a time
    (masked,), (shown,) = decode("sam9260", wire), decode("sam9260", wire, show_keys=True)
    assert masked.fields == {"address": "key1", "data": "**"}
    assert masked.problems == ("the checksum is ** but should be **",)
    assert shown.problems == ("the checksum is 00 but should be 6F",)


def test_data_that_is_no_key_shows_in_a_damaged_frame():
    (message,) = decode("m104", "02 00 00 14 4C 01" + " 11" * 16 + " 72 03")
    assert (message.fields["data"], len(message.problems)) == ("11" * 16, 1)
