"""The kinds of variable, and how the forms of `bounds` are read into them."""

import itertools
import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping, Set
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, Self

import numpy as np
from scipy.optimize import Bounds

from brainswarm.errors import InputError, check_options, flag, number, tell_user, whole
from brainswarm.space.catalogue import series_name, series_values, unevenness
from brainswarm.space.scatter import Scatter, read_scatter

MAX_VARIABLES = 10_000
MAX_BOUND = 1e150  # a square still fits a float
MAX_STEPS = 2**51  # from 0; a float still tells neighbours, and their midpoint, apart
#: So many rising numbers as the options of a `Choice` are more likely sizes than labels.
MANY_NUMBERS = 10


@dataclass(frozen=True)
class Real:
    """A number from `low` to `high`; with `step`, only `low + k * step`.

    With `log`, each decade of the range gets the same attention. With a `series` from "E3" to
    "E192", only its catalogue values are taken, on a log scale.

    As built, the value is uniform within ± `tolerance`, or normal with the standard deviation
    `sigma`. Each is a number, or a share of the value such as "5%".
    """

    low: float
    high: float
    log: bool = False
    step: float | None = None
    _: KW_ONLY
    series: str | None = None
    tolerance: float | str | None = None
    sigma: float | str | None = None

    def __post_init__(self) -> None:
        log = flag("log", self.log) or self.series is not None
        low, high = _ends(self.low, self.high, log)
        if self.series is not None:
            if self.step is not None:
                raise InputError("A variable has either a series or a step; remove one.")
            series = self.__dict__["series"] = series_name(self.series)
            values = series_values(series, low, high)
            low = min(low, values[0])  # they differ by a rounding error at most
            high = max(high, values[-1])
        self.__dict__.update(low=low, high=high, log=log)
        _keep_scatter(self, self.tolerance, self.sigma)
        if self.step is not None:
            step = self.__dict__["step"] = number("step", self.step, 0, MAX_BOUND)
            if step == 0 or max(-low, high) / step > MAX_STEPS:
                raise InputError(f"A step of {step:g} is too fine; leave it out, or enlarge it.")
            if 0 < (high - low) * (1 + 1e-9) < step:
                tell_user(
                    f"A step of {step:g} is larger than the range from {low:g} to {high:g}, so "
                    f"the variable is fixed at {low:g}."
                )

    def __repr__(self) -> str:
        """Without the keywords that are not given. A study's folder holds a hash of it."""
        given = [f for f in fields(self) if not f.kw_only or getattr(self, f.name) is not None]
        return f"Real({', '.join(f'{f.name}={getattr(self, f.name)!r}' for f in given)})"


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

    def __init__(self, options: Iterable[Any], **scatter: None) -> None:
        check_options(scatter, ("tolerance", "sigma"), "argument of Choice:")
        if any(size is not None for size in scatter.values()):
            raise InputError(
                "A Choice has no tolerance or sigma, since nothing lies between its options. "
                "For a list of numbers, use Ordinal."
            )
        listed = self.__dict__["options"] = _listed(options, "Choice", "option")
        if len(listed) >= MANY_NUMBERS and are_sizes(listed):
            tell_user(
                f"The options {reprlib.repr(listed)} are all numbers, but a Choice has no order "
                "for the search to use. If neighbours are alike, write Ordinal(values), or "
                'Real(low, high, series="E24") for a catalogue.'
            )

    @classmethod
    def of(cls, options: Iterable[Any]) -> Self:
        """The same, without advice."""
        choice = object.__new__(cls)
        choice.__dict__["options"] = _listed(options, "Choice", "option")
        return choice

    def index(self, value: Any) -> int | None:
        """Where `value` is among the options. 1, 1.0 and True are told apart where possible."""
        equal = [i for i, o in enumerate(self.options) if o is value or _equal(o, value)]
        same = [i for i in equal if type(self.options[i]) is type(value)]
        return next(iter(same or equal), None)


class OrderedChoice(Choice):
    """An `Ordinal` of things that are not numbers. A point has its index, as for any choice."""


