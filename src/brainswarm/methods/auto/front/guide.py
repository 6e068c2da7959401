"""The surrogate at work on a front: it fills the largest gaps, and pushes the ends outward.

Each time, a model is fitted around one design of the front, as in MORBO (Daulton et al. 2022). It
predicts which of many candidates would add most hypervolume. That one's objectives become the
reference point of a Chebyshev goal (Wierzbicki 1980), whose solution by the model is one more
candidate.
"""

import math

import numpy as np
from scipy.spatial.distance import cdist

from brainswarm.arrays import Bools, Floats, Ints
from brainswarm.methods.auto.context import Context
from brainswarm.methods.auto.front.archive import Archive
from brainswarm.methods.auto.front.fit import Fit
from brainswarm.methods.auto.front.rays import Rays
from brainswarm.methods.auto.surrogate.features import Features
from brainswarm.methods.auto.surrogate.kernel import Kernel, unit_steps
from brainswarm.methods.auto.surrogate.local import Local
from brainswarm.methods.auto.surrogate.threads import one_thread
from brainswarm.methods.base import Scored

# These were chosen on the tuning problems of the benchmark of fronts, at 30 evaluations a variable.
#: The model has so many rows, so many more for each variable, and at most this many.
ROWS, ROWS_A_VARIABLE, MOST_ROWS = 10, 9, 130
#: The radius is a multiple, between these limits, of the distance to the nearest two rows a
#: variable. A point that gains widens it by the first factor, and any other narrows it.
REACHES, WIDEN, NARROW = (0.2, 1.0), 1.15, 0.8
#: The largest radius, as a share of the ranges.
WIDEST = 0.3
#: The share of the models that serve the ends, while those move.
ENDS = 0.35
CANDIDATES = 200
#: The factor on the model's deviations for the Chebyshev goal.
BOLDNESS = 0.5
#: That goal's solution lies on its constraints by design. This chance of meeting them is enough.
LIKELY = 0.45


