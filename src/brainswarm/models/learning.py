"""Learning a kernel from the marginal likelihood.

With each output's variance v at its likeliest, and `shares` of the outputs that sum to 1,

    log likelihood = -n / 2 * sum of share * log v - log |K| / 2 + a constant
    its slope      = trace((sum of share * w w' / v - K⁻¹) dK) / 2,  where w = K⁻¹ y

(Rasmussen and Williams 2006, Eq. 5.9). So many outputs count as one: those of a simulator are far
from independent. The priors are normal in the logarithms of the length and of the metric.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from brainswarm.arrays import Floats
from brainswarm.models.kernel import LENGTH, NOISE, REMOTE, Kernel, split
from brainswarm.models.process import Posterior, Process

#: No amplitude falls below these, so that each can be revived.
LEAST_AMPLITUDES = np.array([1e-12, 1e-4, 1e-12, 1e-15, 1e-15])
# These were chosen on the engineering models and BBOB, at 20 evaluations a variable.
#: The rate of gradient ascent for the metric, and the largest change in one step.
RATE = 0.045
MOST_CHANGE = 0.3
#: The precisions of the priors that draw log scales and log correlations toward 0.
SCALE_PRIOR = 0.3
CORRELATION_PRIOR = 1.3


class Gradient(NamedTuple):
    """Of the log likelihood. That by a log amplitude is half of its fit less its cost."""

    fits: Floats
    costs: Floats
    log_length: float
    metric: Floats  # by E, where z becomes z @ (I + E); the diagonal if the metric is one


def log_likelihood(posterior: Posterior, shares: Floats) -> float:
    rows = len(posterior.outputs)
    return -rows / 2 * float(shares @ np.log(posterior.variances)) - posterior.process.log_volume


def gradient(posterior: Posterior, shares: Floats) -> Gradient:
    process = posterior.process
    kernel = process.kernel
    rough, linear, quadratic = kernel.amplitudes[:NOISE]
    matern, fall, _, dots = process.parts
    weights = posterior.weights * np.sqrt(shares / posterior.variances)
    outer = weights @ weights.T
    inverse = process.whiten.T @ process.whiten
    terms = matern, dots, dots * dots
    noises = np.array([1 / process.counts, process.remoteness])
    traces = [
        [*(np.vdot(matrix, term) for term in terms), *noises @ matrix.diagonal()]
        for matrix in (outer, inverse)
    ]
    fits, costs = np.maximum(traces, 0) * kernel.amplitudes

    outer -= inverse
    pull = outer * fall * (rough * kernel.rate**2 / 3)
    z = process.z
    by_rough = pull @ z - pull.sum(axis=1)[:, None] * z
    by_z = by_rough + (outer * (linear + 2 * quadratic * dots)) @ z
    by_metric = z.T @ by_z if kernel.metric.ndim == 2 else (z * by_z).sum(axis=0)
    return Gradient(fits, costs, -float(np.vdot(z, by_rough)), by_metric)


def improved(posterior: Posterior, shares: Floats) -> Kernel:
    """One step up the posterior of the kernel, for data that change little between steps."""
    kernel = posterior.process.kernel
    fits, costs, by_length, by_metric = gradient(posterior, shares)
    if not math.isfinite(by_metric.sum() + fits.sum()):
        return kernel
    # MacKay's (1992) fixed point. A term that explains nothing stays where it is.
    least = np.where(costs < 0.02, 1.0, 0.2)
    amplitudes = kernel.amplitudes * np.clip((fits + 0.03) / (costs + 0.03), least, 5)
    amplitudes = np.clip(amplitudes / amplitudes[:NOISE].max(), LEAST_AMPLITUDES, 1e3)
    stretch = (by_length - math.log(kernel.length / LENGTH)) / len(posterior.outputs)
    length = kernel.length * math.exp(max(-MOST_CHANGE, min(stretch, MOST_CHANGE)))
    return Kernel(_improved_metric(kernel.metric, by_metric), length, amplitudes)


def _improved_metric(metric: Floats, slopes: Floats) -> Floats:
    """It is scales times the symmetric root of correlations, and keeps a determinant of 1."""
    size = len(metric)
    if metric.ndim == 1:
        change = slopes - slopes.mean()
    else:
        change = (slopes + slopes.T) / 4  # correlations are many, so they learn at half the rate
        change.flat[:: size + 1] = slopes.diagonal() - slopes.trace() / size
    rate = min(RATE, MOST_CHANGE / (math.sqrt(np.vdot(change, change)) + 1e-300))
    change *= rate
    if metric.ndim == 1:
        return _shrunk(metric * np.exp(change), rate)
    scales, values, vectors = split(metric + metric @ (change + change @ change / 2))
    logs = np.log(values) * ((1 - rate * CORRELATION_PRIOR) / 2)
    root: Floats = (vectors * np.exp(logs - logs.mean())) @ vectors.T
    return _shrunk(scales, rate)[:, None] * root


def _shrunk(scales: Floats, rate: float) -> Floats:
    logs = np.log(np.maximum(scales / scales.max(), 1e-7)) * (1 - rate * SCALE_PRIOR)
    shrunk: Floats = np.exp(logs - logs.mean())
    return shrunk


def likeliest(
    start: Kernel, offsets: Floats, outputs: Floats, scale_prior: float, steps: int
) -> Kernel:
    """The most probable kernel with a scale for each feature and no remote noise, by L-BFGS."""
    shares = np.full(outputs.shape[1], 1 / outputs.shape[1])

    def kernel_at(logs: Floats) -> Kernel:
        amplitudes, length, scales = np.split(np.exp(logs), [REMOTE, REMOTE + 1])
        return Kernel(scales, length.item(), np.append(amplitudes, 0.0), start.smooth)

    def cost(logs: Floats) -> tuple[float, Floats]:
        posterior = Posterior(Process(kernel_at(logs), offsets), outputs)
        fits, costs, by_length, by_scales = gradient(posterior, shares)
        # A scale also changes the span, which shrinks all of z.
        by_scales -= by_scales.sum() * np.square(posterior.process.z).mean(axis=0)
        slopes = np.concatenate([(fits - costs)[:REMOTE] / 2, [by_length], by_scales])
        pull = precisions * (logs - expected)
        return pull @ (logs - expected) / 2 - log_likelihood(posterior, shares), pull - slopes

    size = offsets.shape[1]
    # Amplitudes may lie anywhere over many decades.
    expected = np.log([1, 0.1, 0.1, 1e-4, LENGTH, *[1] * size])
    precisions = np.array([0.1, 0.03, 0.03, 0.01, 1, *[scale_prior] * size])
    first = np.log([*start.amplitudes[:REMOTE], start.length, *start.metric])
    bounds = [(-25, 10)] * REMOTE + [(-4, 4)] + [(-12, 12)] * size
    options = {"maxfun": steps, "ftol": 1e-6}
    found = minimize(cost, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options)  # type: ignore[call-overload]
    return kernel_at(found.x)
