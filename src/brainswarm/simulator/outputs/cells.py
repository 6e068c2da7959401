"""One line of a table: what kind of line it is, and its cells."""

import csv
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from brainswarm.simulator.outputs.dates import is_date
from brainswarm.simulator.outputs.numerals import read_number
from brainswarm.simulator.outputs.workbooks import UNCOMPUTED

#: The separator of cells that stand apart by any white space.
SPACES = " "
#: What always stands for a measurement that is missing, in small letters.
GAPS = frozenset(("", "na", "nan"))

_NUMERAL = r"[+\u2212-]?(?:\d[\d,.\uff0e'\s]*|[.,]\d+)(?:[edq][+\u2212-]?\d+|[+-]\d{3})?,?"
# What programs and spreadsheets put where they have no number.
_NO_NUMBER = (
    r"[+-]?(?:[qs]?nan(?:\(\w*\))?|inf(?:inity)?|1\.#\w+)|\*+|n/?a|n\.a\.|null|none|--?|\?"
    r"|#(?:n/a|nv|[a-z/0]+[!?]|#{2,})"
)
_DOTTED_DATE = r"(?:\d\d?\.\d\d?\.\d\d|\d{4}\.\d\d?\.\d)"
_NUMERIC = re.compile(rf"(?!{_DOTTED_DATE}){_NUMERAL}|{_NO_NUMBER}", re.IGNORECASE)
_WITH_UNIT = re.compile(
    rf"(?!{_DOTTED_DATE})[<>~$]?[+\u2212-]?\d*[.,]\d+(?:[eE][+-]?\d+)? ?\S{{1,4}}"
)
_EMPTY = re.compile(r'[\s,;|"\x1a]*')
_RULE = re.compile(r"(?=.*[-=_~*\u2500\u2550]{3})[-=_~*+|:,;\s\u2500-\u257f]*")
COMMENT = re.compile(r'\s*"?(?:#(?!N/A|NV\b|[A-Z/0]+[!?])|[%!@]|//|\*+\s(?!\s*[-+\d*.]))')
# Marks of thousands that cannot be decimal marks, for each decimal mark.
_GROUPED = {
    ".": re.compile(r"[+-]?\d{1,3}(?:(?:[ ']\d{3})+(?:\.\d+)?|(?:,\d{3})+\.\d+|(?:,\d{3}){2,})"),
    ",": re.compile(r"[+-]?\d{1,3}(?:(?:[ ']\d{3})+(?:,\d+)?|(?:\.\d{3})+,\d+|(?:\.\d{3}){2,})"),
}
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
_QUOTED = re.compile(r'"[^"]*"')
# Fortran's fixed widths leave no space before a minus: 1.000E+00-2.000E+00.
_TOUCHING = re.compile(r"(?<=\d)(?=[+-]\d*\.\d)")
# Vectors and complex numbers in brackets: 0.1 (1 2 3) (4 5 6), or 100 (-3.5dB,-47.5°).
_WITH_VECTORS = re.compile(
    r"(?=.*\([^()\s]+ [^()\s])[-+.\deE\s()]+"
    r"|(?:[-+.\deE\s]|\( *[-+.\deE]++(?:dB)?, *[-+.\deE]++[^\d\s(),]? *\))+(?<=\))[-+.\deE\s]*"
)
_COMPONENT = re.compile(r"[-+.\d][-+.\deE]*")
_WORD = re.compile(r'"[^"]*"|\S+')
_HAS_COMMA = re.compile(r"[+\u2212-]?[\d.'\s]*,\d+(?:[eEdD][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+\u2212-]?[1-9]\d{0,2},\d{3}")


class Notation(NamedTuple):
    """What is known of how a table is written. None leaves it to the table to show."""

    decimal: str | None = None
    separator: str | None = None
    day_first: bool | None = None
    #: The marks of a missing value besides `GAPS`: numbers, and words in small letters.
    missing: frozenset[str | float] = frozenset()
    #: Whether a missing value is NaN, and not an error.
    allows_gaps: bool = False


class Line(NamedTuple):
    """A line, cut at `separator`. `numeric` says which cells are, or stand in for, numbers."""

    number: int
    text: str
    separator: str
    cells: list[str]
    numeric: list[bool]

    @classmethod
    def cut(
        cls,
        number: int,
        text: str,
        separator: str | None = None,
        missing: frozenset[str | float] = frozenset(),
    ) -> "Line":
        """Without a `separator`, the line's own is found."""
        separator = separator or (SPACES if has_vectors(text) else _separator(text))
        cells = split(text, separator)
        numeric = [
            bool(_NUMERIC.fullmatch(c) or _WITH_UNIT.fullmatch(c)) or c.casefold() in missing
            for c in cells
        ]
        return cls(number, text, separator, cells, numeric)

    @classmethod
    def uncut(cls, number: int, text: str) -> "Line":
        """A line of text, whose cells are not needed."""
        return cls(number, text, SPACES, [], [])

    @property
    def key(self) -> str:
        """The first cell that is not empty, which tells most tables' rows apart."""
        return next(filter(None, self.cells), "")

    @property
    def labelled(self) -> bool:
        """Whether it begins with words or a date, as "Temperature, 25" does."""
        return not next((n for c, n in zip(self.cells, self.numeric, strict=True) if c), False)

    @property
    def named(self) -> bool:
        """Whether it begins with words."""
        return self.labelled and not is_date(self.key)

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
    return bool(COMMENT.match(text))


def has_vectors(text: str) -> bool:
    """Whether a row has numbers in brackets, each of which is a cell."""
    return "(" in text and bool(_WITH_VECTORS.fullmatch(text))


def split(text: str, separator: str) -> list[str]:
    """The cells of a line, without their quotes and padding."""
    if separator == SPACES:
        if has_vectors(text):
            return _COMPONENT.findall(text)
        text = _TOUCHING.sub(" ", text.partition(" # ")[0])
        return [w.strip('"') for w in _WORD.findall(text)] if '"' in text else text.split()
    if separator == "|":
        text = text.strip().strip("|")
    cells = text.split(separator)
    if '"' in text and len(text) <= csv.field_size_limit():
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def has_comma(cell: str) -> bool:
    """Whether a cell is a number with a comma, of either kind."""
    return bool(_HAS_COMMA.fullmatch(cell))


def decimal_mark(cells: Iterable[str]) -> str:
    """A comma, if a cell has one that cannot be a mark of thousands."""
    return "," if any(has_comma(c) and not _THOUSANDS.fullmatch(c) for c in cells) else "."


def read_cell(cell: str, decimal: str) -> float:
    """The number in a cell, or a ValueError. `decimal` is the table's mark."""
    if cell == UNCOMPUTED:
        raise ValueError(
            "the formula has no stored value; open the workbook in a spreadsheet program and "
            "save it, which computes it"
        )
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
