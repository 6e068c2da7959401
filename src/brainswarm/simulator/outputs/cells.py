"""One line of a table: what kind of line it is, and its cells."""

import csv
import re
import unicodedata
from typing import NamedTuple

from brainswarm.errors import unknown
from brainswarm.simulator.outputs.numerals import read_number

#: The separator of cells that stand apart by any white space.
SPACES = " "

_NUMERAL = r"[+\u2212-]?(?:\d[\d,.\uff0e'\s]*|[.,]\d+)(?:[edq][+\u2212-]?\d+|[+-]\d{3})?,?"
# What programs and spreadsheets put where they have no number.
_NO_NUMBER = (
    r"[+-]?(?:[qs]?nan(?:\(\w*\))?|inf(?:inity)?|1\.#\w+)|\*+|n/?a|n\.a\.|null|none|--?|\?"
    r"|#(?:n/a|nv|[a-z/0]+[!?]|#{2,})"
)
_NUMERIC = re.compile(rf"{_NUMERAL}|{_NO_NUMBER}", re.IGNORECASE)
_WITH_UNIT = re.compile(r"[<>~$]?[+\u2212-]?\d*[.,]\d+(?:[eE][+-]?\d+)? ?\S{1,4}")
_EMPTY = re.compile(r'[\s,;|"\x1a]*')
_RULE = re.compile(r"(?=.*[-=_~*\u2500\u2550]{3})[-=_~*+|:,;\s\u2500-\u257f]*")
_COMMENT = re.compile(r'\s*"?(?:#(?!N/A|NV\b|[A-Z/0]+[!?])|[%!]|//|\*+\s(?!\s*[-+\d*.]))')
# Marks of thousands that cannot be decimal marks, for each decimal mark.
_GROUPED = {
    ".": re.compile(r"[+-]?\d{1,3}(?:(?:[ ']\d{3})+(?:\.\d+)?|(?:,\d{3})+\.\d+|(?:,\d{3}){2,})"),
    ",": re.compile(r"[+-]?\d{1,3}(?:(?:[ ']\d{3})+(?:,\d+)?|(?:\.\d{3})+,\d+|(?:\.\d{3}){2,})"),
}
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
_QUOTED = re.compile(r'"[^"]*"')
# Fortran's fixed widths leave no space before a minus: 1.000E+00-2.000E+00.
_TOUCHING = re.compile(r"(?<=\d)(?=[+-]\d*\.\d)")
# A row with vectors, as OpenFOAM writes it: 0.1 (1 2 3) (4 5 6).
_WITH_VECTORS = re.compile(r"(?=.*\([^()\s]+ [^()\s])[-+.\deE\s()]+")
_WORD = re.compile(r'"[^"]*"|\S+')
_UNIT = re.compile(r"\s*(?:\((.*)\)|\[(.*)\]|(?:/|,| in )\s*(\S+))$")


class Line(NamedTuple):
    """A line, cut at `separator`. `numeric` says which cells are, or stand in for, numbers."""

    number: int
    text: str
    separator: str
    cells: list[str]
    numeric: list[bool]

    @classmethod
    def cut(cls, number: int, text: str, separator: str | None = None) -> "Line":
        """Without a `separator`, the line's own is found."""
        if "(" in text and _WITH_VECTORS.fullmatch(text):
            text = " ".join(re.split(r"[\s()]+", text))
        separator = separator or _separator(text)
        cells = split(text, separator)
        numeric = [bool(_NUMERIC.fullmatch(c) or _WITH_UNIT.fullmatch(c)) for c in cells]
        return cls(number, text, separator, cells, numeric)

    @property
    def labelled(self) -> bool:
        """Whether it begins with words, as "Temperature, 25" does."""
        return not next((n for c, n in zip(self.cells, self.numeric, strict=True) if c), False)

    def __str__(self) -> str:
        text = " ".join(self.text.split())
        return f"line {self.number} ({text if len(text) <= 60 else text[:57] + '...'!r})"


