"""The books of a million entries."""

import contextlib
import json
import os
import sqlite3
import statistics
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cardwire
from benchmarks.common import NOISE, compile_cardwire, expect, folder_on_disk, judged, publish

MEGABYTES = 200
TILLS, CHANGES_OF_A_CARD = 4, 50
# Entry i is change n of its card. The cards come in a scattered order, and to each till in turn.
FILL = """
    WITH RECURSIVE numbers(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM numbers WHERE i < :last)
    INSERT INTO changes (
        own, name, entry, id, uid, block, backup, kind, amount, before, outcome, settled, flagged,
        reason, till, terminal, virtual, scheme, sequence, tag, parent, time, revision
    ) SELECT
        1, printf('%030x', i), printf('%030x:%d', i, i), i,
        CAST(printf('%07d', i * 7919 % :cards) AS BLOB), 8, 8, iif(n > 1, 'debit', 'init'),
        iif(n > 1, 10, 1000), iif(n > 1, 1020 - 10 * n, NULL),
        iif(i % 101 OR n = :each, 'applied', 'in_doubt'),
        iif(i % 101 OR n = :each, 'at_once', NULL), 0, '', 'till-' || :till, 'gate', 0, '0A0B0C0D',
        n, CAST(printf('%05d', n) AS BLOB), CAST(iif(n > 1, printf('%05d', n - 1), '') AS BLOB),
        1700000000000 + i * 10000, i + 1
    FROM (SELECT i, i / :cards + 1 AS n FROM numbers) WHERE (i + n) % :tills = :till
"""


def journals_of(folder: Path, entries: int) -> list[Path]:
    """One change in a hundred is a doubt that only another till's journal settles."""
    paths = [folder / f"till-{till}" for till in range(TILLS)]
    sizes = {"last": entries - 1, "cards": entries // CHANGES_OF_A_CARD, "each": CHANGES_OF_A_CARD}

    def fill(till: int, path: Path) -> None:
        cardwire.Journal(path, warn=str).close()
        with contextlib.closing(sqlite3.connect(path)) as database, database:
            database.execute(FILL, sizes | {"till": till, "tills": TILLS})

    with ThreadPoolExecutor() as pool:
        list(pool.map(fill, range(TILLS), paths))
    return paths


def command(*words: object) -> tuple[dict[str, object], float, float]:
    """Its result, its seconds and its peak of memory in MB."""
    line = [sys.executable, "-m", "cardwire", "wallet", *map(str, words), "--json"]
    began = time.perf_counter()
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    expect(status == 0, f"wallet {words[0]}")
    return json.loads(output), time.perf_counter() - began, usage.ru_maxrss / 1024


def books(entries: int) -> dict[str, tuple[float, float]]:
    with folder_on_disk() as folder:
        office = folder / "office"
        merged, *merging = command("merge", *journals_of(folder, entries), "--journal", office)
        expect((merged["new"], merged["in_doubt"]) == (entries, 0), "the merge")
        totals, *reporting = command("report", "--journal", office)
    expect((totals["changes"], totals["problems"]) == (entries, []), "the report")
    return {"merge": merging, "report": reporting}


def main(entries: int = 1_000_000) -> None:
    compile_cardwire()
    # A shared machine's speed drifts, and one short run would decide the whole ratio.
    tenths = [books(entries // 10) for _ in range(3)]
    whole = books(entries)
    tenths += [books(entries // 10) for _ in range(3)]
    rows = []
    for job, (seconds, peak) in whole.items():
        times = seconds / statistics.median(tenth[job][0] for tenth in tenths)
        linear = judged(f"{times:.1f}", times <= 10 * NOISE)
        small = judged(f"{peak:.0f}", peak < MEGABYTES)
        rows.append([f"`wallet {job}`", f"{seconds:.1f}", linear, small])
    publish("books", [f"{entries:,} entries", "s", "times that of a tenth", "peak, MB"], rows)
