"""The history as a model reads it, and which of its rows a model learns from."""

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.methods.base import HistoryView, Scored

#: A model has so many rows for each variable, and a few more. Chosen on the engineering models.
ROWS_A_VARIABLE = 7
SPARE_ROWS = 10
#: Its time grows with their cube. So past the first number it gains one row for each variable.
MANY_ROWS = 120
MOST_ROWS = 400


def model_rows(size: int) -> int:
    """How many rows a model of so many variables has."""
    return min(SPARE_ROWS + ROWS_A_VARIABLE * size, MANY_ROWS + size, MOST_ROWS)


class Table:
    """`scored` is oldest first. Under noise, the repeats of a point are one row: their mean."""

    def __init__(self, history: HistoryView, noisy: bool) -> None:
        self._history = history
        self._groups: Ints | None = None
        self.scored = history.scored()
        #: How many evaluations each row stands for.
        self.counts = np.ones(len(self.scored.values))
        #: For each row, the sum of the squared deviations of those values from their mean.
        self.scatter = np.zeros(len(self.counts))
        if noisy:
            self._average()

    def by_distance(self, distances: Floats) -> tuple[Ints, Ints]:
        """The rows that a model can use, and those that failed; each nearest first."""
        order = distances.argsort(kind="stable")
        usable = abs(self.scored.values).reshape(len(order), -1).max(axis=1) < 1e300
        usable &= abs(self.scored.constraints).max(axis=1, initial=0) < 1e90
        return order[usable[order]], order[~usable[order]]

    def with_terms(self, rows: Ints, structure: str) -> tuple[Ints, str, Floats]:
        """Those of the `rows` that have terms, their structure and the terms; or else the values.

        Known values have no terms, so a model may have to do without for a while.
        """
        if structure != "value":
            terms = self._terms(rows)
            whole = np.asarray(np.isfinite(terms).all(axis=1))
            if whole.all() or (whole[0] and whole.sum() > self.scored.points.shape[1]):
                return rows[whole], structure, terms[whole]
        return rows, "value", self.scored.values[rows, None]

    def _terms(self, rows: Ints) -> Floats:
        """The residuals or the sweep of these rows; NaN where a row has none."""
        if self._groups is None:
            return self._history.terms(rows)
        members = (np.flatnonzero(self._groups == row) for row in rows.tolist())
        return np.array([self._history.terms(each).mean(axis=0) for each in members])

    def _average(self) -> None:
        points, values, violations, constraints = self.scored
        keys = np.column_stack([points, values < np.inf])  # a failure is kept apart
        keys = keys.view(f"V{keys[0].nbytes}").ravel()
        _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
        self._groups = groups = firsts.argsort().argsort()[groups]
        self.counts = np.bincount(groups).astype(float)
        columns = np.column_stack([values, violations, constraints])
        means = np.column_stack([np.bincount(groups, column) / self.counts for column in columns.T])
        self.scatter = np.bincount(groups, (values - means[groups, 0]) ** 2).astype(float)
        self.scored = Scored(points[np.sort(firsts)], means[:, 0], means[:, 1], means[:, 2:])
