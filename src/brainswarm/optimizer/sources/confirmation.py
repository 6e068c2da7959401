"""The last evaluations of a noisy search: they choose a design, and then measure its value afresh.

Nothing here waits for a result or draws a random number, so the search's own points stay as they
are, and a replay makes the same choices.
"""

import math

import numpy as np

from brainswarm.methods.auto import Auto
from brainswarm.optimizer.answer.replicates import CONFIRM, SELECT, confirmed
from brainswarm.optimizer.batch import Request
from brainswarm.optimizer.rows import Purpose, Rows, Scores
from brainswarm.optimizer.sources.base import Around
from brainswarm.optimizer.sources.halving import Halving
from brainswarm.optimizer.sources.method import EVALS_PER_VARIABLE, MethodSource
from brainswarm.result import Stop

MOST_CONFIRMS, MOST_SELECTS = 30, 300
#: A run that may end at any time confirms a design whenever it has grown by this share, with at
#: least so many evaluations between.
GROWTH, LEAST_GAP = 0.3, 20


class Confirmation(Around):
    """`target` is as a search sees it. An `impatient` run may stop before its budget is used."""

    inner: MethodSource

    def __init__(self, inner: MethodSource, target: float, impatient: bool) -> None:
        super().__init__(inner)
        self._target = target
        self._open_ended = impatient or target > -math.inf
        self._planned = self._reached = False
        self._halving: Halving | None = None
        self._confirms = 0  # that will follow the halving
        self._points = np.empty((0, len(self.ledger.space)))  # the confirms that are due
        self._cost = 0  # the evaluations that are kept for the last confirmation
        self._last_is_due = False
        self._check_at = math.inf

    def plan(self, max_evals: int | None, batch_size: int) -> None:
        is_new = max_evals != self.max_evals or not self._planned
        super().plan(max_evals, batch_size)
        if is_new:
            self._planned = True
            self._halving, self._points = None, self._points[:0]
            room = min(self._left, 1e9)
            self._cost = int(min(sum(self._lengths(max_evals or 1)), max(3, room // 2)))
            self._last_is_due = room > 3
            ample = (max_evals or math.inf) >= EVALS_PER_VARIABLE * len(self.ledger.space)
            open_ended = ample or self._open_ended
            self._check_at = self.ledger.spent + LEAST_GAP if open_ended else math.inf
        if max_evals is not None:
            self.inner.view.budget = max(1, max_evals - self._cost)

    def ask(self, asynchronous: bool, reserved: float = 0) -> Request | None:
        while not self._busy:
            if not self._last_is_due:
                return self.inner.ask(asynchronous, reserved)
            spent = self.ledger.spent
            if spent >= self._check_at and self._left - self._cost > GROWTH * spent / 2:
                self._check_at = spent + max(LEAST_GAP, GROWTH * spent)
                self._begin(*(max(1, length // 4) for length in self._lengths(spent)))
            elif (request := self.inner.ask(asynchronous, reserved + self._cost)) is not None:
                return request
            else:
                self._last_is_due = False
                self._begin_last(self._left - reserved)
        return self._next(1 if asynchronous else self.batch_size, asynchronous)

    def tell(self, request: Request, rows: Rows, scores: Scores) -> None:
        if request.purpose is Purpose.CONFIRMATION:
            self._check_target()
        super().tell(request, rows, scores)

    def learn(self, rows: Rows) -> None:
        self._check_target()
        super().learn(rows)

    def stop(self) -> Stop | None:
        if self._reached:
            return Stop.TARGET
        reason = self.inner.stop()
        return None if reason is Stop.ITERATIONS and (self._busy or self._last_is_due) else reason

    @property
    def _busy(self) -> bool:
        return self._halving is not None or len(self._points) > 0

    @property
    def _left(self) -> float:
        return (self.max_evals or math.inf) - self.ledger.spent

    def _check_target(self) -> None:
        """Look only at a whole confirmation: to stop at a lucky part of one would bias it."""
        ledger, goal = self.ledger, self.ledger.goal
        confirming = self._busy or any(b.asked.phases == CONFIRM for b in ledger.batches.values())
        if self._target > -math.inf and not confirming and (found := confirmed(ledger)):
            bound = goal.sign * found.mean.value + 2 * found.mean.error
            self._reached = bound <= self._target and found.mean.feasible(goal)

    def _lengths(self, budget: int) -> tuple[int, int]:
        """How many evaluations choose the point, and how many confirm it."""
        confirms = max(2, min(round(0.7 * math.sqrt(budget)), MOST_CONFIRMS))
        # A search that estimates the best point needs only a check.
        estimates = isinstance(self.inner.method, Auto)
        selects = max(confirms // 2, budget // 100) if estimates else budget // 12
        return max(1, min(selects, MOST_SELECTS)), confirms

    def _begin_last(self, left: float) -> None:
        """It takes all that is `left`, unless the method has ended before the budget."""
        selects, confirms = self._lengths(self.ledger.spent + self._cost)
        room = int(min(left, selects + confirms) if self.inner.finished else left)
        confirms = max(2, min(confirms, room * confirms // (selects + confirms)))
        selects = min(room - confirms, MOST_SELECTS)
        if selects > self.batch_size:
            selects -= selects % self.batch_size
        if selects > 0:
            self._begin(selects, room - selects)

    def _begin(self, selects: int, confirms: int) -> None:
        if self.ledger.best.rank[1] < math.inf:
            search = self.inner.search
            estimate = None if search is None else search.estimate()
            self._halving = Halving(self.ledger, self.inner.view, estimate, selects)
            self._confirms = max(confirms, 3 * self._last_is_due)

    def _next(self, count: int, asynchronous: bool) -> Request:
        if (halving := self._halving) is not None:
            if halving.left:
                points = halving.next(count, self.ledger.proposed + 1)
                return self.given(points, SELECT, Purpose.CONFIRMATION)
            self._halving = None
            self._points = np.repeat(halving.winner()[None], self._confirms, axis=0)
        if count == 1 and not asynchronous:
            count = len(self._points)
        points, self._points = self._points[:count].copy(), self._points[count:]
        return self.given(points, CONFIRM, Purpose.CONFIRMATION)
