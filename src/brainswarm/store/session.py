"""One call's use of a run file: claim it, resume from it, add to it, and note the end."""

import contextlib
import datetime
import json
import math
import sqlite3
import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from brainswarm.arrays import Floats
from brainswarm.errors import RunError
from brainswarm.optimizer.rows import RETRIED, Record
from brainswarm.release import VERSION
from brainswarm.store import file, replay
from brainswarm.store.jobs import JobLog
from brainswarm.store.layout import FORMAT, MAX_NUMBERS, Tables, evaluation_row, pack_outputs
from brainswarm.store.lock import claim
from brainswarm.store.log import Entry, Event, counted, entries
from brainswarm.store.present import Present, Stored, end_of, stored_for
from brainswarm.store.resume import Resumed, SearchCall, SourceCall
from brainswarm.store.writer import Writer


class Session:
    """It holds the file until `close`. A write that fails raises `RunError`, as do all after it.

    `about` is kept for `load`. It is written again after the first success and at the end.
    """

    def __init__(
        self, store: Any, call: SearchCall | SourceCall, present: Present, about: Mapping[str, Any]
    ) -> None:
        self.path = path = file.as_path(store, "store")
        self._present = present
        self._about = about
        self._described = self._has_limits = False
        self._trouble = ""
        self._writer: Writer | None = None
        with contextlib.ExitStack() as stack:
            stack.enter_context(claim(path))
            found = file.read(path) if path.exists() else None
            stored = stored_for(found, present, path)
            _, facts, legs, simulations, jobs = stored.contents
            resumed = call.resume(stored, present, path)
            #: The engine, where the file leaves off.
            self.engine = resumed.engine
            #: The rows that were there, if the call is no search.
            self.earlier = resumed.earlier
            #: What an `Optimizer` gave out and was not told of, by number.
            self.awaited = replay.awaited(legs)
            #: The outputs of finished simulations, by the keys that `keep_simulation` was given.
            self.simulations = simulations
            #: The jobs of a queue.
            self.jobs = JobLog(jobs, lambda row: self._write({"jobs": [row]}))
            #: The failed attempts at each point that is still in flight.
            self.attempts = Counter(
                e.record.number for e in counted(legs) if e.record.status == RETRIED
            )
            #: The last row of evaluations in the file.
            self.row = max((entry.row for entry in entries(legs)), default=0)
            self._event = sum(isinstance(item, Event) for leg in legs for item in leg.log)
            self._leg = len(resumed.legs) - 1
            self._moment = resumed.moment
            self._end = "end" if resumed.moment is None else "source end"
            self._mark = "run", json.dumps(facts.get("run") or uuid.uuid4().hex)
            self._afresh = not any(leg.log for leg in legs)
            self._outdated = found is not None and found.version < FORMAT
            self._first = self._first_rows(resumed, stored)
            stack.callback(self._close_writer)
            if not _changes_nothing(resumed, stored):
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
        proposed = self.engine.ledger.proposed
        if self._moment is not None:
            proposed, asynchronous = self._moment, False
        rows: list[tuple[Any, ...]] = []
        for record, original in zip(records, asked or [None] * len(records), strict=True):
            terms = record.outcome._terms
            self._check_size([*record.outcome.outputs.values(), terms and terms._terms])
            entry = Entry(self.row + 1 + len(rows), record, proposed, asynchronous, original)
            rows.append(evaluation_row(self._leg, entry))
        tables: Tables = {"evaluations": rows}
        if settled := self.jobs.take_settled():
            tables["jobs"] = [*settled]
        first_success = not self._described and any(record.status == "ok" for record in records)
        if first_success or self._has_limits != bool(self.engine.ledger.goal.described):
            self._described |= first_success
            self._has_limits = bool(self.engine.ledger.goal.described)
            tables["facts"] = self._problem_facts()
        self._write(tables, sum(record.duration for record in records))
        self.row += len(rows)

    def note_ask(self, details: dict[str, Any], asynchronous: bool) -> None:
        """Keep the points that an `Optimizer` or a queue is given, whose results may take days."""
        event = Event("ask", self.engine.ledger.proposed, asynchronous, details)
        self._write({"events": [self._event_row(event)]})

    def keep_simulation(self, key: str, outputs: Mapping[str, Any], duration: float) -> None:
        """Keep the outputs of one part of an evaluation, so that no resume makes it again."""
        self._check_size(outputs.values())
        row = key, *pack_outputs(outputs)
        self._write({"simulations": [row], "jobs": [*self.jobs.take_settled()]}, duration)
        self.simulations[key] = dict(outputs)

    def note_end(self, trouble: str = "", outage: int | None = None) -> None:
        """Note why the call ended, if it has. `outage` is the first row that one has cost."""
        if (stop := self.engine.stop) is not None and self._writer is not None:
            nit = self.engine.source.iterations
            end: dict[str, Any] = {
                "stop": int(stop),
                "nit": nit,
                "trouble": trouble,
                "outage": outage,
            }
            self.engine.source.end()
            end |= {"note": self.engine.source.note} if self.engine.source.note else {}
            # The evaluations are safe; without this note the run only reads as unfinished.
            with contextlib.suppress(RunError):
                self._write({"facts": self._problem_facts() + _facts({self._end: end})})

    def before_closing(self, action: Callable[[], None]) -> None:
        """Have something done at the end, while the file is still held and can be written."""
        self._stack.callback(action)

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

    def _check_size(self, arrays: Iterable[Any]) -> None:
        if (size := sum(getattr(array, "size", 1) for array in arrays)) > MAX_NUMBERS:
            self._trouble = (
                f"The outputs of one evaluation have {size:,} numbers, and the run file holds at "
                f"most {MAX_NUMBERS:,} for each. Keep fewer or shorter arrays; the same call then "
                "resumes."
            )
            raise RunError(self._trouble)

    def _problem_facts(self) -> list[tuple[Any, ...]]:
        """What is known of the problem. The first results add to it."""
        ledger = self.engine.ledger
        identity = self._present.identity.with_problem(ledger.space, ledger.goal.maximize)
        facts = {
            "identity": identity._asdict(),
            "maximize": ledger.goal.maximize,
            "about": self._about,
            "limits": ledger.goal.described,
            "latest": _stamp(),
        }
        return _facts(facts)

    def _first_rows(self, resumed: Resumed, stored: Stored) -> Tables:
        facts: dict[str, Any] = {"end": None, "first": _stamp()} if self._afresh else {}
        facts |= {self._end: None, "legs": len(resumed.legs)}
        return {
            "facts": [self._mark, *self._problem_facts(), *_facts(facts)],
            "legs": [(leg, json.dumps(settings)) for leg, settings in enumerate(resumed.legs)],
            "evaluations": [evaluation_row(*pair) for pair in stored.rescored],
            "events": [self._event_row(event) for event in resumed.events],
            "simulations": [
                (key, *pack_outputs(outputs))
                for key, outputs in (self.simulations.items() if self._afresh else ())
            ],
            "jobs": [*self.jobs.open.values()],
        }

    def _event_row(self, event: Event) -> tuple[Any, ...]:
        self._event += 1
        return self._event, self._leg, self.row, *event[:3], json.dumps(event.details)


def _changes_nothing(resumed: Resumed, stored: Stored) -> bool:
    """A call that has nothing to do, or too small a budget, leaves the file as it is."""
    engine, legs = resumed.engine, stored.contents.legs
    if engine.stop is None or stored.change or stored.rescored or not legs:
        return False
    if engine.ledger.used > (engine.max_evals or math.inf):
        return True
    same_end = resumed.moment is not None or end_of(stored.contents).get("stop") == engine.stop
    before = json.dumps([{"noisy": False} | leg.settings for leg in legs], sort_keys=True)
    after = json.dumps([{"noisy": False} | each for each in resumed.legs], sort_keys=True)
    return same_end and before == after and not resumed.events


def _stamp() -> dict[str, str]:
    """When the file was written, and by which release."""
    now = datetime.datetime.now().astimezone()
    return {"time": now.isoformat(timespec="seconds"), "release": VERSION}


def _facts(facts: Mapping[str, Any]) -> list[tuple[Any, ...]]:
    return [(name, json.dumps(value, default=dict)) for name, value in facts.items()]
