"""Whether a constraint's miss is negligible, judged by its limit and by the evaluations nearby.

A miss alone says nothing: 1e-9 is rounding in pascals and gross in farads. So it is set against the
*size* of the constraint at the point, the sum of |x_i dh/dx_i|, which is estimated from neighbours.
Without neighbours next to nothing is allowed, and a wide box allows no more than a narrow one.
"""

from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Bools, Floats
from brainswarm.space import Choice, Space

#: An equality may miss by this share of its size, or of its limit if that is less.
PRECISION = 1e-8
#: The share of a size or a limit that floating-point arithmetic may get wrong.
ROUNDING = 1e-14
#: Neighbours differ by at most `FAR` of each variable's value, or by two steps. A distance below
#: `NEAR` counts as `NEAR`, so that noise or a jump is not taken for a steep slope.
NEAR, FAR = 1e-5, 1e-2
#: Neighbours on both sides of an equality are safer evidence, and count up to this distance.
FARTHEST = 0.1
#: An output that is printed with few digits may miss by half of the last one, up to this share.
PRINTED = 1e-4
#: A variable counts as 0 below this share of its bounds, or of 1 if that is less.
ZERO = 1e-10


class Evidence(NamedTuple):
    """Evaluated points, and for each a row of its inequalities and then its equalities."""

    points: Floats
    rows: Floats


class Tolerance:
    """The default tolerance. `limits` has the size of each constraint's limit, or 0 if unknown."""

    def __init__(self, space: Space, equal: Bools, limits: Floats) -> None:
        self._space, self._equal, self._limits = space, equal, limits
        self._steps = np.zeros(len(space))
        self._steps[space.discrete] = space.grid.step
        self._discrete = self._steps > 0
        self._continuous = ~self._discrete & (space.low < space.high)
        self._choice = np.array([isinstance(v, Choice) for v in space.variables])
        self._zero = ZERO * np.minimum(1.0, np.maximum(abs(space.low), abs(space.high)))
        self._smooth = equal & self._continuous.any()

    def misses(self, rows: Floats) -> Floats:
        """By how much each constraint fails to hold exactly."""
        return np.where(self._equal, abs(rows), np.maximum(rows, 0.0))

    def most(self, largest: Floats) -> Floats:
        """A quick bound on what is allowed, if no value so far was beyond ± `largest`."""
        shares = np.where(self._smooth, 0.1, 1e-6 * self._discrete.any())
        return np.maximum(shares * largest, ROUNDING * self._limits)

    def near(self, point: Floats, points: Floats) -> Bools:
        """Which of `points` may be judged otherwise, once `point` is among the evidence."""
        if self._discrete.any():
            return self._beside(point, abs(points - point))
        return self._distances(point, points) <= FARTHEST

    def allows(self, j: int, point: Floats, value: float, seen: Evidence) -> bool:
        """Whether constraint `j` holds at `point`, where it misses by `value`."""
        miss, limit, values = abs(value), self._limits.item(j), seen.rows[:, j]
        if miss <= ROUNDING * limit and self._smooth[j]:
            return True
        if self._smooth[j]:
            distances = self._distances(point, seen.points)
            near = (distances > 0) & (distances <= FARTHEST)
            size = _two_sided_size(values[near], np.maximum(distances[near], NEAR))
            near &= distances <= FAR
            changes, distances = values[near] - value, np.maximum(distances[near], NEAR)
            closest = distances == NEAR
            size = max(size, *(_size(changes[s], distances[s]) for s in (closest, ~closest)))
            if (
                miss <= max(PRECISION * min(size, limit or size), ROUNDING * size)
                or _is_last_digit(miss, changes, distances)
                or self._vanishes_at_zero(point, value, seen.points, values)
            ):
                return True
        return bool(self._discrete.any()) and self._is_grid_error(point, value, seen.points, values)

    def _distances(self, point: Floats, points: Floats) -> Floats:
        """The largest relative change of a variable; infinite if a discrete one differs."""
        # In a range such as 1e9 ± 10, the range and not the value says what a small change is.
        width = self._space.high - self._space.low
        sizes = np.minimum(abs(point), np.maximum(width, ROUNDING / PRECISION * abs(point)))
        distances: Floats = np.fmax.reduce(
            abs(points - point) / (sizes * self._continuous), axis=1, initial=0.0
        )
        return distances

    def _beside(self, point: Floats, gaps: Floats) -> Bools:
        reach = np.where(self._choice, np.inf, np.maximum(2.5 * self._steps, FAR * abs(point)))
        return np.asarray((gaps <= reach)[:, self._discrete].all(axis=1))

    def _vanishes_at_zero(self, point: Floats, value: float, points: Floats, seen: Floats) -> bool:
        """Whether the miss is in proportion to a variable that is all but 0, as with x == 0."""
        for i in np.flatnonzero(self._continuous & (point != 0) & (abs(point) <= self._zero)):
            larger = np.flatnonzero(abs(points[:, i]) >= 2 * abs(point[i]))
            nearest = larger[np.argsort(abs(points[larger, i]), kind="stable")[:3]]
            ratios = seen[nearest] / points[nearest, i] * point[i] / value
            if len(ratios) == 3 and (abs(ratios - 1) < 1e-3).all():
                return True
        return False

    def _is_grid_error(self, point: Floats, value: float, points: Floats, seen: Floats) -> bool:
        """Whether the miss is a rounding error that no continuous variable can remove."""
        gaps, changes = abs(points - point), seen - value
        moved = gaps > 0
        walls = self._continuous & ((point == self._space.low) | (point == self._space.high))
        alike = ~moved[:, self._discrete].any(axis=1) & ~np.isnan(changes)
        unwalled = ~moved[:, walls].any(axis=1)
        if (
            not moved[alike][:, self._continuous].any(axis=0).all()
            or changes[alike & unwalled].any()
            or (changes[alike] * value < 0).any()
        ):
            return False
        # Other points on the constraint's edge differ by rounding alone, and show no slope.
        beside = self._beside(point, gaps) & unwalled & (abs(changes) > 1000 * abs(value))
        shares = gaps[beside] / np.maximum(abs(point), self._steps)
        return abs(value) <= ROUNDING * _size(
            changes[beside], shares[:, self._discrete].max(axis=1)
        )


