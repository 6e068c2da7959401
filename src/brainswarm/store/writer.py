"""Adding to a run file, so that neither a kill nor a reader loses a result.

The journal is a rollback journal, never a write-ahead log: that needs memory shared among all who
open the file, which machines on a network drive do not have. Its price is that a reader holds up
the writer. So while one does, rows go to a backlog beside the file, which has the same tables.
"""

import contextlib
import math
import sqlite3
import time
from collections.abc import Callable
from pathlib import Path

from brainswarm.errors import tell_user
from brainswarm.store.file import backlog_of, connect, read_backlog
from brainswarm.store.layout import COLUMNS, Tables, upgrade

#: Seconds to wait for a reader before the backlog is used, and between tries after that.
PATIENCE = 1.0
# A flush to the disk is due when this many times its own cost is at stake, within these seconds.
_SYNC_WORTH, _SYNC_SOONEST, _SYNC_LATEST = 100, 0.5, 5.0
_INSERTS = {
    table: f"INSERT OR REPLACE INTO {table} ({columns}) VALUES (?{', ?' * columns.count(',')})"
    for table, columns in COLUMNS.items()
}


class Writer:
    """Each `write` is one transaction, and may raise `sqlite3.Error`.

    `mark` is the fact that tells this run's backlog from one left by a file of the same name.
    """

    def __init__(self, path: Path, mark: tuple[str, str]) -> None:
        self._path, self._mark = path, mark
        self._file = _Database(path)
        self._backlog: _Database | None = None
        self._tried = -math.inf
        self._warned = False

    def begin(self, tables: Tables, afresh: bool, outdated: bool) -> None:
        """The first write. A file that starts `afresh` or is `outdated` cannot wait for later."""
        ours = self._mark in read_backlog(self._path).get("facts", ())
        if afresh or not ours:
            _remove(backlog_of(self._path))
        else:
            self._backlog = _Database(backlog_of(self._path))
        if afresh or outdated:
            self._file.write(tables, prepare=_clear if afresh else upgrade)
        else:
            self.write(tables)

    def write(self, tables: Tables, at_stake: float = math.inf) -> None:
        """Store rows, which cost `at_stake` seconds, where a kill cannot lose them."""
        if self._backlog is not None and time.monotonic() - self._tried >= PATIENCE:
            self._catch_up()
        if self._backlog is None:
            if _unless_locked(lambda: self._file.write(tables, at_stake)):
                return
            self._backlog, self._tried = _Database(backlog_of(self._path)), time.monotonic()
            self._backlog.write({"facts": [self._mark]}, prepare=_clear)
        self._backlog.write(tables, at_stake)
        if not self._warned:
            self._warned = True
            tell_user(
                f"Another program, such as a database browser, has {self._path} locked. The run "
                f"goes on, and keeps its results in {backlog_of(self._path).name} until the file "
                "is free. They are read with it, so keep the two together."
            )

    def close(self) -> None:
        with contextlib.closing(self._file):
            if self._backlog is not None:
                with contextlib.suppress(sqlite3.Error), contextlib.closing(self._backlog):
                    self._catch_up()

    def _catch_up(self) -> None:
        """Move the backlog into the file, if that is free. Rows have keys, so twice is harmless."""

        def move(db: sqlite3.Connection) -> None:
            _insert(db, read_backlog(self._path))

        self._tried = time.monotonic()
        self._file.wait(0)
        if self._backlog is not None and _unless_locked(lambda: self._file.write({}, prepare=move)):
            self._backlog.close()
            self._backlog = None
            _remove(backlog_of(self._path))
            self._file.wait(PATIENCE)


class _Database:
    def __init__(self, path: Path) -> None:
        self._db = connect(path, "rwc", PATIENCE)
        self._syncing: bool | None = None
        self._synced = -math.inf
        self._sync_after = _SYNC_SOONEST

    def wait(self, seconds: float) -> None:
        self._db.execute(f"PRAGMA busy_timeout = {int(1000 * seconds)}")

    def write(
        self,
        tables: Tables,
        at_stake: float = math.inf,
        prepare: Callable[[sqlite3.Connection], None] | None = None,
    ) -> None:
        """Only a flush guards against a power cut. Evaluations quicker than a flush share one."""
        db = self._db
        db.rollback()  # Ctrl-C may have left the last transaction open
        if self._syncing is None:
            # A journal that is kept saves making and removing a file for each evaluation.
            db.execute("PRAGMA journal_mode = PERSIST")
            db.execute("PRAGMA fullfsync = ON")  # on macOS a plain flush stops at the disk's cache
        sync = max(at_stake, time.monotonic() - self._synced) >= self._sync_after
        if sync or self._syncing:  # the pragma makes SQLite compile each statement again
            self._syncing = True
            db.execute(f"PRAGMA synchronous = {'FULL' if sync else 'OFF'}")
            self._syncing = sync
        db.execute("BEGIN EXCLUSIVE")
        start = time.monotonic()
        with db:
            if prepare is not None:
                prepare(db)
            _insert(db, tables)
        if sync:
            self._synced = time.monotonic()
            worth = _SYNC_WORTH * (self._synced - start)
            self._sync_after = min(max(worth, _SYNC_SOONEST), _SYNC_LATEST)

    def close(self) -> None:
        with contextlib.suppress(sqlite3.Error), contextlib.closing(self._db):
            self._db.rollback()
            self.wait(0)
            self._db.execute("PRAGMA journal_mode = DELETE")  # which removes the kept journal


def _insert(db: sqlite3.Connection, tables: Tables) -> None:
    for table, rows in tables.items():
        db.executemany(_INSERTS[table], rows)


def _clear(db: sqlite3.Connection) -> None:
    upgrade(db)
    for table in COLUMNS:
        db.execute(f"DELETE FROM {table}")


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):  # Windows removes no file that a reader has open
        path.unlink(missing_ok=True)
        Path(f"{path}-journal").unlink(missing_ok=True)


def _unless_locked(write: Callable[[], None]) -> bool:
    try:
        write()
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY:
            return False
        raise
    return True
