"""The covariance of the Gaussian process, and how it is learnt from the likelihood.

With z = offset @ metric / span, where the span is the root mean square length of the data's z:

    k(z, z') = rough * Matérn 5/2 (|z - z'| / length) + linear * z.z' + quadratic * (z.z')² + level

The last three alone would give the quadratic of least Frobenius norm, as in Powell's methods. Each
row also has noise, of variance `noise + remote * |z|^6`: the second part is what a Taylor series
leaves out, and keeps distant rows from spoiling the fit at the centre.
"""

import math
from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Floats

ROUGH, LINEAR, QUADRATIC, NOISE, REMOTE = range(5)
LEAST_AMPLITUDES = np.array([1e-12, 1e-4, 1e-12, 1e-15, 1e-15])

# These were chosen on the engineering models and BBOB, at 20 evaluations a variable.
#: The length that is expected, in spans.
LENGTH = 1.2
#: The rate of gradient ascent for the metric, and the largest change in one step.
RATE, MOST_CHANGE = 0.045, 0.3
#: Correlations learn at this share of the rate of the scales.
CORRELATION_RATE = 0.5
#: The precisions of the priors that draw log scales and log correlations toward 0.
SCALE_PRIOR, CORRELATION_PRIOR = 0.3, 1.3


class Gradient(NamedTuple):
    """Of the log likelihood. That of a log amplitude is half of its fit less its cost."""

    fits: Floats
    costs: Floats
    log_length: float  # per row of data
    metric: Floats  # by E, where the metric becomes metric @ (I + E)


class Kernel(NamedTuple):
    """The metric is scales times the symmetric root of correlations, and has determinant 1."""

    metric: Floats
    length: float
    amplitudes: Floats

    @classmethod
    def first(cls, size: int, noisy: bool) -> "Kernel":
        return cls(np.eye(size), LENGTH, np.array([1, 1, 0.3, 0.1 if noisy else 1e-3, 1e-4]))

    def improved(self, gradient: Gradient, count: int) -> "Kernel":
        """One step up the likelihood of `count` rows. The data change little between steps."""
        fits, costs, stretch, slopes = gradient
        # MacKay's (1992) fixed point. A part that explains nothing stays where it can be revived.
        least = np.where(costs < 0.02, 1.0, 0.2)
        amplitudes = self.amplitudes * np.clip((fits + 0.03) / (costs + 0.03), least, 5)
        amplitudes = np.clip(amplitudes / amplitudes[:NOISE].max(), LEAST_AMPLITUDES, 1e3)
        stretch -= math.log(self.length / LENGTH) / count
        length = self.length * math.exp(max(-MOST_CHANGE, min(stretch, MOST_CHANGE)))

        size = len(slopes)
        change = (slopes + slopes.T) * (CORRELATION_RATE / 2)
        change.flat[:: size + 1] = slopes.diagonal() - slopes.trace() / size
        rate = min(RATE, MOST_CHANGE / (math.sqrt(np.vdot(change, change)) + 1e-300))
        change *= rate
        metric = self.metric + self.metric @ (change + change @ change / 2)
        scales, values, vectors = _split(metric)
        logs = np.log(values) * ((1 - rate * CORRELATION_PRIOR) / 2)
        scales = np.log(np.maximum(scales / scales.max(), 1e-7)) * (1 - rate * SCALE_PRIOR)
        scales -= (scales.sum() + logs.sum()) / size
        metric = (np.exp(scales)[:, None] * vectors * np.exp(logs)) @ vectors.T
        return Kernel(metric, length, amplitudes)


def unit_steps(frame: Floats) -> Floats:
    """Rows of steps that `frame` makes orthonormal, each as near to one axis as can be."""
    scales, values, vectors = _split(frame)
    steps: Floats = (vectors / np.sqrt(values)) @ vectors.T / scales
    return steps


def _split(metric: Floats) -> tuple[Floats, Floats, Floats]:
    """The scales, and the eigenvalues and eigenvectors of the correlations."""
    product = metric @ metric.T
    scales = np.sqrt(product.diagonal())
    values, vectors = np.linalg.eigh(product / scales / scales[:, None])
    return scales, np.maximum(values, 1e-12), vectors
