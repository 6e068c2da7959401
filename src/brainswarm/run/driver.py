"""`minimize` from its arguments to its result: an engine, a pool, a run file, and one loop."""

import contextlib
import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from brainswarm.errors import Interrupted, RunError, tell_user
from brainswarm.optimizer.constraints import Constraints
from brainswarm.optimizer.engine import Engine
from brainswarm.optimizer.front import Directions
from brainswarm.optimizer.source_engine import MakeSource
from brainswarm.result import Result, Stop
from brainswarm.run import progress
from brainswarm.run.callback import asks_to_stop
from brainswarm.run.calls import search_call, source_call
from brainswarm.run.dispatcher import Dispatcher, Hooks, judged
from brainswarm.run.objective import Objective
from brainswarm.run.plain import plain_evaluator
from brainswarm.run.settings import Settings
from brainswarm.run.state import Run
from brainswarm.space import Space
from brainswarm.space.variables import one_for_each
from brainswarm.store.identity import Identity, SelfDescribing, identify
from brainswarm.store.present import Present
from brainswarm.store.resume import SearchCall, SourceCall
from brainswarm.store.session import Session
from brainswarm.workers import InlinePool, Pool, PoolError, open_pool

_NO_HOOKS = Hooks()


def summarized(run: Callable[[], Result], summary: Callable[[Result], Result]) -> Result:
    """The `summary` of a source's run. An error that stops it carries that of the rows so far."""
    try:
        found = run()
    except (Interrupted, RunError) as error:
        if error.result is not None and "ledger" in error.result:
            error.result = summary(error.result)
        raise
    return summary(found)


def drive(
    fun: Callable[..., Any],
    bounds: Any,
    args: Any,
    settings: Settings,
    *,
    maximize: bool | Directions | None = False,
    identity: Mapping[str, Any] | None = None,
    about: Mapping[str, Any] | None = None,
    display: progress.Display | None = None,
    hooks: Hooks = _NO_HOOKS,
    pool: Pool | None = None,
    source: MakeSource | None = None,
) -> Result:
    """Run a search to its end; or another `source`, whose result has the `ledger` and `records`.

    `identity` replaces what the run file would note about `fun` and `args`: the file is refused
    if an entry differs. `about` is kept in the file for `load`. JSON must be able to hold both.
    An objective that is `SelfDescribing` brings the pair itself. A `pool` takes the place
    of `fun` and the workers: its items are designs, and each result is a list of one Outcome.
    """
    if identity is None and isinstance(fun, SelfDescribing):
        identity, about = fun._stored_as
    started = time.monotonic()
    if not isinstance(space := bounds, Space):
        space = Space(one_for_each(bounds, settings.x0), settings.integrality)
    constraints = Constraints(settings.constraints, space)
    args = () if args is None else args  # as in differential_evolution
    args = args if isinstance(args, tuple) else tuple(args) if isinstance(args, list) else (args,)
    measures, several = hooks.judge is None, isinstance(maximize, Directions)
    objective = Objective(fun, args, space, constraints, settings.vectorized, measures, several)
    callback = None if settings.callback is None else asks_to_stop(settings.callback)
    display = display or progress.choose(settings.progress)

    run = session = dispatcher = None

    def result() -> Result:
        assert run is not None
        found = run.result()
        if source is not None:
            paid = dispatcher.records if dispatcher else []
            records = [*(session.earlier if session else ()), *paid]
            found.update(ledger=run.engine.ledger, records=records, paid=len(paid))
            found.update(trouble=run.trouble, about=about or {}, note=run.engine.source.note)
        return found

    try:
        with contextlib.ExitStack() as stack:
            pool = stack.enter_context(pool or _open(settings, objective, started))
            # Made before the run file is touched, since it checks most of the arguments.
            call: SearchCall | SourceCall
            if source is None:
                call = search_call(space, constraints, settings, maximize or False, pool.size)
            else:
                call = source_call(space, constraints, settings, source)
            if settings.store is None:
                engine = call.start(maximize)
            else:
                whose = Identity(dict(identity or {}))
                if not identity:
                    whose = identify(fun, args, settings.constraints, len(constraints))
                rescore = None
                if hooks.judge is not None:
                    rescore = partial(
                        judged, judge=hooks.judge, space=space, constraints=constraints
                    )
                present = Present(space, maximize, whose, hooks.goal, rescore, hooks.may_differ)
                session = Session(settings.store, call, present, {} if about is None else about)
                engine = stack.enter_context(contextlib.closing(session)).engine
                hooks.on_open(session)
            run = Run(engine, started, settings.max_time, display, callback)
            dispatcher = Dispatcher(run, objective, pool, settings, session, hooks)
            if session is not None:
                stack.callback(lambda: session.note_end(run.trouble, dispatcher.outage))
                if settings.batch_size is None and not dispatcher.asynchronous:
                    _mention_small_batches(engine, pool.size)
            if display is not None:
                stack.callback(display.close)
                stack.callback(run.show)
                run.show()
            stack.enter_context(_noting_the_end(run, settings))
            forgiving = settings.retries or settings.on_error == "skip"
            more = session or constraints or forgiving or hooks is not _NO_HOOKS
            if isinstance(pool, InlinePool) and not (more or dispatcher.asynchronous):
                _run_here(run, objective)
            else:
                dispatcher()
        return result()
    except KeyboardInterrupt:  # out here, to catch one that comes while workers start or end
        if run is None:
            raise
        run.engine.halt(Stop.INTERRUPTED)
        raise Interrupted(result()) from None


