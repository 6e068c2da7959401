"""The normal distribution of CMA-ES, and its update in one generation.

It is active CMA-ES (Hansen 2016) with diagonal decoding (Akimoto and Hansen 2020), on a Cholesky
factor (Krause, Arbones and Igel 2016).
A member is fold(mean + scales * y), where y = factor @ z and z is standard normal.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf

from brainswarm.arrays import Floats, Ints

#: The share of a range, on each side of a wall, over which `Walls.fold` bends.
BEND = 0.03
#: With more variables only the scales are learnt, in time that is linear in their number.
MAX_CORRELATED = 100


class Rates(NamedTuple):
    """Learning rates, under Hansen's names. The last three are for the scales."""

    mu_eff: float
    c_sigma: float
    d_sigma: float
    c_c: float
    c_1: float
    c_mu: float
    c_cd: float
    c_1d: float
    c_mud: float


def default_rates(n: int, size: int) -> tuple[Floats, Rates]:
    """The weights of the ranks, and the default rates of Akimoto and Hansen (2020)."""
    raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
    good = raw[: size // 2]
    bad = raw[size // 2 :]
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


class Walls:
    """Maps all of space onto the box, smoothly, leaving the inside as it is (as pycma does)."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self.lower = lower
        self.upper = upper
        self.width = upper - lower
        self._bend = BEND * self.width
        self._inner = lower + self._bend, upper - self._bend
        self._columns = np.array([lower, upper, self._bend, self.width + 2 * self._bend])

    def fold(self, t: Floats) -> Floats:
        outside = (t < self._inner[0]) | (t > self._inner[1])
        if not np.count_nonzero(outside):
            return t
        folded = t.copy()
        where = outside.nonzero()
        lower, upper, bend, span = self._columns.take(where[-1], 1)
        u = abs((t[where] - lower + bend + span) % (2 * span) - span)  # mirrored, from lower - bend
        gap = np.minimum(u, span - u)
        depth = np.where(gap < 2 * bend, gap * (gap / (4 * bend)), gap - bend)
        folded[where] = np.where(u == gap, lower + depth, upper - depth)
        return folded

    def unfold(self, x: Floats) -> Floats:
        lower = self.lower
        upper = self.upper
        bend = self._bend
        below = lower - bend + 2 * bend * np.sqrt(abs(x - lower) / bend)
        above = upper + bend - 2 * bend * np.sqrt(abs(upper - x) / bend)
        return np.where(x < self._inner[0], below, np.where(x > self._inner[1], above, x))


class Distribution:
    """`floor` is the least scale of each coordinate. `weights` are by rank, negative if bad."""

    def __init__(
        self,
        walls: Walls,
        mean: Floats,
        scales: Floats,
        floor: Floats,
        weights: Floats,
        rates: Rates,
    ) -> None:
        self.walls = walls
        self.mean = mean
        self.scales = scales
        n = len(mean)
        #: The correlation matrix and its Cholesky factor; None stands for the identity.
        self.shape = self.factor = np.eye(n) if n <= MAX_CORRELATED else None
        self._floor = floor
        self._weights = weights
        self._rates = rates
        self._age = 0
        self._good = weights[: len(weights) // 2]
        self._total = float(weights.sum())
        # The evolution paths, in rows: for the size, the shape and the scales.
        self._paths = np.zeros((3, n))
        c = np.array([[rates.c_sigma], [rates.c_c], [rates.c_cd]])
        self._decays = 1 - c
        self._gains = np.sqrt(c * (2 - c) * rates.mu_eff)
        self._z = self._y = np.empty((0, n))
        self._tiny = np.maximum(1.5 * floor, 1e-15 * walls.width)

    def draw(self, rng: np.random.Generator) -> Floats:
        """The members of the next generation."""
        self._z = z = rng.standard_normal((len(self._weights), len(self.mean)))
        self._y = z if self.factor is None else z.dot(self.factor.T)
        return self.walls.fold(self.mean + self.scales * self._y)

    def update(self, order: Ints) -> bool:
        """Learn from the members, best first. False once it is too small or thin for floats."""
        # On arrays this small, `dot` and `take` cost half of what `@` and indexing do.
        _, c_sigma, d_sigma, _, c_1, c_mu, _, c_1d, c_mud = self._rates
        z = self._z.take(order, 0)
        y = self._y.take(order, 0)
        paths = self._paths
        good = self._good
        n = len(self.mean)
        half = len(good)
        self._age = self._age + 1
        # A bad member counts by its direction alone, which keeps the shape positive definite.
        squares = z * z
        weights = self._weights.copy()
        weights[half:] *= n / np.add.reduce(squares[half:], 1)
        step = good.dot(y[:half])
        self.mean = self.mean + self.scales * step

        # A path that is longer than a random walk's asks for larger steps.
        paths *= self._decays
        paths[0] += self._gains[0] * good.dot(z[:half])
        length = float(paths[0].dot(paths[0]))
        expected = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        growth = min(1.0, c_sigma / d_sigma * (math.sqrt(length) / expected - 1))
        if length / (1 - (1 - c_sigma) ** (2 * self._age)) < n * (2 + 4 / (n + 1)):
            paths[1:] += self._gains[1:] * step

        # Stretching an axis would bend a strongly correlated shape, so then it is done slowly.
        thinnest = 1.0 if self.factor is None else min(self.factor.diagonal().tolist())
        damping = 2 * max(1.0, 4 / thinnest - 4)
        change = c_1d / damping * paths[2] ** 2 + c_mud / damping * weights.dot(squares)
        scales = self.scales * np.exp(change + (growth - (c_1d + c_mud * self._total) / damping))
        if self.shape is not None:
            shape = (1 - c_1 - c_mu * self._total) * self.shape + (y.T * (c_mu * weights)).dot(y)
            shape += c_1 * paths[1] * paths[1, :, None]
            spreads = np.sqrt(np.maximum(shape.diagonal(), 1e-9))  # these move into the scales
            self.shape = shape / (spreads * spreads[:, None])
            scales = scales * spreads
            paths[1] /= spreads
            factor, failed = dpotrf(self.shape, lower=True)
            if failed or not min(factor.diagonal().tolist()) ** 2 > 1e-15:
                return False
            self.factor = factor
        self.scales = np.maximum(np.minimum(scales, self.walls.width), self._floor)
        return bool(np.count_nonzero(self.scales > self._tiny))
