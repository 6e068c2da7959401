"""The blocks of rows in a stretch of text, with the lines that stand above each.

Each unusual line is looked at on its own. Runs of rows like the first go to NumPy's reader.
"""

import math
import re
from collections.abc import Iterator

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.outcome import MAX_ENTRIES
from brainswarm.simulator.outputs import cells
from brainswarm.simulator.outputs.cells import SPACES, Line

_LINES_ABOVE = 6  # in which a heading is looked for
_LONGEST_RUN = 8192  # lines given to NumPy at once
_SAMPLE = 200  # rows that show the decimal mark
_HAS_COMMA = re.compile(r"[+\u2212-]?[\d.'\s]*,\d+(?:[eEdD][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+\u2212-]?[1-9]\d{0,2},\d{3}")
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum|summe|mean|average|avg)\b", re.IGNORECASE)
_MAY_BE_ROW = re.compile(r"\d|nan|inf|\*", re.IGNORECASE)


class Block:
    """Rows of one form. A cell that is no number is NaN, until its column is asked for."""

    def __init__(self, lines: list[str], offset: int, first: Line, above: list[Line]) -> None:
        self.first = first
        #: The lines of text before the rows, the nearest first.
        self.above = above
        #: The line of text that ends the rows, and whether an empty line comes before it.
        self.end: Line | None = None
        self.set_apart = False
        self.decimal = "."
        self._lines, self._offset = lines, offset
        self._values: list[Floats] = []
        self._numbers: list[Ints] = []
        self._misfit = ""  # why no column can be trusted
        self._used = [i for i, numeric in enumerate(first.numeric) if numeric]

    @property
    def numbers(self) -> Ints:
        """The number of each row's line."""
        return np.concatenate(self._numbers)

    def column(self, position: int) -> Floats:
        """The numbers of a column, counted from 0, or a ValueError that names a line."""
        if self._misfit:
            raise ValueError(self._misfit)
        if position >= len(self.first.cells):
            raise ValueError(f"{self.first} has no column {position + 1}")
        values = np.concatenate([part[:, position] for part in self._values])
        numbers = self.numbers
        for row in np.flatnonzero(np.isnan(values)):  # bad cells, and any that were skipped
            line = self._line(int(numbers[row]) - self._offset)
            if position >= len(line.cells) or not line.cells[position]:
                raise ValueError(f"{line} has nothing in column {position + 1}")
            try:
                values[row] = cells.read_cell(line.cells[position], self.decimal)
            except ValueError as error:
                raise ValueError(f"in line {line.number}, column {position + 1}, {error}") from None
        return values

    def read(self, decimal: str | None) -> int:
        """Take in the rows. Return the index of the line after them."""
        at, run, count = self.first.number - self._offset, 64, 0
        self.decimal = decimal or self._decimal_mark(at)
        gap = False
        if self.above and self.above[0].number == self.first.number - 1 >= self._offset:
            self._check_passed_over(self._line(at - 1))
        while at < len(self._lines):
            text = self._lines[at]
            if run and text and (taken := self._take_run(at, run)):
                at, run, gap, count = at + taken, min(4 * run, _LONGEST_RUN), False, count + taken
            elif run > 4 and text:
                run //= 4
            elif cells.is_empty(text):
                at, run, gap = at + 1, 64, True
                at = self._past_page_heading(at) if "\f" in text else at
            elif self._is_row(line := self._line(at), gap):
                self._take(line)
                at, gap, count = at + 1, False, count + 1
                run = 0 if count % 64 else 16  # where NumPy refuses one row, it refuses many
            elif cells.is_comment(text) or cells.is_rule(text):
                self._check_passed_over(line)
                at, run = at + 1, 64
            elif text.startswith("\f"):
                at = max(at + 1, self._past_page_heading(at))
            else:
                self.end, self.set_apart = line, gap
                break
            if count > MAX_ENTRIES:
                raise ValueError(f"its table has more than {MAX_ENTRIES:,} rows")
        last = self._line(int(self._numbers[-1][-1]) - self._offset)
        if count > 1 and _SUMMARY.match(last.cells[0]):
            self._values[-1], self._numbers[-1] = self._values[-1][:-1], self._numbers[-1][:-1]
            self.end = last
        return at

    def _line(self, at: int) -> Line:
        return Line.cut(at + self._offset, self._lines[at], self.first.separator)

    def _check_passed_over(self, line: Line) -> None:
        """Among rows that begin with a name, "#1, 0.5" may be one of them, or a comment."""
        if self.first.labelled and line.numeric == self.first.numeric and line.text[1:2] != " ":
            self._misfit = self._misfit or (
                f"{line} may be a row or a comment. Put a space after a comment's mark, "
                "or a letter before a row's name"
            )

    def _decimal_mark(self, at: int) -> str:
        """A comma, if a cell has one that cannot be a mark of thousands."""
        sample, separator = self._lines[at : at + _SAMPLE], self.first.separator
        if ('"' if separator == "," else ",") in "".join(sample):
            rows = (cells.split(text, separator) for text in sample if not cells.is_comment(text))
            found = (row[i] for row in rows if len(row) > self._used[-1] for i in self._used)
            if any(_HAS_COMMA.fullmatch(c) and not _THOUSANDS.fullmatch(c) for c in found):
                return ","
        return "."

    def _past_page_heading(self, at: int) -> int:
        """After a form feed, a line printer's program repeats its titles and headings."""
        repeated = {tuple(line.text.split()) for line in self.above[:2]}
        ahead = enumerate(self._lines[at : at + 2 * _LINES_ABOVE], at + 1)
        found = [i for i, text in ahead if tuple(text.split()) in repeated]
        return found[-1] if found else at

    def _is_row(self, line: Line, after_gap: bool) -> bool:
        first = self.first
        if line.number == first.number:
            return True
        same_width = len(line.cells) == len(first.cells)
        if cells.is_comment(line.text) or cells.is_rule(line.text):
            return same_width and all(line.numeric) and not after_gap  # a row of stars
        if after_gap and not same_width and first.separator == SPACES:
            return False
        if not any(line.numeric) or (line.labelled and _SUMMARY.match(line.cells[0])):
            return any(line.numeric) and first.labelled
        if first.separator != SPACES:
            return len(line.cells) > 1 or (not line.labelled and not after_gap)
        agree = sum(line.numeric[i] for i in self._used if i < len(line.cells))
        if first.labelled or line.labelled:
            return 2 * agree > len(self._used) and (same_width or first.labelled)
        return 2 * sum(line.numeric) >= len(line.cells) or same_width

    def _take(self, line: Line) -> None:
        first, width = self.first, len(self.first.cells)
        # A missing or surplus cell shifts the others. Words at the end of a row may come and go.
        shifted = len(line.cells) <= self._used[-1] or any(line.numeric[width:])
        if first.separator == SPACES and len(line.cells) != width:
            kept = self._used[-1] + 1
            shifted = shifted or line.numeric[:kept] != first.numeric[:kept]
        if shifted and not self._misfit:
            self._misfit = f"{line} does not have the cells of {first}, so a column may have moved"
        row = np.full((1, width), np.nan)
        row[0, : len(line.cells)] = [_value(cell, self.decimal) for cell in line.cells[:width]]
        self._values.append(row)
        self._numbers.append(np.array([line.number]))

    def _take_run(self, at: int, most: int) -> int:
        """Read up to the next empty line if all rows are plain. Return how many there were."""
        run, first = self._lines[at : at + most], self.first
        if "" in run:
            run = run[: run.index("")]
        if first.separator == "|" or (self.decimal == first.separator == ","):
            return 0
        if self.decimal == "," or "D" in first.text or "d" in first.text:
            text = "\n".join(run).replace("D", "e").replace("d", "e")
            text = text.replace(".", "_").replace(",", ".") if self.decimal == "," else text
            run = text.split("\n")
        width = len(first.cells)
        kinds = [(f"c{i}", "f8" if numeric else "U1") for i, numeric in enumerate(first.numeric)]
        try:
            if cells.is_empty(run[0]) or (first.labelled and any(map(cells.is_comment, run))):
                return 0
            table = np.loadtxt(
                run,
                dtype=float if len(self._used) == width else kinds,
                delimiter=None if first.separator == SPACES else first.separator,
                comments=None,
                quotechar='"',
                ndmin=2 if len(self._used) == width else 1,
            )
        except ValueError:
            return 0
        if table.dtype.names is not None:
            columns, table = table, np.full((len(table), width), np.nan)
            for i in self._used:
                table[:, i] = columns[f"c{i}"]
        if table.shape != (len(run), width):
            return 0
        self._values.append(table)
        self._numbers.append(np.arange(len(run)) + at + self._offset)
        return len(run)


