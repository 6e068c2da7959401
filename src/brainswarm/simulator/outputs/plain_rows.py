"""Many rows at once, by NumPy's reader, as long as they are all like a table's first row."""

import re

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.simulator.outputs import cells, totals
from brainswarm.simulator.outputs.cells import SPACES, Line

# Among rows that begin with a name, NumPy would take these lines for rows too.
_NO_PLAIN_ROW = re.compile(f"{cells.COMMENT.pattern}|(?i:{totals.BEGINS_AS_TOTAL.pattern})")


class PlainRows:
    """Reads rows like `first`. A gap, and each cell of a column of words, becomes NaN."""

    def __init__(self, first: Line, decimal: str, missing: frozenset[str | float]) -> None:
        self._first = first
        self._decimal = decimal
        words = [re.escape(mark) for mark in (*missing, "na") if isinstance(mark, str)]
        mark = re.escape(first.separator)
        self._gap = rf"{mark}(?i:{'|'.join(words)})?(?={mark}|\n|\Z)"
        self._has_gaps = False

    def read(self, lines: list[str]) -> Floats | None:
        """The rows up to the first empty line, or None if one of them is unusual."""
        first = self._first
        if not all(lines):
            lines = lines[: lines.index("")]
        if first.separator == "|" or self._decimal == first.separator == ",":
            return None
        if cells.is_empty(lines[0]):
            return None
        unlike_dates = (line for line in lines if not line[0].isdigit())
        if first.labelled and any(map(_NO_PLAIN_ROW.match, unlike_dates)):
            return None
        values = self._parse(lines)
        if values is None and not self._has_gaps and first.separator != SPACES:
            self._has_gaps = bool(re.search(self._gap, "\n".join(lines)))
            values = self._parse(lines) if self._has_gaps else None
        return values

    def _parse(self, lines: list[str]) -> Floats | None:
        first = self._first
        width = len(first.cells)
        only_numbers = all(first.numeric)
        kinds = [(f"c{i}", "f8" if numeric else "U1") for i, numeric in enumerate(first.numeric)]
        try:
            table = np.loadtxt(
                self._respelt(lines),
                dtype=float if only_numbers else kinds,
                delimiter=None if first.separator == SPACES else first.separator,
                comments=None,
                quotechar='"',
                ndmin=2 if only_numbers else 1,
            )
        except ValueError:
            return None
        if not only_numbers:
            columns = table
            table = np.full((len(columns), width), np.nan)
            for i in np.flatnonzero(first.numeric):
                table[:, i] = columns[f"c{i}"]
        return table if table.shape == (len(lines), width) else None

    def _respelt(self, lines: list[str]) -> list[str]:
        """With gaps, Fortran's exponents and decimal commas as NumPy reads them."""
        respell = self._decimal == "," or re.search(r"\d[dD][-+\d]", self._first.text)
        if not respell and not self._has_gaps:
            return lines
        text = "\n".join(lines)
        if self._has_gaps:
            text = re.sub(self._gap, f"{self._first.separator}nan", text)
        if respell:
            text = text.replace("D", "e").replace("d", "e")
        if self._decimal == ",":
            text = text.replace(".", "_").replace(",", ".")
        return text.split("\n")
