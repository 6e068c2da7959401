"""Choosing a kernel and a warp of the values for a model of the whole box, by their likelihood."""

import numpy as np
from scipy.stats import chi2

from brainswarm.arrays import Floats
from brainswarm.models.kernel import LENGTH, NOISE, Kernel
from brainswarm.models.model import Model, fit
from brainswarm.models.process import Process

#: The strengths of the warps that are tried; a negative one is for a long tail of low values.
STRENGTHS = np.array([0, *np.geomspace(0.5, 1e5, 16), *-np.geomspace(0.5, 1e5, 16)])
#: The warp is undone exactly up to so many times the range of the data.
FARTHEST = 10.0
#: The steps of each search for a kernel.
STEPS = 30
#: A later kernel replaces an earlier one if its log likelihood is higher by this much.
CLEARLY = 2.0
#: The degree of the polynomials that look for an overlooked variable, and how often they look.
DEGREE = 4
RESTARTS = 3


class Warp:
    """log(1 + strength * y) of values from 0 to 1, for each column. It is Box and Cox's (1964)
    shifted logarithm, and makes products and powers nearly additive."""

    def __init__(self, strengths: Floats) -> None:
        self._mirrored = strengths < 0
        self._strengths = np.maximum(abs(strengths), 1e-6)
        self._unit = np.log1p(self._strengths)

    def apply(self, values: Floats) -> Floats:
        return np.log1p(self._strengths * self._mirror(values)) / self._unit

    def slopes(self, values: Floats) -> Floats:
        """The sizes of the slopes of `apply`."""
        return self._strengths / (1 + self._strengths * self._mirror(values)) / self._unit

    def invert(self, warped: Floats) -> Floats:
        """Well beyond the data's long tail it goes on straight, so that no guess is blown up."""
        logarithms = warped * self._unit
        end = np.log1p(FARTHEST * self._strengths)
        curved = np.expm1(np.minimum(logarithms, end))
        straight = np.maximum(logarithms - end, 0) * (1 + curved)
        return self._mirror((curved + straight) / self._strengths)

    def _mirror(self, values: Floats) -> Floats:
        return np.where(self._mirrored, 1 - values, values)


def learn(inputs: Floats, values: Floats, noisy: bool) -> tuple[Warp, Model]:
    """A kernel, then the warp that suits it, then the likelier of a rough and a smooth kernel."""
    first = fit(inputs, values, noisy=noisy, steps=STEPS)
    warp = _likeliest_warp(first.kernel, inputs[~first.wild], values[~first.wild])
    warped = warp.apply(values)
    rough = fit(inputs, warped, noisy=noisy, start=first.kernel, steps=STEPS)
    if rough.wild.any():  # likelihoods of different rows cannot be compared
        return warp, rough
    smooth = fit(inputs, warped, start=rough.kernel._replace(smooth=True), steps=STEPS)
    best = smooth if smooth.log_likelihood > rough.log_likelihood + CLEARLY else rough
    return warp, _with_overlooked(best, inputs, warped)


def learn_afresh(inputs: Floats, warped: Floats, smooth: bool) -> Kernel:
    """A kernel that owes nothing to other rows than these."""
    start = Kernel(np.ones(inputs.shape[1]), LENGTH, np.array([1, 0.1, 0.1, 0.01, 0]), smooth)
    return _with_overlooked(fit(inputs, warped, start=start, steps=STEPS), inputs, warped).kernel


def _with_overlooked(model: Model, inputs: Floats, warped: Floats) -> Model:
    """Among many variables, the likelihood has peaks at which the effect of one passes for noise.

    So while the model's errors follow a variable, the search starts again with a short length for
    that one, as in the screening of Welch et al. (1992).
    """
    rows, features = inputs.shape
    if rows <= 4 * DEGREE:
        return model
    powers = np.polynomial.legendre.legvander(2 * inputs.T - 1, DEGREE)
    inverses = np.linalg.pinv(powers)
    for _ in range(RESTARTS):
        errors = model.leave_one_out()[0][:, :: warped.shape[1] // 16 + 1]  # some columns will do
        errors = (errors - errors.mean(axis=0)) / (errors.std(axis=0) + 1e-30)
        explained = np.square(powers @ (inverses @ errors)).sum(axis=1).mean(axis=1)
        if chi2.sf(explained.max(), DEGREE) * features > 0.01:
            break
        scales = model.kernel.metric.copy()
        scales[explained.argmax()] = scales.max()
        amplitudes = model.kernel.amplitudes.copy()
        amplitudes[NOISE] /= 10
        start = model.kernel._replace(metric=scales, amplitudes=amplitudes)
        again = fit(inputs, warped, start=start, steps=STEPS)
        if again.log_likelihood < model.log_likelihood + CLEARLY:
            break
        model = again
    return model


def _likeliest_warp(kernel: Kernel, inputs: Floats, values: Floats) -> Warp:
    """For each column, by the likelihood of the values themselves (Snelson et al. 2004)."""
    process = Process(kernel, inputs - inputs.mean(axis=0))
    likelihoods = []
    for strength in STRENGTHS:
        warp = Warp(np.full(values.shape[1], strength))
        warped = warp.apply(values)
        variances = process.variances(warped - warped.mean(axis=0))
        likelihoods.append(np.log(warp.slopes(values)).mean(axis=0) - np.log(variances) / 2)
    return Warp(STRENGTHS[np.argmax(likelihoods, axis=0)])
