"""What a run file holds, apart from how it is laid out: all that happened, in its order."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.optimizer.rows import Record
from brainswarm.outcome import Outcome, Terms


class Entry(NamedTuple):
    """A call of the objective, with what a replay needs to know of the moment when it ended."""

    row: int  # its place in the file, from 1
    record: Record
    proposed: int  # how many points had been proposed by then
    asynchronous: bool  # how the last of them were
    asked: Floats | None = None  # the point as it was proposed, if the user changed it


class Event(NamedTuple):
    """Anything else that a replay must do.

    "plan" sets `max_evals` and `batch_size`. "ask" notes the `numbers` and `points` that an
    `Optimizer` gave out. "request" puts `points` in flight. "withdraw" takes back the failed calls
    in some `rows`, to try their points again.
    """

    kind: str
    proposed: int
    asynchronous: bool
    details: dict[str, Any]


class Leg(NamedTuple):
    """A stretch of a run that one sequence of proposals explains."""

    settings: dict[str, Any]
    log: list[Entry | Event]

    @property
    def latest(self) -> dict[str, Any]:
        """The settings, with the last budget and batch size."""
        plans = [event.details for event in events([self], "plan")]
        return self.settings | (plans[-1] if plans else {})


class Contents(NamedTuple):
    """A whole run file. `facts` are about the problem and how the run last ended."""

    version: int
    facts: dict[str, Any]
    legs: list[Leg]
    simulations: dict[str, dict[str, Any]]


def entries(legs: Sequence[Leg]) -> Iterator[Entry]:
    return (item for leg in legs for item in leg.log if isinstance(item, Entry))


def events(legs: Sequence[Leg], *kinds: str) -> Iterator[Event]:
    return (e for leg in legs for e in leg.log if isinstance(e, Event) and e.kind in kinds)


def counted(legs: Sequence[Leg]) -> list[Entry]:
    """The calls that count toward the budget: all but the failures that were taken back."""
    withdrawn = {row for event in events(legs, "withdraw") for row in event.details["rows"]}
    return [entry for entry in entries(legs) if entry.row not in withdrawn]


def terms_from(structure: str | None, values: Any) -> Terms | None:
    kinds: dict[str, Any] = {kind.structure: kind for kind in Terms.__subclasses__()}
    return None if structure is None else kinds[structure](values)


def describe_known(known: Sequence[Record]) -> list[Any]:
    """The `known` argument as JSON can hold it."""
    described = []
    for _, point, outcome, *_ in known:
        terms = [] if (t := outcome._terms) is None else [t.structure, t._terms.tolist()]
        limits = outcome.constraints, outcome.equalities
        described.append([point.tolist(), outcome.value, *limits, *terms])
    return described


def restore_known(described: list[Any]) -> list[Record]:
    return [
        Record.answered(
            0,
            np.array(point, dtype=float),
            Outcome(value, constraints, equalities, None, terms_from(*terms) if terms else None),
        )
        for point, value, constraints, equalities, *terms in described
    ]
