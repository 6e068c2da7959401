"""SciPy's forms of constraint, measured into an `Outcome`."""

import contextlib
import reprlib
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from brainswarm.arrays import Bools, Floats
from brainswarm.errors import InputError, unknown
from brainswarm.optimizer.feasibility.region import Region, Values
from brainswarm.optimizer.feasibility.repair import Repair
from brainswarm.outcome import Outcome, as_numbers
from brainswarm.space import Choice, Space

_FORMS = LinearConstraint, NonlinearConstraint, Bounds, Mapping


#: Under "constraints" and "equalities", the text and the size of the limit of the last columns.
Described = dict[str, list[dict[str, Any]]]


class _Columns(NamedTuple):
    """How the values of one function become constraints: `signs * (values[entries] - limits)`."""

    entries: Any
    signs: Floats
    limits: Floats
    equal: Bools
    kept: Bools


class _Constraint:
    """lower <= fun(x, *args) <= upper. `fun` takes a design as the user sees it."""

    def __init__(self, name: str, fun: Any, args: tuple[Any, ...], ends: Floats) -> None:
        self.name, self._fun, self._args = name, fun, args
        self._lower, self._upper, self._kept = ends
        #: In place of a function, a linear constraint has this.
        self.matrix = None if callable(fun) else fun
        self.keeps = bool(self._kept.any())
        self._columns: dict[int, _Columns] = {}  # by the number of values
        if self.matrix is not None:
            self.columns(self.matrix.shape[0])

    def measure(self, point: Floats, space: Space) -> tuple[Floats, _Columns]:
        """What must be <= 0, or 0 if it is `equal`."""
        if self.matrix is None:
            returned = self._fun(space.present(point), *self._args)
            values = np.array(as_numbers(returned, f"The values of {self.name}"))
        else:
            values = np.ravel(self.matrix.dot(point))
        columns = self.columns(len(values))
        return columns.signs * (values[columns.entries] - columns.limits) + 0.0, columns

    def columns(self, count: int) -> _Columns:
        if count not in self._columns:
            if len(self._lower) not in (1, count):
                raise InputError(f"{self.name} gave {count} values for {len(self._lower)} limits.")
            ends = self._lower, self._upper, self._kept
            lower, upper, kept = (np.broadcast_to(end, count) for end in ends)
            limits = np.column_stack([lower, upper])
            entries, sides = np.nonzero(np.isfinite(limits) & ((lower < upper)[:, None] | [0, 1]))
            equal = (lower == upper)[entries]
            self._columns[count] = _Columns(
                entries, 2.0 * sides - 1, limits[entries, sides], equal, kept[entries] > 0
            )
        return self._columns[count]

    def describe(self, point: Floats, space: Space, described: Described) -> None:
        if not self._columns:  # so far only workers have called it
            self.measure(point, space)
        count, (entries, signs, limits, equal, _) = next(iter(self._columns.items()))
        for entry, sign, limit, is_equal in zip(entries, signs, limits, equal, strict=True):
            name = self.name + f"[{entry}]" * (count > 1)
            text = f"{name} {'==' if is_equal else '<=' if sign > 0 else '>='} {limit:.15g}"
            kind = "equalities" if is_equal else "constraints"
            described[kind].append({"text": text, "limit": abs(float(limit))})


