"""The three forms of a design, and the conversions between them.

- What the user sees: an array, or a dict of native values.
- A *point*: a float row with an entry for each variable, in the user's units; a choice's index.
- *Coordinates*: what methods search. Fixed variables are left out, log scales are logarithms, and a
  discrete variable is a real range in which each value owns a stretch. Other variables keep their
  own units: mapping them onto [0, 1] would lose the resolution near 0. Only listed values that
  are very uneven have their ranks as coordinates.
"""

import math
import reprlib
import sys
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from brainswarm.arrays import Bools, Floats
from brainswarm.errors import InputError, tell_user, unknown
from brainswarm.space.grid import Grid, is_discrete
from brainswarm.space.tables import designs_in, is_table
from brainswarm.space.variables import (
    Choice,
    Integer,
    OrderedChoice,
    Ordinal,
    Real,
    Variable,
    label,
    read_bounds,
    scatter_of,
)

_KINDS = {kind.__name__: kind for kind in (Real, Integer, Choice, OrderedChoice, Ordinal)}
#: A description leaves these out where they are not given, so it is that of earlier releases.
_OPTIONAL = "series", "tolerance", "sigma"


class Box(NamedTuple):
    """The range of each coordinate. Option k of a choice owns k - 0.5 to k + 0.5."""

    lower: Floats
    upper: Floats
    grain: Floats  # the mean width of a discrete value's stretch; 0 for a continuous coordinate
    choice: Bools
    log: Bools  # whether the coordinate is a logarithm


