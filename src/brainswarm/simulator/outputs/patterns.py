"""Finding numbers and lines in a log of any size by a regular expression."""

import contextlib
import re
import warnings
from collections.abc import Sequence
from pathlib import Path

from brainswarm.outcome import MAX_ENTRIES
from brainswarm.simulator.outputs.numerals import check_last, check_passed_over, read_match
from brainswarm.simulator.text import brief, read_part, read_whole

# A log is searched from its end, in windows that overlap by more than a match is long.
_WINDOW = 4 << 20
_OVERLAP = 1 << 20
_MARGIN = 1024  # characters at a window's cut edge, where a number may have lost a piece


class Log:
    """A file that is searched from its end. That end is read only once."""

    def __init__(self, path: Path, wanted: Sequence[str]) -> None:
        self._path, self._wanted, self._size = path, wanted, path.stat().st_size
        self._end = self._read(self._size)

    def last_number(self, pattern: re.Pattern[str], decimal: str) -> float:
        """The number of the last match."""
        if (found := self._last_match(pattern)) is None:
            raise _no_match(pattern, self._end[1])
        value = read_match(found, decimal)
        check_last(found)
        return value

    def last_line(self, pattern: re.Pattern[str]) -> str | None:
        """The last line in which a match begins, if there is one."""
        if (found := self._last_match(pattern)) is None:
            return None
        text, at = found.string, found.start() + len(found[0]) - len(found[0].lstrip())
        start = max(text.rfind("\n", 0, at) + 1, at - 200)
        return " ".join(text[start : at + 200].partition("\n")[0].split())

    def _read(self, end: int) -> tuple[int, str]:
        start = max(0, end - _WINDOW) // 4 * 4
        return start, read_part(self._path, start, end - start, self._wanted)

    def _last_match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        (start, text), cut_short = self._end, False
        while True:
            first, limit = _MARGIN * (start > 0), len(text) - _MARGIN * cut_short
            last = None
            for found in pattern.finditer(text):
                if found.start() >= first and found.end() <= limit:
                    last = found
            if last is not None or start == 0:
                return last
            (start, text), cut_short = self._read(start + _OVERLAP), True


def read_all(path: Path, pattern: re.Pattern[str], decimal: str) -> list[float]:
    """The number of each match."""
    text = read_whole(path, [pattern.pattern])
    values: list[float] = []
    last = None
    for found in pattern.finditer(text):
        try:
            values.append(read_match(found, decimal))
            check_passed_over(found, last.end() if last else 0, found.start())
        except ValueError as error:
            raise ValueError(f"in line {line_of(found)}, {error}") from None
        if len(values) > MAX_ENTRIES:
            raise ValueError(f"its pattern matches more than {MAX_ENTRIES:,} times")
        last = found
    if last is None:
        raise _no_match(pattern, text)
    check_passed_over(last, last.end(), len(text))
    return values


def line_of(found: re.Match[str]) -> int:
    """The number of the line in which a match's group begins."""
    return found.string.count("\n", 0, max(found.start(), found.start(1))) + 1


def _no_match(pattern: re.Pattern[str], text: str) -> ValueError:
    return ValueError(f"nothing matches its pattern{near_miss(pattern, text)}")


def near_miss(pattern: re.Pattern[str], text: str) -> str:
    """Programs pad their columns, which is the commonest reason for a pattern to miss."""
    loose = re.sub(r"(?<![?<\\])=", " = ", pattern.pattern)
    loose = re.sub(r"(?<!\\) +(?![ +*?{])", r"[ \\t]*", loose)
    with contextlib.suppress(re.error), warnings.catch_warnings(action="ignore"):
        if found := re.search(loose, text, re.MULTILINE | re.IGNORECASE):
            return rf", but {brief(found[0])} nearly does. Mind capitals, and write \s* for spaces"
    return ""
