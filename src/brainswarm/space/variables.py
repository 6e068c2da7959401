"""The three kinds of variable, and how the forms of `bounds` are read into them."""

import math
import reprlib
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from brainswarm.errors import InputError, flag, number, tell_user, whole

MAX_VARIABLES = 10_000
MAX_BOUND = 1e150  # a square still fits a float
MAX_STEPS = 2**51  # from 0; a float still tells neighbours, and their midpoint, apart


@dataclass(frozen=True)
class Real:
    """A number from `low` to `high`; with `step`, only `low + k * step`.

    With `log`, each decade of the range gets the same attention.
    """

    low: float
    high: float
    log: bool = False
    step: float | None = None

    def __post_init__(self) -> None:
        log = flag("log", self.log)
        low, high = _ends(self.low, self.high, log)
        self.__dict__.update(low=low, high=high, log=log)
        if self.step is not None:
            step = self.__dict__["step"] = number("step", self.step, 0, MAX_BOUND)
            if step == 0 or max(-low, high) / step > MAX_STEPS:
                raise InputError(f"A step of {step:g} is too fine; leave it out, or enlarge it.")
            if 0 < (high - low) * (1 + 1e-9) < step:
                tell_user(
                    f"A step of {step:g} is larger than the range from {low:g} to {high:g}, so "
                    f"the variable is fixed at {low:g}."
                )


@dataclass(frozen=True)
class Integer:
    """A whole number from `low` to `high`, both included."""

    low: int
    high: int
    log: bool = False

    def __post_init__(self) -> None:
        low = whole("low", self.low, -MAX_STEPS, MAX_STEPS)
        high = whole("high", self.high, -MAX_STEPS, MAX_STEPS)
        log = flag("log", self.log)
        _ends(low, high, log)
        self.__dict__.update(low=low, high=high, log=log)


@dataclass(frozen=True, init=False)
class Choice:
    """One of `options`, which have no order."""

    options: tuple[Any, ...]

    def __init__(self, options: Iterable[Any]) -> None:
        if isinstance(options, str | bytes) or not isinstance(options, Iterable):
            raise InputError(f"Choice takes a list of options, not {reprlib.repr(options)}.")
        # A set's order differs between processes, which would change a seeded run.
        listed = sorted(options, key=repr) if isinstance(options, Set) else options
        native = tuple(o.item() if isinstance(o, np.generic) else o for o in listed)
        if not native:
            raise InputError("Choice needs at least one option.")
        simple = [(type(o), o) for o in native if isinstance(o, str | int | float)]
        if len(set(simple)) < len(simple):
            raise InputError(f"Choice has an option twice in {reprlib.repr(native)}; remove one.")
        self.__dict__["options"] = native

    def index(self, value: Any) -> int | None:
        """Where `value` is among the options. 1, 1.0 and True are told apart where possible."""
        equal = [i for i, o in enumerate(self.options) if o is value or _equal(o, value)]
        same = [i for i in equal if type(self.options[i]) is type(value)]
        return next(iter(same or equal), None)


Variable = Real | Integer | Choice


def _equal(a: Any, b: Any) -> bool:
    try:
        return bool(a == b)
    except ValueError:
        return np.array_equal(a, b)


def _ends(low: Any, high: Any, log: bool) -> tuple[float, float]:
    try:
        low, high = (number("", end, -MAX_BOUND, MAX_BOUND) for end in (low, high))
    except InputError:
        raise InputError(
            f"Bounds must be finite numbers, at most {MAX_BOUND:g} in size, not ({low}, {high}). "
            "Give the widest range that makes sense."
        ) from None
    if low > high:
        raise InputError(f"The lower bound {low:g} is above the upper bound {high:g}; swap them.")
    if log and low <= 0:
        raise InputError(f"A log scale needs a lower bound above 0, not {low:g}.")
    return low, high


