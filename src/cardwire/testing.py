"""A pytest plug-in for testing your own code against virtual readers. It loads by itself.

`@pytest.mark.cardwire("m104", "rfid2?fault=tear")` runs a test once on each of those readers;
without the mark it runs on an M104DPCS. Each reader starts with a blank 1K card.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

import cardwire

if TYPE_CHECKING:  # every pytest run imports this module, so it loads nothing until it is used
    from cardwire.clock import Clock
    from cardwire.virtual.serve import Endpoint

_USUAL_READER = "m104"


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "cardwire(*readers): run once on each virtual reader")


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    mark = metafunc.definition.get_closest_marker("cardwire")
    if mark and mark.args and "cardwire_family" in metafunc.fixturenames:
        metafunc.parametrize("cardwire_family", mark.args)


@pytest.fixture
def cardwire_family() -> str:
    """`FAMILY[?option=value]` of the virtual reader. Override it to change the default."""
    return _USUAL_READER


@pytest.fixture
def cardwire_reader(cardwire_family: str) -> Iterator["cardwire.Reader"]:
    """An open reader on a virtual clock. Its `virtual` takes cards and faults."""
    virtual = _simulate(cardwire_family)
    with cardwire.open(f"{virtual.family}:sim", virtual=virtual) as reader:
        yield reader


@pytest.fixture
def cardwire_server(cardwire_family: str) -> Iterator["Endpoint"]:
    """A virtual reader on a local TCP port and the real clock, for code that opens its own.

    It has a `reader_string`, and a `virtual` that takes cards and faults.
    """
    from cardwire.clock import Clock
    from cardwire.virtual.serve import Server, TcpEndpoint

    endpoint = TcpEndpoint(_simulate(cardwire_family, Clock()))
    with Server(endpoint):
        yield endpoint


@pytest.fixture
def cardwire_journal(tmp_path: Path) -> Iterator["cardwire.Journal"]:
    """An empty wallet journal."""
    with cardwire.Journal(tmp_path / "journal.sqlite3") as journal:
        yield journal


def _simulate(reader: str, clock: "Clock | None" = None) -> "cardwire.VirtualReader":
    from cardwire.wire.options import parse_options

    virtual = cardwire.simulate(reader, clock=clock)
    if not parse_options(reader.partition("?")[2]).all("card"):
        virtual.place("classic1k")
    return virtual
