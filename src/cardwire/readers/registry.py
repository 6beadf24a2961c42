"""The reader families: each folder here, and each `cardwire.families` entry point."""

import importlib.util
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

from cardwire.errors import UsageError
from cardwire.link.base import Link
from cardwire.readers.driver import Driver
from cardwire.readers.reader import Reader
from cardwire.readers.session import Session
from cardwire.wire.options import Options

_ENTRY_POINTS = "cardwire.families"


@dataclass(frozen=True)
class Family:
    """The parts of one family. Each takes the options that it knows from the reader string.

    `ports` makes the links that only this family has, by the port's name, such as `hid`.
    """

    reader: type[Reader]
    session: type[Session]
    driver: Callable[[Any, Options], Driver]  # takes an instance of `session`
    ports: Mapping[str, Callable[[Options], Link]] = field(default_factory=dict)
    hid_ids: tuple[int, int] | None = None  # the vendor and product by which `detect` knows it

    @property
    def name(self) -> str:
        return self.reader.family

    def part(self, name: str) -> ModuleType | None:
        """A module beside the family's own, which is loaded only when it is needed."""
        full_name = f"{self.reader.__module__.rpartition('.')[0]}.{name}"
        return importlib.import_module(full_name) if importlib.util.find_spec(full_name) else None


def family_names() -> list[str]:
    return sorted({*_built_in(), *_plugged_in()})


def family(name: str) -> Family:
    found: Family
    if name in _built_in():
        found = importlib.import_module(f"{__package__}.{name}.family").FAMILY
    elif load := _plugged_in().get(name):
        found = load()
    else:
        raise UsageError(
            f"there is no reader family {name[:40]!r}",
            f"The families are: {', '.join(family_names())}.",
        )
    return found


def _built_in() -> list[str]:
    return [module.parent.name for module in Path(__file__).parent.glob("*/family.py")]


def _plugged_in() -> dict[str, Callable[[], Family]]:
    from importlib.metadata import entry_points  # slow to import

    return {point.name: point.load for point in entry_points(group=_ENTRY_POINTS)}
