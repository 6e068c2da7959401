"""The rows of a sheet of results, read but not yet set against the run."""

import math
from pathlib import Path
from typing import Any, NamedTuple

from brainswarm.errors import InputError
from brainswarm.simulator.outputs.sheets import Cell, SheetRow, read_sheet
from brainswarm.simulator.problem import Problem
from brainswarm.simulator.sheet_designs import design_in

#: What a cell for a result, or for the `status`, may say of an experiment that gave none.
FAILED = "failed", "fail", "failure", "error", "nan"
#: What it may say of a result that is still to come, besides nothing.
AWAITED = "", "na", "n/a", "#n/a", "-", "?", "pending"
MAX_NUMBER = 1_000_000


class Reported(NamedTuple):
    """One row. It has only those settings and outputs whose cells are filled."""

    place: str
    number: int | None
    settings: dict[str, Any]
    outputs: dict[str, float]
    failed: bool
    #: Whether it has something in a column that is none of ours.
    has_remarks: bool


def number_heading(problem: Problem) -> str:
    """That of the experiments' numbers. A variable or an output may have taken the usual one."""
    taken = {name.casefold() for name in (*problem.bounds, *problem._output_names)}
    heading = "number"
    while heading in taken:
        heading += "_"
    return heading


def read_results(
    path: Path, problem: Problem, outputs: tuple[str, ...], sheet_name: str | None = None
) -> list[Reported]:
    number = number_heading(problem)
    ours = [number, *problem.bounds, *outputs]
    status = [] if "status" in map(str.casefold, ours) else ["status"]
    sheet = read_sheet(path, [*ours, *status], sheet_name)
    if set(outputs).isdisjoint(sheet.headings):
        raise InputError(
            f"{path} has no column for any of the outputs {', '.join(outputs)}. Its headings are: "
            f"{', '.join(sheet.written.values())}."
        )
    rows = []
    for row in sheet.rows:
        filled = {name: cell for name, cell in row.cells.items() if not cell.empty}
        results = {name: filled[name] for name in outputs if name in filled}
        marks = [
            cell.text.casefold() for name, cell in filled.items() if name in (*outputs, *status)
        ]
        rows.append(
            Reported(
                row.place,
                _number(filled[number]) if number in filled else None,
                design_in(SheetRow(row.number, row.place, filled), problem.bounds),
                {name: _result(cell) for name, cell in results.items() if _has_result(cell)},
                any(mark in FAILED for mark in marks),
                any(name not in ours for name in filled),
            )
        )
    return rows


def _has_result(cell: Cell) -> bool:
    return cell.text.casefold() not in (*FAILED, *AWAITED)


def _result(cell: Cell) -> float:
    advice = 'Give a number, write "failed", or leave the cell empty if it is still to come.'
    try:
        value = cell.number()
    except InputError as error:
        raise InputError(f"{error} {advice}") from None
    if not math.isfinite(value):
        raise InputError(f"{cell.place}: {cell.text!r} is no result. {advice}")
    return value


def _number(cell: Cell) -> int:
    try:
        if (value := cell.number()).is_integer() and 1 <= value <= MAX_NUMBER:
            return int(value)
    except InputError:
        pass
    raise InputError(
        f"{cell.place}: Expected the number that `ask` gave, not {cell.text!r}. Leave the cell "
        "empty for an experiment of your own."
    )
