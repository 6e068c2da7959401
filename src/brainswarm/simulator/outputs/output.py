"""Where an output is in what the simulator wrote: at a pattern, a key of JSON or a column."""

import contextlib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.simulator.outputs import dates, json_keys, patterns
from brainswarm.simulator.outputs.cells import Notation
from brainswarm.simulator.outputs.columns import Column
from brainswarm.simulator.outputs.headings import unit_in
from brainswarm.simulator.outputs.numerals import read_match
from brainswarm.simulator.outputs.table_files import Content, TableFile
from brainswarm.simulator.outputs.tables import Tables
from brainswarm.simulator.text import STDERR as STDERR
from brainswarm.simulator.text import STDOUT as STDOUT
from brainswarm.simulator.text import read_whole


@dataclass(frozen=True)
class Output:
    """It has a `pattern`, a `key` or a `column`. With `every`, all matches or blocks count."""

    file: str = STDOUT
    pattern: re.Pattern[str] | None = None
    key: str = ""
    decimal: str | None = None
    column: int | str | None = None
    after: re.Pattern[str] | None = None
    every: bool = False
    sheet: str | int | None = None
    day_first: bool | None = None
    #: The marks of a missing value: numbers, and words in small letters.
    missing: frozenset[str | float] = frozenset()
    #: Whether a column may have gaps, as measured data may.
    allows_gaps: bool = False

    def __str__(self) -> str:
        """Its definition in words. Run files keep a hash of this, so it must not change."""
        if self.column is not None:
            under = f" under '{self.after.pattern}'" if self.after else ""
            what = f"column {self.column!r}{' of each block' * self.every}{under}"
            if self.sheet is not None:
                what += f" of the sheet {self.sheet!r}"
            if self.day_first is not None:
                what += f", with the {'day' if self.day_first else 'month'} first,"
        elif self.pattern:
            what = f"{'each match of ' * self.every}the pattern '{self.pattern.pattern}'"
        else:
            what = f"the key {self.key!r}"
        return f"{what} in {file_title(self.file)}"

    @property
    def is_array(self) -> bool:
        """Whether it is an array even if it has one entry. JSON says that itself."""
        return self.every or self.column is not None


