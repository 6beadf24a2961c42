"""What must not grow faster than its input, or at all."""

import contextlib
import gc
import itertools
import sqlite3
import statistics
import tracemalloc
from functools import partial
from pathlib import Path

import cardwire
from benchmarks.common import (
    NOISE,
    Row,
    expect,
    folder_on_disk,
    judged,
    milliseconds,
    options,
    publish,
)
from benchmarks.manuals import MANUALS
from tests.support import cli

FILL = """
    WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ?)
    INSERT INTO changes (own, name, entry, id, uid, block, backup, kind, amount, before, outcome,
                         settled, flagged, reason, till, terminal, virtual, time, revision)
    SELECT 1, printf('%030x', i), i, hex(randomblob(16)), iif(i % 2, x'420BC208', randomblob(4)),
           4, 5, 'debit', 1, 100, 'applied', 'at_once', 0, '', 'north', 'gate', 0,
           1700000000000 + i, i FROM n
"""


def journal_of(folder: Path, rows: int) -> Path:
    """Half of its rows are about the very card that will be debited."""
    path = folder / f"journal-{rows}"
    cardwire.Journal(path, warn=str).close()
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA cache_size = -500000")  # only to fill it sooner
        database.execute(FILL, (rows,))
    return path


def linear(what: str, small: list[object], large: list[object]) -> Row:
    def run(arguments: list[object]) -> None:
        expect(cli(*arguments).status == 0, what)

    tries = range(3 if options.long else 2)
    one, ten = (min(milliseconds(partial(run, each)) for _ in tries) for each in (small, large))
    holds = ten / one <= 10 * NOISE
    figure = judged(f"{one:,.0f} and {ten:,.0f}", holds)
    return [f"{what} and ten times as many, ms", figure, f"{10 * NOISE:g} times"]


def capture_of(folder: Path, dumps: int) -> Path:
    lines = (
        f"TX {sent.hex(' ')}\nRX {got.hex(' ')}\n" for sent, got, _ in MANUALS["m104"].dump(64)
    )
    path = folder / f"capture-{dumps}"
    path.write_text("".join(lines) * dumps)
    return path


def debit_times(*paths: Path) -> list[float]:
    """The journals take turns, so that the disk's moods fall on all alike."""
    with contextlib.ExitStack() as stack:
        card = stack.enter_context(cardwire.open("rfid2:sim")).wait(0)
        card.write_value(4, 10**6)
        wallets = [
            cardwire.Wallet(stack.enter_context(cardwire.Journal(path)), 4) for path in paths
        ]
        rounds = [[milliseconds(partial(it.debit, card, 1)) for it in wallets] for _ in range(500)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def growth_of_watch(taps: int) -> int:
    """Bytes that Python holds after so many taps, each by another card, beyond the first 1,000."""
    virtual, numbers = cardwire.simulate("m104", "classic1k"), itertools.count(1)
    tracemalloc.start()
    with cardwire.open("m104:sim", virtual=virtual) as reader:
        for tap in reader.watch():
            if tap.kind == "arrived":
                virtual.remove()
                continue
            number = next(numbers)
            if number in (1000, taps):
                gc.collect()
                held = tracemalloc.get_traced_memory()[0]
                if number == taps:
                    break
                at_first = held
            virtual.place(f"mini:{number:08X}")
    tracemalloc.stop()
    return held - at_first


def main() -> None:
    with folder_on_disk() as folder:
        captures = (["decode", "m104", capture_of(folder, dumps)] for dumps in (10, 100))
        journals = [journal_of(folder, rows) for rows in (10_000, 100_000)]
        histories = (["wallet", "history", "--journal", path] for path in journals)
        rows = [
            linear("`decode` of 10 dumps", *captures),
            linear("`wallet history` of 10,000 rows", *histories),
        ]
        empty, full = debit_times(journal_of(folder, 1), journal_of(folder, 1_000_000))
    debit = judged(f"{empty:.2f} and {full:.2f}", full <= empty * NOISE)
    rows.append(["a debit with 1 row and with 1,000,000, ms", debit, f"{NOISE} times"])
    taps = 100_000 if options.long else 5_000
    growth = growth_of_watch(taps)
    what = f"bytes that `watch` gains from tap 1,000 to {taps:,}"
    rows.append([what, judged(f"{growth:,}", growth < 10_000), "10,000"])
    publish("scale", ["", "measured", "target"], rows)
