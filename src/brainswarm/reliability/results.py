"""What the sources of this package ask for, and what they are sent."""

from collections.abc import Generator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from brainswarm.arrays import Bools, Floats


class Results(NamedTuple):
    """Evaluated points. A row that failed is NaN throughout."""

    points: Floats
    #: The value to minimize is the largest of a row: one entry, or those of a sweep.
    objective: Floats
    inequalities: Floats  # in their own units; each holds when <= 0
    equalities: Floats

    @property
    def values(self) -> Floats:
        values: Floats = self.objective.max(axis=1)
        return values

    @property
    def failed(self) -> Bools:
        """Which rows gave nothing that a model could use."""
        measured = (self.inequalities < np.inf).all(axis=1) & np.isfinite(self.equalities).all(1)
        return np.asarray(~(np.isfinite(self.values) & measured))

    @property
    def passed(self) -> Bools:
        """Which rows are good units."""
        return np.asarray(~self.failed & (self.inequalities <= 0).all(axis=1))

    def take(self, rows: Any) -> "Results":
        return Results(*(column[rows] for column in self))

    def joined(self, later: "Results") -> "Results":
        """Rows that all failed cannot know how many columns there are, and get the others'."""
        columns = []
        for pair in zip(self, later, strict=True):
            width = max(part.shape[1] for part in pair)
            parts = [p if p.shape[1] == width else np.full((len(p), width), np.nan) for p in pair]
            columns.append(np.concatenate(parts))
        return Results(*columns)


class Check(NamedTuple):
    """Which design is checked. Its units follow from `seed`, so the rows can be found again."""

    design: Floats
    seed: int
    #: The places of the random draws that break a constraint which must hold before an evaluation.
    ruled_out: tuple[int, ...] = ()


class Batch(NamedTuple):
    """Points to evaluate: designs that may be the answer if `nominal`, and else units."""

    points: Floats
    phase: str
    nominal: bool = False


Returned = TypeVar("Returned")
#: It yields batches, and is sent the results of each, in order.
Source = Generator[Batch, Results, Returned]
