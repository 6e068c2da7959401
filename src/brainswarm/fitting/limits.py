"""One end of a profile interval: where the least misfit with a variable held has risen enough.

The residuals are modelled as linear. The model gives the next value of the held variable together
with the others' best values for it, as in Venzon and Moolgavkar (1988) but with Gauss-Newton's
Hessian. Each evaluation corrects the model by Broyden's update. Slopes are measured anew only where
its predictions have been poor, so a limit takes a few evaluations and not a few fits.

The functions here are generators. They yield points in the unit cube, and are sent a `Sample` for
each, or None where the evaluation failed.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from scipy import linalg, optimize

from brainswarm.arrays import Bools, Floats
from brainswarm.fitting.linear_model import LinearModel, Misfit, Sample

_T = TypeVar("_T")
Asking = Generator[Floats, list[Sample | None], _T]

# These were chosen on NIST's regressions, and on saturation curves.
#: Slopes are trusted while no prediction has been off by more than this share.
_TRUSTED = 0.05
#: Past this share, they are measured anew before a long step.
_USELESS = 0.3
#: A limit is found when the next step is below this share of its distance from the fit.
_TOLERANCE = 0.02
#: The others are at their best when the model sees less than this share of the rise to gain.
_SMALL_GAIN = 0.03
#: A step for a slope changes the residuals by this share of sqrt(rise), within so much of the box.
PROBE, _LONGEST_PROBE = 0.02, 1e-3
#: It is made longer, up to the first share, to be so many times the outputs' rounding.
_WIDEST_PROBE, _OVER_ROUNDING = 0.6, 40.0
#: Each step may take the variable so many times as far from the fit.
_GROWTH = 4.0
#: A step that raises the misfit by so many times the rise teaches a linear model nothing.
_OVERSHOOT = 1000.0
#: A least misfit within this share of the rise is near the level, and past this multiple far.
_NEAR, _FAR = 0.25, 8.0
_MOST_STEPS = 40


@dataclass
class Limit:
    """What is known so far of the end of the interval of `axis` in the direction `sign`."""

    axis: int
    sign: int
    #: The coordinate; NaN while it is unknown, and infinite if the box ends first.
    value: float = math.nan
    found: bool = False
    #: Whether the objective fails where the limit may be.
    blocked: bool = False


def widening(misfit: Misfit) -> float:
    """By how much the rounding of the outputs lengthens a step for a slope."""
    needed = _OVER_ROUNDING * misfit.rounding / math.sqrt(misfit.rise)
    return max(1.0, min(needed, _WIDEST_PROBE) / PROBE)


def measure_slopes(model: LinearModel, grain: Floats) -> Asking[LinearModel]:
    """By a step along each of some directions in which the residuals change independently.

    Steps along the axes would lose a long valley's slope in the rounding of the outputs.
    """
    centre = model.centre.point
    steps = PROBE * linalg.solve_triangular(model.whitening(), np.eye(len(centre))).T
    steps *= np.minimum(1, _LONGEST_PROBE / np.abs(steps).max(axis=1, keepdims=True))
    steps *= widening(model.misfit)
    outside = ((centre + steps < 0) | (centre + steps > 1)).any(axis=1)
    steps[outside] *= -1
    for axis, step in enumerate(steps):
        is_lost = abs(step[axis]) < grain[axis] or not 0 <= centre[axis] + step[axis] <= 1
        if is_lost:
            step[axis] = max(abs(step[axis]), grain[axis]) * (1 if centre[axis] < 0.5 else -1)
    samples = yield (centre + steps).clip(0, 1)
    if good := [sample for sample in samples if sample is not None]:
        model = model.updated(good)
    return replace(model, mismatch=0.0)


def descend(
    model: LinearModel, free: Bools, grain: Floats, level: float, precision: float = _SMALL_GAIN
) -> Asking[tuple[LinearModel, float]]:
    """Fit the `free` variables, as far as is needed to compare the least misfit with `level`.

    Return the model at the best point, and the estimate of the least misfit.
    """
    rise = model.misfit.rise
    least_gain = model.misfit.least_gain(precision)
    damping = 0.0
    failures = 0
    while failures < 4:
        point, least = model.minimum(model.centre.point, free)
        is_trusted = model.mismatch <= _TRUSTED
        margin = abs(model.value - level) if math.isfinite(level) else 0.0
        if model.value - least <= max(least_gain, 0.2 * margin):
            if is_trusted or model.value < level - 0.1 * rise:
                return model, least
            model = yield from measure_slopes(model, grain)
            continue
        if model.mismatch > _USELESS and model.value - least > rise:
            model = yield from measure_slopes(model, grain)
            continue
        if damping:
            point, least = model.minimum(model.centre.point, free, damping)
        [sample] = yield point[None]
        gain = -math.inf if sample is None else model.value - model.misfit(sample.responses)
        expected = model.value - least
        is_good = gain > 0.3 * expected
        length = float(np.linalg.norm(point - model.centre.point))
        if sample is not None and gain > 0:
            model = model.moved(sample)
        if is_trusted and not is_good and margin > _FAR * rise:
            break  # a shorter step of the held variable is the better remedy
        if is_good:
            damping /= 10
        elif not is_trusted:
            model = yield from measure_slopes(model, grain)
        else:
            damping = max(4 * damping, 2 * expected / rise / max(length, 1e-12) ** 2)
        failures = 0 if gain > 0.1 * least_gain else failures + is_trusted
    return model, model.value


def find_limit(limit: Limit, fit: LinearModel, grain: Floats, tolerance: float) -> Asking[None]:
    """Fill in `limit`, from the model at the fit. It need not be closer than `tolerance`."""
    path = _Path(limit, fit)
    rise = fit.misfit.rise
    model = fit
    least = fit.value
    for _ in range(_MOST_STEPS):
        here = path.distance(model.centre.point)
        if least <= path.level and here >= path.room - grain[limit.axis] / 2 - 1e-12:
            limit.value = limit.sign * math.inf
            limit.found = True
            return
        distance = path.next_distance(model, least)
        close = max(min(_TOLERANCE * distance, tolerance), grain[limit.axis])
        is_short = abs(distance - here) <= close
        is_near = abs(least - path.level) < _NEAR * rise or path.outer - path.inner <= 2 * close
        limit.value = path.coordinate(distance) if is_near else math.nan
        is_steep = is_short and abs(path.best_at(model, distance)[1] - path.level) < _NEAR * rise
        if is_short and (is_near or is_steep):
            if model.mismatch <= _TRUSTED:
                limit.value = path.coordinate(distance)
                limit.found = True
                return
            model = yield from measure_slopes(model, grain)
            model, least = yield from descend(model, path.others, grain, path.level)
        elif step := (yield from _step(path, model, distance, grain, is_short)):
            model, least = step
            path.stride = max(path.stride, 2 * abs(distance - here))
        elif is_short:
            limit.blocked = True
            limit.value = math.nan
            return
        else:
            path.stride = abs(distance - here) / 3
            if model.mismatch > _TRUSTED:
                model = yield from measure_slopes(model, grain)
            continue
        path.note(model, least)


def _step(
    path: "_Path", model: LinearModel, distance: float, grain: Floats, is_short: bool
) -> Asking[tuple[LinearModel, float] | None]:
    """As `descend`, at another distance. None if that fails, or is too far to tell anything."""
    [sample] = yield path.predict(model, distance)[None]
    if sample is None:
        return None
    rise = model.misfit.rise
    moved = model.moved(sample)
    if not is_short and moved.value > path.level + _OVERSHOOT * rise:
        # Beside a narrow valley that bends, a high misfit is mended by a short step back into it.
        point, least = moved.minimum(sample.point, path.others)
        step, back = (np.linalg.norm(p - sample.point) for p in (model.centre.point, point))
        if back > step / 2 or least - path.level > (moved.value - path.level) / 10:
            return None
    moved, least = yield from descend(moved, path.others, grain, path.level)
    return (moved, least) if is_short or least <= path.level + _FAR * rise else None


class _Path:
    """The distances from the fit between which a limit lies, and the choice of the next."""

    def __init__(self, limit: Limit, fit: LinearModel) -> None:
        self._limit = limit
        self._origin = float(fit.centre.point[limit.axis])
        self._floor = fit.value
        self.level = fit.value + fit.misfit.rise
        self.others = np.arange(len(fit.centre.point)) != limit.axis
        self.room = 1 - self._origin if limit.sign > 0 else self._origin
        #: The farthest distance known to be inside the interval, and the nearest outside.
        self.inner = 0.0
        self.outer = math.inf
        self._misfits = {0.0: fit.value}
        self._path = {0.0: fit.centre.point}
        #: The longest step that is worth trying.
        self.stride = math.inf

    def distance(self, point: Floats) -> float:
        return self._limit.sign * (float(point[self._limit.axis]) - self._origin)

    def coordinate(self, distance: float) -> float:
        return self._origin + self._limit.sign * distance

    def best_at(self, model: LinearModel, distance: float) -> tuple[Floats, float]:
        start = model.centre.point.copy()
        start[self._limit.axis] = self.coordinate(distance)
        return model.minimum(start, self.others)

    def predict(self, model: LinearModel, distance: float) -> Floats:
        """The model's best point, bent along the parabola through the nearest earlier one."""
        point = self.best_at(model, distance)[0]
        here = self.distance(model.centre.point)
        earlier = [d for d in self._path if abs(d - here) > abs(distance - here) / _GROWTH]
        if earlier:
            nearest = min(earlier, key=lambda d: abs(d - distance))
            bend = self._path[nearest] - self.best_at(model, nearest)[0]
            point = point + bend * ((distance - here) / (nearest - here)) ** 2
        return point.clip(0, 1)

    def note(self, model: LinearModel, least: float) -> None:
        """Take in the least misfit at the distance of a model's centre."""
        distance = self.distance(model.centre.point)
        self._path[distance] = self.best_at(model, distance)[0]
        self._misfits[distance] = least
        self.inner = max(d for d, misfit in self._misfits.items() if misfit <= self.level)
        beyond = (d for d, misfit in self._misfits.items() if misfit > self.level)
        self.outer = min((d for d in beyond if d > self.inner), default=math.inf)

    def next_distance(self, model: LinearModel, least: float) -> float:
        """Where the model reaches the level, unless that contradicts what is known."""
        here = self.distance(model.centre.point)
        if least <= self.level:
            ends = here, min(self.room, self.outer, _GROWTH * here or math.inf)
        else:
            ends = min(self.inner, here), here

        def excess(distance: float) -> float:
            return self._root(self.best_at(model, distance)[1]) - self._root(self.level)

        if excess(ends[0]) <= 0 < excess(ends[1]):
            distance = optimize.brentq(excess, *ends, rtol=1e-4, xtol=1e-15, disp=False)
        elif self.outer < math.inf:
            distance = self._between()
        else:
            distance = ends[1] if least <= self.level else sum(ends) / 2
        return float(np.clip(distance, here - self.stride, here + self.stride))

    def _between(self) -> float:
        """By linear interpolation, but well within the two known distances."""
        below, above = (self._root(self._misfits[d]) for d in (self.inner, self.outer))
        share = (self._root(self.level) - below) / (above - below)
        return self.inner + min(max(share, 0.1), 0.9) * (self.outer - self.inner)

    def _root(self, misfit: float) -> float:
        """The root of the rise, which is linear in the distance for a linear model."""
        return math.sqrt(max(0.0, misfit - self._floor))
