"""The history as the model reads it. Under noise, repeats of a point are one row: their mean."""

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.methods.base import HistoryView, Scored


class Table:
    """`scored` is oldest first, and `counts` says how many evaluations each row stands for."""

    def __init__(self, history: HistoryView, noisy: bool) -> None:
        self._history, self.scored = history, history.scored()
        points, values, violations, constraints = self.scored
        self.counts, self._groups = np.ones(len(values)), None
        #: For each row, the sum of the squared deviations of those values from their mean.
        self.scatter = np.zeros(len(values))
        if noisy:
            # A failure is kept apart from the repeats that worked.
            keys = np.column_stack([points, values < np.inf])
            _, firsts, groups = np.unique(
                keys.view(f"V{keys[0].nbytes}").ravel(), return_index=True, return_inverse=True
            )
            self._groups = groups = firsts.argsort().argsort()[groups]
            self.counts = np.bincount(groups).astype(float)
            columns = np.column_stack([values, violations, constraints])
            means = np.column_stack([np.bincount(groups, c) / self.counts for c in columns.T])
            self.scatter = np.bincount(groups, (values - means[groups, 0]) ** 2).astype(float)
            self.scored = Scored(points[np.sort(firsts)], means[:, 0], means[:, 1], means[:, 2:])

    def terms(self, rows: Ints) -> Floats:
        """The residuals or the sweep of these rows; NaN where a row has none."""
        if self._groups is None:
            return self._history.terms(rows)
        members = (np.flatnonzero(self._groups == row) for row in rows.tolist())
        return np.array([self._history.terms(each).mean(axis=0) for each in members])
