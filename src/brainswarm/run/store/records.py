"""What a run file holds, apart from how it is laid out."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.optimizer.batch import Rows
from brainswarm.outcome import Outcome
from brainswarm.result import Evaluation
from brainswarm.space import Space

#: The status of a failed attempt whose point was to be tried again.
RETRIED = "retried"


class Record(NamedTuple):
    """One call of the objective. Attempts at one point share its `number`."""

    number: int
    point: Floats
    outcome: Outcome
    status: str
    cause: str | None
    duration: float
    phase: str
    iteration: int

    def shown(self, space: Space, number: int | None = None) -> Evaluation:
        """The record as the user sees it."""
        outcome = self.outcome
        return Evaluation(
            number or self.number,
            space.present(self.point),
            outcome.value,
            outcome.constraints,
            outcome.equalities,
            self.status,
            self.cause,
            self.duration,
            self.phase,
            outcome.outputs,
        )


Sink = Callable[[Sequence[Record]], None]


class Leg(NamedTuple):
    """A stretch of a run that one sequence of proposals explains. Records are in their order."""

    settings: dict[str, Any]
    records: list[Record]


class Contents(NamedTuple):
    """A whole run file. `facts` are about the problem and how the run last ended."""

    facts: dict[str, Any]
    legs: list[Leg]


def settled(records: Sequence[Record]) -> Rows | None:
    """The final result of each point, if there is any."""
    final = [record for record in records if record.status != RETRIED]
    if not final:
        return None
    points = np.array([record.point for record in final])
    return Rows.of(points, [r.outcome for r in final], [r.phase for r in final])


def count_retried(records: Sequence[Record]) -> int:
    return sum(record.status == RETRIED for record in records)


def describe_known(known: Rows | None) -> list[Any]:
    """The `known` argument as JSON can hold it: a point, value, constraints and equalities each."""
    if known is None:
        return []
    outcomes = known.outcomes or map(Outcome, known.values)
    pairs = zip(known.points.tolist(), outcomes, strict=True)
    return [[point, o.value, o.constraints, o.equalities] for point, o in pairs]


def restore_known(described: list[Any]) -> Rows:
    points = np.array([point for point, *_ in described], dtype=float)
    return Rows.of(points, [Outcome(*outcome) for _, *outcome in described], "known")
