"""MIFARE Light and FM11RF005M: four-byte pages behind one key or two."""

from collections.abc import Callable, Iterator
from functools import partial

from cardwire.card import light
from cardwire.card.image import check_range
from cardwire.card.keys import Key
from cardwire.card.pages import PAGE_SIZE
from cardwire.card.value import checked_number
from cardwire.errors import AccessDenied, BadData, Protected, Refused, UsageError, WrongKey
from cardwire.readers.cards.base import ResultT
from cardwire.readers.cards.keyed import KeyedCard


class KeyedPageCard(KeyedCard):
    def read(self, block: int, count: int = 1) -> bytes:
        """Read pages of four bytes. Keys show as zeros."""
        check_range(self.type, block, count)
        data = b""
        with self.exclusive():
            while len(data) < count * PAGE_SIZE:
                page = block + len(data) // PAGE_SIZE
                read = partial(self._driver.read_pages, self.identity, page)
                data += self._access(f"read page {page}", read)
        return data[: count * PAGE_SIZE]

    def write(self, block: int, data: bytes) -> None:
        wanted = self.check_writable(block, self._count_blocks(data))
        with self.exclusive():
            for index, page in enumerate(wanted):
                piece = bytes(data[index * PAGE_SIZE : (index + 1) * PAGE_SIZE])
                write = partial(self._driver.write_page, self.identity, page, piece)
                self._access(f"write page {page}", write)

    def check_writable(self, block: int, count: int = 1) -> range:
        """Raise unless these are plain data pages."""
        wanted = check_range(self.type, block, count)
        for page in wanted:
            if page in light.ID_PAGES or page in light.key_pages(self.type):
                role = "the UID" if page in light.ID_PAGES else "a key"
                raise Protected(f"page {page} holds {role}", "Choose a data page.")
        return wanted

    def _access(self, doing: str, action: Callable[[Key], ResultT]) -> ResultT:
        try:
            return self._with_key(0, doing, action)
        except Refused as refusal:
            raise _explain(refusal, doing) from None


class FudanCard(KeyedPageCard):
    """The first four bytes of each key are tried."""

    def _candidates(self, sector: int) -> Iterator[Key]:
        return (Key(light.fudan_key(key.secret)) for key in super()._candidates(sector))


class LightCard(KeyedPageCard):
    """Its one purse is in pages 4 and 5, either of which names it."""

    def read_value(self, block: int) -> int:
        return _purse_value(self._purse(block))

    def write_value(self, block: int, value: int) -> None:
        page = light.encode_purse(checked_number(value, "the value", 0, light.MAX_PURSE))
        self.write(_purse_page(block), page * len(light.PURSE_PAGES))

    def decrement(self, block: int, amount: int) -> int:
        checked_number(amount, "the amount", 1, light.MAX_PURSE)
        with self.exclusive():
            before = self._purse(block)
            value = _purse_value(before) - amount
            if value < 0:
                raise UsageError(f"the purse holds {value + amount}, less than {amount}")
            doing, look = "decrement the purse", partial(self._purse, block)
            source = light.PURSE_PAGES[light.decode_purse(before[:PAGE_SIZE]) is None]
            change = partial(self._driver.decrement, self.identity, source, amount)
            try:
                self._change_once(0, doing, change, look, before, light.encode_purse(value) * 2)
            except Refused as refusal:
                raise _explain(refusal, doing) from None
            return value

    def _purse(self, block: int) -> bytes:
        return self.read(_purse_page(block), len(light.PURSE_PAGES))


def _purse_page(block: int) -> int:
    if block not in light.PURSE_PAGES:
        raise UsageError(f"the purse of a MIFARE Light is in pages 4 and 5, not in page {block}")
    return light.PURSE_PAGES[0]


def _purse_value(copies: bytes) -> int:
    for copy in (copies[:PAGE_SIZE], copies[PAGE_SIZE:]):
        if (value := light.decode_purse(copy)) is not None:
            return value
    raise BadData("pages 4 and 5 do not hold a purse", "Write a value first.")


def _explain(refusal: Refused, doing: str) -> Refused:
    if isinstance(refusal, WrongKey):
        hint = "Give the right key with --key or --keys."
        return WrongKey(f"cannot {doing}: the card takes none of the keys", hint, code=refusal.code)
    hint = "Give a key that has this right."
    return AccessDenied(f"cannot {doing}: the card refused", hint, code=refusal.code)
