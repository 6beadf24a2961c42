"""The RC500 module, which shakes hands before each request and each reply."""

from cardwire.readers.rc500.family import Rc500
from cardwire.readers.rc500.status import NoCardInField, NotAPurse, SelectFailed, SeveralCards

__all__ = ["NoCardInField", "NotAPurse", "Rc500", "SelectFailed", "SeveralCards"]
