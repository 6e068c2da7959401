"""What a call makes of the run that a file holds.

A file is a list of legs. If a search proposes just what the last leg holds, it goes on with that
leg. Otherwise it starts another, with all stored evaluations in its ledger. Either way the same
call again makes the same choice, so a later leg resumes as exactly as the first. A search that is
over, and any other source, need only the rows.
"""

from collections.abc import Callable, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from brainswarm.errors import tell_user
from brainswarm.optimizer.arguments import generator
from brainswarm.optimizer.engine import Engine
from brainswarm.optimizer.rows import BUDGETED, BUILT, OF_SEARCH, Record
from brainswarm.optimizer.search_engine import SearchEngine
from brainswarm.optimizer.source_engine import SourceEngine
from brainswarm.result import Stop
from brainswarm.space import Space
from brainswarm.store import replay
from brainswarm.store.log import (
    Entry,
    Event,
    Leg,
    counted,
    describe_known,
    has_search,
    last_number,
    last_proposed,
    notes,
    restore_known,
    table_of,
)
from brainswarm.store.present import Present, Stored, searched


class Resumed(NamedTuple):
    """The engine, and what the file must be told if the run goes on."""

    engine: Engine
    #: The settings of every leg. The call adds to the last.
    legs: list[dict[str, Any]]
    events: list[Event]
    #: For a source that is no search: its rows count as coming when so many points were proposed.
    moment: int | None = None
    #: The rows that such a source has found there.
    earlier: Sequence[Record] = ()