def _size(changes: Floats, distances: Floats) -> float:
    """A low estimate of the size, from the slopes to neighbours; 0 if they show none.

    The lower quartile is not misled by a few that lie beyond a jump or a pole. If all have changed
    by about the same amount, they may all lie beyond one.
    """
    usable = (changes != 0) & np.isfinite(changes)
    changes = changes[usable]
    if not changes.size or np.ptp(changes) < 0.2 * abs(changes).max():
        return 0.0
    slopes = np.sort(abs(changes) / distances[usable])
    return float(slopes[(len(slopes) - 1) // 4])


def _two_sided_size(values: Floats, distances: Floats) -> float:
    """The lesser of the steepest slopes to either side of 0.

    Neighbours that follow the equality show no slope, so only the steepest tell. A jump or a steep
    exponential seldom lies on both sides.
    """
    slopes = (values / distances)[np.isfinite(values)]
    return float(min(slopes.max(initial=0.0), -slopes.min(initial=0.0)))


def _is_last_digit(miss: float, changes: Floats, distances: Floats) -> bool:
    """Whether the values nearby are evenly spaced, and none of that spacing could miss by less."""
    if not (changes == 0).any():
        return False
    usable = abs(changes) < 1e6 * miss
    changes, distances = changes[usable], distances[usable]
    levels = np.unique(changes)
    if len(levels) < 4 or not miss <= 0.501 * (digit := np.diff(levels).min()):
        return False
    clear = abs(changes) > 2.5 * digit
    even = (abs(levels / digit - np.rint(levels / digit)) < 0.01).all()
    return bool(even and miss <= PRINTED * _size(changes[clear], distances[clear]))
