"""Cheap tests of what kind of problem this is."""

import numpy as np

from brainswarm.methods.auto.context import Context, Steps
from brainswarm.methods.auto.moves import MOST_OPENING
from brainswarm.methods.base import join

#: As shares of the ranges: where slopes are compared, and where ripples are sought.
_DISTANCES = np.array([1e-8, 1e-6, 1e-4, 1e-2])
_STRIDES = 0.02 * np.arange(1, 9)


def is_separable(context: Context) -> Steps[bool]:
    """Whether the objective is a sum of terms in one variable each.

    If it is, two points that exchange some coordinates keep the sum of their values.
    """
    sample = context.sample.take(np.isfinite(context.sample.values))
    if context.constrained or len(sample.values) < 3:
        return False
    for other in (-1, -2) if context.size > 1 else ():
        pair = sample.take([0, other])
        exchanged = context.rng.permutation(context.size) % 2 == 0
        mixed = yield "sample", np.where(exchanged, pair.points, pair.points[::-1])
        terms = np.concatenate([pair.values, -mixed.values])
        # Four equal values are a plateau, which shows nothing.
        if not (abs(terms.sum()) < 1e-12 * abs(terms).sum() and np.ptp(abs(terms)) > 0):
            return False
    return True


def has_hills(context: Context) -> Steps[bool]:
    """Whether a point between two of the sample is worse than both (Ursem's hill-valley test).

    In a single bowl none is, however narrow or tilted the bowl. The new points join the sample.
    """
    ends = context.sample.take(slice(2 * MOST_OPENING))
    others = ends.take(np.roll(np.arange(len(ends.values)), 1))
    blend = context.rng.uniform(0.2, 0.8, (len(ends.values), 1))
    points = blend * ends.points + (1 - blend) * others.points
    between = yield "sample", context.clip(np.where(context.box.choice, ends.points, points))
    sample = join([context.sample, between])
    context.sample = sample.take(sample.order())
    if (between.values > np.maximum(ends.values, others.values)).any():
        return True
    # With many variables the trend hides all ripples between distant points, but not near ones.
    way = context.width * context.rng.uniform(-1.5, 1.5, context.size) * (context.box.grain == 0)
    start = context.clip(ends.points[0] + _STRIDES[-1] * way)
    start = context.clip(start - _STRIDES[-1] * way)  # so that no wall bends the line
    line = (yield "sample", context.clip(start + _STRIDES[:, None] * way)).values
    return bool((line[1:-1] > np.maximum(line[:-2], line[2:])).any())


def roughness(context: Context) -> Steps[float]:
    """The spacing that differences need to see past rounded or noisy outputs; 0 if there are none.

    Along one line, a slope is sound if the slope over a hundred times the distance agrees with it.
    """
    usable = np.flatnonzero(np.isfinite(context.sample.values))
    level = len(_DISTANCES) - 1
    # Start points may be near an optimum, where slopes vanish, so it uses middling points.
    for row in usable[len(usable) // 2 :][:2]:
        here = context.sample.take([row])
        way = (context.draw(1) - here.points) * (context.box.grain == 0)
        there = yield "sample", context.clip(here.points + _DISTANCES[:, None] * way)
        rises = np.column_stack([there.values - here.values, there.constraints - here.constraints])
        slopes = rises[:, rises.any(axis=0)] / _DISTANCES[:, None]
        sound = (abs(np.diff(slopes, axis=0)) < 0.1 * abs(slopes[1:])).all(axis=1)
        if slopes.size and sound.any():
            level = min(level, int(sound.argmax()))
        if level == 0:
            return 0.0
    # The error is a small share of the rise over that distance, and its root balances curvature.
    return float(np.sqrt(_DISTANCES[level] / 1000))
