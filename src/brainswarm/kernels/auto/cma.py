"""One generation of the swarm.

It is active CMA-ES (Hansen 2016) with diagonal decoding (Akimoto and Hansen 2020), on a Cholesky
factor (Krause, Arbones and Igel 2016).
A member is fold(mean + scales * y), where y = factor @ z and z is standard normal.
"""

import math
from typing import NamedTuple

from brainswarm.arrays import Floats, Ints
from brainswarm.kernels.jit import lean_kernel
from brainswarm.kernels.random import Stream, fill_normal

#: The share of a range, on each side of a wall, over which `fold` bends.
BEND = 0.03


class Rates(NamedTuple):
    """Learning rates, under Hansen's names. The last three are for the scales."""

    mu_eff: float
    c_sigma: float
    d_sigma: float
    c_c: float
    c_1: float
    c_mu: float
    c_cd: float
    c_1d: float
    c_mud: float


class Cloud(NamedTuple):
    """A normal distribution. With many variables `shape` and `factor` are empty: the identity."""

    lower: Floats
    upper: Floats
    floor: Floats  # the least scale of each coordinate
    mean: Floats
    scales: Floats
    shape: Floats  # the correlation matrix
    factor: Floats  # its Cholesky factor
    paths: Floats  # rows: for the size, the shape and the scales, then two of scratch
    weights: Floats  # by rank; negative for the worse half
    z: Floats
    y: Floats


@lean_kernel
def fold(t: float, low: float, high: float) -> float:
    """Map the line onto [low, high], smoothly, leaving the inside as it is (as pycma does)."""
    bend = BEND * (high - low)
    if low + bend <= t <= high - bend:
        return t
    span = high - low + 2 * bend
    t = abs((t - low + bend + span) % (2 * span) - span)  # mirrored; the distance from low - bend
    if t < 2 * bend:
        return low + t * (t / (4 * bend))
    if t > span - 2 * bend:
        return high - (span - t) * ((span - t) / (4 * bend))
    return low - bend + t


@lean_kernel
def scatter(cloud: Cloud, stream: Stream, noise: Floats, out: Floats) -> None:
    """Draw the members into `out`. `noise` is `cloud.z`, flat."""
    z, y, factor = cloud.z, cloud.y, cloud.factor
    count, n = z.shape
    fill_normal(stream, noise)
    for k in range(count):
        for i in range(n):
            y[k, i] = _dot(factor[i], z[k], n) if factor.size else z[k, i]
            out[k, i] = fold(
                cloud.mean[i] + cloud.scales[i] * y[k, i], cloud.lower[i], cloud.upper[i]
            )


@lean_kernel
def contract(cloud: Cloud, rates: Rates, order: Ints, age: int) -> float:
    """Learn from the members, ranked by `order`, in generation `age`.

    Return the largest scale that is above its floor, as a share of its range. It is 0 if there is
    none, or if the shape has become too thin for floats.
    """
    scales, shape, factor = cloud.scales, cloud.shape, cloud.factor
    z, y, paths, weights = cloud.z, cloud.y, cloud.paths, cloud.weights
    mu_eff, c_sigma, d_sigma, c_c, c_1, c_mu, c_cd, c_1d, c_mud = rates
    count, n = z.shape
    step, stretch = paths[3], paths[4]

    # The weighted mean of the members, and their weighted spread.
    keep = 1 - c_1
    for rank in range(count):
        keep -= c_mu * weights[rank]
    for i in range(n):
        step[i] = stretch[i] = 0.0
        paths[0, i] *= 1 - c_sigma
        for j in range(len(shape)):
            shape[i, j] *= keep
    gain = math.sqrt(c_sigma * (2 - c_sigma) * mu_eff)
    for rank in range(count):
        k, weight = order[rank], weights[rank]
        # A bad member counts by its direction alone, which keeps the shape positive definite.
        norm = 1.0 if weight > 0 else n / (_dot(z[k], z[k], n) + 1e-300)
        forward = max(weight, 0.0)
        for i in range(n):
            step[i] += forward * y[k, i]
            paths[0, i] += gain * forward * z[k, i]
            stretch[i] += weight * (norm * z[k, i] * z[k, i] - 1)
        _add_outer(shape, c_mu * weight * norm, y[k])

    # A path that is longer than a random walk's asks for larger steps.
    length = _dot(paths[0], paths[0], n)
    expected = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
    growth = math.exp(min(1.0, c_sigma / d_sigma * (math.sqrt(length) / expected - 1)))
    steady = length / (1 - math.exp(2 * age * math.log(1 - c_sigma))) < n * (2 + 4 / (n + 1))
    pull = math.sqrt(mu_eff) if steady else 0.0
    for i in range(n):
        cloud.mean[i] += scales[i] * step[i]
        paths[1, i] = (1 - c_c) * paths[1, i] + pull * math.sqrt(c_c * (2 - c_c)) * step[i]
        paths[2, i] = (1 - c_cd) * paths[2, i] + pull * math.sqrt(c_cd * (2 - c_cd)) * step[i]
    _add_outer(shape, c_1, paths[1])

    # Stretching an axis would bend a strongly correlated shape, so then it is done slowly.
    thinnest = 1.0
    for i in range(len(shape)):
        thinnest = min(thinnest, factor[i, i])
    damping = 2 * max(1.0, 4 / thinnest - 4)
    largest = 0.0
    for i in range(n):
        change = c_1d * (paths[2, i] * paths[2, i] - 1) + c_mud * stretch[i]
        # The shape's diagonal moves into the scales.
        stretch[i] = 1 / math.sqrt(max(shape[i, i], 1e-9)) if shape.size else 1.0
        paths[1, i] *= stretch[i]
        width = cloud.upper[i] - cloud.lower[i]
        scale = min(scales[i] * growth * math.exp(change / damping) / stretch[i], width)
        scales[i] = max(scale, cloud.floor[i])
        if scale > 1.5 * cloud.floor[i]:
            largest = max(largest, scale / width)
    for i in range(len(shape)):
        for j in range(n):
            shape[i, j] *= stretch[i] * stretch[j]
    return largest if _cholesky(shape, factor) else 0.0


@lean_kernel
def _dot(a: Floats, b: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total


@lean_kernel
def _add_outer(matrix: Floats, weight: float, vector: Floats) -> None:
    for i in range(len(matrix)):
        row = weight * vector[i]
        for j in range(len(vector)):
            matrix[i, j] += row * vector[j]


@lean_kernel
def _cholesky(matrix: Floats, factor: Floats) -> bool:
    for i in range(len(matrix)):
        for j in range(i):
            factor[i, j] = (matrix[i, j] - _dot(factor[i], factor[j], j)) / factor[j, j]
        rest = matrix[i, i] - _dot(factor[i], factor[i], i)
        if not rest > 1e-15:
            return False
        factor[i, i] = math.sqrt(rest)
    return True
