"""What one call of an objective gives: a value, what it is made of, constraints and outputs."""

import math
import numbers
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import InputError
from brainswarm.losses import LOSSES, loss_named

#: The most entries of one array: residuals, a sweep or an output.
MAX_ENTRIES = 10_000_000
_FLOATS = frozenset((float, np.float64))


class Terms:
    """The numbers that a value is made of. A search that sees them needs fewer evaluations."""

    #: The name under which searches and run files know this kind.
    structure: ClassVar[str]

    def __init__(self, terms: Any, what: str) -> None:
        self._terms = as_array(terms, what).ravel()
        if not self._terms.size:
            raise InputError(f"{what} are empty; give at least one, or return NaN for a failure.")

    @property
    def _kind(self) -> str:
        """The structure and any settings, in words from which `terms_from` restores them."""
        return self.structure

    def _value(self, maximize: bool = False) -> float:
        raise NotImplementedError

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Terms) or other._kind != self._kind:
            return False
        return np.array_equal(self._terms, other._terms, equal_nan=True)

    def __hash__(self) -> int:
        return hash((self.structure, len(self._terms)))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({np.array2string(self._terms, threshold=6, separator=', ')})"


class SumOfSquares(Terms):
    """The result of a fit: its value is the sum of the squares of `residuals`.

    A list of arrays joins several data sets. `sigma` is the known error of the measurements: one
    number, one for each residual, or either for each data set. It divides the residuals, and makes
    the standard errors absolute. `loss` is one of those of SciPy's `least_squares`.
    """

    structure = "squares"
    _has_sigma = False
    _loss = "linear"

    def __init__(self, residuals: Any, sigma: Any = None, loss: str = "linear") -> None:
        what = "The residuals of SumOfSquares"
        if sigma is None and loss == "linear" and isinstance(residuals, np.ndarray):
            super().__init__(residuals, what)  # usual, and quick
            return
        soften = loss_named(loss).soften
        parts = [as_array(part, what) for part in _data_sets(residuals)]
        if sigma is not None:
            parts = _over_sigma(parts, sigma)
        super().__init__(np.concatenate([part.ravel() for part in parts]), what)
        self._terms = soften(self._terms)
        self._has_sigma = sigma is not None
        self._loss = loss

    @property
    def _kind(self) -> str:
        settings = ["sigma"] * self._has_sigma + [self._loss] * (self._loss != "linear")
        return " ".join([self.structure, *settings])

    @property
    def _residuals(self) -> Floats:
        """Divided by their errors, but before the loss."""
        return LOSSES[self._loss].restore(self._terms)

    def _value(self, maximize: bool = False) -> float:
        with np.errstate(over="ignore"):
            return float(np.square(self._terms).sum())


class Worst(Terms):
    """The result of a sweep: its value is the largest of `values`, or the least if maximizing."""

    structure = "worst"

    def __init__(self, values: Any) -> None:
        super().__init__(values, "The values of Worst")

    def _value(self, maximize: bool = False) -> float:
        return float(self._terms.min() if maximize else self._terms.max())


class Objectives(Terms):
    """What a sequence of values stands for. An entry may be a `SumOfSquares` or a `Worst`."""

    structure = "objectives"

    def __init__(self, values: Any) -> None:
        self._given = None
        if isinstance(values, list | tuple):
            if _FLOATS.issuperset(map(type, values)):  # usual, and quick
                self._terms = np.array(values)
                return
            self._given = [v if isinstance(v, Terms) else _objective(v) for v in values]
            values = [v._value() if isinstance(v, Terms) else v for v in self._given]
        super().__init__(values, "The objectives")

    def _value(self, maximize: bool = False) -> float:
        """One number for them all: their mean, or infinity, or NaN for a failure."""
        values = self._terms.tolist()
        if math.isfinite(total := sum(values)):
            return float(total / len(values))
        if all(map(math.isfinite, values)):
            return float(sum(value / len(values) for value in values))
        return math.nan if any(map(math.isnan, values)) else math.inf

    def _directed(self, maximize: Any) -> "Objectives":
        """These, with each `Worst` at its least if it is maximized."""
        if self._given is None:
            return self
        pairs = zip(self._given, np.resize(maximize, len(self._given)), strict=True)
        return Objectives([v._value(up) if isinstance(v, Terms) else v for v, up in pairs])


