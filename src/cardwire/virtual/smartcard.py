"""Virtual cards that take APDUs: CPU cards of type A and B, and SAMs."""

import random
from collections.abc import Callable

from cardwire.card.types import CardType
from cardwire.virtual.card import Silence, VirtualCard

Handler = Callable[[bytes], bytes]
"""Takes a command APDU and gives the response with its status word."""

FM1208_ATS = bytes.fromhex("10 78 80 90 02 20 90 00 00 00 00 00 16 61 1B 82")
PSAM_ATR = bytes.fromhex("3B 6D 00 00 57 44 29 46 41 86 93 05 6D B0 09 41 56")


def challenge_handler(seed: bytes) -> Handler:
    """A card that knows GET CHALLENGE and nothing else."""
    numbers = random.Random(seed)

    def handle(apdu: bytes) -> bytes:
        if apdu[:2] != b"\x00\x84":
            return b"\x6d\x00"
        if len(apdu) != 5 or apdu[4] not in (4, 8, 16):
            return b"\x67\x00"
        return numbers.randbytes(apdu[4]) + b"\x90\x00"

    return handle


class VirtualCpuCard(VirtualCard):
    """An ISO 14443-4 type A card."""

    def __init__(
        self,
        uid: bytes,
        handler: Handler | None = None,
        *,
        ats: bytes = FM1208_ATS,
        card_type: CardType = CardType.CPU_A,
    ) -> None:
        super().__init__(card_type, uid)
        self.handler = handler or challenge_handler(uid)
        self.ats = ats
        self._activated = False

    def _end_session(self) -> None:
        self._activated = False

    def request(self, wake: bool) -> bool:
        if self._activated and self.ignores_first_request:
            return False  # a real card now hears nothing but its protocol, until it loses power
        return super().request(wake)

    def activate(self) -> bytes:
        self._activated = True
        return self.ats

    def transmit(self, apdu: bytes) -> bytes:
        return self.handler(apdu) if self._activated else self.refuse()


class VirtualCpuCardB(VirtualCpuCard):
    """An ISO 14443-4 type B card. Its `uid` is the PUPI."""

    def __init__(self, pupi: bytes, handler: Handler | None = None, *, afi: int = 0) -> None:
        super().__init__(pupi, handler, ats=b"", card_type=CardType.CPU_B)
        self.afi = afi
        self.atqb = b"\x50" + pupi + bytes([afi, 0, 0, 0]) + b"\x00\x81\x81"


class VirtualSam:
    """A contact card in a SAM slot. It answers a reset only at its own `baud` rate."""

    def __init__(
        self, handler: Handler | None = None, *, atr: bytes = PSAM_ATR, baud: int = 9600
    ) -> None:
        self.handler = handler or challenge_handler(atr)
        self.atr = atr
        self.baud = baud
        self.running_at: int | None = None

    def power_off(self) -> None:
        self.running_at = None

    def reset(self, baud: int) -> bytes:
        self.running_at = baud if baud == self.baud else None
        self._require_running()
        return self.atr

    def change_rate(self, baud: int) -> None:
        """PPS, after a reset."""
        self._require_running()
        self.running_at = baud

    def transmit(self, apdu: bytes) -> bytes:
        self._require_running()
        return self.handler(apdu)

    def _require_running(self) -> None:
        if self.running_at is None:
            raise Silence
