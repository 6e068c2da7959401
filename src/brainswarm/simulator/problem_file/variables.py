"""The [variables] and [cases] of a problem file."""

import math
import warnings
from typing import Any

import numpy as np

from brainswarm.errors import InputError, unknown
from brainswarm.simulator.problem_file.document import Entry
from brainswarm.space import Choice, Integer, Real, Space, Variable

MAX_CASES = 10_000

_EXAMPLE = "a range such as { low = 0, high = 1 }"
_RANGE_KEYS = "low", "high", "start", "log", "step", "integer"


def read_variables(section: Entry) -> tuple[dict[str, Variable], dict[str, Any] | None]:
    """The variables, and the start design if any has a `start`; the others start in the middle."""
    entries = section.table("a [variables] section")
    if not entries:
        raise section.error("No variables; add [variables] and a line x = { low = 0, high = 1 }.")
    variables = {name: _variable(entry) for name, entry in entries.items()}
    with section.blamed():
        design = middle(Space(variables))
    starts = {
        name: _start(entry["start"], variables[name])
        for name, entry in entries.items()
        if isinstance(entry.value, dict) and entry["start"].given
    }
    return variables, design | starts if starts else None


def read_cases(section: Entry) -> dict[str, Choice]:
    """The values of each name."""
    lists = {}
    for name, entry in section.table("a [cases] section").items():
        values = [item.value for item in entry.items()]
        if not all(map(_is_option, values)):
            raise entry.error("Expected a list of numbers or texts, such as [-40, 25, 85].")
        if len({isinstance(value, str) for value in values}) > 1:
            raise entry.error("This mixes numbers and texts; put quotes around all or none.")
        with entry.blamed():
            lists[name] = Choice(values)
    if (count := math.prod(len(values.options) for values in lists.values())) > MAX_CASES:
        raise section.error(f"These are {count:,} combinations; the limit is {MAX_CASES:,}.")
    return lists


def middle(space: Space) -> dict[str, Any]:
    """The design in the middle of every range, with the first of any choices."""
    box = space.box
    centre = np.where(box.choice, 0.0, (box.lower + box.upper) / 2)
    design: dict[str, Any] = space.present(space.decode(centre[None])[0])
    return design


def _variable(entry: Entry) -> Variable:
    if not entry.keys[-1].strip():
        raise entry.error("A variable needs a name.")
    if isinstance(entry.value, str) and entry.value[:1].isalpha():
        raise entry.error(f"For a fixed text, write {{ choices = [{entry.value!r}] }}.")
    if isinstance(entry.value, int | float | str):
        fixed = entry.number()
        with entry.blamed():
            return Integer(fixed, fixed) if isinstance(fixed, int) else Real(fixed, fixed)
    given = entry.table(_EXAMPLE, [*_RANGE_KEYS, "choices", "unit"])
    if "choices" in given:
        for key in given.keys() - {"choices", "start", "unit"}:
            raise entry[key].error("A variable has either choices or a range; remove one.")
        options = entry["choices"].value
        if not isinstance(options, list) or not all(map(_is_option, options)):
            raise entry["choices"].error('Expected a list of texts or numbers: ["a", "b"].')
        with entry.blamed():
            return Choice(options)
    low, high, log = entry["low"].number(), entry["high"].number(), entry["log"].flag()
    step = entry["step"].number() if "step" in given else None
    integer = entry["integer"].flag()
    if integer and step not in (None, 1):
        raise entry["step"].error("Leave out `integer`, and write the hole as {{ name : d }}.")
    with entry.blamed():
        return Integer(low, high, log) if integer else Real(low, high, log, step)  # type: ignore[arg-type]


def _is_option(value: Any) -> bool:
    return isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))


def allowed(variable: Variable, value: Any) -> Any:
    """The option that `value` names, or the step of a range that is nearest to it."""
    if isinstance(variable, Choice):
        for option in variable.options:
            if value in (option, str(option).lower() if isinstance(option, bool) else str(option)):
                return option
        raise unknown("choice", value, map(str, variable.options))
    if not variable.low <= value <= variable.high:
        raise InputError(
            f"{value:g} is outside the range from {variable.low:g} to {variable.high:g}; "
            "move it inside, or widen the range."
        )
    space = Space({"x": variable})
    return space.present(space.nearest(space.read({"x": value}, "start"))[0])["x"]


def _start(entry: Entry, variable: Variable) -> Any:
    value = entry.value if isinstance(variable, Choice) else entry.number()
    with entry.blamed():
        start = allowed(variable, value)
    if not isinstance(variable, Choice) and not math.isclose(start, value, rel_tol=1e-9):
        warnings.warn(f"{entry}: {value:g} is between the steps, so it is {start:g}.", stacklevel=6)
    return start