@dataclass(frozen=True, init=False, eq=False)
class Outcome:
    """Several answers from one call of the objective.

    `value` is a number, a `SumOfSquares` or a `Worst`; for `pareto`, a sequence of them. Each of
    `constraints` holds when it is <= 0, and each of `equalities` when it is 0. `outputs` are named
    numbers or arrays that a run file keeps for the report.
    """

    value: Any  # a float; with several objectives, a tuple of them
    constraints: tuple[float, ...] = ()
    equalities: tuple[float, ...] = ()
    outputs: Mapping[str, Any] = field(default_factory=dict)
    _terms: Terms | None = field(default=None, repr=False)
    #: The value, or the one number that stands for several.
    _number: float = field(default=math.nan, init=False, repr=False)

    def __init__(
        self,
        value: Any,
        constraints: Any = (),
        equalities: Any = (),
        outputs: Mapping[str, Any] | None = None,
        _terms: Terms | None = None,
    ) -> None:
        if outputs is not None and not isinstance(outputs, Mapping):
            raise InputError(f"Outcome's outputs must be a dict, not {reprlib.repr(outputs)}.")
        if not isinstance(value, float):
            if isinstance(value, Terms):
                value, _terms = value._value(), value
            elif _terms is None and _is_sequence(value):
                _terms = Objectives(value)
        if type(_terms) is Objectives:
            value, number = tuple(_terms._terms.tolist()), _terms._value()
        else:
            remedy = "If vectorized, return a list of Outcomes."
            value = number = as_value(value, "Outcome's value", remedy)
        self.__dict__.update(
            value=value,
            _number=number,
            constraints=as_numbers(constraints, "Outcome's constraints"),
            equalities=as_numbers(equalities, "Outcome's equalities"),
            outputs={str(k): _output(v, k) for k, v in outputs.items()} if outputs else {},
            _terms=_terms,
        )

    @property
    def failed(self) -> bool:
        """Whether the value or a constraint is NaN."""
        return any(map(math.isnan, (self._number, *self.constraints, *self.equalities)))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Outcome)
            and self._key() == other._key()
            and self.outputs.keys() == other.outputs.keys()
            and all(np.array_equal(v, other.outputs[k], True) for k, v in self.outputs.items())
        )

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[Any, ...]:
        return self.value, self.constraints, self.equalities, self._terms


def terms_from(kind: str, values: Any) -> Terms:
    """The terms that had this `_kind` and these `_terms`."""
    structure, *settings = kind.split()
    kinds: dict[str, Any] = {each.structure: each for each in (SumOfSquares, Worst, Objectives)}
    terms: Terms = kinds[structure](values)
    if isinstance(terms, SumOfSquares):
        terms._has_sigma = "sigma" in settings
        terms._loss = next((word for word in settings if word in LOSSES), "linear")
    return terms


def _data_sets(given: Any) -> list[Any]:
    """The arrays in a list of them, or else just what was given."""
    if not isinstance(given, list | tuple) or _FLOATS.issuperset(map(type, given)):
        return [given]
    nested = any(isinstance(part, list | tuple) or getattr(part, "ndim", 0) for part in given)
    return list(given) if nested else [given]


def _over_sigma(parts: list[Floats], sigma: Any) -> list[Floats]:
    """Each data set divided by its errors."""
    what = "The values of sigma"
    if len(parts) > 1 and isinstance(sigma, list | tuple) and len(sigma) == len(parts):
        errors = [as_array(each, what) for each in sigma]
    else:
        errors = [np.concatenate([np.ravel(as_array(each, what)) for each in _data_sets(sigma)])]
        if errors[0].size == len(parts):
            errors = list(errors[0][:, None])
        else:
            parts = [np.concatenate([part.ravel() for part in parts])]
    divided = []
    for part, error in zip(parts, errors, strict=True):
        if error.size not in (1, part.size):
            raise InputError(
                f"sigma has {error.size} values for {part.size} residuals. Give one for all, or "
                "one for each; a matrix of covariances is not taken."
            )
        if (wrong := ~(error.ravel() > 0)).any():
            raise InputError(
                f"sigma must be above 0, but its entry [{wrong.argmax()}] is "
                f"{error.ravel()[wrong][0]}. Correct it, or leave that measurement out."
            )
        with np.errstate(all="ignore"):
            divided.append(part.ravel() / error.ravel())
    return divided


