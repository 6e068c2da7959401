"""Choosing among candidates by expected improvement (Jones, Schonlau and Welch 1998).

Points in flight, and those already chosen, are taken to turn out as predicted (the kriging believer
of Ginsbourger, Le Riche and Carraro 2010). Little is then expected near them, so points differ.

Under noise, a step that would not show above it is chosen by the knowledge gradient instead
(Frazier, Powell and Dayanik 2009): by how much its result should improve the final choice.
"""

import math

import numpy as np
from scipy.special import erfcx

from brainswarm.arrays import Bools, Floats
from brainswarm.methods.auto.surrogate.model import Model

#: The knowledge gradient is that of so many such steps, since one seldom changes the choice.
AHEAD = 4
#: Gauss-Hermite quadrature over the result that is still unknown.
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(6)


class Selection:
    """Among the `allowed` rows of `z`. Each that is chosen is evaluated `repeats` times."""

    def __init__(self, model: Model, z: Floats, allowed: Bools, repeats: int) -> None:
        self._model, self._z, self._allowed = model, z, allowed
        self.means, self._variances, self._factor = model.predict(z)
        self._noise, self._repeats = model.least_noise / repeats, repeats
        self._joint: Floats | None = None  # the covariance of the rows, once it is needed

    def safest(self, gains: Floats, deviation: float) -> int:
        """The row that gains most even if the model is wrong by `deviation`, as in `best`."""
        bounds = gains - deviation * np.sqrt(self._variances)
        return int(np.where(self._allowed & ~np.isnan(bounds), bounds, -np.inf).argmax())

    def most_telling(self, gains: Floats, deviation: float) -> int | None:
        """The row of the greatest knowledge gradient; None if no result could change the choice."""
        z, rows = self._z, np.flatnonzero(self._allowed)
        if self._joint is None:
            self._joint = self._model.covariance(z, z) - self._factor @ self._factor.T
        if not rows.size:
            return None
        noises = self._model.noise_at(z[rows], AHEAD * self._repeats)
        spreads = np.sqrt(self._variances[rows] + noises)
        shifts = self._joint[np.ix_(rows, rows)] * (deviation / spreads)
        gaps = (gains[rows] - gains[rows].max())[:, None]
        worth = WEIGHTS @ [(gaps + node * shifts).max(axis=0) for node in NODES]
        return int(rows[worth.argmax()]) if worth.max() > 1e-9 * abs(shifts).max() else None

    def best(self, gains: Floats, deviation: float) -> tuple[int, float] | None:
        """The most promising row and its expected improvement; None if no row is left.

        `deviation` is that of the gains where the model's variance is 1.
        """
        scores = _log_improvement(gains, deviation * np.sqrt(self._variances))
        # A point that the noise would hide teaches little (Huang, Allen, Notz and Zeng 2006).
        ratio = self._variances / self._noise
        taught = np.log(ratio / (1 + ratio + np.sqrt(1 + ratio)))
        usable = self._allowed & ~np.isnan(scores)
        if not usable.any():
            return None
        row = int(np.where(usable, np.maximum(scores + taught, -1e300), -np.inf).argmax())
        return row, math.exp(min(scores[row], 700))

    def believe(self, row: int) -> None:
        """Go on as if this row had been evaluated."""
        z, factor = self._z, self._factor
        self._allowed &= (z != z[row]).any(axis=1)
        column = self._model.covariance(z, z[row : row + 1])[:, 0] - factor @ factor[row]
        column /= math.sqrt(self._variances[row] + self._noise)
        self._factor = np.column_stack([factor, column])
        if self._joint is not None:
            self._joint -= column[:, None] * column
        self._variances = np.maximum(self._variances - column * column, 1e-15)


def _log_improvement(gains: Floats, deviations: Floats) -> Floats:
    """With u = gain / deviation, it is deviation * (max(u, 0) + φ(u) - |u| Φ(-|u|))."""
    ratios = gains / deviations
    sizes = np.minimum(abs(ratios), 1e4)
    tail = np.log(1 / math.sqrt(2 * math.pi) - sizes * erfcx(sizes / math.sqrt(2)) / 2)
    logs: Floats = np.logaddexp(tail - sizes * sizes / 2, np.log(np.maximum(ratios, 0)))
    return logs + np.log(deviations)
