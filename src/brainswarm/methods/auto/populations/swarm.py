"""The contracting swarm. Where CAPSO has a schedule, it learns the size and shape of steps."""

import math
from collections import deque

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.methods.auto.context import ROUNDING, Context, Rank, Steps, rank_of
from brainswarm.methods.auto.populations.distribution import Distribution, Walls, default_rates
from brainswarm.methods.auto.populations.lagrangian import Lagrangian
from brainswarm.methods.base import Scored

#: No population is larger.
MAX_SIZE = 1000


def least_size(context: Context) -> int:
    """Hansen's default, or enough to fill a batch."""
    return max(4 + int(3 * math.log(context.size)), 6, context.batch_size)


class Swarm:
    """A normal cloud at `start`, with steps of `reach` times the ranges. Choices stay fixed."""

    def __init__(self, context: Context, start: Floats, reach: float, size: int) -> None:
        self._context = context
        self._start = start.copy()
        free = context.ordered
        box = context.box
        n = len(free)
        walls = Walls(box.lower[free], box.upper[free])
        weights, rates = default_rates(n, size)
        # A discrete coordinate keeps a chance to change its value (Marty, Hansen et al. 2024).
        floor = box.grain[free] * min(0.2, rates.mu_eff / n)
        mean = walls.unfold(start[free])
        scales = np.maximum(reach * walls.width, 2 * floor)
        self._normal = Distribution(walls, mean, scales, floor, weights, rates)
        # With low penalties, a wide swarm does not settle on the first feasible ground it meets.
        self._lagrangian = Lagrangian(n, 0.01 if reach >= 0.1 else 1.0)

    def draw(self) -> Floats:
        """The members of the next generation."""
        return self._whole(self._normal.draw(self._context.rng))

    def order(self, scored: Scored) -> Ints:
        """One generation's rows from best to worst, by the augmented Lagrangian."""
        return np.lexsort((scored.values, self._lagrangian.merits(scored)))

    def learn(self, order: Ints) -> bool:
        """Move toward the better members. False once it has contracted to a point."""
        return self._normal.update(order)

    def mean(self) -> Floats:
        """The middle of the distribution, as a point in the box."""
        return self._whole(self._normal.walls.fold(self._normal.mean[None]))[0, :]

    def _whole(self, members: Floats) -> Floats:
        if members.shape[1] == len(self._start):
            return members
        points = self._start[None].repeat(len(members), axis=0)
        points[:, self._context.ordered] = members
        return points


def cma_es(context: Context, start: Floats, reach: float, size: int) -> Steps[None]:
    """Run one swarm until it has contracted, or is of no more use."""
    swarm = Swarm(context, start, reach, size)
    progress = _Progress(len(context.ordered), size)
    while True:
        scored = yield "swarm", swarm.draw()
        order = scored.order()
        progress.add(rank_of(scored, order.item(0)), rank_of(scored, order.item(size // 2)))
        if not swarm.learn(swarm.order(scored) if context.constrained else order):
            return
        if progress.age % 8 == 0 and progress.over(context):
            return


class _Progress:
    """The best and the middle member of recent generations."""

    def __init__(self, n: int, size: int) -> None:
        self.age = 0
        self._window = 10 + math.ceil(10 * n / size)
        self._patience = 60 + 30 * n // size
        self._bests: deque[Rank] = deque(maxlen=self._patience)
        self._middles: deque[Rank] = deque(maxlen=self._patience)

    def add(self, best: Rank, middle: Rank) -> None:
        self.age += 1
        self._bests.append(best)
        self._middles.append(middle)

    def over(self, context: Context) -> bool:
        """Whether the swarm is on a plateau, cannot catch the best, or has stopped gaining."""
        bests = list(self._bests)
        middles = list(self._middles)
        low = min(bests[-self._window :])
        high = max(middles[-self._window :])
        spread = high[1] - low[1]
        if low[0] == high[0] and (
            not spread > ROUNDING * abs(low[1]) or context.out_of_reach(low, 10 * spread)
        ):
            return True
        if self.age >= self._window and max(bests[-self._window :]) == low:
            return True
        third = self._patience // 3
        return self.age >= self._patience and all(
            sorted(ranks[-third:])[third // 2] >= sorted(ranks[:third])[third // 2]
            for ranks in (bests, middles)
        )
