"""A front in a few lines for the terminal, or as the fields of a JSON object."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from brainswarm.pages import Cell, Table, shown
from brainswarm.report.front.designs import Front
from brainswarm.result import Evaluation

_FIELDS = "x", "fun", "knee", "numbers", "maximize", "success", "status", "message", "nfev", "nit"


def as_text(front: Front, counts: str) -> str:
    """The handful of designs, and the variables of the knee and the ends."""
    count, listed = len(front.designs), len(front.handful)
    lines = f"{front.goal}: {count:,} design{'s' * (count != 1)} on the front, after {counts}"
    if listed < count:
        lines += f"\nThese {listed} are spread along it. `export --front` writes them all."
    assert front.knee is not None
    marked = list(dict.fromkeys([front.knee, *front.ends]))
    designs = side_by_side(front, marked, [front.role(row) for row in marked])
    table = choices(front)
    if len(front.objectives) > 2:  # the gains and losses would not fit in a terminal
        table = Table(table.header[:-2], [row[:-2] for row in table.rows])
    return "\n\n".join([lines, table.plain(), designs.plain()])


def fields(front: Front) -> dict[str, Any]:
    """The result's fields, and the outputs of each design."""
    found = {name: front.run[name] for name in (*_FIELDS, "nfail", "maxcv")}
    outputs = [dict(design.outputs) for design in front.designs]
    return {"objectives": front.objectives, **found, "ends": front.ends, "outputs": outputs}


def choices(front: Front, letters: Sequence[str] = ()) -> Table:
    """Each of the handful, with what it gains and gives up beside the knee."""
    rows = []
    for row in front.handful:
        tone: Any = "good" if row == front.knee else ""
        values = (Cell(value, tone) for value in front.values[row].tolist())
        number = front.designs[row].number or "known"
        rows.append([number, *values, Cell(front.role(row), tone), *_trade(front, row)])
    header = ["Evaluation", *map(front.labelled, front.objectives), "Place"]
    header += ["Gains on the knee", "Gives up"]
    if letters:
        return Table(["", *header], [[a, *row] for a, row in zip(letters, rows, strict=True)])
    return Table(header, rows)


def side_by_side(front: Front, rows: list[int], titles: Sequence[str], digits: int = 8) -> Table:
    """The variables of some designs, with a column for each design."""
    columns = [variables_of(front.designs[row]) for row in rows]
    lines = list(zip(map(front.labelled, front.variables), *columns, strict=True))
    return Table(["Variable", *titles], lines, digits=digits)


def variables_of(design: Evaluation) -> list[Any]:
    return list(design.x.values()) if isinstance(design.x, dict) else np.ravel(design.x).tolist()


def _trade(front: Front, row: int) -> list[str]:
    """Changes are in the objectives' own units: a share means nothing for decibels or degrees."""
    changes = (front.values[row] - front.values[front.knee]).tolist()
    entries = list(zip(front.objectives, changes, front.signs.tolist(), strict=True))
    return [
        ", ".join(
            f"{text} {'+' * (change > 0)}{shown(change, 4)}"
            for text, change, sign in entries
            if change * sign * side > 0
        )
        for side in (-1, 1)
    ]
