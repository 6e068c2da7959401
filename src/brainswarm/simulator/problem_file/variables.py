"""The [variables] of a problem file."""

import contextlib
import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from brainswarm.errors import InputError, unknown
from brainswarm.simulator.problem_file.document import Entry
from brainswarm.space import Choice, Integer, Ordinal, Real, Space, Variable
from brainswarm.space.variables import are_sizes

_EXAMPLE = "a range such as { low = 0, high = 1 }"
_RANGE_KEYS = "low", "high", "log", "step", "integer", "series"
_OTHER_FORMS = "choices", "values", "value"
_SCATTER_KEYS = "tolerance", "sigma"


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
        return _fixed(entry, {})
    given = entry.table(_EXAMPLE, [*_RANGE_KEYS, *_OTHER_FORMS, *_SCATTER_KEYS, "start", "unit"])
    scatter = {key: given[key].value for key in _SCATTER_KEYS if key in given}
    form = next((key for key in _OTHER_FORMS if key in given), None)
    if form is None:
        return _range(entry, scatter)
    for key in given:
        if key != form and key in (*_RANGE_KEYS, *_OTHER_FORMS):
            other = key if key in _OTHER_FORMS else "a range"
            raise entry[key].error(f"A variable has either {form} or {other}; remove one.")
    if form == "value":
        return _fixed(entry["value"], scatter)
    return _choice(entry, scatter) if form == "choices" else _ordinal(entry, scatter)


def _fixed(entry: Entry, scatter: dict[str, Any]) -> Variable:
    if isinstance(entry.value, list):
        raise entry.error("Expected one number. For a list, write `values`.")
    value = entry.number()
    with _blamed_on_variable(entry):
        if isinstance(value, int) and not scatter:
            return Integer(value, value)
        return Real(value, value, **scatter)


def _choice(entry: Entry, scatter: dict[str, Any]) -> Choice:
    for key in scatter:
        raise entry[key].error(
            f"A choice has no {key}, since nothing lies between its options. For a list of "
            "numbers, write `values` in place of `choices`."
        )
    options = _options(entry["choices"])
    if len(options) > 2 and are_sizes(tuple(options)):
        warnings.warn(
            f"{entry['choices']}: These are all numbers, but choices have no order for the search "
            'to use. If neighbours are alike, write `values`, or a range with series = "E24".',
            stacklevel=6,
        )
    with entry.blamed():
        return Choice.of(options)


def _ordinal(entry: Entry, scatter: dict[str, Any]) -> Variable:
    values = _options(entry["values"])
    with contextlib.suppress(InputError):  # numbers may stand in quotes
        values = [item.number() for item in entry["values"].items()]
    if len({isinstance(value, str) for value in values}) > 1:
        raise entry["values"].error('This mixes numbers and texts. Write 4700, not "4.7k".')
    with _blamed_on_variable(entry):
        return Ordinal(values, **scatter).searchable()


def _range(entry: Entry, scatter: dict[str, Any]) -> Variable:
    low, high, log = entry["low"].number(), entry["high"].number(), entry["log"].flag()
    step = entry["step"].number() if entry["step"].given else None
    series = entry["series"].text('a series such as "E24"') if entry["series"].given else None
    if not entry["integer"].flag():
        with _blamed_on_variable(entry):
            return Real(low, high, log, step, series=series, **scatter)
    if step not in (None, 1):
        raise entry["step"].error("Leave out `integer`, and write the hole as {{ name : d }}.")
    if series:
        raise entry["series"].error("A variable has either a series or `integer`; remove one.")
    for key in scatter:
        raise entry[key].error(f"An integer has no {key}. Write step = 1 in place of `integer`.")
    with entry.blamed():
        return Integer(low, high, log)  # type: ignore[arg-type]


@contextlib.contextmanager
def _blamed_on_variable(entry: Entry) -> Iterator[None]:
    """Put the place in front of errors, and of warnings too."""
    with entry.blamed(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    for warning in caught:
        warnings.warn(f"{entry}: {warning.message}", stacklevel=8)


def _options(entry: Entry) -> list[Any]:
    if not isinstance(entry.value, list) or not all(map(is_option, entry.value)):
        raise entry.error('Expected a list of texts or numbers: ["a", "b"].')
    return entry.value


def is_option(value: Any) -> bool:
    """Whether it is text, or a finite number."""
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
