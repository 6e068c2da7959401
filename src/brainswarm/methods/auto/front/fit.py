"""The surrogate's model of all objectives and constraints around one design."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from brainswarm.arrays import Floats
from brainswarm.methods.auto.front.archive import AUGMENT
from brainswarm.methods.auto.surrogate.kernel import Kernel
from brainswarm.methods.auto.surrogate.model import Model
from brainswarm.methods.auto.surrogate.outputs import Outputs
from brainswarm.methods.auto.surrogate.warping import likeliest_warp

#: An objective is hoped to be so many standard deviations below its mean.
OPTIMISM = 0.5


class Forecast(NamedTuple):
    terms: Floats  # the means, as the model's goal has them
    hoped: Floats  # scaled objectives
    chances: Floats  # of being feasible


class Fit:
    """Of rows with these features, of which the first is the centre.

    Each objective is warped, and given a small part of the sum of all. The surrogate then treats
    them as the entries of a sweep, whose worst is an augmented Chebyshev goal.
    """

    def __init__(self, kernel: Kernel, places: Floats, scaled: Floats, constraints: Floats) -> None:
        self.centre, count = places[0], scaled.shape[1]
        self.model = model = Model(kernel, places - places[0], plane=True)
        self._warp = warp = likeliest_warp(model, scaled, either_tail=False)
        warped, slopes, mix = warp(scaled), warp.slope(scaled[0]), np.eye(count) + AUGMENT
        self.outputs = Outputs(
            model, "worst", (warped - warped[0]) / slopes @ mix, constraints, True
        )
        self._level, self._unmix = warped[0], np.linalg.inv(mix) * slopes / self.outputs.slope
        white = np.hstack([model.white[:, :count] @ self._unmix, model.white[:, count:]])
        self._deviations = np.sqrt(np.mean(white**2, axis=0)) + 1e-150

    def forecast(self, places: Floats) -> Forecast:
        count, warp = len(self._level), self._warp
        means, variances, _ = self.model.predict((places - self.centre) @ self.model.frame)
        deviations = np.sqrt(variances)[:, None] * self._deviations
        warped = means[:, :count] @ self._unmix + self._level - OPTIMISM * deviations[:, :count]
        rise = np.expm1((warp.bend * warped).clip(0, 50)) / warp.bend + np.minimum(warped, 0)
        margins = (self.outputs.goal.limits - means[:, count:]) / deviations[:, count:]
        chances = np.exp(log_ndtr(margins).sum(axis=1))
        return Forecast(means[:, :count], warp.end + warp.unit * rise, chances)
