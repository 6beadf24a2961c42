"""The memory map of the SAM9260's auxiliary processor (chapter 9 of its manual)."""

import bisect
from collections.abc import Iterator
from typing import Literal, NamedTuple

from cardwire.errors import UsageError

WORD = 4
MODULATORS = (1, 2)
SAM_SLOTS = range(8)
EEPROM_SIZE = 512
EEPROM_READABLE = 0x80  # the modulator never gives back what lies above
_BYTES, _WORDS, _EITHER = (1,), (WORD,), (1, WORD)


class Region(NamedTuple):
    """`widths` are the bytes that one access can move. A `secret` region holds keys."""

    name: str
    start: int
    size: int
    rights: Literal["r", "w", "rw"]
    widths: tuple[int, ...]
    secret: bool = False

    @property
    def readable(self) -> int:
        """How many of its bytes can be read."""
        if "r" not in self.rights:
            return 0
        return min(self.size, EEPROM_READABLE) if self.secret else self.size


def _regions() -> Iterator[Region]:
    yield Region("dataflash", 0, 3 * 1024, "rw", _WORDS)
    for number in MODULATORS:
        base = number << 16
        yield Region(f"registers{number}", base, 64, "rw", _BYTES)
        yield Region(f"sak{number}", base + 0x1000, 1, "r", _EITHER)
        yield Region(f"uid{number}", base + 0x1002, 10, "r", _BYTES)
        yield Region(f"atqa{number}", base + 0x100E, 2, "r", _BYTES)
        yield Region(f"ats{number}", base + 0x1010, 64, "r", _EITHER)
        yield Region(f"key{number}", base + 0x1050, 6, "w", _BYTES, secret=True)
        yield Region(f"retries{number}", base + 0x1060, 1, "rw", _BYTES)
        yield Region(f"delay{number}", base + 0x1061, 1, "rw", _BYTES)
        yield Region(f"eeprom{number}", base + 0x2000, EEPROM_SIZE, "rw", _WORDS, secret=True)
    yield Region("sam_slot", 0x30000, 1, "rw", _EITHER)
    for slot in SAM_SLOTS:
        base = 0x30100 + slot * 0x100
        yield Region(f"sam_history{slot}", base, 15, "r", _BYTES)
        yield Region(f"sam_rate{slot}", base + 0x10, 1, "rw", _BYTES)
        yield Region(f"sam_guard{slot}", base + 0x20, 5, "rw", _BYTES)
        yield Region(f"sam_timeout{slot}", base + 0x30, 1, "rw", _BYTES)
        yield Region(f"sam_atr_timeout{slot}", base + 0x31, 1, "rw", _BYTES)
    yield Region("usb_out", 0x40000, 64, "rw", _EITHER)
    yield Region("usb_in", 0x40200, 64, "r", _EITHER)
    yield Region("nand_block", 0x10000000, 16 * 1024, "w", _WORDS)


REGIONS = {region.name: region for region in _regions()}
_IN_ORDER = list(REGIONS.values())
_STARTS = [region.start for region in _IN_ORDER]


def modulator_of(channel: int) -> int:
    """Channels 1 and 3 share a modulator, with its mode, key area and EEPROM."""
    return 2 if channel == 2 else 1


def key_area(channel: int) -> Region:
    return REGIONS[f"key{modulator_of(channel)}"]


def region_at(address: int) -> Region | None:
    region = _IN_ORDER[bisect.bisect(_STARTS, address) - 1]
    return region if 0 <= address - region.start < region.size else None


def region_named(name: str) -> Region:
    if name not in REGIONS:
        raise UsageError(
            f"the reader's memory has no region {str(name)[:40]!r}",
            f"It has: {', '.join(REGIONS)}.",
        )
    return REGIONS[name]


def accesses(region: Region, right: Literal["r", "w"], offset: int, size: int) -> range:
    """The addresses that cover a part of a region, in the widest steps that it allows."""
    doing = f"{'read' if right == 'r' else 'write'} {region.name}"
    if right not in region.rights:
        raise UsageError(f"cannot {doing}: it is {'write' if right == 'r' else 'read'}-only")
    limit = region.readable if right == "r" else region.size
    if not (isinstance(offset, int) and isinstance(size, int) and 0 <= offset <= offset + size):
        raise UsageError(f"cannot {doing}: offset and size must be whole numbers from 0")
    if offset + size > limit:
        raise UsageError(f"cannot {doing} up to byte {offset + size}: it ends at {limit}")
    for width in reversed(region.widths):
        if offset % width == size % width == 0:
            return range(region.start + offset, region.start + offset + size, width)
    raise UsageError(f"cannot {doing}: offset and size must be multiples of {WORD}")
