"""The 95% profile intervals of all variables of a fit, found side by side."""

import math
from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import InputError
from brainswarm.fitting.errors import varied
from brainswarm.fitting.jacobian import root
from brainswarm.fitting.limits import (
    PROBE,
    Asking,
    Limit,
    descend,
    find_limit,
    measure_slopes,
    widening,
)
from brainswarm.fitting.linear_model import LinearModel, Misfit, Sample
from brainswarm.fitting.scatter import Scatter
from brainswarm.outcome import SumOfSquares
from brainswarm.space import Space
from brainswarm.space.variables import label

#: A constraint is passed by a standard error over this where that costs as much as the rise.
_PENALTY = 100.0
#: The first steps for slopes, as a share of a value, and how they grow if nothing changes.
_FIRST_STEP, _STEP_GROWTH = 1e-3, 10.0
#: A point whose misfit is lower by this share of the rise is a better fit.
_BETTER = 0.02
#: Limits are rough if rounding may change the misfit by this share of the rise.
_ROUGH = 0.08
#: The most that a limit of a logarithm may be off by.
_LOG_TOLERANCE = 0.02


class Answer(NamedTuple):
    """An evaluation, at the point that was asked for or at an allowed one near it."""

    point: Floats
    terms: SumOfSquares
    constraints: Floats


def usual_budget(space: Space) -> int:
    """Enough for each limit to measure its slopes several times."""
    size = int(varied(space).sum())
    return 1 + 2 * size * (6 * size + 30)


