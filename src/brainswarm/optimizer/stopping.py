"""The reasons to stop that lie in the results: a target, and no more improvement."""

import math
from collections.abc import Sequence

from brainswarm.optimizer.goal import Returned
from brainswarm.optimizer.ledger import Ledger
from brainswarm.outcome import Outcome


class Stopping:
    """`target` is as a search sees it: a value to get down to."""

    def __init__(
        self, ledger: Ledger, target: float = -math.inf, patience: int | None = None
    ) -> None:
        self._ledger = ledger
        self.target = target
        self.patience = patience
        #: Whether there is either reason to look for.
        self.active = target > -math.inf or patience is not None
        self.reached = False
        self._standing = math.inf, math.inf
        self._improved_at = 0
        #: Patience counts from here at the earliest: the budget used when the problem changed.
        self.changed_at = 0

    @property
    def room(self) -> float:
        """How many more calls may end without an improvement."""
        if self.patience is None:
            return math.inf
        return self.patience - (self._ledger.used - max(self._improved_at, self.changed_at))

    def forget(self) -> None:
        """The best so far was wrong."""
        self._standing = math.inf, math.inf

    def look(self, results: Sequence[Returned] | None, count: int) -> None:
        """Take note that `count` calls have ended.

        `results` are those among them whose batch is not yet whole; None stands for any.
        """
        ledger, best = self._ledger, self._ledger.best
        if self.patience is not None or results is None or self._may_reach_target(results):
            best = ledger.best_so_far()
        if self.patience is not None and (standing := best.standing) < self._standing:
            self._standing = standing
            number = best.number - (ledger.calls - ledger.used)  # as the budget counts
            self._improved_at = min(ledger.used, max(number, ledger.used - count + 1))
        self.reached = best.rank[0] == 0 and best.rank[1] <= self.target

    def _may_reach_target(self, results: Sequence[Returned]) -> bool:
        goal = self._ledger.goal
        if goal.shape[1] and not goal.settled:
            return False
        values = (result.value if isinstance(result, Outcome) else result for result in results)
        return any(goal.sign * value <= self.target for value in values)
