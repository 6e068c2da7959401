"""Tables, and their forms as Markdown, LaTeX and CSV."""

import csv
import numbers
import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

Tone = Literal["", "good", "warn", "bad", "muted"]

_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",  # at the start of a row it would be an argument of the line break before it
        "*": "{*}",
    }
)


class Cell(NamedTuple):
    """A value with a tone, which colours it on a page. "good" is bold in Markdown and LaTeX."""

    value: object
    tone: Tone = ""


def shown(value: object, digits: int = 6) -> str:
    """A value as a reader sees it."""
    if value is None:
        return ""
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return f"{float(value) + 0.0:.{digits}g}"
    if isinstance(value, np.ndarray) and (entries := value[~np.isnan(value)]).size:
        low, high = (shown(end, min(digits, 6)) for end in (entries.min(), entries.max()))
        return f"{entries.size} entries, from {low} to {high}"
    return str(value)


@dataclass(frozen=True)
class Table:
    """Rows of text, numbers, None or `Cell`s. A column that holds a number is right-aligned."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""
    digits: int = 6

    def cells(self) -> list[list[tuple[str, Tone]]]:
        """The text and the tone of each entry."""
        return [[(shown(c.value, self.digits), c.tone) for c in map(_cell, r)] for r in self.rows]

    def numeric(self) -> list[bool]:
        """Which columns hold a number."""
        return [
            any(isinstance(_cell(row[column]).value, numbers.Real) for row in self.rows)
            for column in range(len(self.header))
        ]

    def plain(self) -> str:
        """The table in aligned columns, for a terminal. A line break in a cell becomes a space."""
        rows = [self.header, *([text for text, _ in row] for row in self.cells())]
        rows = [[" ".join(text.splitlines()) for text in row] for row in rows]
        widths = [min(40, max(map(len, column))) for column in zip(*rows, strict=True)]
        lines = [("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows]
        return "\n".join([*textwrap.wrap(self.caption, 100), *lines])

    def markdown(self) -> str:
        """The table as GitHub's Markdown has it, after its caption."""
        rule = ["---:" if numeric else "---" for numeric in self.numeric()]
        rows = [
            [f"**{_markdown(text)}**" if tone == "good" else _markdown(text) for text, tone in row]
            for row in self.cells()
        ]
        lines = [f"| {' | '.join(row)} |" for row in ([*map(_markdown, self.header)], rule, *rows)]
        return "\n".join([_markdown(self.caption), "", *lines, ""]).lstrip()

    def latex(self) -> str:
        """A `table` environment that needs no package."""
        columns = "".join("r" if numeric else "l" for numeric in self.numeric())
        rows = [
            [rf"\textbf{{{_latex(text)}}}" if tone == "good" else _latex(text) for text, tone in r]
            for r in self.cells()
        ]
        head, *body = (" & ".join(row) + r" \\" for row in ([*map(_latex, self.header)], *rows))
        caption = [rf"\caption{{{_latex(self.caption)}}}"] if self.caption else []
        start = [r"\begin{table}", r"\centering", *caption, rf"\begin{{tabular}}{{{columns}}}"]
        end = [r"\end{tabular}", r"\end{table}", ""]
        return "\n".join([*start, r"\hline", head, r"\hline", *body, r"\hline", *end])


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write UTF-8 rows with every digit of each number, and no text that a spreadsheet runs."""
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_inert, header))
        writer.writerows(map(_inert, row) for row in rows)


def _inert(value: object) -> object:
    if value is None or isinstance(value, float | numbers.Real):  # float is the quick check
        return value
    # Where the decimal mark is a comma, a spreadsheet starts a new cell at each semicolon and line.
    text = re.sub(r"([;\r\n][\s\"]*)(?=[=+@-])", r"\1'", str(value).replace("\0", ""))
    return "'" + text if re.match(r"[\t\r]|\s*[=+@-]", text) else text


def _cell(entry: object) -> Cell:
    return entry if isinstance(entry, Cell) else Cell(entry)


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*\[\]<>|&$~#]|\b_|_\b)", r"\\\1", " ".join(text.split()))


def _latex(text: str) -> str:
    return " ".join(text.split()).translate(_LATEX)
