"""The one owner of a run's history, goal and search: it hands out points and takes their results.

It reads no clock and touches no file, so the same calls in the same order make the same run.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import flag, number, whole
from brainswarm.methods import resolve
from brainswarm.methods.auto import Auto
from brainswarm.methods.base import Proposal, Scored
from brainswarm.optimizer.arguments import generator
from brainswarm.optimizer.batch import Asked, Batch
from brainswarm.optimizer.closing.amend import amend
from brainswarm.optimizer.closing.stages import Closing
from brainswarm.optimizer.constraints import Constraints
from brainswarm.optimizer.front import Directions, FrontGoal, check_front_options, goal_for
from brainswarm.optimizer.front_history import history_for
from brainswarm.optimizer.goal import Answer
from brainswarm.optimizer.lookup import Lookup, keys_of
from brainswarm.optimizer.proposer import Proposer
from brainswarm.optimizer.rows import Record, Rows, phases_of
from brainswarm.outcome import Outcome
from brainswarm.result import Result, Stop
from brainswarm.space import Space

EVALS_PER_VARIABLE = 1000
#: With no cap, a run first plans for this many evaluations a variable, and whenever those are
#: used, for three times as many as it has made.
FIRST_PLAN = 200
MAX_BATCH_SIZE = 100_000
#: After so many proposals in a row with nothing new, uniform points are tried.
MAX_IDLE = 100


class Engine:
    """`endless` says that the caller will `halt` it, so that it needs no default budget."""

    def __init__(
        self,
        space: Space,
        *,
        method: Any = "auto",
        max_evals: int | None = None,
        endless: bool = False,
        target: float | None = None,
        patience: int | None = None,
        x0: Any = None,
        known: Sequence[Record] = (),
        rng: Any = None,
        batch_size: int = 1,
        maximize: bool | Directions = False,
        constraints: Constraints | None = None,
        constraint_tol: float | None = None,
        noisy: bool = False,
        keeps: bool = False,
    ) -> None:
        self.space = space
        self.method = resolve(method)
        if constraint_tol is not None:
            constraint_tol = number("constraint_tol", constraint_tol, 0)
        constraints = constraints or Constraints((), space)
        self.goal = goal_for(maximize, constraint_tol, space, constraints.describe)
        if isinstance(maximize, Directions):
            check_front_options(self.method, target, noisy)
        #: The target as a search sees it: a value to get down to.
        self.signed_target = -math.inf
        if target is not None:
            self.signed_target = self.goal.sign * number("target", target)
        self.patience = None if patience is None else whole("patience", patience, 1)
        self.noisy, self._rng = flag("noisy", noisy), generator(rng)
        #: Why the run has ended, or None while it goes on.
        self.stop: Stop | None = None
        #: How many points are handed out and have no result yet.
        self.handed_out = 0

        repair = self._repair = constraints.repair(constraint_tol or 0.0, self._rng)
        repeats = bool(space.discrete.size or self.method._deduplicates or repair)
        self.history = history_for(space, self.goal, keeps or repeats or self.noisy)
        if self.noisy:
            self.history.expect_noise()
        self.proposer = Proposer(
            self.method, self.history, self._rng, space.starts(x0), batch_size, self.noisy, repair
        )
        auto = isinstance(self.method, Auto)
        self.closing = Closing(self.history, self.proposer, self.noisy, self.signed_target, auto)
        #: Kept only where repeats are likely, since looking costs more than a cheap objective.
        self.lookup: Lookup | None = None
        if space.size == 1 or (repeats and not self.noisy):
            self.lookup = self._new_lookup()
        self._queue: deque[tuple[Batch, range]] = deque()
        self._blocked: list[tuple[Proposal, Floats]] = []  # by repeats of points in flight
        self._idle = self._displaced = self._improved_at = 0
        self._best_seen = math.inf, math.inf

        if max_evals is None and not (endless or self.method._self_timed):
            max_evals = EVALS_PER_VARIABLE * len(space)
        self.plan(max_evals, batch_size)
        self.add(known)

    @property
    def batch_size(self) -> int:
        return self.proposer.batch_size

    @property
    def nit(self) -> int:
        return self.proposer.iterations

    @property
    def queued(self) -> int:
        """How many points are in flight, but not yet handed out."""
        return self.history.awaited - self.handed_out

    @property
    def room(self) -> float:
        """How many more points the budget and the patience allow to be handed out."""
        left = (self.max_evals or math.inf) - self.history.calls
        if self.patience is not None:
            left = min(left, self.patience - self._unimproved)
        return left - self.handed_out + self._displaced

    def plan(self, max_evals: int | None, batch_size: int) -> None:
        """Set the budget and the size of a batch. A search that is under way goes on."""
        self.proposer.batch_size = batch_size = whole("batch_size", batch_size, 1, MAX_BATCH_SIZE)
        self.max_evals = None if max_evals is None else whole("max_evals", max_evals, 1)
        first = max(FIRST_PLAN * len(self.space.box.lower), 20 * batch_size)
        self.history.budget = self.max_evals or max(first, self.history.budget)
        self.proposer.warm = True
        ample = (self.max_evals or math.inf) >= EVALS_PER_VARIABLE * len(self.space)
        self.closing.plan(self.max_evals, ample or self.patience is not None)

    def ask(self, count: int | None = None, asynchronous: bool = False) -> Asked | None:
        """Up to `count` points of one batch. None if the run is over, or must await results.

        Unless `asynchronous`, there are new points only when all others have their results.
        """
        if not self.prepare(asynchronous):
            return None
        batch, rows = self._queue.popleft()
        if (most := min(self.room, count or math.inf)) < len(rows):
            self._queue.appendleft((batch, rows[int(most) :]))
            rows = rows[: int(most)]
        self.handed_out += len(rows)
        return batch.part(rows)

    def prepare(self, asynchronous: bool) -> bool:
        """Whether `ask` has a point to give, after a new proposal if need be."""
        if self.stop is not None or self.room <= 0:
            return False
        may_propose = asynchronous or not self.history.batches
        return bool(self._queue) or (may_propose and self.propose(asynchronous))

    def propose(self, asynchronous: bool) -> bool:
        """Put a new batch in flight. False if there is no new point to be had."""
        history, proposer = self.history, self.proposer
        if self.max_evals is None and history.spent >= history.budget:
            history.budget = 3 * history.spent
        while proposed := self.closing.ask(asynchronous):
            if self._open(*proposed):
                self._idle = 0
                return True
            self._idle += 1
            # A search by generations comes to an end by itself, and its successor then samples.
            gets_on = not (self.method._asynchronous or history.batches) or self._idle < MAX_IDLE
            if proposer.search is None or not gets_on:
                return self._open_uniform(1 if asynchronous else self.batch_size)
        self.check_stop()
        return False

    def request(self, points: Floats) -> None:
        """Put these points in flight, apart from any that have a result or are in flight."""
        for point in points[self.space.contains(points)]:
            if self.lookup is None or len(self.lookup.fresh(point[None])):
                self._open(*self.proposer.given(point[None].copy(), "retry"))

    def tell(
        self, first: int, answers: Sequence[Answer] | Floats, moved: Floats | None = None
    ) -> bool:
        """Take results, from the point numbered `first` on. Return whether their batch is whole.

        An Outcome must have passed `goal.check`. `moved` is where one point was really evaluated.
        """
        history, batch, count = self.history, self._find(first), len(answers)
        numbers, points, phases = batch.asked
        rows = None
        if isinstance(answers, np.ndarray):
            self.goal.check_values(answers)
            if count == len(numbers):
                rows = self.goal.rows(numbers, points, answers, phases)
            answers = answers.tolist()
        if rows is None:
            batch.answers.update(enumerate(answers, first - numbers.start))
            if moved is not None:
                batch.moved[first - numbers.start] = moved
        if rows is None or math.isnan(sum(answers)):  # type: ignore[arg-type]
            history.failures += sum(a.failed if isinstance(a, Outcome) else a != a for a in answers)
        history.calls += count
        history.awaited -= count
        self.handed_out -= count
        if self._displaced:
            self._displaced = max(0, min(self._displaced, self.handed_out))
        if rows is None and len(batch.answers) == len(numbers):
            rows = batch.answered(self.goal)
        if rows is not None:
            self._close(batch, rows)
        self.check_stop(answers if rows is None else (), count)
        return rows is not None

    def retry(self, number: int) -> None:
        """Count a failed attempt at a point, which is the next to be handed out."""
        batch = self._find(number)
        row = number - batch.asked.numbers.start
        self._queue.appendleft((batch, range(row, row + 1)))
        self.handed_out -= 1
        self.history.calls += 1
        self.check_stop()

    def add(self, records: Sequence[Record]) -> None:
        """Take evaluations that were not asked for: known, stored or the user's own."""
        if records and self.lookup is None and not self.noisy and not self.history.proposed:
            self.lookup, self.history.keeps = self._new_lookup(), True
        if (rows := self.history.add_records(records)) is not None:
            allowed = rows.take(np.flatnonzero(self.space.contains(rows.points)))
            if self.lookup is not None:
                self.lookup.add(allowed, keys_of(allowed.points), for_good=True)
            self.proposer.learn(rows)
            self.closing.see(rows)
        # The user may have made these in place of points in flight, which then cost nothing.
        unasked = sum(record.number > 0 and record.settles for record in records)
        self._displaced = max(0, min(self._displaced + unasked, self.handed_out))
        self.check_stop((), len(records))

    def withdraw(self, records: Sequence[Record]) -> None:
        """Take back failed calls, and put their points in flight again."""
        history, points = self.history, []
        for record in records:
            batch = self._holder(record.number) if record.settles else None
            if batch is not None:  # not yet in the history: it just loses its answer
                del batch.answers[record.number - batch.asked.numbers.start]
                history.calls, history.failures = history.calls - 1, history.failures - 1
                history.awaited += 1
            else:
                points.append(record)
        history.withdraw(points)
        again = np.array([r.point for r in points if r.settles]).reshape(-1, len(self.space))
        if self.lookup is not None:
            self.lookup.remove(again)
        self.request(again)

    def hand_out_again(self) -> None:
        """Go on after a replay: all points in flight are due again, and the stop is found anew."""
        batches = sorted(self.history.batches.values(), key=lambda b: b.asked.phases != "retry")
        self._queue = deque((b, range(row, row + 1)) for b in batches for row in b.open_rows())
        self.handed_out, self._displaced, self.stop = 0, 0, None
        self.check_stop(None)

    def asked(self, number: int) -> Floats | None:
        """The point in flight that has this number, if it awaits a result."""
        if (batch := self._holder(number)) is None:
            return None
        row = number - batch.asked.numbers.start
        return None if row in batch.answers else batch.asked.points[row, :]

    def halt(self, reason: Stop) -> None:
        """End the run from outside, unless it has ended already."""
        if self.stop is None:
            self.stop = reason

    def check_stop(self, answers: Sequence[Answer] | None = (), count: int = 0) -> None:
        """Set `stop` if the run is over. `count` calls have just ended.

        `answers` are those among them that are not yet in the history; None stands for all.
        """
        history, best = self.history, self.history.best
        if self.patience is not None or answers is None or self._may_reach_target(answers):
            best = history.best_so_far()
        if self.patience is not None and (standing := best.standing) < self._best_seen:
            self._best_seen = standing
            self._improved_at = min(history.calls, max(best.number, history.calls - count + 1))
        if self.closing.meets_target(best.rank):
            self.halt(Stop.TARGET)
        elif self.lookup is not None and self.lookup.full:
            self.halt(Stop.EXHAUSTED)
        elif self.proposer.finished and not (history.awaited or self.closing.pending):
            self.halt(Stop.ITERATIONS)
        elif self.max_evals is not None and history.calls >= self.max_evals:
            self.halt(Stop.BUDGET)
        elif self.patience is not None and self._unimproved >= self.patience:
            self.halt(Stop.PATIENCE)

    def result(self, errors: bool = False) -> Result:
        """The result so far. It has a fit's `errors` if they are asked for, or the run is over."""
        result = self.history.result(Stop.RUNNING if self.stop is None else self.stop, self.nit)
        if self.stop is not None:
            self.closing.watch.end()
        return amend(result, self.history, self.closing.repeats, errors or self.stop is not None)

    @property
    def _unimproved(self) -> int:
        return self.history.calls - self._improved_at

    def _new_lookup(self) -> Lookup:
        return Lookup(self.space, self._rng, isinstance(self.goal, FrontGoal), self._repair)

    def _may_reach_target(self, answers: Sequence[Answer]) -> bool:
        if self.signed_target == -math.inf or (self.history.equalities and not self.goal.settled):
            return False
        values = (a.value if isinstance(a, Outcome) else a for a in answers)
        return any(self.goal.sign * value <= self.signed_target for value in values)

    def _holder(self, number: int) -> Batch | None:
        batches = self.history.batches
        return batches.get(number) or next(
            (batch for batch in batches.values() if number in batch.asked.numbers), None
        )

    def _find(self, number: int) -> Batch:
        batch = self._holder(number)
        assert batch is not None
        return batch

    def _open(self, proposal: Proposal, proposed: Floats) -> bool:
        """Put the new points of a proposal in flight. If it has none, answer it and say False."""
        history, lookup = self.history, self.lookup
        points, phases, keys = proposed, proposal.phase, None
        if lookup is not None:
            if not lookup.all_fresh(keys := keys_of(points)):
                proposal, points, phases = self._without_repeats(lookup, proposal, proposed)
                keys = keys_of(points)
            lookup.in_flight.update(keys)
        if not len(points):
            self._blocked.append((proposal, proposed))
            self._unblock()
            return False
        numbers = range(history.proposed + 1, history.proposed + 1 + len(points))
        batch = Batch(Asked(numbers, points, phases), proposal, proposed, keys)
        history.batches[numbers.start], history.proposed = batch, numbers[-1]
        history.awaited += len(points)
        self._queue.append((batch, range(len(points))))
        return True

    def _open_uniform(self, count: int) -> bool:
        """The last resort, which finds nothing only in a range that is a few floats wide."""
        assert self.lookup is not None
        points = self.proposer.uniform(64 + 2 * min(self.history.spent, 1000))
        fresh = self.lookup.fresh(points)[:count]
        if not fresh.size and not self.history.batches:
            self.halt(Stop.EXHAUSTED)
        return bool(fresh.size) and self._open(*self.proposer.given(points[fresh], "sample"))

    def _without_repeats(
        self, lookup: Lookup, proposal: Proposal, points: Floats
    ) -> tuple[Proposal, Floats, str | Sequence[str]]:
        phases = proposal.phase
        if moved := lookup.move_repeats(points):
            proposal = proposal._replace(points=proposal.points.copy())
            proposal.points[moved] = self.space.encode(points[moved])
        fresh = lookup.fresh(points)
        # Workers that the repeats would leave idle get uniform points, unknown to the search.
        idle = min(-len(fresh) % self.batch_size, len(points) - len(fresh))
        if idle and proposal.source and self.space.size == math.inf:
            named = [phases] * len(points) if isinstance(phases, str) else phases
            points = np.concatenate([points, self.proposer.uniform(idle)])
            phases, fresh = [*named, *["sample"] * idle], lookup.fresh(points)
        return proposal, points[fresh], phases_of(phases, fresh)

    def _close(self, batch: Batch, rows: Rows) -> None:
        """Move a whole batch into the history, and tell the search."""
        scores = self.history.add(rows, allowed=not batch.moved)
        del self.history.batches[rows.numbers[0]]
        if self.history.calls >= self.closing.due:
            self.closing.see(rows)
        if self.lookup is not None and batch.keys is not None:
            self.lookup.add(rows, batch.keys)
            self.lookup.in_flight.difference_update(batch.keys)
            if batch.moved and self.space.size == math.inf:  # a search may return to a told point
                self.lookup.add(rows, keys_of(rows.points))
        if batch.proposed is not batch.asked.points:
            self._blocked.append((batch.proposal, batch.proposed))
        elif not batch.proposal.source:
            self.proposer.learn(rows)
        elif batch.moved:
            self.proposer.tell(batch.proposal, self.history.score(rows))
        else:
            self.proposer.tell(batch.proposal, Scored(batch.proposal.points, *scores))
        if self.lookup is not None:
            if self._blocked:
                self._unblock()
            self.lookup.forget_oldest(len(batch.proposed))

    def _unblock(self) -> None:
        """Answer the proposals with repeats, as far as their points have results."""
        assert self.lookup is not None
        blocked, self._blocked = self._blocked, []
        for proposal, points in blocked:
            if not self.lookup.in_flight.isdisjoint(keys_of(points)):
                self._blocked.append((proposal, points))
                continue
            rows = self.lookup.recall(points, self.goal.width)
            if proposal.source:
                self.proposer.tell(proposal, Scored(proposal.points, *self.goal.score(rows)))
            else:
                self.proposer.learn(rows)
