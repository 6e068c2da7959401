"""The account of a run: how many evaluations, the best one, and the improvements on the way."""

import copy
import math
from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.optimizer.batch import Rows
from brainswarm.optimizer.feasibility import Feasibility
from brainswarm.outcome import Outcome
from brainswarm.result import Result, Stop
from brainswarm.space import Space

#: Past this many improvements every other one is dropped, so that memory stays flat.
MAX_HISTORY = 100_000

Scores = tuple[Floats, Floats, Floats]  # values, violations and constraints, as in `Scored`


class Best(NamedTuple):
    """One evaluation. `rank` is the (violation, value) by which it is compared."""

    rank: tuple[float, float]
    point: Floats
    outcome: Outcome
    phase: str


class Tally:
    """Ranks evaluations. A feasible point beats any other, and a failure ranks last."""

    def __init__(self, space: Space, maximize: bool, constraint_tol: float | None) -> None:
        self.space = space
        self.sign = -1.0 if maximize else 1.0
        self.feasibility = Feasibility(constraint_tol)
        self.nfev = 0
        self.nfail = 0
        self.best: Best | None = None
        self.rank = (math.inf, math.inf)
        self._history = array("d")
        self._provisional: list[tuple[Rows, Ints, Floats]] = []

    def add(self, rows: Rows) -> Scores:
        """Count new evaluations, and score them for the method."""
        count = len(rows.values)
        first, self.nfev = self.nfev + 1, self.nfev + count
        if count and (scores := self._plain_scores(rows)):
            if min(listed := scores[0].tolist()) < self.rank[1]:
                self._improve_plainly(rows, listed, first)
            return scores
        self.nfail += self._failures(rows)
        return self.consider(rows, np.arange(first, first + count))

    def add_stored(self, rows: Rows) -> Rows:
        """Count earlier evaluations. Only those that the space still holds, returned, compete."""
        inside = np.flatnonzero(self.space.contains(rows.points))
        self.consider(rows.take(inside), self.nfev + 1 + inside)
        self.nfev += len(rows.values)
        self.nfail += self._failures(rows)
        return rows.take(inside)

    def consider(self, rows: Rows, numbers: Ints) -> Scores:
        """Let rows compete for the best, without counting them."""
        residuals = self._residuals(rows)
        if self.feasibility.learn(residuals):
            # New scales may reorder the earlier rows, so they compete again.
            self.best, self.rank, self._history = None, (math.inf, math.inf), array("d")
            for earlier in self._provisional:
                self._compete(*earlier)
            self._provisional = [*self._provisional, (rows, numbers, residuals)]
        return self._compete(rows, numbers, residuals)

    def score(self, rows: Rows) -> Scores:
        """Score rows that were counted before."""
        return self._plain_scores(rows) or self._score(rows, self._residuals(rows))

    def improve(self, number: int, best: Best, passed: Sequence[float] = ()) -> None:
        """Note a new best. `passed` has the number and value, in turn, of those that led to it."""
        if best.rank[0] == 0 < self.rank[0]:
            del self._history[:]  # the values of infeasible points are no progress
        elif len(self._history) >= 2 * MAX_HISTORY:
            self._history = array("d", np.reshape(self._history, (-1, 2))[::2].ravel())
        self.best, self.rank = best, best.rank
        self._history.extend(passed)
        if math.isfinite(best.rank[1]):
            self._history.extend((number, best.outcome.value))

    def _plain_scores(self, rows: Rows) -> Scores | None:
        """The quick answer where there are only finite values and no constraints."""
        if rows.outcomes is not None or self.feasibility.width or self.rank[0] != 0:
            return None
        values = rows.values if self.sign > 0 else -rows.values
        if not math.isfinite(sum(values.tolist())):  # on small batches, quicker than NumPy
            return None
        return values, np.zeros(len(values)), np.empty((len(values), 0))

    def _improve_plainly(self, rows: Rows, values: list[float], first: int) -> None:
        lowest, last = self.rank[1], 0
        passed: list[float] = []
        for i, value in enumerate(values):
            if value < lowest:
                lowest, last = value, i
                passed += first + i, self.sign * value
        self.improve(first + last, _best(rows, last, (0.0, lowest)), passed[:-2])

    def _failures(self, rows: Rows) -> int:
        if rows.outcomes is None:
            return int(np.isnan(rows.values).sum())
        return sum(outcome.failed for outcome in rows.outcomes)

    def _residuals(self, rows: Rows) -> Floats:
        if rows.outcomes is not None:
            return self.feasibility.residuals(rows.outcomes)
        if np.isfinite(rows.values).any():
            self.feasibility.check(Outcome(0.0))
        return np.full((len(rows.values), self.feasibility.width), np.inf)

    def _score(self, rows: Rows, residuals: Floats) -> Scores:
        constraints = self.feasibility.scaled(residuals)
        violations = np.maximum(constraints, 0.0).sum(axis=1)
        failed = np.isnan(rows.values) | np.isnan(residuals).any(axis=1)
        # An infinity of either sign is just a bad value. Its violation, if any, still guides.
        bad = failed | np.isinf(rows.values)
        violations[failed | (bad & ((violations == 0) | (violations >= 1e100)))] = np.inf
        return np.where(bad, np.inf, self.sign * rows.values), violations, constraints

    def _compete(self, rows: Rows, numbers: Ints, residuals: Floats) -> Scores:
        scores = values, violations, _ = self._score(rows, residuals)
        for i, rank in enumerate(zip(violations.tolist(), values.tolist(), strict=True)):
            if self.best is None or rank < self.rank:
                self.improve(int(numbers[i]), _best(rows, i, rank))
            elif rank == self.rank and self.best.outcome.failed and math.isinf(rows.values[i]):
                self.best = _best(rows, i, rank)
        return scores

    def result(self, stop: Stop, nit: int) -> Result:
        """The result so far. With no evaluation at all, `x` is None."""
        x, outcome, phase = None, Outcome(math.nan), None
        if self.best is not None:
            x, outcome, phase = self.space.present(self.best.point), *self.best[2:]
        maxcv = max((0.0, *outcome.constraints, *map(abs, outcome.equalities)))
        feasible = self.rank[0] == 0
        message = stop.message
        if self.best is None:
            message += " No point has been evaluated."
        elif outcome.failed:
            message += " Every evaluation failed or gave NaN; check the objective."
        elif self.rank[0] == math.inf:
            message += " No evaluation gave a finite value; check the objective and the bounds."
        elif not feasible:
            message += (
                f" No feasible point was found; x violates the constraints least, by {maxcv:.3g}."
                " Check that they can all hold, or raise max_evals or constraint_tol."
            )
        return Result(
            x=x,
            fun=math.nan if outcome.failed else outcome.value,
            success=stop.completes and feasible,
            status=int(stop),
            message=message,
            nfev=self.nfev,
            nit=nit,
            nfail=self.nfail,
            maxcv=maxcv,
            phase=phase,
            history=np.array(self._history).reshape(-1, 2),
        )

    def copy(self) -> "Tally":
        """A tally that can take more rows without changing this one."""
        twin = copy.copy(self)
        twin.feasibility, twin._history = copy.copy(self.feasibility), self._history[:]
        return twin


def _best(rows: Rows, i: int, rank: tuple[float, float]) -> Best:
    outcome = Outcome(rows.values.item(i)) if rows.outcomes is None else rows.outcomes[i]
    phase = rows.phases if isinstance(rows.phases, str) else rows.phases[i]
    return Best(rank, rows.points[i].copy(), outcome, phase)
