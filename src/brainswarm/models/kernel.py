"""The covariance of the Gaussian process.

An offset from the model's centre is placed at z = offset @ metric / span. The span is the root
mean square length of the data's offset @ metric, so the data have |z| of about 1 however small
the region is, and a length in spans grows as the root of the dimension (Hvarfner et al. 2024).

    k(z, z') = rough * Matérn 5/2 (|z - z'| / length) + linear * z.z' + quadratic * (z.z')² + LEVEL

The last three alone would give the quadratic of least Frobenius norm, as in Powell's methods. Each
row also has noise, of variance `noise + remote * |z|^6`. The second part is what a Taylor series
leaves out, and keeps distant rows from spoiling a local model at its centre.
"""

import math
from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Floats

#: The places in `Kernel.amplitudes`.
ROUGH, LINEAR, QUADRATIC, NOISE, REMOTE = range(5)
#: The variance of the constant term: wide enough to leave the mean to the data.
LEVEL = 20.0
#: The length that is expected, in spans; chosen on the engineering models and BBOB.
LENGTH = 1.2
#: With more features, the rows of a model are too few to show correlations between them.
MOST_CORRELATED = 40


class Parts(NamedTuple):
    """For each pair of points, with s = sqrt(5) |z - z'| / length."""

    matern: Floats  # (1 + s + s² / 3) exp(-s)
    fall: Floats  # (1 + s) exp(-s); the Matérn part's slope by s is -s / 3 times this
    decay: Floats  # exp(-s)
    dots: Floats  # z.z'


class Kernel(NamedTuple):
    """The metric is a matrix, or the diagonal of one: a scale for each feature.

    If `smooth`, the squared exponential exp(-s² / 6) takes the place of the Matérn term. It has the
    same curvature at 0, and needs fewer rows for an output with no kink in any derivative.
    """

    metric: Floats
    length: float
    amplitudes: Floats
    smooth: bool = False

    @classmethod
    def first(cls, size: int, noisy: bool) -> "Kernel":
        """What a local model of so many features believes before it has any data."""
        metric = np.eye(size) if size <= MOST_CORRELATED else np.ones(size)
        return cls(metric, LENGTH, np.array([1, 1, 0.3, 0.1 if noisy else 1e-3, 1e-4]))

    @property
    def rate(self) -> float:
        """s for each unit of distance."""
        return math.sqrt(5) / self.length

    def stretch(self, offsets: Floats) -> Floats:
        """offsets @ metric."""
        return offsets @ self.metric if self.metric.ndim == 2 else offsets * self.metric

    def parts(self, z: Floats, other: Floats) -> Parts:
        dots = z @ other.T
        squares = dots * -2
        squares += squared_lengths(z)[:, None]
        squares += squared_lengths(other)
        squares = np.abs(squares, out=squares)  # rounding may leave them just below 0
        squares *= self.rate**2
        if self.smooth:
            bell = np.exp(squares / -6)
            return Parts(bell, bell, bell / 3, dots)
        fall = np.sqrt(squares)
        decay = np.exp(-fall)
        fall += 1
        fall *= decay
        squares *= decay
        squares *= 1 / 3
        squares += fall
        return Parts(squares, fall, decay, dots)

    def total(self, parts: Parts) -> Floats:
        """k(z, z'), without the noise."""
        total: Floats = self.amplitudes[QUADRATIC] * parts.dots
        total += self.amplitudes[LINEAR]
        total *= parts.dots
        total += self.amplitudes[ROUGH] * parts.matern
        total += LEVEL
        return total

    def between(self, z: Floats, other: Floats) -> Floats:
        """k for each pair of rows."""
        return self.total(self.parts(z, other))

    def variance(self, z: Floats) -> Floats:
        """k(z, z) for each row."""
        rough, linear, quadratic = self.amplitudes[:NOISE]
        squares = squared_lengths(z)
        variance: Floats = LEVEL + rough + squares * (linear + squares * quadratic)
        return variance


def squared_lengths(rows: Floats) -> Floats:
    squares: Floats = np.einsum("ij,ij->i", rows, rows)
    return squares


def split(metric: Floats) -> tuple[Floats, Floats, Floats]:
    """Of metric @ metric.T: the scales, and the correlations' eigenvalues and eigenvectors."""
    product = metric @ metric.T
    scales = np.sqrt(product.diagonal())
    values, vectors = np.linalg.eigh(product / scales / scales[:, None])
    return scales, np.maximum(values, 1e-12), vectors
