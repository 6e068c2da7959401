"""A sheet of designs or results as people save it, whose headings are known beforehand.

Unlike a program's table, its rows may be all words or mostly empty. So the row of headings is
found first, and each row below it counts.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from brainswarm.errors import InputError
from brainswarm.simulator.outputs import cells, dates, headings, totals
from brainswarm.simulator.outputs.cells import SPACES, Line
from brainswarm.simulator.outputs.table_files import Content, TableFile

_LINES_SEARCHED = 200  # for the headings


class Cell(NamedTuple):
    """Its `text` has no quotes or padding. `place` begins a message about it."""

    text: str
    place: str
    decimal: str

    @property
    def empty(self) -> bool:
        return not self.text

    @property
    def gap(self) -> bool:
        """Whether it is empty, NA or nan."""
        return self.text.casefold() in cells.GAPS

    def number(self) -> float:
        """By the file's own decimal mark; a date gives days. Else it raises `InputError`."""
        if self.empty:
            raise InputError(f"{self.place}: The cell is empty; give a number.")
        try:
            if dates.is_date(self.text):
                return float(dates.read_dates([self.text])[0])
            return cells.read_cell(self.text, self.decimal)
        except dates.BadDate:
            cause = f"write the date {self.text!r} with its year first, as in 2024-01-31"
        except ValueError as error:
            cause = str(error)
            if 'decimal = ","' in cause:
                cause = (
                    f"the comma in {self.text!r} may mark decimals or thousands; "
                    "write the number with one more decimal, or without the comma"
                )
        raise InputError(f"{self.place}: {cause[0].upper()}{cause[1:]}.")


class SheetRow(NamedTuple):
    """`number` is that of its line or row in the file, and `place` begins a message about it."""

    number: int
    place: str
    #: By the name that was expected, or else by the heading as it is written.
    cells: dict[str, Cell]


class Sheet(NamedTuple):
    """`headings` are the keys of each row's cells, in the file's order."""

    headings: list[str]
    rows: list[SheetRow]
    #: For each of the headings, how the file writes it, with any unit.
    written: dict[str, str]


def read_sheet(path: Path, expected: Sequence[str], sheet: str | int | None = None) -> Sheet:
    """The rows under the line that has most of the `expected` headings, or an `InputError`.

    A heading may be in other capitals, and may have a unit. Empty rows, comments, repeated
    headings, a row of units and totals at the end are left out.
    """
    try:
        content = TableFile(path, expected).content(sheet, expected)
        return _read(content, expected, str(path))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    except ValueError as error:
        raise InputError(f"Cannot read {path}: {error}.") from None


def _read(content: Content, expected: Sequence[str], file: str) -> Sheet:
    head = _heading_line(content, expected)
    columns = _columns(head, expected)
    lines = _rows(content.lines, head, [columns[name] for name in expected if name in columns])
    decimal = cells.decimal_mark(
        line.cells[columns[name]] for line in lines for name in expected if name in columns
    )
    where = f"{file}, line" if content.sheet is None else f"{file}, sheet {content.sheet!r}, row"
    rows = []
    for line in lines:
        place = f"{where} {line.number}"
        found = {n: Cell(line.cells[i], f"{place}, {n}", decimal) for n, i in columns.items()}
        rows.append(SheetRow(line.number, place, found))
    return Sheet(list(columns), rows, {name: head.cells[i] for name, i in columns.items()})


def _heading_line(content: Content, expected: Sequence[str]) -> Line:
    """The line, cut at the separator that shows most of the expected headings."""
    best, most = None, (0, False, False)
    for number, text in enumerate(content.lines[:_LINES_SEARCHED], 1):
        bare = re.sub(r"^\s*#+ *(?=\w)", "", text)
        marks = [mark for mark in ";\t,|" if mark in text]
        for separator in content.separator or [*marks, ";", SPACES]:
            line = Line.cut(number, bare, separator)
            if separator == SPACES:
                line = line._replace(cells=headings.with_units(bare))
            count = len({i for name in expected for i in headings.positions(name, line.cells)})
            # A title may name a column too, and so may a setting such as "oven, 180".
            score = count, separator != SPACES and not any(line.numeric), bare == text
            if count and score > most:
                best, most = line, score
    if best is None:
        first = next((text for text in content.lines if not cells.is_empty(text)), None)
        seen = (
            "it is empty" if first is None else f"it begins with {' '.join(first.split())[:60]!r}"
        )
        raise ValueError(f"no row has any of the headings {', '.join(expected)}; {seen}")
    return best


def _columns(head: Line, expected: Sequence[str]) -> dict[str, int]:
    """The position of each heading. An exact name goes first, so `T` and `t` can both be there."""
    names: dict[int, str] = {}
    for name in sorted(expected, key=lambda name: headings.closeness(name, head.cells)):
        free = ["" if i in names else cell for i, cell in enumerate(head.cells)]
        places = headings.positions(name, free)
        if len(places) > 1:
            numbers = " and ".join(str(place + 1) for place in places)
            raise ValueError(f"columns {numbers} of {head} have the heading {name!r}; rename one")
        names |= dict.fromkeys(places, name)
    columns: dict[str, int] = {}
    for position, cell in enumerate(head.cells):
        if name := names.get(position, "" if cell in expected else cell):
            columns.setdefault(name, position)
    return columns


def _rows(texts: list[str], head: Line, used: list[int]) -> list[Line]:
    """The lines under the headings, each with a cell for every heading."""
    width = len(head.cells)
    rows = []
    for number, text in enumerate(texts[head.number :], head.number + 1):
        if cells.is_empty(text) or cells.is_rule(text) or text.startswith("```"):
            continue
        line = Line.cut(number, text, head.separator)
        is_remark = cells.is_comment(text) and (
            text.lstrip()[1:2] == " " or sum(map(bool, line.cells)) == 1 < width
        )
        if is_remark or line.cells == head.cells:
            continue
        surplus = line.cells[width:] if head.separator == "," else line.numeric[width:]
        if any(surplus) or (head.separator == SPACES and len(line.cells) != width):
            raise ValueError(
                f"{line} has {len(line.cells)} cells under {width} headings, so a column may have "
                "moved. If commas are decimal marks, save the sheet with semicolons"
            )
        rows.append(line._replace(cells=line.cells + [""] * (width - len(line.cells))))
    rows = rows[: totals.rows_before(rows, [])]
    if len(rows) > 1 and _has_units(rows[0], rows[1:], used):
        del rows[0]
    return rows


def _has_units(first: Line, others: list[Line], used: list[int]) -> bool:
    """Whether a row has no number, and only words where the others have only numbers."""
    filled = [i for i in used if first.cells[i]]
    if any(first.numeric[i] and re.search(r"\d", first.cells[i]) for i in filled):
        return False
    below = [row.numeric[i] for i in filled for row in others if row.cells[i]]
    return bool(below) and all(below)
