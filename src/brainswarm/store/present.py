"""A stored run, seen from the problem as it is now. The space and the goal may have changed."""

from collections.abc import Callable, Collection, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from brainswarm.errors import InputError, tell_user
from brainswarm.optimizer.front import Directions
from brainswarm.optimizer.rows import BUDGETED, Record
from brainswarm.outcome import Outcome
from brainswarm.result import Stop
from brainswarm.space import Space
from brainswarm.store import file, replay
from brainswarm.store.identity import Identity
from brainswarm.store.jobs import OPEN
from brainswarm.store.log import Contents, Entry, Leg, counted, entries, has_search

#: These say how a variable scatters when built, which changes no design's value.
_SCATTER = "tolerance", "sigma"


class Present(NamedTuple):
    """The problem as it is now."""

    space: Space
    #: None takes the direction of the stored run.
    maximize: bool | Directions | None
    identity: Identity
    #: What stands for the goal, if that can change; and what applies it to a record's outputs.
    goal: str | None = None
    rescore: Callable[[Record], Record] | None = None
    #: The entries of the identity whose change that makes up for.
    may_differ: Collection[str] = ()


class Stored(NamedTuple):
    """What a file holds of this problem, with its rows scored for the present goal."""

    contents: Contents
    maximize: bool | Directions | None
    #: The entries that were scored anew, each with its leg.
    rescored: list[tuple[int, Entry]]
    #: How the problem differs from that of the last leg, in words; empty if it does not.
    change: str


def stored_for(contents: Contents | None, present: Present, path: Path) -> Stored:
    """Another problem's file is refused. It has no legs if there is nothing worth keeping."""
    empty = Stored(Contents(0, {}, [], {}), present.maximize, [], "")
    if contents is None:
        return empty
    legs = contents.legs
    with file.explained(path):
        maximize = contents.facts["maximize"] if present.maximize is None else present.maximize
        maximize = Directions(maximize) if isinstance(maximize, list) else maximize
        earlier = Identity(**contents.facts["identity"])
        # Given designs have no direction until they are searched from.
        may_differ = [*present.may_differ, *["direction"] * (not has_search(legs))]
        conflicts = present.identity.with_problem(present.space, maximize).conflicts(
            earlier, may_differ
        )
        for leg in legs:  # so that damage shows here, and not as a strange error later
            replay.generator_for(leg.settings["generator"], 0)
        stop = Stop(end_of(contents).get("stop", Stop.RUNNING))
    # Failures alone are worth nothing, and whoever comes back has likely mended their cause.
    if not any(e.record.status == "ok" or e.record.outcome.outputs for e in entries(legs)):
        if any(entries(legs)) and not conflicts and (stop.completes or stop is Stop.ERROR):
            return empty._replace(contents=contents._replace(legs=[]))
        under_way = any(job.state == OPEN for job in contents.jobs)
        if contents.jobs and not (under_way or contents.simulations or any(entries(legs))):
            return empty  # the queue refused its jobs, or they were cancelled
        untouched = not (any(leg.log for leg in legs) or contents.simulations or under_way)
        if conflicts and (untouched or any(entries(legs))):
            return empty
        if untouched:  # only its seed is of use, to ask again for what was in flight
            return empty._replace(contents=contents._replace(legs=legs[-1:]))
    if conflicts:
        raise InputError(
            f"The run file {path} holds another problem, and was left as it is. "
            f"What differs: {', '.join(conflicts)}. "
            "Use another file (store= or --store), or delete this one."
            + f" To start from what it found, add --from {path} too."
            * (present.goal is not None)
        )
    if present.identity.hints_at_change(earlier):
        tell_user(
            f"The objective, its data or a constraint has changed since {path} was "
            "written. Its stored values are used; if they no longer hold, use another file."
        )
    rescored, scores_differ = _rescore(legs, present.rescore)
    if present.goal is not None:
        scores_differ |= not np.array_equal(contents.facts["maximize"], maximize or False)
    goal = present.goal or legs[-1].settings.get("goal")
    for leg in legs:
        if leg.settings.get("goal") is None:  # it was not noted, so only the scores can tell
            leg.settings["goal"] = "earlier" if scores_differ else goal
    while len(legs) > 1 and not legs[-1].log and _change(legs[-1], present.space, goal):
        legs.pop()  # a change that was taken back before it cost anything
    return Stored(contents, maximize, rescored, _change(legs[-1], present.space, goal))


def end_of(contents: Contents) -> dict[str, Any]:
    """How the search last ended; or, if there has been none, the last other call."""
    return contents.facts.get("end" if has_search(contents.legs) else "source end") or {}


def searched(legs: Sequence[Leg]) -> int | None:
    """How many evaluations a search has made for the present goal and space; None if never any."""
    now = legs[-1].settings

    def is_present(leg: Leg) -> bool:
        same_goal = leg.settings.get("goal") == now.get("goal")
        return same_goal and same_space(leg.settings["space"], now["space"])

    present = list(takewhile(is_present, reversed(legs)))[::-1]
    count = sum(entry.record.purpose in BUDGETED for entry in counted(present))
    return count if has_search(legs) else None


def same_space(one: dict[str, Any], other: dict[str, Any]) -> bool:
    """Whether two descriptions allow the same designs."""

    def ranges(space: dict[str, Any]) -> list[dict[str, Any]]:
        return [{k: v for k, v in each.items() if k not in _SCATTER} for each in space["variables"]]

    return repr(ranges(one)) == repr(ranges(other)) or ranges(one) == ranges(other)


def _change(leg: Leg, space: Space, goal: str | None) -> str:
    changes = []
    if not same_space(leg.settings["space"], space.describe()):
        changes.append("the bounds have changed")
    if leg.settings["goal"] != goal:
        changes.append("the goal has changed; the stored outputs are scored anew")
    return ", and ".join(changes)


def _rescore(
    legs: list[Leg], rescore: Callable[[Record], Record] | None
) -> tuple[list[tuple[int, Entry]], bool]:
    """Apply the goal, in place. Return the entries that change, and whether a score does."""
    changed, scores_differ = [], False
    for number, leg in enumerate(legs if rescore else ()):
        for i, item in enumerate(leg.log):
            if rescore and isinstance(item, Entry) and item.record.settles:
                old = item.record
                new = old if old.unanswered else rescore(old)
                both_failed = old.outcome.failed and new.outcome.failed and old.cause == new.cause
                if not both_failed and new.outcome != old.outcome:
                    leg.log[i] = entry = item._replace(record=new)
                    changed.append((number, entry))
                    scores_differ |= _scores(new.outcome) != _scores(old.outcome)
    return changed, scores_differ


def _scores(outcome: Outcome) -> tuple[Any, ...]:
    return outcome.value, outcome.constraints, outcome.equalities
