"""A Gaussian process of several outputs: one factorization, and a variance for each output."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.spatial.distance import cdist

from brainswarm.arrays import Floats
from brainswarm.methods.auto.surrogate.kernel import NOISE, REMOTE, Gradient, Kernel

#: A plane is first taken out of the outputs if there are this many rows for each feature.
PLANE_NEEDS = 1.5


class Model:
    """Its rows are `offsets` from row 0. Other points are given as z = offset @ `frame`.

    Each row is the mean of `counts` evaluations. With `plane`, each output has a least-squares
    plane as its prior mean. Linear outputs are then exact, and do not draw the kernel away from
    the others.
    """

    def __init__(
        self, kernel: Kernel, offsets: Floats, plane: bool, counts: Floats | None = None
    ) -> None:
        z = offsets @ kernel.metric
        count, size = z.shape
        counts = np.ones(count) if counts is None else counts
        self.kernel, self.span = kernel, math.sqrt(np.vdot(z, z) / count) or 1.0
        self.frame, self.z = kernel.metric / self.span, z / self.span
        self._rough, self._linear, self._quadratic, noise, remote = kernel.amplitudes.tolist()
        self._level = 10 * (self._rough + self._linear + self._quadratic)
        self._rate = math.sqrt(5) / kernel.length
        self._remoteness = np.einsum("ij,ij->i", self.z, self.z) ** 3
        #: The variance of each row's noise, rounding included, for an output of variance 1.
        self.noise: Floats = noise / counts + remote * self._remoteness
        self._counts, self._to_slopes = counts, None
        if plane and count >= PLANE_NEEDS * size + 2:
            self._to_slopes = np.linalg.pinv(self.z, 1e-7)

        self._parts = self._between(self.z, self.z)
        matrix = self._total(*self._parts[:2])
        diagonal, rounding = matrix.diagonal().copy(), 1e-14
        while True:
            matrix.flat[:: count + 1] = diagonal * (1 + rounding) + self.noise
            root, failed = dpotrf(matrix, lower=1)
            if not failed or rounding > 1:
                break
            rounding *= 100
        self.noise += rounding * diagonal
        #: That of one more evaluation near row 0.
        self.least_noise = noise + rounding * diagonal.item(0)
        self._whiten: Floats = dtrtri(root, lower=1, overwrite_c=1)[0]

    def variances(self, outputs: Floats) -> Floats:
        """The likeliest variance of each column, as a factor on the kernel."""
        if self._to_slopes is not None:
            outputs = outputs - outputs[0]
            outputs -= self.z @ (self._to_slopes @ outputs)
        white = self._whiten @ outputs
        variances: Floats = np.einsum("ij,ij->j", white, white) / len(white) + 1e-300
        return variances

    def condition(self, outputs: Floats) -> None:
        """Take the outputs to predict, a column for each. Row 0 should be near 0."""
        self._slopes = np.zeros((self.z.shape[1], outputs.shape[1]))
        if self._to_slopes is not None:
            self._slopes = self._to_slopes @ outputs
        #: What the planes leave of the outputs.
        self.rest = outputs - self.z @ self._slopes
        #: That, with the rows made independent: each column's mean square is its variance.
        self.white = self._whiten @ self.rest
        self._weights = self._whiten.T @ self.white
        #: What the model takes for noise in each row.
        self.misfit = self.noise[:, None] * self._weights

    def noise_at(self, z: Floats, repeats: int) -> Floats:
        """The variance of the noise in the mean of `repeats` evaluations at each z."""
        remote = self.kernel.amplitudes[REMOTE] * np.einsum("ij,ij->i", z, z) ** 3
        noise: Floats = self.least_noise / repeats + remote
        return noise

    def covariance(self, z: Floats, other: Floats) -> Floats:
        """Before any data, for an output of variance 1."""
        return self._total(*self._between(z, other)[:2])

    def mean(self, z: Floats) -> Floats:
        return self.covariance(z, self.z) @ self._weights + z @ self._slopes

    def predict(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """The means, the variances for an output of variance 1, and a factor V.

        The data reduce `covariance(z, z)` by V @ V.T.
        """
        cross, squares = self.covariance(z, self.z), np.einsum("ij,ij->i", z, z)
        factor = cross @ self._whiten.T
        prior = self._rough + self._level + squares * (self._linear + squares * self._quadratic)
        left = np.maximum(prior - np.einsum("ij,ij->i", factor, factor), 1e-16 * prior)
        return cross @ self._weights + z @ self._slopes, left, factor

    def expand(self, z: Floats) -> tuple[Floats, Floats, Callable[[Floats], Floats]]:
        """At one point: the means, their Jacobian, and the Hessian of any weighted sum of them."""
        gaps, dots, rate = z - self.z, self.z @ z, self._rate
        s = rate * np.sqrt(np.einsum("ij,ij->i", gaps, gaps))
        decay = self._rough * np.exp(-s)
        fall = (1 + s) * decay
        cross = fall + s * s * decay / 3 + dots * (self._linear + self._quadratic * dots)
        fall *= -rate * rate / 3
        slopes = fall * gaps.T + (self._linear + 2 * self._quadratic * dots) * self.z.T

        def hessian(shares: Floats) -> Floats:
            weights = self._weights @ shares
            total: Floats = (gaps.T * (weights * decay * (rate**4 / 3))) @ gaps
            total += (self.z.T * (2 * self._quadratic * weights)) @ self.z
            total.flat[:: len(z) + 1] += weights @ fall
            return total

        means = (cross + self._level) @ self._weights + z @ self._slopes
        return means, (slopes @ self._weights + self._slopes).T, hessian

    def improved_kernel(self, factors: Floats) -> Kernel:
        """A likelier kernel. An output's factor is the root of its share over its variance.

        The gradient is that of Rasmussen and Williams (2006), Eq. 5.9.
        """
        z, (matern, dots, fall) = self.z, self._parts
        inverse, weights = self._whiten.T @ self._whiten, self._weights * factors
        outer, squares = weights @ weights.T, dots * dots
        noises = np.array([1 / self._counts, self._remoteness])
        traces = [
            [*(np.vdot(m, part) for part in (matern, dots, squares)), *noises @ m.diagonal()]
            for m in (outer, inverse)
        ]
        fits, costs = np.maximum(traces, 0) * self.kernel.amplitudes
        outer -= inverse
        pull = outer * fall
        rough = z.T @ (pull @ z - pull.sum(axis=1)[:, None] * z) * (self._rough * self._rate**2 / 3)
        trend = z.T @ ((outer * (self._linear + 2 * self._quadratic * dots)) @ z)
        gradient = Gradient(fits, costs, -rough.trace() / len(z), rough + trend)
        if not math.isfinite(gradient.metric.sum() + fits[: NOISE + 1].sum()):
            return self.kernel
        return self.kernel.improved(gradient, len(z))

    def _between(self, z: Floats, other: Floats) -> tuple[Floats, Floats, Floats]:
        """The Matérn part, the dot products, and (1 + s) exp(-s), for the former's slope."""
        s = cdist(z, other)
        s *= self._rate
        decay = np.exp(-s)
        fall = (1 + s) * decay
        s *= s
        s *= decay
        s *= 1 / 3
        s += fall
        return s, z @ other.T, fall

    def _total(self, matern: Floats, dots: Floats) -> Floats:
        total: Floats = self._quadratic * dots
        total += self._linear
        total *= dots
        total += self._rough * matern
        total += self._level
        return total
