"""Bringing a new engine to where a stored run left off, by doing again what its log says."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.optimizer.engine import Engine
from brainswarm.optimizer.rows import REPEATED, RETRIED, TOLD
from brainswarm.store.log import Entry, Event, Leg, counted, entries, events


def replay(engine: Engine, legs: Sequence[Leg]) -> bool:
    """Replay the last leg. False if the engine proposes other points than the log holds."""
    for item in legs[-1].log:
        while engine.history.proposed < item.proposed:
            if not engine.propose(item.asynchronous):
                return False
        if not (_tell(engine, item) if isinstance(item, Entry) else apply(engine, item, legs)):
            return False
    return True


def apply(engine: Engine, event: Event, legs: Sequence[Leg]) -> bool:
    """Do what an event says, in a replay or for the first time."""
    details = event.details
    if event.kind == "plan":
        engine.plan(details["max_evals"], details["batch_size"])
    elif event.kind == "request":
        engine.request(np.array(details["points"], dtype=float))
    elif event.kind == "withdraw":
        rows = set(details["rows"])
        engine.withdraw([entry.record for entry in entries(legs) if entry.row in rows])
    else:
        pairs = zip(details["numbers"], details["points"], strict=True)
        return all(_in_flight(engine, number, np.array(point)) for number, point in pairs)
    return True


def unanswered(legs: Sequence[Leg]) -> list[list[float]]:
    """The points that the last leg is known to have had in flight at its end."""
    last = legs[-1:]
    points = [p for event in events(last, "ask", "request") for p in event.details["points"]]
    rows = {row for event in events(last, "withdraw") for row in event.details["rows"]}
    points += [e.record.point.tolist() for e in entries(legs) if e.row in rows and e.record.settles]
    points += [e.record.point.tolist() for e in entries(last) if e.record.status == RETRIED]
    settled = (entry for entry in counted(legs) if entry.record.settles) if points else ()
    answered = {tuple(e.record.point if e.asked is None else e.asked) for e in settled}
    return [list(point) for point in dict.fromkeys(map(tuple, points)) if point not in answered]


def _tell(engine: Engine, entry: Entry) -> bool:
    record = entry.record
    if record.status == REPEATED or record.phase == TOLD:
        if record.settles and record.number != engine.history.proposed + 1:
            return False
        engine.add([record])
    elif not _in_flight(
        engine, record.number, record.point if entry.asked is None else entry.asked
    ):
        return False
    elif record.status == RETRIED:
        engine.retry(record.number)
    else:
        moved = None if entry.asked is None else record.point
        engine.tell(record.number, [engine.goal.check(record.outcome)], moved)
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
