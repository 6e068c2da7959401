"""Choosing among candidates by expected improvement (Jones, Schonlau and Welch 1998).

Points in flight, and those already chosen, are taken to turn out as predicted (the kriging believer
of Ginsbourger, Le Riche and Carraro 2010). Little is then expected near them, so points differ.

Under noise, a step that would not show above it is chosen by the knowledge gradient instead
(Frazier, Powell and Dayanik 2009): by how much its result should improve the final choice.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import erfcx

from brainswarm.arrays import Bools, Floats
from brainswarm.models.kernel import squared_lengths
from brainswarm.models.process import Posterior

#: At most so many points in flight are allowed for: the nearest.
MOST_PENDING = 32
#: The knowledge gradient is that of so many such steps, since one seldom changes the choice.
AHEAD = 4
#: Gauss-Hermite quadrature over the result that is still unknown.
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(6)
#: The best five candidates are varied so many times over.
GENERATIONS = 3
#: How many of each one's variants are tried, best candidate first.
VARIANTS = [40, 20, 15, 15, 10]


class Selection:
    """Among the `allowed` rows of `z`. Each that is chosen is evaluated `repeats` times.

    `means` has rows for `z` and then for the points in flight.
    """

    def __init__(
        self, posterior: Posterior, z: Floats, allowed: Bools, pending: Floats, repeats: int = 0
    ) -> None:
        pending = pending[squared_lengths(pending).argsort(kind="stable")[:MOST_PENDING]]
        self._process = posterior.process
        self._z = np.concatenate([z, pending])
        self._allowed = np.append(allowed, np.zeros(len(pending), dtype=bool))
        self._pending = list(range(len(z), len(self._z)))
        self._repeats = repeats
        self._noise = self._process.least_noise / (repeats or 1)
        self.means, self._variances, self._factor = posterior.predict(self._z)

    def safest(self, gains: Floats, deviation: float) -> int:
        """The row that gains most even if the model is wrong by one standard deviation."""
        bounds = gains - deviation * np.sqrt(self._variances)
        return int(np.where(self._allowed & ~np.isnan(bounds), bounds, -np.inf).argmax())

    def believe_failed(self, rows: slice) -> None:
        """Expect to learn nothing near these rows of `z`, where evaluations have failed."""
        for row in range(len(self._z))[rows]:
            self._believe(row)

    def choose(
        self, count: int, gains: Floats, deviation: float, boldness: float = 1.0
    ) -> list[tuple[int, float]]:
        """Up to `count` rows, each with its expected improvement.

        `deviation` is that of the gains where the model's variance is 1. `boldness` multiplies it.
        """
        for row in self._pending:
            self._believe(row)
        promised = gains[self._pending].max(initial=0.0)
        bold = boldness * deviation
        chosen: list[tuple[int, float]] = []
        while len(chosen) < count:
            if chosen:
                promised = max(promised, gains[chosen[-1][0]])
                self._believe(chosen[-1][0])
            scores = log_improvement(gains - promised, bold, self._variances, self._noise)
            if not (usable := self._allowed & ~np.isnan(scores)).any():
                break
            row = int(np.where(usable, np.maximum(scores, -1e300), -np.inf).argmax())
            plain = log_improvement(gains[[row]] - promised, bold, self._variances[[row]], 0.0)
            expected = math.exp(min(plain.item(), 700))
            if self._repeats and expected < deviation * math.sqrt(self._process.least_noise):
                row = self._most_telling(gains, deviation, row)
            chosen.append((row, expected))
        return chosen

    def _most_telling(self, gains: Floats, deviation: float, default: int) -> int:
        """The row of the greatest knowledge gradient, if any result could change the choice."""
        rows = np.flatnonzero(self._allowed)
        z = self._z[rows]
        joint = self._process.kernel.between(z, z) - self._factor[rows] @ self._factor[rows].T
        spreads = np.sqrt(self._variances[rows] + self._process.noise_at(z, AHEAD * self._repeats))
        shifts = joint * (deviation / spreads)
        gaps = (gains[rows] - gains[rows].max())[:, None]
        worth = WEIGHTS @ [(gaps + node * shifts).max(axis=0) for node in NODES]
        return int(rows[worth.argmax()]) if worth.max() > 1e-9 * abs(shifts).max() else default

    def _believe(self, row: int) -> None:
        """Go on as if this row had been evaluated."""
        z = self._z
        self._allowed &= (z != z[row]).any(axis=1)
        column = self._process.kernel.between(z, z[[row]])[:, 0] - self._factor @ self._factor[row]
        column /= math.sqrt(self._variances[row] + self._noise)
        self._factor = np.column_stack([self._factor, column])
        self._variances = np.maximum(self._variances - column * column, 1e-15)


def log_improvement(gains: Floats, deviation: float, variances: Floats, noise: float) -> Floats:
    """The logarithm of the expected improvement, which never underflows (Ament et al. 2023).

    With s = deviation * sqrt(variance) and u = gain / s, it is s (max(u, 0) + φ(u) - |u| Φ(-|u|)).
    A point that the noise would hide teaches little, so this is multiplied by
    1 - sqrt(noise / (variance + noise)) (Huang, Allen, Notz and Zeng 2006).
    """
    deviations = deviation * np.sqrt(variances)
    ratios = gains / deviations
    sizes = np.minimum(abs(ratios), 1e4)
    tail = np.log(1 / math.sqrt(2 * math.pi) - sizes * erfcx(sizes / math.sqrt(2)) / 2)
    logs: Floats = np.logaddexp(tail - sizes * sizes / 2, np.log(np.maximum(ratios, 0)))
    total = variances + noise
    return logs + np.log(deviations * variances / (total + np.sqrt(noise * total)))


def evolved(
    points: Floats, score: Callable[[Floats], Floats], vary: Callable[[Floats], Floats]
) -> Floats:
    """The points, and then the better variants of those that score highest, over generations."""
    scores = score(points)
    for _ in range(GENERATIONS):
        best = np.argsort(-scores, kind="stable")[: len(VARIANTS)]
        variants = vary(points[best].repeat(VARIANTS[: len(best)], axis=0))
        new = score(variants)
        kept = np.argsort(-new, kind="stable")[: len(new) // 4]
        points = np.concatenate([points, variants[kept]])
        scores = np.concatenate([scores, new[kept]])
    return points
