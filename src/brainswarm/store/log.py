"""What a run file holds, apart from how it is laid out: all that happened, in its order."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.optimizer.rows import Purpose, Record
from brainswarm.outcome import Outcome, terms_from
from brainswarm.store.jobs import JobRow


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
    `Optimizer` gave out, and the `changed` points if some variables were held. "request" puts
    `points` in flight, under their `numbers` if it has them. "withdraw" takes back the failed
    calls in some `rows`, to try their points again. "note" is a source's, for the readers of its
    rows.
    """

    kind: str
    proposed: int
    asynchronous: bool
    details: dict[str, Any]


class Leg(NamedTuple):
    """A stretch of a run with one space and one goal, which one sequence of proposals explains."""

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
    jobs: Sequence[JobRow] = ()


def entries(legs: Sequence[Leg]) -> Iterator[Entry]:
    return (item for leg in legs for item in leg.log if isinstance(item, Entry))


def events(legs: Sequence[Leg], *kinds: str) -> Iterator[Event]:
    return (e for leg in legs for e in leg.log if isinstance(e, Event) and e.kind in kinds)


def notes(legs: Sequence[Leg]) -> list[dict[str, Any]]:
    """What sources have noted for the readers of their rows, oldest first."""
    return [event.details for event in events(legs, "note")]


def counted(legs: Sequence[Leg]) -> list[Entry]:
    """The calls that stand: all but the failures that were taken back, with their corrections.

    A later result with the same number corrects an earlier one, and takes its place.
    """
    withdrawn = {row for event in events(legs, "withdraw") for row in event.details["rows"]}
    standing: dict[int, Entry] = {}
    for entry in entries(legs):
        if entry.row not in withdrawn:
            key = entry.record.number if entry.record.settles else -entry.row
            first = standing.setdefault(key, entry)
            if first is not entry:
                standing[key] = first._replace(row=entry.row, record=entry.record)
    return list(standing.values())


def table_of(legs: Sequence[Leg], goal: str | None) -> list[Record]:
    """The calls that stand, in the order in which they joined the ledger.

    A design that was chosen and confirmed for another `goal` is just one that has replicates.
    """
    others = [leg for leg in legs if leg.settings.get("goal") != goal]
    outdated = {entry.row for entry in entries(others)}
    # Whether a constraint holds is judged in this order.
    standing = sorted(
        counted(legs), key=lambda e: (e.proposed, e.row if e.asynchronous else e.record.number)
    )
    return [
        record._replace(purpose=Purpose.SEARCH)
        if record.purpose is Purpose.CONFIRMATION and row in outdated
        else record
        for row, record, *_ in standing
    ]


def last_number(legs: Sequence[Leg]) -> int:
    """The highest number that an evaluation has, or that the user has been given."""
    asked = (number for event in events(legs, "ask") for number in event.details["numbers"])
    return max(chain((entry.record.number for entry in entries(legs)), asked), default=0)


def last_proposed(legs: Sequence[Leg]) -> int:
    """The same, or more if the last leg's search had other points in flight."""
    return max([last_number(legs), *(item.proposed for item in legs[-1].log)])


def has_search(legs: Sequence[Leg]) -> bool:
    """Whether a search has been begun, as opposed to designs being given."""
    return any(leg.settings["method"] is not None for leg in legs)


def describe_known(known: Sequence[Record]) -> list[Any]:
    """The `known` argument as JSON can hold it."""
    described = []
    for _, point, outcome, *_ in known:
        terms = [] if (t := outcome._terms) is None else [t._kind, t._terms.tolist()]
        limits = outcome.constraints, outcome.equalities
        described.append([point.tolist(), outcome.value, *limits, *terms])
    return described


def restore_known(described: list[Any]) -> list[Record]:
    return [
        Record(0, np.array(point, dtype=float)).answered(
            Outcome(value, constraints, equalities, None, terms_from(*terms) if terms else None)
        )
        for point, value, constraints, equalities, *terms in described
    ]
