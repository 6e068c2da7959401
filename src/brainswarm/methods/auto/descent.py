"""A local descent: sequential quadratic programming (Han 1977; Powell 1978) on measured slopes.

Without constraints it is BFGS within the box. It moves only the continuous variables. Steps are in
shares of the ranges, and values in units of the first gradient, so the user's units do not matter.
"""

import math
from collections import deque

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.auto.context import Context, Steps, rank_of
from brainswarm.methods.auto.curvature import Curvature
from brainswarm.methods.auto.differences import Differences
from brainswarm.methods.auto.line_search import line_search
from brainswarm.methods.base import Scored

#: It aims this far inside the constraints, so that it ends on the feasible side of them.
MARGIN = 1e-12
#: The usual spacing of differences, and the relative error that it assumes in a value.
SPACING, NOISE = 1e-8, 1e-15
#: BFGS soon corrects too flat a model, but too steep a one only slowly; so it starts this flat.
FLATNESS = 1e4
#: It gives up if it would trail the best even after this many times its last three gains.
HOPE = 10
#: Forward differences of rough outputs are biased, so they serve only for this many iterations.
ROUGH_FORWARD = 8
#: Each setback divides their spacing by this; chosen on BBOB with rounded and noisy values.
NARROWING = 8


def descend(context: Context, start: Scored, reach: float) -> Steps[Scored]:
    """Go down from `start`, with a first step of `reach`. Return the best point on the way."""
    if not math.isfinite(start.values.item(0)):
        return start
    descent = _Descent(context, start, reach)
    best, setbacks, unimproved = start, 0.0, 0
    gains: deque[float] = deque(maxlen=3)
    central = False
    while unimproved < 30 + 3 * context.size:
        gain = yield from descent.iterate(central)
        here, unimproved = descent.here, unimproved + 1
        if rank_of(here) < rank_of(best):
            best, unimproved = here, 0
        gains.append(gain)
        # Iterates reach the constraints from outside, so nearly feasible counts as feasible.
        rank = float(here.violations.item(0) > 1e-6), here.values.item(0)
        if len(gains) == gains.maxlen and context.out_of_reach(rank, HOPE * sum(gains)):
            break
        if gain > 10 * NOISE * abs(here.values.item(0)) and descent.moved:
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
    return best


class _Descent:
    def __init__(self, context: Context, start: Scored, reach: float) -> None:
        self.here = start
        self.moved = False
        self._context, self._axes = context, context.continuous
        self._scale = context.width[self._axes]
        self._lower, self._upper = context.box.lower[self._axes], context.box.upper[self._axes]
        self._differences = Differences(context, self._scale)
        self._stride, self._unit, self._age = reach, 1.0, 0
        self._rough = context.roughness
        self._model: Curvature | None = None
        self._last: tuple[Floats, Floats, Floats] | None = None
        self._penalties = np.zeros(start.constraints.shape[1])

    def sharpen(self) -> None:
        """If central differences of rough outputs mislead, narrow them (implicit filtering)."""
        if self._age > ROUGH_FORWARD:
            self._rough /= NARROWING

    def forget(self) -> None:
        self._model, self._stride = None, 1e-3

    def iterate(self, central: bool) -> Steps[float]:
        """Measure, model and move. Return the gain, in the objective's units."""
        context, here, scale = self._context, self.here, self._scale
        x, value = here.points[0, self._axes], here.values.item(0)
        finest = self._finest(x)
        slopes = yield from self._slopes(central, finest)
        if self._model is None:
            steepest = abs(slopes[0]).max()
            self._unit = float(steepest * np.linalg.norm(slopes[0] / steepest)) if steepest else 1.0
            self._model = Curvature(len(x), self._stride * (1 if context.constrained else FLATNESS))
        slopes[0] /= self._unit
        if self._last is not None:
            step, before, multipliers = self._last
            change = slopes - before
            damping = 0.2 if context.constrained else 0.01
            self._model.learn(step, change[0] + multipliers @ change[1:], damping)
        self._last, self.moved = None, False

        gradient, jacobian, constraints = slopes[0], slopes[1:], here.constraints[0] + MARGIN
        room = (self._lower - x) / scale, (self._upper - x) / scale
        if here.violations.item(0) > 0 and (0, value) < context.rank:
            # Iterates stay outside the constraints, so a point inside is tried on the side.
            beyond = constraints + np.maximum(constraints, 0)
            inward = self._model.step(0 * gradient, jacobian, beyond, *room)[0]
            if np.isfinite(inward).all():
                yield "descent", context.clip(here.points + self._whole(inward))
        step, multipliers = self._model.step(gradient, jacobian, constraints, *room)
        length = math.sqrt(step @ step)
        if not 0 < length < math.inf:
            return 0.0
        slope = 0.0
        if context.constrained:
            # The merit of a point is its value plus penalties above the multipliers.
            self._penalties = np.maximum(
                1.5 * multipliers, (self._penalties + 1.5 * multipliers) / 2
            )
            slope = float(self._penalty_change(constraints + jacobian @ step, constraints))
        elif length > self._stride:
            step = step * (self._stride / length)
        slope += float(gradient @ step)
        if not -math.inf < slope < 0:
            return 0.0

        def merit(scored: Scored) -> Floats:
            rise = (scored.values - value) / self._unit
            if context.constrained:
                return rise + self._penalty_change(scored.constraints + MARGIN, constraints)
            return rise

        noise = NOISE * abs(value) / self._unit
        found = yield from line_search(context, here.points, self._whole(step), merit, slope, noise)
        if found is None:
            return 0.0
        self.here, gain = found
        step = (self.here.points[0, self._axes] - x) / scale
        length = math.sqrt(step @ step)
        self._last = step, slopes, multipliers
        self._stride = max(3 * length, self._stride / 2)
        self.moved = length > (self._rough / 10 or 10 * finest)
        return gain * self._unit

    def _whole(self, step: Floats) -> Floats:
        """A step in the coordinates of the box."""
        whole = np.zeros(self._context.size)
        whole[self._axes] = step * self._scale
        return whole

    def _penalty_change(self, constraints: Floats, before: Floats) -> Floats:
        change: Floats = (np.maximum(constraints, 0) - np.maximum(before, 0)) @ self._penalties
        return change

    def _finest(self, x: Floats) -> float:
        """The least spacing. In a box far wider than the point is large, the point sets it."""
        return SPACING / 100 * min(1.0, 1e-20 + 1000 * float(abs(x / self._scale).max()))

    def _slopes(self, central: bool, finest: float) -> Steps[Floats]:
        spacing: Floats | float = self._rough or SPACING
        self._age += 1
        if self._rough:
            central = central or self._age > ROUGH_FORWARD
        elif self._model is not None:
            # The spacing at which rounding and curvature spoil a difference equally.
            noise = NOISE * abs(self.here.values.item(0)) / self._unit
            ideal = np.sqrt(noise / self._model.diagonal())
            spacing = np.fmin(np.fmax(ideal, finest), SPACING * 100) * (30 if central else 1)
        return self._differences.measure(self.here, spacing, central)