class SearchCall(NamedTuple):
    """What a search wants of a stored run."""

    fresh: SearchEngine  # with this call's settings, and never used
    new_engine: Callable[..., SearchEngine]  # the same again, but for the keywords that it is given
    rng: Any
    known: Sequence[Record]
    sets_batch_size: bool
    retry_failed: bool = False

    def start(self, maximize: Any) -> Engine:
        """The engine of a run that has no file."""
        return self.fresh

    def resume(self, stored: Stored, present: Present, path: Path) -> Resumed:
        """An engine that stands where the file leaves off, with all its points in flight due."""
        legs, seed = stored.contents.legs, replay.state_of(generator(self.rng))
        if legs and not replay.repeats_itself(self.rng):
            seed = legs[-1].settings["generator"]
        if not any(leg.log for leg in legs):
            engine = self.fresh
            if self.rng is None or legs:
                engine = self.new_engine(rng=replay.generator_for(seed, 0))
            return Resumed(engine, [self._settings(engine, seed, present.goal)], [])

        last = legs[-1].latest
        goal = present.goal or last.get("goal")
        used = sum(entry.record.purpose in BUDGETED for entry in counted(legs))
        plan = self._plan(last, used)
        again = _to_try_again(stored, "end", self.retry_failed, OF_SEARCH)
        earlier = [leg.settings for leg in legs]
        other_yield = last.get("yield") != self.fresh.yield_goal
        changed = bool(stored.change) or other_yield

        def engine_after(count: int, plan: dict[str, Any]) -> SearchEngine:
            """One whose ledger has the rows of the first `count` legs."""
            engine = self.new_engine(
                rng=replay.generator_for(seed, count),
                max_evals=plan["max_evals"],
                endless=True,
                batch_size=plan["batch_size"],
                noisy=self.fresh.ledger.noisy or _stays_noisy(last, stored),
                inherited=_inherited(last, stored),
            )
            engine.stopping.changed_at = used if stored.change else used - (searched(legs) or 0)
            engine.add(table_of(legs[:count], goal))
            engine.ledger.skip_to(last_number(legs[:count]))
            engine.notes = notes(legs)
            return engine

        end = stored.contents.facts["end"] or {"stop": Stop.RUNNING}
        may_be_over = Stop(end["stop"]).completes or used >= (plan["max_evals"] or np.inf)
        if may_be_over and not (changed or again or replay.awaited(legs)):
            engine = engine_after(len(legs), plan)
            if _is_over(engine, last, end):
                engine.ledger.skip_to(last_proposed(legs))
                now = self._settings(engine, seed, goal)
                earlier[-1] = earlier[-1] | {name: now[name] for name in _DECIDE_THE_ANSWER}
                return Resumed(engine, earlier, [])

        due: list[tuple[str, dict[str, Any]]] = []
        first_plan = earlier[-1] if has_search(legs[-1:]) else plan
        engine = engine_after(len(legs) - 1, first_plan)
        if not changed and replay.replay(engine, legs):
            del earlier[-1]
            if used and legs[-1].log and not searched(legs):  # only given designs since a change
                _tell_what_counts(stored, present.space, path, used, "the problem has changed")
            if (engine.max_evals, engine.batch_size) != (plan["max_evals"], plan["batch_size"]):
                due.append(("plan", plan))
        else:
            engine = engine_after(len(legs), first_plan := plan)
            if stored.change or not other_yield:
                why = stored.change or "a setting, the release or the kind of machine has changed"
                _tell_what_counts(stored, present.space, path, used, why)
            due += [("request", details) for details in replay.unanswered(legs)]
        if again:
            due.append(("withdraw", {"rows": [entry.row for entry in again]}))
        settings = self._settings(engine, seed, goal) | {name: first_plan[name] for name in plan}
        events = []
        for kind, details in due:
            events.append(Event(kind, engine.ledger.proposed, False, details))
            replay.apply(engine, events[-1], legs)
        engine.hand_out_again()
        return Resumed(engine, [*earlier, settings], events)

    def _plan(self, last: dict[str, Any], used: int) -> dict[str, Any]:
        max_evals = self.fresh.max_evals
        if max_evals is not None and max_evals < (last["max_evals"] or 0) <= used:
            max_evals = last["max_evals"]  # a run that has used a larger budget stays as it was
        # With the same budget, only the same batches make it the same run.
        keeps = not self.sets_batch_size and last["method"] and max_evals == last["max_evals"]
        batch_size = last["batch_size"] if keeps else self.fresh.batch_size
        return {"max_evals": max_evals, "batch_size": batch_size}

    def _settings(self, engine: SearchEngine, seed: Any, goal: str | None) -> dict[str, Any]:
        known = [record._replace(outcome=engine.check(record.outcome)) for record in self.known]
        settings = _settings(engine, goal)
        if engine.yield_goal is not None:
            settings["yield"] = engine.yield_goal
        return settings | {
            "method": repr(engine.method),
            "seed": int(self.rng) if isinstance(self.rng, Integral) else None,
            "generator": seed,
            "max_evals": engine.max_evals,
            "batch_size": engine.batch_size,
            "known": describe_known(known),
        }


class SourceCall(NamedTuple):
    """What any other source wants of a stored run. It leaves a search where that stands."""

    new_engine: Callable[..., SourceEngine]
    constraint_tol: float | None
    noisy: bool
    retry_failed: bool = False

    def start(self, maximize: Any) -> Engine:
        """The engine of a run that has no file."""
        return self.new_engine(
            maximize=maximize, constraint_tol=self.constraint_tol, noisy=self.noisy
        )

    def resume(self, stored: Stored, present: Present, path: Path) -> Resumed:
        legs = stored.contents.legs or [Leg(_without_search(), [])]
        last = legs[-1].latest
        goal = present.goal or last.get("goal")
        moment = last_number(legs) if stored.change else last_proposed(legs)
        events = []
        if again := _to_try_again(stored, "source end", self.retry_failed, None):
            events.append(Event("withdraw", moment, False, {"rows": [e.row for e in again]}))
        rows = table_of([*legs, Leg(last, list(events))], goal)
        tolerance = last["constraint_tol"] if self.constraint_tol is None else self.constraint_tol
        engine = self.new_engine(
            maximize=stored.maximize,
            constraint_tol=_inherited(last, stored) if isinstance(tolerance, list) else tolerance,
            noisy=self.noisy or _stays_noisy(last, stored),
            earlier=[*restore_known(last["known"]), *rows],
            last_number=moment,
        )
        if (note := engine.source.note) is not None and note not in notes(legs):
            events.append(Event("note", moment, False, note))
        settings = [leg.settings for leg in legs]
        if stored.change:
            settings.append(last)
        settings[-1] = settings[-1] | _settings(engine, goal)
        return Resumed(engine, settings, events, moment, rows)


