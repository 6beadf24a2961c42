"""The record of every change, written before the card is touched."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import fields, replace
from datetime import UTC, datetime, timedelta
from types import TracebackType
from typing import Self

from cardwire.card.hextext import to_hex
from cardwire.errors import UsageError
from cardwire.tasks.wallet.change import Change, Kind
from cardwire.tasks.wallet.store import Store

_COLUMNS = tuple(field.name for field in fields(Change))
_UPDATES = ", ".join(f"{name} = excluded.{name}" for name in _COLUMNS if name != "id")
_SAVE = (
    f"INSERT INTO changes ({', '.join(_COLUMNS)}) VALUES ({', '.join('?' * len(_COLUMNS))}) "
    f"ON CONFLICT (id) DO UPDATE SET {_UPDATES}"
)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_PAGE = 1000
_LONGEST_ID = 200


def default_path() -> str:
    import platformdirs

    usual = platformdirs.user_data_path("cardwire", appauthor=False) / "journal.sqlite3"
    return os.environ.get("CARDWIRE_JOURNAL") or str(usual)


class Journal:
    """A SQLite file that threads and processes on one computer can share.

    By default it is `CARDWIRE_JOURNAL`, or a file in the user's data folder. `:memory:` is one
    for tests.
    """

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self._store = Store(os.fspath(path or default_path()))

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, traceback: TracebackType | None
    ) -> None:
        self.close()

    def close(self) -> None:
        self._store.close()

    def get(self, id: str) -> Change | None:
        rows = self._store.query("SELECT * FROM changes WHERE id = ?", checked_id(id))
        return change_from(rows[0]) if rows else None

    def history(
        self,
        uid: bytes | None = None,
        *,
        since: datetime | None = None,
        until: datetime | None = None,
        newest_first: bool = False,
    ) -> Iterator[Change]:
        """Changes in the order of their first attempts, from `since` up to but without `until`."""
        filters = {
            "uid = ?": uid,
            "time >= ?": since and _milliseconds(since),
            "time < ?": until and _milliseconds(until),
        }
        given = {test: value for test, value in filters.items() if value is not None}
        onward, order, last = ("<", "DESC", 2**63 - 1) if newest_first else (">", "ASC", 0)
        where = " AND ".join([f"number {onward} ?", *given])
        sql = f"SELECT * FROM changes WHERE {where} ORDER BY number {order} LIMIT {_PAGE}"
        # Page by page, so that a slow consumer neither fills the memory nor holds up a payment.
        while rows := self._store.query(sql, last, *given.values()):
            yield from map(change_from, rows)
            last = rows[-1]["number"]

    def doubts(self, uid: bytes | None = None) -> list[Change]:
        """The changes that are in doubt, flagged or not, oldest first."""
        sql = "SELECT * FROM changes INDEXED BY open_doubts WHERE outcome = 'in_doubt'"
        rows = self._store.query(f"{sql} AND uid = ?", uid) if uid else self._store.query(sql)
        return [change_from(row) for row in sorted(rows, key=lambda row: row["number"])]

    def settle(self, id: str, *, applied: bool) -> Change:
        """Record a person's decision on a change in doubt. No card is touched."""
        with self._card_lock(self._existing(id).uid):
            change = self._existing(id)
            if change.outcome != "in_doubt":
                outcome = change.outcome.replace("_", " ")
                raise UsageError(f"{change.kind} {id} is not in doubt: it was {outcome}")
            decided = replace(change, settled="by_hand", flagged=False)
            return self._save(replace(decided, outcome="applied" if applied else "not_applied"))

    def _card_lock(self, uid: bytes) -> AbstractContextManager[None]:
        return self._store.card_lock(uid)

    def _last_balances(self, uid: bytes, block: int, backup: int) -> tuple[int | None, ...]:
        """Before and after the latest change to either block, if that was this purse's."""
        rows = self._store.query(
            "SELECT * FROM changes INDEXED BY changes_by_card WHERE uid = ? "
            "AND (block IN (?, ?) OR backup IN (?, ?)) AND (before IS NOT NULL OR kind = 'init') "
            "ORDER BY revision DESC LIMIT 1",
            uid,
            *(block, backup) * 2,
        )
        last = change_from(rows[0]) if rows else None
        ours = last and (last.block, last.backup) == (block, backup)
        return (last.before, last.after) if last and ours else ()

    def _save(self, change: Change) -> Change:
        with self._store.transaction() as db:
            # Again here, since the same id may come for two cards at once, under two locks.
            if earlier := self.get(change.id):
                check_same(earlier, change.uid, change.block, change.kind, change.amount)
            latest = db.execute("SELECT max(revision) FROM changes").fetchone()[0]
            saved = replace(change, revision=(latest or 0) + 1)
            values = {name: getattr(saved, name) for name in _COLUMNS}
            db.execute(_SAVE, tuple((values | {"time": _milliseconds(saved.time)}).values()))
        return saved

    def _existing(self, change_id: str) -> Change:
        change = self.get(change_id)
        if change is None:
            raise UsageError(
                f"the journal has no change {change_id!r}", "`cardwire wallet history` lists them."
            )
        return change


def now() -> datetime:
    """The time, as precisely as the journal keeps it."""
    return _EPOCH + _milliseconds(datetime.now(UTC)) * _MILLISECOND


def checked_id(change_id: str) -> str:
    if not (
        isinstance(change_id, str) and 0 < len(change_id) <= _LONGEST_ID and change_id.isprintable()
    ):
        raise UsageError(f"an id is text of 1 to {_LONGEST_ID} printable characters")
    return change_id


def check_same(earlier: Change, uid: bytes | None, block: int, kind: Kind, amount: int) -> None:
    if (uid or earlier.uid, block, kind, amount) != (
        earlier.uid,
        earlier.block,
        earlier.kind,
        earlier.amount,
    ):
        raise UsageError(
            f"the id {earlier.id!r} already names another change: {earlier.kind} {earlier.amount} "
            f"in block {earlier.block} of card {to_hex(earlier.uid)}",
            "Give each change an id of its own.",
        )


def _milliseconds(moment: datetime) -> int:
    try:
        return (moment.astimezone(UTC) - _EPOCH) // _MILLISECOND
    except (OverflowError, ValueError, OSError):
        raise UsageError(f"the time {moment} is out of range") from None


def change_from(row: sqlite3.Row) -> Change:
    values = {name: row[name] for name in _COLUMNS}
    values["flagged"] = bool(values["flagged"])
    values["time"] = _EPOCH + values["time"] * _MILLISECOND
    return Change(**values)
