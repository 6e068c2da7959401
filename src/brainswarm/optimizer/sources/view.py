"""The ledger as a search sees it: in coordinates, and with values to minimize."""

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.methods.base import Scored
from brainswarm.optimizer.ledger import Ledger
from brainswarm.optimizer.rows import BUILT, Rows


class SearchView:
    """A `methods.base.HistoryView`, which describes its members."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._space = ledger.space
        self.budget = 0
        self._scored: tuple[int, Scored] | None = None  # with the version of the rows

    @property
    def spent(self) -> int:
        return self._ledger.used + self._ledger.awaited

    @property
    def equalities(self) -> int:
        return self._ledger.goal.shape[1]

    @property
    def structure(self) -> str:
        return self._ledger.goal.structure

    def scored(self) -> Scored:
        version = self._ledger.kept.version
        if self._scored is None or self._scored[0] != version:
            empty = Rows((), np.empty((0, len(self._space))), np.empty(0))
            self._scored = version, self.score(self._ledger.designs() or empty)
        return self._scored[1]

    def score(self, rows: Rows) -> Scored:
        inside = np.minimum(np.maximum(rows.points, self._space.low), self._space.high)
        return Scored(self._space.encode(inside), *self._ledger.goal.score(rows))

    def terms(self, rows: Ints) -> Floats:
        goal, kept = self._ledger.goal, self._ledger.designs()
        found = np.full((len(rows), goal.length), np.nan)
        if kept is not None and kept.terms is not None:
            for i, row in enumerate(rows.tolist()):
                if (terms := kept.terms[row]) is not None:
                    found[i] = terms
        return found if goal.sign > 0 else -found

    def pending(self) -> Floats:
        batches = self._ledger.batches.values()
        points = [batch.asked.points for batch in batches if batch.asked.purpose not in BUILT]
        return self._space.encode(np.concatenate([np.empty((0, len(self._space))), *points]))

    def snap(self, coordinates: Floats) -> Floats:
        return self._space.encode(self._space.decode(coordinates))
