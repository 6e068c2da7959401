"""The full way to evaluate: through a pool, with failures, retries and the run file."""

import math
import time
import traceback
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from brainswarm.errors import Failure, InputError, RunError, tell_user
from brainswarm.optimizer.batch import Asked
from brainswarm.optimizer.constraints import Constraints
from brainswarm.optimizer.rows import FAILED, REPEATED, RETRIED, Purpose, Record, label_at
from brainswarm.optimizer.search_engine import SearchEngine
from brainswarm.outcome import Outcome, as_outcome
from brainswarm.result import Evaluation, Stop
from brainswarm.run.idle import IdleMeter
from brainswarm.run.objective import Objective
from brainswarm.run.outage import Watch
from brainswarm.run.settings import Settings
from brainswarm.run.state import LOOK_EVERY, Run
from brainswarm.space import Space
from brainswarm.store.session import Session
from brainswarm.workers import Done, Pool

_LONGEST_CAUSE = 4000  # characters
_OURS = tuple(str(Path(__file__).parents[1] / folder) for folder in ("run", "workers"))
_CHECK = "check"  # the phase of a call that looks for an outage


@dataclass(frozen=True)
class Hooks:
    """What a problem file adds to a run."""

    #: The goal: from a design and its outcome, fresh or stored, to the outcome that counts.
    #: It may raise `Failure`; the outputs are kept all the same.
    judge: Callable[[Any, Outcome], Outcome] | None = None
    #: Gets each evaluation, what the objective returned or raised, and whether it is now the best.
    observer: Callable[[Evaluation, Any, bool], None] | None = None
    #: Marks an item that must really be evaluated, for a pool that remembers its answers. It gets
    #: the evaluation's number too, unless that is another evaluation's.
    afresh: Callable[[Any, int | None], Any] = lambda item, _: item
    #: Gets the run file, once it is claimed and resumed.
    on_open: Callable[[Session], None] = lambda _: None
    #: The entries of a stored run's identity that may have changed, since `judge` answers for them.
    may_differ: Collection[str] = ()
    #: What stands for the goal. It differs exactly when `judge` does.
    goal: str | None = None


