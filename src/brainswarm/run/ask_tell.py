"""`Optimizer`: for users who run the evaluations themselves."""

import copy
import math
import os
import time
import weakref
from collections.abc import Sequence
from functools import partial
from itertools import islice
from typing import Any, Self

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import InputError, check_options, flag, number, tell_user, whole
from brainswarm.methods.auto import Auto
from brainswarm.optimizer.arguments import read_known, read_results, rng_or_seed, warn_of_strays
from brainswarm.optimizer.batch import Asked
from brainswarm.optimizer.constraints import Constraints
from brainswarm.optimizer.engine import MAX_BATCH_SIZE, Engine
from brainswarm.optimizer.front import Directions, is_list
from brainswarm.optimizer.rows import TOLD, Record, phase_at
from brainswarm.outcome import Outcome
from brainswarm.result import Result, Stop
from brainswarm.run.matching import match
from brainswarm.space import Space
from brainswarm.space.variables import one_for_each
from brainswarm.store.identity import identify
from brainswarm.store.resume import Call
from brainswarm.store.session import Session


class Optimizer:
    """Ask for points, evaluate them in any way, and tell the values.

    The arguments are those of `minimize`; `maximize=True` turns the direction. With a list as
    `maximize`, a flag for each objective, it searches for a front as `pareto` does. Functions in
    `constraints` are called by `tell`. With `store`, the same call on another day goes on.
    """

    def __init__(
        self,
        bounds: Any,
        *,
        method: Any = "auto",
        max_evals: int | None = None,
        max_time: float | None = None,
        target: float | None = None,
        patience: int | None = None,
        x0: Any = None,
        known: Any = None,
        rng: Any = None,
        seed: Any = None,
        constraints: Any = (),
        constraint_tol: float | None = None,
        integrality: Any = None,
        batch_size: int | None = None,
        noisy: bool = False,
        maximize: bool | Sequence[bool] = False,
        store: str | os.PathLike[str] | None = None,
        **others: Any,
    ) -> None:
        check_options(others, Optimizer.__init__.__kwdefaults__ or ())
        seconds = math.inf if max_time is None else number("max_time", max_time, 0)
        self._space = Space(one_for_each(bounds, x0), integrality)
        self._constraints = Constraints(constraints, self._space)
        records, rng = read_known(known, self._space, self._constraints), rng_or_seed(rng, seed)
        new_engine = partial(
            Engine,
            self._space,
            method=method,
            max_evals=max_evals,
            endless=max_time is not None,
            target=target,
            patience=patience,
            x0=x0,
            known=records,
            batch_size=1 if batch_size is None else batch_size,
            maximize=Directions.read(maximize) if is_list(maximize) else flag("maximize", maximize),
            constraints=self._constraints,
            constraint_tol=constraint_tol,
            noisy=noisy,
            keeps=True,
        )
        self._engine = new_engine(rng=rng)
        new_engine(rng=0, known=()).prepare(False)  # so that a bad setting is refused at once
        self._session: Session | None = None
        self._closed = False
        if store is not None:
            whose = identify(None, (), constraints, len(self._constraints))
            call = Call(self._engine, new_engine, rng, batch_size is not None)
            self._session = Session(store, call, whose, records, {})
            self._engine = self._session.engine
            self._release = weakref.finalize(self, self._session.close)
        self._deadline = time.monotonic() + seconds
        #: The points that await a value, with their phases; and those that `ask(n)` gives first.
        self._points: dict[int, Floats] = {}
        self._phases: dict[int, str] = {}
        self._due: dict[int, None] = {}
        self._by_batches = self._session is None
        self._take_queued()

    @property
    def done(self) -> bool:
        """Whether the run is over."""
        return self._engine.stop is not None

    def ask(self, n: int | None = None) -> Any:
        """Points to evaluate: rows of an array, or dicts if the variables have names.

        With `n`, that many further points, whatever is in flight; fewer only at the budget's end.
        Without, all that await a value; new ones then come once those are told.
        """
        self._check_open()
        count = None if n is None else whole("n", n, 0, MAX_BATCH_SIZE)
        numbers: list[int] = []
        if not self.done:
            self._by_batches &= count is None
            while count is None or len(self._due) < count:
                if (
                    asked := self._engine.ask(count and count - len(self._due), bool(count))
                ) is None:
                    break
                self._take(asked)
            numbers = sorted(self._points) if count is None else list(islice(self._due, count))
        points = np.array([self._points[i] for i in numbers]).reshape(-1, len(self._space))
        if self._session is not None and self._due.keys() & numbers:
            self._session.note_ask(numbers, points, count is not None)
        for given in numbers:
            self._due.pop(given, None)
        return points if self._space.names is None else [self._space.present(p) for p in points]

    def tell(self, points: Any, values: Any) -> None:
        """Give the values, or Outcomes, of any points: as asked, rounded, changed or never asked.

        A point that lies very near one in flight answers it. NaN tells a failure.
        """
        self._check_open()
        space, engine = self._space, self._engine
        told, outcomes = read_results(points, values, space, "tell")
        if not np.isfinite(told).all():
            raise InputError("A told point has an entry that is empty or not finite; fill it in.")
        allowed = space.contains(told)
        told[allowed] = space.nearest(told[allowed])
        # Nothing changes until every point and value has passed its check.
        goal = copy.copy(engine.goal)
        outcomes = [goal.check(o) for o in map(self._constraints.add_to, outcomes, told)]
        warn_of_strays(told, space, "told")
        if len(told):
            self._follow(told)
        records, asked = self._records(told, outcomes)
        if self._session is not None and records:
            self._session.store(records, False, asked)
        for record, original in zip(records, asked, strict=True):
            if record.phase == TOLD:
                engine.add([record])
                continue
            del self._points[record.number], self._phases[record.number]
            self._due.pop(record.number, None)
            moved = None if original is None else record.point
            engine.tell(record.number, [engine.goal.check(record.outcome)], moved)
        if time.monotonic() >= self._deadline:
            engine.halt(Stop.TIME)
        if self._session is not None:
            self._session.note_end()

    def result(self) -> Result:
        """The best of all that has been told so far."""
        return self._engine.result(errors=True)

    def close(self) -> None:
        """Release the run file. `result` still works."""
        if self._session is not None and not self._closed:
            self._session.note_end()
            self._release()
            self._closed = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getstate__(self) -> object:
        if self._session is not None or isinstance(self._engine.method, Auto):
            raise TypeError(
                "An Optimizer with the method auto, or with a run file, cannot be pickled or "
                "copied. Give it store=, and make it again with the same call; or tell the same "
                "points and values to a new one with the same rng."
            )
        return super().__getstate__()

    def _check_open(self) -> None:
        if self._closed:
            raise InputError(
                "This Optimizer is closed. Make it again with the same store to go on."
            )

    def _take(self, asked: Asked) -> None:
        for row, given in enumerate(asked.numbers):
            self._points[given], self._due[given] = asked.points[row], None
            self._phases[given] = phase_at(asked.phases, row)

    def _take_queued(self) -> None:
        while self._engine.queued and (asked := self._engine.ask()):
            self._take(asked)

    def _follow(self, told: Floats) -> None:
        """Let the batches of an earlier run with the same seed be told without being asked."""
        engine = self._engine
        if self._by_batches and not engine.history.batches:
            if not engine.history.proposed:  # unless they are those, no opening sample is wanted
                first = copy.deepcopy(engine).ask() if engine.proposer.search is None else None
                self._by_batches = first is not None and told[0].tolist() in first.points.tolist()
            if self._by_batches:
                engine.prepare(asynchronous=False)
        self._take_queued()

    def _records(
        self, told: Floats, outcomes: list[Outcome]
    ) -> tuple[list[Record], list[Floats | None]]:
        """The answers to points in flight, then the others; and each point that was changed."""
        engine, answers, repeats = self._engine, [], 0
        others: list[Record] = []
        asked: list[Floats | None] = []
        numbers = match(told, self._points, self._space)
        for point, outcome, answered in zip(told, outcomes, numbers, strict=True):
            if answered is not None:
                rest = 0.0, self._phases[answered], engine.nit
                same = np.array_equal(point, original := self._points[answered])
                answers.append(
                    Record.answered(answered, original if same else point, outcome, *rest)
                )
                asked.append(None if same else original)
            elif not engine.noisy and engine.history.holds(point, outcome._number):
                repeats += 1
            else:
                new = engine.history.proposed + 1 + len(others)
                others.append(Record.answered(new, point, outcome, 0.0, TOLD, engine.nit))
        if repeats:
            tell_user(
                f"{repeats} of the told points were told already, with the same values, and are "
                "not counted again. For repeated measurements, give noisy=True."
            )
        return answers + others, asked + [None] * len(others)
