"""Rows that are wrapped over several lines with equally many cells, and so pass for more rows."""

import contextlib
from collections.abc import Sequence

import numpy as np

from brainswarm.simulator.outputs import cells
from brainswarm.simulator.outputs.cells import SPACES, Line
from brainswarm.simulator.outputs.headings import Headings

_SAMPLE = 24  # lines


def lines_of_a_row(lines: Sequence[Line], headings: Headings, above: Sequence[Line]) -> int:
    """How many of a table's `lines` make one row. `above` has any line before them."""
    return max([_by_indent(lines, headings), *(_by_names(lines, line) for line in above)])


def _by_indent(lines: Sequence[Line], headings: Headings) -> int:
    """The further lines of a row leave the place of its first cell empty."""
    first = lines[0]
    end = first.text.find(first.cells[0]) + len(first.cells[0])

    def begins_row(line: Line) -> bool:
        return bool(line.text[:end].strip() if first.separator == SPACES else line.cells[0])

    if len(lines) < 2 or begins_row(lines[1]):
        return 1
    nearest = [h for h in headings.lines[:1] if not cells.is_comment(h.line.text)]
    if first.separator != SPACES and any(heading.cells[0] for heading in nearest):
        return 1  # a spreadsheet's first column may name groups of rows
    lines = lines[:_SAMPLE]
    leads = [i for i, line in enumerate(lines) if begins_row(line)]
    period = leads[1] if len(leads) > 1 else len(lines)
    return period if leads == list(range(0, len(lines), period)) else 1


def _by_names(lines: Sequence[Line], heading: Line) -> int:
    """There are names for several lines' cells, and the first column rises only from row to row."""
    period, left_over = divmod(len(heading.text.lstrip("#%! ").split()), len(lines[0].cells))
    if left_over or period < 2 or len(lines) < 3 * period:
        return 1
    with contextlib.suppress(ValueError):
        keys = np.array([float(line.key) for line in lines[:_SAMPLE]])
        rises = (np.diff(keys[::period]) > 0).all()
        if rises and not (np.diff(keys) >= 0).all():
            return period
    return 1
