"""The surrogate's model of all objectives and constraints around one design."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from brainswarm.arrays import Floats
from brainswarm.methods.auto.front.archive import AUGMENT
from brainswarm.methods.auto.surrogate.learner import Learner
from brainswarm.methods.auto.surrogate.outputs import Outputs
from brainswarm.models.warps import Warp, likeliest_bends

#: An objective is hoped to be so many standard deviations below its mean.
OPTIMISM = 0.5


class Forecast(NamedTuple):
    terms: Floats  # the means, as the model's merit has them
    hoped: Floats  # scaled objectives
    chances: Floats  # of being feasible


class Forecaster:
    """Of rows at these points, of which the first is the centre.

    Each objective is warped, and given a small part of the sum of all. The surrogate then treats
    them as the entries of a sweep, whose worst is an augmented Chebyshev goal.
    """

    def __init__(
        self, learner: Learner, points: Floats, scaled: Floats, constraints: Floats
    ) -> None:
        self._view = learner.view
        self._centre = learner.view.places(points[:1])
        self._process = process = learner.process(points, None, plane=True)
        self._warp = Warp.of(scaled, likeliest_bends(process, scaled, either_tail=False))
        warped = self._warp(scaled)
        slopes = self._warp.slope(scaled[0])
        count = len(slopes)
        mix = np.eye(count) + AUGMENT
        terms = (warped - warped[0]) / slopes @ mix
        self.outputs = Outputs(learner, process, "worst", terms, constraints, exact=True)
        self._level = warped[0]
        self._unmix = np.linalg.inv(mix) * slopes / self.outputs.slope
        white = self.outputs.posterior.white
        white = np.hstack([white[:, :count] @ self._unmix, white[:, count:]])
        self._deviations = np.sqrt(np.mean(white**2, axis=0)) + 1e-150

    def place(self, points: Floats) -> Floats:
        """As the model has them: its own rows lie at a distance of about 1 from the centre."""
        return self._process.place(self._view.places(points) - self._centre)

    def __call__(self, points: Floats) -> Forecast:
        count = len(self._level)
        means, variances, _ = self.outputs.posterior.predict(self.place(points))
        deviations = np.sqrt(variances)[:, None] * self._deviations
        warped = means[:, :count] @ self._unmix + self._level - OPTIMISM * deviations[:, :count]
        margins = (self.outputs.merit.limits - means[:, count:]) / deviations[:, count:]
        chances = np.exp(log_ndtr(margins).sum(axis=1))
        return Forecast(means[:, :count], self._warp.inverse(warped), chances)
