"""The journal's SQLite file: how it is opened, and how processes share it."""

import contextlib
import sqlite3
import threading
import time
import uuid
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from cardwire.errors import FileError
from cardwire.wallet.schema import MIGRATIONS

IN_MEMORY = ":memory:"
_TEMPORARY = ""  # SQLite's own file, which it fills only when its cache is full
_APPLICATION_ID = int.from_bytes(b"cwir")
_PATIENCE = 30.0
_CARD_LOCKS = 1024
_USUAL_CACHE_KIB, _LARGE_CACHE_KIB = 2000, 64_000


class NoJournal(FileError):
    def __init__(self, path: str) -> None:
        super().__init__(
            f"there is no journal {path}", "Check its name, and that its disk is mounted."
        )


class Store:
    """`mode` is `create` if the file may be missing, and `read` if it must stay untouched."""

    def __init__(self, path: str, mode: Literal["create", "write", "read"] = "create") -> None:
        self.name = path
        self.created = False
        self.problem: str | None = None  # the latest failure, until `check` passes
        self._file: Path | None = None
        self._mutex = threading.RLock()
        self._thread_locks: dict[int, threading.Lock] = {}  # for a journal in memory
        with self._reporting("open"):
            if path != IN_MEMORY:
                self._file = Path(path).resolve()
                if mode == "create":
                    self._file.parent.mkdir(parents=True, exist_ok=True)
                elif not self._file.exists():
                    raise NoJournal(path)
            self._db = _connect(self._file or path)
            try:
                self._prepare(mode)
            except BaseException:
                self._db.close()
                raise

    def close(self) -> None:
        with self._mutex:
            self._db.close()

    def query(self, sql: str, *values: object) -> list[sqlite3.Row]:
        with self._mutex, self._reporting("read"):
            return self._db.execute(sql, values).fetchall()

    @contextlib.contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """What is written here is on the disk when the block ends, or not at all."""
        with self._mutex, self._reporting("write"):
            self._db.execute("BEGIN IMMEDIATE")
            with self._db:
                yield self._db

    def check(self) -> None:
        """Raise unless more can be written than any change needs."""
        with self.transaction() as db:
            db.execute("INSERT OR REPLACE INTO cursors VALUES ('', zeroblob(65536))")
        with self.transaction() as db:
            db.execute("DELETE FROM cursors WHERE name = ''")
        self.problem = None

    @contextlib.contextmanager
    def snapshot(self) -> Iterator[sqlite3.Connection]:
        """For long reading: the journal as it is now, while payments go on."""
        with self._reporting("read"), contextlib.closing(_connect(self._file or _TEMPORARY)) as db:
            if self._file is None:
                with self._mutex:
                    self._db.backup(db)
            db.execute("BEGIN")
            yield db

    @contextlib.contextmanager
    def large_cache(self) -> Iterator[None]:
        """For much writing: a page that many rows touch is written once in a transaction."""
        self.query(f"PRAGMA cache_size = -{_LARGE_CACHE_KIB}")
        try:
            yield
        finally:
            self.query(f"PRAGMA cache_size = -{_USUAL_CACHE_KIB}")

    @contextlib.contextmanager
    def card_lock(self, uid: bytes) -> Iterator[None]:
        """Keep every other thread and process off this card's entries.

        The lock is a transaction on an empty database: that works wherever SQLite does, and the
        system releases it when its holder dies.
        """
        number = zlib.crc32(uid) % _CARD_LOCKS
        if self._file is None:
            with self._thread_locks.setdefault(number, threading.Lock()):
                yield
            return
        with contextlib.ExitStack() as stack:
            with self._reporting("lock"):
                folder = self._file.with_name(f"{self._file.name}-locks")
                folder.mkdir(exist_ok=True)
                lock = _connect(folder / str(number))
                stack.callback(lock.close)
                lock.execute("PRAGMA journal_mode = OFF")
                lock.execute("BEGIN EXCLUSIVE")
            yield

    def _prepare(self, mode: str) -> None:
        version = self._version()
        if version == 0 and self._file and mode != "create":
            raise NoJournal(self.name)
        if mode == "read":
            if version < len(MIGRATIONS):
                with contextlib.closing(self._db) as original:
                    self._db, self._file = _connect(_TEMPORARY), None
                    original.backup(self._db)
                self._migrate()
            return
        self._db.execute("PRAGMA synchronous = FULL")
        self._db.execute("PRAGMA fullfsync = ON")  # macOS does not reach the disk without it
        if version < len(MIGRATIONS):
            self._migrate()
        self._use_write_ahead_log()

    def _migrate(self) -> None:
        with self.transaction() as db:
            version = self._version()  # another process may have been first
            for step in MIGRATIONS[version:]:
                for statement in step:
                    db.execute(statement)
            if version == 0:
                db.execute("INSERT INTO identity (id) VALUES (?)", (uuid.uuid4().hex,))
                self.created = self._file is not None
            db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            db.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")

    def _version(self) -> int:
        application, version, tables = self._db.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if application != _APPLICATION_ID and (application or version or tables):
            raise FileError(f"{self.name} is a database, but not a journal", "Name another file.")
        if version > len(MIGRATIONS):
            raise FileError(
                f"the journal {self.name} has version {version}, from a later cardwire",
                "Upgrade cardwire.",
            )
        return int(version)

    def _use_write_ahead_log(self) -> None:
        # SQLite does not wait by itself when two processes make this switch at once.
        deadline = time.monotonic() + _PATIENCE
        while True:
            try:
                self._db.execute("PRAGMA journal_mode = WAL")
                return
            except sqlite3.OperationalError as cause:
                if cause.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
                time.sleep(0.01)

    @contextlib.contextmanager
    def _reporting(self, verb: str) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as cause:
            why = getattr(cause, "strerror", None) or cause
            self.problem = problem = f"cannot {verb} the journal {self.name}: {why}"
            raise FileError(
                problem, "Check the file, the rights to its folder and the space on the disk."
            ) from cause


def _connect(file: Path | str) -> sqlite3.Connection:
    db = sqlite3.connect(file, timeout=_PATIENCE, isolation_level=None, check_same_thread=False)
    db.row_factory = sqlite3.Row
    return db
