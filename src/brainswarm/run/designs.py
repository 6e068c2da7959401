"""The points of `evaluate`: designs that the user gives, checked; or a sample of the space."""

import numbers
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import InputError
from brainswarm.optimizer.arguments import generator
from brainswarm.optimizer.constraints import Constraints
from brainswarm.space import Space
from brainswarm.space.tables import designs_in, is_table
from brainswarm.space.variables import label

#: The most designs of one call, and the most numbers in them.
MAX_DESIGNS, MAX_NUMBERS = 1_000_000, 100_000_000
#: Where less than this share of the first so many points of a sample meets the constraints with
#: `keep_feasible`, points are moved onto them. Otherwise those that do not are passed over.
LEAST_FEASIBLE, FIRST_POINTS = 0.02, 512


def is_count(points: Any) -> bool:
    """Whether the `points` argument is the size of a sample."""
    return isinstance(points, numbers.Integral) and not isinstance(points, bool)


def check_count(count: int, space: Space) -> None:
    most = min(MAX_DESIGNS, MAX_NUMBERS // len(space))
    if not 1 <= count <= most:
        raise InputError(f"One call evaluates from 1 to {most:,} designs, not {count:,}.")


def read_designs(given: Any, space: Space, constraints: Constraints) -> Floats:
    """The `points` argument. A mistake is named with its row, counted from 0."""
    if isinstance(given, numbers.Number | str | None):
        raise InputError(
            f"points must be designs, or a whole number for a sample of so many, not {given!r}."
        )
    designs = designs_in(given, space.names) if is_table(given) else given
    if space.names is not None and np.iterable(designs) and not isinstance(designs, Mapping):
        designs = list(designs)
    try:
        points = space.read(designs, "points")
    except InputError:
        for row, design in enumerate(designs if isinstance(designs, list | tuple) else ()):
            if np.iterable(design):
                space.read([design], f"row {row} of points")
        raise
    return allowed_designs(points, space, constraints, lambda row: f"Row {row} of points")


def allowed_designs(
    points: Floats, space: Space, constraints: Constraints, place: Callable[[int], str]
) -> Floats:
    """The points, unless one of them may not be evaluated. `place` names a row."""
    check_count(len(points), space)
    allowed, nearest = space.contains(points), space.nearest(np.nan_to_num(points))
    for row in np.flatnonzero(~allowed).tolist():
        alone = np.where(np.eye(len(space), dtype=bool), points[row], nearest[row])
        i = int(np.argmin(space.contains(alone)))
        value = points[row, i]
        low, high = space.low[i], space.high[i]
        start = f"{place(row)} has {value:.12g} for {label(space.names, i)}"
        if np.isnan(value):
            raise InputError(f"{start}. Fill in a number.")
        if low <= value <= high:
            raise InputError(
                f"{start}, between its allowed values. The nearest is {nearest[row, i]:g}."
            )
        raise InputError(
            f"{start}, outside its bounds ({low:g}, {high:g}). Move it inside, or widen the bounds."
        )
    for row in np.flatnonzero(~kept_feasible(nearest, constraints)).tolist():
        raise InputError(
            f"{place(row)} violates a constraint that must hold before an evaluation "
            "(keep_feasible, or a condition on the variables alone). Change it, or leave it out."
        )
    return nearest


def kept_feasible(points: Floats, constraints: Constraints) -> Any:
    """Which points meet the constraints with `keep_feasible`."""
    if (region := constraints.region) is None:
        return np.ones(len(points), dtype=bool)
    return np.array([region.holds(point) for point in points], dtype=bool)


def sample(count: int, space: Space, constraints: Constraints, rng: Any) -> Floats:
    """The first points of a scrambled Sobol' sequence, so a larger sample extends a smaller one.

    That must hold from one call to the next, so no `rng` means one fixed seed.
    """
    from scipy.stats import qmc  # slow to import

    check_count(count, space)
    lower, upper = space.box[:2]
    if not len(lower):
        return np.repeat(space.decode(np.empty((1, 0))), count, axis=0)
    rng = generator(0 if rng is None else rng)
    sequence = qmc.Sobol(len(lower), rng=rng)

    def draw(size: int) -> Floats:
        with warnings.catch_warnings(action="ignore"):  # that powers of two are the most even
            shares = sequence.random(size)
        return space.decode((lower + shares * (upper - lower)).clip(lower, upper))

    if (repair := constraints.repair(0.0, rng)) is None:
        return draw(count)
    points = draw(FIRST_POINTS)
    feasible = kept_feasible(points, constraints)
    if feasible.mean() < LEAST_FEASIBLE:
        more = draw(count - FIRST_POINTS) if count > FIRST_POINTS else points[:0]
        return repair.given(np.concatenate([points, more])[:count])
    found = [points[feasible]]
    while sum(map(len, found)) < count:
        points = draw(FIRST_POINTS)
        found.append(points[kept_feasible(points, constraints)])
    return np.concatenate(found)[:count]
