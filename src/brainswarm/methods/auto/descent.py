"""A local descent on measured slopes: BFGS within the box, or `Sqp` under constraints.

It moves only the continuous variables. BFGS takes its steps in shares of the ranges, and values in
units of the first gradient, so the user's units do not matter.
"""

import math
from collections import deque

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.auto.context import Context, Rank, Steps, rank_of
from brainswarm.methods.auto.curvature import Curvature
from brainswarm.methods.auto.differences import (
    NARROWING,
    NOISE,
    ROUGH_FORWARD,
    SPACING,
    Differences,
)
from brainswarm.methods.auto.jacobian import MISSING
from brainswarm.methods.auto.line_search import line_search
from brainswarm.methods.auto.sqp import Sqp
from brainswarm.methods.base import Scored

#: BFGS soon corrects too flat a model, but too steep a one only slowly; so it starts this flat.
FLATNESS = 1e4
#: It gives up if it would trail the best even after this many times its last three gains.
HOPE = 10


def descend(context: Context, start: Scored, reach: float) -> Steps[Scored]:
    """Go down from `start`, with a first step of `reach`. Return the best point on the way."""
    violation, value = rank_of(start)
    if (value == math.inf and not 0 < violation < math.inf) or (start.constraints >= MISSING).any():
        return start
    descent = (Sqp if context.constrained else _Bfgs)(context, start, reach)
    setbacks, unimproved, central = 0.0, 0, False
    gains: deque[float] = deque(maxlen=3)
    while unimproved < 30 + 3 * context.size:
        before = descent.best
        gains.append(gain := (yield from descent.iterate(central)))
        unimproved = unimproved + 1 if descent.best is before else 0
        if len(gains) == gains.maxlen and context.out_of_reach(descent.rank, HOPE * sum(gains)):
            break
        if descent.advanced:
            setbacks = max(0.0, setbacks - 0.25)
            central = central and setbacks >= 2
            continue
        # After a setback it tries better slopes, then a fresh model, and then it stops.
        setbacks, central = setbacks + 1, True
        descent.sharpen()
        if setbacks > 2.5:
            break
        if setbacks > 1.5 and gain == 0:
            descent.forget()
    return descent.best


class _Bfgs:
    def __init__(self, context: Context, start: Scored, reach: float) -> None:
        self.best = start
        #: Whether the last iteration got anywhere.
        self.advanced = False
        self._context, self._axes = context, context.continuous
        self._scale = context.width[self._axes]
        self._lower, self._upper = context.box.lower[self._axes], context.box.upper[self._axes]
        self._differences = Differences(context, self._scale)
        self._stride, self._unit, self._age = reach, 1.0, 0
        self._rough = context.roughness
        self._model: Curvature | None = None
        self._last: tuple[Floats, Floats] | None = None

    @property
    def rank(self) -> Rank:
        return rank_of(self.best)

    def sharpen(self) -> None:
        """If central differences of rough outputs mislead, narrow them (implicit filtering)."""
        if self._age > ROUGH_FORWARD:
            self._rough /= NARROWING

    def forget(self) -> None:
        self._model, self._stride = None, 1e-3

    def iterate(self, central: bool) -> Steps[float]:
        """Measure, model and move. Return the gain, in the objective's units."""
        context, here, scale = self._context, self.best, self._scale
        x, value = here.points[0, self._axes], here.values.item(0)
        finest = self._finest(x)
        gradient = yield from self._gradient(central, finest)
        if self._model is None:
            steepest = abs(gradient).max()
            self._unit = float(steepest * np.linalg.norm(gradient / steepest)) if steepest else 1.0
            self._model = Curvature(len(x), self._stride * FLATNESS)
        gradient /= self._unit
        if self._last is not None:
            self._model.learn(self._last[0], gradient - self._last[1], damping=0.01)
        self._last, self.advanced = None, False

        step = self._model.step(gradient, (self._lower - x) / scale, (self._upper - x) / scale)
        length = math.sqrt(step @ step)
        if not 0 < length < math.inf:
            return 0.0
        if length > self._stride:
            step = step * (self._stride / length)
        if not -math.inf < (slope := float(gradient @ step)) < 0:
            return 0.0

        def merit(scored: Scored) -> Floats:
            return (scored.values - value) / self._unit

        whole, noise = np.zeros(context.size), NOISE * abs(value) / self._unit
        whole[self._axes] = step * scale
        if not (
            found := (yield from line_search(context, here.points, whole, merit, slope, noise))
        ):
            return 0.0
        self.best, gain = found[0], found[1] * self._unit
        step = (self.best.points[0, self._axes] - x) / scale
        length = math.sqrt(step @ step)
        self._last, self._stride = (step, gradient), max(3 * length, self._stride / 2)
        moved = length > (self._rough / 10 or 10 * finest)
        self.advanced = moved and gain > 10 * NOISE * abs(self.best.values.item(0))
        return gain

    def _finest(self, x: Floats) -> float:
        """The least spacing. In a box far wider than the point is large, the point sets it."""
        return SPACING / 100 * min(1.0, 1e-20 + 1000 * float(abs(x / self._scale).max()))

    def _gradient(self, central: bool, finest: float) -> Steps[Floats]:
        spacing: Floats | float = self._rough or SPACING
        self._age += 1
        if self._rough:
            central = central or self._age > ROUGH_FORWARD
        elif self._model is not None:
            # The spacing at which rounding and curvature spoil a difference equally.
            noise = NOISE * abs(self.best.values.item(0)) / self._unit
            ideal = np.sqrt(noise / self._model.diagonal())
            spacing = np.fmin(np.fmax(ideal, finest), SPACING * 100) * (30 if central else 1)
        return self._differences.measure(self.best, spacing, central)
