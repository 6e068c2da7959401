"""What a call makes of the run that a file holds.

A file is a list of legs. If this call proposes just what the last leg holds, it goes on with that
leg. Otherwise it starts another, with all stored evaluations as its history. Either way the same
call again makes the same choice, so a later leg resumes as exactly as the first.
"""

import json
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, NamedTuple

from brainswarm.errors import InputError, tell_user
from brainswarm.optimizer.arguments import generator
from brainswarm.optimizer.engine import Engine
from brainswarm.optimizer.rows import Record
from brainswarm.result import Stop
from brainswarm.store import file, replay
from brainswarm.store.identity import Identity
from brainswarm.store.log import Contents, Entry, Event, Leg, counted, entries


class Call(NamedTuple):
    """What the caller wants of a stored run."""

    fresh: Engine  # with this call's settings, and never used
    new_engine: Callable[..., Engine]  # the same again, but for the keywords that it is given
    rng: Any
    sets_batch_size: bool
    retry_failed: bool = False
    #: Applies the goal anew to a record that has outputs.
    rescore: Callable[[Record], Record] | None = None
    #: The entries of the identity whose change that makes up for.
    may_differ: Collection[str] = ()


class Resumed(NamedTuple):
    """The engine, and what the file must be told if the run goes on."""

    engine: Engine
    leg: int
    seed: dict[str, Any]
    events: list[Event]
    rescored: list[tuple[int, Entry]]  # each with its leg


def usable(
    contents: Contents | None, identity: Identity, path: Path, may_differ: Collection[str] = ()
) -> Contents | None:
    """The contents, if they belong to this problem and are worth keeping."""
    legs = [leg for leg in contents.legs if leg.log] if contents else []
    if contents is None or not (legs or contents.simulations):
        return None
    with file.explained(path):
        stored = Identity(**contents.facts["identity"])
        conflicts = identity.conflicts(stored, may_differ)
        for leg in legs:  # so that damage shows here, and not as a strange error later
            replay.generator_for(leg.settings["generator"], 0)
        stop = Stop((contents.facts["end"] or {}).get("stop", Stop.RUNNING))
    # Failures alone are worth nothing, and whoever comes back has likely mended their cause.
    useless = not any(e.record.status == "ok" or e.record.outcome.outputs for e in entries(legs))
    if useless and any(entries(legs)) and (conflicts or stop.completes or stop is Stop.ERROR):
        return None if conflicts else contents._replace(legs=[])
    if conflicts:
        raise InputError(
            f"The run file {path} holds another problem, and was left as it is. "
            f"What differs: {', '.join(conflicts)}. "
            "Use another file (store= or --store), or delete this one."
        )
    if stored.hint != identity.hint:
        tell_user(
            f"The objective, its data or a constraint has changed since {path} was "
            "written. Its stored values are used; if they no longer hold, use another file."
        )
    # With only parts of the first evaluations stored, their leg's seed proposes the same again.
    return contents._replace(legs=legs or contents.legs[-1:])


def resume(contents: Contents | None, call: Call, path: Path) -> Resumed:
    """An engine that stands where the file leaves off, with all its points in flight due."""
    fresh, seed = call.fresh, replay.state_of(generator(call.rng))
    if contents is None or not contents.legs:
        engine = call.new_engine(rng=replay.generator_for(seed, 0)) if call.rng is None else fresh
        return Resumed(engine, 0, seed, [], [])
    legs, last = contents.legs, contents.legs[-1].latest
    rescored = _rescore(legs, call.rescore) if call.rescore else []
    if not replay.repeats_itself(call.rng):
        seed = last["generator"]
    plan = _plan(call, last, len(counted(legs)))

    def engine_for(leg: int, settings: dict[str, Any]) -> Engine:
        engine = call.new_engine(
            rng=replay.generator_for(seed, leg),
            max_evals=settings["max_evals"],
            endless=True,
            batch_size=settings["batch_size"],
        )
        engine.add([entry.record for entry in counted(legs[:leg])])
        engine.history.skip_to(max((e.record.number for e in entries(legs[:leg])), default=0))
        return engine

    leg, due = len(legs) - 1, []
    if replay.replay(engine := engine_for(leg, legs[-1].settings), legs):
        if any(last[name] != value for name, value in plan.items()):
            due.append(("plan", plan))
    else:
        engine = engine_for(leg := leg + 1, plan)
        _tell_of_warm_start(engine, last, bool(rescored), path)
        if points := replay.unanswered(legs):
            due.append(("request", {"points": points}))
    if rows := _to_try_again(contents, call.retry_failed):
        due.append(("withdraw", {"rows": rows}))
    events = []
    for kind, details in due:
        events.append(Event(kind, engine.history.proposed, False, details))
        replay.apply(engine, events[-1], legs)
    engine.hand_out_again()
    return Resumed(engine, leg, seed, events, rescored)


def _plan(call: Call, last: dict[str, Any], calls: int) -> dict[str, Any]:
    max_evals = call.fresh.max_evals
    if max_evals is not None and max_evals < (last["max_evals"] or 0) <= calls:
        max_evals = last["max_evals"]  # a run that has used a larger budget stays as it was
    # With the same budget, only the same batches make it the same run.
    keeps = not call.sets_batch_size and max_evals == last["max_evals"]
    batch_size = last["batch_size"] if keeps else call.fresh.batch_size
    return {"max_evals": max_evals, "batch_size": batch_size}


def _rescore(legs: list[Leg], rescore: Callable[[Record], Record]) -> list[tuple[int, Entry]]:
    """Apply the goal to the stored outputs, in place. Return the entries that this changes."""
    changed = []
    for number, leg in enumerate(legs):
        for i, item in enumerate(leg.log):
            if isinstance(item, Entry) and item.record.settles and not item.record.unanswered:
                old, new = item.record, rescore(item.record)
                both_failed = old.outcome.failed and new.outcome.failed and old.cause == new.cause
                if not both_failed and new.outcome != old.outcome:
                    leg.log[i] = entry = item._replace(record=new)
                    changed.append((number, entry))
    return changed


def _to_try_again(contents: Contents, retry_failed: bool) -> list[int]:
    """The rows of the calls that an outage cost, and if asked for, of all unanswered points."""
    outage = (contents.facts["end"] or {}).get("outage")
    return [
        row
        for row, record, *_ in counted(contents.legs)
        if record.unanswered and ((outage and row >= outage) or (retry_failed and record.settles))
    ]


def _tell_of_warm_start(engine: Engine, last: dict[str, Any], rescored: bool, path: Path) -> None:
    if json.dumps(last["space"]) != json.dumps(engine.space.describe()):
        why = "the bounds have changed"
    elif rescored:
        why = "the goal has changed; the stored outputs are scored anew"
    else:
        why = "a setting, the release or the kind of machine has changed"
    tell_user(
        f"The run in {path} cannot go on exactly as before, because {why}. "
        f"Its {engine.history.calls} evaluations become a warm start, and count toward the budget."
    )
