"""The descent under constraints: sequential quadratic programming (Han 1977; Powell 1978).

Far from the constraints it takes Newton steps toward them and ignores the objective. Steps and
misses are in the scales of `linearization`.
"""

import math
from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.auto.context import Context, Rank, Steps, best_row, rank_of
from brainswarm.methods.auto.descent.curvature import Curvature
from brainswarm.methods.auto.descent.line_search import LADDER, vertex
from brainswarm.methods.auto.descent.linearization import Linearization, kinds, natural_scales
from brainswarm.methods.auto.descent.slopes import MISSING, NOISE, SPACING, Differences, Slopes
from brainswarm.methods.base import Scored
from brainswarm.methods.projection import best_step, shortest_step

# These were chosen on CEC 2006 and on the tuning models of benchmarks/constrained.py.
#: The model starts afresh if it mispredicts, and a scale has changed by this factor.
DRIFT = 10
#: A step toward a wall at 0 keeps this share of the variable.
KEEP = 0.05
#: A feasible point is sought beside an iterate that misses the constraints by less than this.
NEARLY = 0.1


class _Step(NamedTuple):
    """A step, and the merit that judges it: `weight` * value + `penalty` * miss."""

    step: Floats
    weight: float
    penalty: float
    slope: float  # of the merit
    multipliers: Floats | None  # None for a step that only restores feasibility


