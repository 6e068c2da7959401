"""Bringing a new engine to where a stored run left off, by doing again what its log says."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.optimizer.engine import Engine
from brainswarm.optimizer.rows import BUDGETED, OF_SEARCH, REPEATED, RETRIED, Purpose, Record
from brainswarm.store.log import Entry, Event, Leg, counted, entries, events


def replay(engine: Engine, legs: Sequence[Leg]) -> bool:
    """Replay the last leg. False if the engine proposes other points than the log holds."""
    settled = {e.record.number: e.record for e in counted(legs[:-1]) if e.record.settles}
    for from_elsewhere, items in groupby(legs[-1].log, _is_from_elsewhere):
        if from_elsewhere:
            group = [item for item in items if isinstance(item, Entry)]
            if group and not _catch_up(engine, group[0]):
                return False
            engine.add(sorted((entry.record for entry in group), key=lambda r: r.number))
            settled |= {e.record.number: e.record for e in group if e.record.settles}
            continue
        for item in items:
            if not _catch_up(engine, item):
                return False
            if isinstance(item, Event):
                agrees = apply(engine, item, legs)
            else:
                agrees = _tell(engine, item, settled)
            if not agrees:
                return False
    return True


def apply(engine: Engine, event: Event, legs: Sequence[Leg]) -> bool:
    """Do what an event says, in a replay or for the first time."""
    details = event.details
    if event.kind == "plan":
        engine.plan(details["max_evals"], details["batch_size"])
    elif event.kind == "request":
        engine.request(np.array(details["points"], dtype=float), details.get("numbers", ()))
    elif event.kind == "withdraw":
        rows = set(details["rows"])
        engine.withdraw([entry.record for entry in entries(legs) if entry.row in rows])
    elif event.kind == "ask":
        pairs = zip(details["numbers"], details["points"], strict=True)
        return all(_in_flight(engine, number, np.array(point)) for number, point in pairs)
    return True


def awaited(legs: Sequence[Leg]) -> dict[int, list[float]]:
    """The points that an `Optimizer` has given out and not been told of, as the user got them."""
    given: dict[int, list[float]] = {}
    for kind, _, _, details in events(legs, "ask", "request"):
        if kind == "ask":
            points = details.get("changed", details["points"])
            given.update(zip(details["numbers"], points, strict=True))
        elif "numbers" not in details:  # before format 3, a new leg gave them other numbers
            given = {n: point for n, point in given.items() if point not in details["points"]}
    for entry in entries(legs) if given else ():
        if entry.record.settles:
            given.pop(entry.record.number, None)
    return given


def unanswered(legs: Sequence[Leg]) -> list[dict[str, Any]]:
    """The details of the requests that put in flight again what the search had in flight."""
    numbered = awaited(legs)
    last = [leg for leg in legs if not all(map(_is_from_elsewhere, leg.log))][-1:]
    requests = [event for event in events(last, "request") if "numbers" not in event.details]
    points = [point for event in requests for point in event.details["points"]]
    rows = {row for event in events(last, "withdraw") for row in event.details["rows"]}
    failed = [e.record for e in entries(legs) if e.row in rows and e.record.settles]
    failed += [e.record for e in entries(last) if e.record.status == RETRIED]
    points += [record.point.tolist() for record in failed if record.purpose in OF_SEARCH]
    settled = (entry for entry in counted(legs) if entry.record.settles) if points else ()
    answered = {tuple(e.record.point if e.asked is None else e.asked) for e in settled}
    points = [list(point) for point in dict.fromkeys(map(tuple, points)) if point not in answered]
    both = {"points": [*numbered.values()], "numbers": [*numbered]}, {"points": points}
    return [details for details in both if details["points"]]


def _is_from_elsewhere(item: Entry | Event) -> bool:
    """Whether it is from a source that ran between two calls of the search."""
    return item.kind == "note" if isinstance(item, Event) else item.record.purpose not in BUDGETED


def _catch_up(engine: Engine, item: Entry | Event) -> bool:
    """Propose as many points as had been by then."""
    while engine.ledger.proposed < item.proposed:
        if not engine.propose(item.asynchronous):
            return False
    return True


def _tell(engine: Engine, entry: Entry, settled: dict[int, Record]) -> bool:
    record = entry.record
    asked = record.point if entry.asked is None else entry.asked
    if record.status == REPEATED:
        engine.add([record])
    elif record.number in settled and engine.asked(record.number) is None:
        engine.correct(settled[record.number], record)
    elif record.purpose is Purpose.TOLD:
        if engine.asked(record.number) is not None:
            return False
        engine.add([record])
    elif not _in_flight(engine, record.number, asked):
        return False
    elif record.status == RETRIED:
        engine.retry(record.number)
    else:
        moved = None if entry.asked is None else record.point
        engine.tell(record.number, [engine.check(record.outcome)], moved)
    if record.settles:
        settled[record.number] = record
    return True


def _in_flight(engine: Engine, number: int, point: Floats) -> bool:
    asked = engine.asked(number)
    return asked is not None and asked.tobytes() == point.tobytes()


def repeats_itself(rng: Any) -> bool:
    """Whether the same `rng` argument gives the same numbers the next time."""
    stateful = np.random.Generator | np.random.BitGenerator | np.random.RandomState
    return rng is not None and not isinstance(rng, stateful)


def state_of(generator: np.random.Generator) -> dict[str, Any]:
    """A generator's state as JSON can hold it."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        return value.tolist() if isinstance(value, np.ndarray | np.generic) else value

    state: dict[str, Any] = plain(generator.bit_generator.state)
    return state


def generator_for(state: dict[str, Any], leg: int) -> np.random.Generator:
    """The generator that a leg starts with. Later legs must not draw the first one's points."""
    kinds = {kind.__name__: kind for kind in np.random.BitGenerator.__subclasses__()}
    bits = kinds[state["bit_generator"]](0)
    bits.state = state
    generator = np.random.Generator(bits)
    if leg == 0:
        return generator
    return np.random.default_rng([leg, *generator.integers(2**32, size=4).tolist()])
