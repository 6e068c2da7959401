"""The search's own copy of the front: evenly spread, small, and scaled."""

import numpy as np

from brainswarm import tradeoff
from brainswarm.arrays import Floats, Ints
from brainswarm.kernels.auto.offspring import leads
from brainswarm.methods.base import Scored, join

#: The finest grid has so many cells along each range.
FINEST = 2000.0
#: The grid is made as fine as leaves about so many rows for each objective but one.
ROOM = 150
#: Each objective is given this share of the sum of all, so that a tie in it does not decide.
AUGMENT = 0.01


class Archive:
    """Undominated feasible rows, at most one in each cell of a grid (Laumanns et al. 2002).

    The best row in each objective always stays.
    """

    def __init__(self, sample: Scored) -> None:
        self.rows = sample.take(np.arange(0))
        count = sample.values.shape[1]
        self.ideal = np.zeros(count)
        self.ranges = np.ones(count)
        #: The rows' objectives, from 0 at the best to about 1.
        self.scaled = self.rows.values
        self._room = ROOM * max(count - 1, 1)
        self._cells = FINEST
        self._corners = np.full(1, np.inf)
        self._stale = 0
        self._hash = np.random.default_rng(0).integers(2**62, size=count)

    def __len__(self) -> int:
        return len(self.scaled)

    def scale(self, values: Floats) -> Floats:
        scaled: Floats = (values - self.ideal) / self.ranges
        return scaled

    def add(self, new: Scored, others: Floats) -> Floats:
        """Take in rows, and return how far each lies ahead of the old front; 0 if it does not.

        `others` are objectives of good rows, which set the scales while the front is too small to.
        """
        gains = np.empty(len(new.values))
        leads(np.ascontiguousarray(new.values), self.rows.values, self.ranges, gains)
        gains[new.violations > 0] = 0.0
        if (joined := gains.nonzero()[0]).size:
            rows = join([self.rows, new.take(joined)])
            kept = tradeoff.undominated(rows.values, ties=False).nonzero()[0]
            values = rows.values[kept]
            self._set_scales(values, others)
            scaled = self.scale(values)
            chosen = self._one_in_each_cell(scaled)
            self.rows = rows.take(kept[chosen])
            self.scaled = scaled[chosen]
        elif len(self) <= len(self.ideal):
            self._set_scales(self.rows.values, others)
            self.scaled = self.scale(self.rows.values)
        return gains

    def ends(self) -> Ints:
        """For each objective, the row that is best in it, with a little regard for the others."""
        rows: Ints = (self.scaled + AUGMENT * self.scaled.sum(axis=1, keepdims=True)).argmin(axis=0)
        return rows

    def _set_scales(self, front: Floats, others: Floats) -> None:
        if len(front) > front.shape[1]:
            # The scales are slow to find, and stay unless the extremes move.
            corners = np.array([front.min(axis=0), front.max(axis=0)])
            self._stale += 1
            if self._stale > 10 or (abs(corners - self._corners) > 0.01 * self.ranges).any():
                self.ideal, self.ranges = tradeoff.extent(front)
                self._corners = corners
                self._stale = 0
        elif len(others := np.concatenate([front, others[others[:, 0] < np.inf]])):
            self.ideal = (front if len(front) else others).min(axis=0)
            self.ranges = _spread(others, self.ideal)
            self._corners = np.full(1, np.inf)

    def _one_in_each_cell(self, scaled: Floats) -> Ints:
        order = scaled.sum(axis=1).argsort(kind="stable")
        cells = (np.minimum(scaled[order], 1e6) * self._cells).astype(np.int64) @ self._hash
        chosen = np.zeros(len(scaled), dtype=bool)
        chosen[order[np.unique(cells, return_index=True)[1]]] = True
        chosen[order[scaled[order].argmin(axis=0)]] = True
        rows = np.flatnonzero(chosen)
        factor = (self._room / len(rows)) ** (0.5 / max(scaled.shape[1] - 1, 1))
        self._cells = min(self._cells * factor, FINEST)
        return rows


def _spread(values: Floats, ideal: Floats) -> Floats:
    gaps = abs(values - ideal)
    usual = np.median(gaps, axis=0)
    most = gaps.max(axis=0)
    return np.where(usual > 0, usual, np.where(most > 0, most, 1.0))
