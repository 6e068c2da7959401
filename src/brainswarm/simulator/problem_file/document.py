"""A TOML file whose every mistake is reported with the file, the line and the key."""

import contextlib
import math
import re
import tomllib
import warnings
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from brainswarm.errors import InputError, unknown
from brainswarm.simulator.outputs.numerals import read_number
from brainswarm.simulator.running import input_files
from brainswarm.simulator.text import brief, decode, plain_lines

MAX_BYTES = 4 << 20

# Web pages and word processors put these between words. Inside quotes they stay as they are.
_SPECIAL_SPACE = re.compile(
    r"""(\"{3}(?:\\.|[^\\])*?\"{3,5}|'{3}.*?'{3,5}|"(?:\\.|[^"\\\n])*+"|'[^'\n]*'|#[^\n]*)"""
    "|[\u00a0\u2000-\u200b\u202f\u3000\ufeff]",
    re.DOTALL,
)
# What people type by habit, looked for on the line that TOML refused.
_SLIPS = {
    "^```": "Remove the lines of backticks that were copied along.",
    "[\u201c\u201d\u201e\u2018\u2019]": "Use straight quotes, not a word processor's curly ones.",
    "[\u2212\u2013]": "Use a plain hyphen for a minus.",
    r'"[^"]*\\[^"]*"': "Put text with backslashes in single quotes: 'like \\S+ this'.",
    r"=\s*[+-]?\d+,\d": "Write decimals with a point, as in 0.5.",
    r"[=\[,]\s*[+-]?(\.\d|\d+\.(?!\d))": "Write a digit on both sides of the point: 0.5, 5.0.",
    r"=\s*(True|False|TRUE|FALSE|yes|no)\b": "Write true or false, in small letters.",
    r"^\s*[^\s=\"'#]*[^\x00-\x7f][^=]*=": "Put a name with accents or symbols in quotes.",
    r"=\s*[+-]?[\d.]+\s*(?![eE][+-]?\d)[^\W\d]": "Write a number without a unit: 1e-9, not 1n.",
    r"\{[^}]*$|,\s*\}": "Keep { ... } on one line, with no comma before the }.",
    r"^\s*\w+\s*:": "Write key = value, with an equals sign.",
    r"=\s*\[?\s*(?!true|false)[^\W\d]": "Put text in quotes.",
}


@dataclass(frozen=True)
class Entry:
    """A value of the file, which knows where it stands. An absent one has the value None."""

    value: Any
    keys: tuple[str, ...]
    path: Path
    lines: list[str]

    @classmethod
    def read(cls, path: Path) -> Self:
        """The whole file."""
        text, encoding = decode(input_files.read(path, MAX_BYTES).data)
        text = _SPECIAL_SPACE.sub(lambda found: found[1] or " ", plain_lines(text))
        if "\0" in text:
            raise InputError(
                f"{path} is not text. Give a problem file, as `brainswarm init` makes."
            )
        lines = text.split("\n")
        if not encoding.startswith("utf") and not re.sub("#.*", "", text).isascii():
            warnings.warn(
                f"{path} is not UTF-8, and is read as Western European text. "
                "If its accents come out wrong, save it as UTF-8.",
                stacklevel=2,
            )
        try:
            return cls(tomllib.loads(text), (), path, lines)
        except (ValueError, RecursionError) as error:
            raise _syntax_error(path, lines, str(error)) from None

    def __getitem__(self, key: str) -> "Entry":
        return Entry((self.value or {}).get(key), (*self.keys, key), self.path, self.lines)

    @property
    def given(self) -> bool:
        return self.value is not None

    def __str__(self) -> str:
        """Where it is, as a message starts."""
        line = self._line()
        parts = str(self.path), f"line {line}" if line else "", ".".join(self.keys)
        return ", ".join(filter(None, parts))

    def error(self, message: str) -> InputError:
        """A mistake in this value."""
        return InputError(f"{self}: {message}")

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this place in front of an error that code which knows no places raises."""
        try:
            yield
        except InputError as error:
            raise self.error(str(error)) from None

    def table(self, example: str, valid: Collection[str] | None = None) -> dict[str, "Entry"]:
        """The entries of a table, whose keys must be among the `valid` ones."""
        self._expect(isinstance(self.value, dict | None), example)
        for key in self.value or ():
            if valid is not None and key not in valid:
                raise self[key].error(str(unknown("key", key, valid)))
        return {key: self[key] for key in self.value or ()}

    def items(self) -> list["Entry"]:
        """The entries of a list. One value stands for a list of one."""
        values = self.value if isinstance(self.value, list) else [self.value] * self.given
        return [Entry(value, self.keys, self.path, self.lines) for value in values]

    def text(self, example: str) -> str:
        """Text that is not blank."""
        self._expect(isinstance(self.value, str) and bool(self.value.strip()), example)
        return str(self.value)

    def number(self) -> float:
        """A number, also one in quotes."""
        value = self.value
        if isinstance(value, str):
            with contextlib.suppress(ValueError):
                value = int(value) if value.strip().isdecimal() else read_number(value)
        plain = isinstance(value, int | float) and not isinstance(value, bool)
        self._expect(
            plain and abs(value) < 1e308, "a plain number with a point, such as 0.5 or 1e-9"
        )
        return value if isinstance(value, int) else float(value)

    def seconds(self) -> float | None:
        """A length of time, if one is given."""
        if not self.given or self.value == math.inf:
            return None
        self._expect(0 < self.number() <= 4e6, "seconds, above 0 and at most 4e6")
        return self.number()

    def flag(self) -> bool:
        """True or false, also in quotes; false if absent."""
        word = str(self.value if self.given else False).strip().lower()
        self._expect(word in ("true", "false", "1", "0"), "true or false")
        return word in ("true", "1")

    def _expect(self, holds: bool, example: str) -> None:
        if not holds:
            came = (
                brief(self.value) if isinstance(self.value, str) else brief(str(self.value))[1:-1]
            )
            problem = (
                f"Expected {example}, not {came}." if self.given else f"Missing; add {example}."
            )
            raise self.error(problem)

    def _line(self) -> int:
        """The line of the deepest key that can be found. tomllib keeps no places."""
        found = 0
        for depth, key in enumerate(self.keys):
            name = rf"[\"']?{re.escape(key)}[\"']?\s*"
            forms = [rf"^\s*\[+\s*{name}[\].]"] * (depth == 0) + [
                rf"^(?:[^#]*[{{,.])?\s*{name}[=.\]]"
            ]
            start = max(0, found - 1)
            hits = (
                number
                for form in forms
                for number, line in enumerate(self.lines[start:], start + 1)
                if key in line and re.search(form, line)
            )
            if depth == len(self.keys) - 1 and not self.given:
                break
            found = next(hits, found)
        return found


def _syntax_error(path: Path, lines: list[str], message: str) -> InputError:
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)$", message)
    if place is None:
        return InputError(f"{path}: This is not TOML ({message[:200]}).")
    number = int(place[1] or len("\n".join(lines).rstrip().split("\n")))
    line, message = lines[number - 1][:300], message[: place.start()]
    hints = (hint for slip, hint in _SLIPS.items() if re.search(slip, line))
    hint = next(hints, "Check the quotes, commas and brackets here and on the line before.")
    if re.search("overwrite|twice|Duplicate", message):
        hint = "This name is given twice; remove one."
    return InputError(f"{path}, line {number}: {message}. {hint}\n    {line.strip()}")
