"""The tables of a run file, their rows, and the way from each earlier format to this one."""

import json
import math
import sqlite3
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.optimizer.rows import Purpose, Record
from brainswarm.outcome import Objectives, Outcome, terms_from
from brainswarm.store.log import Entry

FORMAT = 3
APPLICATION_ID = int.from_bytes(b"BSwm")

#: What each format adds to the one before. A new file goes through all of them.
_STEPS = (
    (
        f"PRAGMA application_id = {APPLICATION_ID}",
        "CREATE TABLE facts (name TEXT PRIMARY KEY, json TEXT NOT NULL)",
        "CREATE TABLE legs (leg INTEGER PRIMARY KEY, json TEXT NOT NULL)",
        """CREATE TABLE evaluations (
    leg INTEGER NOT NULL, number INTEGER NOT NULL, point BLOB NOT NULL, value REAL,
    constraints BLOB NOT NULL, equalities BLOB NOT NULL, outputs TEXT, status TEXT NOT NULL,
    cause TEXT, duration REAL NOT NULL, phase TEXT NOT NULL, iteration INTEGER NOT NULL)""",
    ),
    (
        *(
            f"ALTER TABLE evaluations ADD COLUMN {column}"
            for column in (
                "proposed INTEGER",
                "asynchronous INTEGER",
                "asked BLOB",
                "structure TEXT",
                "terms BLOB",
                "arrays BLOB",
            )
        ),
        """CREATE TABLE events (event INTEGER PRIMARY KEY, leg INTEGER NOT NULL,
    after INTEGER NOT NULL, kind TEXT NOT NULL, proposed INTEGER NOT NULL,
    asynchronous INTEGER NOT NULL, json TEXT NOT NULL)""",
        "CREATE TABLE simulations (key TEXT PRIMARY KEY, outputs TEXT, arrays BLOB)",
    ),
    (
        "ALTER TABLE evaluations ADD COLUMN purpose TEXT",
        """CREATE TABLE jobs (name TEXT PRIMARY KEY, key TEXT NOT NULL, number INTEGER,
    state TEXT NOT NULL)""",
    ),
)
#: The columns of each table, with its key first.
COLUMNS = {
    "facts": "name, json",
    "legs": "leg, json",
    "evaluations": (
        "rowid, leg, number, point, value, constraints, equalities, outputs, status, cause, "
        "duration, phase, iteration, proposed, asynchronous, asked, structure, terms, arrays, "
        "purpose"
    ),
    "events": "event, leg, after, kind, proposed, asynchronous, json",
    "simulations": "key, outputs, arrays",
    "jobs": "name, key, number, state",
}
#: Before format 3, the phase told what a row was for.
_PURPOSES = {"told": Purpose.TOLD, "select": Purpose.CONFIRMATION, "confirm": Purpose.CONFIRMATION}
#: The most numbers of one evaluation, in its outputs and terms. SQLite holds a row of up to 1 GB.
MAX_NUMBERS = 100_000_000
Tables = dict[str, list[tuple[Any, ...]]]


def upgrade(db: sqlite3.Connection) -> None:
    """Bring an empty file, or one of an earlier format, to this one. Call it in a transaction."""
    [(version,)] = db.execute("PRAGMA user_version")
    for statements in _STEPS[version:]:
        for statement in statements:
            db.execute(statement)
    if version < FORMAT:
        db.execute(f"PRAGMA user_version = {FORMAT}")


def evaluation_row(leg: int, entry: Entry) -> tuple[Any, ...]:
    row, (number, point, outcome, *rest, purpose), proposed, asynchronous, asked = entry
    limits = [struct.pack(f"<{len(c)}d", *c) for c in (outcome.constraints, outcome.equalities)]
    outputs, arrays = pack_outputs(outcome.outputs)
    terms = (None, None) if (t := outcome._terms) is None else (t._kind, _blob(t._terms))
    moment = proposed, asynchronous, None if asked is None else _blob(asked)
    answer = None if isinstance(t, Objectives) else outcome.value, *limits, outputs
    return row, leg, number, _blob(point), *answer, *rest, *moment, *terms, arrays, purpose.value


def read_evaluation(width: int, columns: tuple[Any, ...]) -> tuple[int, Entry]:
    """The leg and the entry of a row of any format. One from format 1 has a `proposed` of -1."""
    row, leg, number, point, value, constraints, equalities, outputs, *rest = columns
    proposed, asynchronous, asked, structure, terms, arrays, purpose = [*rest[5:], *[None] * 7][:7]
    if len(point) != 8 * width:
        raise ValueError(f"evaluation {number} has a point of the wrong size")
    outcome = Outcome(
        math.nan if value is None else float(value),  # SQLite stores NaN as NULL
        struct.unpack(f"<{len(constraints) // 8}d", constraints),
        struct.unpack(f"<{len(equalities) // 8}d", equalities),
        unpack_outputs(outputs, arrays),
        None if terms is None else terms_from(str(structure), _floats(terms)),
    )
    proposed = -1 if proposed is None else proposed
    record = Record(int(number), _floats(point), outcome, *rest[:5])
    purpose = Purpose(purpose) if purpose else _PURPOSES.get(record.phase, Purpose.SEARCH)
    record = record._replace(purpose=purpose)
    moved = None if asked is None else _floats(asked)
    return leg, Entry(row, record, proposed, bool(asynchronous), moved)


def pack_outputs(outputs: Mapping[str, Any]) -> tuple[str | None, bytes | None]:
    """JSON with each number, and the shape of each array; then the arrays, one after another."""
    if not outputs:
        return None, None
    arrays = [_blob(v) for v in outputs.values() if isinstance(v, np.ndarray)]
    shapes = {k: v.shape if isinstance(v, np.ndarray) else v for k, v in outputs.items()}
    return json.dumps(shapes), b"".join(arrays) if arrays else None


def unpack_outputs(text: str | None, arrays: bytes | None) -> dict[str, Any]:
    outputs: dict[str, Any] = json.loads(text) if text else {}
    start = 0
    for name, shape in outputs.items():
        if isinstance(shape, list):
            end = start + math.prod(shape)
            outputs[name], start = _floats(arrays or b"")[start:end].reshape(shape), end
    return outputs


def _blob(values: Floats) -> bytes:
    return values.astype("<f8", copy=False).tobytes()


def _floats(blob: bytes) -> Floats:
    return np.frombuffer(blob, "<f8")
