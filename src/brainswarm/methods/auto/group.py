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
        self._lower, self._upper, self._rng = box.lower, box.upper, rng
        self._choices = np.flatnonzero(box.choice)
        # The members, and then the point that each had before.
        self._both = np.concatenate([members.points] * 2)
        self.points, self.archive = np.split(self._both, 2)
        self.values, self.violations = members.values.copy(), members.violations.copy()
        #: Rows of step and crossover rates that worked.
        self.memory, self._slot = np.tile([0.5, 0.8], (5, 1)), 0

    def think(self, order: Ints, guides: Ints, drafts: int) -> tuple[Floats, Floats]:
        """So many ideas for each member of `order`, draft after draft, and the rates of each.

        A step rate of 0 teaches nothing.
        """
        rng, both, count, n = self._rng, self._both, len(order), len(self._lower)
        rows = np.arange(drafts * count)
        places, u = rows % count, rng.random((13, len(rows)))
        u[0] *= u[0]  # differences tend to point at better members
        sizes = [[count], [count - 2], [len(guides)], [len(self.memory)], [n], [2]]
        a, b, guide, slot, forced, extreme = (u[:6] * sizes).astype(np.intp)
        a = (a + (a == places)) % count
        b += b >= np.minimum(a, places)
        b += b >= np.maximum(a, places)
        own, guide = both.take(order[places], 0), both.take(guides[guide], 0)
        head = both.take(order[a], 0)
        tail = both.take(order[b] + len(self.points) * (u[6] < FROM_ARCHIVE), 0)

        rates = self.memory[slot]
        least = np.arctan(-10 * rates[:, 0])  # of a Cauchy distribution's angle, for a step > 0
        step = np.minimum(rates[:, 0] + 0.1 * np.tan(least + u[7] * (math.pi / 2 - least)), 1.0)
        crossover = np.where(u[8] < EXTREME, extreme, rates[:, 1] + 0.25 * (u[9] - u[10]))
        rates[:, 0], rates[:, 1] = step, np.minimum(np.maximum(crossover, 0.0), 1.0)
        pull, step = np.where(u[11] < FROM_GUIDE, 1.0, step)[:, None], step[:, None]

        moved = own + pull * (guide - own) + step * (head - tail)
        ideas = np.minimum(np.maximum(moved, self._lower), self._upper)
        if beyond := np.count_nonzero(out := ideas != moved):
            wall = ideas[out]
            ideas[out] = np.where(rng.random(beyond) < ON_WALL, wall, (wall + own[out]) / 2)
        if (axes := self._choices).size:
            # Options have no order: a difference only says whether the group still disagrees.
            redraw, follow, shares = rng.random((3, len(rows), len(axes)))
            disputed = np.floor(head[:, axes] + 0.5) != np.floor(tail[:, axes] + 0.5)
            kept = np.where(follow < pull, guide[:, axes], own[:, axes])
            drawn = self._anywhere(axes, shares)
            ideas[:, axes] = np.where(disputed & (redraw < step / 2), drawn, kept)
        changed = rng.random(own.shape) < crossover[:, None]
        if (disrupted := (u[12] < DISRUPTED).nonzero()[0]).size:
            axes, changed[disrupted], rates[disrupted, 0] = forced[disrupted], False, 0.0
            ideas[disrupted, axes] = self._anywhere(axes, u[7, disrupted])
        changed[rows, forced] = True
        return np.where(changed, ideas, own), rates

    def select(self, order: Ints, ideas: Scored, rates: Floats, slack: float) -> None:
        """Let each idea replace its member unless it is worse. Violations to `slack` are forgiven.

        The rates of the better ideas, weighted by their gains, go into the memory.
        """
        old, new = np.maximum(self.violations[order], slack), np.maximum(ideas.violations, slack)
        gains = np.where(new == old, self.values[order] - ideas.values, old - new)
        won = (~(gains < 0)).nonzero()[0]
        rows, gains, rates = order[won], gains[won], rates[won]
        self.archive[rows], self.points[rows] = self.points[rows], ideas.points[won]
        self.values[rows], self.violations[rows] = ideas.values[won], ideas.violations[won]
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
        gaps, draws = cdist(points, points, "sqeuclidean"), self._rng.random(clusters).tolist()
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
        lower, upper = self._lower[axes], self._upper[axes]
        return np.minimum(lower + shares * (upper - lower), upper)
