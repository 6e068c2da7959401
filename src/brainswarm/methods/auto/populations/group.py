"""One generation of brainstorming with difference moves (Zhan et al. 2012).

The move is JADE's current-to-pbest with an archive (Zhang and Sanderson 2009), and its step and
crossover rates are adapted by success as in SHADE (Tanabe and Fukunaga 2013).
"""

import math

import numpy as np
from scipy.spatial.distance import cdist

from brainswarm.arrays import Floats, Ints
from brainswarm.methods.base import Scored
from brainswarm.space import Box

# How often each kind of idea is tried; chosen on CEC 2017 and the applications.
FROM_ARCHIVE = 0.25  # the difference ends at a former member
FROM_GUIDE = 0.15  # the idea starts at the guide, not on the way there
EXTREME = 0.1  # it changes one coordinate or all, so that neither rate is forgotten
DISRUPTED = 0.05  # one coordinate is drawn anew, and nothing else changes
ON_WALL = 0.4  # a coordinate that leaves the box stops at the wall, not halfway to it
#: Lloyd's passes in k-means; more would hardly change which members lead.
PASSES = 4


class Group:
    """A population. Rows stay in place; a list of rows, best first, says who is still in."""

    def __init__(self, box: Box, rng: np.random.Generator, members: Scored) -> None:
        self._lower = box.lower
        self._upper = box.upper
        self._rng = rng
        self._choices = np.flatnonzero(box.choice)
        # The members, and then the point that each had before.
        self._both = np.concatenate([members.points] * 2)
        self.points, self.archive = np.split(self._both, 2)
        self.values = members.values.copy()
        self.violations = members.violations.copy()
        #: Rows of step and crossover rates that worked.
        self.memory = np.tile([0.5, 0.8], (5, 1))
        self._slot = 0

    def think(self, order: Ints, guides: Ints) -> tuple[Floats, Floats]:
        """An idea for each member of `order`, and its rates. A step rate of 0 teaches nothing."""
        rng = self._rng
        count = len(order)
        own = self.points.take(order, 0)
        guide = self.points.take(guides[(rng.random(count) * len(guides)).astype(np.intp)], 0)
        head, tail = self._difference(order)
        rates = self._rates(count)
        step = rates[:, :1]
        from_guide, disruption, axis, anew = rng.random((4, count))
        pull = np.where(from_guide[:, None] < FROM_GUIDE, 1.0, step)

        moved = own + pull * (guide - own) + step * (head - tail)
        ideas = np.minimum(np.maximum(moved, self._lower), self._upper)
        if beyond := np.count_nonzero(out := ideas != moved):
            wall = ideas[out]
            ideas[out] = np.where(rng.random(beyond) < ON_WALL, wall, (wall + own[out]) / 2)
        if (axes := self._choices).size:
            # Options have no order: a difference only says whether the group still disagrees.
            redraw, follow, shares = rng.random((3, count, len(axes)))
            disputed = np.floor(head[:, axes] + 0.5) != np.floor(tail[:, axes] + 0.5)
            kept = np.where(follow < pull, guide[:, axes], own[:, axes])
            drawn = self._anywhere(axes, shares)
            ideas[:, axes] = np.where(disputed & (redraw < step / 2), drawn, kept)

        changed = rng.random(own.shape) < rates[:, 1:]
        forced = (axis * own.shape[1]).astype(np.intp)  # the coordinate that changes in any case
        if (disrupted := (disruption < DISRUPTED).nonzero()[0]).size:
            changed[disrupted] = False
            rates[disrupted, 0] = 0.0
            ideas[disrupted, forced[disrupted]] = self._anywhere(forced[disrupted], anew[disrupted])
        changed[np.arange(count), forced] = True
        return np.where(changed, ideas, own), rates

    def _difference(self, order: Ints) -> tuple[Floats, Floats]:
        """For each member, two others. The first tends to be good, and the second may be former."""
        count = len(order)
        rows = np.arange(count)
        first, second, former = self._rng.random((3, count))
        a = (first * first * count).astype(np.intp)
        a = (a + (a == rows)) % count
        b = (second * (count - 2)).astype(np.intp)
        b += b >= np.minimum(a, rows)
        b += b >= np.maximum(a, rows)
        tails = order[b] + len(self.points) * (former < FROM_ARCHIVE)
        return self._both.take(order[a], 0), self._both.take(tails, 0)

    def _rates(self, count: int) -> Floats:
        """Rows of a step rate and a crossover rate, around remembered ones as in SHADE."""
        slot, angle, extreme, up, down = self._rng.random((5, count))
        rates: Floats = self.memory[(slot * len(self.memory)).astype(np.intp)]
        least = np.arctan(-10 * rates[:, 0])  # of a Cauchy distribution's angle, for a step > 0
        rates[:, 0] += 0.1 * np.tan(least + angle * (math.pi / 2 - least))
        rates[:, 1] = np.where(extreme < EXTREME, up < 0.5, rates[:, 1] + 0.25 * (up - down))
        return rates.clip(0.0, 1.0)

    def select(self, order: Ints, ideas: Scored, rates: Floats, slack: float) -> None:
        """Let each idea replace its member unless it is worse. Violations to `slack` are forgiven.

        The rates of the better ideas, weighted by their gains, go into the memory.
        """
        old = np.maximum(self.violations[order], slack)
        new = np.maximum(ideas.violations, slack)
        gains = np.where(new == old, self.values[order] - ideas.values, old - new)
        won = (~(gains < 0)).nonzero()[0]
        rows = order[won]
        gains = gains[won]
        rates = rates[won]
        self.archive[rows] = self.points[rows]
        self.points[rows] = ideas.points[won]
        self.values[rows] = ideas.values[won]
        self.violations[rows] = ideas.violations[won]
        gains = np.where((gains < math.inf) & (rates[:, 0] > 0), gains, 0.0)
        steps, crossovers = sums = gains @ rates
        if 0 < steps < math.inf and crossovers < math.inf:
            lehmer_means = gains @ (rates * rates) / np.maximum(sums, 5e-324)
            self.memory[self._slot] = (self.memory[self._slot] + lehmer_means) / 2
            self._slot = (self._slot + 1) % len(self.memory)

    def centres(self, order: Ints, scale: Floats, clusters: int) -> Ints:
        """The best member of each k-means cluster of `order`, best first.

        The seeds are those of k-means++ (Arthur and Vassilvitskii 2007).
        """
        points = (self.points[order] - self.points[order[0]]) * scale
        gaps = cdist(points, points, "sqeuclidean")
        draws = self._rng.random(clusters).tolist()
        seeds = [int(draws[0] * len(points))]
        nearest = gaps[seeds[0]]
        for draw in draws[1:]:
            if not (sums := nearest.cumsum())[-1] > 0:
                break
            seeds.append(int(sums.searchsorted(draw * sums[-1])))
            nearest = np.minimum(nearest, gaps[seeds[-1]])
        inside = np.eye(len(seeds))[gaps[seeds].argmin(axis=0)]
        for _ in range(PASSES):
            sizes = inside.sum(axis=0)
            means = (inside.T @ points)[sizes > 0] / sizes[sizes > 0, None]
            inside = np.eye(len(means))[cdist(points, means, "sqeuclidean").argmin(axis=1)]
        leaders: Ints = order[np.sort(inside.argmax(axis=0)[inside.any(axis=0)])]
        return leaders

    def _anywhere(self, axes: Ints, shares: Floats) -> Floats:
        lower = self._lower[axes]
        upper = self._upper[axes]
        return np.minimum(lower + shares * (upper - lower), upper)
