"""MIFARE Classic."""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial

from cardwire.card.access import ACCESS_BITS, Access, key_names
from cardwire.card.geometry import BLOCK_SIZE, is_trailer, sector_of, split_by_sector, trailer_of
from cardwire.card.image import check_range
from cardwire.card.keys import FACTORY_KEY, Key
from cardwire.card.runs import listed
from cardwire.card.value import MAX_VALUE, MIN_VALUE, ValueBlock, checked_number
from cardwire.errors import (
    AccessDenied,
    BadData,
    CardGone,
    Error,
    InDoubt,
    Protected,
    Refused,
    Unreachable,
    UsageError,
    WrongKey,
)
from cardwire.readers.cards.base import ResultT
from cardwire.readers.cards.keyed import KeyedCard


class ClassicCard(KeyedCard):
    def read(self, block: int, count: int = 1) -> bytes:
        """Read blocks. In a trailer, keys that cannot be read show as zeros."""
        blocks = self._reachable(block, count)
        with self.exclusive():
            return b"".join(
                self._access("read", run, partial(self._driver.read_blocks, self.identity, run))
                for run in split_by_sector(blocks)
            )

    def write(self, block: int, data: bytes) -> None:
        blocks = self.check_writable(block, self._count_blocks(data))
        with self.exclusive():
            write = partial(self._driver.write_blocks, self.identity, block, bytes(data))
            self._access("write", blocks, write)

    def _write_and_read(self, block: int, data: bytes) -> bytes:
        blocks = self.check_writable(block, self._count_blocks(data))
        with self.exclusive():
            both = partial(self._driver.write_and_read, self.identity, blocks, data)
            return self._access("write", blocks, both)

    def check_writable(self, block: int, count: int = 1) -> range:
        """Raise unless these are plain data blocks that this reader can write."""
        blocks = check_range(self.type, block, count)
        if block == 0:
            raise Protected("block 0 holds the UID and is read-only", "Choose a data block.")
        for trailer in filter(is_trailer, blocks):
            raise Protected(
                f"block {trailer} is the trailer of sector {sector_of(trailer)}: "
                "wrong bytes there lock the sector for good",
                "Keep to data blocks; `cardwire sector` changes keys and access bits safely.",
            )
        if block < self.abilities.first_writable_block:
            self._driver.unsupported(f"write block {block}")
        return self._reachable(block, count)

    def read_value(self, block: int) -> int:
        return self._value_block(block).value

    def write_value(self, block: int, value: int) -> None:
        self.check_writable(block)
        self.write(block, ValueBlock(value, block).encode())

    def increment(self, block: int, amount: int) -> int:
        return self._add(block, checked_number(amount, "the amount", 1))

    def decrement(self, block: int, amount: int) -> int:
        return self._add(block, -checked_number(amount, "the amount", 1))

    def copy_value(self, source: int, target: int) -> None:
        """Copy a value block within its sector.

        It takes the right to decrement; on a reader with no restore command, the right to write.
        """
        self.check_writable(source)
        blocks = self.check_writable(target)
        if sector_of(source) != sector_of(target):
            raise UsageError(f"blocks {source} and {target} are not in the same sector")
        with self.exclusive():
            if self.abilities.copy_value:
                copy = partial(self._driver.copy_value, self.identity, source, target)
                self._access("decrement", blocks, copy, f"copy block {source} to block {target}")
            else:
                self.write(target, self._value_block(source).encode())

    def _check_key(self, sector: int, key: Key) -> None:
        self._reachable(trailer_of(sector))
        self._driver.check_key(self.identity, sector, key)

    def write_trailer(self, sector: int, trailer: bytes, key: Key) -> None:
        """Write keys and access bits with this key. The caller has made sure that it is wanted."""
        block = self._reachable(trailer_of(sector))[0]
        if len(trailer) != BLOCK_SIZE:
            raise UsageError(f"a trailer has {BLOCK_SIZE} bytes, not {len(trailer)}")
        Access.decode(trailer[ACCESS_BITS])
        with self.exclusive():
            try:
                write = partial(self._driver.write_blocks, self.identity, block, trailer, key)
                self._try(f"write the trailer of sector {sector}", write, tries=2)
            finally:
                self._working.pop(sector, None)
                self._driver.selected = None

    def _candidates(self, sector: int) -> Iterator[Key]:
        return super()._candidates(sector) if self.abilities.keys else iter([Key(FACTORY_KEY)])

    def _reachable(self, block: int, count: int = 1) -> range:
        blocks = check_range(self.type, block, count)
        if blocks[-1] > self.abilities.last_block:
            self._driver.unsupported(f"reach blocks above {self.abilities.last_block}")
        if not self.abilities.keys and any(map(is_trailer, blocks)):
            self._driver.unsupported("reach sector trailers")
        return blocks

    def _access(
        self, right: str, blocks: range, action: Callable[[Key], ResultT], doing: str = ""
    ) -> ResultT:
        doing = doing or f"{right} {listed('block', blocks)}"
        try:
            return self._with_key(sector_of(blocks[0]), doing, action)
        except Refused as refusal:
            raise self._explain(refusal, right, blocks, doing) from None

    def _explain(self, refusal: Refused, right: str, blocks: range, doing: str) -> Refused:
        """Find out why no key would do, from the sector's access bits if any key can read them."""
        sector, code = sector_of(blocks[0]), refusal.code
        if not self.abilities.keys:
            return type(refusal)(f"cannot {doing}: {refusal.message}", refusal.hint, code=code)
        if not isinstance(refusal, WrongKey):
            trailer = range(trailer_of(sector), trailer_of(sector) + 1)
            read = partial(self._driver.read_blocks, self.identity, trailer)
            try:
                access = Access.decode(self._with_key(sector, doing, read)[ACCESS_BITS])
            except (Refused, BadData):
                if self.abilities.tells_wrong_key:
                    return AccessDenied(
                        f"cannot {doing}: key B is right but opens nothing, "
                        f"so it is readable in sector {sector}",
                        "Give key A for this sector.",
                        code=code,
                    )
            else:
                return self._denial(access, refusal, right, blocks, doing)
        hint = "Give the right key with --key or --keys."
        if not self.abilities.tells_wrong_key:
            hint += " Where key B is readable, only key A works."
        tried = "the key" if len(self.keys) == 1 else f"any of the {len(self.keys)} keys"
        return WrongKey(
            f"cannot {doing}: sector {sector} does not take {tried} tried", hint, code=code
        )

    def _denial(
        self, access: Access, refusal: Refused, right: str, blocks: range, doing: str
    ) -> Refused:
        held = {key.slot for key in self.working_keys(sector_of(blocks[0]))}
        for block in blocks:
            allowed = "AB" if is_trailer(block) else getattr(access.data(block), right)
            if not held & set(allowed):
                return AccessDenied(
                    f"cannot {doing}: the access bits let {key_names(allowed)} "
                    f"{right} block {block}",
                    "Give that key." if allowed else "`cardwire sector show` lists the rights.",
                    code=refusal.code,
                )
        return Refused(
            f"cannot {doing}: the card refused, though its access bits allow it",
            "Hold the card still and try again.",
            code=refusal.code,
        )

    def _value_block(self, block: int) -> ValueBlock:
        value = ValueBlock.decode(self.read(block))
        if value is None:
            raise BadData(f"block {block} is not a value block", "Initialise it first.")
        return value

    def _add(self, block: int, change: int) -> int:
        self.check_writable(block)
        with self.exclusive():
            return self.change_value(block, self._value_block(block), change)

    def change_value(self, block: int, before: ValueBlock, change: int) -> int:
        """Add `change` to a block that was just read as `before`.

        It raises `InDoubt` if the block may have changed; after any other error it has not.
        """
        after = before._replace(value=before.value + change)
        if not MIN_VALUE <= after.value <= MAX_VALUE:
            raise UsageError(f"{before.value} {change:+} does not fit in a value block")
        if self.settle_value_order(block, before.value):
            self._send_sum(block, before, after)
        else:
            self._write_sum(block, before, after)
        try:
            now = ValueBlock.decode(self.read(block))
        except (CardGone, Unreachable, Refused):
            return after.value  # the reader has confirmed it; reading back only guards our reading
        if now is None or now.value != after.value:
            raise InDoubt(
                f"the reader confirmed a change, but block {block} does not hold {after.value}",
                "This reader departs from its manual: run `cardwire info --check`.",
            )
        return after.value

    def settle_value_order(self, block: int, value: int) -> bool:
        """Compare the reader's reading of a value with the raw one. False if that cannot tell.

        It cannot where the value reads the same from both ends, as 0 does, or where the reader's
        command for it does not work with these keys.
        """
        driver, raw = self._driver, value & 0xFFFFFFFF
        if driver.value_order_unsettled and raw != _swapped(raw):
            read = partial(driver.read_value, self.identity, block)
            with contextlib.suppress(Refused):
                told = self._with_key(sector_of(block), f"read block {block}", read) & 0xFFFFFFFF
                self._note_value_order(told, straight=raw, swapped=_swapped(raw))
        return not driver.value_order_unsettled

    def try_value_order(self, block: int, before: ValueBlock) -> None:
        """Settle the byte order by taking 1 from a value that does not matter."""
        with contextlib.suppress(InDoubt):  # what it did is read next
            self._send_sum(block, before, before._replace(value=before.value - 1))
        taken = before.value - self.read_value(block)
        if taken:
            self._note_value_order(taken, straight=1, swapped=_swapped(1))

    def _note_value_order(self, seen: int, *, straight: int, swapped: int) -> None:
        if seen not in (straight, swapped):
            raise BadData("the reader's purse commands disagree with the raw block", "Try again.")
        self._driver.value_order_swapped = seen == swapped
        self._driver.value_order_unsettled = False

    def _send_sum(self, block: int, before: ValueBlock, after: ValueBlock) -> None:
        driver, amount = self._driver, abs(after.value - before.value)
        right = "increment" if after.value > before.value else "decrement"
        operand = _swapped(amount) if driver.value_order_swapped else amount
        send = partial(getattr(driver, right), self.identity, block, operand)
        doing, look = f"{right} block {block}", partial(self.read, block)
        try:
            self._change_once(sector_of(block), doing, send, look, before.encode(), after.encode())
        except Refused as refusal:
            raise self._explain(refusal, right, range(block, block + 1), doing) from None

    def _write_sum(self, block: int, before: ValueBlock, after: ValueBlock) -> None:
        """No amount is sent in a byte order that is only a guess. A whole block has just one."""
        try:
            self.write(block, after.encode())
        except Error as failure:
            look = partial(self.read, block)
            if not self._shows(f"change block {block}", look, before.encode(), after.encode()):
                if isinstance(failure, AccessDenied):
                    failure.hint = "Until the reader's byte order is known, a sum must be written."
                raise


def _swapped(number: int) -> int:
    return int.from_bytes(number.to_bytes(4, "little"), "big")
