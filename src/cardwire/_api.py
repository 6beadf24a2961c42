"""The names that `cardwire` offers."""

from cardwire.card.image import CardImage
from cardwire.card.keys import DEFAULT_KEYS, KeyRing
from cardwire.card.types import CardType
from cardwire.connect import open, simulate  # noqa: A004
from cardwire.errors import (
    AccessDenied,
    BadData,
    CardGone,
    Error,
    FileError,
    InDoubt,
    NoCard,
    NoReply,
    PortError,
    Protected,
    Refused,
    Unreachable,
    Unsupported,
    UsageError,
    WrongKey,
)
from cardwire.readers.cards.base import Card
from cardwire.readers.reader import Reader
from cardwire.readers.watch import Tap
from cardwire.tasks.dump import dump
from cardwire.virtual.reader import VirtualReader

__all__ = [
    "DEFAULT_KEYS",
    "AccessDenied",
    "BadData",
    "Card",
    "CardGone",
    "CardImage",
    "CardType",
    "Error",
    "FileError",
    "InDoubt",
    "KeyRing",
    "NoCard",
    "NoReply",
    "PortError",
    "Protected",
    "Reader",
    "Refused",
    "Tap",
    "Unreachable",
    "Unsupported",
    "UsageError",
    "VirtualReader",
    "WrongKey",
    "dump",
    "open",
    "simulate",
]
