"""Joining journals.

Tries and notes have names that are unique among all journals. A merge is their union, in which the
most certain verdict on each try stands. So it is the same in any order and any number of times.
"""

import contextlib
import sqlite3
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from cardwire.errors import FileError, UsageError
from cardwire.wallet.change import Change
from cardwire.wallet.evidence import settle_from_books
from cardwire.wallet.first_version import drop_stand_ins, from_any_json, settle_overwritten
from cardwire.wallet.forms import change_from, checked, note_from, standing
from cardwire.wallet.ledger import Ledger, insert
from cardwire.wallet.note import Note
from cardwire.wallet.store import Store

_BATCH = 20_000  # a payment that comes meanwhile waits for one batch at most


class Merged(NamedTuple):
    """How many tries and notes were `new`, tries `updated`, and doubts `settled` by all that."""

    new: int
    updated: int
    settled: int


def merge_file(ledger: Ledger, path: str) -> Merged:
    with contextlib.closing(Store(path, "read")) as other:
        return merge_store(ledger, other)


def merge_store(ledger: Ledger, other: Store) -> Merged:
    try:
        with ledger.large_cache(), contextlib.closing(_entries_of(other)) as entries:
            counts = _absorb(ledger, entries)
    except UsageError as cause:
        raise FileError(
            f"cannot merge all of {other.name}: {cause.message}",
            "It is damaged. What was merged stays, and a sound copy can be merged over it.",
        ) from None
    return Merged(counts["new"], counts["updated"], settle_from_books(ledger))


def merge_json(ledger: Ledger, entries: Iterable[object]) -> Merged:
    parsed = [from_any_json(entry) for entry in entries]
    counts = _absorb(ledger, iter(parsed))
    settled = sum(settle_from_books(ledger, uid) for uid in {entry.uid for entry in parsed})
    return Merged(counts["new"], counts["updated"], settled)


def _entries_of(other: Store) -> Generator[Change | Note, None, None]:
    """Card by card, so that a batch rewrites a part of each index of cards, and not all of it."""
    with other.snapshot() as db:
        for table in ("notes", "changes"):
            rows = db.execute(f"SELECT * FROM {table} ORDER BY uid, name")
            columns = [column for column, *_ in rows.description]
            yield from (checked(dict(zip(columns, row, strict=True))) for row in rows)


def _absorb(ledger: Ledger, entries: Iterator[Change | Note]) -> Counter[str]:
    counts: Counter[str] = Counter()
    while batch := list(islice(entries, _BATCH)):
        with ledger.transaction() as db:
            for entry in batch:
                result = _join(ledger, db, entry)
                if isinstance(entry, Change) and result != "known":
                    result = drop_stand_ins(ledger, db, entry) or result
                    settle_overwritten(ledger, db, entry)
                counts[result] += 1
    return counts


def _join(ledger: Ledger, db: sqlite3.Connection, entry: Change | Note) -> str:
    table = "notes" if isinstance(entry, Note) else "changes"
    row = db.execute(f"SELECT * FROM {table} WHERE name = ?", (entry.name,)).fetchone()
    if row is None:
        insert(db, entry, own=False)
        return "new"
    if isinstance(entry, Note):
        if note_from(row) != entry:
            raise _clash(entry)
        return "known"
    held = change_from(row)
    if held == entry:
        return "known"
    if _intent(held) != _intent(entry):
        raise _clash(entry)
    if (standing(entry), entry.reason) > (standing(held), held.reason):
        ledger.amend(db, entry)
        return "updated"
    if entry.revision > held.revision and not row["own"]:
        ledger.amend(db, replace(held, revision=entry.revision))
    return "known"


def _intent(change: Change) -> Change:
    return replace(change, outcome="in_doubt", settled=None, flagged=False, reason="", revision=0)


def _clash(entry: Change | Note) -> UsageError:
    return UsageError(f"the entry named {entry.name} differs from the one that this journal has")