_DECIDE_THE_ANSWER = "space", "goal", "constraint_tol", "noisy", "known"


def _settings(engine: Engine, goal: str | None) -> dict[str, Any]:
    ledger = engine.ledger
    return {
        "space": ledger.space.describe(),
        "goal": goal,
        "constraint_tol": ledger.goal.constraint_tol,
        "noisy": ledger.noisy,
    }


def _without_search() -> dict[str, Any]:
    """The settings of a leg that no search has taken up yet."""
    unset = dict.fromkeys(["goal", "constraint_tol", "method", "seed", "max_evals", "batch_size"])
    return unset | {"generator": replay.state_of(generator(None)), "known": []}


def _stays_noisy(last: dict[str, Any], stored: Stored) -> bool:
    """Values that were noisy do not become exact because a later call forgets to say so."""
    return bool(last.get("noisy")) and not isinstance(stored.maximize, tuple)


def _inherited(last: dict[str, Any], stored: Stored) -> list[float] | None:
    """The tolerance of each constraint, which a run from format 1 keeps while its goal stays."""
    tolerance = last["constraint_tol"]
    return tolerance if isinstance(tolerance, list) and "goal" not in stored.change else None


def _is_over(engine: SearchEngine, last: dict[str, Any], end: dict[str, Any]) -> bool:
    """Whether the rows alone show that the search has nothing more to do."""
    engine.hand_out_again()
    same_method = last["method"] == repr(engine.method)
    if same_method and end["stop"] in (Stop.ITERATIONS, Stop.EXHAUSTED):
        engine.halt(Stop(end["stop"]))
    if end["stop"] == Stop.YIELD and last["max_evals"] == engine.max_evals:
        engine.halt(Stop.YIELD)
    engine.source.note = end.get("note")
    engine.method_source.earlier_iterations = end.get("nit", 0)
    return engine.stop is not None and "nit" in end


def _to_try_again(stored: Stored, end: str, retry_failed: bool, purposes: Any) -> list[Entry]:
    """The calls that an outage cost, and if asked for, those of all unanswered points.

    They are of these `purposes`, or with None, of any that no search's budget has paid for.
    """
    outage = (stored.contents.facts.get(end) or {}).get("outage")
    return [
        entry
        for entry in counted(stored.contents.legs)
        if entry.record.unanswered
        and (entry.record.purpose in purposes if purposes else entry.record.purpose not in BUDGETED)
        and ((outage and entry.row >= outage) or (retry_failed and entry.record.settles))
    ]


def _tell_what_counts(stored: Stored, space: Space, path: Path, used: int, why: str) -> None:
    records = [entry.record for entry in counted(stored.contents.legs)]
    designs = [record.point for record in records if record.settles and record.purpose not in BUILT]
    allowed = int(space.contains(np.reshape(designs, (-1, len(space)))).sum())
    if allowed == len(designs) and not has_search(stored.contents.legs):
        return
    message = f"The run in {path} cannot go on exactly as before, because {why}. "
    if allowed == len(designs):
        message += f"All of its {len(designs)} evaluations still count, and become a warm start."
    else:
        message += (
            f"Of its {len(designs)} evaluations, {allowed} still count: the others are no longer "
            "allowed designs. The search goes on from the best that counts, or from the old best "
            "moved into the new bounds."
        )
    tell_user(f"{message} It has used {used} of max_evals so far.")
