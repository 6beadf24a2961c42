"""What the benchmarks share."""

import argparse
import compileall
import contextlib
import os
import re
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PAGE = ROOT / "docs" / "performance.md"
TITLES = {"m104": "M104DPCS"}
ABOVE_THE_FLOOR, ABOVE_THE_BARE_LOOP = 1.05, 1.03
NOISE = 1.2  # what two timings of the same work can differ by

Row = Sequence[str]
options = argparse.Namespace(write=False, long=False)
missed: list[str] = []


def milliseconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return (time.perf_counter() - start) * 1000


def stolen_seconds() -> float:
    """Since the machine started. On a shared one, it shows how far to trust a timing."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def expect(holds: object, what: str) -> None:
    """A figure for work that was not done would be worthless."""
    if not holds:
        sys.exit(f"the benchmark went wrong: {what}")


def compile_cardwire() -> None:
    """As pip does on installing."""
    compileall.compile_dir(ROOT / "src", quiet=1)


@contextlib.contextmanager
def folder_on_disk() -> Iterator[Path]:
    """Which /tmp may not be."""
    with tempfile.TemporaryDirectory(dir=".") as name:
        yield Path(name).resolve()


def title(family: str) -> str:
    return TITLES.get(family, family.upper())


def judged(figure: str, holds: bool) -> str:
    """In bold if it misses its target."""
    if holds:
        return figure
    missed.append(figure)
    return f"**{figure}**"


def ratio(ours: float, theirs: float, target: float) -> str:
    return judged(f"{ours / theirs:.3f}", ours / theirs <= target)


def markdown(heads: Row, rows: Iterable[Row]) -> str:
    head, *body = (f"| {' | '.join(row)} |\n" for row in (heads, *rows))
    return head + "|---" * len(heads) + "|\n" + "".join(body)


def publish(name: str, heads: Row, rows: Iterable[Row]) -> None:
    """Print a table, and with --write put it between its markers in the manual."""
    place = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- /{name} -->)", re.DOTALL)
    expect(place.search(PAGE.read_text("utf-8")), f"{PAGE.name} has no place for {name}")
    table = markdown(heads, rows)
    print(f"\n{table}", end="", flush=True)
    if options.write:
        PAGE.write_text(place.sub(lambda _: table, PAGE.read_text("utf-8")), "utf-8")
