"""Finding a number or an array in JSON by a key such as `bands[0].ripple`."""

import contextlib
import json
import re
from pathlib import Path
from typing import Any

from brainswarm.errors import unknown
from brainswarm.simulator.outputs.numerals import read_number
from brainswarm.simulator.text import brief, readings

MAX_JSON_BYTES = 32 << 20
_END_OF_LOG = 4 << 20

# Not strict: programs that print JSON by hand leave tabs and line ends in its strings.
_DECODER = json.JSONDecoder(strict=False)


def read_document(path: Path, wanted: str) -> Any:
    """The whole file, or else the last object that starts a line of it, as at the end of a log."""
    size = path.stat().st_size
    start = 0 if size <= MAX_JSON_BYTES else (size - _END_OF_LOG) // 4 * 4
    errors = []
    # In Shift-JIS, Big5 and GBK the second byte of a character may be that of a backslash.
    for text in readings(path, start, size - start, [wanted]):
        try:
            return _parse(text)
        except (ValueError, RecursionError) as error:
            errors.append(error)
    if start:
        raise ValueError(f"JSON over {MAX_JSON_BYTES >> 20} MB needs a pattern")
    raise ValueError(f"its file is not JSON ({errors[0]})")


def read_key(document: Any, key: str, decimal: str) -> float | list[float]:
    """The number at `key`, or the numbers of the list there, row after row if it is nested."""
    steps = re.sub(r"\[(-?\d+|\*)\]", r".\1", key).removeprefix(".").split(".")
    value = _follow(document, steps)
    if not isinstance(value, list):
        return _as_number(value, decimal)
    while value and all(isinstance(row, list) for row in value):
        value = [item for row in value for item in row]
    if not value:
        raise ValueError("its list is empty")
    numbers = []
    for i, item in enumerate(value):
        try:
            plain = type(item) is float and item == item
            numbers.append(item if plain else _as_number(item, decimal))
        except ValueError as error:
            raise ValueError(f"in entry [{i}], {error}") from None
    return numbers


def _parse(text: str) -> Any:
    try:
        return _DECODER.decode(text)
    except ValueError:
        if (line := text.rfind("\n{")) < 0 and not text.startswith("{"):
            raise
        value, end = _DECODER.raw_decode(text, line + 1)
        if text[end:].lstrip().startswith((",", "]", "}")):
            raise  # only a piece of a document that is broken elsewhere
        return value


def _follow(value: Any, steps: list[str]) -> Any:
    while steps:
        if isinstance(value, dict):
            # A key may itself hold dots; the longest that is there wins.
            counts = (n for n in range(len(steps), 0, -1) if ".".join(steps[:n]) in value)
            if not (count := next(counts, 0)):
                raise ValueError(str(unknown("key", steps[0], list(value)[:30])).rstrip("."))
            value, steps = value[".".join(steps[:count])], steps[count:]
            continue
        step, *steps = steps
        if isinstance(value, list):
            if step == "*":
                return [_follow(item, steps) for item in value]
            with contextlib.suppress(ValueError, IndexError):
                value = value[int(step)]
                continue
        of_objects = isinstance(value, list) and value and isinstance(value[0], dict)
        hint = f"; for that of each entry, write [*].{step}" if of_objects else ""
        raise ValueError(f"there is no {step!r} in {brief(json.dumps(value))}{hint}")
    return value


def _as_number(value: Any, decimal: str) -> float:
    if isinstance(value, str):
        return read_number(value, decimal)
    if isinstance(value, list | dict):
        raise ValueError(f"{brief(json.dumps(value))} is not a number; extend the key")
    return read_number(json.dumps(value))
