"""A Gaussian process of several outputs (Rasmussen and Williams 2006, whose equations are named).

All outputs share one kernel, times a variance of their own. So with n rows one factorization of
K = k(Z, Z) + noise = L L' serves them all, and a column y of outputs has

    variance  v = y' K⁻¹ y / n,  the likeliest
    mean      k(z, Z) K⁻¹ y                            (Eq. 2.25)
    doubt     v (k(z, z) - k(z, Z) K⁻¹ k(Z, z))        (Eq. 2.26)
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from brainswarm.arrays import Bools, Floats, Ints
from brainswarm.models.kernel import (
    LINEAR,
    MOST_CORRELATED,
    NOISE,
    QUADRATIC,
    REMOTE,
    ROUGH,
    Kernel,
    squared_lengths,
)

#: Slopes get a flat prior only with this many rows for each feature, so that some are left over.
PLANE_NEEDS = 1.5
#: A reading is wild if the other rows miss it by so many standard deviations.
WILD = 5.0
#: At most this share of the rows can be wild. More would be the noise itself.
MOST_WILD = 0.1
#: With many features, an output's prior mean follows at most so many of them.
MOST_SPARSE = 4
#: Beside the curved terms, a linear one of this amplitude leaves the slopes wholly to the data.
FREE_SLOPES = 1e6


class Process:
    """The process on rows at `offsets` from a centre, each the mean of `counts` evaluations.

    With `plane`, each output has slopes of its own, whatever the kernel that they share. With few
    features they get a flat prior, as in universal kriging, and a linear output is just its plane.
    With many, the few that stand out for an output are its prior mean: the stress in one member of
    a structure is then known from far fewer rows than there are members.
    """

    def __init__(
        self, kernel: Kernel, offsets: Floats, counts: Floats | None = None, plane: bool = False
    ) -> None:
        z = kernel.stretch(offsets)
        rows, size = z.shape
        self._sparse = plane and size > MOST_CORRELATED
        self._free = plane and not self._sparse and rows >= PLANE_NEEDS * size + 2
        if self._free:
            amplitudes = kernel.amplitudes / kernel.amplitudes[[ROUGH, QUADRATIC]].max()
            amplitudes[LINEAR] = FREE_SLOPES
            kernel = kernel._replace(amplitudes=amplitudes)
        self.kernel = kernel
        self.plane = plane
        self.span = math.sqrt(np.vdot(z, z) / rows) or 1.0
        self.z = z = z / self.span
        self.counts = np.ones(rows) if counts is None else counts
        self.parts = kernel.parts(z, z)
        self.remoteness = self.parts.dots.diagonal() ** 3
        noise = kernel.amplitudes[NOISE] / self.counts + kernel.amplitudes[REMOTE] * self.remoteness
        root, rounding = _cholesky(kernel.total(self.parts), noise)
        #: The variance of each row's noise, rounding included, for an output of variance 1.
        self.noise: Floats = noise + rounding
        #: That of one more evaluation at the centre.
        self.least_noise = float(kernel.amplitudes[NOISE] + rounding.min())
        #: Half the logarithm of K's determinant.
        self.log_volume = float(np.log(root.diagonal()).sum())
        #: L⁻¹, which makes the rows independent.
        self.whiten: Floats = dtrtri(root, lower=1, overwrite_c=1)[0]
        self._to_slopes = None

    def place(self, offsets: Floats) -> Floats:
        """The z of offsets from the centre."""
        return self.kernel.stretch(offsets) / self.span

    def noise_at(self, z: Floats, repeats: int) -> Floats:
        """The variance of the noise in the mean of `repeats` evaluations at each z."""
        remote: Floats = self.kernel.amplitudes[REMOTE] * squared_lengths(z) ** 3
        return self.least_noise / repeats + remote

    def variances(self, outputs: Floats) -> Floats:
        """v for each column."""
        return _mean_squares(self.whitened(outputs)[1])

    def whitened(self, outputs: Floats) -> tuple[Floats | None, Floats]:
        """The slopes of each column's prior mean if it has any, and L⁻¹ times what they leave."""
        if self._free:
            z = self.z
            normal = z.T @ z + 1e-14 * len(z) * np.eye(z.shape[1])
            slopes = np.asarray(np.linalg.solve(normal, z.T @ outputs), dtype=float)
            slopes *= _mean_squares(outputs - z @ slopes) < 1e-16 * _mean_squares(outputs)
            return slopes, self.whiten @ (outputs - z @ slopes)
        white = self.whiten @ outputs
        return _sparse_slopes(self.whiten @ self.z, white) if self._sparse else (None, white)


class Expansion(NamedTuple):
    """The posterior means around one point, along the rows of a basis."""

    means: Floats
    jacobian: Floats  # by output and direction
    hessian: Callable[[Floats], Floats]  # of the sum of the outputs with these weights