class Reader:
    """Reads `outputs` from a folder. A file or table that several of them share is read once."""

    def __init__(self, folder: Path, outputs: Iterable[Output] = ()) -> None:
        self._folder = folder
        self._outputs = list(outputs)
        self._paths: dict[str, Path] = {}
        self._parsed: dict[Any, Any] = {}

    def read(self, output: Output) -> float | Floats:
        """The number or the array, or a ValueError that says why there is none."""
        file, decimal = output.file, output.decimal or "."
        if (path := self._paths.get(file)) is None:
            if not (path := self._folder / file).is_file():
                raise ValueError(f"the simulator wrote no file {file}")
            self._paths[file] = path
        if output.column is not None:
            return self.column(output).values
        if output.pattern is None:
            if (file, "JSON") not in self._parsed:
                self._parsed[file, "JSON"] = json_keys.read_document(path, output.key)
            found = json_keys.read_key(self._parsed[file, "JSON"], output.key, decimal)
            return np.array(found) if isinstance(found, list) else found
        if output.every:
            return np.array(patterns.read_all(path, output.pattern, decimal))
        if (file, "log") not in self._parsed:
            self._parsed[file, "log"] = patterns.Log(path, self._wanted(output))
        log: patterns.Log = self._parsed[file, "log"]
        return log.last_number(output.pattern, decimal)

    def whereabouts(self, output: Output) -> list[str]:
        """Sentences on where an output that can be read was found, and on what was passed over."""
        if output.column is not None:
            return self._of_column(output)
        with contextlib.suppress(ValueError):  # a log that is too large to be read whole
            if output.pattern is not None:
                return self._of_pattern(output, output.pattern)
        return []

    def unit(self, output: Output) -> str:
        """The unit that an output's heading gives, if any."""
        if output.column is None:
            return ""
        heading = self.column(output).heading
        return "" if heading == output.column else unit_in(heading)

    def _wanted(self, output: Output) -> list[str]:
        """The texts that are looked for in an output's file, which may show its encoding."""
        same = [other for other in (output, *self._outputs) if other.file == output.file]
        sought = (regex.pattern for o in same for regex in (o.pattern, o.after) if regex)
        return [*sought, *(o.column for o in same if isinstance(o.column, str))]

    def column(self, output: Output) -> Column:
        """An output that is a column, with where it was found."""
        assert output.column is not None
        if output not in self._parsed:
            self._parsed[output] = self._tables(output).column(output.column)
        column: Column = self._parsed[output]
        return column

    def sheet(self, output: Output) -> str | None:
        """The sheet that a column is read from, if its file is a workbook."""
        return self._content(output).sheet

    def _content(self, output: Output) -> Content:
        if (file := output.file) not in self._parsed:
            self._parsed[file] = TableFile(self._folder / file, self._wanted(output))
        table_file: TableFile = self._parsed[file]
        # Columns of one file that name no sheet are meant to come from the same one.
        same = (o for o in (output, *self._outputs) if o.file == file and o.sheet is None)
        names = sorted({o.column for o in same if isinstance(o.column, str)})
        return table_file.content(output.sheet, names)

    def _tables(self, output: Output) -> Tables:
        content = self._content(output)
        notation = Notation(
            output.decimal, content.separator, output.day_first, output.missing, output.allows_gaps
        )
        key = output.file, content.sheet, output.after, output.every, notation
        if key not in self._parsed:
            self._parsed[key] = Tables(content.lines, output.after, output.every, notation)
        tables: Tables = self._parsed[key]
        return tables

    def _of_column(self, output: Output) -> list[str]:
        values, blocks, heading, dated = self.column(output)
        first = blocks[0][0]
        last = blocks[-1][-1]
        sheet = self.sheet(output)
        where = "Line" if sheet is None else "Row"
        where += f" {last.number}" if first == last else f"s {first.number} to {last.number}"
        where += f" of the sheet {sheet!r}" * (sheet is not None)
        where += f" in {len(blocks)} blocks" * (len(blocks) > 1)
        where += f", headed {heading!r}" * bool(heading)
        where += ", with decimal commas" * (blocks[0].decimal == ",")
        told = [f"{where}; the rows end at {end}." if (end := blocks[-1].end) else f"{where}."]
        told += _quoted({first.number: first.text, last.number: last.text})
        if dated:
            span = " to ".join(map(dates.as_text, (np.nanmin(values), np.nanmax(values))))
            told.append(f"Dates from {span}, as days since {dates.EPOCH}.")
        if (titles := self._tables(output).titles) > len(blocks) and not output.every:
            told.append(f"`after` matches {titles} lines. The last counts; all = true takes all.")
        return told

    def _of_pattern(self, output: Output, pattern: re.Pattern[str]) -> list[str]:
        text = read_whole(self._folder / output.file, [pattern.pattern])
        matches = list(pattern.finditer(text))
        first, last = (patterns.line_of(matches[i]) for i in (0, -1))
        lines = text.split("\n")
        quoted = _quoted({n: lines[n - 1] for n in ((first, last) if output.every else (last,))})
        if len(matches) == 1:
            return [f"Line {last}.", *quoted]
        if output.every:
            return [f"Lines {first} to {last}.", *quoted]
        values = []
        for found in matches:
            with contextlib.suppress(ValueError):
                values.append(read_match(found, output.decimal or "."))
        return [
            f"The pattern matches {len(matches)} times, in lines {first} to {last}, with values "
            f"from {min(values):.6g} to {max(values):.6g}.",
            "Only the last counts. For all of them, as an array, give all = true.",
            *quoted,
        ]


def _quoted(lines: dict[int, str]) -> list[str]:
    """Lines of a file after their numbers."""
    shown = {number: text.replace("\t", "  ").strip() for number, text in lines.items()}
    width = len(str(max(lines)))
    return [f"  {n:>{width}}: {text[:100]}{'...' * (len(text) > 100)}" for n, text in shown.items()]


def file_title(name: str) -> str:
    """How messages refer to a file of an evaluation's folder."""
    return {STDOUT: "standard output", STDERR: "standard error"}.get(name, name)
