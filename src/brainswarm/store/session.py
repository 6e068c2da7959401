"""One call's use of a run file: claim it, resume from it, add to it, and note the end."""

import contextlib
import datetime
import json
import sqlite3
import uuid
from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

from brainswarm.arrays import Floats
from brainswarm.errors import RunError
from brainswarm.optimizer.rows import RETRIED, Record
from brainswarm.release import VERSION
from brainswarm.store import file
from brainswarm.store.identity import Identity
from brainswarm.store.layout import FORMAT, Tables, evaluation_row, pack_outputs
from brainswarm.store.lock import claim
from brainswarm.store.log import Entry, Event, Leg, counted, describe_known, entries
from brainswarm.store.resume import Call, Resumed, resume, usable
from brainswarm.store.writer import Writer


class Session:
    """It holds the file until `close`. A write that fails raises `RunError`, as do all after it.

    `about` is kept for `load`. It is written again after the first success and at the end.
    """

    def __init__(
        self,
        store: Any,
        call: Call,
        identity: Identity,
        known: Sequence[Record],
        about: Mapping[str, Any],
    ) -> None:
        self.path = path = file.as_path(store, "store")
        identity = identity.with_problem(call.fresh.space, call.fresh.goal.maximize)
        self._about, self._described, self._trouble = about, False, ""
        self._has_limits = False
        self._writer: Writer | None = None
        with contextlib.ExitStack() as stack:
            stack.enter_context(claim(path))
            contents = file.read(path) if path.exists() else None
            contents = usable(contents, identity, path, call.may_differ)
            resumed = resume(contents, call, path)
            legs, facts = (contents.legs, contents.facts) if contents else ([], {})
            #: The engine, where the file leaves off.
            self.engine = engine = resumed.engine
            #: The outputs of finished simulations, by the keys that `keep_simulation` was given.
            self.simulations = contents.simulations if contents else {}
            #: The failed attempts at each point that is still in flight.
            self.attempts = Counter(
                e.record.number for e in counted(legs) if e.record.status == RETRIED
            )
            #: The last row of evaluations in the file.
            self.row = max((entry.row for entry in entries(legs)), default=0)
            self._event = sum(isinstance(item, Event) for leg in legs for item in leg.log)
            self._leg = resumed.leg

            self._mark = "run", json.dumps(facts.get("run") or uuid.uuid4().hex)
            self._first = self._first_rows(resumed, call.rng, identity, known, legs)
            self._afresh, self._outdated = not legs, bool(contents and contents.version < FORMAT)
            stack.callback(self._close_writer)
            # A call that has nothing to do, or too small a budget, leaves the file as it is.
            same_end = (facts.get("end") or {}).get("stop") == engine.stop and not resumed.events
            overdrawn = engine.history.calls > (engine.max_evals or engine.history.calls)
            idle = engine.stop is not None and (overdrawn or (same_end and self._leg < len(legs)))
            if resumed.rescored or not idle:
                with file.explained(path):
                    self._begin()
            self._stack = stack.pop_all()

    def store(
        self,
        records: Sequence[Record],
        asynchronous: bool,
        asked: Sequence[Floats | None] | None = None,
    ) -> None:
        """Keep calls, before the engine is told of them. `asked` has the points that were moved."""
        moment = self.engine.history.proposed, asynchronous
        rows = [
            evaluation_row(self._leg, Entry(self.row + 1 + i, record, *moment, asked and asked[i]))  # type: ignore[arg-type]
            for i, record in enumerate(records)
        ]
        tables: Tables = {"evaluations": rows}
        if not self._described and any(record.status == "ok" for record in records):
            self._described, tables["facts"] = True, _facts(about=self._about)
        if not self._has_limits and (limits := self.engine.goal.described):
            self._has_limits = True
            tables["facts"] = [*tables.get("facts", ()), *_facts(limits=limits)]
        self._write(tables, sum(record.duration for record in records))
        self.row += len(rows)

    def note_ask(self, numbers: Sequence[int], points: Floats, asynchronous: bool) -> None:
        """Keep the points that an `Optimizer` gives out, whose results may take days."""
        details = {"numbers": list(numbers), "points": points.tolist()}
        event = Event("ask", self.engine.history.proposed, asynchronous, details)
        self._write({"events": [self._event_row(event)]})

    def keep_simulation(self, key: str, outputs: Mapping[str, Any], duration: float) -> None:
        """Keep the outputs of one part of an evaluation, so that no resume makes it again."""
        self._write({"simulations": [(key, *pack_outputs(outputs))]}, duration)
        self.simulations[key] = dict(outputs)

    def note_end(self, trouble: str = "", outage: int | None = None) -> None:
        """Note why the run ended, if it has. `outage` is the first row that one has cost."""
        if (stop := self.engine.stop) is not None and self._writer is not None:
            end = {"stop": int(stop), "nit": self.engine.nit, "trouble": trouble, "outage": outage}
            # The evaluations are safe; without this note the run only reads as unfinished.
            with contextlib.suppress(RunError):
                limits = self.engine.goal.described
                facts = _facts(end=end, about=self._about, limits=limits, latest=_stamp())
                self._write({"facts": facts})

    def close(self) -> None:
        self._stack.close()
        self._trouble = f"The run file {self.path} is closed."

    def _close_writer(self) -> None:
        if self._writer is not None:
            self._writer.close()

    def _begin(self) -> Writer:
        if self._writer is None:
            self._writer = Writer(self.path, self._mark)
            self._writer.begin(self._first, self._afresh, self._outdated)
            self._first = {}
        return self._writer

    def _write(self, tables: Tables, at_stake: float = float("inf")) -> None:
        try:
            if not self._trouble:  # a later success would leave a gap
                self._begin().write(tables, at_stake)
        except sqlite3.Error as error:
            self._trouble = (
                f"Cannot write to the run file {self.path} ({error}); is the disk full? "
                "It keeps the earlier evaluations, and the same call resumes once there is room."
            )
        if self._trouble:
            raise RunError(self._trouble)

    def _first_rows(
        self,
        resumed: Resumed,
        rng: Any,
        identity: Identity,
        known: Sequence[Record],
        legs: Sequence[Leg],
    ) -> Tables:
        engine, check = resumed.engine, resumed.engine.goal.check
        settings = {
            "space": engine.space.describe(),
            "method": repr(engine.method),
            "seed": int(rng) if isinstance(rng, Integral) else None,
            "generator": resumed.seed,
            "max_evals": engine.max_evals,
            "batch_size": engine.batch_size,
            "constraint_tol": engine.goal.constraint_tol,
            "noisy": engine.noisy,
            "known": describe_known([r._replace(outcome=check(r.outcome)) for r in known]),
        }
        if self._leg < len(legs):  # a replay starts from the leg's first plan
            first = legs[self._leg].settings
            settings |= {name: first[name] for name in ("max_evals", "batch_size")}
        maximize, whose = engine.goal.maximize, identity._asdict()
        return {
            "facts": [
                self._mark,
                *_facts(identity=whose, maximize=maximize, about=self._about, end=None),
                *_facts(latest=_stamp(), **{} if legs else {"first": _stamp()}),
            ],
            "legs": [(self._leg, json.dumps(settings))],
            "evaluations": [evaluation_row(*pair) for pair in resumed.rescored],
            "events": [self._event_row(event) for event in resumed.events],
            "simulations": [
                (key, *pack_outputs(outputs))
                for key, outputs in (() if legs else self.simulations.items())
            ],
        }

    def _event_row(self, event: Event) -> tuple[Any, ...]:
        self._event += 1
        return self._event, self._leg, self.row, *event[:3], json.dumps(event.details)


def _stamp() -> dict[str, str]:
    """When the file was written, and by which release."""
    now = datetime.datetime.now().astimezone()
    return {"time": now.isoformat(timespec="seconds"), "release": VERSION}


def _facts(**facts: Any) -> list[tuple[Any, ...]]:
    return [(name, json.dumps(value, default=dict)) for name, value in facts.items()]