class Sqp:
    def __init__(self, context: Context, start: Scored, reach: float) -> None:
        self.best = self._here = start
        #: Whether the last iteration got anywhere.
        self.advanced = False
        self.differences = Differences(context)
        self._context = context
        self._axes = context.continuous
        self._lower = context.box.lower[self._axes]
        self._upper = context.box.upper[self._axes]
        self._width = self._upper - self._lower
        x = start.points[0, self._axes]
        self._scale = np.minimum(self._width, np.where(x == 0, np.inf, 100 * abs(x)))
        self._equal = kinds(start.constraints[0], context.history.equalities)
        self._stride = reach
        self._distance = math.inf  # of the iterate from the constraints
        # The model's steps are in the scales of `_frame`, and its values in `_unit`.
        self._model: Curvature | None = None
        self._frame = self._scale
        self._unit = 1.0
        self._penalty = 0.0
        self._last: tuple[Floats, Floats, Floats] | None = None

    @property
    def rank(self) -> Rank:
        """Iterates reach the constraints from outside, so nearly feasible counts as feasible."""
        return float(self._distance > 1e-6), self._here.values.item(0)

    def forget(self, reach: float) -> None:
        self._model = None
        self._stride = reach

    def iterate(self, central: bool) -> Steps[float]:
        """Measure, model and move. Return the gain, in the objective's units."""
        x = self._here.points[0, self._axes]
        self.advanced = False
        slopes = yield from self._slopes(x, central)
        linear = self._linear = Linearization(slopes, x, self._scale, self._equal)
        values = linear.values(self._here)[0]
        before = self._distance = linear.miss(values)
        plan = self._plan(self._updated_model(slopes.rows), slopes.rows[0], values)
        noise = 1e-17 * plan.penalty
        if plan.weight:
            noise += NOISE * abs(self._here.values.item(0)) * plan.weight
        gain = 0.0
        if -math.inf < plan.slope < 0 and (found := (yield from self._search(plan, values, noise))):
            self._here, gain, at_once = found
            moved = self._here.points[0, self._axes] - x
            size = float(abs(moved / self._scale).max())
            growth = 3 if at_once else 1.5
            self._stride = max(growth * size, self._stride * growth / 6)
            self._distance = linear.miss(linear.values(self._here)[0])
            if plan.multipliers is None:
                self.advanced = self._distance < before - 0.003 * min(before, 1.0)
                gain = math.inf
            else:
                self.advanced = (
                    gain > 10 * noise and size > (self.differences.rough or SPACING) / 10
                )
                self._last = moved, slopes.rows, plan.multipliers * linear.weights * self._unit
        yield from self._settle()
        return gain * self._unit

    def _plan(self, model: Curvature, gradient: Floats, values: Floats) -> _Step:
        """The model's best step, if the constraints are in reach; else a step toward them."""
        linear = self._linear
        room = self._room(self._here)
        before = self._distance
        normal = shortest_step(linear.rows, values, linear.equal, *room)
        longest = float(abs(normal).max())
        in_reach = longest <= 1 and linear.miss(values, normal) <= 1e-3 * before + 1e-12
        if in_reach and self._here.values.item(0) < math.inf:
            limit = max(self._stride, 2 * longest)
            room = np.maximum(room[0], -limit), np.minimum(room[1], limit)
            root = model.root * (self._frame / self._scale)[:, None]
            gradient = gradient * self._scale / self._unit
            if found := best_step(-gradient @ root, root, linear.rows, values, linear.equal, room):
                step = found[0]
                multipliers = found[1][: len(self._equal)]
                if (after := linear.miss(values, step)) <= 0.1 * before + 1e-4 * abs(step).max():
                    slope = float(gradient @ step)
                    least = float(np.linalg.norm(multipliers))
                    least = 1.5 * max(least, slope / before if before > 1e-10 else 0.0)
                    penalty = self._penalty = max(least, (self._penalty + least) / 2)
                    slope += penalty * (after - before)
                    return _Step(step, 1 / self._unit, penalty, slope, multipliers)
        step = normal * min(1.0, max(self._stride, 1.0) / (longest or 1))
        return _Step(step, 0.0, 1.0, linear.miss(values, step) - before, None)

    def _merits(self, plan: _Step, scored: Scored) -> Floats:
        """The change of the merit from the iterate to each row."""
        linear = self._linear
        value = self._here.values.item(0)
        rises = plan.penalty * (linear.misses(linear.values(scored)) - self._distance)
        if plan.weight:
            rises += (scored.values - value) * plan.weight
        elif value < math.inf:
            rises[scored.violations == np.inf] = np.inf
        rises[(scored.constraints >= MISSING).any(axis=1) | np.isnan(rises)] = np.inf
        return rises

    def _search(
        self, plan: _Step, values: Floats, noise: float
    ) -> Steps[tuple[Scored, float, bool] | None]:
        """Backtracking: a better point, its gain, and whether the first length gave it."""
        length = 1.0
        for attempt in range(10):
            lengths = length * LADDER[: self._context.batch_size]
            scored = yield from self._try(self._here, lengths[:, None] * plan.step)
            merits = self._merits(plan, scored)
            row = int(merits.argmin())
            length = lengths.item(row)
            plain = merits.item(row)
            trial, rise = yield from self._bend(plan, values, length, scored.take([row]), plain)
            if rise < 0:
                return trial, -rise, attempt == 0
            length = lengths.min() * min(0.5, max(0.1, vertex(length, plain, plan.slope)))
            if not -plan.slope * length > noise:
                break
        return None

    def _bend(
        self, plan: _Step, values: Floats, length: float, trial: Scored, rise: float
    ) -> Steps[tuple[Scored, float]]:
        """Second-order corrections, which follow the curve of the constraints (Fletcher 1982)."""
        linear = self._linear
        latest = trial
        hoped = length * plan.slope
        expected = values + length * (linear.rows @ plan.step)
        expected = np.where(linear.equal, expected, np.maximum(expected, 0))
        for _ in range(3):
            if rise < 0.3 * hoped or (latest.constraints >= MISSING).any():
                break
            errors = linear.values(latest)[0] - expected
            error = linear.miss(errors)
            valueless = plan.weight > 0 and latest.values.item(0) == math.inf
            to_blame = valueless or plan.penalty * error > 0.3 * (rise - hoped)
            if not (to_blame and 0 < error < 2 * length * abs(plan.step).max()):
                break
            latest = yield from self._correct(latest, errors, overshoot=float(valueless))
            if (corrected := self._merits(plan, latest).item(0)) < rise:
                trial = latest
                rise = corrected
            elif not valueless:
                break
        return trial, rise

    def _settle(self) -> Steps[None]:
        """Iterates stay outside the constraints, so a feasible point is sought on the side."""
        point = self._here
        last = NEARLY
        for _ in range(4):
            values = self._linear.values(point)[0]
            miss = self._linear.miss(values)
            promising = (0, point.values.item(0)) < self._context.rank
            if not (promising and point.violations.item(0) > 0 and 0 < miss < last):
                return
            overshoot = 0.1 if self._context.history.equalities else 1.0
            point = yield from self._correct(point, values, overshoot)
            last = miss / 100

    def _correct(self, start: Scored, errors: Floats, overshoot: float) -> Steps[Scored]:
        """A Newton step with the iterate's slopes, a share of `errors` into the inequalities."""
        linear = self._linear
        errors = errors + overshoot * np.maximum(errors, 0) * ~linear.equal
        step = shortest_step(linear.rows, errors, linear.equal, *self._room(start))
        return self._try(start, step[None])

    def _try(self, start: Scored, steps: Floats) -> Steps[Scored]:
        points = start.points.repeat(len(steps), axis=0)
        x = start.points[0, self._axes]
        moved = x + steps * self._scale
        points[:, self._axes] = np.where(abs(moved) < 1e-7 * abs(x), 0.0, moved)  # meant to cancel
        scored = yield "descent", self._context.clip(points)
        if rank_of(scored, row := best_row(scored)) < rank_of(self.best):
            self.best = scored.take([row])
        return scored

    def _room(self, start: Scored) -> tuple[Floats, Floats]:
        """How far a step may go. A wall at 0 is often singular, so it is neared in stages."""
        lower = self._lower
        upper = self._upper
        scale = self._scale
        x = start.points[0, self._axes]
        material = abs(x) > 0.02 * scale
        low = np.where(material & (lower >= 0), np.maximum(lower, KEEP * x), lower)
        high = np.where(material & (upper <= 0), np.minimum(upper, KEEP * x), upper)
        return (low - x) / scale, (high - x) / scale

    def _updated_model(self, slopes: Floats) -> Curvature:
        if self._model is not None:
            surprise = math.inf
            if self._last is not None:
                step, before, multipliers = self._last
                change = slopes - before
                change = (change[0] + multipliers @ change[1:]) * self._frame / self._unit
                surprise = self._model.surprise(step / self._frame, change)
                self._model.learn(step / self._frame, change, damping=0.2)
            drift = self._scale / self._frame
            if max(drift.max(), 1 / drift.min()) > DRIFT and not 1 / 3 < surprise < 3:
                self._model = None
        self._last = None
        if self._model is None:
            self._frame = self._scale
            self._penalty = 0.0
            self._unit = math.hypot(*(slopes[0] * self._scale)) or 1.0
            self._model = Curvature(len(self._scale), min(self._stride, 1.0))
        return self._model

    def _slopes(self, x: Floats, central: bool) -> Steps[Slopes]:
        """The slopes of the objective and the constraints. They also set the scales."""
        here = self._here
        count = len(self._equal)
        value = abs(here.values.item(0)) if here.values.item(0) < math.inf else 0.0
        spacing = SPACING
        if self._model is not None:
            spacing *= min(100.0, math.sqrt(1 + value / self._unit))
        # An objective's value is mostly an offset, so little of it counts among its terms.
        values = np.append(1e-3 * value, here.constraints[0, :count])
        for _ in range(3):  # again, if the spacing turns out to have been far too wide
            used = self._scale
            slopes = yield from self.differences.measure(here, used, spacing, central)
            slopes = slopes._replace(rows=slopes.rows[: 1 + count])
            most = np.minimum(np.maximum(1e4 * used, 10 * abs(x)), self._width)
            self._scale = natural_scales(slopes.rows, x, values).clip(1e-30 * self._width, most)
            if self.differences.rough or (self._scale > 1e-4 * used).all():
                break
        return slopes