class Space:
    """The checked variables of a problem."""

    def __init__(self, bounds: Any, integrality: Any = None) -> None:
        self.names, self.variables = read_bounds(bounds, integrality)
        self.low, self.high = np.array([_ends(v) for v in self.variables], dtype=float).T.copy()
        self.discrete = np.flatnonzero([is_discrete(v) for v in self.variables])
        self.grid = Grid([self.variables[i] for i in self.discrete])
        #: For each variable, how it scatters when built; None if it does not.
        self.scatter = tuple(map(scatter_of, self.variables))
        listed = {int(self.discrete[i]): values for i, values in self.grid.listed.items()}
        self._ranked = {i: values for i, values in listed.items() if values.ranked}
        logs = [i for i, v in enumerate(self.variables) if getattr(v, "log", False)]
        self._log = np.array([i for i in logs if i not in self._ranked], dtype=np.intp)
        self._whole = [
            (name, getattr(variable, "options", None))
            for name, variable in zip(self.names or (), self.variables, strict=False)
            if isinstance(variable, Integer | Choice)
        ]
        self._as_listed = [
            (name, {float(value): value for value in variable.values})
            for name, variable in zip(self.names or (), self.variables, strict=False)
            if isinstance(variable, Ordinal)
        ]

        counts = np.where(self.low < self.high, math.inf, 1.0)
        counts[self.discrete] = self.grid.counts
        self._free = np.flatnonzero(counts > 1)
        self._free_logs = np.flatnonzero(np.isin(self._free, self._log))
        #: How many points there are: infinite unless every free variable is discrete.
        self.size: float = math.prod(counts.tolist())
        if np.isfinite(counts).all():
            self.size = min(self.size, sys.float_info.max)  # the product may overflow
        #: Whether coordinates are points already.
        self.plain = len(self._free) == len(self) and not (self.discrete.size or self._log.size)

        ends = np.array([self.low, self.high])
        half = self.grid.step / 2
        ends[0, self.discrete] -= half
        ends[1, self.discrete] = self.grid.values(self.grid.counts - 1) + half
        ends[0, self._log] = np.maximum(ends[0, self._log], self.low[self._log] / 2)
        lower, upper = self.encode(ends)
        for axis, i in enumerate(self._free.tolist() if listed else ()):
            if i in listed:
                lower[axis], upper[axis] = listed[i].ends()
        upper = np.where(upper > lower, upper, np.nextafter(lower, np.inf))  # logarithms may tie
        choice = np.array([_unordered(v) for v in self.variables])
        grain = (upper - lower) / counts[self._free]
        self.box = Box(lower, upper, grain, choice[self._free], np.isin(self._free, self._log))

    def __len__(self) -> int:
        return len(self.variables)

    def encode(self, points: Floats) -> Floats:
        """The coordinates of rows of points."""
        full = points.copy()
        if self._log.size:
            full[:, self._log] = np.log(full[:, self._log])
        for i, listed in self._ranked.items():
            full[:, i] = listed.rank(full[:, i])
        return full.take(self._free, axis=1)

    def decode(self, coordinates: Floats) -> Floats:
        """The points at rows of coordinates, in a new array."""
        if self.plain:
            return coordinates.copy()
        points = np.repeat(self.low[None], len(coordinates), axis=0)
        points[:, self._free] = coordinates
        if (logs := self._free_logs).size:
            columns, logged = self._free[logs], coordinates[:, logs]
            # exp(log(x)) is not always x, and a wall should be met exactly.
            values = np.where(logged <= self.box.lower[logs], self.low[columns], np.exp(logged))
            points[:, columns] = np.where(
                logged >= self.box.upper[logs], self.high[columns], values
            )
        for i, listed in self._ranked.items():
            points[:, i] = listed.at(points[:, i])
        return self.nearest(points)

    def nearest(self, points: Floats) -> Floats:
        """The nearest allowed point to each row."""
        points = np.minimum(np.maximum(points, self.low), self.high)
        if self.discrete.size:
            values = self.grid.values(self.grid.steps(points[:, self.discrete]))
            points[:, self.discrete] = np.minimum(values, self.high[self.discrete])
        return points

    def beside(self, point: Floats, steps: int = 1) -> Floats:
        """Two rows: each discrete variable so many values lower, and higher, within its range."""
        rows = np.array([point, point])
        here = self.grid.steps(point[self.discrete])
        rows[:, self.discrete] = self.grid.values(self.grid.clip(here + np.c_[[-steps, steps]]))
        return np.asarray(np.minimum(rows, np.maximum(self.high, point)))

    def contains(self, points: Floats) -> Bools:
        """Which rows are allowed points, but for a rounding error in a stepped value."""
        slack = np.zeros(len(self))
        slack[self.discrete] = 1e-6 * self.grid.step
        return np.asarray((np.abs(self.nearest(points) - points) <= slack).all(axis=1))

    def encloses(self, points: Floats) -> Bools:
        """Which rows are inside the bounds, on the steps or between them."""
        return np.asarray(((self.low <= points) & (points <= self.high)).all(axis=1))

    def present(self, point: Floats) -> Any:
        """A point as the user sees it, sharing nothing with `point`."""
        if self.names is None:
            return point.copy()
        design = dict(zip(self.names, point.tolist(), strict=True))
        for name, options in self._whole:
            if design[name].is_integer():  # a point that the user gave may lie between two
                entry = int(design[name])
                design[name] = entry if options is None else options[entry]
        for name, values in self._as_listed:  # a listed 2 stays whole
            design[name] = values.get(design[name], design[name])
        return design

    def read(self, given: Any, what: str) -> Floats:
        """Rows of points from one design or several, as the user writes them."""
        if is_table(given):
            given = designs_in(given, self.names)
        if self.names is not None:
            several = np.iterable(given) and not isinstance(given, Mapping)
            designs = [dict(d) if is_table(d) else d for d in given] if several else [given]
            if not all(isinstance(design, Mapping) for design in designs):
                raise InputError(
                    f"The variables have names, so {what} must be a dict, dicts or a DataFrame."
                )
            given = [self._row(self.names, design, what) for design in designs]
        if (numbers := _numbers(given)) is None:
            raise InputError(f"{what} must hold numbers, real ones, not {reprlib.repr(given)}.")
        points = numbers
        if points.ndim < 2 and (points.size in (0, len(self)) or len(self) == 1):
            points = points.reshape(-1, len(self))
        if points.ndim != 2 or points.shape[1] != len(self):
            raise InputError(
                f"{what} must have shape ({len(self)},) or (points, {len(self)}), "
                f"not {points.shape}."
            )
        return points

    def _row(self, names: Sequence[str], design: Mapping[str, Any], what: str) -> list[Any]:
        for name in design.keys() - set(names):
            raise unknown(f"variable in {what}:", name, names)
        row = []
        for name, variable in zip(names, self.variables, strict=True):
            if name not in design:
                raise InputError(f"{what} has no value for {name!r}; give every variable one.")
            value = design[name]
            if isinstance(variable, Choice) and (value := variable.index(value)) is None:
                raise unknown(
                    f"option of {name!r} in {what}:", design[name], map(str, variable.options)
                )
            row.append(value)
        return row

    def starts(self, x0: Any) -> Floats:
        """The start points, checked against the bounds and put on the grid."""
        points = self.read([] if x0 is None else x0, "x0")
        for row, i in np.argwhere(~((self.low <= points) & (points <= self.high))):
            raise InputError(
                f"x0 has {points[row, i]:g} for {label(self.names, i)}, outside its bounds "
                f"({self.low[i]:g}, {self.high[i]:g}). Move it inside, or widen the bounds."
            )
        nearest = self.nearest(points)
        for row in np.flatnonzero(~self.contains(points))[:1]:
            i = int(np.argmax(abs(nearest - points)[row] / (self.high - self.low + 1e-300)))
            tell_user(
                f"The start value {points[row, i]:g} of {label(self.names, i)} lies between its "
                f"allowed values, so {nearest[row, i]:g} is used."
            )
        return nearest

    def describe(self) -> dict[str, Any]:
        """The space as JSON can hold it. An option that JSON cannot hold becomes text."""
        variables = [_described(variable) for variable in self.variables]
        return {"names": None if self.names is None else list(self.names), "variables": variables}

    @classmethod
    def from_description(cls, description: Mapping[str, Any]) -> Self:
        """The inverse of `describe`."""
        variables = []
        for fields in map(dict, description["variables"]):
            kind: Any = _KINDS[fields.pop("kind")]
            variable = object.__new__(kind)  # unchecked: two options may have become the same text
            variable.__dict__.update(fields)
            variables.append(variable)
        names = description["names"]
        return cls(variables if names is None else dict(zip(names, variables, strict=True)))


