"""A stored run of a problem file."""

import contextlib
import math
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint

from brainswarm.arrays import Floats
from brainswarm.errors import Failure, RunError, tell_user
from brainswarm.outcome import Outcome
from brainswarm.result import Evaluation, Result
from brainswarm.run.dispatcher import Hooks
from brainswarm.run.driver import drive
from brainswarm.run.progress import Display
from brainswarm.run.settings import Settings
from brainswarm.simulator import description
from brainswarm.simulator.earlier import Earlier
from brainswarm.simulator.formulas.conditions import Condition
from brainswarm.simulator.formulas.goal import Goal, Judge
from brainswarm.simulator.formulas.resolution import RoundedSpace, roundings
from brainswarm.simulator.problem import Problem
from brainswarm.simulator.running.folders import Keeper
from brainswarm.simulator.running.front_folders import FrontFolders
from brainswarm.simulator.running.pool import Afresh, DesignPool
from brainswarm.simulator.running.program import Program
from brainswarm.simulator.running.simulations import Workers
from brainswarm.space import Space
from brainswarm.store.session import Session
from brainswarm.workers import PoolError


def optimize(
    problem: Problem,
    store: Path,
    options: dict[str, Any],
    display: Display | None = None,
    on_failure: Callable[[Evaluation], None] = lambda _: None,
) -> Result:
    """Run or resume the search. `options` are arguments of `minimize` that override the file's."""
    # Any timeout puts a Python function into processes of the pool's, which end with everything
    # that they started, even if this process is killed outright or they run on a cluster.
    defaults = {"timeout": math.inf, "on_error": "skip", "x0": problem.x0, "store": store}
    settings = Settings(**{**defaults, **problem.search, **options})
    earlier = Earlier(problem, store)
    if problem._goal is not None and earlier.can_be_judged:
        return _Run(problem, problem._goal, store, settings, earlier, on_failure)(display)
    hooks = Hooks(observer=lambda e, *_: on_failure(e) if e.cause else None)
    maximize = problem.maximize
    return drive(
        problem, problem.bounds, (), settings, maximize=maximize, display=display, hooks=hooks
    )


