"""Every evaluation as a row of CSV."""

import itertools
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from brainswarm.pages import write_csv
from brainswarm.report.findings import Findings
from brainswarm.report.tables import values_of

_LAST_COLUMNS = "feasible", "status", "cause", "duration", "phase"


def write_evaluations(found: Findings, path: Path) -> None:
    """Write the table. A constraint's column holds its excess, so it holds where that is <= 0."""
    outputs = list(dict.fromkeys(name for e in found.evaluations for name in e.outputs))
    limits = [  # a condition on an array has a column for each entry
        f"{text} [{i}]" if count > 1 else text
        for text, run in itertools.groupby(found.constraint_texts)
        for count in [len(list(run))]
        for i in range(count)
    ]
    taken: set[str] = set()

    def unique(name: str) -> str:
        while name in taken:
            name += "_"
        taken.add(name)
        return name

    theirs = [[unique(name) for name in names] for names in (found.names, outputs, limits)]
    number, value, *last = map(unique, ("number", "value", *_LAST_COLUMNS))
    header = [number, *theirs[0], value, *theirs[1], *theirs[2], *last]

    def rows() -> Iterator[list[object]]:
        for e, feasible in zip(found.evaluations, found.feasible.tolist(), strict=True):
            yield [
                e.number,
                *values_of(e.x),
                e.value if e.status == "ok" else None,
                *(_cell(e.outputs.get(name)) for name in outputs),
                *((*e.constraints, *e.equalities) or [None] * len(limits)),
                *(feasible, e.status, e.cause, e.duration, e.phase),
            ]

    write_csv(path, header, rows())


def _cell(output: object) -> object:
    """An array becomes a list in JSON's notation, with every digit."""
    return json.dumps(output.tolist()) if isinstance(output, np.ndarray) else output
