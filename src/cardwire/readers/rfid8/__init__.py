"""The RFID8: eight antennas, a built-in key, and a ticket machine's cash-box commands."""

from cardwire.readers.rfid8.family import Rfid8
from cardwire.readers.rfid8.flags import (
    BadChannel,
    BlockForbidden,
    EmptyField,
    ReadFailed,
    SelectFailed,
    WriteFailed,
)

__all__ = [
    "BadChannel",
    "BlockForbidden",
    "EmptyField",
    "ReadFailed",
    "Rfid8",
    "SelectFailed",
    "WriteFailed",
]
