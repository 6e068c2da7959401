"""The lines of a file that holds tables: text in any encoding, or a sheet of a workbook."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from brainswarm.simulator.outputs import cells, headings
from brainswarm.simulator.outputs.workbooks import Workbook, is_workbook
from brainswarm.simulator.text import read_whole

_START = 1 << 20  # characters in which the first page must be numbered
_LINES_OF_A_CELL = 50
_ROWS_SEARCHED = 200  # of each sheet, for the headings
_OPENS_QUOTE = re.compile(r'(?:^|[,;\t])"(?:[^"]|"")*$')
_CLOSES_QUOTE = re.compile(r'(?:[^"]|"")*"(?:[,;\t]|$)')
_PAGE_BY_CARRIAGE_CONTROL = re.compile(r"^1\s.*\bPAGE +\d+ *$", re.MULTILINE)


class Content(NamedTuple):
    """Lines, the first of which has the number 1, and the sheet that they are the rows of."""

    lines: list[str]
    sheet: str | None = None

    @property
    def separator(self) -> str | None:
        """What stands between cells, if that is known."""
        return None if self.sheet is None else "\t"


class TableFile:
    """The `wanted` texts are looked for in it, and so may show its encoding."""

    def __init__(self, path: Path, wanted: Sequence[str] = ()) -> None:
        self._name = path.name
        self._workbook = Workbook(path) if is_workbook(path) else None
        self._lines = [] if self._workbook else lines_of(read_whole(path, wanted))

    def content(self, sheet: str | int | None, names: Sequence[str]) -> Content:
        """Without a `sheet`, that of the one sheet with most of the headings in `names`."""
        if self._workbook is None:
            if sheet is not None:
                raise ValueError(f"{self._name} is text, not a workbook, so it has no sheets")
            return Content(self._lines)
        book = self._workbook
        name = _likeliest(book, names) if sheet is None else book.named(sheet)
        return Content(book.lines(name), name)


def lines_of(text: str) -> list[str]:
    """The lines, with a quoted cell that spans several of them moved into the first."""
    if "PAGE" in text[:_START] and _PAGE_BY_CARRIAGE_CONTROL.search(text):
        # Fortran's first column is for the printer: 1 begins a page, and 0 skips a line.
        text = re.sub(r"(?m)^1(?!\S)", "\f", re.sub(r"(?m)^0(?!\S)", " ", text))
    lines = text.split("\n")
    if '"' in text:
        for at in [at for at, line in enumerate(lines) if line.count('"') % 2]:
            _join_quoted(lines, at)
    return lines


def _join_quoted(lines: list[str], at: int) -> None:
    if cells.is_comment(lines[at]) or not _OPENS_QUOTE.search(lines[at]):
        return
    for end in range(at + 1, min(len(lines), at + _LINES_OF_A_CELL)):
        if lines[end].count('"') % 2:
            if _CLOSES_QUOTE.match(lines[end]):
                lines[at : end + 1] = [" ".join(lines[at : end + 1]), *[""] * (end - at)]
            return


def _likeliest(book: Workbook, names: Sequence[str]) -> str:
    if not book.visible:
        raise ValueError("the workbook shows no sheet; name one with `sheet`")
    if len(book.visible) == 1:
        return book.visible[0]
    scores = {sheet: _score(book.lines(sheet), names) for sheet in book.visible}
    best = [sheet for sheet, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise ValueError(
            f"the workbook has the sheets {', '.join(map(repr, best))}; name one with `sheet`"
        )
    return best[0]


def _score(lines: list[str], names: Sequence[str]) -> tuple[int, bool]:
    """How many of the headings a sheet has, and whether it has numbers."""
    rows = [cells.Line.cut(0, text, "\t") for text in lines[:_ROWS_SEARCHED]]
    words = list({cell for row in rows for cell in row.cells})
    found = sum(bool(headings.positions(name, words)) for name in names)
    return found, any(any(row.numeric) for row in rows)