def _numbers(given: Any) -> Floats | None:
    """Text that spells a number is read, since that is what a CSV reader gives."""
    try:
        if np.iscomplexobj(given):
            return None
        return np.ma.array(given, dtype=float, copy=True).filled(np.nan)
    except (TypeError, ValueError):
        return None


def _ends(variable: Variable) -> tuple[float, float]:
    if isinstance(variable, Choice):
        return 0, len(variable.options) - 1
    return variable.low, variable.high


def _unordered(variable: Variable) -> bool:
    return isinstance(variable, Choice) and not isinstance(variable, OrderedChoice)


def _described(variable: Variable) -> dict[str, Any]:
    fields = {k: v for k, v in vars(variable).items() if v is not None or k not in _OPTIONAL}
    if isinstance(variable, Choice):
        fields["options"] = [_storable(option) for option in variable.options]
    elif isinstance(variable, Ordinal):
        fields["values"] = [v if isinstance(v, int) else float(v) for v in variable.values]
    kind = next(kind.__name__ for kind in type(variable).__mro__ if kind in _KINDS.values())
    return {"kind": kind, **fields}


def _storable(option: Any) -> Any:
    if option is None or isinstance(option, str | int | float):
        return option
    if hasattr(option, "__qualname__"):
        return option.__qualname__
    # The default repr holds an address, which would differ when the run resumes.
    return type(option).__name__ if " at 0x" in repr(option) else repr(option)
