"""The surrogate at work on a front: it fills the largest gaps, and pushes the ends outward.

Each time, a model is fitted around one design of the front, as in MORBO (Daulton et al. 2022). It
predicts which of many candidates would add most hypervolume. That one's objectives become the
reference point of a Chebyshev goal (Wierzbicki 1980), whose solution by the model is one more
candidate.
"""

import math

import numpy as np
from scipy.spatial.distance import cdist

from brainswarm.arrays import Bools, Floats
from brainswarm.methods.auto import moves
from brainswarm.methods.auto.context import Context
from brainswarm.methods.auto.front.archive import Archive
from brainswarm.methods.auto.front.forecast import Forecaster
from brainswarm.methods.auto.front.rays import Rays
from brainswarm.methods.auto.surrogate.candidates import CANDIDATES, Candidates, unit_steps
from brainswarm.methods.auto.surrogate.learner import Learner
from brainswarm.methods.auto.surrogate.region import BOLDNESS
from brainswarm.methods.auto.surrogate.table import MOST_ROWS, Table, model_rows
from brainswarm.methods.base import Scored
from brainswarm.models.threads import one_thread

# These were chosen on the tuning problems of the benchmark of fronts, at 30 evaluations a variable.
#: The radius is a share of the distance to the nearest two rows a variable, and at least this one.
LEAST_REACH = 0.2
#: A point that gains widens that share by the first factor, and any other narrows it.
WIDEN = 1.15
NARROW = 0.8
#: The largest radius, as a share of the ranges.
WIDEST = 0.3
#: The share of the models that serve the ends, while those move.
ENDS = 0.35
#: The Chebyshev solution lies on its constraints by design. This chance of meeting them is enough.
LIKELY = 0.45


