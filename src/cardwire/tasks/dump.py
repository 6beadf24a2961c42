"""Read a whole card, as far as the keys and the reader allow."""

from dataclasses import dataclass, field

from cardwire.card import light, pages
from cardwire.card.access import ACCESS_BITS, KEY_FIELDS, Access
from cardwire.card.geometry import blocks_of, sectors_in
from cardwire.card.image import CardImage
from cardwire.card.keys import KEY_SIZE, KeySlot
from cardwire.card.types import CardType
from cardwire.errors import BadData, Refused, Unsupported, WrongKey
from cardwire.readers.cards.base import Card, span
from cardwire.readers.cards.classic import ClassicCard
from cardwire.readers.cards.light import KeyedPageCard
from cardwire.readers.driver import Progress


@dataclass
class Dump:
    """`missing` says in words what could not be read and why; those bytes stay unknown."""

    image: CardImage
    missing: list[str] = field(default_factory=list)


def dump(card: Card, progress: Progress | None = None) -> Dump:
    """Read everything, carry on past what is closed, and fill in the keys that worked."""
    if not card.type.blocks:
        raise Unsupported(f"a {card.type.label} has no memory to dump", "Use `cardwire apdu`.")
    identity = card.identity
    result = Dump(CardImage(card.type, card.uid, identity.atqa, identity.sak))
    progress = progress or (lambda done, total: None)
    with card.exclusive():
        if isinstance(card, ClassicCard):
            _dump_classic(card, result, progress)
        else:
            _dump_pages(card, result, progress)
    return result


def _dump_classic(card: ClassicCard, result: Dump, progress: Progress) -> None:
    blocks = card.type.blocks
    reach = min(blocks, card.abilities.last_block + 1)
    for sector in sectors_in(reach):
        _dump_sector(card, sector, result)
        progress(blocks_of(sector).stop, reach)
    if not card.abilities.keys:
        result.missing.append("all trailers: this reader never shows them")
    if reach < blocks:
        result.missing.append(f"{span('block', range(reach, blocks))}: out of this reader's reach")


def _dump_sector(card: ClassicCard, sector: int, result: Dump) -> None:
    image, blocks = result.image, blocks_of(sector)
    wanted = blocks if card.abilities.keys else blocks[:-1]
    try:
        _copy(card, wanted, image)
    except WrongKey:
        result.missing.append(f"sector {sector}: no key opens it")
        return
    except Refused:
        closed = [block for block in wanted if not _try_copy(card, range(block, block + 1), image)]
        if closed:
            listed = ", ".join(map(str, closed))
            result.missing.append(f"sector {sector}: no key given may read block {listed}")
    if card.abilities.keys:
        _fill_in_keys(card, sector, result)


def _fill_in_keys(card: ClassicCard, sector: int, result: Dump) -> None:
    """A card shows zeros for a key that it hides. Replace them with the key, or with unknown."""
    image, trailer = result.image, blocks_of(sector)[-1]
    try:
        readable = Access.decode(image.get(trailer, ACCESS_BITS) or b"").key_b_readable
    except BadData:
        readable = False
    # Only key A can read key B, though some compatible cards let key B in all the same.
    shown = readable and any(key.slot == "A" for key in card.working_keys(sector)[:1])
    for slot, part in KEY_FIELDS.items():
        if slot == "A" or not shown:
            key = card.find_key(sector, slot)
            image.set(trailer, key.secret if key else None, part)
            if key is None:
                result.missing.append(f"sector {sector}: key {slot} is none of the keys given")


def _dump_pages(card: Card, result: Dump, progress: Progress) -> None:
    image = result.image
    keyed = isinstance(card, KeyedPageCard)
    readable = range(len(image)) if keyed else pages.readable_pages(card.type)
    hidden = light.key_pages(card.type) if keyed else pages.password_pages(card.type)
    width = {CardType.LIGHT: 2, CardType.FM11RF005M: 1}.get(card.type, 4)
    for start in readable[::width]:
        run = readable[start : start + width]
        if not _try_copy(card, run, image) and len(run) > 1:
            for page in run:
                _try_copy(card, range(page, page + 1), image)
        progress(run.stop, len(readable))
    unread = [page for page in readable if image.get(page) is None and page not in hidden]
    if unread:
        limit = card.abilities.last_page
        beyond = not keyed and (limit is None or unread[0] > limit)
        why = "out of this reader's reach" if beyond else "the card refused"
        result.missing += [f"{span('page', run)}: {why}" for run in _runs(unread)]
    if isinstance(card, KeyedPageCard):
        _fill_in_page_keys(card, result)
    else:
        for page in hidden:  # no reader can ever have these, so they do not count as missing
            image.set(page, None)


def _fill_in_page_keys(card: KeyedPageCard, result: Dump) -> None:
    only_key: dict[KeySlot, int] = {"A": light.FUDAN_KEY_PAGE}
    places = light.LIGHT_KEY_PAGES if card.type is CardType.LIGHT else only_key
    for slot, page in places.items():
        key = card.find_key(0, slot)
        result.image.set(page, key.secret[: pages.PAGE_SIZE] if key else None)
        if card.type is CardType.LIGHT:
            rest = slice(KEY_SIZE - pages.PAGE_SIZE)
            result.image.set(page + 1, key.secret[pages.PAGE_SIZE :] if key else None, rest)
        if key is None:
            result.missing.append(f"key {slot} is none of the keys given")


def _copy(card: Card, blocks: range, image: CardImage) -> None:
    data, size = card.read(blocks[0], len(blocks)), card.type.block_size
    for index, block in enumerate(blocks):
        image.set(block, data[index * size : (index + 1) * size])


def _try_copy(card: Card, blocks: range, image: CardImage) -> bool:
    try:
        _copy(card, blocks, image)
    except (Refused, Unsupported):
        return False
    return True


def _runs(numbers: list[int]) -> list[range]:
    runs: list[range] = []
    for number in numbers:
        start = runs.pop().start if runs and runs[-1].stop == number else number
        runs.append(range(start, number + 1))
    return runs
