"""The blocks of rows in a stretch of lines, with the lines that stand above each.

Each unusual line is looked at on its own. Runs of rows like the first go to NumPy's reader.
"""

import math
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import overload

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.outcome import MAX_ENTRIES
from brainswarm.simulator.outputs import cells, dates, totals, wrapping
from brainswarm.simulator.outputs.cells import SPACES, Line, Notation
from brainswarm.simulator.outputs.headings import Headings, by_count
from brainswarm.simulator.outputs.plain_rows import PlainRows
from brainswarm.simulator.outputs.titles import is_page_heading, is_step, resembles

_LINES_ABOVE = 200  # that are kept, since each may name one column
_LONGEST_RUN = 8192  # lines given to NumPy at once
_SAMPLE = 200  # rows that show the decimal mark
_LAYOUT_SAMPLE = 10  # rows that show where the columns stand
_MAY_BE_ROW = re.compile(r"\d|nan|inf|\*", re.IGNORECASE)


class Block(Sequence[Line]):
    """Rows of one form, among all `lines` of a file. It is a sequence of those rows."""

    def __init__(
        self, lines: list[str], first: Line, above: list[Line], notation: Notation
    ) -> None:
        self.lines = lines
        #: The first row that has numbers, which shows the form of all.
        self.first = first
        #: The lines of text before the rows, the nearest first.
        self.above = above
        #: The line of text that ends the rows, and whether an empty line comes before it.
        self.end: Line | None = None
        self.set_apart = False
        #: The number of each row's line.
        self.numbers: Ints = np.array([first.number])
        self._notation = notation
        self._used = [i for i, numeric in enumerate(first.numeric) if numeric]
        self._dated = [i for i, cell in enumerate(first.cells) if dates.is_date(cell)]
        self.decimal = notation.decimal or self._decimal_mark()
        self._runs: list[tuple[int, Floats]] = []  # the number of a first line, and the values
        self._odd: list[Line] = []  # rows that have more or fewer cells, or are called "Total"
        self._rules: list[int] = []  # how many rows stand above each
        self._doubt = ""  # why no column can be trusted

    def __len__(self) -> int:
        return len(self.numbers)

    @overload
    def __getitem__(self, row: int) -> Line: ...
    @overload
    def __getitem__(self, row: slice) -> list[Line]: ...
    def __getitem__(self, row: int | slice) -> Line | list[Line]:
        if isinstance(row, slice):
            return [self._line(number) for number in self.numbers[row].tolist()]
        return self._line(int(self.numbers[row]))

    @cached_property
    def headings(self) -> Headings:
        laid_out = self.first.separator == SPACES and bool(self.above)
        step = math.ceil(len(self) / _LAYOUT_SAMPLE)
        return Headings(self.above, [self.first, *(self[::step] if laid_out else ())])

    def values(self, position: int) -> Floats:
        """A column, counted from 0, with NaN for each cell that is not a plain number."""
        if doubt := self._doubt or self._moved_cells or self._wrapped_rows:
            raise ValueError(doubt)
        if position < len(self.first.cells):
            return np.concatenate([values[:, position] for _, values in self._runs])[: len(self)]
        if all(position >= len(line.cells) for line in self._odd):
            raise ValueError(f"{self.first} has no column {position + 1}")
        return np.full(len(self), np.nan)

    def read(self, stop: int, title: Line | None) -> int:
        """Take in the rows, up to the line with the number `stop`. Return the last one's number."""
        self._take_rows_without_numbers()
        if self.above and self.above[0].number == self.first.number - 1:
            self._check_passed_over(self._line(self.above[0].number))
        at = self._take_rows(stop, title)
        self.numbers = np.concatenate([np.arange(len(rows)) + n for n, rows in self._runs])
        if (count := totals.rows_before(self, self._rules)) < len(self):
            self.end = self[count]
            self.set_apart = True
            self.numbers = self.numbers[:count]
            self._odd = [line for line in self._odd if line.number < self.end.number]
        return at

    def _take_rows(self, stop: int, title: Line | None) -> int:
        plain = PlainRows(self._without_gaps(stop), self.decimal, self._notation.missing)
        at = self.first.number - 1
        run = 64
        count = sum(len(values) for _, values in self._runs)
        gap = False
        while at < stop:
            text = self.lines[at]
            if run and text and (taken := self._take_run(plain, at, min(at + run, stop), gap)):
                at += taken
                count += taken
                run = min(4 * run, _LONGEST_RUN)
                gap = False
            elif run > 4 and text:
                run //= 4
            elif cells.is_empty(text):
                at += 1
                run = 64
                gap = True
            elif self._is_row(line := self._line(at + 1), gap):
                self._take(line)
                at += 1
                count += 1
                run = 0 if count % 64 else 16  # where NumPy refuses one row, it refuses many
                gap = False
            elif cells.is_rule(text):
                self._rules.append(count)
                at += 1
                run = 64
            elif cells.is_comment(text) and not self._begins_another(line, title):
                self._check_passed_over(line)
                at += 1
                run = 64
            else:
                self.end = line
                self.set_apart = gap
                break
            if count > MAX_ENTRIES:
                raise ValueError(f"its table has more than {MAX_ENTRIES:,} rows")
        return at

    def _without_gaps(self, stop: int) -> Line:
        """The first row, with an empty cell as a number if the rows below have one there."""
        first = self.first
        numeric = list(first.numeric)
        empty = [i for i, cell in enumerate(first.cells) if i and not cell]
        for number in (
            range(first.number, min(stop, first.number + _LAYOUT_SAMPLE)) if empty else ()
        ):
            below = self._line(number + 1).numeric
            for i in empty:
                numeric[i] |= any(below[i : i + 1])
        return first._replace(numeric=numeric)

    def _line(self, number: int) -> Line:
        text = self.lines[number - 1]
        return Line.cut(number, text, self.first.separator, self._notation.missing)

    def _decimal_mark(self) -> str:
        at, separator = self.first.number - 1, self.first.separator
        sample = self.lines[at : at + _SAMPLE]
        if ('"' if separator == "," else ",") not in "".join(sample):
            return "."
        rows = (cells.split(text, separator) for text in sample if not cells.is_comment(text))
        places = [i for i, cell in enumerate(self.first.cells) if i in self._used or not cell]
        whole = (row for row in rows if len(row) > self._used[-1])
        return cells.decimal_mark(row[i] for row in whole for i in places if i < len(row))

    def _take_rows_without_numbers(self) -> None:
        """Rows with gaps at the top of the table have passed for lines of text."""
        count = 0
        for line in self.above:
            row = self._line(line.number)
            may_be_title = row.named and not (self._notation.allows_gaps or any(row.numeric))
            if may_be_title or not self._has_only_gaps(row):
                break
            count += 1
        if any(by_count(line.text, self.first) for line in self.above[count : count + 1]):
            rows = [self._line(line.number) for line in self.above[:count]]
            heading = self._line(self.above[count].number)
            if sum(map(bool, heading.cells)) > 1:
                for row in reversed(rows):
                    self._take(row)
                self.above = self.above[count:]

    def _has_only_gaps(self, line: Line) -> bool:
        """Whether a line without numbers has the date or the name that a row would have."""
        shifted = line.separator == SPACES and len(line.cells) != len(self.first.cells)
        if shifted or cells.is_comment(line.text):
            return False
        if self._dated:
            return any(map(dates.is_date, line.cells[self._dated[0] :][:1]))
        if not self.first.named or len(line.cells) <= self._used[-1]:
            return False
        marks = cells.GAPS | self._notation.missing
        return all(line.cells[i].casefold() in marks for i in self._used)

    def _begins_another(self, comment: Line, title: Line | None) -> bool:
        """Whether a comment is the title or the heading of the next table."""
        if title is not None and resembles(comment.text, title.text):
            return True
        heading = self.above[0].text if self.above else ""
        both = [by_count(text, self.first) for text in (comment.text, heading)]
        if not cells.is_comment(heading) or not both[0] or not both[1] or both[0] == both[1]:
            return False
        return both[0][0] == both[1][0] and not any(Line.cut(0, " ".join(both[0]), SPACES).numeric)

    def _check_passed_over(self, line: Line) -> None:
        """Among rows that begin with a name, "#1, 0.5" may be one of them, or a comment."""
        has_units = line.key == "-" or (line.named and not self.first.named and "-" in line.cells)
        may_be_row = self.first.labelled and not has_units
        if may_be_row and line.numeric == self.first.numeric and line.text[1:2] != " ":
            self._doubt = self._doubt or (
                f"{line} may be a row or a comment. Put a space after a comment's mark, "
                "or a letter before a row's name"
            )

    def _is_row(self, line: Line, after_gap: bool) -> bool:
        first = self.first
        if line.number == first.number:
            return True
        same_width = len(line.cells) == len(first.cells)
        if cells.is_comment(line.text) or cells.is_rule(line.text):
            return same_width and all(line.numeric) and not after_gap  # a row of stars
        if is_page_heading(line.text):
            return False
        if after_gap and not same_width and first.separator == SPACES:
            return False
        if not any(line.numeric):
            may_be_title = line.named and (after_gap or not self._notation.allows_gaps)
            return self._has_only_gaps(line) and not may_be_title
        stands_out = line.named and not first.named
        if stands_out and (after_gap or totals.is_total(line) or is_step(line.text)):
            return False
        if first.separator != SPACES:
            return len(line.cells) > 1 or (not line.labelled and not after_gap)
        agree = sum(line.numeric[i] for i in self._used if i < len(line.cells))
        if first.labelled or line.labelled:
            # Rows may be called by numbers and by names alike, and may end with a remark.
            has_remark = len(first.cells) > 2 and self._agrees_after_key(line)
            return 2 * agree > len(self._used) and (same_width or first.labelled or has_remark)
        return 2 * sum(line.numeric) >= len(line.cells) or same_width

    def _agrees_after_key(self, line: Line) -> bool:
        kept = self._used[-1] + 1
        return line.numeric[1:kept] == self.first.numeric[1:kept]

    def _take(self, line: Line) -> None:
        width = len(self.first.cells)
        if len(line.cells) != width or (line.labelled and totals.is_total(line)):
            self._odd.append(line)
        row = np.full((1, width), np.nan)
        row[0, : len(line.cells)] = [_value(cell, self.decimal) for cell in line.cells[:width]]
        self._runs.append((line.number, row))

    def _take_run(self, plain: PlainRows, start: int, stop: int, after_gap: bool) -> int:
        """Read up to the next empty line if all rows are plain. Return how many there were."""
        values = plain.read(self.lines[start:stop])
        if values is None:
            return 0
        with_gaps = np.flatnonzero(np.isnan(values[:, self._used[0]]))
        unsure = with_gaps[np.isnan(values[with_gaps][:, self._used]).all(axis=1)].tolist()
        for row in [0] * (after_gap and self.first.labelled) + unsure:
            if not self._is_row(self._line(start + row + 1), after_gap and not row):
                values = values[:row]
                break
        if len(values):
            self._runs.append((start + 1, values))
        return len(values)

    @cached_property
    def _moved_cells(self) -> str:
        """A missing or surplus cell shifts the others. Words at a row's end may come and go."""
        first = self.first
        width = len(first.cells)
        kept = self._used[-1] + 1
        if first.separator != SPACES and self._ends_rows_early():
            return ""
        for line in self._odd:
            if totals.is_total(line) and not totals.is_total(first):
                return f"{line} is a total among the rows; remove it, or make it a comment with #"
            moved = len(line.cells) < kept or any(line.numeric[width:])
            if moved or (first.separator == SPACES and not self._agrees_after_key(line)):
                return f"{line} does not have the cells of {first}, so a column may have moved"
        return ""

    def _ends_rows_early(self) -> bool:
        """Whether most rows leave out the empty cells at their end, under headings for all."""
        if not self._odd or not self.headings.lines or any(map(totals.is_total, self._odd)):
            return False
        widths = [len(line.cells) for line in self._odd]
        widths += [len(self.first.cells)] * (len(self) - len(widths))
        fits = max(widths) <= len(self.headings.lines[0].cells)
        return fits and 2 * widths.count(min(widths)) >= max(len(widths), 3)

    @cached_property
    def _wrapped_rows(self) -> str:
        if self.first.labelled or not self.first.cells[0]:
            return ""
        period = wrapping.lines_of_a_row(self, self.headings, self.above[:1])
        if period < 2 or len(self) % period:
            return ""
        return (
            f"{self[1]} seems to go on with the row of {self.first}. Have each row written on one "
            "line, or use a pattern with all = true"
        )


