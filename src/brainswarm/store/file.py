"""Opening and reading a run file."""

import contextlib
import json
import os
import sqlite3
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from brainswarm.errors import InputError
from brainswarm.store import format_1
from brainswarm.store.jobs import JobRow
from brainswarm.store.layout import (
    APPLICATION_ID,
    FORMAT,
    Tables,
    read_evaluation,
    unpack_outputs,
)
from brainswarm.store.log import Contents, Event, Leg

_PATIENCE = 60.0  # seconds to wait while the writer holds the file
_CHUNK = 20_000  # rows read at a time, since a reader holds up the run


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


def backlog_of(path: Path) -> Path:
    """The file that takes a run's rows while another program keeps the run file locked."""
    return Path(f"{path}-backlog")


def read(path: Path) -> Contents | None:
    """All that a run file and its backlog hold, or None if it is still empty."""
    with explained(path):
        # The backlog first: its rows may move to the run file meanwhile, never the other way.
        backlog = read_backlog(path)
        version, tables = _read_tables(path)
        if not version:
            return None
        if any(fact[0] == "run" and fact in tables["facts"] for fact in backlog.get("facts", ())):
            for name, rows in backlog.items():
                tables[name] = list({row[0]: row for row in tables[name] + rows}.values())
        facts = {name: json.loads(text) for name, text in tables["facts"]}
        simulations = {key: unpack_outputs(*packed) for key, *packed in tables["simulations"]}
        legs = _legs(tables)
        del legs[facts.get("legs", len(legs)) :]  # an empty one that a later call has given up
        if version == 1:
            format_1.keep_tolerance(legs)
        return Contents(version, facts, legs, simulations, [JobRow(*r) for r in tables["jobs"]])


def read_backlog(path: Path) -> Tables:
    backlog = backlog_of(path)
    try:
        return _read_tables(backlog)[1] if backlog.exists() else {}
    except (sqlite3.Error, OSError):
        if backlog.exists():
            raise
        return {}  # the run has just emptied it


def _read_tables(path: Path) -> tuple[int, Tables]:
    # Not read-only: after a crash, the first reader has to undo a half-written transaction.
    with contextlib.closing(connect(path, "rw")) as db:
        db.execute("BEGIN")
        if not (version := _format_of(db, path)):
            return 0, {}
        tables: Tables = {"evaluations": [], "events": [], "simulations": [], "jobs": []}
        later = ["events", "simulations"] * (version > 1) + ["jobs"] * (version > 2)
        for name in ("facts", "legs", *later):
            tables[name] = db.execute(f"SELECT * FROM {name} ORDER BY 1").fetchall()
        [(first, last, count)] = db.execute(
            "SELECT coalesce(min(rowid), 1), coalesce(max(rowid), 0), count(*) FROM evaluations"
        )
        db.execute("COMMIT")
        if last - first > 1000 * (count + 1):
            raise ValueError("its rows are out of order")
        query = "SELECT rowid, * FROM evaluations WHERE rowid >= ? AND rowid <= ?"
        for start in range(first, last + 1, _CHUNK):
            tables["evaluations"] += db.execute(query, (start, min(last, start + _CHUNK - 1)))
    return version, tables


def _legs(tables: Tables) -> list[Leg]:
    legs = [Leg(json.loads(text), []) for _, text in tables["legs"]]
    width = len(legs[-1].settings["space"]["variables"])
    after: dict[int, list[tuple[int, Event]]] = {}
    for _, leg, row, kind, proposed, asynchronous, text in tables["events"]:
        event = Event(kind, proposed, bool(asynchronous), json.loads(text))
        after.setdefault(row, []).append((leg, event))
    for leg, event in after.get(0, ()):
        legs[leg].log.append(event)
    for columns in tables["evaluations"]:
        leg, entry = read_evaluation(width, columns)
        legs[leg].log.append(entry)
        for leg, event in after.get(entry.row, ()):
            legs[leg].log.append(event)
    format_1.renumber(legs)
    return legs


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


def _format_of(db: sqlite3.Connection, path: Path) -> int:
    """The format of a sound run file; 0 if the file is empty."""
    [(owner,)] = db.execute("PRAGMA application_id")
    size = path.stat().st_size
    if size == 0:
        return 0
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
    return int(version)


def _not_ours(path: Path) -> InputError:
    return InputError(
        f"{path} is not a brainswarm run file, or its start is damaged. "
        "It was left as it is. Use another file."
    )
