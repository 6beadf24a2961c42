"""What the benchmarks share."""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

missed: list[str] = []


def milliseconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return (time.perf_counter() - start) * 1000


def stolen_seconds() -> float:
    """Since the machine started. On a shared one, it shows how far to trust a timing."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def verdict(what: str, holds: bool) -> str:
    if not holds:
        missed.append(what)
    return "ok" if holds else "MISSED"


def report(what: str, figure: str, target: str, holds: bool) -> None:
    print(f"{what:52}{figure:>14}   {target:18}{verdict(what, holds)}", flush=True)


def expect(holds: object, what: str) -> None:
    """A figure for work that was not done would be worthless."""
    if not holds:
        sys.exit(f"the benchmark went wrong: {what}")