class Posterior:
    """The process, given `outputs` with a column for each. They should be near 0 at the centre."""

    def __init__(self, process: Process, outputs: Floats) -> None:
        self.process = process
        self.outputs = outputs
        #: The outputs, with the rows made independent.
        self._slopes, self.white = process.whitened(outputs)
        self.variances = _mean_squares(self.white)
        #: K⁻¹ y.
        self.weights = process.whiten.T @ self.white

    def misfit(self) -> Floats:
        """What the model takes for noise in each row and output."""
        return self.process.noise[:, None] * self.weights

    def is_linear(self) -> Bools:
        """Which outputs are all prior mean, but for rounding."""
        return np.asarray(self.variances < 1e-12 * _mean_squares(self.outputs))

    def mean(self, z: Floats) -> Floats:
        """By point and output."""
        return self._mean(z, self.process.kernel.between(z, self.process.z))

    def predict(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """The means, the variances for an output whose v is 1, and a factor V.

        The data reduce the covariance k(z, z) of these points by V @ V.T.
        """
        process = self.process
        cross = process.kernel.between(z, process.z)
        factor = cross @ process.whiten.T
        prior = process.kernel.variance(z)
        left = np.maximum(prior - squared_lengths(factor), 1e-16 * prior)
        return self._mean(z, cross), left, factor

    def expand(self, z: Floats, basis: Floats) -> Expansion:
        """The means at z + step @ basis, and their derivatives by the step at 0."""
        kernel = self.process.kernel
        rough, linear, quadratic = kernel.amplitudes[:NOISE]
        parts = kernel.parts(z[None], self.process.z)
        rows = basis @ self.process.z.T
        gaps = (basis @ z)[:, None] - rows
        pull = -rough * kernel.rate**2 / 3 * parts.fall[0]
        jacobian = (pull * gaps + (linear + 2 * quadratic * parts.dots[0]) * rows) @ self.weights
        if self._slopes is not None:
            jacobian += basis @ self._slopes

        def hessian(shares: Floats) -> Floats:
            weights = self.weights @ shares
            total: Floats = (
                gaps * (rough * kernel.rate**4 / 3 * weights * parts.decay[0])
            ) @ gaps.T
            total += (rows * (2 * quadratic * weights)) @ rows.T
            total += (weights @ pull) * (basis @ basis.T)
            return total

        return Expansion(self._mean(z[None], kernel.total(parts))[0], jacobian.T, hessian)

    def slopes_at_centre(self, columns: Ints) -> Floats:
        """Of these outputs' means by z at 0: `expand` for all features, with no basis."""
        kernel = self.process.kernel
        z = self.process.z
        fall = kernel.parts(np.zeros_like(z[:1]), z).fall[0]
        pull = kernel.amplitudes[ROUGH] * kernel.rate**2 / 3 * fall + kernel.amplitudes[LINEAR]
        slopes: Floats = (self.weights[:, columns].T * pull) @ z
        return slopes if self._slopes is None else slopes + self._slopes[:, columns].T

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Each row's outputs less what the other rows predict, and the variance of that for v = 1.

        This is Eq. 5.12. The kernel stays as it is.
        """
        variances = 1 / squared_lengths(self.process.whiten.T)
        return self.weights * variances[:, None], variances

    def wild(self) -> Ints:
        """The row that the others miss most, if that is by more than any noise of theirs explains.

        Its error is measured against the v of the others (an externally studentized residual).
        """
        errors, variances = self.leave_one_out()
        rows = len(errors)
        shares = (errors**2 / variances[:, None] / (rows * self.variances)).max(axis=1)
        worst = shares.argmax(keepdims=True)
        wild: Ints = worst[(rows - 1) * shares[worst] > WILD**2 * (1 - shares[worst])]
        return wild

    def _mean(self, z: Floats, cross: Floats) -> Floats:
        means = cross @ self.weights
        return means if self._slopes is None else means + z @ self._slopes


def _sparse_slopes(features: Floats, outputs: Floats) -> tuple[Floats, Floats]:
    """Slopes along the few features that stand out for each output, and what those leave of it.

    This is matching pursuit (Mallat and Zhang 1993) on whitened rows.
    """
    norms = np.sqrt(squared_lengths(features.T)) + 1e-300
    features = features / norms
    slopes = np.zeros((len(norms), outputs.shape[1]))
    columns = np.arange(outputs.shape[1])
    for _ in range(MOST_SPARSE):
        fits = features.T @ outputs
        best = abs(fits).argmax(axis=0)
        found = fits[best, columns]
        left = _mean_squares(outputs) - found**2 / len(outputs)
        # By chance alone, the largest of d squares is about 2 log d variances.
        found *= found**2 > 3 * math.log(len(norms)) * left
        outputs = outputs - features[:, best] * found
        slopes[best, columns] += found / norms[best]
    return slopes, outputs


def _cholesky(matrix: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """The root of the matrix with `noise` on its diagonal, and what more rounding called for."""
    diagonal = matrix.diagonal().copy()
    for rounding in 1e-14 * 100.0 ** np.arange(9):
        matrix.flat[:: len(matrix) + 1] = diagonal * (1 + rounding) + noise
        root, failed = dpotrf(matrix, lower=1)
        if not failed:
            break
    return root, rounding * diagonal


def _mean_squares(columns: Floats) -> Floats:
    return squared_lengths(columns.T) / len(columns) + 1e-300