class Profile:
    """`points` asks for what it needs. The other members tell what is known at any time."""

    def __init__(self, space: Space, point: Floats, max_evals: int) -> None:
        self._space = space
        self._left = max_evals
        self._axes = varied(space)
        if not self._axes.any():
            raise InputError("A profile needs a variable that is neither fixed nor discrete.")
        self._start = space.encode(point[None])[0]
        box = space.box
        ends = space.encode(np.array([space.low, space.high]))[:, self._axes]
        self._lower = ends[0]
        self._width = ends[1] - ends[0]
        self._grain = box.grain[self._axes] / self._width
        self._is_log = box.log[self._axes]
        self._limits: list[Limit] = []
        self._like: SumOfSquares | None = None  # any that the objective has given
        self._lowest: Sample | None = None
        self._misfit: Misfit | None = None
        #: The fit that the intervals belong to: the given point, unless a better one has turned up.
        self.point = point
        self.value = math.nan
        self.improved = False
        self._grain = np.maximum(self._grain, self._rounding())

    def points(self) -> Generator[Floats, list[Answer | None], None]:
        """Yields rows of points, and is sent an answer for each, or None if it failed."""
        asking = self._find_all()
        try:
            cube = next(asking)
            while len(cube) <= self._left:
                self._left -= len(cube)
                answers = yield self._decode(cube)
                cube = asking.send(list(map(self._sample, answers)))
        except StopIteration:
            return

    @property
    def complete(self) -> bool:
        return bool(self._limits) and all(limit.found for limit in self._limits)

    def is_as_good_as(self, value: float) -> bool:
        """Whether a fit with this value is no better than the one that the intervals are for."""
        return self._misfit is not None and self.value <= value + 2 * _margin(self._misfit)

    def ends(self, sign: int) -> Floats:
        """The low or the high end for each variable, in its units."""
        ends = np.full(len(self._space), np.nan)
        for limit in self._limits:
            if limit.sign == sign:
                value = self._lower[limit.axis] + limit.value * self._width[limit.axis]
                is_log = self._is_log[limit.axis] and math.isfinite(value)
                ends[self._columns[limit.axis]] = math.exp(value) if is_log else value
        return ends

    def notes(self) -> list[str]:
        """What the user should know about the intervals."""
        notes = ["A better fit turned up, and the intervals are for that one."] * self.improved
        troubles: dict[str, list[str]] = {}
        for limit in self._limits:
            if trouble := _trouble(limit):
                troubles.setdefault(trouble, []).append(self._title(limit))
        notes += [f"{trouble}: {', '.join(limits)}." for trouble, limits in troubles.items()]
        if self._misfit and self._misfit.least_gain(0) > _ROUGH * self._misfit.rise:
            notes.append("The limits are rough, since the model is noisy or rounds its output.")
        if not self._limits:
            notes.append("The budget was too small to begin; raise max_evals.")
        if held := [label(self._space.names, int(i)) for i in self._space._free[~self._axes]]:
            notes.append(f"The discrete {', '.join(held)} stayed as given.")
        return notes

    @property
    def _columns(self) -> list[int]:
        return [int(column) for column in self._space._free[self._axes]]

    def _title(self, limit: Limit) -> str:
        name = label(self._space.names, self._columns[limit.axis])
        return f"{'high' if limit.sign > 0 else 'low'} {name}"

    def _rounding(self) -> Floats:
        """For each variable, a step that survives any rounding of the point's values."""
        centre = self._encode(self.point)
        sizes = np.geomspace(1e-12, 1e-2, 21)
        steps = sizes[:, None] * np.where(centre < 0.5, 1, -1)
        moved = (self._decode(centre + steps) != self.point)[:, self._columns]
        return np.asarray(4 * sizes[moved.argmax(axis=0)])

    def _decode(self, cube: Floats) -> Floats:
        coordinates = np.repeat(self._start[None], len(cube), axis=0)
        coordinates[:, self._axes] = self._lower + cube * self._width
        points = self._space.decode(coordinates)
        points[(cube == self._encode(self.point)).all(axis=1)] = self.point  # to the last bit
        return points

    def _encode(self, point: Floats) -> Floats:
        coordinates = self._space.encode(point[None])[0, self._axes]
        return np.asarray((coordinates - self._lower) / self._width).clip(0, 1)

    def _sample(self, answer: Answer | None) -> Sample | None:
        if answer is None:
            return None
        point, terms, constraints = answer
        responses = np.concatenate([terms._residuals, constraints])
        if not (np.abs(responses) < 1e100).all():
            return None
        sample = Sample(self._encode(point), responses)
        self._like = terms
        misfit = self._misfit
        if misfit and self._lowest and misfit(responses) < misfit(self._lowest.responses):
            self._lowest = sample
        return sample

    def _find_all(self) -> Asking[None]:
        [centre] = yield self._encode(self.point)[None]
        if centre is None:
            raise InputError("The objective fails at x. Give the x of a fit's result.")
        self.value = given = self._terms_at(centre)._value()
        model = yield from self._first_model(centre)
        model = yield from self._with_rounding(model)
        while True:
            model = yield from self._polish(model)
            self.point = self._decode(model.centre.point[None])[0]
            self.value = self._terms_at(model.centre)._value()
            self.improved = self.value < given - _margin(model.misfit)
            self._misfit = model.misfit
            self._lowest = model.centre
            yield from self._find_limits(model)
            if not self._is_outdone(model):
                return
            self._limits = []
            model = yield from measure_slopes(model.moved(self._lowest), self._grain)

    def _polish(self, model: LinearModel) -> Asking[LinearModel]:
        """At the least misfit, whose residuals then set how far it must rise."""
        everything = np.ones(len(model.centre.point), dtype=bool)
        while True:
            before = model.misfit.rise
            model, _ = yield from descend(model, everything, self._grain, -math.inf, _BETTER / 10)
            misfit = _misfit(self._terms_at(model.centre), model.slopes)
            model = replace(model, misfit=replace(misfit, rounding=model.misfit.rounding))
            if model.misfit.rise > 0.8 * before:
                return model

    def _is_outdone(self, fit: LinearModel) -> bool:
        assert self._lowest is not None
        return fit.misfit(self._lowest.responses) <= fit.value - _margin(fit.misfit)

    def _terms_at(self, sample: Sample) -> SumOfSquares:
        assert self._like is not None
        sigma = 1.0 if self._like._has_sigma else None
        return SumOfSquares(sample.responses[: len(self._like._terms)], sigma, self._like._loss)

    def _first_model(self, centre: Sample) -> Asking[LinearModel]:
        """With slopes from a step along each axis, which is made longer while nothing changes."""
        size = len(centre.point)
        values = np.abs(self._lower + centre.point * self._width)
        scales = np.where(self._is_log, 1 / self._width, (values / self._width).clip(1e-3, 1))
        steps = np.maximum(_FIRST_STEP * scales.clip(max=1), self._grain)
        steps *= np.where(centre.point + 100 * steps > 1, -1, 1)
        slopes = np.zeros((len(centre.responses), size))
        unknown = np.arange(size)
        for _ in range(3):
            samples = yield (centre.point + np.diag(steps)[unknown]).clip(0, 1)
            for axis, sample in zip(unknown, samples, strict=True):
                step = np.zeros(size) if sample is None else sample.point - centre.point
                # A point that was moved to meet a constraint is not along the axis.
                if sample is None or np.abs(step).sum() >= 1.001 * abs(step[axis]):
                    steps[axis] *= -1
                    continue
                slopes[:, axis] = (sample.responses - centre.responses) / step[axis]
                steps[axis] *= _STEP_GROWTH
            if not (unknown := np.flatnonzero(~slopes.any(axis=0))).size:
                break
        return LinearModel(_misfit(self._terms_at(centre), slopes), centre, slopes)

    def _with_rounding(self, model: LinearModel) -> Asking[LinearModel]:
        """A step too short to show curvature is mispredicted by just the outputs' rounding."""
        before = widening(model.misfit)
        centre = model.centre
        sizes = np.linalg.norm(model.whitening(), axis=0)
        axis = int(sizes.argmax())
        step = np.zeros(len(sizes))
        step[axis] = max(PROBE * before / sizes[axis], self._grain[axis])
        [sample] = yield (centre.point + step * (1 if centre.point[axis] < 0.5 else -1))[None]
        if sample is None:
            return model
        predicted = centre.responses + model.slopes @ (sample.point - centre.point)
        errors = model.misfit.split(sample.responses - predicted)[0]
        misfit = replace(model.misfit, rounding=float(np.linalg.norm(errors)))
        if widening(misfit) < 2 * before:
            is_larger = misfit.rounding > model.misfit.rounding > 0
            return replace(model, misfit=misfit) if is_larger else model
        model = yield from measure_slopes(replace(model, misfit=misfit), self._grain)
        # A step that was lost in the rounding has shown only a part of it.
        return (yield from self._with_rounding(model))

    def _find_limits(self, fit: LinearModel) -> Asking[None]:
        """All limits take their steps together, until a better fit makes them pointless."""
        self._limits = [Limit(axis, sign) for axis in range(len(self._width)) for sign in (-1, 1)]
        tolerances = np.where(self._is_log, _LOG_TOLERANCE / self._width, np.inf)
        walks = [find_limit(each, fit, self._grain, tolerances[each.axis]) for each in self._limits]
        asked = {walk: points for walk in walks if (points := next(walk, None)) is not None}
        while asked:
            batch: dict[Asking[None], Floats] = {}
            for walk, points in asked.items():
                if sum(map(len, batch.values())) + len(points) <= self._left:
                    batch[walk] = points
            if not batch:
                return
            samples = iter((yield np.concatenate(list(batch.values()))))
            for walk, points in batch.items():
                try:
                    asked[walk] = walk.send([next(samples) for _ in points])
                except StopIteration:
                    del asked[walk]
            if self._is_outdone(fit):
                return


