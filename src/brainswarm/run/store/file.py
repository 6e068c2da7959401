"""The layout of a run file, and reading and writing it.

The journal is a rollback journal, never a write-ahead log: that needs memory shared among all
who open the file, which machines on a network drive do not have.
"""

import contextlib
import json
import math
import os
import sqlite3
import struct
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from brainswarm.errors import InputError
from brainswarm.outcome import Outcome
from brainswarm.run.store.records import RETRIED, Contents, Leg, Record

FORMAT = 1
APPLICATION_ID = int.from_bytes(b"BSwm")
_TABLES = (
    "CREATE TABLE facts (name TEXT PRIMARY KEY, json TEXT NOT NULL)",
    "CREATE TABLE legs (leg INTEGER PRIMARY KEY, json TEXT NOT NULL)",
    """CREATE TABLE evaluations (
    leg INTEGER NOT NULL, number INTEGER NOT NULL, point BLOB NOT NULL, value REAL,
    constraints BLOB NOT NULL, equalities BLOB NOT NULL, outputs TEXT, status TEXT NOT NULL,
    cause TEXT, duration REAL NOT NULL, phase TEXT NOT NULL, iteration INTEGER NOT NULL)""",
)
_PATIENCE = 60.0  # seconds to wait while a reader or the writer holds the file
_CHUNK = 20_000  # rows read at a time, since a reader holds up the run
# A flush to the disk is due when this many times its own cost is at stake, within these seconds.
_SYNC_WORTH, _SYNC_SOONEST, _SYNC_LATEST = 100, 0.5, 5.0


def as_path(given: Any, what: str) -> Path:
    if not isinstance(given, str | os.PathLike) or not os.fspath(given) or "\0" in str(given):
        raise InputError(f"{what} must be the path of a run file, not {given!r}.")
    path = Path(os.fsdecode(given)).expanduser()
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder or a device. Name a file, such as run.db.")
    except OSError as error:
        raise InputError(f"Cannot open the run file {path}: {error.strerror}.") from None
    return path


def connect(path: Path, mode: str, patience: float = _PATIENCE) -> sqlite3.Connection:
    """Open by URI, so that no name is special to SQLite, as ":memory:" is."""
    # SQLite takes no host, so a Windows share goes into the path: file:////server/share.
    location = path.resolve().as_uri().removeprefix("file://")
    uri = f"file://{'' if location.startswith('/') else '//'}{location}?mode={mode}"
    return sqlite3.connect(uri, uri=True, timeout=patience, isolation_level=None)


def read(path: Path) -> Contents | None:
    """All that a run file holds, or None if it is still empty."""
    # Not read-only: after a crash, the first reader has to undo a half-written transaction.
    with explained(path), contextlib.closing(connect(path, "rw")) as db:
        db.execute("BEGIN")
        if not _holds_a_run(db, path):
            return None
        facts = {name: json.loads(text) for name, text in db.execute("SELECT * FROM facts")}
        rows = db.execute("SELECT json FROM legs ORDER BY leg")
        legs = [Leg(json.loads(text), []) for (text,) in rows]
        [(last,)] = db.execute("SELECT coalesce(max(rowid), 0) FROM evaluations")
        [(count,)] = db.execute("SELECT count(*) FROM evaluations")
        db.execute("COMMIT")
        if last > 1000 * (count + 1):
            raise ValueError("its rows are out of order")
        width = len(legs[-1].settings["space"]["variables"])
        query = "SELECT * FROM evaluations WHERE rowid > ? AND rowid <= ?"
        for start in range(0, last, _CHUNK):
            for leg, *row in db.execute(query, (start, min(last, start + _CHUNK))).fetchall():
                legs[leg].records.append(_record(width, *row))
    for leg in legs:
        leg.records.sort(key=lambda record: (record.number, record.status != RETRIED))
    return Contents(facts, legs)