def as_outcome(returned: Any) -> Outcome:
    """Whatever the objective returned, checked."""
    if isinstance(returned, Outcome):
        return returned
    if isinstance(returned, float | Terms) or _is_sequence(returned):
        return Outcome(returned)
    return Outcome(as_value(returned))


def as_value(
    returned: Any,
    what: str = "The objective's value",
    remedy: str = (
        "Return one real number; SumOfSquares(residuals) for a fit; Worst(values) for a sweep; "
        "or Outcome(value, constraints=[...]). For several objectives, use pareto, give "
        'Optimizer a list as maximize, or write minimize = ["value[0]", "value[1]"] in [goal].'
    ),
) -> float:
    """One float from a number, or from an array that holds exactly one."""
    if isinstance(returned, float):
        return float(returned)
    if isinstance(returned, numbers.Real):
        try:
            return float(returned)
        except OverflowError:  # Python's whole numbers have no limit
            return -math.inf if returned < 0 else math.inf
    values = as_real(returned)
    if values is not None and values.size == 1:
        return float(values.item())
    shape = "" if values is None else f", of shape {values.shape}"
    slip = "Is a return statement missing?" if returned is None else remedy
    raise InputError(f"{what} must be one number, but is {reprlib.repr(returned)}{shape}. {slip}")


def as_numbers(given: Any, what: str) -> tuple[float, ...]:
    """A flat tuple of floats. Booleans are refused: True would read as a violation of 1."""
    if isinstance(given, list | tuple) and _FLOATS.issuperset(map(type, given)):
        return tuple(map(float, given))
    values = as_real(given)
    if values is None or values.dtype == bool or _has_bool(given):
        raise InputError(
            f"{what} must be real numbers, but are {reprlib.repr(given)}. "
            "Give the amount, such as `stress - limit`, not a comparison."
        )
    return tuple(values.astype(float).ravel().tolist())


def as_array(given: Any, what: str) -> Floats:
    """A copy as floats, so that the user may go on to change the original."""
    values = as_real(given)
    if values is None:
        split = " Give their real and imaginary parts." if _is_complex(given) else ""
        raise InputError(f"{what} must be real numbers, but are {reprlib.repr(given)}.{split}")
    if values.size > MAX_ENTRIES:
        raise InputError(f"{what} have {values.size:,} entries; the limit is {MAX_ENTRIES:,}.")
    return values.astype(np.float64)


def as_real(given: Any) -> np.ndarray[Any, Any] | None:
    """An array of real numbers or booleans, or None. A masked entry becomes NaN."""
    try:
        # NumPy would read a masked entry as the number under the mask.
        values = np.asarray(given.astype(float).filled(np.nan) if _masked(given) else given)
        if values.dtype == object and all(hasattr(v, "__float__") for v in values.flat):
            return values.astype(float)  # Decimal, mpmath and the like
    except (TypeError, ValueError):
        return None
    return values if values.dtype.kind in "biuf" else None


def _output(given: Any, name: object) -> float | Floats:
    if isinstance(given, numbers.Real):
        return as_value(given)
    values = as_array(given, f"The values of the output {name!r}")
    return float(values.item()) if values.size == 1 else values


def _is_sequence(given: Any) -> bool:
    """Whether it is a list, a tuple, or a row or column of an array, with several entries."""
    if isinstance(given, list | tuple):
        return len(given) > 1
    shape = getattr(given, "shape", None) or (1,)
    return bool(math.prod(shape) == max(shape) > 1)


def _objective(given: Any) -> float:
    return as_value(given, "Each objective", "Reduce it, as with Worst(values) or a sum.")


def _has_bool(given: Any) -> bool:
    return isinstance(given, list | tuple) and not {bool, np.bool_}.isdisjoint(map(type, given))


def _masked(given: Any) -> bool:
    return isinstance(given, np.ndarray) and hasattr(given, "filled")


def _is_complex(given: Any) -> bool:
    try:
        return bool(np.iscomplexobj(given))
    except ValueError:  # rows of different lengths
        return False
