"""Outputs that range over decades are modelled by a shifted logarithm, chosen by its likelihood."""

from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.auto.surrogate.model import Model

#: From a straight line to nearly a plain logarithm. Only constraints may take the last two.
BENDS = np.array([1e-12, 0.1, 0.4, 1.5, 6.0, 30.0, 300.0, 1e4])
#: The weight of a prior against sharp bends, whose likelihood grows without bound.
BEND_PRIOR = 0.3


class Warp(NamedTuple):
    """For each column, log(1 + bend * (y - end) / unit) / bend, and straight beyond the end.

    With a negative unit it is mirrored, so that it still rises and shortens the lower tail.
    """

    end: Floats
    bend: Floats
    unit: Floats

    def __call__(self, y: Floats | float) -> Floats:
        rise = (y - self.end) / self.unit
        warped: Floats = np.log1p(self.bend * np.maximum(rise, 0)) / self.bend + np.minimum(rise, 0)
        return warped * np.sign(self.unit)

    def slope(self, y: Floats | float) -> Floats:
        rise = np.maximum((y - self.end) / self.unit, 0)
        slope: Floats = 1 / (abs(self.unit) * (1 + self.bend * rise))
        return slope


def likeliest_warp(model: Model, outputs: Floats, either_tail: bool) -> Warp:
    """With `either_tail`, a column and its negative get warps that mirror each other."""
    count, width = outputs.shape
    ordered = np.sort(outputs, axis=0)
    ends, bends = (ordered[[0, -1]], BENDS) if either_tail else (ordered[:1], BENDS[:-2])
    units = ordered[count // 2] / 2 + ordered[(count - 1) // 2] / 2 - ends
    whole = (ordered[0] - ends) + (ordered[-1] - ends)
    units = np.where(abs(units) > 1e-100 * abs(whole), units, np.where(whole != 0, whole, 1.0))
    logs = np.log1p(((outputs[:, None] - ends) / units)[..., None] * bends)
    variances = model.variances((logs / bends).reshape(count, -1)).reshape(len(ends), width, -1)
    log_deviations = np.log(np.maximum(variances, 1e-20)) / 2 + np.log(abs(units))[..., None]
    costs = (count - 1) * log_deviations + logs.sum(axis=0) + BEND_PRIOR * np.log1p(bends)
    side, bend = np.divmod(costs.transpose(1, 0, 2).reshape(width, -1).argmin(axis=1), len(bends))
    columns = np.arange(width)
    return Warp(ends[side, columns], bends[bend], units[side, columns])
