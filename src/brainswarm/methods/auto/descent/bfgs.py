"""The descent within the box: BFGS with a line search.

Its steps are in shares of the ranges, and its values in units of the first gradient, so the user's
units do not matter.
"""

import math

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.auto.context import Context, Rank, Steps, rank_of
from brainswarm.methods.auto.descent.curvature import Curvature
from brainswarm.methods.auto.descent.line_search import line_search
from brainswarm.methods.auto.descent.slopes import NOISE, SPACING, Differences
from brainswarm.methods.base import Scored
from brainswarm.methods.projection import MOST_WALLS, best_step

#: BFGS soon corrects too flat a model, but too steep a one only slowly; so it starts this flat.
FLATNESS = 1e4


class Bfgs:
    def __init__(self, context: Context, start: Scored, reach: float) -> None:
        self.best = start
        #: Whether the last iteration got anywhere.
        self.advanced = False
        self.differences = Differences(context)
        self._context = context
        self._scale = context.width[context.continuous]
        self._stride = reach
        self._unit = 1.0
        self._model: Curvature | None = None
        self._last: tuple[Floats, Floats] | None = None  # step, and the gradient before it

    @property
    def rank(self) -> Rank:
        return rank_of(self.best)

    def forget(self, reach: float) -> None:
        self._model = None
        self._stride = reach

    def iterate(self, central: bool) -> Steps[float]:
        """Measure, model and move. Return the gain, in the objective's units."""
        context = self._context
        axes = context.continuous
        here = self.best
        value = here.values.item(0)
        x = here.points[0, axes]
        # The least spacing. In a box far wider than the point is large, the point sets it.
        finest = SPACING / 100 * min(1.0, 1e-20 + 1000 * float(abs(x / self._scale).max()))
        spacing: Floats | float = SPACING
        if self._model is not None:
            # The spacing at which rounding and curvature spoil a difference equally.
            ideal = np.sqrt(NOISE * abs(value) / self._unit / self._model.diagonal())
            spacing = np.fmin(np.fmax(ideal, finest), SPACING * 100)
        slopes = yield from self.differences.measure(here, self._scale, spacing, central)
        gradient, step = self._step(x, slopes.rows[0] * self._scale)
        self.advanced = False
        if not -math.inf < (slope := float(gradient @ step)) < 0:
            return 0.0

        def merit(scored: Scored) -> Floats:
            return (scored.values - value) / self._unit

        whole = np.zeros(context.size)
        whole[axes] = step * self._scale
        noise = NOISE * abs(value) / self._unit
        found = yield from line_search(context, here.points, whole, merit, slope, noise)
        if found is None:
            return 0.0
        self.best = found
        gain = value - found.values.item(0)
        step = (found.points[0, axes] - x) / self._scale
        length = math.sqrt(step @ step)
        self._last = step, gradient
        self._stride = max(3 * length, self._stride / 2)
        moved = length > (self.differences.rough / 10 or 10 * finest)
        self.advanced = moved and gain > 10 * NOISE * abs(found.values.item(0))
        return gain

    def _step(self, x: Floats, gradient: Floats) -> tuple[Floats, Floats]:
        """Update the model. Return the gradient in its units, and its best step within reach."""
        if self._model is None:
            self._unit = math.hypot(*gradient) or 1.0
            self._model = Curvature(len(x), self._stride * FLATNESS)
        gradient = gradient / self._unit
        if self._last is not None:
            self._model.learn(self._last[0], gradient - self._last[1], damping=0.01)
        self._last = None
        lower, upper = (side[self._context.continuous] for side in self._context.box[:2])
        room = (lower - x) / self._scale, (upper - x) / self._scale
        root = self._model.root
        free = -gradient @ root
        step = root @ free
        # With too many walls in the way, the line search clips the step instead.
        if 0 < np.count_nonzero((step < room[0]) | (step > room[1])) <= MOST_WALLS // 2:
            found = best_step(free, root, root[:0], x[:0], np.zeros(0, dtype=bool), room)
            step = step if found is None else found[0]
        return gradient, step * min(1.0, self._stride / (math.sqrt(step @ step) or 1.0))
