"""Points that await their results, and rows of results."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.outcome import Outcome


class Rows(NamedTuple):
    """Evaluated points, with values in the user's sign. `outcomes` is None for plain numbers."""

    points: Floats
    values: Floats
    phases: str | Sequence[str]
    outcomes: Sequence[Outcome] | None = None

    @classmethod
    def of(cls, points: Floats, outcomes: Sequence[Outcome], phases: str | Sequence[str]) -> "Rows":
        values = np.array([outcome.value for outcome in outcomes], dtype=float)
        constrained = any(outcome.constraints or outcome.equalities for outcome in outcomes)
        return cls(points, values, phases, outcomes if constrained else None)

    def take(self, rows: Ints) -> "Rows":
        points, values, phases, outcomes = self
        return Rows(
            points[rows],
            values[rows],
            phases_of(phases, rows),
            None if outcomes is None else [outcomes[i] for i in rows],
        )


class Batch:
    """Points to evaluate. Row i is evaluation number `first + i`, counted from 1.

    Use `record` or `record_values` on one batch, not both, and leave `points` unchanged.
    """

    __slots__ = ("_outcomes", "_phases", "_values", "first", "points")

    def __init__(self, points: Floats, first: int, phases: str | Sequence[str]) -> None:
        self.points = points
        self.first = first
        self._phases = phases
        self._values: Floats | None = None
        self._outcomes: dict[int, Outcome] = {}

    def __len__(self) -> int:
        return len(self.points)

    @property
    def phases(self) -> Sequence[str]:
        """The part of the method that proposed each point."""
        return [self._phases] * len(self) if isinstance(self._phases, str) else self._phases

    def record(self, row: int, outcome: Outcome | None) -> None:
        """Note the result of one row. None is a failure."""
        self._outcomes[row] = Outcome(math.nan) if outcome is None else outcome

    def record_values(self, values: Any) -> None:
        """Note plain numbers for the first rows, or all of them. NaN is a failure."""
        self._values = np.array(values, dtype=np.float64)

    def recorded(self) -> Rows:
        """The rows that have a result, in the order in which they were proposed."""
        if (values := self._values) is not None:
            return Rows(self.points[: len(values)], values, self._phases)
        rows = sorted(self._outcomes)
        outcomes = [self._outcomes[i] for i in rows]
        return Rows.of(self.points[rows], outcomes, phases_of(self._phases, rows))


def phases_of(phases: str | Sequence[str], rows: Iterable[int]) -> str | Sequence[str]:
    """The phases of some rows. A single name stands for every row."""
    return phases if isinstance(phases, str) else [phases[i] for i in rows]