def find(
    lines: list[str],
    start: int,
    stop: int,
    notation: Notation,
    named: bool,
    title: Line | None = None,
    most_text: float = math.inf,
) -> Iterator[Block]:
    """Each block of `lines[start:stop]`, until `most_text` lines after a block have no further one.

    If its column is `named`, a table's rows may be mostly words.
    """
    above = [] if title is None else [title]
    at = start
    limit: float = stop
    while at < min(stop, limit):
        text = lines[at]
        if not cells.is_empty(text) and not cells.is_rule(text):
            if first := _first_row(lines, at, above[-1].text if above else "", notation, named):
                block = Block(lines, first, above[: -_LINES_ABOVE - 1 : -1], notation)
                at = block.read(stop, title)
                above = []
                limit = at + most_text
                yield block
                continue
            above.append(Line.uncut(at + 1, text))
        at += 1


def _first_row(
    lines: list[str], at: int, above: str, notation: Notation, named: bool
) -> Line | None:
    """The line at `at`, if rows begin with it."""
    text = lines[at]
    if not _MAY_BE_ROW.search(text) or cells.is_comment(text) or is_page_heading(text):
        return None
    line = Line.cut(at + 1, text, notation.separator, notation.missing)
    if line.separator == "," and len(line.cells) == 2 and cells.has_comma(text.strip()):
        one_heading = bool(above) and "," not in above and notation.decimal is None
        if notation.decimal == "," or (one_heading and len(by_count(above, line) or ()) != 2):
            line = Line.cut(at + 1, text, ";")  # one column, with decimal commas
    if not any(line.numeric) or not any(map(_MAY_BE_ROW.search, line.cells)):
        return None
    if line.key == "-" and {c for c, n in zip(line.cells, line.numeric, strict=True) if n} == {"-"}:
        return None  # units, as in "-, m2"
    headed = bool(above) and by_count(above, line) is not None
    later = (t for t in lines[at + 1 : at + 5] if not (cells.is_empty(t) or cells.is_rule(t)))
    following = next(later, "")
    if line.separator == SPACES:
        moments = sum(dates.is_date(cell) or dates.is_time(cell) for cell in line.cells)
        wordy = 2 * sum(line.numeric) < len(line.cells) > sum(line.numeric) + moments
        if (wordy and not (named and headed)) or "=" in line.cells:
            return None
    if line.labelled:
        below = Line.cut(0, following, notation.separator, notation.missing)
        # Above rows that begin with a number or a date it is a title, or headings such as "Hz, 25".
        is_title = not below.labelled or (line.named and not below.named)
        has_digits = re.search(r"\d[.,]\d", line.cells[0])
        damaged = len(below.cells) == len(line.cells) and (headed or has_digits)
        if is_title and (is_step(text) or not damaged):
            return None
    return line


def _value(cell: str, decimal: str) -> float:
    try:
        return cells.read_cell(cell, decimal)
    except ValueError:
        return math.nan
