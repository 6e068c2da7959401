"""Evaluations as a plain list: what `evaluate` prints, and a run that has no goal yet."""

from typing import Any

import numpy as np

from brainswarm.pages import Table, shown
from brainswarm.report import gain, tables
from brainswarm.report.findings import Findings
from brainswarm.report.words import counted, rounded

#: A table on a terminal has at most so many rows, and so many variables and outputs each.
MOST_ROWS, MOST_COLUMNS = 30, 8


def as_text(found: Findings, paid: int | None = None) -> str:
    """`paid` is how many calls this command has made."""
    run = found.run
    words = f"{counted(len(found.evaluations), 'design')}, {run['nfail']} failed."
    if paid is not None:
        words += f" Simulated now: {paid}." if paid else " All were in the run file already."
    if not run["success"]:
        words += f" {found.message}"
    blocks = [words, listing(found, MOST_ROWS, MOST_COLUMNS).plain()]
    if found.has_goal and found.front is None and (best := found.best) is not None:
        blocks.append(f"{gain.headline(found)}, in evaluation {best.number}.")
    if (failures := tables.failures(found.failures())).rows:
        blocks.append(failures.plain())
    return "\n\n".join(blocks)


def fields(found: Findings) -> dict[str, Any]:
    """For JSON: the result, and each evaluation."""
    run = found.run if found.front is None else found.front.run
    names = ["success", "status", "message", "nfev", "nfail", *["x", "fun"] * found.has_goal]
    evaluations = [
        {
            "number": e.number,
            "x": e.x,
            "value": e.value if found.has_goal else None,
            "feasible": feasible,
            "status": e.status,
            "cause": e.cause,
            "outputs": dict(e.outputs),
        }
        for e, feasible in zip(run["evaluations"], found.feasible.tolist(), strict=True)
    ]
    return {name: run[name] for name in names} | {"evaluations": evaluations}


def listing(found: Findings, most_rows: int, most_columns: int) -> Table:
    """The first evaluations, with the variables and the outputs that differ among them."""
    evaluations = found.evaluations[:most_rows]
    points = found.points
    differ = (points != points[:1]).any(axis=0) | (len(points) == 1)
    varied = np.flatnonzero(differ)[:most_columns].tolist()
    outputs = output_names(found)
    rest = [f"The table has the first {most_rows} designs."] * (len(points) > most_rows)
    if len(outputs) > most_columns or differ.sum() > most_columns:
        rest.append("Some columns are left out.")
    outputs = outputs[:most_columns]
    goal = [found.goal] if found.has_goal and found.goal not in outputs else []
    rows = []
    for row, e in enumerate(evaluations):
        values = tables.values_of(e.x)
        remark = e.status if e.cause else "" if found.feasible[row] else "outside a limit"
        cells = [e.number, *(values[i] for i in varied)]
        cells += [_brief(e.outputs.get(name)) for name in outputs]
        cells += [None if e.cause else e.value] * len(goal)
        rows.append([*cells, remark])
    names = [*(found.names[i] for i in varied), *outputs, *goal]
    return Table(["No.", *map(found.label, names), ""], rows, " ".join(rest))


def output_names(found: Findings) -> list[str]:
    """But for a function's own value, and an array that is the same for all designs."""
    given = [e.outputs for e in found.evaluations[:1000] if e.outputs]
    names = dict.fromkeys(name for outputs in given for name in outputs if "()" not in name)

    def is_axis(name: str) -> bool:
        first = given[0].get(name)
        alike = (np.array_equal(first, outputs.get(name, ())) for outputs in given)  # type: ignore[arg-type]
        return len(given) > 1 and isinstance(first, np.ndarray) and all(alike)

    return [name for name in names if not is_axis(name)]


def _brief(output: object) -> object:
    if not isinstance(output, np.ndarray) or not (entries := output[~np.isnan(output)]).size:
        return output
    low, high = entries.min().item(), entries.max().item()
    return shown(low) if low == high else f"{rounded(low, 4)} to {rounded(high, 4)}"
