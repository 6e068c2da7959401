"""A logarithmic view of the box, for variables whose size is not known to within a decade.

Bounds such as (0, 1000) often mean no more than "positive, and surely below 1000".
"""

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.auto.context import Context, Steps, T

#: A range qualifies if one end is this many times as far from 0 as the other, on the same side.
LEAST_RATIO = 100
#: The view is logarithmic down to this share of the range, and linear below.
DEPTH = 1e-3


class Decades:
    """Maps the box onto itself, so that a part can work in this view unchanged."""

    def __init__(self, context: Context) -> None:
        lower, upper, grain, _, log = context.box
        near, far = np.where(lower >= 0, [lower, upper], [upper, lower])
        one_sided = ((lower >= 0) | (upper <= 0)) & ~log
        self.axes = np.flatnonzero(one_sided & (abs(near) <= abs(far) / LEAST_RATIO) & (grain == 0))
        self._context, self._near, self._span = context, near[self.axes], (far - near)[self.axes]
        self._rate = np.log1p(1 / np.maximum(self._near / self._span, DEPTH))

    def run(self, steps: Steps[T]) -> Steps[T]:
        """Let a part work in the view. The points that it is sent or returns are in the view."""
        try:
            phase, points = next(steps)
            while True:
                scored = yield phase, self._real(points)
                phase, points = steps.send(scored._replace(points=points))
        except StopIteration as end:
            result: T = end.value
            return result

    def _real(self, points: Floats) -> Floats:
        points = points.copy()
        shares = (points[:, self.axes] - self._near) / self._span
        shares = np.expm1(shares * self._rate) / np.expm1(self._rate)
        points[:, self.axes] = self._near + self._span * shares
        return self._context.clip(points)