def find(
    lines: list[str], offset: int, decimal: str | None, named: bool, title: Line | None = None
) -> Iterator[Block]:
    """Each block of `lines`, of which the first has the number `offset`.

    If its column is `named`, a table's rows may be mostly words.
    """
    above = [] if title is None else [title]
    at = 0
    while at < len(lines):
        text = lines[at]
        if not cells.is_empty(text) and not cells.is_rule(text):
            line = _first_row(lines, at, offset, above, decimal, named)
            if line is not None:
                block = Block(lines, offset, line, above)
                at, above = block.read(decimal), []
                yield block
                continue
            above = [Line(at + offset, text, SPACES, [], []), *above[: _LINES_ABOVE - 1]]
        at += 1


def _first_row(
    lines: list[str], at: int, offset: int, above: list[Line], decimal: str | None, named: bool
) -> Line | None:
    """The line at `at`, if rows begin with it."""
    text = lines[at]
    if not _MAY_BE_ROW.search(text) or cells.is_comment(text):
        return None
    line = Line.cut(at + offset, text)
    if line.separator == "," and len(line.cells) == 2 and _HAS_COMMA.fullmatch(text.strip()):
        one_heading = bool(above) and "," not in above[0].text and decimal is None
        if decimal == "," or (one_heading and len(cells.headings(above[0].text, line) or ()) != 2):
            line = Line.cut(at + offset, text, ";")  # one column, with decimal commas
    headed = bool(above) and cells.headings(above[0].text, line) is not None
    if not any(line.numeric) or not any(map(_MAY_BE_ROW.search, line.cells)):
        return None
    if line.separator == SPACES:
        wordy = 2 * sum(line.numeric) < len(line.cells) and not (named and headed)
        if wordy or "=" in line.cells:
            return None
    if line.labelled:
        # Above rows that begin with a number it is a title, or headings such as "Hz, 25, 85".
        later = (t for t in lines[at + 1 : at + 5] if not (cells.is_empty(t) or cells.is_rule(t)))
        below = Line.cut(0, next(later, ""))
        has_digits = re.search(r"\d[.,]\d", line.cells[0])
        damaged = len(below.cells) == len(line.cells) and (headed or has_digits)
        if not below.labelled and not damaged:
            return None
    return line


def _value(cell: str, decimal: str) -> float:
    try:
        return cells.read_cell(cell, decimal)
    except ValueError:
        return math.nan
