"""SciPy's forms of constraint, measured into an `Outcome`."""

import reprlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from brainswarm.arrays import Floats
from brainswarm.errors import InputError, unknown
from brainswarm.outcome import Outcome, as_numbers
from brainswarm.space import Choice, Space

_FORMS = LinearConstraint, NonlinearConstraint, Bounds, Mapping


class _Limit(NamedTuple):
    """lower <= fun(x, *args) <= upper. `fun` takes a design as the user sees it, or a point."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    lower: Floats
    upper: Floats
    on_point: bool


class Constraints:
    """The checked `constraints` argument. It is false when empty, and can travel to a worker."""

    def __init__(self, constraints: Any, space: Space) -> None:
        if constraints is None:
            constraints = ()
        elif isinstance(constraints, _FORMS) or not np.iterable(constraints):
            constraints = [constraints]
        self._space = space
        self._limits = [_read(c, f"constraints[{i}]", space) for i, c in enumerate(constraints)]

    def __len__(self) -> int:
        return len(self._limits)

    def add_to(self, outcome: Outcome, point: Floats) -> Outcome:
        """`outcome` with these constraints, measured at `point`, after its own."""
        if not self._limits or outcome.failed:
            return outcome
        inequalities, equalities = list(outcome.constraints), list(outcome.equalities)
        for i, (fun, args, lower, upper, on_point) in enumerate(self._limits):
            returned = fun(point if on_point else self._space.present(point), *args)
            values = as_numbers(returned, f"The values of constraints[{i}]")
            if len(lower) not in (1, len(values)):
                raise InputError(
                    f"constraints[{i}] gave {len(values)} values for {len(lower)} limits."
                )
            repeats = len(values) if len(lower) == 1 else 1
            limits = zip(values, lower.tolist() * repeats, upper.tolist() * repeats, strict=True)
            for value, low, high in limits:
                if low == high:
                    equalities.append(value - low)
                    continue
                if low > -np.inf:
                    inequalities.append(low - value)
                if high < np.inf:
                    inequalities.append(value - high)
        return Outcome(outcome.value, inequalities, equalities, outcome.outputs, outcome._terms)


def _read(constraint: Any, name: str, space: Space) -> _Limit:
    if not isinstance(constraint, _FORMS):
        raise InputError(
            f"{name} must be a LinearConstraint, a NonlinearConstraint or a dict such as "
            f"{{'type': 'ineq', 'fun': g}} for g(x) >= 0, not {reprlib.repr(constraint)}."
        )
    args: Any = ()
    fun: Any
    if isinstance(constraint, Mapping):
        for key in constraint.keys() - {"type", "fun", "args", "jac"}:
            raise unknown(f"key in {name}:", key, ["type", "fun", "args", "jac"])
        kind = str(constraint.get("type")).lower()
        if kind not in ("eq", "ineq"):
            raise unknown(f"type of {name}:", constraint.get("type"), ["eq", "ineq"])
        fun, args = constraint.get("fun"), constraint.get("args", ())
        ends: Any = 0, 0 if kind == "eq" else np.inf
    else:
        ends = constraint.lb, constraint.ub
        nonlinear = isinstance(constraint, NonlinearConstraint)
        fun = getattr(constraint, "fun") if nonlinear else _product(constraint, name, space)  # noqa: B009
    if not callable(fun):
        raise InputError(f"{name} needs a function as its 'fun', not {reprlib.repr(fun)}.")
    try:
        lower, upper = np.array(np.broadcast_arrays(*ends), dtype=float).reshape(2, -1)
    except (TypeError, ValueError):
        raise InputError(f"The limits of {name} must be numbers of the same shape.") from None
    if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
        raise InputError(f"{name} can never hold: its limits are {lower} and {upper}.")
    args = tuple(args) if isinstance(args, tuple | list) else (args,)
    return _Limit(fun, args, lower, upper, isinstance(constraint, LinearConstraint | Bounds))


def _product(constraint: Any, name: str, space: Space) -> Callable[[Floats], Any]:
    matrix = np.eye(len(space)) if isinstance(constraint, Bounds) else constraint.A
    if matrix.shape[1] != len(space):
        raise InputError(f"{name} has {matrix.shape[1]} columns for {len(space)} variables.")
    choices = [i for i, v in enumerate(space.variables) if isinstance(v, Choice)]
    if choices and np.ravel(abs(matrix).sum(axis=0))[choices].any():
        raise InputError(f"{name} multiplies a Choice, which is no number; put 0 in its column.")
    product: Callable[[Floats], Any] = matrix.copy().dot
    return product
