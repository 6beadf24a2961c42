"""The RFID8's packets: 2F, channel, code, a body whose size the code fixes, and an XOR.

Nothing is escaped, so a packet is found by its length and its check.
"""

from enum import Enum
from typing import NamedTuple

from cardwire.card.image import check_byte
from cardwire.wire.fields import Malformed

START = 0x2F
CHANNELS = 8
SHORT, LONG = 28, 37
QUERY_SIZES = (SHORT, LONG, 46)  # the manual's table adds up to 46, which may be a misprint
_HEAD = 3

LINK_TEST, LINK_TEST_REPLY, QUERY, INSTALL, SETTLE = 0x03, 0xA3, 0x27, 0x28, 0x29
# The manual's list of commands and their own sections disagree.
OTHER_CODE = {INSTALL: 0x21, SETTLE: 0x22}
_LONG_CODES = {*OTHER_CODE, *OTHER_CODE.values()}
_REPLY_SIZES: dict[int, tuple[int, ...]] = {
    **dict.fromkeys((0x01, 0x02, LINK_TEST_REPLY, 0x04, 0x05, 0x06, 0x09), (SHORT,)),
    **dict.fromkeys(_LONG_CODES, (LONG,)),
    QUERY: QUERY_SIZES,
}


class Signal(Enum):
    """The reader's first answer to a packet."""

    ACK = b"\x10\x06"
    NAK = b"\x10\x15"


class Packet(NamedTuple):
    """`body` is all that lies between the code and the check, reserved bytes too."""

    channel: int
    code: int
    body: bytes

    @staticmethod
    def padded(channel: int, code: int, fields: bytes, size: int | None = None) -> "Packet":
        size = size or (LONG if code in _LONG_CODES else SHORT)
        return Packet(channel, code, fields.ljust(size - _HEAD - 1, b"\0"))

    def encode(self) -> bytes:
        data = bytes([START, self.channel, self.code]) + self.body
        return data + bytes([_check(data)])

    @staticmethod
    def decode(data: bytes) -> "Packet":
        """One whole packet, in either direction."""
        if len(data) <= _HEAD:
            raise Malformed("the packet is too short for a command")
        if data[0] != START:
            raise Malformed(f"the start mark is {data[0]:02X} but should be {START:02X}")
        sizes = _REPLY_SIZES.get(data[2], (SHORT,))
        if len(data) not in sizes:
            right = " or ".join(map(str, sizes))
            raise Malformed(f"the packet has {len(data)} bytes but should have {right}")
        if data[-1] != (check := _check(data[:-1])):
            raise Malformed(f"the checksum is {data[-1]:02X} but should be {check:02X}")
        return Packet(data[1], data[2], data[_HEAD:-1])


def _check(data: bytes) -> int:
    return 0xFF ^ check_byte(data)


def request_size(head: bytes) -> int:
    """How many bytes the reader takes for the request that begins like this."""
    is_long = len(head) >= _HEAD and head[0] == START and head[2] in _LONG_CODES
    return LONG if is_long else SHORT


def reply_code(code: int) -> int:
    return LINK_TEST_REPLY if code == LINK_TEST else code


class ReplyFramer:
    """Finds what a reader says in a stream, however it is split, and skips the rest."""

    def __init__(self) -> None:
        self._buffer = b""

    def feed(self, data: bytes) -> list[Packet | Signal]:
        self._buffer += data
        return self._drain(ended=False)

    def flush(self) -> list[Packet | Signal]:
        """Nothing more is coming: give what was held back in case it was part of something."""
        return self._drain(ended=True)

    def _drain(self, ended: bool) -> list[Packet | Signal]:
        frames, buffer, at = [], self._buffer, 0
        while at < len(buffer):
            frame, size = _first_frame(buffer[at : at + QUERY_SIZES[-1]], ended)
            if not size:
                break
            at += size
            if frame is not None:
                frames.append(frame)
        self._buffer = buffer[at:]
        return frames


def _first_frame(data: bytes, ended: bool) -> tuple[Packet | Signal | None, int]:
    """The frame that `data` begins with and its size; or None and 1 for noise, 0 for not yet."""
    undecided = None, int(ended)
    if data[0] != START:
        for signal in Signal:
            if data.startswith(signal.value):
                return signal, len(signal.value)
            if signal.value.startswith(data):
                return undecided
        return None, 1
    if len(data) < _HEAD:
        return undecided
    sizes = _REPLY_SIZES.get(data[2], ()) if data[1] <= CHANNELS else ()
    for size in sizes:
        if len(data) < size:
            return undecided
        if data[size - 1] != _check(data[: size - 1]):
            continue
        # A check of 00 may be a reserved byte of a longer packet, even of a damaged one.
        if data[size - 1] == 0 and size != sizes[-1]:
            if len(data) == size and not ended:
                return undecided
            if data[size : size + 1] == b"\0":
                continue
        return Packet.decode(data[:size]), size
    return None, 1