class Guide:
    def __init__(self, context: Context, features: Features, archive: Archive) -> None:
        self._context, self._features, self._archive = context, features, archive
        self._kernel, self._reach = Kernel.first(features.size, noisy=False), REACHES[1]
        self._fits = 0
        # For each end: its value at the last try, the tries since it moved, and when it is due.
        self._ends = np.full(len(archive.ideal), np.inf)
        self._stalls, self._due = np.zeros(len(self._ends)), np.zeros(len(self._ends))

    def tell(self, gained: bool) -> None:
        """Learn whether some of its points have improved on what was known."""
        if len(self._archive):  # else short steps would settle where the violation is locally least
            self._reach = np.clip(self._reach * (WIDEN if gained else NARROW), *REACHES)

    @one_thread()
    def ask(self, count: int, pending: Floats) -> Floats:
        """Up to `count` points from one model."""
        context, archive, features = self._context, self._archive, self._features
        scored, size = context.history.scored(), context.size
        rays = Rays(archive.scaled, archive.scale(_floors(scored, archive.ranges)), context.rng)
        end, centre = self._aim(scored, rays)
        places = features.encode(scored.points)
        z = (places - features.encode(centre[None])) @ self._kernel.metric
        distances = np.sqrt(np.einsum("ij,ij->i", z, z) / size)
        rows, failed = _nearest(scored, distances, size)
        if len(rows) < 3:
            return pending[:0]
        near = scored.take(rows)
        fit = self._fit(places[rows], near)
        radius = min(self._reach * distances[rows[min(2 * size, len(rows) - 1)]], WIDEST) + 1e-300
        failed = failed[distances[failed] < max(distances[rows[-1]], 2 * radius)][: 4 * size]

        picks, goal = pending[:0], fit.outputs.goal
        if len(archive) and (end is None or count > 1):
            busy = features.encode(pending)
            busy = busy[np.linalg.norm((busy - fit.centre) @ fit.model.frame, axis=1) < 2]
            if len(busy):  # they are taken to turn out as predicted
                rays.add(fit.forecast(busy).hoped)
            points = self._candidates(fit, radius)
            points = points[_usable(features.encode(points), places[rows], places[failed])]
            if len(points):
                terms, hoped, chances = fit.forecast(features.encode(points))
                chosen = rays.best(hoped, chances, count)
                picks, goal = points[chosen], goal._replace(origin=-terms[chosen[0]])
        if end is not None:
            goal = goal._replace(origin=np.where(np.arange(len(self._ends)) == end, 0.0, -1e3))
        local = Local(fit.model, goal, features, near.points[0], places[failed], context.rng)
        taken = scored.points[distances.argsort()[: 2 * MOST_ROWS]]
        found, solution = local.suggest(
            radius, 1 if len(picks) else count, BOLDNESS, pending, taken
        )
        multipliers = solution.weights[len(self._ends) :]
        self._kernel = fit.model.improved_kernel(fit.outputs.factors(multipliers))

        solved = np.reshape([pick.point for pick in found], (-1, size))
        if end is None and len(picks) and len(solved):
            _, hoped, chances = fit.forecast(features.encode(np.vstack([solved, picks[:1]])))
            if rays.best(hoped, np.minimum(chances / LIKELY, 1), 1) == [0]:
                picks[0] = solved[0]
            return picks
        return np.concatenate([solved, picks])[:count]

    def _aim(self, scored: Scored, rays: Rays) -> tuple[int | None, Floats]:
        """The objective whose end is due, if any, and the centre for the next model."""
        archive, end = self._archive, int(self._due.argmin())
        if not len(archive):
            return None, scored.points[scored.violations.argmin()]
        if self._due[end] > self._fits:
            return None, archive.rows.points[rays.owner(self._context.rng)]
        row = archive.ends()[end]
        value = archive.rows.values[row, end]
        moved = value < self._ends[end] - 1e-3 * archive.ranges[end]
        self._ends[end], self._stalls[end] = value, 0 if moved else self._stalls[end] + 1
        self._due[end] = self._fits + len(self._ends) / ENDS * (1 + self._stalls[end] / 2)
        return end, archive.rows.points[row]

    def _fit(self, places: Floats, near: Scored) -> Fit:
        scaled = self._archive.scale(near.values).clip(-1e12, 1e12).round(14)
        for _ in range(0 if self._fits else min(len(places) // 3, 5)):
            fit = Fit(self._kernel, places, scaled, near.constraints)
            self._kernel = fit.model.improved_kernel(fit.outputs.factors(1.0))
        self._fits += 1
        return Fit(self._kernel, places, scaled, near.constraints)

    def _candidates(self, fit: Fit, radius: float) -> Floats:
        """Random steps from the centre, and from lines through the front's designs nearby."""
        rng, features, archive = self._context.rng, self._features, self._archive
        ordered, front = len(features.ordered), features.encode(archive.rows.points)
        apart = np.linalg.norm((front - fit.centre) @ fit.model.frame, axis=1)
        mates = apart.argsort(kind="stable")[: max(4, np.count_nonzero(apart < 1.2))]
        first, second = rng.choice(mates, (2, CANDIDATES))
        shares = rng.uniform(-0.5, 1, (CANDIDATES, 1))
        sizes = np.exp(rng.uniform(math.log(0.03), 0, (CANDIDATES, 1)))
        first[::2], shares[::4], sizes[::4] = mates[0], 0, np.sqrt(sizes[::4])
        bases = (front[first] + shares * (front[second] - front[first]))[:, :ordered]
        moves = unit_steps(fit.model.frame[:ordered]) * (radius / fit.model.span)
        moved = rng.random(bases.shape) < rng.uniform(0.5 / ordered, 1, (CANDIDATES, 1))
        bases += (sizes * moved * rng.standard_normal(bases.shape)) @ moves
        points = features.decode(bases, archive.rows.points[first])
        if features.discrete.size:
            points[::5] = features.neighbours(points[::5], rng)
        return points


def _nearest(scored: Scored, distances: Floats, size: int) -> tuple[Ints, Ints]:
    """The rows for the model, and those that failed; each nearest first."""
    order = distances.argsort(kind="stable")
    usable = abs(scored.values[order]).max(axis=1) < 1e300
    usable &= abs(scored.constraints[order]).max(axis=1, initial=0) < 1e90
    wanted = min(ROWS + ROWS_A_VARIABLE * size, max(MOST_ROWS, 2 * size + ROWS))
    return order[usable][:wanted], order[~usable]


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
