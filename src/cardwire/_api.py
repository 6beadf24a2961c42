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
    InsufficientFunds,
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
from cardwire.tasks.wallet.change import Change, ChangeInDoubt
from cardwire.tasks.wallet.journal import Journal
from cardwire.tasks.wallet.wallet import Wallet
from cardwire.virtual.reader import VirtualReader

__all__ = [
    "DEFAULT_KEYS",
    "AccessDenied",
    "BadData",
    "Card",
    "CardGone",
    "CardImage",
    "CardType",
    "Change",
    "ChangeInDoubt",
    "Error",
    "FileError",
    "InDoubt",
    "InsufficientFunds",
    "Journal",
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
    "Wallet",
    "WrongKey",
    "dump",
    "open",
    "simulate",
]