def _run_here(run: Run, objective: Objective) -> None:
    """The loop for a run that needs no pool."""
    engine, clock, compiled = run.engine, time.monotonic, None
    # Told without importing Numba. The studies' functions are of a subclass of its dispatcher.
    jitted = any(kind.__module__.startswith("numba.") for kind in type(objective.fun).__mro__)
    if jitted and not (objective.vectorized or objective.several):
        from brainswarm.run.compiled import compiled_evaluator

        compiled = compiled_evaluator(run, objective.fun, objective.args)
    evaluate = compiled or plain_evaluator(run, objective)
    while engine.stop is None:
        # A compiled evaluator can run whole iterations, if nobody wants to see each one.
        if compiled is None or run.callback is not None or not compiled.advance():
            if (asked := engine.ask()) is None:
                break
            evaluate(asked)
            if run.callback is not None:
                run.call_back()
        if clock() >= run.due:
            run.look()


def _open(settings: Settings, objective: Objective, started: float) -> Pool:
    deadline = None if settings.max_time is None else started + settings.max_time
    try:
        return open_pool(
            settings.workers,
            objective.work(),
            settings.timeout,
            in_flight=settings.batch_size,
            deadline=deadline,
        )
    except PoolError as error:
        raise RunError(str(error)) from error


def _mention_small_batches(engine: Engine, workers: int) -> None:
    if engine.stop is None and engine.batch_size < workers:
        tell_user(
            f"To resume exactly, the run keeps its batch_size={engine.batch_size}, which "
            f"may leave workers idle. Pass batch_size={workers} to use them all."
        )


@contextlib.contextmanager
def _noting_the_end(run: Run, settings: Settings) -> Iterator[None]:
    """Mark why the loop was left, for the run file, and put the best so far on an error."""
    go_on = "" if settings.store is None else f" The same call resumes from {settings.store}."
    try:
        yield
    except KeyboardInterrupt:
        run.engine.halt(Stop.INTERRUPTED)
        raise
    except PoolError as error:
        run.fail(str(error))
        raise RunError(f"{error}{go_on} {run.result()._in_words()}", run.result()) from error
    except Exception as error:
        run.fail(f"{type(error).__name__}: {error}")
        error.add_note(run.result()._in_words() + go_on)
        raise
