"""The best evaluation of a run, and the improvements that led to it."""

import copy
import math
from array import array
from collections.abc import Sequence

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.optimizer.rows import Rows, Scores
from brainswarm.result import Result, Stop
from brainswarm.space import Space

#: Past this many improvements every other one is dropped, so that memory stays flat.
MAX_IMPROVEMENTS = 100_000


class Best:
    """A feasible point beats any other, a failure ranks last, and of equals the first wins.

    It is updated row by row for speed, but does not depend on the order in which the rows come.
    """

    def __init__(self, sign: float) -> None:
        self._sign = sign
        #: The (violation, value) by which it is compared.
        self.rank = math.inf, math.inf
        #: The evaluation itself.
        self.row: Rows | None = None
        self.number = 0
        self._improvements = array("d")  # a number and a value, in turn, by number
        self._latest = 0

    @property
    def improvements(self) -> Floats:
        """A row for each: the evaluation's number and its value."""
        return np.array(self._improvements).reshape(-1, 2)

    @property
    def standing(self) -> tuple[float, float]:
        """What must fall for a run to count as improving."""
        return self.rank

    def consider(self, rows: Rows, scores: Scores) -> None:
        """Let rows compete. Their numbers must rise, but may be below those of earlier calls."""
        values, numbers = scores[0].tolist(), rows.numbers
        in_order, self._latest = numbers[0] > self._latest, max(self._latest, numbers[-1])
        if in_order and self.rank[0] == 0 and rows.constraints is None:
            if min(values) < self.rank[1]:
                self._consider_plainly(rows, values)
            return
        for i, rank in enumerate(zip(scores[1].tolist(), values, strict=True)):
            if self.row is None or (rank, numbers[i]) < (self.rank, self.number):
                self.improve(rows.one(i), rank)
            elif rank == self.rank and math.isinf(rows.values[i]) and self._failed:
                self.row = rows.one(i)  # infinity says more than NaN
            elif rank[0] == 0 and numbers[i] < self.number:
                self._note(numbers[i], rank[1])

    def improve(self, row: Rows, rank: tuple[float, float], passed: Sequence[float] = ()) -> None:
        """Note a new best. `passed` has the number and value, in turn, of those that led to it."""
        noted, number = self._improvements, row.numbers[0]
        if rank[0] == 0 < self.rank[0]:
            del noted[:]  # the values of infeasible points are no progress
        elif len(noted) >= 2 * MAX_IMPROVEMENTS:
            noted[:] = array("d", self.improvements[::2].ravel())
        while noted and noted[-2] > number:
            del noted[-2:]
        self.row, self.rank, self.number = row, rank, number
        noted.extend(passed)
        if math.isfinite(rank[1]):
            noted.extend((number, row.values.item(0)))

    def copy(self) -> "Best":
        """One that can take more rows without changing this one."""
        twin = copy.copy(self)
        twin._improvements = self._improvements[:]
        return twin

    def result(self, space: Space, stop: Stop, missing: Sequence[int]) -> Result:
        """The fields that describe the answer. The `missing` numbers are closed up."""
        result = Result(x=None, fun=math.nan, maxcv=0.0, phase=None, history=self.improvements)
        result["history"][:, 0] -= np.searchsorted(missing, result["history"][:, 0])
        if (row := self.row) is not None:
            result.update(x=space.present(row.points[0]), fun=row.values.item(0), phase=row.phases)
            if row.constraints is not None and np.isnan(row.constraints).any():
                result["fun"] = math.nan
            if row.constraints is not None and (self.usable or np.isfinite(row.constraints).all()):
                result["maxcv"] = max(0.0, *row.constraints[0].tolist())
        result["success"] = stop.completes and self.rank[0] == 0
        result["message"] = stop.message + self._shortcoming(result)
        return result

    @property
    def usable(self) -> bool:
        """Whether some row has a finite value, or a violation that can guide a search."""
        return self.rank[0] < math.inf

    def _shortcoming(self, result: Result) -> str:
        if self.row is None:
            return " No point has been evaluated."
        if 0 < self.rank[0] < math.inf:
            return (
                " No feasible point was found; x violates the constraints least, by "
                f"{result['maxcv']:.3g}. Check that they can all hold, or raise max_evals or "
                "constraint_tol."
            )
        if math.isnan(result["fun"]):
            return " Every evaluation failed or gave NaN; check the objective."
        if not self.usable:
            return " No evaluation gave a finite value; check the objective and the bounds."
        return ""

    @property
    def _failed(self) -> bool:
        return self.row is None or math.isnan(self.row.values[0])

    def _consider_plainly(self, rows: Rows, values: list[float]) -> None:
        lowest, last = self.rank[1], 0
        passed: list[float] = []
        for i, value in enumerate(values):
            if value < lowest:
                lowest, last = value, i
                passed += rows.numbers[i], self._sign * value
        self.improve(rows.one(last), (0.0, lowest), passed[:-2])

    def _note(self, number: int, value: float) -> None:
        """A result that came late is an improvement if it beats all with lower numbers."""
        noted = self._improvements
        start = len(noted)
        while start and noted[start - 2] > number:
            start -= 2
        if not start or value < self._sign * noted[start - 1]:
            end = start
            while self._sign * noted[end + 1] >= value:
                end += 2
            noted[start:end] = array("d", (number, self._sign * value))
