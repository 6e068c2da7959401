"""The last evaluations of a fit, which show the slopes of the residuals at its best point.

Nothing here waits for a result or draws a random number, so the search's own points stay as they
are, and a replay makes the same choices.
"""

import math

import numpy as np

from brainswarm.fitting.errors import varied
from brainswarm.optimizer.answer.result import best_point, fit_at
from brainswarm.optimizer.batch import Request
from brainswarm.optimizer.sources.base import Around, Source
from brainswarm.result import Stop

PHASE = "slopes"
#: A fit gets up to this many rounds of probes: one for each `ROUND_SHARE` of the budget they take.
MOST_ROUNDS, ROUND_SHARE = 3, 0.1


class SlopeProbes(Around):
    """It does nothing unless the objective turns out to be a sum of squares."""

    def __init__(self, inner: Source) -> None:
        super().__init__(inner)
        self._cost = int(varied(self.ledger.space).sum()) + 1  # of a round
        self._rounds_left = 0
        self._rounds_made = 0
        self._planned = False
        self._probes = np.empty((0, len(self.ledger.space)))

    def plan(self, max_evals: int | None, batch_size: int) -> None:
        if max_evals != self.max_evals or not self._planned:
            self._planned = True
            self._probes = self._probes[:0]
            room = min((max_evals or math.inf) - self.ledger.spent, 1e9)
            rounds = min(int(ROUND_SHARE * room / self._cost), MOST_ROUNDS)
            self._rounds_left = max(room >= 3 * self._cost, rounds)
        super().plan(max_evals, batch_size)

    def ask(self, asynchronous: bool, reserved: float = 0) -> Request | None:
        if self.ledger.goal.structure != "squares":
            return self.inner.ask(asynchronous, reserved)
        while not len(self._probes):
            request = self.inner.ask(asynchronous, reserved + self._rounds_left * self._cost)
            if request is not None or not self._rounds_left:
                return request
            self._rounds_left -= 1
            self._begin_round()
        count = 1 if asynchronous else self.batch_size if self.batch_size > 1 else len(self._probes)
        points, self._probes = self._probes[:count].copy(), self._probes[count:]
        return self.given(points, PHASE)

    def stop(self) -> Stop | None:
        reason = self.inner.stop()
        if reason is Stop.ITERATIONS and self.ledger.goal.structure == "squares":
            return None if self._rounds_left or len(self._probes) else reason
        return reason

    def _begin_round(self) -> None:
        """Points around the best, unless the rows show the slopes already."""
        ledger = self.ledger
        awaited = any(batch.asked.phases == PHASE for batch in ledger.batches.values())
        fit = None if awaited else fit_at(ledger, best_point(ledger))
        if fit is not None and not fit.settled:
            self._probes = fit.probes(self._rounds_made)
            self._rounds_made += 1
