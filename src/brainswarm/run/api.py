"""`minimize`, `maximize` and `pareto`."""

import functools
import inspect
import os
from collections.abc import Callable, Sequence
from typing import Any, Literal, ParamSpec

from brainswarm.errors import UnknownOptionError
from brainswarm.optimizer.front import Directions
from brainswarm.result import Result
from brainswarm.run.driver import drive
from brainswarm.run.settings import Settings, check_names

_P = ParamSpec("_P")


def _with_advice(function: Callable[_P, Result]) -> Callable[_P, Result]:
    """Let a call that was written for `differential_evolution` work, or say what to change."""

    own = {"maximize"} & inspect.signature(function).parameters.keys()

    @functools.wraps(function)
    def checked(*given: Any, **options: Any) -> Result:
        if len(given) > 3:
            raise UnknownOptionError(
                "Only fun, bounds and args go by position. Give the other options by name: "
                "method in place of SciPy's strategy, and max_evals for maxiter and popsize."
            )
        for theirs, ours in (("func", "fun"), ("disp", "progress")):
            if theirs in options and ours not in options:
                options[ours] = options.pop(theirs)
        check_names([name for name in options if name not in own])
        return function(*given, **options)

    return checked


def _same_arguments(
    model: Callable[_P, Result],
) -> Callable[[Callable[..., Result]], Callable[_P, Result]]:
    """Show one function's signature on another, to `help` and to type checkers."""

    def apply(function: Any) -> Any:
        function.__signature__ = inspect.signature(model)
        return function

    return apply


@_with_advice
def minimize(
    fun: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    *,
    method: Any = "auto",
    max_evals: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    patience: int | None = None,
    min_yield: float | None = None,
    x0: Any = None,
    known: Any = None,
    rng: Any = None,
    seed: Any = None,
    constraints: Any = (),
    constraint_tol: float | None = None,
    integrality: Any = None,
    noisy: bool = False,
    vectorized: bool = False,
    workers: Any = 1,
    batch_size: int | None = None,
    asynchronous: bool | None = None,
    timeout: float | None = None,
    retries: int = 0,
    on_error: Literal["raise", "skip"] = "raise",
    store: str | os.PathLike[str] | None = None,
    retry_failed: bool = False,
    callback: Callable[..., Any] | None = None,
    progress: bool | None = None,
) -> Result:
    """Find the point within `bounds` at which `fun(x, *args)` is lowest.

    Parameters
    ----------
    fun
        Returns a number, a `SumOfSquares`, a `Worst`, or an `Outcome` that holds constraints too.
        NaN tells a failure.
    bounds
        (low, high) pairs or `scipy.optimize.Bounds`; then `x` is an array. Or a dict from names
        to pairs, `Real`, `Integer`, `Ordinal` or `Choice`; then `x` is a dict.
    args
        Further arguments of `fun`.
    method
        "auto", "bso-capso", "bso", "capso", or a settings object.
    max_evals
        A hard cap on calls, retries included. 1000 for each variable unless `max_time` is given.
    max_time
        Seconds after which this call starts no evaluation.
    target
        Stop at a feasible point with this value or better.
    patience
        Stop after this many evaluations with no improvement.
    min_yield
        Find the best design of which this share of the built units meet all inequalities. The
        variables need a `tolerance` or `sigma`. The result has `yield_rate` and `yield_interval`.
    x0
        One start point or several.
    known
        (points, values) that are already paid for. They are used and not evaluated again.
    rng, seed
        Anything that `numpy.random.default_rng` takes, under either name.
    constraints
        SciPy's `LinearConstraint`, `NonlinearConstraint` and dicts, one or several.
    constraint_tol
        By how much a constraint may be violated, in its own units.
    integrality
        Which variables are whole numbers, as in SciPy.
    noisy
        True lets a point be evaluated more than once.
    vectorized
        `fun` gets an array of shape (variables, points) and returns a value for each point.
    workers
        A number of processes, -1 for all cores, a map-like callable, an Executor or a Dask Client.
    batch_size
        How many points to keep in flight. By default, the number of workers.
    asynchronous
        True gives a free worker a new point at once. False works in batches, which the seed makes
        repeatable. By default, True if there are several workers and no seed.
    timeout
        Seconds after which one evaluation is ended, with all its processes, and counts as failed.
    retries
        How many more times a point is tried after an exception, a timeout or a crash.
    on_error
        What an exception in `fun` does: "raise" ends the run; "skip" records it and goes on.
    store
        The path of a run file, which keeps every evaluation. The same call again resumes.
    retry_failed
        On resuming, try the stored errors, timeouts and crashes again.
    callback
        Called after each batch as `callback(intermediate_result)`, `callback(xk)` or
        `callback(xk, convergence)`. A true return or `StopIteration` ends the run.
    progress
        Whether to show progress. By default, on a terminal or in a notebook once a run proves slow.

    Returns
    -------
    A `scipy.optimize.OptimizeResult` with `x`, `fun`, `success`, `status`, `message`, `nfev`,
    `nit`, `nfail`, `maxcv`, `history`, `phase` and `plot()`.

    Raises
    ------
    Interrupted
        On Ctrl-C. Its `result` holds the best so far.
    """
    options = dict(locals())
    return drive(
        options.pop("fun"), options.pop("bounds"), options.pop("args"), Settings(**options)
    )


@_same_arguments(minimize)
@_with_advice
def maximize(fun: Callable[..., Any], bounds: Any, args: Any = (), **options: Any) -> Result:
    """Find the point at which `fun` is highest. All else is as in `minimize`.

    `target`, `known` and the result hold the values that `fun` returns, with no change of sign.
    """
    return drive(fun, bounds, args, Settings(**options), maximize=True)


@_with_advice
def pareto(
    fun: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    *,
    maximize: bool | Sequence[bool] = False,
    **options: Any,
) -> Result:
    """Find the trade-off between two to six objectives: the designs that no other beats in all.

    Parameters
    ----------
    fun
        Returns a sequence with a value for each objective, or `Outcome(sequence, constraints)`.
        Their units do not matter. NaN, alone or as an entry, tells a failure. If `vectorized`, it
        returns shape (objectives, points).
    maximize
        One flag for all objectives, or one for each.
    bounds, args, options
        As in `minimize`, but without `target`, `noisy` and the other methods. `patience` counts the
        evaluations since a design last joined the front.

    Returns
    -------
    A `scipy.optimize.OptimizeResult`. `x` and `fun` have an entry for each feasible, undominated
    evaluation, from the best in the first objective to the worst. `knee` is the index of a balanced
    choice, and `plot()` draws the front. It also has `success`, `status`, `message`, `nfev`, `nit`,
    `nfail`, `maxcv`, `maximize`, and the `numbers` of those evaluations.
    """
    return drive(fun, bounds, args, Settings(**options), maximize=Directions.read(maximize))
