"""The contracting swarm. Where CAPSO has a schedule, it learns the size and shape of steps."""

import math
from collections import deque

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.kernels.auto.cma import BEND, Cloud, Rates, contract, fold, scatter
from brainswarm.kernels.calls import Pinned
from brainswarm.methods.auto.context import ROUNDING, Context, Rank, Steps, rank_of
from brainswarm.methods.auto.lagrangian import Lagrangian
from brainswarm.methods.base import Scored

MAX_SIZE = 1000
#: With more variables only the scales are learnt, in time that is linear in their number.
MAX_CORRELATED = 100
_scatter, _contract = Pinned(scatter), Pinned(contract)


def least_size(context: Context) -> int:
    return max(4 + int(3 * math.log(context.size)), 6, context.batch_size)


class Swarm:
    """A normal cloud at `start`, with steps of `reach` times the ranges. Choices stay fixed."""

    def __init__(self, context: Context, start: Floats, reach: float, size: int) -> None:
        self._context, self._age = context, 0
        free, box = context.ordered, context.box
        n, dense = len(free), len(free) if len(free) <= MAX_CORRELATED else 0
        lower, upper, grain = box.lower[free], box.upper[free], box.grain[free]
        weights, self._rates = _rates(n, size)
        # A discrete coordinate keeps a chance to change its value (Marty, Hansen et al. 2024).
        floor = grain * min(0.2, self._rates.mu_eff / n)
        self._cloud = Cloud(
            lower=lower,
            upper=upper,
            floor=floor,
            mean=_unfold(start[free], lower, upper),
            scales=np.maximum(reach * (upper - lower), 2 * floor),
            shape=np.eye(dense),
            factor=np.eye(dense),
            paths=np.zeros((5, n)),
            weights=weights,
            z=np.empty((size, n)),
            y=np.empty((size, n)),
        )
        self._noise, self._members = self._cloud.z.reshape(-1), np.empty((size, n))
        self._points = self._members if n == context.size else np.repeat(start[None], size, axis=0)
        # With low penalties, a wide swarm does not settle on the first feasible ground it meets.
        self._lagrangian = Lagrangian(n, 0.01 if reach >= 0.1 else 1.0)

    def draw(self) -> Floats:
        """The members of the next generation."""
        _scatter(self._cloud, self._context.stream, self._noise, self._members)
        if self._points is not self._members:
            self._points[:, self._context.ordered] = self._members
        return self._points

    def order(self, scored: Scored) -> Ints:
        """One generation's rows from best to worst, by the augmented Lagrangian."""
        return np.lexsort((scored.values, self._lagrangian.merits(scored)))

    def learn(self, order: Ints) -> bool:
        """Move toward the better members. False once it has contracted to a point."""
        self._age += 1
        return bool(_contract(self._cloud, self._rates, order, self._age) >= 1e-15)

    def mean(self) -> Floats:
        """The middle of the distribution, as a point in the box."""
        point: Floats = self._points[0].copy()
        cloud = self._cloud
        ends = zip(cloud.mean.tolist(), cloud.lower.tolist(), cloud.upper.tolist(), strict=True)
        point[self._context.ordered] = [fold(*each) for each in ends]
        return point


def cma_es(context: Context, start: Floats, reach: float, size: int) -> Steps[None]:
    """Run one swarm until it has contracted, or is of no more use."""
    swarm, progress = Swarm(context, start, reach, size), _Progress(len(context.ordered), size)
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
        self._window, self._patience = 10 + math.ceil(10 * n / size), 60 + 30 * n // size
        self._bests: deque[Rank] = deque(maxlen=self._patience)
        self._middles: deque[Rank] = deque(maxlen=self._patience)

    def add(self, best: Rank, middle: Rank) -> None:
        self.age += 1
        self._bests.append(best)
        self._middles.append(middle)

    def over(self, context: Context) -> bool:
        """Whether the swarm is on a plateau, cannot catch the best, or has stopped gaining."""
        bests, middles = list(self._bests), list(self._middles)
        low, high = min(bests[-self._window :]), max(middles[-self._window :])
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


def _rates(n: int, size: int) -> tuple[Floats, Rates]:
    """The weights of the ranks, and the default rates of Akimoto and Hansen (2020)."""
    raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
    good, bad = raw[raw > 0], raw[raw <= 0]
    mu_eff, mu_bad = (float(w.sum() ** 2 / (w @ w)) for w in (good, bad))
    c_sigma = (mu_eff + 2) / (n + mu_eff + 5)
    d_sigma = 1 + c_sigma + 2 * max(0.0, math.sqrt((mu_eff - 1) / (n + 1)) - 1)

    def learning(entries: float) -> tuple[float, float, float]:
        c_1 = 1 / (2 * (entries / n + 1) * (n + 1) ** 0.75 + mu_eff / 2)
        c_mu = min(1 - c_1, (mu_eff + 1 / mu_eff - 2 + size / (2 * (size + 5))) * c_1)
        return math.sqrt(mu_eff * c_1) / 2, c_1, c_mu

    c_c, c_1, c_mu = learning(n * (n + 1) / 2)
    negative = min(1 + c_1 / c_mu, 1 + 2 * mu_bad / (mu_eff + 2), (1 - c_1 - c_mu) / (n * c_mu))
    weights = np.concatenate([good / good.sum(), -negative * bad / bad.sum()])
    return weights, Rates(mu_eff, c_sigma, d_sigma, c_c, c_1, c_mu, *learning(n))


def _unfold(x: Floats, lower: Floats, upper: Floats) -> Floats:
    """The inverse of the kernel's `fold`."""
    bend = BEND * (upper - lower)
    below = lower - bend + 2 * bend * np.sqrt(abs(x - lower) / bend)
    above = upper + bend - 2 * bend * np.sqrt(abs(upper - x) / bend)
    return np.where(x < lower + bend, below, np.where(x > upper - bend, above, x))
