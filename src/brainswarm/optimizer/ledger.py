"""All that a run knows: its rows, the points in flight, and the count of its calls."""

import math
from bisect import bisect_left
from collections.abc import Callable, Collection, Sequence

import numpy as np

from brainswarm.arrays import Bools, Floats
from brainswarm.optimizer.answer.best import Best
from brainswarm.optimizer.batch import Asked, Batch, Request
from brainswarm.optimizer.goal import Goal, Returned
from brainswarm.optimizer.kept import KeptRows
from brainswarm.optimizer.lookup import Lookup, keys_of
from brainswarm.optimizer.rows import (
    BUDGETED,
    BUILT,
    Purpose,
    Record,
    Rows,
    Scores,
    join,
    labels_of,
)
from brainswarm.outcome import Outcome
from brainswarm.space import Space
from brainswarm.tradeoff import MOST_OBJECTIVES

#: So many rows are kept. Under noise all count toward the averages, so more are.
MAX_ROWS, MAX_NOISY_ROWS = 1000, 10_000
#: So many of the latest confirmations are kept: more than one choice and two measurements take.
MOST_CONFIRMATIONS = 1000


class Ledger:
    """Points are numbered as they are proposed, and their results may come in any order.

    A row is a *design* if it lies within the bounds and is no built unit. Searches learn from
    designs, and a design on the steps of every variable can be the answer.

    Rows without constraints or terms are kept only if it `keeps` them. A `whole` ledger forgets
    nothing.
    """

    def __init__(
        self, space: Space, goal: Goal, noisy: bool, keeps: bool = True, whole: bool = False
    ) -> None:
        self.space = space
        self.goal = goal
        self.noisy = noisy
        self.keeps = keeps
        self.most_rows = MAX_NOISY_ROWS if noisy else MAX_ROWS
        self.kept = KeptRows(len(space), None if whole else self.most_rows)
        self._others = KeptRows(len(space), None)
        #: The latest rows that chose a noisy run's design or measured it, which are kept apart.
        self.confirmations: Rows | None = None
        #: Whether the user has told a row, which may be a second value for a design.
        self.has_told = False
        #: There is one only where repeats are likely, since it costs more than a cheap objective.
        self.lookup: Lookup | None = None
        self.best = goal.new_best()
        #: Calls that have ended; those that count toward the budget; points that failed for good.
        self.calls = self.used = self.failures = 0
        #: The highest number given to a point.
        self.proposed = 0
        #: The batches in flight, by their first number, and how many of their points lack results.
        self.batches: dict[int, Batch] = {}
        self.awaited = 0
        self._gaps: list[int] = []  # numbers that will never have a result

    @property
    def spent(self) -> int:
        """How much of the budget is used or in flight."""
        return self.used + self.awaited

    def designs(self) -> Rows | None:
        """The designs that are kept, oldest first."""
        return self.kept.rows(self.goal)

    def all_rows(self, wanted: Callable[[Rows], Bools] | None = None) -> Rows | None:
        """By number: the designs so far, the built units, and the rows outside the bounds.

        `wanted` picks some of them, which is much quicker than picking afterwards.
        """
        parts = [self.designs(), *self.answered(), self._others.rows(self.goal)]
        found = [rows.where(wanted(rows)) if wanted else rows for rows in parts if rows is not None]
        return join(found, self.goal.width).by_number() if found else None

    def answered(self) -> list[Rows]:
        """The designs that have results in batches that are not yet whole."""
        return [batch.answered(self.goal) for batch in self._begun()]

    def designs_so_far(self) -> Rows | None:
        """The kept designs and those, by number."""
        parts = [rows for rows in (self.designs(), *self.answered()) if rows is not None]
        return join(parts, self.goal.width).by_number() if parts else None

    def best_so_far(self) -> Best:
        """The best, with the results of the batches that are not yet whole."""
        if not (begun := self._begun()):
            return self.best
        best, goal = self.best.copy(), self.goal.copy()
        for batch in begun:
            revised = goal.judge(rows := batch.answered(goal))
            self._compete(best, goal, rows, not batch.moved)
            self._compete_again(best, goal, revised)
        return best

    def missing(self) -> list[int]:
        """The numbers that have no result, in order."""
        open_numbers = [b.asked.numbers[r] for b in self.batches.values() for r in b.open_rows()]
        return sorted(self._gaps + open_numbers)

    def shown(self, number: int) -> int:
        """The number by which the user knows a point, once all in flight have their results."""
        return number - bisect_left(self._gaps, number)

    def close_up(self, numbers: Sequence[int]) -> None:
        """Leave out these numbers, and no others, when the rest are shown."""
        self._gaps = list(numbers)

    def holder(self, number: int) -> Batch | None:
        """The batch in flight that has this number."""
        return self.batches.get(number) or next(
            (batch for batch in self.batches.values() if number in batch.asked.numbers), None
        )

    def open(self, request: Request, first: int | None = None) -> Batch | None:
        """Put in flight those points of a request that are new. `first` takes up a lost number."""
        points, phases = request.points, request.phases
        keys = None
        if (lookup := self.lookup) is not None:
            if not lookup.all_fresh(keys := keys_of(points)):
                if not (fresh := lookup.fresh(points)).size:
                    return None
                points, phases = points[fresh], labels_of(phases, fresh)
                keys = keys_of(points)
            lookup.in_flight.update(keys)
        if first is None:
            numbers = range(self.proposed + 1, self.proposed + 1 + len(points))
            self.proposed = numbers[-1]
        else:
            numbers = range(first, first + len(points))
            self.skip_to(numbers[-1], numbers)
        batch = Batch(Asked(numbers, points, phases, request.purpose), request, keys)
        self.batches[numbers.start] = batch
        self.awaited += len(points)
        return batch

    def answer(
        self, batch: Batch, first: int, results: Sequence[Returned] | Floats
    ) -> tuple[Rows, Scores] | None:
        """Take results, from the number `first` on. Return the batch's rows once it is whole."""
        numbers = batch.asked.numbers
        count = len(results)
        rows = None
        if isinstance(results, np.ndarray):
            self.goal.check_values(results)
            if count == len(numbers):
                rows = Rows(numbers, batch.asked.points, results, *batch.asked[2:])
            results = results.tolist()
        if rows is None or math.isnan(sum(results)):  # type: ignore[arg-type]
            self.failures += sum(map(_failed, results))
        self.count(count)
        self.awaited -= count
        if rows is None:
            batch.results.update(enumerate(results, first - numbers.start))
            if len(batch.results) < len(numbers):
                return None
            rows = batch.answered(self.goal)
        return rows, self._close(batch, rows)

    def count(self, calls: int) -> None:
        """Count calls that the run itself has asked for."""
        self.calls += calls
        self.used += calls

    def add(self, records: Sequence[Record]) -> Rows | None:
        """Take in evaluations that were not asked for now. Return the designs among them."""
        space, goal = self.space, self.goal
        settled = [record for record in records if record.settles]
        outcomes = [goal.check(record.outcome) for record in settled]
        self.skip_to(max((r.number for r in records), default=0), {r.number for r in settled})
        self._count_records(records, 1)
        if not settled:
            return None
        numbers, points, *_, phases, _, purposes = zip(*settled, strict=True)
        rows = goal.rows(numbers, np.array(points), outcomes, phases, purposes)
        self.has_told |= Purpose.TOLD in purposes
        built = rows.made_for(BUILT)
        allowed = space.contains(rows.points) & ~built
        rows.points[allowed] = space.nearest(rows.points[allowed])
        is_design = allowed | (space.encloses(rows.points) & ~built)
        if not is_design.all():
            self._others.append(rows.where(~is_design))
        # A search counts the lookup's points to see whether it has tried them all.
        found = rows if self.kept.most is None else rows.where(allowed)
        self._remember(found, keys_of(found.points), lasting=True)
        if not is_design.any():
            return None
        revised = goal.judge(rows := rows.where(is_design))
        self._add_designs(rows := rows.by_number(), bool(allowed[is_design].all()), revised)
        return rows

    def skip_to(self, last: int, taken: Collection[int] = ()) -> None:
        """Use up the numbers as far as `last`. Only the `taken` ones have or await results."""
        self._gaps += range(self.proposed + 1, last + 1)
        self.proposed = max(self.proposed, last)
        start = bisect_left(self._gaps, min(taken, default=math.inf))
        self._gaps[start:] = [number for number in self._gaps[start:] if number not in taken]

    def withdraw(self, records: Sequence[Record]) -> None:
        """Forget calls, and give their places in the budget back.

        One in a batch that is not yet whole just loses its result.
        """
        self._count_records(records, -1)
        closed = {}
        for record in (record for record in records if record.settles):
            if (batch := self.holder(record.number)) is None:
                closed[record.number] = record
            else:
                del batch.results[record.number - batch.asked.numbers.start]
                self.awaited += 1
        self._gaps = sorted([*self._gaps, *closed])
        for table in self.kept, self._others:
            if (rows := table.rows(self.goal)) is not None:
                table.replace(rows.where(~np.isin(rows.numbers, list(closed))))
        if (rows := self.confirmations) is not None:
            self.confirmations = rows.where(~np.isin(rows.numbers, list(closed)))
        if self.lookup is not None and closed:
            self.lookup.remove(np.array([record.point for record in closed.values()]))
        if not all(record.outcome.failed for record in closed.values()):
            self.rank_anew()

    def rank_anew(self) -> None:
        """Find the best again among the kept designs, after a change in them or their scores."""
        self.best = self.goal.new_best()
        if (rows := self.designs()) is not None:
            self._compete(self.best, self.goal, rows.by_number(), False)

    def _begun(self) -> list[Batch]:
        return [b for b in self.batches.values() if b.results and b.asked.purpose not in BUILT]

    def _count_records(self, records: Sequence[Record], sign: int) -> None:
        calls = [record for record in records if record.number > 0]
        self.calls += sign * len(calls)
        self.used += sign * sum(record.purpose in BUDGETED for record in calls)
        self.failures += sign * sum(record.settles and record.outcome.failed for record in calls)

    def _close(self, batch: Batch, rows: Rows) -> Scores:
        del self.batches[rows.numbers[0]]
        if self.lookup is not None and batch.keys is not None:
            lasting = self.kept.most is None or self.space.size < math.inf
            built = rows.purposes in BUILT and self.kept.most is not None
            self._remember(rows, batch.keys, lasting and not built)
            self.lookup.in_flight.difference_update(batch.keys)
            if batch.moved and not lasting:  # a search may return to a told point
                self._remember(rows, keys_of(rows.points), lasting)
        if rows.purposes in BUILT:
            self._others.append(rows)
            return self.goal.score(rows)
        return self._add_designs(rows, not batch.moved, self.goal.judge(rows))

    def _remember(self, rows: Rows, keys: list[bytes], lasting: bool) -> None:
        if self.lookup is not None:
            if self.goal.length > MOST_OBJECTIVES and self.kept.most is not None:
                rows = rows._replace(terms=None)  # so many would fill the memory
            self.lookup.add(rows, keys, lasting)

    def _add_designs(self, rows: Rows, allowed: bool, revised: list[Floats]) -> Scores:
        """Unless all are known to be `allowed` points, it looks."""
        goal = self.goal
        keeps = self.keeps or rows.constraints is not None or rows.terms is not None
        if keeps:
            self.kept.append(rows)
        if self.noisy and (confirming := rows.made_for({Purpose.CONFIRMATION})).any():
            new = rows.where(confirming)._replace(terms=None)
            both = join([self.confirmations, new] if self.confirmations else [new], goal.width)
            self.confirmations = both.take(np.argsort(both.numbers)[-MOST_CONFIRMATIONS:])
        if goal.width and goal.learn(rows):
            self.rank_anew()  # new scales may reorder the earlier rows
            scores = goal.score(rows)
        else:
            scores = self._compete(self.best, goal, rows, allowed)
            if revised:
                self._compete_again(self.best, goal, revised)
        if keeps:
            self.kept.thin(goal)
        return scores

    def _compete(self, best: Best, goal: Goal, rows: Rows, allowed: bool) -> Scores:
        """A point between the steps of a variable is a hint for the search, never the answer."""
        scores = goal.score(rows)
        if allowed:
            best.consider(rows, scores)
        elif (inside := self.space.contains(rows.points)).any():
            self._compete(best, goal, rows.where(inside), True)
        return scores

    def _compete_again(self, best: Best, goal: Goal, points: list[Floats]) -> None:
        """The kept rows at these points have turned out to be feasible."""
        if points and (rows := self.designs()) is not None:
            for point in points:
                for row in np.flatnonzero((rows.points == point).all(axis=1)).tolist():
                    self._compete(best, goal, rows.one(row), False)


def _failed(result: Returned) -> bool:
    return result.failed if isinstance(result, Outcome) else result != result
