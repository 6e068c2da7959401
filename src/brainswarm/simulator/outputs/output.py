"""Finding a number in what the simulator wrote: by a pattern, or by a key of JSON."""

import contextlib
import json
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from brainswarm.errors import unknown
from brainswarm.simulator.outputs.numerals import check_last, read_match, read_number
from brainswarm.simulator.text import brief, read_part

STDOUT = "stdout.log"
STDERR = "stderr.log"
MAX_JSON_BYTES = 32 << 20

# A log is searched from its end, in windows that overlap by more than a match is long.
_WINDOW = 4 << 20
_OVERLAP = 1 << 20
_MARGIN = 1024  # characters at a window's cut edge, where a number may have lost a piece


@dataclass(frozen=True)
class Output:
    """Where one output is. It has either a `pattern` or a `key`."""

    file: str = STDOUT
    pattern: re.Pattern[str] | None = None
    key: str = ""
    decimal: str = "."

    def __str__(self) -> str:
        what = f"the pattern '{self.pattern.pattern}'" if self.pattern else f"the key {self.key!r}"
        return f"{what} in {file_title(self.file)}"

    def read(self, folder: Path) -> float:
        """The number, or a ValueError that says why there is none."""
        path = folder / self.file
        if not path.is_file():
            raise ValueError(f"the simulator wrote no file {self.file}")
        if self.pattern is None:
            return _as_number(_follow(_read_json(path), self.key), self.decimal)
        found = _last_match(path, self.pattern)
        value = read_match(found, self.decimal)
        check_last(found)
        return value


def file_title(name: str) -> str:
    """How messages refer to a file of an evaluation's folder."""
    return {STDOUT: "standard output", STDERR: "standard error"}.get(name, name)


def _last_match(path: Path, pattern: re.Pattern[str]) -> re.Match[str]:
    end = size = path.stat().st_size
    while True:
        start = max(0, end - _WINDOW) // 4 * 4
        text = read_part(path, start, end - start)
        first, limit = _MARGIN * (start > 0), len(text) - _MARGIN * (end < size)
        last = None
        for found in pattern.finditer(text):
            if found.start() >= first and found.end() <= limit:
                last = found
        if last is not None:
            return last
        if start == 0:
            raise ValueError(f"nothing matches its pattern{_near_miss(pattern, text)}")
        end = start + _OVERLAP


def _near_miss(pattern: re.Pattern[str], text: str) -> str:
    """Programs pad their columns, which is the commonest reason for a pattern to miss."""
    loose = re.sub(r"(?<![?<\\])=", " = ", pattern.pattern)
    loose = re.sub(r"(?<!\\) +(?![ +*?{])", r"[ \\t]*", loose)
    with contextlib.suppress(re.error), warnings.catch_warnings(action="ignore"):
        if found := re.search(loose, text, re.MULTILINE | re.IGNORECASE):
            return rf", but {brief(found[0])} nearly does. Mind capitals, and write \s* for spaces"
    return ""


def _read_json(path: Path) -> Any:
    """The whole file, or else the last object that starts a line of it, as at the end of a log."""
    size = path.stat().st_size
    start = 0 if size <= MAX_JSON_BYTES else (size - _WINDOW) // 4 * 4
    text = read_part(path, start, size - start)
    try:
        try:
            return json.loads(text)
        except ValueError:
            if (line := text.rfind("\n{")) < 0 and not text.startswith("{"):
                raise
            value, end = json.JSONDecoder().raw_decode(text, line + 1)
            if text[end:].lstrip().startswith((",", "]", "}")):
                raise  # only a piece of a document that is broken elsewhere
            return value
    except (ValueError, RecursionError) as error:
        if start:
            raise ValueError(f"JSON over {MAX_JSON_BYTES >> 20} MB needs a pattern") from None
        raise ValueError(f"its file is not JSON ({error})") from None


def _follow(value: Any, key: str) -> Any:
    steps = re.sub(r"\[(-?\d+)\]", r".\1", key).removeprefix(".").split(".")
    while steps:
        if isinstance(value, dict):
            # A key may itself hold dots; the longest that is there wins.
            counts = (n for n in range(len(steps), 0, -1) if ".".join(steps[:n]) in value)
            if not (count := next(counts, 0)):
                raise ValueError(str(unknown("key", steps[0], list(value)[:30])).rstrip("."))
            value, steps = value[".".join(steps[:count])], steps[count:]
            continue
        step, *steps = steps
        indexed = isinstance(value, list) and re.fullmatch(r"-?\d+", step)
        if not (indexed and -len(value) <= int(step) < len(value)):
            raise ValueError(f"there is no {step!r} in {brief(json.dumps(value))}")
        value = value[int(step)]
    return value


def _as_number(value: Any, decimal: str) -> float:
    if isinstance(value, str):
        return read_number(value, decimal)
    if isinstance(value, list) and len(value) == 1:
        return _as_number(value[0], decimal)
    if isinstance(value, list | dict):
        raise ValueError(f"{brief(json.dumps(value))} is not one number; extend the key")
    return read_number(json.dumps(value))
