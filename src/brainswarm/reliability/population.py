"""Weighted units that stand for all units of a design, by importance sampling.

Plain draws would leave a failure rate of 0.001 to a handful of them. So the variates come from a
mixture (Hesterberg 1995): some as they are, some wider, and the rest shifted to the likeliest
failure of one of the limits.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from brainswarm.arrays import Bools, Floats
from brainswarm.reliability.local_model import LocalModel
from brainswarm.reliability.units import Units

#: The shares of the mixture. The plain units come first.
PLAIN = 0.25
WIDE = 0.25
WIDTH = 1.5
MOST_SHIFTS = 8
#: Each variable's slope is taken between this many standard deviations to either side.
SECANT = 1.5


class Population(NamedTuple):
    """The weights sum to about 1."""

    variates: Floats
    deviations: Floats
    weights: Floats

    def share(self, failing: Bools | np.bool_) -> Floats:
        """Of all units, for each column. Whichever is rarer is counted, failing or passing."""
        failures, passes = self.weights @ failing, self.weights @ ~failing
        share: Floats = np.where(failures < passes, failures, 1 - passes).clip(0, 1)
        return share


def stencil(units: Units, designs: Floats) -> Floats:
    """For each design: itself, then a unit with each variable high, then with each low."""
    steps = SECANT * np.eye(len(units.scattered))
    return units.built(designs[..., None, :], np.vstack([0 * steps[:1], steps, -steps]))


def linearize(model: LocalModel, designs: Floats) -> tuple[Floats, Floats]:
    """For each design, its limits, and their slopes by deviation and limit."""
    points = stencil(model.units, designs)
    limits = model.limits(points.reshape(-1, points.shape[-1])).reshape(*points.shape[:2], -1)
    high, low = np.split(limits[:, 1:], 2, axis=1)
    return limits[:, 0], (high - low) / (2 * SECANT)


def populate(model: LocalModel, design: Floats, variates: Floats, reach: float) -> Population:
    """From standard normal `variates`. No shift is longer than `reach`."""
    [levels], [slopes] = linearize(model, design[None])
    lengths = np.linalg.norm(slopes, axis=0)
    moving = np.flatnonzero(lengths > 0)
    margins = -levels[moving] / lengths[moving]
    directions: list[Floats] = []
    shifts: list[Floats] = []
    for j in np.argsort(margins, kind="stable"):
        direction = slopes[:, moving[j]] / lengths[moving[j]]
        if len(shifts) == MOST_SHIFTS or margins[j] > max(margins.min(), 0) + 2:
            break
        if all(direction @ other < 0.9 for other in directions):
            directions.append(direction)
            shifts.append(direction * np.clip(margins[j], 0.5, reach))

    count, size = variates.shape
    means = np.array([np.zeros(size), np.zeros(size), *shifts])
    widths = np.array([1, WIDTH, *[1] * len(shifts)])
    shares = np.array([PLAIN, WIDE, *[(1 - PLAIN - WIDE) / max(len(shifts), 1)] * len(shifts)])
    counts = np.diff(np.rint(np.cumsum([0, *shares]) / shares.sum() * count)).astype(int)
    mixed = variates * widths.repeat(counts)[:, None] + means.repeat(counts, axis=0)
    logs = [
        np.log(part / count) - size * np.log(width) - np.square((mixed - mean) / width).sum(1) / 2
        for part, mean, width in zip(counts, means, widths, strict=True)
    ]
    weights = np.exp(-np.square(mixed).sum(axis=1) / 2 - logsumexp(logs, axis=0)) / count
    return Population(mixed, model.units.deviations(mixed), weights)
