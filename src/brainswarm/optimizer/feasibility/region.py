"""The points that meet the constraints with `keep_feasible`, which cost no budget to compute."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Bools, Floats
from brainswarm.optimizer.feasibility.tolerance import ROUNDING
from brainswarm.space import Choice, Ordinal, Space

#: An equality may miss by this share of its size, since Newton's method may get no nearer.
PRECISION = 1e-11


class Values(NamedTuple):
    """Each of `excess` holds when it is <= 0, or when it is 0 if `equal`."""

    excess: Floats
    equal: Bools
    limits: Floats  # the size of each limit

    def misses(self, margins: Floats | float = 0.0) -> Floats:
        """Above 0 for an equality that is not exact, and an inequality within `margins` of 0."""
        return np.where(self.equal, abs(self.excess), self.excess + margins)

    def sizes(self, point: Floats, slopes: Floats) -> Floats:
        """How large the terms of each constraint are, which sets its rounding error."""
        sizes: Floats = self.limits + abs(slopes) @ abs(point)
        return sizes


class Region:
    """`measure` gives the constraints at a point, and `matrix` their slopes if all are linear."""

    def __init__(
        self, space: Space, measure: Callable[[Floats], Values], matrix: Floats | None
    ) -> None:
        self.space, self.measure, self._matrix = space, measure, matrix
        #: The least step of each variable; 0 if it has none.
        self.steps = np.zeros(len(space))
        self.steps[space.discrete] = space.grid.step
        self.ordered = np.array([not isinstance(v, Choice) for v in space.variables])
        self.ordered &= space.low < space.high
        self.continuous = self.ordered & (self.steps == 0)
        self._listed = np.array([isinstance(v, Ordinal) for v in space.variables])
        #: Those that may be measured between their steps. A listed value may be the key of a table.
        self.relaxed = self.ordered & ~self._listed

    @np.errstate(all="ignore")
    def holds(self, point: Floats, tolerance: float = 0.0) -> bool:
        """Equalities may miss by `tolerance`. Inequalities hold, but for a grid's rounding."""
        values = self.measure(point)
        misses = values.misses()
        if (misses <= tolerance * values.equal).all():
            return True
        if not (values.equal.any() or self.steps.any()) or not np.isfinite(misses.max()):
            return False
        allowed = self._rounding(point, values, self.slopes(point, values))
        return bool((misses <= np.maximum(allowed, tolerance * values.equal)).all())

    def slopes(self, point: Floats, values: Values) -> Floats:
        """A row for each constraint. Differences stay within the bounds, and step on the grid."""
        if self._matrix is not None:
            return self._matrix
        low, high = self.space.low, self.space.high
        width = high - low
        sizes = np.where(point == 0, 1e-3 * width, np.minimum(abs(point), 1e6 * width))
        spacings = np.where(self.steps > 0, self.steps, 1e-7 * sizes)
        slopes = np.zeros((len(values.excess), len(point)))
        for i in np.flatnonzero(self.ordered).tolist():
            # Near 0 a share of the value may be too little to show, so one of the range follows.
            moves = spacings[i], -spacings[i], self.steps[i] or 1e-8 * width[i]
            tried = (
                self.space.beside(point)[::-1, i] if self._listed[i] else np.add(point[i], moves)
            )
            for value in tried:
                probe = point.copy()
                probe[i] = min(max(value, low[i]), high[i])
                rise = self.measure(probe).excess - values.excess
                rise[values.excess == -np.inf] = 0.0
                if np.isfinite(rise).all() and rise.any():
                    slopes[:, i] = rise / (probe[i] - point[i])
                    break
        return slopes

    def _rounding(self, point: Floats, values: Values, slopes: Floats) -> Floats:
        """An inequality is allowed a rounding error only if no continuous variable can lower it."""
        sizes, depends = values.sizes(point, slopes), slopes != 0
        lowers = np.where(slopes > 0, point > self.space.low, point < self.space.high)
        movable = (depends & lowers & self.continuous).any(axis=1)
        on_grid = np.minimum(ROUNDING * sizes, 1e-3 * abs(slopes * self.steps).max(axis=1))
        smooth = np.where((depends & self.continuous).any(axis=1), PRECISION * sizes, on_grid)
        return np.where(values.equal, smooth, on_grid * ~movable)