class Guide:
    def __init__(self, context: Context, archive: Archive) -> None:
        self._context = context
        self._archive = archive
        self._learner = Learner(context.task._replace(noisy=False))
        self._reach = 1.0
        self._models = 0
        # For each end: its value at the last try, the tries since it moved, and when it is due.
        self._ends = np.full(len(archive.ideal), np.inf)
        self._stalls = np.zeros(len(self._ends))
        self._due = np.zeros(len(self._ends))

    def tell(self, gained: bool) -> None:
        """Learn whether some of its points have improved on what was known."""
        if len(self._archive):  # else short steps would settle where the violation is locally least
            self._reach = np.clip(self._reach * (WIDEN if gained else NARROW), LEAST_REACH, 1)

    @one_thread()
    def ask(self, count: int, pending: Floats) -> Floats:
        """Up to `count` points from one model."""
        context = self._context
        archive = self._archive
        table = Table(context.history, noisy=False)
        scored = table.scored
        rays = Rays(archive.scaled, archive.scale(_floors(scored, archive.ranges)), context.rng)
        end, centre = self._aim(scored, rays)
        distances = self._learner.distances(scored.points, centre)
        rows, failed = table.by_distance(distances)
        if len(rows := rows[: model_rows(context.size)]) < 3:
            return pending[:0]
        near = scored.take(rows)
        forecaster = self._fit(near)
        spread = distances[rows[min(2 * context.size, len(rows) - 1)]]
        radius = min(self._reach * spread, WIDEST) + 1e-300
        failed = failed[distances[failed] < max(distances[rows[-1]], 2 * radius)]
        failures = scored.points[failed[: 4 * context.size]]

        picks = pending[:0]
        outputs = forecaster.outputs
        merit = outputs.merit
        if len(archive) and (end is None or count > 1):
            busy = pending[np.linalg.norm(forecaster.place(pending), axis=1) < 2]
            if len(busy):  # they are taken to turn out as predicted
                rays.add(forecaster(busy).hoped)
            points = self._candidates(forecaster, radius)
            points = points[
                _usable(*map(self._learner.view.places, (points, near.points, failures)))
            ]
            if len(points):
                terms, hoped, chances = forecaster(points)
                chosen = rays.best(hoped, chances, count)
                picks = points[chosen]
                merit = merit._replace(origin=-terms[chosen[0]])
        if end is not None:
            merit = merit._replace(origin=np.where(np.arange(len(self._ends)) == end, 0.0, -1e3))
        view = self._learner.view
        candidates = Candidates(outputs.posterior, merit, view, near.points[0], failures, radius)
        taken = scored.points[distances.argsort()[:MOST_ROWS]]
        found = candidates.choose(1 if len(picks) else count, BOLDNESS, pending, taken)
        self._learner.learn(outputs.posterior, outputs.shares(candidates.solution.weights))
        self._learner.try_warp(near.points, outputs.posterior, outputs.shares())

        solved = np.reshape([pick.point for pick in found], (-1, context.size))
        if end is None and len(picks) and len(solved):
            _, hoped, chances = forecaster(np.vstack([solved, picks[:1]]))
            if rays.best(hoped, np.minimum(chances / LIKELY, 1), 1) == [0]:
                picks[0] = solved[0]
            return picks
        return np.concatenate([solved, picks])[:count]

    def _aim(self, scored: Scored, rays: Rays) -> tuple[int | None, Floats]:
        """The objective whose end is due, if any, and the centre for the next model."""
        archive = self._archive
        if not len(archive):
            return None, scored.points[scored.violations.argmin()]
        end = int(self._due.argmin())
        if self._due[end] > self._models:
            return None, archive.rows.points[rays.owner(self._context.rng)]
        row = archive.ends()[end]
        value = archive.rows.values[row, end]
        moved = value < self._ends[end] - 1e-3 * archive.ranges[end]
        self._ends[end] = value
        self._stalls[end] = 0 if moved else self._stalls[end] + 1
        self._due[end] = self._models + len(self._ends) / ENDS * (1 + self._stalls[end] / 2)
        return end, archive.rows.points[row]

    def _fit(self, near: Scored) -> Forecaster:
        scaled = self._archive.scale(near.values).clip(-1e12, 1e12).round(14)
        for _ in range(0 if self._models else min(len(scaled) // 3, 5)):
            outputs = Forecaster(self._learner, near.points, scaled, near.constraints).outputs
            self._learner.learn(outputs.posterior, outputs.shares())
        self._models += 1
        return Forecaster(self._learner, near.points, scaled, near.constraints)

    def _candidates(self, forecaster: Forecaster, radius: float) -> Floats:
        """Random steps from the centre, and from lines through the front's designs nearby."""
        context = self._context
        rng = context.rng
        view = self._learner.view
        designs = self._archive.rows.points
        apart = np.linalg.norm(forecaster.place(designs), axis=1)
        mates = apart.argsort(kind="stable")[: max(4, np.count_nonzero(apart < 1.2))]
        count = 2 * CANDIDATES
        first, second = rng.choice(mates, (2, count))
        shares = rng.uniform(-0.5, 1, (count, 1))
        sizes = np.exp(rng.uniform(math.log(0.03), 0, (count, 1)))
        through_centre = slice(count // 2)
        first[through_centre] = mates[0]
        from_centre = slice(count // 4)
        shares[from_centre] = 0
        sizes[from_centre] **= 0.5  # longer, as they have no line to follow
        front = view.places(designs)
        places = front[first] + shares * (front[second] - front[first])
        ordered = len(view.features.ordered)
        steps = sizes * rng.standard_normal((count, ordered))
        steps *= rng.random(steps.shape) < rng.uniform(0.5 / ordered, 1, (count, 1))
        places[:, :ordered] += (
            radius * steps @ unit_steps(self._learner.kernel.metric, np.arange(ordered))
        )
        points = view.points(places, designs[first])
        if context.discrete.size:
            points[::5] = context.history.snap(moves.neighbours(context.task, points[::5]))
        return points


def _usable(places: Floats, worked: Floats, failed: Floats) -> Bools:
    """Which are new, and nearer to a row that worked than to any that failed."""
    gaps = cdist(places, worked).min(axis=1)
    return np.asarray((gaps > 1e-12) & (gaps < cdist(places, failed).min(axis=1, initial=np.inf)))


def _floors(scored: Scored, ranges: Floats) -> Floats:
    """Each objective's least value if several rows tie in it, as at an excess of 0; else -inf.

    A smooth model would promise less than that.
    """
    least = scored.values.min(axis=0)
    return np.where((scored.values < least + 1e-9 * ranges).sum(axis=0) > 1, least, -np.inf)
