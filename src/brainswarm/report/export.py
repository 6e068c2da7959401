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


def write_evaluations(found: Findings, path: Path, only_front: bool = False) -> int:
    """Write the table, and count its rows. A constraint's column holds where it is <= 0."""
    listed = list(zip(found.evaluations, found.feasible.tolist(), strict=True))
    goals, marks = ["value"] * found.has_goal, []
    if (front := found.front) is not None:
        goals, marks = front.unlisted, ["front", "knee"]
        whole = zip(front.run["evaluations"], found.feasible.tolist(), strict=True)
        listed = [(design, True) for design in front.designs] if only_front else list(whole)
    outputs = list(dict.fromkeys(name for e in found.evaluations for name in e.outputs))
    limits = list(_limit_headings(found))
    taken: set[str] = set()

    def unique(name: str) -> str:
        while name in taken:
            name += "_"
        taken.add(name)
        return name

    theirs = [[unique(name) for name in names] for names in (found.names, outputs, limits)]
    number, *last = map(unique, ("number", *marks, *_LAST_COLUMNS))
    header = [number, *theirs[0], *map(unique, goals), *theirs[1], *theirs[2], *last]

    def rows() -> Iterator[list[object]]:
        for e, feasible in listed:
            values = [e.value] * found.has_goal if front is None else front.unlisted_values(e)
            yield [
                e.number,
                *values_of(e.x),
                *(values if e.status == "ok" else [None] * len(goals)),
                *(_cell(e.outputs.get(name)) for name in outputs),
                *((*e.constraints, *e.equalities) or [None] * len(limits)),
                *(() if front is None else front.marks(e)),
                *(feasible, e.status, e.cause, e.duration, e.phase),
            ]

    write_csv(path, header, rows())
    return len(listed)


def _limit_headings(found: Findings) -> Iterator[str]:
    """A condition has a column for each case, and within that for each entry of an array."""
    titles = (f"{d['text']} [{d['case']}]" if "case" in d else d["text"] for d in found.described)
    for title, run in itertools.groupby(titles):
        count = len(list(run))
        yield from [title] if count == 1 else (f"{title} [{i}]" for i in range(count))


def _cell(output: object) -> object:
    """An array becomes a list in JSON's notation, with every digit."""
    return json.dumps(output.tolist()) if isinstance(output, np.ndarray) else output
