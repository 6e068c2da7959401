"""Monotone maps under which a function is easier to model. All are shifted logarithms.

Neither kind depends on where 0 lies, so a problem that is only shifted gets the same warps.
"""

from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.models.process import Process

#: An output's bends, from a straight line to nearly a plain logarithm.
BENDS = np.array([1e-12, 0.1, 0.4, 1.5, 6.0, 30.0, 300.0, 1e4])
#: The weight of a prior against sharp bends, whose likelihood grows without bound.
BEND_PRIOR = 0.3


def warp_inputs(shares: Floats, bends: Floats) -> Floats:
    """log(1 + (e^bend - 1) * share) / bend, which maps 0 to 1 onto itself.

    It is e^bend times as steep at 0 as at 1. So a bend of log(high / low) gives the logarithm of a
    variable, a negative one stretches the upper end, and 0 changes nothing.
    """
    if not (bent := bends.nonzero()[0]).size:
        return shares
    warped = shares.copy()
    warped[:, bent] = np.log1p(np.expm1(bends[bent]) * shares[:, bent].clip(0, 1)) / bends[bent]
    return warped


def unwarp_inputs(warped: Floats, bends: Floats) -> Floats:
    if not (bent := bends.nonzero()[0]).size:
        return warped
    shares = warped.copy()
    shares[:, bent] = np.expm1(bends[bent] * warped[:, bent]) / np.expm1(bends[bent])
    return shares


class Warp(NamedTuple):
    """For each output, log(1 + bend * (y - end) / unit) / bend, and straight beyond the end.

    With a negative unit it is mirrored, so that it still rises and shortens the lower tail.
    """

    end: Floats
    bend: Floats
    unit: Floats

    @classmethod
    def of(cls, outputs: Floats, bends: Floats) -> "Warp":
        """The unit reaches from a column's least value to its median; if mirrored, its greatest.

        A negative bend asks for the mirrored form.
        """
        ordered = np.sort(outputs, axis=0)
        median = ordered[len(ordered) // 2] / 2 + ordered[(len(ordered) - 1) // 2] / 2
        end = np.where(bends > 0, ordered[0], ordered[-1])
        whole = (ordered[0] - end) + (ordered[-1] - end)
        unit = np.where(abs(median - end) > 1e-100 * abs(whole), median - end, whole)
        return cls(end, abs(bends), np.where(unit != 0, unit, 1.0))

    def __call__(self, y: Floats | float) -> Floats:
        rise = (y - self.end) / self.unit
        warped: Floats = np.log1p(self.bend * np.maximum(rise, 0)) / self.bend + np.minimum(rise, 0)
        return warped * np.sign(self.unit)

    def inverse(self, warped: Floats) -> Floats:
        rise = warped * np.sign(self.unit)
        rise = np.expm1((self.bend * rise).clip(0, 50)) / self.bend + np.minimum(rise, 0)
        y: Floats = self.end + self.unit * rise
        return y

    def slope(self, y: Floats | float) -> Floats:
        rise = np.maximum((y - self.end) / self.unit, 0)
        slope: Floats = 1 / (abs(self.unit) * (1 + self.bend * rise))
        return slope


def likeliest_bends(process: Process, outputs: Floats, either_tail: bool) -> Floats:
    """For `Warp.of`, by the likelihood of the unwarped outputs (Snelson et al. 2004).

    Without `either_tail`, only high values are drawn in, and less sharply: that suits an objective.
    """
    bends = np.concatenate([BENDS, -BENDS]) if either_tail else BENDS[:-2]
    rows = len(outputs)
    warps = Warp.of(outputs[:, :, None], bends)
    warped = warps(outputs[:, :, None])
    variances = process.variances((warped - warped[0]).reshape(rows, -1)).reshape(-1, len(bends))
    log_deviations = np.log(np.maximum(variances, 1e-20)) / 2 + np.log(abs(warps.unit))
    log_slopes = -abs(warped).sum(axis=0) * abs(bends)
    costs = (rows - 1) * log_deviations - log_slopes + BEND_PRIOR * np.log1p(abs(bends))
    chosen: Floats = bends[costs.argmin(axis=1)]
    return chosen
