"""A fit's residuals and constraints, taken as linear around one point.

The misfit is sum rho(r²) + sum (w max(0, c))², for residuals r and constraints c <= 0 with the
weights w. Coordinates are shares of each variable's range, so the box is the unit cube.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from brainswarm.arrays import Bools, Floats
from brainswarm.fitting.jacobian import root
from brainswarm.losses import Loss

#: A step across the whole box costs this share of `rise`, so flat directions stay where they are.
_RIDGE = 1e-4
#: A mismatch counts as a share of the change in the residuals, or of this share of sqrt(rise).
_LEAST_CHANGE = 0.15
_MOST_REWEIGHTINGS = 40


class Sample(NamedTuple):
    """An evaluation: the residuals before any loss, and then the constraints."""

    point: Floats
    responses: Floats


@dataclass(frozen=True)
class Misfit:
    """The function that is profiled, and by how much it rises to the end of an interval."""

    loss: Loss
    weights: Floats  # of the constraints
    rise: float
    #: The norm of the error in one evaluation's residuals, as from too few printed digits.
    rounding: float = 0.0

    def least_gain(self, share: float) -> float:
        """This share of the rise, or the most by which rounding may change the misfit."""
        return max(share * self.rise, 2 * self.rounding * math.sqrt(self.rise))

    def __call__(self, responses: Floats) -> float:
        residuals, constraints = self.split(responses)
        excess = self.weights * np.maximum(constraints, 0)
        return float(self.loss.rho(np.square(residuals)).sum() + excess @ excess)

    def split(self, responses: Floats) -> tuple[Floats, Floats]:
        count = len(responses) - len(self.weights)
        return responses[:count], responses[count:]

    def row_weights(self, responses: Floats) -> Floats:
        """Those with which least squares has the gradient of the misfit at these responses."""
        residuals, constraints = self.split(responses)
        softening = np.sqrt(self.loss.slope(np.square(residuals)))
        return np.concatenate([softening, self.weights * (constraints > 0)])


@dataclass(frozen=True)
class LinearModel:
    """`slopes` has a row for each response of the `centre`."""

    misfit: Misfit
    centre: Sample
    slopes: Floats
    #: The largest relative error of a prediction since the slopes were measured.
    mismatch: float = 0.0

    @property
    def value(self) -> float:
        return self.misfit(self.centre.responses)

    def minimum(self, start: Floats, free: Bools, damping: float = 0.0) -> tuple[Floats, float]:
        """The point of least misfit that differs from `start` only in `free`, and that misfit.

        It is found by iteratively reweighted least squares within the box. `damping` is that of
        Levenberg and Marquardt.
        """
        responses = self.centre.responses + self.slopes @ (start - self.centre.point)
        if not free.any():
            return start, self.misfit(responses)
        slopes = self.slopes[:, free]
        ridge = float(np.sqrt((_RIDGE + damping) * self.misfit.rise))

        def objective(step: Floats) -> float:
            return self.misfit(responses + slopes @ step) + ridge**2 * float(step @ step)

        step = np.zeros(slopes.shape[1])
        weights = self.misfit.row_weights(responses)
        least = objective(step)
        for _ in range(_MOST_REWEIGHTINGS):
            target = _bounded_step(slopes, responses, weights, ridge, start[free])
            trials = (step + (target - step) / 2**halvings for halvings in range(20))
            step = next((trial for trial in trials if objective(trial) <= least), step)
            before = least
            least = objective(step)
            used = weights
            weights = self.misfit.row_weights(responses + slopes @ step)
            if np.array_equal(used, weights) or (
                before - least < 1e-5 * self.misfit.rise and np.array_equal(used > 0, weights > 0)
            ):
                break
        point = start.copy()
        point[free] += step
        return point.clip(0, 1), self.misfit(responses + slopes @ step)

    def whitening(self) -> Floats:
        """A triangle R for which |R step|² is about the change in the misfit over `rise`."""
        weights = self.misfit.row_weights(self.centre.responses)
        weights[len(weights) - len(self.misfit.weights) :] = 0
        weighted = weights[:, None] * self.slopes / np.sqrt(self.misfit.rise)
        return root(weighted, np.eye(weighted.shape[1]))

    def updated(self, samples: list[Sample]) -> "LinearModel":
        """With the least change to the slopes that predicts the samples: Broyden's update."""
        steps = np.array([sample.point - self.centre.point for sample in samples]).T
        changes = np.array([sample.responses - self.centre.responses for sample in samples]).T
        errors = changes - self.slopes @ steps
        root = self.whitening()
        slopes = self.slopes + errors @ np.linalg.pinv(root @ steps, rcond=1e-4) @ root
        weights = self.misfit.row_weights(self.centre.responses)[:, None]
        least = _LEAST_CHANGE * np.sqrt(self.misfit.rise)
        size = max(float(np.linalg.norm(weights * changes)), least)
        mismatch = (float(np.linalg.norm(weights * errors)) - 2 * self.misfit.rounding) / size
        return replace(self, slopes=slopes, mismatch=max(self.mismatch, mismatch))

    def moved(self, sample: Sample) -> "LinearModel":
        """Updated with a sample, which is its new centre."""
        return replace(self.updated([sample]), centre=sample)


def _bounded_step(
    slopes: Floats, responses: Floats, weights: Floats, ridge: float, start: Floats
) -> Floats:
    """The least of |weights (responses + slopes step)|² + |ridge step|² within the box."""
    size = len(start)
    system = weights[:, None] * np.column_stack([slopes, -responses])
    triangle = root(system, ridge * np.eye(size, size + 1))
    norms = np.linalg.norm(triangle[:, :size], axis=0)
    # The solver's tolerance is absolute.
    scale = max(float(np.linalg.norm(triangle[:size, size])), ridge)
    bounds = -start * norms / scale, (1 - start) * norms / scale
    found = optimize.lsq_linear(
        triangle[:size, :size] / norms, triangle[:size, size] / scale, bounds, method="bvls"
    )
    return np.asarray(found.x * scale / norms)
