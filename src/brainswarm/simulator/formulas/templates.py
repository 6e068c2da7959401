"""Text with holes such as `{{ length / 2 : .6f }}`. All else stays as it is, byte for byte."""

import contextlib
import itertools
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from brainswarm.errors import Failure, InputError
from brainswarm.simulator.formulas.expressions import STRING, UNDEFINED, Expression, Values, split
from brainswarm.simulator.text import brief
from brainswarm.space import Choice, Variable

MAX_HOLES = 100_000
#: The longest number that a hole with no format writes. CalculiX reads no further, silently.
MAX_CHARACTERS = 20

# In a run of braces the last two open the hole, so ngspice's {{{ r }} * 2} keeps its own pair.
_HOLE = re.compile(rf"\{{\{{(?!\{{)(?:((?:{STRING}|[^{{}}\r\n\"'`])*+)\}}\}})?")
_LINE_END = re.compile(r"\r\n?|\n")
_WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?(\d*)")
_PROBES = 64


class Hole(NamedTuple):
    """An expression with its format."""

    expression: Expression
    form: str
    sign: str  # that stands right before it
    place: str
    width: int  # that the format asks for, or 0

    def text(self, design: Values) -> str:
        value = self.expression(design)
        if isinstance(value, bool):
            value = str(value).lower()
        elif isinstance(value, float) and not math.isfinite(value):
            raise ValueError(f"it is {value}")
        try:
            whole = self.form.endswith("d") and isinstance(value, float) and value.is_integer()
            # Adding 0 turns -0.0 into 0.0.
            number = int(value) if whole else value if isinstance(value, str) else value + 0
            text = format(number, self.form) if self.form else _plain(number)
        except ValueError:
            raise TypeError(
                f"the format {self.form!r} does not suit {value!r}; try .6g, 10.4f or .5e, "
                "or round() for a whole number"
            ) from None
        if self.sign and text.startswith("-") and not isinstance(value, str):
            raise TypeError(
                f"it would give {self.sign}{text}, which some simulators misread; move the sign "
                f"inside, as in {{{{ {self.sign}({self.expression.text}) }}}}, or put a space "
                "after it if it stands between two terms"
            )
        return text

    def overflow(self, text: str) -> str:
        """A warning if `text` is wider than its field, which shifts the rest of the line."""
        if not 0 < self.width < len(text):
            return ""
        return (
            f"{self.place}: {{{{ {self.expression.text} : {self.form} }}}} gives {text}, which has "
            f"{len(text)} characters and overflows its width of {self.width}. A simulator that "
            "reads fixed columns will misread the line; widen the field, or print fewer digits."
        )

    def mistake(self, error: Exception) -> str:
        return f"{self.place}: Cannot fill {{{{ {self.expression.text} }}}}: {error}."


class Template:
    """A checked template. Messages call it `title`, and give a line if it is a `file`."""

    def __init__(
        self, text: str, variables: Mapping[str, Variable], title: str, file: bool = False
    ) -> None:
        #: Under which its warning is put into notes.
        self.subject = f"width in {title}"
        #: A warning, if a field overflows at the ends of the variables' ranges.
        self.overflow = ""
        self._between: list[str] = []
        self.holes: list[Hole] = []
        self._lines: list[int] = []
        start, line = 0, 1
        for found in _HOLE.finditer(text):
            before = text[start : found.start()]
            line += len(_LINE_END.findall(before))
            place = f"{title}, line {line}" if file else title
            if len(self.holes) == MAX_HOLES:
                raise InputError(f"{place}: A template may have {MAX_HOLES} holes.")
            try:
                hole = _read(found, before, variables, place)
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
            overflow = _probe(hole, variables)
            self.overflow = self.overflow or overflow
            self._between.append(before)
            self.holes.append(hole)
            self._lines.append(line)
            start = found.end()
        self._end = text[start:]

    @property
    def names(self) -> set[str]:
        """The variables that it uses."""
        return {name for hole in self.holes for name in hole.expression.names}

    def fill(self, design: Values, notes: dict[str, str] | None = None) -> str:
        """The text for one design. The first field that overflows is added to `notes`."""
        parts = []
        for before, hole in zip(self._between, self.holes, strict=True):
            try:
                parts += [before, hole.text(design)]
            except (TypeError, *UNDEFINED) as error:
                raise Failure(hole.mistake(error)) from None
            if hole.width and notes is not None and (warning := hole.overflow(parts[-1])):
                notes.setdefault(self.subject, warning)
        return "".join([*parts, self._end])

    def filled_lines(self, design: Values) -> dict[int, str]:
        """The lines that have holes, by their numbers, as they are for one design."""
        lines = _LINE_END.split(self.fill(design))
        return {number: lines[number - 1] for number in self._lines}


def _read(found: re.Match[str], before: str, known: Mapping[str, Variable], place: str) -> Hole:
    if found[1] is None:
        rest = _LINE_END.split(found.string[found.start() : found.start() + 80])[0]
        raise InputError(
            f"{brief(rest)} opens a hole, but }}}} does not close it. "
            'If the simulator itself needs two braces, write {{ "{{" }}.'
        )
    text, *rest_of_hole = [found[1]] if found[1].strip() in known else split(found[1], ":")
    form = "".join(rest_of_hole[1:]).strip().removeprefix("%")
    if re.search(r"\d{4}", form):
        raise InputError(f"The format {brief(form)} is too wide; try .6g or 10.4f.")
    # a+-1 is sound wherever a+b is, but a--1 often is not, and neither sign may open a field twice.
    sign = re.search(r"(-|(?<![\w)])\+)\Z", before[-2:])
    width = int(asked[1] or 0) if (asked := _WIDTH.match(form)) else 0
    return Hole(Expression(text, known), form, sign[0] if sign else "", place, width)


def _plain(value: Any) -> str:
    """All digits of a number, or as many as fit into `MAX_CHARACTERS`."""
    text, digits = str(value), 17
    while len(text) > MAX_CHARACTERS and not isinstance(value, str):
        digits -= 1
        text = min(format(value, f".{digits}g"), format(value, f".{digits - 1}e"), key=len)
        if math.isinf(float(text)):  # rounded up past the largest float
            text = str(value)
    return text


def _probe(hole: Hole, variables: Mapping[str, Variable]) -> str:
    """Fill a hole at the ends of its variables' ranges, so that a mistake shows before any run.

    Return the warning if it overflows there.
    """
    overflow = ""
    for design in probes({name: variables[name] for name in hole.expression.names}):
        try:
            with contextlib.suppress(*UNDEFINED if hole.expression.names else ()):
                text = hole.text(design)
                overflow = overflow or hole.overflow(text)
        except (TypeError, *UNDEFINED) as error:
            raise InputError(hole.mistake(error)) from None
    return overflow


def probes(variables: Mapping[str, Variable]) -> Iterator[dict[str, Any]]:
    """A few designs at the corners of the ranges."""
    ends = [v.options if isinstance(v, Choice) else (v.low, v.high) for v in variables.values()]
    corners = itertools.islice(itertools.product(*ends), _PROBES)
    for corner in (*corners, [end[-1] for end in ends]):
        yield dict(zip(variables, corner, strict=True))