@dataclass(frozen=True, init=False)
class Ordinal:
    """One of `values`, which are in order: neighbours are alike.

    If they are numbers, `tolerance` or `sigma` gives their scatter as built, as for `Real`.
    """

    values: tuple[Any, ...]
    tolerance: float | str | None = None
    sigma: float | str | None = None

    def __init__(
        self,
        values: Iterable[Any],
        *,
        tolerance: float | str | None = None,
        sigma: float | str | None = None,
    ) -> None:
        listed = _listed(values, "Ordinal", "value")
        if all(map(_is_number, listed)):
            for value in listed:
                number("Each value", value, -MAX_BOUND, MAX_BOUND)
            if len({float(value) for value in listed}) < len(listed):
                raise InputError(f"A value is twice in {reprlib.repr(listed)}; remove one.")
            if not (isinstance(values, Set) or in_order(listed)):
                raise InputError(
                    f"The values {reprlib.repr(listed)} neither rise nor fall. Sort them; if they "
                    "are labels with no order, make the variable a choice."
                )
            self.__dict__["values"] = tuple(sorted(listed))
            _keep_scatter(self, tolerance, sigma)
        elif isinstance(values, Set):
            raise InputError("A set has no order; give the values as a list.")
        elif tolerance is not None or sigma is not None:
            raise InputError("Only numbers can have a tolerance or sigma; these values are not.")
        else:
            self.__dict__["values"] = listed

    @property
    def low(self) -> float:
        return float(self.values[0])

    @property
    def high(self) -> float:
        return float(self.values[-1])

    @property
    def log(self) -> bool:
        """Whether the values are spread more evenly on a log scale."""
        values = np.array(self.values, dtype=float)
        return self.low > 0 and unevenness(np.log(values)) < unevenness(values)

    def searchable(self) -> "Ordinal | OrderedChoice":
        """As a space holds it. There, every `Ordinal` is of numbers."""
        return self if all(map(_is_number, self.values)) else OrderedChoice.of(self.values)


Variable = Real | Integer | Choice | Ordinal


def scatter_of(variable: Variable) -> Scatter | None:
    """How the variable departs from its nominal value when built, if it does."""
    if isinstance(variable, Real | Ordinal):
        return read_scatter(variable.tolerance, variable.sigma)
    return None


def catalogue_of(variable: Variable) -> tuple[float, ...] | None:
    """The rising values of an `Ordinal`, or of a `Real` with a series."""
    if isinstance(variable, Real) and variable.series is not None:
        return series_values(variable.series, variable.low, variable.high)
    return variable.values if isinstance(variable, Ordinal) else None


def are_sizes(options: tuple[Any, ...]) -> bool:
    """Whether they are all numbers, other than the labels 0, 1, 2 and so on."""
    return all(map(_is_number, options)) and options != tuple(range(len(options)))


def in_order(values: tuple[Any, ...]) -> bool:
    """Whether the numbers only rise or only fall."""
    pairs = list(itertools.pairwise(values))
    return all(a < b for a, b in pairs) or all(a > b for a, b in pairs)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _listed(given: Any, kind: str, word: str) -> tuple[Any, ...]:
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise InputError(f"{kind} takes a list of {word}s, not {reprlib.repr(given)}.")
    # A set's order differs between processes, which would change a seeded run.
    listed = sorted(given, key=repr) if isinstance(given, Set) else given
    native = tuple(o.item() if isinstance(o, np.generic) else o for o in listed)
    if not native:
        raise InputError(f"{kind} needs at least one {word}.")
    simple = [(type(o), o) for o in native if isinstance(o, str | int | float)]
    if len(set(simple)) < len(simple):
        raise InputError(f"{kind} has the same {word} twice in {reprlib.repr(native)}; remove one.")
    return native


def _keep_scatter(variable: Real | Ordinal, tolerance: Any, sigma: Any) -> None:
    """Check the two, and set them in a form that JSON can hold."""
    scatter = read_scatter(tolerance, sigma)
    for name, size in (("tolerance", tolerance), ("sigma", sigma)):
        variable.__dict__[name] = size if isinstance(size, str | None) else float(size)
    if scatter and not scatter.relative and variable.low > 0 and scatter.size >= variable.high:
        tell_user(
            f"A scatter of {scatter.size:g} is in the variable's own unit, and so is larger than "
            f'any of its values. For a share of the value, write a percentage such as "5%".'
        )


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
    found = entry if isinstance(entry, Variable) else _pair(entry, named)
    if isinstance(found, Ordinal):
        found = found.searchable()
    if isinstance(found, Choice) and not named:
        kind = "An Ordinal of other things than numbers" if found is not entry else "A Choice"
        raise InputError(f"{kind} needs a name; give bounds as a dict.")
    if integer and (scatter_of(found) or catalogue_of(found)):
        raise InputError("integrality does not go with catalogue values, a tolerance or sigma.")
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
            f"Expected a (low, high) pair, Real, Integer, Ordinal or Choice, "
            f"not {reprlib.repr(entry)}. {remedy}"
        )
    return Real(*ends)
