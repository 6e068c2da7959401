"""The points of a fit's profile intervals."""

from collections.abc import Generator

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import InputError
from brainswarm.fitting.profile import Answer, Profile
from brainswarm.optimizer.batch import Request
from brainswarm.optimizer.constraints import Constraints
from brainswarm.optimizer.ledger import Ledger
from brainswarm.optimizer.rows import Purpose, Rows
from brainswarm.optimizer.sources.script import Script
from brainswarm.outcome import SumOfSquares, terms_from

PHASE = "profile"
#: The key of the note in a run file from which a reader finds the intervals again.
NOTE = "profile"


class ProfileSource(Script):
    """It begins at `point`, and asks for at most `max_evals` points, paid for already or not."""

    def __init__(
        self, ledger: Ledger, point: Floats, max_evals: int, constraints: Constraints
    ) -> None:
        if ledger.noisy:
            raise InputError(
                "A profile needs a model without noise of its own, and this run is noisy. "
                "Go by the standard errors, or fix the simulator's seed."
            )
        region = constraints.region
        if region is not None and region.measure(point).equal.any():
            raise InputError(
                "A profile cannot keep to an equality between variables. Compute one of them "
                "from the others instead."
            )
        self._repair = constraints.repair(0.0, np.random.default_rng(0))
        self.profile = Profile(ledger.space, point, max_evals)
        self.note = {NOTE: point.tolist(), "max_evals": max_evals}
        super().__init__(ledger, self._requests())

    def _requests(self) -> Generator[Request, Rows, None]:
        asking = self.profile.points()
        points = next(asking, None)
        while points is not None:
            allowed = points if self._repair is None else self._repair.given(points)
            rows = yield Request(allowed, PHASE, Purpose.PROFILE)
            try:
                points = asking.send([self._answer(rows, row) for row in range(len(points))])
            except StopIteration:
                return

    def _answer(self, rows: Rows, row: int) -> Answer | None:
        goal = self.ledger.goal
        if not np.isfinite(rows.values[row]):
            return None
        if goal.structure != "squares":
            raise InputError(
                "A profile needs a fit: an objective that returns SumOfSquares, or a goal with "
                'fit = "...".'
            )
        if rows.terms is None or (values := rows.terms[row]) is None:
            return None
        terms = terms_from(goal.kind, values)
        assert isinstance(terms, SumOfSquares)
        return Answer(rows.points[row], terms, rows.constraints_of(goal.width)[row])