def read_bounds(bounds: Any, integrality: Any) -> tuple[tuple[str, ...] | None, list[Variable]]:
    """The names, if `bounds` has them, and the variables."""
    names = None
    if isinstance(bounds, Mapping):
        names, bounds = tuple(bounds), list(bounds.values())
        if not all(isinstance(name, str) for name in names):
            raise InputError(f"Variables' names must be strings, not {reprlib.repr(names)}.")
    elif isinstance(bounds, Bounds):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    if isinstance(bounds, str) or not np.iterable(bounds):
        raise InputError(
            f"bounds must be a list of (low, high) pairs or a dict, not {reprlib.repr(bounds)}."
        )
    entries = list(bounds)
    if not entries:
        raise InputError("bounds is empty; give a (low, high) pair for each variable.")
    if len(entries) > MAX_VARIABLES:
        raise InputError(f"bounds has {len(entries)} variables; the limit is {MAX_VARIABLES}.")
    variables = []
    for i, (entry, integer) in enumerate(zip(entries, _flags(integrality, entries), strict=True)):
        try:
            variables.append(_variable(entry, integer, named=names is not None))
        except InputError as error:
            raise InputError(f"Variable {label(names, i)}: {error}") from None
    return names, variables


def one_for_each(bounds: Any, x0: Any) -> Any:
    """`Bounds` of two scalars hold for every variable of `x0`, as in SciPy."""
    if (
        not isinstance(bounds, Bounds)
        or x0 is None
        or max(map(np.size, (bounds.lb, bounds.ub))) > 1
    ):
        return bounds
    try:
        variables = np.atleast_1d(x0).shape[-1]
    except ValueError:  # reading x0 will say what is wrong with it
        return bounds
    return [(np.asarray(bounds.lb).item(), np.asarray(bounds.ub).item())] * max(variables, 1)


def label(names: tuple[str, ...] | None, index: int) -> str:
    """How messages refer to a variable."""
    return f"x[{index}]" if names is None else repr(names[index])


def _flags(integrality: Any, entries: list[Any]) -> list[bool]:
    try:
        flags = np.asarray(False if integrality is None else integrality, dtype=float)
        if np.isin(flags, (0, 1)).all():
            return [bool(flag) for flag in np.broadcast_to(flags, len(entries))]
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"integrality must have True or False for each of the {len(entries)} variables, "
        f"not {reprlib.repr(integrality)}."
    )


def _variable(entry: Any, integer: bool, named: bool) -> Variable:
    if isinstance(entry, Choice) and not named:
        raise InputError("A Choice needs a name; give bounds as a dict.")
    found = entry if isinstance(entry, Variable) else _pair(entry, named)
    if not (integer and isinstance(found, Real)):
        return found
    low, high = math.ceil(found.low), math.floor(found.high)
    if low > high:
        raise InputError(f"No whole number lies from {found.low:g} to {found.high:g}; widen it.")
    if found.step is None or all(
        math.isclose(steps, round(steps))
        for steps in (1 / found.step, (low - found.low) / found.step)
    ):
        return Integer(low, high, found.log)
    if found.step.is_integer() and low == found.low:
        return found
    raise InputError("Its step and integrality allow different values; give only one of them.")


def _pair(entry: Any, named: bool) -> Real:
    if isinstance(entry, range):
        raise InputError(f"{entry} is no pair; write Integer(low, high), with both ends included.")
    ends = list(entry) if np.iterable(entry) and not isinstance(entry, str | Mapping | Set) else []
    if ends and all(isinstance(end, str) for end in ends):
        raise InputError(f"{entry!r} are not numbers; for options, write Choice({entry!r}).")
    if len(ends) != 2:
        if len(ends) > 2:
            remedy = "For arrays of lower and upper ends, write list(zip(lower, upper))."
            remedy = "For options, write Choice([...])." if named else remedy
        else:
            remedy = "For one variable, write [(low, high)]."
            remedy = "To fix a variable, write (value, value)." if named else remedy
        raise InputError(
            f"Expected a (low, high) pair, Real, Integer or Choice, not {reprlib.repr(entry)}. "
            + remedy
        )
    return Real(*ends)
