"""The full way to evaluate a batch: through a pool, with failures, retries and the run file."""

import math
import traceback
from collections import Counter, deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Self

from brainswarm.errors import Failure, InputError
from brainswarm.outcome import Outcome, as_outcome
from brainswarm.result import Evaluation, Stop
from brainswarm.run.objective import Objective
from brainswarm.run.settings import Settings
from brainswarm.run.state import LOOK_EVERY, Begun, Run, in_words
from brainswarm.run.store.records import RETRIED, Record, Sink
from brainswarm.workers import Done, Pool

#: A run ends if this many points fail before any succeeds. An objective that fails on half of
#: the box meets that once in a million runs.
HOPELESS = 20
_FAILED = Outcome(math.nan)
_NAN = "The value or a constraint is NaN"
_LONGEST_CAUSE = 4000  # characters
_OURS = str(Path(__file__).parent)

_Verdict = tuple[Outcome, str, str | None]  # with the status and the cause
#: Gets each stored evaluation, the Outcome or exception as the objective made it, and a function
#: that says whether this is now the best.
Observer = Callable[[Evaluation, Any, Callable[[], bool]], None]


class PoolEvaluator:
    """Evaluates batches. To the pool it is an iterator over the calls that are due."""

    def __init__(
        self,
        run: Run,
        objective: Objective,
        pool: Pool,
        settings: Settings,
        sink: Sink | None,
        observer: Observer | None,
    ) -> None:
        self._run = run
        self._engine = run.engine
        self._objective = objective
        self._pool = pool
        self._settings = settings
        self._sink = sink
        self._observer = observer
        # The causes so far, until the first success; a resumed run gets a fresh chance.
        self._causes: list[str] | None = [] if run.engine.tally.rank[0] == math.inf else None

    def __call__(self, begun: Begun) -> None:
        self._batch = batch = begun.batch
        self._phases = batch.phases
        self._attempts = Counter(begun.attempts)
        self._waiting = deque(i for i in range(len(batch)) if i not in begun.outcomes)
        self._calls: list[list[int]] = []
        self._width = -(-len(self._waiting) // self._pool.size) if self._objective.vectorized else 1
        # Calls left in the budget. Retries use some that the engine has planned for points.
        cap = self._engine.max_evals or math.inf
        self._spare = cap - self._engine.nfev - self._run.retried - len(begun.outcomes)
        for row, outcome in begun.outcomes.items():
            batch.record(row, outcome)
            if not outcome.failed:
                self._causes = None
            if self._engine.reaches_target(outcome):
                self._engine.halt(Stop.TARGET)
        if begun.outcomes:
            self._run.show()
        for index, done in self._pool.run(self):
            self._settle(self._calls[index], done)
        if self._spare <= 0 and self._run.retried:
            self._engine.halt(Stop.BUDGET)

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Any:
        count = int(min(self._width, len(self._waiting), self._spare))
        if count <= 0 or self._engine.stop is not None:
            raise StopIteration
        rows = [self._waiting.popleft() for _ in range(count)]
        self._calls.append(rows)
        self._spare -= count
        return self._objective.item(self._batch.points.take(rows, axis=0))

    def _settle(self, rows: list[int], done: Done) -> None:
        """Deal with the answer to one call."""
        if done.error is None:
            verdicts = self._successes(rows, done.result)
        else:
            verdicts = self._failures(rows, done.error, done.status)
        batch, run = self._batch, self._run
        records, nit, share = [], self._engine.nit, done.duration / len(rows)
        for row, (outcome, status, cause) in zip(rows, verdicts, strict=True):
            point, phase = batch.points[row], self._phases[row]
            records.append(
                Record(batch.first + row, point, outcome, status, cause, share, phase, nit)
            )
            if status == RETRIED:
                run.retried += 1
                self._waiting.appendleft(row)
            else:
                batch.record(row, outcome)
        if self._sink is not None:
            self._sink(records)
        for record in records:
            if self._causes is not None:
                self._watch_the_start(record, self._causes)
            if self._observer is not None:
                evaluation = record.shown(self._objective.space)
                is_best = partial(self._is_best, evaluation)
                self._observer(evaluation, done.error or record.outcome, is_best)
            run.notice(record.outcome)
        if done.duration >= LOOK_EVERY:  # the next result may be long in coming
            run.look()

    def _successes(self, rows: list[int], returned: list[Any]) -> list[_Verdict]:
        try:
            outcomes = [as_outcome(each) for each in returned]
            for outcome in outcomes:
                self._engine.tally.feasibility.check(outcome)
        except InputError as error:
            self._objective.locate(error, self._batch.points[rows])
            raise
        return [(o, "failed", _NAN) if o.failed else (o, "ok", None) for o in outcomes]

    def _failures(self, rows: list[int], error: BaseException, status: str) -> list[_Verdict]:
        if not isinstance(error, Exception):  # Ctrl-C, or sys.exit on a thread
            raise error
        self._attempts.update(rows)
        again = [self._attempts[row] <= self._settings.retries for row in rows]
        raising = status == "error" and self._settings.on_error == "raise"
        # A retry needs budget, and a run that has had no success has only the error to show.
        last = not all(again) or (self._spare <= 0 and self._causes is not None)
        if isinstance(error, InputError) or (raising and last):
            # Not stored, so that the point is tried again once the objective is mended.
            self._objective.locate(error, self._batch.points[rows])
            raise error
        cause = _cause(error, status)
        status = error.status if isinstance(error, Failure) else status
        return [(_FAILED, RETRIED if retry else status, cause) for retry in again]

    def _watch_the_start(self, record: Record, causes: list[str]) -> None:
        """End a run in which nothing works. NaN does not count: the objective chose to give it."""
        if self._engine.stop is Stop.ERROR:
            return
        if record.outcome is not _FAILED:
            self._causes, self._run.trouble = None, ""
        elif record.status != RETRIED:
            causes.append(record.cause or "")
            self._run.trouble = _summary(causes)
            if len(causes) >= HOPELESS:
                self._engine.halt(Stop.ERROR)

    def _is_best(self, evaluation: Evaluation) -> bool:
        best = self._engine.result()
        return best["fun"] == evaluation.value and in_words(best["x"]) == in_words(evaluation.x)


def _cause(error: Exception, status: str) -> str:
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


def _summary(causes: list[str]) -> str:
    summaries = [cause.partition("\n")[0] for cause in causes]
    [(commonest, count)] = Counter(summaries).most_common(1)
    return (
        f"Of the first {len(causes)} evaluations, {count} failed with:\n"
        f"{causes[summaries.index(commonest)]}"
    )