class Constraints:
    """The checked `constraints` argument. It is false when empty, and can travel to a worker."""

    def __init__(self, constraints: Any, space: Space) -> None:
        if constraints is None:
            constraints = ()
        elif isinstance(constraints, _FORMS) or not np.iterable(constraints):
            constraints = [constraints]
        self._space = space
        self._all = [_read(c, f"constraints[{i}]", space) for i, c in enumerate(constraints)]
        self._kept = [constraint for constraint in self._all if constraint.keeps]

    def __len__(self) -> int:
        return len(self._all)

    @cached_property
    def region(self) -> Region | None:
        """Where the objective may be called, if a constraint has `keep_feasible`."""
        if not self._kept:
            return None
        blocks = []
        for constraint in self._kept:
            if (matrix := constraint.matrix) is None:
                return Region(self._space, self._measure_kept, None)
            entries, signs, _, _, kept = constraint.columns(matrix.shape[0])
            dense = np.asarray(matrix.todense() if hasattr(matrix, "todense") else matrix)
            blocks.append((signs[:, None] * dense[entries])[kept])
        return Region(self._space, self._measure_kept, np.concatenate(blocks))

    def repair(self, tolerance: float, rng: np.random.Generator) -> Repair | None:
        """What moves points into the `region`, if there is one."""
        return None if self.region is None else Repair(self.region, tolerance, rng)

    def add_to(self, outcome: Outcome, point: Floats) -> Outcome:
        """`outcome` with these constraints, measured at `point`, after its own.

        They guide the search also where the objective has failed, if they can be computed there.
        """
        if self._all:
            with contextlib.suppress(Exception) if outcome.failed else contextlib.nullcontext():
                inequalities, equalities = self._measure(point)
                inequalities[:0], equalities[:0] = outcome.constraints, outcome.equalities
                parts = outcome.outputs, outcome._terms
                return Outcome(outcome.value, inequalities, equalities, *parts)
        return outcome

    def describe(self, point: Floats) -> Described:
        """The columns that `add_to` adds. A function may be called at `point`, to count them."""
        described: Described = {"constraints": [], "equalities": []}
        try:
            for constraint in self._all:
                constraint.describe(point, self._space, described)
        except Exception:  # it may need what only workers have; the limits then stay unknown
            return {"constraints": [], "equalities": []}
        return described

    def _measure(self, point: Floats) -> tuple[list[float], list[float]]:
        inequalities, equalities = [], []
        for constraint in self._all:
            excess, (_, _, _, equal, kept) = constraint.measure(point, self._space)
            if (
                constraint.keeps
                and (missed := kept & np.where(equal, excess != 0, excess > 0)).any()
            ):
                assert self.region is not None
                if self.region.holds(point):  # a search would take rounding errors for slopes
                    excess[missed] = 0.0
            inequalities += excess[~equal].tolist()
            equalities += excess[equal].tolist()
        return inequalities, equalities

    def _measure_kept(self, point: Floats) -> Values:
        parts = []
        for constraint in self._kept:
            excess, (_, _, limits, equal, kept) = constraint.measure(point, self._space)
            parts.append((excess[kept], equal[kept], abs(limits[kept])))
        return Values(
            *(parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True)))
        )


def _read(constraint: Any, name: str, space: Space) -> _Constraint:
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
        ends: Any = 0, 0 if kind == "eq" else np.inf, False
    else:
        ends = constraint.lb, constraint.ub, constraint.keep_feasible
        fun = getattr(constraint, "fun", None)
    if isinstance(constraint, LinearConstraint | Bounds):
        fun = _matrix(constraint, name, space)
    elif not callable(fun):
        raise InputError(f"{name} needs a function as its 'fun', not {reprlib.repr(fun)}.")
    try:
        lower, upper, _ = ends = np.array(np.broadcast_arrays(*ends), dtype=float).reshape(3, -1)
    except (TypeError, ValueError):
        raise InputError(
            f"The limits of {name} must be numbers of the same shape, and keep_feasible one flag "
            "or one for each."
        ) from None
    if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
        raise InputError(f"{name} can never hold: its limits are {lower} and {upper}.")
    args = tuple(args) if isinstance(args, tuple | list) else (args,)
    ends[2] *= np.isfinite(lower) | np.isfinite(upper)
    return _Constraint(name, fun, args, ends)


def _matrix(constraint: Any, name: str, space: Space) -> Any:
    matrix = np.eye(len(space)) if isinstance(constraint, Bounds) else constraint.A
    if matrix.shape[1] != len(space):
        raise InputError(f"{name} has {matrix.shape[1]} columns for {len(space)} variables.")
    if not np.isfinite(abs(matrix).sum()):
        raise InputError(f"The matrix of {name} has NaN or infinity; give finite numbers.")
    choices = [i for i, v in enumerate(space.variables) if isinstance(v, Choice)]
    if choices and np.ravel(abs(matrix).sum(axis=0))[choices].any():
        raise InputError(f"{name} multiplies a Choice, which is no number; put 0 in its column.")
    return matrix.copy()
