"""All that a run knows: its rows, the points in flight, the count of the budget and the best."""

import math
from bisect import bisect_left, insort
from collections.abc import Collection, Sequence

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.methods.base import Scored
from brainswarm.optimizer.batch import Batch
from brainswarm.optimizer.best import Best
from brainswarm.optimizer.goal import Goal, Scores
from brainswarm.optimizer.rows import Record, Rows, join
from brainswarm.result import Result, Stop
from brainswarm.space import Space

#: So that memory stays flat, about this many rows are kept: the best quarter, and the latest.
MAX_ROWS = 1000
#: Under noise all rows count toward the averages, so this many are.
MAX_NOISY_ROWS = 10_000
#: There are fewer if they would hold more numbers than this, but never fewer than `MIN_ROWS`.
MAX_NUMBERS, MIN_ROWS = 20_000_000, 40


class History:
    """Points are numbered as they are proposed, and their results may come in any order."""

    def __init__(self, space: Space, goal: Goal, keeps: bool = False) -> None:
        self.space, self.goal = space, goal
        #: Whether plain rows are kept. Those with constraints or terms always are.
        self.keeps = keeps
        self._most_rows = MAX_ROWS
        self.best = self._new_best()
        #: The evaluations to plan for.
        self.budget = 0
        #: Calls that have ended, and the points among them that failed for good.
        self.calls = self.failures = 0
        #: The highest number given to a point.
        self.proposed = 0
        #: The batches in flight, by their first number, and how many of their points lack answers.
        self.batches: dict[int, Batch] = {}
        self.awaited = 0
        self._gaps: list[int] = []  # numbers that will never have a result
        self._blocks: list[Rows] = []
        self._count = 0
        self._scored: Scored | None = None

    @property
    def spent(self) -> int:
        return self.calls + self.awaited

    @property
    def equalities(self) -> int:
        return self.goal.shape[1]

    @property
    def structure(self) -> str:
        return self.goal.structure

    @property
    def capacity(self) -> int:
        """How many rows are kept, at least."""
        size = len(self.space) + self.goal.width + self.goal.length
        # Points count tenfold, since a search has copies of them.
        return max(MIN_ROWS, min(self._most_rows, MAX_NUMBERS // (size + 9 * len(self.space))))

    def answered(self) -> list[Rows]:
        """The answers to the batches that are not yet whole."""
        return [batch.answered(self.goal) for batch in self.batches.values() if batch.answers]

    def expect_noise(self) -> None:
        self._most_rows = MAX_NOISY_ROWS

    def rows(self) -> Rows | None:
        """The rows that are kept, oldest first."""
        if len(self._blocks) > 1:
            self._blocks = [join(self._blocks, self.goal.width)]
        return self._blocks[0] if self._blocks else None

    def scored(self) -> Scored:
        if self._scored is None:
            empty = Rows((), np.empty((0, len(self.space))), np.empty(0), "")
            self._scored = self.score(self.rows() or empty)
        return self._scored

    def score(self, rows: Rows) -> Scored:
        """Rows as a search sees them."""
        inside = np.minimum(np.maximum(rows.points, self.space.low), self.space.high)
        return Scored(self.space.encode(inside), *self.goal.score(rows))

    def terms(self, rows: Ints) -> Floats:
        kept, found = self.rows(), np.full((len(rows), self.goal.length), np.nan)
        if kept is not None and kept.terms is not None:
            for i, row in enumerate(rows.tolist()):
                if (terms := kept.terms[row]) is not None:
                    found[i] = terms
        return found if self.goal.sign > 0 else -found

    def pending(self) -> Floats:
        points = [batch.asked.points for batch in self.batches.values()]
        return self.space.encode(np.concatenate([np.empty((0, len(self.space))), *points]))

    def snap(self, coordinates: Floats) -> Floats:
        return self.space.encode(self.space.decode(coordinates))

    def add(self, rows: Rows, allowed: bool = True) -> Scores:
        """Take in rows whose calls are counted. If they may not be `allowed` points, it looks."""
        return self._add(rows, allowed, self.goal.judge(rows))

    def _add(self, rows: Rows, allowed: bool, revised: list[Floats]) -> Scores:
        if self.keeps or rows.constraints is not None or rows.terms is not None:
            self._blocks.append(rows)
            self._count += len(rows.values)
            self._scored = None
        if self.goal.learn(rows) and (kept := self.rows()) is not None:
            self.rank_anew(kept)  # new scales may reorder the earlier rows
            scores = self.goal.score(rows)
        else:
            scores = self._compete(self.best, rows, allowed)
            if revised:
                self._compete_again(self.best, revised, self.goal)
        if self._count > MIN_ROWS:
            self._forget()
        return scores

    def add_records(self, records: Sequence[Record]) -> Rows | None:
        """Take in known, stored or unasked evaluations. Return those inside the bounds."""
        space, goal = self.space, self.goal
        settled = [record for record in records if record.settles]
        outcomes = [goal.check(record.outcome) for record in settled]
        numbers = {record.number for record in settled}
        last = max((record.number for record in records), default=0)
        self.skip_to(last, numbers)
        self.calls += sum(record.number > 0 for record in records)
        self.failures += sum(record.number > 0 and record.outcome.failed for record in settled)
        if not settled:
            return None
        points = np.array([record.point for record in settled])
        allowed = space.contains(points)
        points[allowed] = space.nearest(points[allowed])
        rows = goal.rows([r.number for r in settled], points, outcomes, [r.phase for r in settled])
        inside = allowed | space.encloses(points)
        if not inside.any():
            return None
        rows = rows if inside.all() else rows.take(np.flatnonzero(inside))
        revised, rows = goal.judge(rows), rows.take(np.argsort(rows.numbers, kind="stable"))
        self._add(rows, bool(allowed[inside].all()), revised)
        return rows

    def skip_to(self, last: int, settled: Collection[int] = ()) -> None:
        """Use up the numbers as far as `last`. Only the `settled` ones have results."""
        self._gaps += [n for n in range(self.proposed + 1, last + 1) if n not in settled]
        self.proposed = max(self.proposed, last)

    def holds(self, point: Floats, value: float) -> bool:
        """Whether a kept row, or an answer to a batch in flight, has this point and value."""
        return any(
            (rows.points[np.isclose(rows.values, value, 0, 0, True)] == point).all(axis=1).any()
            for rows in (self.rows(), *self.answered())
            if rows is not None
        )

    def withdraw(self, records: Sequence[Record]) -> None:
        """Forget failed calls, and give their places in the budget back."""
        numbers = {record.number for record in records if record.settles}
        self.calls -= len(records)
        self.failures -= len(numbers)
        for number in numbers:
            insort(self._gaps, number)
        if (kept := self.rows()) is not None:
            self._keep(kept.take(np.flatnonzero([n not in numbers for n in kept.numbers])))

    def rank_anew(self, kept: Rows) -> None:
        """Find the best again among the `kept` rows, after a change in how they are scored."""
        self.best, self._scored = self._new_best(), None
        self._compete(self.best, kept.take(np.argsort(kept.numbers, kind="stable")), False)

    def best_so_far(self) -> Best:
        """The best, with the answers of the batches that are not yet whole."""
        begun = [batch for batch in self.batches.values() if batch.answers]
        best, goal = (self.best.copy(), self.goal.copy()) if begun else (self.best, self.goal)
        for batch in begun:
            revised = goal.judge(rows := batch.answered(goal))
            self._compete(best, rows, not batch.moved, goal)
            if revised:
                self._compete_again(best, revised, goal)
        return best

    def shown(self, number: int) -> int:
        """The number by which the user knows a point, once all in flight have their results."""
        return number - bisect_left(self._gaps, number)

    def result(self, stop: Stop, nit: int) -> Result:
        """The result so far. With no evaluation at all, `x` is None."""
        best, x, fun, maxcv, phase = self.best_so_far(), None, math.nan, 0.0, None
        if (row := best.row) is not None:
            x, fun, phase = self.space.present(row.points[0]), row.values.item(0), row.phases
            if row.constraints is not None:
                fun = math.nan if np.isnan(row.constraints).any() else fun
                known = best.rank[0] < math.inf or np.isfinite(row.constraints).all()
                maxcv = max(0.0, *row.constraints[0].tolist()) if known else 0.0
        improvements = best.improvements
        if missing := self._missing():
            improvements[:, 0] -= np.searchsorted(missing, improvements[:, 0])
        return Result(
            x=x,
            fun=fun,
            success=stop.completes and best.rank[0] == 0,
            status=int(stop),
            message=stop.message + _shortcoming(best, fun, maxcv),
            nfev=self.calls,
            nit=nit,
            nfail=self.failures,
            maxcv=maxcv,
            phase=phase,
            history=improvements,
        )

    def _new_best(self) -> Best:
        return Best(self.goal.sign)

    def _missing(self) -> list[int]:
        """The numbers that have no result, in order."""
        open_numbers = [b.asked.numbers[r] for b in self.batches.values() for r in b.open_rows()]
        return sorted(self._gaps + open_numbers)

    def _compete(self, best: Best, rows: Rows, allowed: bool, goal: Goal | None = None) -> Scores:
        """A point between the steps of a variable is a hint for the search, never the answer."""
        scores = (goal or self.goal).score(rows)
        if allowed:
            best.consider(rows, scores)
        elif (inside := np.flatnonzero(self.space.contains(rows.points))).size:
            self._compete(best, rows.take(inside), True, goal)
        return scores

    def _compete_again(self, best: Best, points: list[Floats], goal: Goal) -> None:
        """The kept rows at these points have turned out to be feasible."""
        if (kept := self.rows()) is not None:
            for point in points:
                for row in np.flatnonzero((kept.points == point).all(axis=1)):
                    self._compete(best, kept.take(np.array([row])), False, goal)

    def _forget(self) -> None:
        room = self.capacity
        # Thinning copies all rows, so it is rarer where they are small.
        slack = 2 if room * (len(self.space) + self.goal.width + self.goal.length) < 1e5 else 1.25
        if self._count > slack * room and (kept := self.rows()) is not None:
            chosen = np.arange(self._count) >= self._count - (room - room // 4)
            chosen[Scored(kept.points, *self.goal.score(kept)).order()[: room // 4]] = True
            self._keep(kept.take(chosen.nonzero()[0]))

    def _keep(self, rows: Rows) -> None:
        self._count, self._scored = len(rows.values), None
        self._blocks = [rows] if self._count else []


def _shortcoming(best: Best, fun: float, maxcv: float) -> str:
    if best.row is None:
        return " No point has been evaluated."
    if 0 < best.rank[0] < math.inf:
        return (
            f" No feasible point was found; x violates the constraints least, by {maxcv:.3g}."
            " Check that they can all hold, or raise max_evals or constraint_tol."
        )
    if math.isnan(fun):
        return " Every evaluation failed or gave NaN; check the objective."
    if best.rank[0] == math.inf:
        return " No evaluation gave a finite value; check the objective and the bounds."
    return ""