def _margin(misfit: Misfit) -> float:
    """By how much a fit must be lower than another to be better. Both may be rounded."""
    return 2 * misfit.least_gain(_BETTER / 2)


def _trouble(limit: Limit) -> str:
    if math.isinf(limit.value):
        return "The data set no such limit within the bounds"
    if limit.blocked:
        return "The objective fails before these limits"
    if limit.found:
        return ""
    if math.isnan(limit.value):
        return "Raise max_evals, since these limits were not found"
    return "Raise max_evals, since these limits are only estimates"


def _misfit(terms: SumOfSquares, slopes: Floats) -> Misfit:
    count = len(terms._terms)
    of_residuals, normals = slopes[:count], slopes[count:]
    counted = (terms._terms != 0) | of_residuals.any(axis=1)
    scatter = Scatter(terms, counted, int(of_residuals.any(axis=0).sum()))
    if not scatter.is_known:
        raise InputError(
            f"A profile of {scatter.rank} variables needs more than {scatter.inliers.sum()} "
            "measurements, or their errors as `sigma`."
        )
    if not scatter.rise > 0:
        raise InputError(
            "The fit is exact, so its residuals show no scatter. Give the errors as `sigma`."
        )
    triangle = root(of_residuals / math.sqrt(scatter.rise), np.eye(slopes.shape[1]))
    reach = np.linalg.norm(np.linalg.solve(triangle.T, normals.T), axis=0)
    weights = _PENALTY * math.sqrt(scatter.rise) / np.where(reach > 0, reach, 1.0)
    return Misfit(scatter.loss, weights, scatter.rise)
