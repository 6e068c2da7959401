"""Which evaluations are feasible though a constraint misses, under the default tolerance."""

import copy
import hashlib
from itertools import islice

import numpy as np

from brainswarm.arrays import Bools, Floats
from brainswarm.optimizer.feasibility.tolerance import Evidence, Tolerance

#: At most this many evaluations are kept as evidence, or fewer if they would hold more numbers.
MAX_ROWS, MAX_NUMBERS, MIN_ROWS = 400, 40_000, 16
#: So that memory stays flat, the older half of so many verdicts is forgotten.
MAX_VERDICTS = 100_000


class Verdicts:
    """Each row is judged by those before it, and again when a neighbour arrives.

    So verdicts depend on the order of the rows, but not on how they are split into batches. A row
    has the inequalities and then the equalities.
    """

    def __init__(self, tolerance: Tolerance, variables: int, count: int) -> None:
        self._tolerance = tolerance
        room = max(MIN_ROWS, min(MAX_ROWS, MAX_NUMBERS // (variables + count)))
        self._points, self._rows = np.empty((room, variables)), np.empty((room, count))
        self._misses = np.empty((room, count))  # 0 once a row is accepted
        self._count, self._largest = 0, np.zeros(count)
        self._accepted: dict[bytes, None] = {}
        self._inherited: dict[bytes, None] = {}

    @np.errstate(all="ignore")
    def add(self, points: Floats, rows: Floats) -> list[Floats]:
        """Judge more rows. Return the earlier points that they show to be feasible."""
        revised, tolerance = [], self._tolerance
        for point, row in zip(points, rows, strict=True):
            if self._count == len(self._points):
                self._thin()
            new, self._count = self._count, self._count + 1
            self._points[new], self._rows[new] = point, row
            self._misses[new] = tolerance.misses(row)
            self._largest = np.maximum(self._largest, np.where(np.isfinite(row), abs(row), 0.0))
            shares = (self._misses[: self._count] / (tolerance.most(self._largest) + 1e-300)).max(1)
            doubtful = np.flatnonzero((shares > 0) & (shares <= 1))
            if doubtful.size and doubtful[-1] == new:
                self._judge(new)
                doubtful = doubtful[:-1]
            if doubtful.size:
                doubtful = doubtful[tolerance.near(point, self._points[doubtful])]
            if doubtful.size and self._judge(old := doubtful[shares[doubtful].argmin()]):
                revised.append(self._points[old].copy())
        return revised

    def accepts(self, points: Floats, rows: Floats) -> Bools:
        """Which of these rows were found to miss by no more than the tolerance."""
        if not (self._accepted or self._inherited):
            return np.zeros(len(rows), dtype=bool)
        keys = map(_key, np.concatenate([points, rows], axis=1) + 0.0)
        return np.array([key in self._accepted or key in self._inherited for key in keys], bool)

    @np.errstate(all="ignore")
    def violated(self, point: Floats, row: Floats) -> Bools:
        """Which constraints keep a row from being feasible."""
        missed = ~(self._tolerance.misses(row) == 0) & ~self.accepts(point[None], row[None])
        violated = np.array([m and not self._allows(j, point, row) for j, m in enumerate(missed)])
        return violated if violated.any() else missed

    def copy(self) -> "Verdicts":
        """One that can take more rows without changing this one."""
        twin = copy.copy(self)
        twin._points, twin._rows = self._points.copy(), self._rows.copy()
        twin._misses, twin._accepted, twin._inherited = self._misses.copy(), {}, self._accepted
        return twin

    def _allows(self, j: int, point: Floats, row: Floats) -> bool:
        seen = Evidence(self._points[: self._count], self._rows[: self._count])
        return self._tolerance.allows(j, point, row.item(j), seen)

    def _judge(self, i: int) -> bool:
        point, row, misses = self._points[i], self._rows[i], self._misses[i]
        worst_first = np.argsort(-misses / self._largest, kind="stable").tolist()
        if not all(self._allows(j, point, row) for j in worst_first if misses[j]):
            return False
        if len(self._accepted) >= MAX_VERDICTS:
            self._accepted = dict(islice(self._accepted.items(), MAX_VERDICTS // 2, None))
        self._accepted[_key(np.append(point, row) + 0.0)] = None
        misses[:] = 0.0
        return True

    def _thin(self) -> None:
        """Drop every other row of the older half, so that some from all distances remain."""
        half = self._count // 2
        kept = np.r_[0:half:2, half : self._count]
        for column in self._points, self._rows, self._misses:
            column[: len(kept)] = column[kept]
        self._count = len(kept)


def _key(numbers: Floats) -> bytes:
    return hashlib.blake2b(numbers.tobytes(), digest_size=12).digest()
