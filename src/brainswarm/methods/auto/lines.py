"""A global search along every axis at once, for an objective that is a sum of one-variable terms.

It is Brent-STEP (Baudiš and Pošík 2015): follow a parabola where one promises a gain, and else
split the interval that could most easily hide a better value.
"""

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.auto.context import ROUNDING, Context, Steps

#: It ends after this many rounds without a gain, or this many in all.
PATIENCE = 40
MOST_ROUNDS = 400


def search_lines(context: Context) -> Steps[None]:
    """Each round moves each coordinate of the base alone, then joins the moves that gained."""
    axes = np.arange(context.size)
    base = context.best.points[0]
    value = context.rank[1]
    # Row j holds the places tried on axis j, in order, and how far each is above the base.
    places = base[:, None]
    heights = np.zeros((context.size, 1))
    idle = 0
    for age in range(MOST_ROUNDS):
        tiny = ROUNDING * abs(value)
        probes = context.box[age] if age < 2 else _next(context, places, heights, tiny, age)
        points = np.repeat(base[None], context.size, axis=0)
        points[axes, axes] = probes
        found = (yield "lines", points).values - value
        # A failure counts as high, but must not hide the rest of its axis.
        found = np.where(np.isfinite(found), found, heights.max(axis=1))
        gains = np.maximum(-found, 0.0)
        places = np.column_stack([places, probes])
        heights = np.column_stack([heights, found])
        order = axes[:, None], places.argsort(axis=1)
        places = places[order]
        heights = heights[order] + gains[:, None]
        base = np.where(gains > 0, probes, base)
        value = value - gains.sum()
        if np.count_nonzero(gains) > 1:
            value = (yield "lines", base[None]).values.item(0)
        idle = 0 if gains.sum() > 10 * tiny else idle + 1
        if idle >= PATIENCE or not np.isfinite(value):
            return


def _next(context: Context, places: Floats, heights: Floats, tiny: float, age: int) -> Floats:
    """The next place on each axis."""
    axes = np.arange(context.size)
    gaps = np.diff(places) / context.width[:, None]
    finest = (context.box.grain / context.width)[:, None] / 2

    # STEP: the least curvature with which a parabola over an interval would dip below the best.
    depths = np.sqrt(heights + 1e-3 * heights.mean(axis=1, keepdims=True) + tiny + 1e-300)
    k = np.where(gaps > finest, gaps / (depths[:, 1:] + depths[:, :-1]), 0).argmax(axis=1)
    split = (places[axes, k] + places[axes, k + 1]) / 2

    # Brent: the lowest vertex of the parabolas through each dip and its two neighbours.
    slopes = np.diff(heights) / gaps
    curves = np.diff(slopes) / (gaps[:, 1:] + gaps[:, :-1])
    tilts = slopes[:, :-1] + curves * gaps[:, :-1]
    shifts = -tilts / (2 * curves)
    dips = (slopes[:, :-1] < 0) & (slopes[:, 1:] > 0) & (abs(shifts) > finest / 2)
    lows = np.where(dips, heights[:, 1:-1] + tilts * shifts / 2, np.inf)
    k = lows.argmin(axis=1)
    left = gaps[axes, k]
    right = gaps[axes, k + 1]
    shift = shifts[axes, k]
    low = lows[axes, k]
    if age % 2 == 0:  # in a lopsided bracket parabolas creep, so step into its long side
        lopsided = np.maximum(left, right) > 20 * np.minimum(left, right)
        shift = np.where(lopsided, np.sign(right - left) * np.sqrt(left * right), shift)
    # Now and then a dip gets a turn even though its parabola promises nothing.
    promising = (low < -tiny) | ((age % 4 == 3) & (tiny < low) & (low < np.inf))
    vertex = places[axes, k + 1] + shift * context.width
    return context.clip(np.where(promising & np.isfinite(vertex), vertex, split))
