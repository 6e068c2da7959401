"""Slopes by finite differences, one batch for a gradient, never outside the box."""

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.methods.auto.context import Context, Steps
from brainswarm.methods.base import Scored

#: The usual spacing of differences, and the relative error that is assumed in a value.
SPACING, NOISE = 1e-8, 1e-15
#: Forward differences of rough outputs are biased, so they serve only for this many iterations.
ROUGH_FORWARD = 8
#: Each setback divides their spacing by this; chosen on BBOB with rounded and noisy values.
NARROWING = 8
#: A probe that fails is tried again, each time at this multiple of its last offset.
RETRIES = (-0.7, -0.6, -2.0)


class Differences:
    """Measures slopes along the continuous axes, per `scale`.

    A central difference also gives the second derivatives, which then take the leading error out
    of the cheaper forward differences that follow.
    """

    def __init__(self, context: Context, scale: Floats) -> None:
        self._axes, self._scale = context.continuous, scale
        self._lower, self._upper = context.box.lower[self._axes], context.box.upper[self._axes]
        self._longest = (self._upper - self._lower) / 4
        self._bends: Floats | None = None

    def measure(self, here: Scored, spacing: Floats | float, central: bool) -> Steps[Floats]:
        """The objective's slopes; 0 where probes fail."""
        axes, lower, upper = self._axes, self._lower, self._upper
        n, x = len(axes), here.points[0, axes]
        step = np.minimum(np.maximum(spacing * self._scale, 1e-13 * abs(x)), self._longest)
        step = np.where(x + step <= upper, step, -step)
        probes = (x + step)[None]
        if central:
            back = np.where((lower <= x - step) & (x - step <= upper), x - step, x + 2 * step)
            probes = np.array([probes[0], back])
        probes = np.minimum(np.maximum(probes, lower), upper)
        rises = yield from _rises(here, np.tile(axes, len(probes)), probes.ravel())
        rises = rises.reshape(len(probes), n)
        for factor in RETRIES:
            if not (failed := ~np.isfinite(rises)).any():
                break
            probes = np.where(failed, np.clip(x + factor * (probes - x), lower, upper), probes)
            rises[failed] = yield from _rises(here, axes[failed.nonzero()[1]], probes[failed])

        runs = (probes - x) / self._scale
        quotients = rises / runs
        slopes: Floats = quotients[0]
        if central:
            bends = (slopes - quotients[1]) / (runs[0] - runs[1])
            self._bends = np.where(np.isfinite(bends), bends, 0.0)
            slopes = np.where(np.isfinite(slopes), slopes, quotients[1])
        if self._bends is not None:
            slopes = slopes - self._bends * runs[0]
        return np.where(np.isfinite(slopes), slopes, 0.0)


def _rises(here: Scored, axes: Ints, places: Floats) -> Steps[Floats]:
    """For each move of one axis to its place, the change in the objective."""
    points = here.points.repeat(len(axes), axis=0)
    points[np.arange(len(axes)), axes] = places
    scored = yield "descent", points
    return scored.values - here.values
