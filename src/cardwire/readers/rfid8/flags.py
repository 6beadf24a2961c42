"""The seven status flags of a read or write (7.4 of the manual), each as an error of its own."""

from enum import IntEnum

from cardwire.errors import AccessDenied, NoCard, Refused, WrongKey


class Flag(IntEnum):
    READ_FAILED = 1
    WRITE_FAILED = 2
    BAD_CHANNEL = 3
    WRONG_KEY = 4
    SELECT_FAILED = 5
    BLOCK_FORBIDDEN = 6
    NO_CARD = 7


class ReadFailed(Refused):
    """Flag 1: the card did not give the block."""


class WriteFailed(Refused):
    """Flag 2, or the block read back differently. It may hold anything."""


class BadChannel(Refused):
    """Flag 3: the reader has no such antenna."""


class SelectFailed(Refused):
    """Flag 5: a card answered but could not be selected."""


class BlockForbidden(AccessDenied):
    """Flag 6: the reader itself keeps the host from this block."""


class EmptyField(Refused, NoCard):
    """Flag 7: no card answered."""


_HOLD_STILL = "Hold the card still and try again; its access bits may also forbid it."
_ERRORS: dict[Flag, tuple[type[Refused], str, str]] = {
    Flag.READ_FAILED: (ReadFailed, "the card did not give the block", _HOLD_STILL),
    Flag.WRITE_FAILED: (WriteFailed, "the card did not take the block", _HOLD_STILL),
    Flag.BAD_CHANNEL: (BadChannel, "the reader has no such channel", "Use channel 1 to 8."),
    Flag.WRONG_KEY: (
        WrongKey,
        "the card does not take the reader's built-in key",
        "An RFID8 cannot be given keys. Use a reader of another family for this sector.",
    ),
    Flag.SELECT_FAILED: (
        SelectFailed,
        "the card could not be selected",
        "Leave only one card on the antenna.",
    ),
    Flag.BLOCK_FORBIDDEN: (
        BlockForbidden,
        "the reader does not allow it for this block",
        "Blocks 0 to 2 are read-only, and sector trailers are closed.",
    ),
    Flag.NO_CARD: (EmptyField, "no card answered", "Lay a card on the antenna."),
}


def encode_flags(flag: int | None) -> bytes:
    return bytes(each == flag for each in Flag)


def check_flags(flags: bytes) -> None:
    """Raise for a flag that is set. Of several, the highest is the earliest step to have failed."""
    for flag in reversed(Flag):
        if flags[flag - 1]:
            kind, why, hint = _ERRORS[flag]
            raise kind(f"{why} (flag {flag})", hint, code=flag)
