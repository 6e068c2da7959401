"""Where an output is in what the simulator wrote: at a pattern, a key of JSON or a column."""

import contextlib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.simulator.outputs import json_keys, patterns
from brainswarm.simulator.outputs.cells import unit_in
from brainswarm.simulator.outputs.numerals import read_match
from brainswarm.simulator.outputs.tables import Column, Tables
from brainswarm.simulator.text import read_whole

STDOUT = "stdout.log"
STDERR = "stderr.log"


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

    def __str__(self) -> str:
        """Its definition in words. Run files keep a hash of this, so it must not change."""
        if self.column is not None:
            under = f" under '{self.after.pattern}'" if self.after else ""
            what = f"column {self.column!r}{' of each block' * self.every}{under}"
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
            return self._column(output).values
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
        heading = self._column(output).heading
        return "" if heading == output.column else unit_in(heading)

    def _wanted(self, output: Output) -> list[str]:
        """The texts that are looked for in an output's file, which may show its encoding."""
        same = [other for other in (output, *self._outputs) if other.file == output.file]
        sought = (regex.pattern for o in same for regex in (o.pattern, o.after) if regex)
        return [*sought, *(o.column for o in same if isinstance(o.column, str))]

    def _tables(self, output: Output) -> Tables:
        if (file := output.file) not in self._parsed:
            self._parsed[file] = read_whole(self._folder / file, self._wanted(output))
        form = output.after, output.every, output.decimal
        if (file, form) not in self._parsed:
            self._parsed[file, form] = Tables(self._parsed[file], *form)
        tables: Tables = self._parsed[file, form]
        return tables

    def _column(self, output: Output) -> Column:
        assert output.column is not None
        return self._tables(output).column(output.column)

    def _of_column(self, output: Output) -> list[str]:
        _, blocks, heading = self._column(output)
        first, last = blocks[0].first.number, blocks[-1].numbers[-1]
        where = f"Line {first}" if first == last else f"Lines {first} to {last}"
        where += f" in {len(blocks)} blocks" * (len(blocks) > 1)
        where += f", headed {heading!r}" * bool(heading)
        where += ", with decimal commas" * (blocks[0].decimal == ",")
        told = [f"{where}; the rows end at {end}." if (end := blocks[-1].end) else f"{where}."]
        if (titles := self._tables(output).titles) > 1 and not output.every:
            told.append(f"`after` matches {titles} lines. The last counts; all = true takes all.")
        return told

    def _of_pattern(self, output: Output, pattern: re.Pattern[str]) -> list[str]:
        matches = list(pattern.finditer(read_whole(self._folder / output.file, [pattern.pattern])))
        if len(matches) < 2:
            return [f"Line {patterns.line_of(found)}." for found in matches]
        first, last = (patterns.line_of(matches[i]) for i in (0, -1))
        if output.every:
            return [f"Lines {first} to {last}."]
        values = []
        for found in matches:
            with contextlib.suppress(ValueError):
                values.append(read_match(found, output.decimal or "."))
        return [
            f"The pattern matches {len(matches)} times, in lines {first} to {last}, with values "
            f"from {min(values):.6g} to {max(values):.6g}.",
            "Only the last counts. For all of them, as an array, give all = true.",
        ]


def file_title(name: str) -> str:
    """How messages refer to a file of an evaluation's folder."""
    return {STDOUT: "standard output", STDERR: "standard error"}.get(name, name)
