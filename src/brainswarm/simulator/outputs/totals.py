"""The totals and other statistics under a table's rows, which are no rows themselves."""

import contextlib
import itertools
import math
import re
from collections.abc import Sequence

from brainswarm.simulator.outputs import cells
from brainswarm.simulator.outputs.cells import SPACES, Line

_TOTAL = r"(?:grand |sub-?)?(?:totals?|sum|summe|gesamt|mean|average|avg|mittelwert)\b"
_STATISTIC = r"(?:min|max|minimum|maximum|median|count|std|stdev|sd|standard dev\w*|overall)\b"
#: Matches a line that begins with the word for a total.
BEGINS_AS_TOTAL = re.compile(rf'[\s,;|"*]*{_TOTAL}', re.IGNORECASE)
_ONLY_TOTAL = re.compile(rf"\W*{_TOTAL}\W*", re.IGNORECASE)
_BEGINS_AS_STATISTIC = re.compile(rf"\W*(?:{_TOTAL}|{_STATISTIC})", re.IGNORECASE)
_WHOLE = re.compile(r"\W*(?:all|net|system)\W*", re.IGNORECASE)
_MOST_TOTALS = 8
_MOST_ROWS_ADDED = 10_000


def is_total(line: Line) -> bool:
    """Whether a row is called "Total" or "Mean" and no more, unlike "Mean diameter"."""
    return bool(_ONLY_TOTAL.fullmatch(_label(line)))


def rows_before(rows: Sequence[Line], rules: Sequence[int]) -> int:
    """How many of a table's rows come before its totals. `rules` has the rows above each rule."""
    count = len(rows)
    if count < 2 or _BEGINS_AS_STATISTIC.match(_label(rows[0])):
        return count
    inner = sorted({above for above in rules if 0 < above < count})
    is_grid = len(inner) == count - 1 and (count > 2 or count in rules)
    ruled_off = inner[-1] if inner and not is_grid else None
    if ruled_off is not None and count - ruled_off <= _MOST_TOTALS:
        line = rows[ruled_off]
        stands_out = line.named or len(line.cells) < len(rows[0].cells)
        is_footer = ruled_off == count - 1 or _WHOLE.fullmatch(_label(line)) or _is_statistic(line)
        if (len(inner) == 1 and stands_out and is_footer) or _adds_up(rows, ruled_off):
            return ruled_off
    if not rows[-1].cells[0] and _has_keys(rows, count - 1) and _adds_up(rows, count - 1):
        return count - 1
    start = count
    while start > max(1, count - _MOST_TOTALS) and _is_statistic(rows[start - 1]):
        start -= 1
    for at in range(start, count):
        # Among rows with names, "Max" may be one more.
        if not rows[0].named or at == ruled_off or is_total(rows[at]) or _adds_up(rows, at):
            return at
    return count


def _label(line: Line) -> str:
    if line.separator != SPACES:
        return line.key
    words = itertools.takewhile(
        lambda pair: not pair[1], zip(line.cells, line.numeric, strict=True)
    )
    return " ".join(word for word, _ in words)


def _is_statistic(line: Line) -> bool:
    return bool(_BEGINS_AS_STATISTIC.match(_label(line)))


def _has_keys(rows: Sequence[Line], count: int) -> bool:
    return count <= _MOST_ROWS_ADDED and all(rows[at].cells[0] for at in range(count))


def _adds_up(rows: Sequence[Line], at: int) -> bool:
    """Whether each number of a row, after its first cell, is the sum of those above it."""
    total = rows[at]
    places = [i - len(total.cells) for i, numeric in enumerate(total.numeric) if numeric and i]
    if not places or not 2 <= at <= _MOST_ROWS_ADDED:
        return False
    with contextlib.suppress(ValueError, IndexError):
        for place in places:
            column = [rows[row].cells[place] or "0" for row in range(at + 1)]
            decimal = cells.decimal_mark(column)
            *parts, whole = (cells.read_cell(cell, decimal) for cell in column)
            if not whole or not math.isclose(sum(parts), whole, rel_tol=1e-3):
                return False
        return True
    return False
