"""The engine of any source but a search: given designs, a sample, a check of a yield, a profile."""

from collections.abc import Callable, Sequence

from brainswarm.optimizer.engine import Engine
from brainswarm.optimizer.front import Directions, goal_for
from brainswarm.optimizer.goal import Allowance, Describe
from brainswarm.optimizer.ledger import Ledger
from brainswarm.optimizer.lookup import Lookup
from brainswarm.optimizer.rows import Record
from brainswarm.optimizer.sources.base import Source
from brainswarm.outcome import Objectives, Outcome
from brainswarm.space import Space

MakeSource = Callable[[Ledger], Source]


class SourceEngine(Engine):
    """Its ledger is whole, and has the `earlier` rows when the source is made.

    The source sets its own budget. With None as `maximize`, the first value decides whether there
    is one objective or several, and all are minimized.
    """

    def __init__(
        self,
        make_source: MakeSource,
        space: Space,
        describe: Describe,
        *,
        maximize: bool | Directions | None,
        constraint_tol: Allowance,
        noisy: bool,
        earlier: Sequence[Record] = (),
        last_number: int = 0,
    ) -> None:
        goal = goal_for(maximize or False, constraint_tol, space, describe)
        self._as_front = goal_for(Directions([False]), constraint_tol, space, describe)
        self._undecided = maximize is None
        ledger = Ledger(space, goal, noisy, whole=True)
        ledger.lookup = Lookup(space)
        ledger.add(earlier)
        ledger.skip_to(last_number)
        super().__init__(ledger, make_source(ledger))
        if self.source.replicates:
            ledger.lookup = None
        self.check_stop()

    def check(self, outcome: Outcome) -> Outcome:
        ledger = self.ledger
        if self._undecided and isinstance(outcome._terms, Objectives) and not ledger.best.usable:
            self._undecided = False
            ledger.goal = self._as_front
            ledger.rank_anew()
        return super().check(outcome)
