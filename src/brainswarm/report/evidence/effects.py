"""What happens when one variable leaves the best design, and all others stay."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Bools, Floats
from brainswarm.optimizer.rows import REPEATED
from brainswarm.report.evidence.limits import Limit
from brainswarm.report.evidence.local_models import (
    DRAWS,
    PRECISE,
    LocalModel,
    agreed,
    interval,
    ordered_axes,
    unusable,
)
from brainswarm.report.findings import Findings

#: The loss that is allowed, and the least change worth a number, as shares of `Findings.size`.
LOSS, NEGLIGIBLE = 1e-2, 1e-4
#: An effect is that of a step by this share of the variable's value or range, whichever is less.
STEP = 0.05
#: A constraint that rises by less than this share of its size over `STEP` has not moved.
SLACK = 1e-3
_GRID = 20

#: What ends a range, besides a limit: the loss, a bound, failures, or the model's knowledge.
LOST, BOUND, FAILURES, FURTHER = "loss", "bound", "failures", "further"


class Side(NamedTuple):
    """Below or above the best design. None stands for what the evaluations cannot tell."""

    stepped: float | None  # the variable's value after a step; None if it is on its bound
    change: float | None  # of the goal, by that step
    edge: float | None  # the variable's farthest value within the loss and the limits
    cause: str | Limit  # of that edge


class Effect(NamedTuple):
    variable: int
    step: float
    below: Side
    above: Side


def effects(found: Findings, models: Sequence[LocalModel], limits: Sequence[Limit]) -> list[Effect]:
    """One for each variable that can move by degrees."""
    if not models or not 0 < found.size < math.inf:
        return []
    checks = np.array([e.status == REPEATED for e in found.evaluations], dtype=bool)
    failed, listed = unusable(found) & ~checks, []
    near = np.flatnonzero((found.distances > 0) & (found.distances < np.inf))
    near = near[:: len(near) // 5000 + 1]
    others = found.shares(found.points[near]), failed[near]
    for axis, variable in enumerate(ordered_axes(found).tolist()):
        step = _step(found, variable)
        sides = (_Ray(found, variable, axis, sign) for sign in (-1, 1))
        below, above = (ray.side(step, models, limits, others) for ray in sides)
        listed.append(Effect(variable, step, below, above))
    return listed


def _step(found: Findings, variable: int) -> float:
    assert found.point is not None
    low, high = found.space.low[variable], found.space.high[variable]
    value, width = abs(found.point[variable]), high - low
    one_sided = (low >= 0 or high <= 0) and (value > 1e-6 * width or found.logs[variable])
    step = float(f"{STEP * (min(value, width) if one_sided else width):.2g}")
    if variable in found.space.discrete:
        grain = float(found.space.grid.step[found.space.discrete == variable].item())
        return grain * max(1, round(step / grain))
    return step


class _Ray:
    """The designs on one side of the best. A distance is a share of the variable's range."""

    def __init__(self, found: Findings, variable: int, axis: int, sign: int) -> None:
        assert found.point is not None
        self._found, self._variable, self._axis, self._sign = found, variable, axis, sign
        self._point, self._centre = found.point, found.shares(found.point)
        self._discrete = variable in found.space.discrete
        self._end = self._allowed(np.array([sign * np.inf])).item()
        self._room = self._distances(np.array([self._end])).item()

    def side(
        self,
        step: float,
        models: Sequence[LocalModel],
        limits: Sequence[Limit],
        others: tuple[Floats, Bools],
    ) -> Side:
        found = self._found
        if found.on_bounds().get(self._variable) == ("lower" if self._sign < 0 else "upper"):
            return Side(None, None, self._end, BOUND)
        stepped = self._point[self._variable] + self._sign * step
        inside = self._sign * (self._end - stepped) >= -1e-9 * step
        [away] = self._distances(np.array([stepped]))
        failing = self._first_failure(*others)
        changes, edges, causes, horizons = [], [], [], []
        for model in models:
            reach = model.reach_alone[self._axis]
            if inside and away <= min(reach, failing):
                changes.append(model.draw(self._offsets(np.array([away]))).losses[:, 0])
            if (grid := self._grid(min(reach, self._room, failing))).size:
                draws, cause = self._edges(model, grid, limits)
                edges.append(draws)
                causes.append(cause)
                horizons.append(grid[-1])
        change = agreed(changes, NEGLIGIBLE * found.size)
        edge, cause = self._edge(edges, causes, horizons, failing, step)
        change = None if change is None else found.sign * change
        return Side(stepped if inside else None, change, edge, cause)

    def _edge(
        self,
        edges: list[Floats],
        causes: list[str | Limit],
        horizons: list[float],
        failing: float,
        step: float,
    ) -> tuple[float | None, str | Limit]:
        """The variable's value at the edge, and its cause, from what each model says."""
        [tiny] = self._distances(self._point[[self._variable]] + self._sign * step / 50)
        # A model that sees no edge says that it lies beyond its horizon.
        sure = [min(interval(e)[0], far) for e, far in zip(edges, horizons, strict=True)]
        seen = [i for i, draws in enumerate(edges) if interval(draws)[2] < np.inf]
        if seen:
            cause = causes[min(seen, key=lambda i: np.ptp(interval(edges[i])))]
            negligible = tiny if isinstance(cause, Limit) else 0.0
            distance = agreed(edges, negligible)
            if distance is not None and max(sure) <= (1 + PRECISE) * distance + negligible:
                return self._value(distance), cause
        least = min([max(sure, default=0.0), *(interval(e)[1] for e in edges)])
        if least >= self._room * (1 - 1e-9):
            return self._end, BOUND
        if failing < self._room and least >= failing * (1 - 1e-9):
            return self._value(failing), FAILURES
        return (self._value(least), FURTHER) if least >= 10 * tiny else (None, FURTHER)

    def _edges(
        self, model: LocalModel, grid: Floats, limits: Sequence[Limit]
    ) -> tuple[Floats, str | Limit]:
        """For each draw the distance to the edge, or infinity; and its usual cause."""
        draws = model.draw(self._offsets(grid))
        crossing = self._crossing(grid, draws.losses, 0.0, LOSS * self._found.size, 0.0)
        if not self._discrete:  # before the grid's first point, it may be anywhere
            crossing = np.where(crossing < grid[0], np.linspace(0, grid[0], DRAWS), crossing)
        crossings = [crossing]
        causes: list[str | Limit] = [LOST]
        for limit in limits:
            if (mine := np.isin(model.columns, limit.columns)).any():
                columns = draws.constraints[:, :, mine]
                worst = (abs(columns) if limit.equality else columns).max(axis=2)
                slack = SLACK * limit.size * min(1.0, grid[-1] / STEP)
                allowed = max(0.0, -limit.margin)
                crossings.append(self._crossing(grid, worst, -limit.margin, allowed, slack))
                causes.append(limit)
        edges = np.min(crossings, axis=0)
        cause = causes[np.bincount(np.argmin(crossings, axis=0)).argmax()]
        return edges, cause

    def _crossing(
        self, grid: Floats, curves: Floats, first: float, level: float, slack: float
    ) -> Floats:
        """Where each curve, from `first` on, passes the level on its way `slack` beyond."""
        at, rows = np.concatenate([[0.0], grid]), np.arange(len(curves))
        curves = np.column_stack([np.full(len(curves), first), curves])
        over = np.logical_or.accumulate(curves > level + slack, axis=1)
        last = np.where((curves <= level) & ~over, np.arange(len(at)), 0).max(axis=1)
        after = np.minimum(last + 1, len(grid))
        rises = curves[rows, after] - curves[rows, last]
        share = (level - curves[rows, last]) / np.where(rises > 0, rises, np.inf)
        crossing = at[last] + (not self._discrete) * share.clip(0, 1) * (at[after] - at[last])
        return np.where(over[:, -1], crossing, np.inf)

    def _first_failure(self, shares: Floats, failed: Bools) -> float:
        """The last distance before the nearest evaluation is one that failed."""
        if not failed.any() or not (grid := self._grid(self._room)).size:
            return math.inf
        offsets = np.vstack([shares - self._centre, 0 * self._centre])
        along = self._sign * offsets[:, self._variable]
        squares = np.square(offsets).sum(axis=1) - 2 * grid[:, None] * along
        fails = np.append(failed, False)[squares.argmin(axis=1)]
        return float(np.append(0.0, grid)[fails.argmax()]) if fails.any() else math.inf

    def _grid(self, far: float) -> Floats:
        if far <= 0:
            return np.empty(0)
        grid = far * np.concatenate(
            [np.geomspace(1e-3, 0.1, _GRID)[:-1], np.linspace(0.1, 1, _GRID)]
        )
        if self._discrete:
            grid = np.unique(self._distances(self._allowed(self._values(grid))))
        return grid[(grid > 0) & (grid <= far * (1 + 1e-9))]

    def _offsets(self, distances: Floats) -> Floats:
        offsets = np.zeros((len(distances), len(ordered_axes(self._found))))
        offsets[:, self._axis] = self._sign * distances
        return offsets

    def _designs(self, values: Floats) -> Floats:
        designs = np.repeat(self._point[None], len(values), axis=0)
        designs[:, self._variable] = values
        return designs

    def _allowed(self, values: Floats) -> Floats:
        return self._found.space.nearest(self._designs(values))[:, self._variable]

    def _distances(self, values: Floats) -> Floats:
        shares = self._found.shares(self._designs(values)) - self._centre
        return np.nan_to_num(abs(shares[:, self._variable]), nan=np.inf, posinf=np.inf)

    def _values(self, distances: Floats) -> Floats:
        space, variable = self._found.space, self._variable
        low, high, value = space.low[variable], space.high[variable], self._point[variable]
        moved: Floats = value + self._sign * distances * (high - low)
        if self._found.logs[variable]:
            moved = value * np.exp(self._sign * distances * (np.log(high) - np.log(low)))
        return moved

    def _value(self, distance: float) -> float:
        return self._allowed(self._values(np.array([distance]))).item()