class Writer:
    """Adds to a run file. Each method is one transaction, and raises `sqlite3.Error`."""

    def __init__(self, path: Path) -> None:
        self._db = connect(path, "rwc")
        self._leg = 0
        self._syncing = True
        self._synced = -math.inf
        self._sync_after = _SYNC_SOONEST

    def begin(
        self, facts: Mapping[str, Any], leg: int, settings: Mapping[str, Any], afresh: bool
    ) -> None:
        """Start or go on with a leg, making the tables if the file is new."""
        self._leg = leg
        # A journal that is kept saves making and removing a file for each evaluation.
        self._db.execute("PRAGMA journal_mode = PERSIST")
        self._db.execute(
            "PRAGMA fullfsync = ON"
        )  # on macOS a plain flush stops at the disk's cache
        with self._transaction(sync=True):
            if self._db.execute("PRAGMA application_id").fetchall() == [(0,)]:
                self._db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
                self._db.execute(f"PRAGMA user_version = {FORMAT}")
                for table in _TABLES:
                    self._db.execute(table)
            if afresh:
                self._db.execute("DELETE FROM evaluations")
            self._db.execute("DELETE FROM legs WHERE leg >= ?", (leg,))
            self._db.execute("INSERT INTO legs VALUES (?, ?)", (leg, json.dumps(settings)))
            self._put(facts)

    def add(self, records: Sequence[Record]) -> None:
        """Store evaluations where the death of this process cannot lose them.

        Only a flush to the disk also guards against a power cut. It can take longer than a quick
        evaluation, so those share one.
        """
        at_stake = max(records[0].duration, time.monotonic() - self._synced)
        with self._transaction(sync=at_stake >= self._sync_after):
            self._db.executemany(
                "INSERT INTO evaluations VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                [(self._leg, *_row(record)) for record in records],
            )

    def note(self, facts: Mapping[str, Any]) -> None:
        with self._transaction(sync=True):
            self._put(facts)

    def close(self) -> None:
        with contextlib.closing(self._db), contextlib.suppress(sqlite3.Error):
            self._db.rollback()
            self._db.execute("PRAGMA journal_mode = DELETE")  # which removes the kept journal

    def _put(self, facts: Mapping[str, Any]) -> None:
        pairs = [(name, json.dumps(value)) for name, value in facts.items()]
        self._db.executemany("INSERT OR REPLACE INTO facts VALUES (?, ?)", pairs)

    @contextlib.contextmanager
    def _transaction(self, sync: bool) -> Iterator[None]:
        self._db.rollback()  # Ctrl-C may have left the last one open
        if sync or self._syncing:  # the pragma makes SQLite compile each statement again
            self._syncing = True
            self._db.execute(f"PRAGMA synchronous = {'FULL' if sync else 'OFF'}")
            self._syncing = sync
        self._db.execute("BEGIN IMMEDIATE")
        start = time.monotonic()
        with self._db:
            yield
        if sync:
            self._synced = time.monotonic()
            worth = _SYNC_WORTH * (self._synced - start)
            self._sync_after = min(max(worth, _SYNC_SOONEST), _SYNC_LATEST)


@contextlib.contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong with the contents of a file into an error for the user."""
    try:
        yield
    except InputError:
        raise
    except (sqlite3.Error, struct.error, ValueError, TypeError, LookupError) as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
        if code == sqlite3.SQLITE_NOTADB:
            raise _not_ours(path) from None
        if code == sqlite3.SQLITE_BUSY:
            raise InputError(f"{path} is locked by another program. Close that first.") from None
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR):
            raise InputError(
                f"The run file {path} is damaged ({error}). It was left as it is. "
                "Restore a copy, or use another file."
            ) from None
        raise InputError(
            f"Cannot use the run file {path} ({error}). Check that its folder exists, "
            "that you may write there and that the disk has room."
        ) from None


def _holds_a_run(db: sqlite3.Connection, path: Path) -> bool:
    [(owner,)] = db.execute("PRAGMA application_id")
    size = path.stat().st_size
    if size == 0:
        return False
    if owner != APPLICATION_ID:
        raise _not_ours(path)
    [(version,)] = db.execute("PRAGMA user_version")
    if version > FORMAT:
        raise InputError(
            f"The run file {path} has format version {version}, newer than this release reads "
            f"({FORMAT}). Upgrade brainswarm."
        )
    [(pages,)], [(page,)] = db.execute("PRAGMA page_count"), db.execute("PRAGMA page_size")
    if size < pages * page:
        raise ValueError("its end is missing")
    [(verdict,)] = db.execute("PRAGMA quick_check(1)")
    if verdict != "ok":
        raise ValueError(verdict.splitlines()[-1])
    return True


def _not_ours(path: Path) -> InputError:
    return InputError(
        f"{path} is not a brainswarm run file, or its start is damaged. "
        "It was left as it is. Use another file."
    )


def _row(record: Record) -> tuple[Any, ...]:
    number, point, outcome, *rest = record
    limits = [struct.pack(f"<{len(c)}d", *c) for c in (outcome.constraints, outcome.equalities)]
    outputs = json.dumps(outcome.outputs) if outcome.outputs else None
    return number, point.astype("<f8").tobytes(), outcome.value, *limits, outputs, *rest


def _record(
    width: int,
    number: int,
    point: bytes,
    value: float | None,
    constraints: bytes,
    equalities: bytes,
    outputs: str | None,
    *rest: Any,
) -> Record:
    if len(point) != 8 * width:
        raise ValueError(f"evaluation {number} has a point of the wrong size")
    limits = [struct.unpack(f"<{len(c) // 8}d", c) for c in (constraints, equalities)]
    value = math.nan if value is None else float(value)  # SQLite stores NaN as NULL
    outcome = Outcome(value, limits[0], limits[1], json.loads(outputs) if outputs else None)
    return Record(int(number), np.frombuffer(point, "<f8"), outcome, *rest)