class Dispatcher:
    """To the pool it is an iterator over the calls that are due, asked again after each result."""

    def __init__(
        self,
        run: Run,
        objective: Objective,
        pool: Pool,
        settings: Settings,
        session: Session | None,
        hooks: Hooks,
    ) -> None:
        self._run, self._engine = run, run.engine
        self._objective, self._pool, self._settings = objective, pool, settings
        self._session, self._hooks = session, hooks
        self._attempts = session.attempts if session else Counter[int]()
        self._running: dict[int, Asked] = {}  # by the pool's count of its items
        self._drawn = 0
        self._checking = False  # whether the best design is being tried again
        self._watch = Watch(self._engine.ledger.best_so_far().rank[1] < math.inf)
        self._purpose = Purpose.SEARCH  # of the latest call
        self._searches = isinstance(run.engine, SearchEngine)
        #: Every call that has ended, unless the source is a search, which may be very long.
        self.records: list[Record] = []
        wish = settings.asynchronous
        possible = isinstance(run.engine, SearchEngine) and run.engine.method._asynchronous
        self._wish = possible and (wish or (wish is None and settings.rng is None))
        remedy = (
            "Give asynchronous=True to keep them busy; the seed then no longer repeats the run."
        )
        if not possible:
            remedy = "This method works by generations; a larger batch_size would help, or auto."
        self._idle = IdleMeter(remedy if wish is not False else "")

    @property
    def asynchronous(self) -> bool:
        """Asked each time, since a cluster may grow. Only a search depends on the order."""
        settings = self._settings
        several = self._pool.size > 1 and not settings.vectorized
        return not self._searches or bool(self._wish and (settings.asynchronous or several))

    @property
    def outage(self) -> int | None:
        """The first row in the run file that an outage has cost, if one has ended the run."""
        return self._watch.first_row if self._watch.has_worked and self._watch.gives_up else None

    def __call__(self) -> None:
        """Go on to the end of the run."""
        run = self._run
        for index, done in self._pool.run(self):
            waiting = 0.0 if self._engine.queued else 1 - len(self._running) / self._pool.size
            whole = self._settle(self._running.pop(index), done)
            if not self.asynchronous and self._engine.stop is None:
                self._idle.note(max(waiting, 0.0), done.duration, whole)
            # After a slow call, the next result may be long in coming too.
            if done.duration >= LOOK_EVERY or time.monotonic() >= run.due:
                run.look()
            if whole or (self._engine.stop is not None and not self._running):
                run.call_back()
        run.look()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Any:
        if (asked := self._check() if self._watch.suspects else self._ask()) is None:
            raise StopIteration
        self._running[self._drawn], self._drawn = asked, self._drawn + 1
        item = self._objective.item(asked.points)
        if asked.phases == _CHECK:
            return self._hooks.afresh(item, None)
        self._purpose = asked.purpose
        if self._pool.outlives_run and self._session and asked.purpose is Purpose.SEARCH:
            details = {"numbers": list(asked.numbers), "points": asked.points.tolist()}
            self._session.note_ask(details, self.asynchronous)
        return self._hooks.afresh(item, asked.numbers.start) if self._engine.ledger.noisy else item

    def _ask(self) -> Asked | None:
        engine, asynchronous = self._engine, self.asynchronous
        if asynchronous and len(self._running) >= (self._settings.batch_size or self._pool.size):
            return None
        if engine.room <= self._checking or not engine.prepare(asynchronous):
            return None
        share = math.ceil(engine.ledger.awaited / self._pool.size)
        return engine.ask(share if self._objective.vectorized else 1, asynchronous)

    def _check(self) -> Asked | None:
        """The best design again, and nothing else until that has shown what is wrong."""
        engine, best = self._engine, self._engine.ledger.best_so_far()
        if best.row is None or best.rank[1] == math.inf:  # there is none to try
            return self._ask()
        if self._checking or engine.stop is not None or engine.room <= 0:
            return None
        number = max(best.number, 1)
        self._checking = True
        return Asked(range(number, number + 1), best.row.points, _CHECK, self._purpose)

    def _settle(self, asked: Asked, done: Done) -> bool:
        """Store and tell the answer to one call. Return whether that ends a batch."""
        engine, run, whole = self._engine, self._run, False
        try:
            records = self._records(asked, done)
        except Exception as error:
            self._objective.locate(error, asked.points)
            raise
        self._store(records)
        if not self._searches:
            self.records += records
        for record in records:
            if record.status == REPEATED:
                self._checking = False
                engine.add([record])
            elif record.purpose is Purpose.LOST:
                engine.add([record])
                engine.retry(record.number, calls=0)
            elif record.status == RETRIED:
                engine.retry(record.number)
            else:
                whole = engine.tell(record.number, [record.outcome])
            self._watch.see(record, self._session.row - len(records) + 1 if self._session else 0)
            if self._hooks.observer is not None:
                best = record.settles and engine.ledger.best_so_far().number == record.number
                evaluation = record.shown(engine.ledger.space, engine.ledger.shown(record.number))
                self._hooks.observer(evaluation, done.error or done.result[0], best)
        if self._watch.gives_up:
            go_on = self._watch.has_worked and self._session is not None
            run.fail(
                self._watch.trouble()
                + "\nOnce it works, the same call goes on and tries those points again." * go_on
            )
        elif engine.stop is not Stop.ERROR:
            run.trouble = self._watch.trouble()
        return whole

    def _store(self, records: list[Record]) -> None:
        """If that fails, end the run, which then still has its result."""
        try:
            if self._session is not None:
                self._session.store(records, self.asynchronous)
        except RunError as error:
            self._session = None
            self._run.fail(str(error))
            tell_user(str(error))

    def _records(self, asked: Asked, done: Done) -> list[Record]:
        engine, records = self._engine, []
        share = done.duration / len(asked.numbers)
        for row, number in enumerate(asked.numbers):
            point = asked.points[row]
            rest = share, label_at(asked.phases, row), engine.source.iterations, asked.purpose
            if done.error is None:
                record = Record(number, point, FAILED, "ok", None, *rest)
                record = record.answered(as_outcome(done.result[row]))
                if (judge := self._hooks.judge) is not None:
                    record = judged(record, judge, engine.ledger.space, self._objective.constraints)
                record = record._replace(outcome=engine.check(record.outcome))
            else:
                status = self._status(asked, number, done.error, done.status)
                cause = _cause(done.error, done.status)
                outcome = engine.check(self._objective.constraints.add_to(FAILED, point))
                record = Record(number, point, outcome, status, cause, *rest)
                if status == RETRIED and isinstance(done.error, Failure) and done.error.retries:
                    record = record._replace(purpose=Purpose.LOST)
            records.append(record._replace(status=REPEATED) if asked.phases == _CHECK else record)
        return records

    def _status(self, asked: Asked, number: int, error: BaseException, status: str) -> str:
        """What a failed call is stored as. An error that ends the run is not stored at all."""
        if not isinstance(error, Exception) or isinstance(error, InputError):
            raise error  # Ctrl-C, sys.exit on a thread, or a mistake that no retry mends
        if asked.phases == _CHECK:
            return REPEATED
        self._attempts[number] += 1
        earned = error.retries if isinstance(error, Failure) else 0
        again = self._attempts[number] <= max(self._settings.retries, earned)
        # A retry needs budget, and a run that has had no success has only the error to show.
        hopeless = self._engine.room <= 0 and not self._watch.has_worked
        if status == "error" and self._settings.on_error == "raise" and (hopeless or not again):
            raise error
        return RETRIED if again else error.status if isinstance(error, Failure) else status


def judged(
    record: Record, judge: Callable[[Any, Outcome], Outcome], space: Space, constraints: Constraints
) -> Record:
    """The record of a call that returned, with the goal applied to it."""
    point, outcome = record.point, record.outcome
    try:
        outcome = judge(space.present(point), outcome)
    except Failure as failure:
        unscored = constraints.add_to(Outcome(math.nan, outputs=outcome.outputs), point)
        return record._replace(outcome=unscored, status="failed", cause=_cause(failure, "failed"))
    return record.answered(constraints.add_to(outcome, point))


def _cause(error: BaseException, status: str) -> str:
    """Why an evaluation failed: a line that sums it up, then where."""
    if isinstance(error, Failure) or status != "error":
        text = str(error)
    else:
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [frame for frame in frames if not frame.filename.startswith(_OURS)]
        where = [*traceback.format_list(theirs[-5:]), *getattr(error, "__notes__", ())]
        text = f"{type(error).__name__}: {error}\n{''.join(where)}".rstrip()
    # Text from a simulator may hold lone surrogates, which SQLite and terminals refuse.
    return text[:_LONGEST_CAUSE].encode(errors="replace").decode()
