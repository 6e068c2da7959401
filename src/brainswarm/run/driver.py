"""The one loop under every run: ask, evaluate, tell."""

import contextlib
import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from brainswarm.errors import Interrupted, RunError
from brainswarm.optimizer.arguments import read_known
from brainswarm.optimizer.batch import Batch
from brainswarm.optimizer.constraints import Constraints
from brainswarm.optimizer.engine import Engine
from brainswarm.result import Result, Stop
from brainswarm.run import progress
from brainswarm.run.callback import asks_to_stop
from brainswarm.run.objective import Objective
from brainswarm.run.plain import plain_evaluator
from brainswarm.run.pooled import Observer, PoolEvaluator
from brainswarm.run.settings import Settings
from brainswarm.run.state import Begun, Run
from brainswarm.run.store.identity import Identity, identify
from brainswarm.run.store.session import Session
from brainswarm.space import Space
from brainswarm.workers import InlinePool, Pool, PoolError, open_pool


def drive(
    fun: Callable[..., Any],
    bounds: Any,
    args: Any,
    settings: Settings,
    *,
    maximize: bool = False,
    identity: Mapping[str, Any] | None = None,
    about: Mapping[str, Any] | None = None,
    display: progress.Display | None = None,
    observer: Observer | None = None,
) -> Result:
    """Run a search to its end.

    `identity` replaces what the run file would note about `fun` and `args`: the file is refused
    if an entry differs. `about` is kept in the file for `load`. JSON must be able to hold both.
    An objective may bring the pair itself, as its attribute `_stored_as`.
    """
    if identity is None and isinstance(pair := getattr(fun, "_stored_as", None), tuple):
        identity, about = pair
    started = time.monotonic()
    space = Space(bounds, settings.integrality)
    constraints = Constraints(settings.constraints, space)
    args = () if args is None else args  # as in differential_evolution
    args = args if isinstance(args, tuple) else tuple(args) if isinstance(args, list) else (args,)
    objective = Objective(fun, args, space, constraints, settings.vectorized)
    callback = None if settings.callback is None else asks_to_stop(settings.callback)
    known = read_known(settings.known, space, constraints)
    new_engine = partial(
        Engine,
        space,
        method=settings.method,
        max_evals=settings.max_evals,
        timed=settings.max_time is not None,
        target=settings.target,
        x0=settings.x0,
        known=known,
        maximize=maximize,
        constraint_tol=settings.constraint_tol,
        noisy=settings.noisy,
    )
    display = display or progress.choose(settings.progress)

    run = None
    try:
        with contextlib.ExitStack() as stack:
            pool = stack.enter_context(_open(settings, objective))
            batch_size = pool.size if settings.batch_size is None else settings.batch_size
            # Made before the run file is touched, since it checks most of the arguments.
            engine = new_engine(rng=settings.rng, batch_size=batch_size)
            run = Run(engine, started, settings.max_time, display)
            begun = sink = None
            if settings.store is not None:
                whose = Identity(dict(identity)) if identity else identify(objective, settings)
                session = stack.enter_context(Session(run, settings, whose, about or {}))
                begun, sink = session.resume(new_engine, known, pool.size), session.store
            if display is not None:
                stack.callback(display.close)
                stack.callback(run.show)
                run.show()
            stack.enter_context(_noting_the_end(run, settings))
            pooled = PoolEvaluator(run, objective, pool, settings, sink, observer)
            forgiving = settings.retries or settings.on_error == "skip"
            plain = isinstance(pool, InlinePool) and not (
                sink or observer or constraints or forgiving
            )
            _loop(run, begun, _quick(run, objective) if plain else None, pooled, callback)
        return run.result()
    except KeyboardInterrupt:  # out here, to catch one that comes while workers start or end
        if run is None:
            raise
        run.engine.stop = Stop.INTERRUPTED
        raise Interrupted(run.result()) from None


def _loop(
    run: Run,
    begun: Begun | None,
    quick: Callable[[Batch], Begun | None] | None,
    pooled: PoolEvaluator,
    callback: Callable[[Result, float], bool] | None,
) -> None:
    """`begun` is the batch to go on with. `quick` serves until it gives a batch back."""
    engine, clock = run.engine, time.monotonic
    # A compiled evaluator can run whole iterations, if nobody wants to see each one.
    advance = None if callback else getattr(quick, "advance", None)
    while engine.stop is None:
        if advance is None or not advance():
            if begun is None:
                batch = engine.ask()
                if not len(batch.points):
                    break
                begun = Begun(batch) if quick is None else quick(batch)
            if begun is not None:
                pooled(begun)
                begun = quick = None
            engine.tell()
            if callback is not None and callback(run.result(), run.share()):
                engine.halt(Stop.CALLBACK)
        if clock() >= run.due:
            run.look()


def _open(settings: Settings, objective: Objective) -> Pool:
    try:
        return open_pool(settings.workers, objective.work(), settings.timeout)
    except PoolError as error:
        raise RunError(str(error)) from error


def _quick(run: Run, objective: Objective) -> Callable[[Batch], Begun | None]:
    if type(objective.fun).__module__.startswith("numba.") and not objective.vectorized:
        from brainswarm.run.compiled import compiled_evaluator

        if compiled := compiled_evaluator(run, objective.fun, objective.args):
            return compiled
    return plain_evaluator(run, objective)


@contextlib.contextmanager
def _noting_the_end(run: Run, settings: Settings) -> Iterator[None]:
    """Mark why the loop was left, for the run file, and put the best so far on an error."""
    go_on = "" if settings.store is None else f" The same call resumes from {settings.store}."
    try:
        yield
    except KeyboardInterrupt:
        run.engine.stop = Stop.INTERRUPTED
        raise
    except PoolError as error:
        run.fail(str(error))
        raise RunError(f"{error}{go_on} {run.best_in_words()}", run.result()) from error
    except Exception as error:
        run.fail(f"{type(error).__name__}: {error}")
        error.add_note(run.best_in_words() + go_on)
        raise
