"""The engine takes points from a source, skips what is paid for, hands out the rest and records
their results.

It knows no source by name, reads no clock and touches no file. So the same calls in the same order
make the same run.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import whole
from brainswarm.optimizer.answer.result import result_of
from brainswarm.optimizer.batch import Asked, Batch, Request
from brainswarm.optimizer.goal import Returned
from brainswarm.optimizer.ledger import Ledger
from brainswarm.optimizer.lookup import keys_of
from brainswarm.optimizer.rows import OF_SEARCH, Purpose, Record, Rows
from brainswarm.optimizer.sources.base import Source
from brainswarm.optimizer.stopping import Stopping
from brainswarm.outcome import Outcome
from brainswarm.result import Result, Stop

MAX_BATCH_SIZE = 100_000
#: The phase of a point that is put in flight again.
RETRY = "retry"


class Engine:
    """Nothing else changes its ledger. Call `plan` before the first `ask`."""

    def __init__(self, ledger: Ledger, source: Source, stopping: Stopping | None = None) -> None:
        self.ledger = ledger
        self.source = source
        self.stopping = stopping or Stopping(ledger)
        self.max_evals: int | None = None
        self.batch_size = 1
        #: Why the run has ended, or None while it goes on.
        self.stop: Stop | None = None
        self._queue: deque[tuple[Batch, range]] = deque()
        self._handed_out = 0  # points that have left the queue, and have no result yet
        self._displaced = 0  # those of them that the user may have replaced with points of theirs
        self._blocked: list[Request] = []  # by repeats of points in flight

    @property
    def queued(self) -> int:
        """How many points are in flight, but not yet handed out."""
        return self.ledger.awaited - self._handed_out

    @property
    def room(self) -> float:
        """How many more points the budget and the patience allow to be handed out."""
        left = (self.max_evals or math.inf) - self.ledger.used
        if self.stopping.active:
            left = min(left, self.stopping.room)
        return left - self._handed_out + self._displaced

    def plan(self, max_evals: int | None, batch_size: int) -> None:
        """Set the budget and the size of a batch. A source that is under way goes on."""
        self.batch_size = whole("batch_size", batch_size, 1, MAX_BATCH_SIZE)
        self.max_evals = None if max_evals is None else whole("max_evals", max_evals, 1)
        self.source.plan(self.max_evals, self.batch_size)

    def ask(self, count: int | None = None, asynchronous: bool = False) -> Asked | None:
        """Up to `count` points of one batch. None if the run is over, or must await results.

        Unless `asynchronous`, there are new points only when all others have their results.
        """
        if self.stop is not None or (room := self.room) <= 0 or not self._fill(asynchronous):
            return None
        batch, rows = self._queue.popleft()
        if (most := min(room, count or room)) < len(rows):
            self._queue.appendleft((batch, rows[int(most) :]))
            rows = rows[: int(most)]
        self._handed_out += len(rows)
        return batch.part(rows)

    def prepare(self, asynchronous: bool) -> bool:
        """Whether `ask` has a point to give, after a new request if need be."""
        return self.stop is None and self.room > 0 and self._fill(asynchronous)

    def propose(self, asynchronous: bool) -> bool:
        """Put a new batch in flight. False if there is no new point to be had."""
        while (request := self.source.ask(asynchronous)) is not None:
            if self._open(request):
                return True
        self.check_stop()
        return False

    def request(self, points: Floats, numbers: Sequence[int] = ()) -> None:
        """Put a search's points in flight again, unless they have a result or are in flight.

        With `numbers`, they keep those by which the user knows them.
        """
        lookup = self.ledger.lookup
        for row in np.flatnonzero(self.ledger.space.contains(points)).tolist():
            point = points[row : row + 1].copy()
            if lookup is None or len(lookup.fresh(point)):
                self._open(self.source.given(point, RETRY), numbers[row] if numbers else None)

    def check(self, outcome: Outcome) -> Outcome:
        """An outcome as the goal reads it. One that does not fit the earlier ones is refused."""
        return self.ledger.goal.check(outcome)

    def tell(
        self, first: int, results: Sequence[Returned] | Floats, moved: Floats | None = None
    ) -> bool:
        """Take results, from the point numbered `first` on. Return whether their batch is whole.

        An Outcome must have passed `check`. `moved` is where one point was really evaluated.
        """
        batch = self.ledger.holder(first)
        assert batch is not None
        if moved is not None:
            batch.moved[first - batch.asked.numbers.start] = moved
        closed = self.ledger.answer(batch, first, results)
        self._handed_out -= len(results)
        if self._displaced:
            self._displaced = max(0, min(self._displaced, self._handed_out))
        if closed is None:
            self.check_stop(list(results), len(results))
            return False
        if batch.request.points is batch.asked.points:
            self.source.tell(batch.request, *closed)
        else:
            self._blocked.append(batch.request)
        if self.ledger.lookup is not None:
            if self._blocked:
                self._unblock()
            self.ledger.lookup.forget_oldest(len(batch.request.points))
        self.check_stop((), len(results))
        return True

    def count_bypassed(self, calls: int, failures: int, best: Rows | None, passed: Floats) -> None:
        """Take the sum of the calls of a quick loop, which bypass `ask` and `tell`.

        `best` is the best among them if it is an improvement, and `passed` has the number and the
        value of each improvement before it.
        """
        ledger = self.ledger
        if best is not None:
            rank = 0.0, ledger.goal.sign * best.values.item(0)
            ledger.best.improve(best, rank, passed.ravel().tolist())
        ledger.count(calls)
        ledger.proposed += calls
        ledger.failures += failures
        self.check_stop()

    def retry(self, number: int, calls: int = 1) -> None:
        """Count the failed `calls` at a point, which is the next to be handed out."""
        batch = self.ledger.holder(number)
        assert batch is not None
        row = number - batch.asked.numbers.start
        self._queue.appendleft((batch, range(row, row + 1)))
        self._handed_out -= 1
        self.ledger.count(calls)
        self.check_stop()

    def add(self, records: Sequence[Record]) -> None:
        """Take evaluations that are not in flight: known, stored, given or the user's own."""
        if (designs := self.ledger.add(records)) is not None:
            self.source.learn(designs)
        # The user may have made these in place of points in flight, which then cost nothing.
        told = sum(record.purpose is Purpose.TOLD for record in records)
        self._displaced = max(0, min(self._displaced + told, self._handed_out))
        self.check_stop((), len(records))

    def withdraw(self, records: Sequence[Record]) -> None:
        """Take back failed calls. Those of a search are put in flight again."""
        ledger = self.ledger
        again = [r for r in records if r.settles and ledger.holder(r.number) is None]
        ledger.withdraw(records)
        points = [record.point for record in again if record.purpose in OF_SEARCH]
        self.request(np.array(points).reshape(-1, len(ledger.space)))

    def correct(self, old: Record, new: Record) -> None:
        """Put a new result in the place of an earlier one, which has the same number."""
        self.ledger.withdraw([old])
        self.stop = None
        self.stopping.forget()
        if self.ledger.holder(old.number) is None:
            self.source.start_again()
            self.add([new])
        else:
            self._handed_out += 1
            self.tell(new.number, [self.check(new.outcome)], new.point)

    def hand_out_again(self) -> None:
        """Go on after a replay: all points in flight are due again, and the stop is found anew."""
        batches = sorted(self.ledger.batches.values(), key=lambda b: b.asked.phases != RETRY)
        self._queue = deque((b, range(row, row + 1)) for b in batches for row in b.open_rows())
        self._handed_out = self._displaced = 0
        self.stop = None
        self.check_stop(None)

    def asked(self, number: int) -> Floats | None:
        """The point in flight that has this number, if it awaits a result."""
        if (batch := self.ledger.holder(number)) is None:
            return None
        row = number - batch.asked.numbers.start
        return None if row in batch.results else batch.asked.points[row, :]

    def halt(self, reason: Stop) -> None:
        """End the run from outside. Only an error or Ctrl-C replaces an earlier reason."""
        if self.stop is None or reason in (Stop.ERROR, Stop.INTERRUPTED):
            self.stop = reason

    def check_stop(self, results: Sequence[Returned] | None = (), count: int = 0) -> None:
        """Set `stop` if the run is over. The arguments are those of `Stopping.look`."""
        stopping = self.stopping
        if stopping.active:
            stopping.look(results, count)
        if stopping.reached:
            self.halt(Stop.TARGET)
        elif (reason := self.source.stop()) is not None:
            self.halt(reason)
        elif self.max_evals is not None and self.ledger.used >= self.max_evals:
            self.halt(Stop.BUDGET)
        elif stopping.active and stopping.room <= 0:
            self.halt(Stop.PATIENCE)

    def result(self, errors: bool = False) -> Result:
        """The result so far. It has a fit's `errors` if they are asked for, or the run is over."""
        if self.stop is None:
            return result_of(self.ledger, Stop.RUNNING, self.source.iterations, errors)
        self.source.end()
        return result_of(self.ledger, self.stop, self.source.iterations, errors=True)

    def _fill(self, asynchronous: bool) -> bool:
        may_propose = asynchronous or not self.ledger.batches
        return bool(self._queue) or (may_propose and self.propose(asynchronous))

    def _open(self, request: Request, first: int | None = None) -> bool:
        """Put the new points of a request in flight. If it has none, answer it and say False."""
        if (batch := self.ledger.open(request, first)) is None:
            self._blocked.append(request)
            self._unblock()
            return False
        self._queue.append((batch, range(len(batch.asked.numbers))))
        return True

    def _unblock(self) -> None:
        """Answer the requests with repeats, as far as their points have results."""
        lookup, goal = self.ledger.lookup, self.ledger.goal
        assert lookup is not None
        blocked, self._blocked = self._blocked, []
        for request in blocked:
            if lookup.in_flight.isdisjoint(keys_of(request.points)):
                rows = lookup.recall(request.points, goal.width)
                self.source.tell(request, rows, goal.score(rows))
            else:
                self._blocked.append(request)
