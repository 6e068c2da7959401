"""A logarithmic view of the box, for variables whose size is not known to within a decade.

Bounds such as (0, 1000) often mean no more than "positive, and surely below 1000". The surrogate
learns that from its data, but a descent has none, so some descents simply assume it.
"""

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.auto.context import Context, Steps, T
from brainswarm.models.warps import unwarp_inputs

#: The view is logarithmic down to this share of the range, and linear below.
DEPTH = 1e-3


def bends(context: Context) -> Floats:
    """For `warp_inputs`. They are 0 unless a real's range ends within a hundredth of it from 0."""
    lower, upper, grain, _, log = context.box
    sides = (lower >= 0) * 1.0 - (upper <= 0)
    near = np.minimum(abs(lower), abs(upper)) / context.width
    wide = (near <= 0.01) & (grain == 0) & ~log & ("decades" in context.parts)
    found: Floats = wide * sides * np.log1p(1 / np.maximum(near, DEPTH))
    return found


def in_decades(context: Context, steps: Steps[T]) -> Steps[T]:
    """Let a part work in the view. The points that it is sent or returns are in the view."""
    lower = context.box.lower
    bent = bends(context)
    try:
        phase, points = next(steps)
        while True:
            real = lower + context.width * unwarp_inputs((points - lower) / context.width, bent)
            scored = yield phase, context.clip(np.where(bent, real, points))
            phase, points = steps.send(scored._replace(points=points))
    except StopIteration as end:
        result: T = end.value
        return result
