"""How widely the measurements of a fit scatter, which sets the size of its errors and intervals.

For least squares the covariance is s² (JᵀJ)⁻¹, where s² is 1 if the residuals were divided by a
known sigma, and else their sum of squares over the degrees of freedom. For a robust loss with the
influence function psi(r) = r rho'(r²), s² is mean(psi²) / mean(psi')² times the square of Huber's
correction for few data (Huber, Robust Statistics, 1981, section 7.6), and J has no rows for
outliers.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from brainswarm.arrays import Bools, Floats
from brainswarm.losses import LOSSES, Loss
from brainswarm.outcome import SumOfSquares

CONFIDENCE = 0.95
#: Under a robust loss, a residual of more than so many standard deviations tells nothing.
OUTLYING = 4.0
_MAD_OF_NORMAL = 0.6745
_NORMAL = np.linspace(-6, 6, 1201)


@dataclass(frozen=True)
class Scatter:
    """Of the residuals at a fit that has determined `rank` variables."""

    terms: SumOfSquares
    #: Which residuals are measurements. One that is 0 for all values of the variables is none.
    counted: Bools
    rank: int

    @property
    def loss(self) -> Loss:
        return LOSSES[self.terms._loss]

    @property
    def is_robust(self) -> bool:
        return self.terms._loss != "linear"

    @cached_property
    def residuals(self) -> Floats:
        return self.terms._residuals.clip(-1e100, 1e100)

    @cached_property
    def inliers(self) -> Bools:
        """The measurements that a robust loss does not all but ignore."""
        if not self.is_robust:
            return self.counted
        sizes = np.abs(self.residuals)
        typical = (
            float(np.median(sizes[self.counted])) / _MAD_OF_NORMAL if self.counted.any() else 0
        )
        return self.counted & (sizes <= OUTLYING * max(1.0, typical))

    @property
    def freedom(self) -> int:
        """The degrees of freedom."""
        return int(self.inliers.sum()) - self.rank

    @property
    def is_known(self) -> bool:
        """Whether there is a sigma, or enough measurements to show the scatter."""
        return self.freedom >= (0 if self.terms._has_sigma else 1)

    @property
    def reduced_chi_square(self) -> float:
        """Of the inliers; NaN without degrees of freedom."""
        squares = float(np.square(self.residuals[self.inliers]).sum())
        return squares / self.freedom if self.freedom > 0 else math.nan

    @property
    def deviation(self) -> float:
        """The s of the covariance."""
        return math.sqrt(self._influence) / self.stiffness

    @property
    def quantile(self) -> float:
        """How many standard errors a 95% interval reaches to each side."""
        level = (1 + CONFIDENCE) / 2
        if self.terms._has_sigma:
            return float(special.ndtri(level))
        return float(special.stdtrit(max(1, self.freedom), level))

    @property
    def rise(self) -> float:
        """By how much the value rises from the fit to the end of a 95% interval.

        It is the quantile of chi-square if sigma is known, and else that of the F-test.
        """
        return self.quantile**2 * self.deviation**2 * self.stiffness

    def psi(self, residuals: Floats) -> Floats:
        """Half the derivative of the loss by the residual."""
        return residuals * self.loss.slope(np.square(residuals))

    @cached_property
    def stiffness(self) -> float:
        """The mean of psi' over the inliers, which is 1 for least squares."""
        if not self.is_robust:
            return 1.0
        if self.terms._has_sigma:
            return _normal_mean(self._psi_slope(_NORMAL))
        # Residuals far beyond the scale of a loss may leave it no curvature to speak of.
        inliers = self.residuals[self.inliers]
        least = 0.1 * float(self.loss.slope(np.square(inliers)).mean())
        return max(float(self._psi_slope(inliers).mean()), least, 1e-150)

    @cached_property
    def _influence(self) -> float:
        """The mean of psi² for an inlier, with the pull of the outliers shared among them."""
        count = max(1, int(self.inliers.sum()))
        squares = np.square(self.psi(self.residuals))
        if self.terms._has_sigma:
            usual = _normal_mean(np.square(self.psi(_NORMAL))) if self.is_robust else 1.0
            return usual + float(squares[~self.inliers].sum()) / count
        spread = float(self._psi_slope(self.residuals[self.inliers]).var()) if self.is_robust else 0
        correction = 1 + self.rank / count * spread / self.stiffness**2
        return correction**2 * float(squares.sum()) / max(1, self.freedom)

    def _psi_slope(self, residuals: Floats) -> Floats:
        squares = np.square(residuals.clip(-1e30, 1e30))
        return np.asarray(self.loss.slope(squares) + 2 * squares * self.loss.curvature(squares))


def _normal_mean(values: Floats) -> float:
    """The mean of a function of a standard normal variable, from its values at `_NORMAL`."""
    return float(np.average(values, weights=np.exp(-np.square(_NORMAL) / 2)))
