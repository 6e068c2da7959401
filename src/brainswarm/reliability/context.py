"""What the sources of one run share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from brainswarm.arrays import Bools, Floats
from brainswarm.reliability.results import Batch, Check, Results, Source
from brainswarm.reliability.units import Units


@dataclass
class Context:
    """`admits`, `repair` and `kept` come from the constraints with `keep_feasible`."""

    units: Units
    #: All rows so far.
    results: Results
    batch_size: int
    rng: np.random.Generator
    #: How many evaluations the budget still allows.
    room: Callable[[], int]
    #: Which units may be evaluated.
    admits: Callable[[Floats], Bools]
    #: The allowed designs that are nearest to some points.
    repair: Callable[[Floats], Floats]
    #: For each design, the equalities that `repair` meets. No row can show their directions.
    kept: Callable[[Floats], Floats]
    #: The latest check that was begun.
    check: Check | None = None

    @property
    def left(self) -> int:
        return self.room()

    def evaluate(self, points: Floats, phase: str, nominal: bool = False) -> Source[None]:
        """Those that are new, as far as the budget goes."""
        known = len(self.results.points)
        both = np.concatenate([self.results.points, points]) + 0.0  # -0.0 is 0.0
        first = np.sort(np.unique(both, axis=0, return_index=True)[1])
        points = points[first[first >= known] - known][: max(self.left, 0)]
        if len(points):
            self.results = self.results.joined((yield Batch(points, phase, nominal)))

    def row(self, point: Floats) -> int | None:
        rows = np.flatnonzero((self.results.points == point).all(axis=1))
        return int(rows[-1]) if rows.size else None
