"""The names of `cardwire` that every program needs: readers, cards and errors."""

from cardwire.card.apdu import Apdu, Response
from cardwire.card.image import CardImage, blank_image
from cardwire.card.keys import DEFAULT_KEYS, KeyRing
from cardwire.card.types import CardType
from cardwire.connect import open  # noqa: A004
from cardwire.errors import (
    AccessDenied,
    BadData,
    CardGone,
    Error,
    FileError,
    InDoubt,
    InsufficientFunds,
    Irreversible,
    NeedsConsent,
    NoCard,
    NoReply,
    PortError,
    Protected,
    Refused,
    SessionLost,
    Unreachable,
    Unsupported,
    UsageError,
    WrongKey,
)
from cardwire.readers.cards.base import Card
from cardwire.readers.cards.cpu import Sam
from cardwire.readers.reader import Reader
from cardwire.readers.watch import Tap
from cardwire.simulation import simulate
from cardwire.virtual.reader import VirtualReader

__all__ = [
    "DEFAULT_KEYS",
    "AccessDenied",
    "Apdu",
    "BadData",
    "Card",
    "CardGone",
    "CardImage",
    "CardType",
    "Error",
    "FileError",
    "InDoubt",
    "InsufficientFunds",
    "Irreversible",
    "KeyRing",
    "NeedsConsent",
    "NoCard",
    "NoReply",
    "PortError",
    "Protected",
    "Reader",
    "Refused",
    "Response",
    "Sam",
    "SessionLost",
    "Tap",
    "Unreachable",
    "Unsupported",
    "UsageError",
    "VirtualReader",
    "WrongKey",
    "blank_image",
    "open",
    "simulate",
]