class _Run:
    """Simulations give outputs, and the driver applies the goal to those, fresh or stored."""

    def __init__(
        self,
        problem: Problem,
        goal: Goal,
        store: Path,
        settings: Settings,
        earlier: Earlier,
        on_failure: Callable[[Evaluation], None],
    ) -> None:
        self._problem, self._goal, self._settings = problem, goal, settings
        self._earlier, self._on_failure = earlier, on_failure
        self._judge, self._keeper = Judge(goal), Keeper(store)
        self._front = FrontFolders(self._keeper)
        self._first = goal.needing_only(problem.bounds)  # checked before any simulation
        self._later = [condition for condition in goal.conditions if condition not in self._first]
        self._about = problem._stored_as[1]
        self._about |= {"definitions": earlier.definitions(), "stepped": earlier.may_step}
        self._described = False
        self._session: Session | None = None

    def __call__(self, display: Display | None) -> Result:
        problem, settings = self._problem, self._settings
        settings.constraints = [self._constraint(condition) for condition in self._first]
        hooks = Hooks(self._judged, self._observe, Afresh, self._open, self._earlier.may_differ())
        space = self._space()
        with contextlib.ExitStack() as stack:
            stack.callback(self._keeper.close)
            stack.callback(self._confirm_best)
            stack.callback(self._front.close)
            self._pool = stack.enter_context(self._open_pool())
            return drive(
                problem,
                space,
                (),
                settings,
                maximize=problem.maximize,
                identity=problem.identity,
                about=self._about,
                display=display,
                hooks=hooks,
                pool=self._pool,
            )

    def _space(self) -> Space:
        problem, model = self._problem, self._problem._model
        if not isinstance(model, Program):
            return Space(problem.bounds)
        rounded = roundings(model.templates, {**problem.bounds, **self._goal.quantities.choices})
        return RoundedSpace(problem.bounds, rounded, self._earlier.may_step)

    def _open_pool(self) -> DesignPool:
        settings, cases = self._settings, len(self._goal.quantities.cases)
        options: dict[str, Any] = {"in_flight": settings.batch_size and settings.batch_size * cases}
        if settings.max_time is not None and not isinstance(settings.workers, int):
            options["deadline"] = time.monotonic() + settings.max_time
        model, work = self._problem._model, self._keeper.work
        try:
            workers = Workers(
                model, self._goal, work, settings.workers, settings.timeout, **options
            )
        except PoolError as error:
            raise RunError(str(error)) from error
        overlap = settings.rng is None if settings.asynchronous is None else settings.asynchronous
        return DesignPool(workers, self._goal, self._keeper, self._problem._tell_once, overlap)

    def _constraint(self, condition: Condition) -> NonlinearConstraint:
        lower = 0 if condition.sign == "==" else -math.inf
        return NonlinearConstraint(partial(self._excess, condition), lower, 0, keep_feasible=True)

    def _excess(self, condition: Condition, design: Mapping[str, Any]) -> Floats:
        try:
            return self._judge.before_simulating(design, condition)
        except Failure as failure:
            self._problem._tell_once({str(condition): f"{failure}\nSuch designs are left out."})
            return np.full(self._judge.counts.get(condition, 1), math.inf)

    def _judged(self, design: Mapping[str, Any], outcome: Outcome) -> Outcome:
        outputs = self._earlier.outputs(outcome)
        if self._session is None and not self._goal.quantities.has_cases:
            with contextlib.suppress(Failure):  # a stored evaluation, and so a deck that has run
                self._pool.finished[self._pool.keys(design)[0]] = outputs
        judged = self._problem._outcome(self._judge, design, outputs, self._later)
        if not self._described and not judged.failed:
            self._described = True
            self._describe(design, judged, self._first)
        return judged

    def _describe(self, design: Any, judged: Outcome, first: Sequence[Condition]) -> None:
        """Name each constraint, now that it is known how many entries each condition has."""
        later = description.in_words(self._goal, {c: self._judge.counts[c] for c in self._later})
        last = description.in_words(self._goal, {c: len(self._excess(c, design)) for c in first})
        for kind, word in (("constraints", "constraint"), ("equalities", "equality")):
            own = range(len(later[kind]), len(getattr(judged, kind)))  # a Python function's
            unnamed = [{"text": f"{word} {i + 1}", "limit": 0} for i in own]
            self._about[kind] = later[kind] + unnamed + last[kind]

    def _open(self, session: Session) -> None:
        self._session = session
        self._pool.finished |= session.simulations
        self._pool.store = self._store_case
        self._keeper.open(resumed=session.row > 0)
        self._front.open(session.engine, resumed=session.row > 0)

    def _store_case(self, key: str, outputs: Mapping[str, Any], duration: float) -> None:
        assert self._session is not None
        with contextlib.suppress(RunError):  # the design's own row will fail too, and end the run
            self._session.keep_simulation(key, outputs, duration)

    def _observe(self, evaluation: Evaluation, _: Any, is_best: bool) -> None:
        self._keeper.keep(evaluation, is_best and self._goal.kind != "front")
        self._front.offer(evaluation)
        if evaluation.cause is not None:
            self._on_failure(evaluation)

    def _confirm_best(self) -> None:
        """Other bounds, another goal or averaging can make a design best after its folder went."""
        if self._session is None or not self._keeper.best.exists():
            return
        design, keys = self._session.engine.result()["x"], []
        with contextlib.suppress(Failure):
            keys = self._pool.keys(design) if design is not None else []
        if not self._keeper.confirm(design, keys):
            tell_user(
                f"{self._keeper.best} held another design than the one now reported, and was "
                "removed. To get this design's files, run `check` with --keep and --at."
            )