def is_empty(text: str) -> bool:
    """Whether a line has nothing but separators."""
    return bool(_EMPTY.fullmatch(text))


def is_rule(text: str) -> bool:
    """Whether a line is a row of dashes or the like."""
    return bool(_RULE.fullmatch(text))


def is_comment(text: str) -> bool:
    return bool(_COMMENT.match(text))


def split(text: str, separator: str) -> list[str]:
    """The cells of a line, without their quotes and padding."""
    if separator == SPACES:
        text = _TOUCHING.sub(" ", text.partition(" # ")[0])
        return [w.strip('"') for w in _WORD.findall(text)] if '"' in text else text.split()
    if separator == "|":
        text = text.strip().strip("|")
    cells = text.split(separator)
    if '"' in text and len(text) <= csv.field_size_limit():
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def read_cell(cell: str, decimal: str) -> float:
    """The number in a cell, or a ValueError. `decimal` is the table's mark."""
    if not cell.isascii() and not re.search("[\u00b2\u00b3\u00b9\u2070-\u209f]", cell):
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    if _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(f"[^-+0-9{decimal}]", "", cell)
    # A spreadsheet leaves as it is what it took for text, such as 1.5e-06 among decimal commas.
    plain = "," not in cell and not _MAY_BE_THOUSANDS.fullmatch(cell)
    return read_number(cell, "." if plain else decimal)


def _separator(text: str) -> str:
    bare = _QUOTED.sub('""', text)
    marks = [mark for mark in ";|\t," if mark in bare.strip(" ")]
    if len(marks) > 1:  # a semicolon or a tab may be part of a remark in a CSV file
        counts = {m: sum(bool(_NUMERIC.fullmatch(c)) for c in split(text, m)) for m in marks}
        if not counts[marks[0]]:
            marks.sort(key=lambda mark: -counts[mark])
    for mark in marks:
        words = (cell.split() for cell in bare.split(mark))
        # Two numbers in one cell: this mark is only padding, or a decimal comma.
        if mark in ";|" or not any(len(w) > 1 and all(map(_NUMERIC.fullmatch, w)) for w in words):
            return mark
    return SPACES


def headings(text: str, row: Line) -> list[str] | None:
    """The cells of a line above `row`, if it has one for each of the row's."""
    if is_comment(text):
        text = text.lstrip().lstrip("#%!/*")
    width = len(row.cells)
    filled = max(i for i, cell in enumerate(row.cells, 1) if cell)
    if row.separator != SPACES and row.separator in text:
        cells = split(text, row.separator)
        return cells if len(cells) >= filled else None
    words = split(text, SPACES)
    with_units = re.findall(r"\S+(?: *(?:\([^()]*\)|\[[^\[\]]*\])(?!\S))?", text)
    for cells in (words, with_units, re.split(r"\s{2,}|\t", text.strip()), [text.strip()]):
        if len(cells) in (width, filled):
            return cells
    return None


def positions(name: str, cells: list[str]) -> list[int]:
    """Where `name` is among headings: as it is, else without units, else in any capitals."""
    name, whole = _normal(name), list(map(_normal, cells))
    bare = [_UNIT.sub("", cell) for cell in whole]
    for fold in (str, str.casefold):
        for forms in (whole, bare):
            if found := [i for i, form in enumerate(forms) if fold(form) == fold(name)]:
                return found
    return []


def _normal(heading: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", heading).replace("\0", "").split())


def unit_in(heading: str) -> str:
    """The unit of a heading such as "I (mA)", or nothing."""
    found = _UNIT.search(heading)
    return found[found.lastindex or 0].strip() if found else ""


def no_such_heading(name: str, cells: list[str]) -> str:
    """The words for a heading that is not there."""
    return str(unknown("heading", name, [cell for cell in cells if cell][:30])).rstrip(".")
