"""Moving points into the region of `keep_feasible`, before the objective sees them."""

from collections.abc import Iterator

import numpy as np

from brainswarm.arrays import Bools, Floats
from brainswarm.errors import InputError
from brainswarm.methods.projection import shortest_step
from brainswarm.optimizer.feasibility.region import Region

#: A projection aims this share of an inequality's terms inside it, so that the inequality still
#: holds when the objective adds them up in another order.
MARGIN = 2e-15
#: The most steps of a projection, and of a walk on the grid.
STEPS = 60
#: The search for a first feasible point tests this many uniform points, and projects some of them.
DRAWS, PROJECTED = 20_000, 100
#: A walk tries pairs of moves if there are at most so many single ones.
PAIRED = 24


class Repair:
    """Equalities may miss by `tolerance`. It remembers the last feasible point, to fall back on."""

    def __init__(self, region: Region, tolerance: float, rng: np.random.Generator) -> None:
        self._region, self._space, self._tolerance, self._rng = region, region.space, tolerance, rng
        self._logs = np.array([getattr(v, "log", False) for v in self._space.variables])
        self._anchor: Floats | None = None

    def holds(self, point: Floats) -> bool:
        """Whether the objective may be called at `point`."""
        return self._region.holds(point, self._tolerance)

    def equalities(self, coordinates: Floats) -> Floats:
        """By how much each equality is missed at one row of coordinates."""
        values = self._region.measure(self._space.decode(coordinates[None])[0])
        return values.excess[values.equal]

    def note(self, points: Floats) -> None:
        """Take a point to fall back on from those that the user gave."""
        if self._anchor is None:
            self._anchor = next((point.copy() for point in points if self.holds(point)), None)

    @np.errstate(all="ignore")
    def nearest(self, points: Floats) -> Floats:
        """Each row if it is feasible, or else a feasible point near it."""
        repaired = points.copy()
        for row, point in enumerate(points):
            if (found := self._near(point)) is None:
                found = self._pull(point, self._first() if self._anchor is None else self._anchor)
            self._anchor = repaired[row] = found
        return repaired

    def given(self, points: Floats) -> Floats:
        """The same, but a feasible row stays as it is, even on the very edge."""
        outside, points = [not self.holds(point) for point in points], points.copy()
        points[outside] = self.nearest(points[outside])
        return points

    def spread(self, points: Floats) -> Floats:
        """A feasible sample in place of a uniform one. Repairs alone would all lie on the edge."""
        outside = np.flatnonzero([not self.holds(point) for point in points])
        spread, count = points.copy(), len(outside)
        ends = self.nearest(np.concatenate([points[outside], self._draw(count)]))
        ends, shares = self._space.encode(ends), self._rng.random((count, 1))
        between = self._space.decode(shares * ends[:count] + (1 - shares) * ends[count:])
        spread[outside] = self.nearest(between)
        return spread

    def _draw(self, count: int) -> Floats:
        lower, upper = self._space.box[:2]
        return self._space.decode(self._rng.uniform(lower, upper, (count, len(lower))))

    def _first(self) -> Floats:
        for number in range(int(min(DRAWS, 20 * self._space.size))):
            point: Floats = self._draw(1)[0]
            if number < PROJECTED and (found := self._near(point)) is not None:
                return found
            if number >= PROJECTED and (self._region.measure(point).misses() <= 0).all():
                return point
        raise InputError(
            "No point was found that meets the constraints which must hold before an evaluation "
            "(keep_feasible, or conditions on the variables alone), so none was made. Check that "
            "they can all hold within the bounds, or give a start point that meets them."
        )

    def _near(self, point: Floats) -> Floats | None:
        """A feasible point near `point`: its projection, put on the grid and mended there."""
        region = self._region
        values = region.measure(point)
        margins = 8 * MARGIN * values.limits * region.continuous.any()
        if (values.misses(margins) <= 0).all():
            return point.copy()
        if self.holds(found := self._project(point, region.continuous)):
            return found
        if self.holds(point):
            return point.copy()
        if region.steps.any():
            start = self._space.nearest(self._project(point, region.relaxed)[None])[0]
            for stop in self._walk(start):
                if self.holds(found := self._project(stop, region.continuous)):
                    return found
        return None

    def _project(self, point: Floats, free: Bools) -> Floats:
        """Newton's method: the least move of the `free` variables that the slopes call for."""
        if not free.any():
            return point.copy()
        low, high, region = self._space.low, self._space.high, self._region
        values = region.measure(point)
        for _ in range(STEPS):
            if not np.isfinite(values.misses().max()):
                break
            slopes = region.slopes(point, values)
            margins = MARGIN * values.sizes(point, slopes)
            if (values.misses() <= np.where(values.equal, margins / 4, -margins / 2)).all():
                break
            scale = np.where(self._logs, point, high - low)[free]
            rows = slopes[:, free] * scale
            norms = np.linalg.norm(rows, axis=1)
            used = (norms > 0) & (values.excess > -np.inf)
            aims = values.excess + margins * ~values.equal
            room = (low - point)[free] / scale, (high - point)[free] / scale
            step = shortest_step(rows[used], aims[used], values.equal[used], *room) * scale
            before = np.maximum(values.misses(margins), 0)[used] / norms[used]
            for length in (1, 0.5, 0.1, 0.01):
                trial = point.copy()
                trial[free] += length * step
                trial[abs(trial) < 1e-7 * abs(point)] = 0.0  # it was meant to cancel
                trial = np.minimum(np.maximum(trial, low), high)
                there = region.measure(trial)
                after = np.maximum(there.misses(margins), 0)[used] / norms[used]
                if after @ after < before @ before:
                    point, values = trial, there
                    break
            else:
                break
        return point.copy()

    def _walk(self, point: Floats) -> Iterator[Floats]:
        """`point`, and then those on the way down the violation, by steps of discrete variables."""
        region, nearest = self._region, self._space.nearest
        norms = np.linalg.norm(region.slopes(point, region.measure(point)) * region.steps, axis=1)
        norms[norms == 0] = 1.0

        def violation(trial: Floats) -> float:
            total = float((np.maximum(region.measure(trial).misses(), 0) / norms).sum())
            return total if total < np.inf else np.inf

        for _ in range(STEPS):
            yield point
            here, moves = violation(point), self._moves(point)
            if not len(moves):
                return
            best = min(nearest(point + moves), key=violation)
            if not violation(best) < here and len(moves) <= PAIRED:  # as for 3 a + 5 b = 100
                first, second = np.triu_indices(len(moves))
                best = min(nearest(point + moves[first] + moves[second]), key=violation)
            if not violation(best) < here:
                return
            point = best

    def _moves(self, point: Floats) -> Floats:
        """A row for each neighbouring step of a variable, and for each other option of a choice."""
        axes: list[int] = []
        amounts: list[float] = []
        beside = self._space.beside(point)
        for i in self._space.discrete.tolist():
            some = beside[:, i] - point[i]
            if not self._region.ordered[i]:
                some = np.arange(min(self._space.high[i] + 1, 100)) - point[i]
            axes += [i] * len(some)
            amounts += some.tolist()
        moves = np.zeros((len(axes), len(point)))
        moves[np.arange(len(axes)), axes] = amounts
        return moves

    def _pull(self, point: Floats, anchor: Floats) -> Floats:
        """The feasible point nearest to `point` that bisection finds on the way from `anchor`."""
        found, inside, outside = anchor, 0.0, 1.0
        equal = self._region.measure(anchor).equal.any()
        for _ in range(20):
            share = (inside + outside) / 2
            between = np.where(self._region.ordered, anchor + share * (point - anchor), anchor)
            trial = self._space.nearest(between[None])[0]
            if self.holds(trial):
                found, inside = trial, share
            elif equal and (near := self._near(trial)) is not None:
                return near
            else:
                outside = share
        return found
