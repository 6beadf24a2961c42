"""What closes a page: the lock bits of an Ultralight or NTAG, the access bytes of a Light."""

from collections.abc import Callable

from cardwire.card.light import PURSE_PAGES, LightRights
from cardwire.card.pages import LOCK_PAGE, OTP_PAGE, data_pages, dynamic_lock_page
from cardwire.card.types import CardType

_FIRST_DYNAMIC_PAGE = 16
# The pages that one dynamic lock bit covers, and the bits in order.
_USUAL = (2, range(16))
_DYNAMIC_BITS = {
    CardType.NTAG203: (4, (1, 2, 3, 5, 6, 7)),
    CardType.ULTRALIGHT_C: (4, (1, 2, 3, 5, 6, 7)),
    CardType.NTAG215: (16, range(16)),
    CardType.NTAG216: (16, range(16)),
}


def locked_pages(card_type: CardType, read: Callable[[int], bytes | None]) -> set[int]:
    """`read` gives a page, or None for one that is unknown, which then locks nothing."""
    static = int.from_bytes((read(LOCK_PAGE) or b"")[2:4], "little")
    locked = {page for page in range(OTP_PAGE, _FIRST_DYNAMIC_PAGE) if static >> page & 1}
    if (home := dynamic_lock_page(card_type)) is not None:
        dynamic = int.from_bytes((read(home) or b"")[:2], "little")
        width, bits = _DYNAMIC_BITS.get(card_type, _USUAL)
        for page in range(_FIRST_DYNAMIC_PAGE, data_pages(card_type).stop):
            if dynamic >> bits[(page - _FIRST_DYNAMIC_PAGE) // width] & 1:
                locked.add(page)
    return locked


def light_rights(access: bytes | None) -> LightRights | None:
    """What a MIFARE Light's access byte and its complement allow; None if they are unknown."""
    if access is None:
        return None
    return LightRights(access[0] if access[0] ^ access[1] == 0xFF else 0)


def light_write_right(page: int) -> LightRights:
    """The right that it takes to write a data page."""
    if page in PURSE_PAGES:
        return LightRights.WRITE_PURSE
    return LightRights.WRITE_DATA_1 if page < PURSE_PAGES[0] else LightRights.WRITE_DATA_2
