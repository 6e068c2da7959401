"""A stored run of a problem file."""

import contextlib
import math
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from brainswarm.errors import Failure, RunError, tell_user
from brainswarm.optimizer.source_engine import MakeSource
from brainswarm.outcome import Outcome
from brainswarm.reliability.centring import CHOSEN
from brainswarm.result import Evaluation, Result
from brainswarm.run.dispatcher import Hooks
from brainswarm.run.driver import drive
from brainswarm.run.progress import Display
from brainswarm.run.settings import Settings
from brainswarm.simulator.earlier import Earlier
from brainswarm.simulator.formulas.goal import Goal
from brainswarm.simulator.judging import Judging
from brainswarm.simulator.problem import Problem
from brainswarm.simulator.running.folders import Keeper
from brainswarm.simulator.running.front_folders import FrontFolders
from brainswarm.simulator.running.pool import Afresh, DesignPool
from brainswarm.simulator.running.simulations import Workers
from brainswarm.store.session import Session
from brainswarm.workers import PoolError


def optimize(
    problem: Problem,
    store: Path,
    options: dict[str, Any],
    display: Display | None = None,
    on_failure: Callable[[Evaluation], None] = lambda _: None,
    source: MakeSource | None = None,
    simulations: Mapping[str, Mapping[str, Any]] | None = None,
) -> Result:
    """Run or resume the search, or another `source` of points.

    `options` are arguments of `minimize` that override the file's. `simulations` are the outputs
    of decks that another run has paid for.
    """
    # Any timeout puts a Python function into processes of the pool's, which end with everything
    # that they started, even if this process is killed outright or they run on a cluster.
    defaults = {"timeout": math.inf, "on_error": "skip", "x0": problem.x0, "store": store}
    settings = Settings(**{**defaults, **problem.search, **options})
    earlier = Earlier(problem, store)
    if problem._goal is not None and earlier.can_be_judged:
        run = _Run(problem, problem._goal, store, settings, earlier, on_failure)
        return run(display, source, simulations or {})
    hooks = Hooks(observer=lambda e, *_: on_failure(e) if e.cause else None)
    return drive(
        problem,
        problem.bounds,
        (),
        settings,
        maximize=problem.maximize,
        display=display,
        hooks=hooks,
        source=source,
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
        self._judging = Judging(problem, goal, earlier)
        self._keeper = Keeper(store)
        self._front = FrontFolders(self._keeper)
        self._session: Session | None = None

    def __call__(
        self,
        display: Display | None,
        source: MakeSource | None,
        simulations: Mapping[str, Mapping[str, Any]],
    ) -> Result:
        problem, settings = self._problem, self._settings
        # With a yield to meet, only the search knows which design is the best.
        self._sees_best = source is None or settings.min_yield is None
        settings.constraints = self._judging.constraints
        may_differ, goal = self._earlier.may_differ(), self._judging.key
        hooks = Hooks(self._judged, self._observe, Afresh, self._open, may_differ, goal)
        with contextlib.ExitStack() as stack:
            stack.callback(self._keeper.close)
            if self._sees_best:
                stack.callback(self._confirm_best)
            stack.callback(self._front.close)
            self._pool = stack.enter_context(self._open_pool())
            self._pool.finished |= simulations
            if self._jobs is not None and display is not None:
                self._jobs.show = display.note_activity
            return drive(
                problem,
                self._judging.space,
                (),
                settings,
                maximize=problem.maximize,
                identity=problem.identity,
                about=self._judging.about,
                display=display,
                hooks=hooks,
                pool=self._pool,
                source=source,
            )

    def _open_pool(self) -> DesignPool:
        settings, cases = self._settings, len(self._goal.quantities.cases)
        options: dict[str, Any] = {"in_flight": settings.batch_size and settings.batch_size * cases}
        if settings.max_time is not None:
            options["deadline"] = time.monotonic() + settings.max_time
        model, work = self._problem._model, self._keeper.work
        try:
            workers = Workers(
                model, self._goal, work, settings.workers, settings.timeout, **options
            )
        except PoolError as error:
            raise RunError(str(error)) from error
        self._jobs = workers.jobs
        overlap = settings.rng is None if settings.asynchronous is None else settings.asynchronous
        return DesignPool(workers, self._goal, self._keeper, self._problem._tell_once, overlap)

    def _judged(self, design: Mapping[str, Any], outcome: Outcome) -> Outcome:
        if self._session is None and not self._goal.quantities.has_cases:
            with contextlib.suppress(Failure):  # a stored evaluation, and so a deck that has run
                self._pool.finished[self._pool.keys(design)[0]] = self._earlier.outputs(outcome)
        return self._judging(design, outcome)

    def _open(self, session: Session) -> None:
        self._session = session
        self._pool.finished |= session.simulations
        self._pool.store = self._store_case
        self._keeper.open(resumed=session.row > 0)
        self._front.open(session.engine, resumed=session.row > 0)
        if self._jobs is not None:
            session.before_closing(self._jobs.close)
            self._jobs.resume(session.jobs)
        elif session.jobs.open:
            tell_user(
                f"{session.path} has {len(session.jobs.open)} jobs in a queue. They are collected "
                "only with [queue], on their cluster; here their designs are simulated anew."
            )

    def _store_case(self, key: str, outputs: Mapping[str, Any], duration: float) -> None:
        assert self._session is not None
        with contextlib.suppress(RunError):  # the design's own row will fail too, and end the run
            self._session.keep_simulation(key, outputs, duration)

    def _observe(self, evaluation: Evaluation, _: Any, is_best: bool) -> None:
        is_best = self._sees_best and (is_best or evaluation.phase == CHOSEN)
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
