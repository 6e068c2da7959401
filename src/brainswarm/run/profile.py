"""`profile`: the 95% intervals of a fit, which need not be symmetric."""

import os
from collections.abc import Callable
from typing import Any, Literal

from brainswarm.arrays import Floats
from brainswarm.errors import InputError, check_options, whole
from brainswarm.fitting.errors import like_x
from brainswarm.fitting.profile import usual_budget
from brainswarm.optimizer.constraints import Constraints
from brainswarm.optimizer.ledger import Ledger
from brainswarm.optimizer.sources.profile import ProfileSource
from brainswarm.result import Result, Stop
from brainswarm.run.designs import allowed_designs
from brainswarm.run.driver import drive, summarized
from brainswarm.run.settings import Settings
from brainswarm.space import Space


def profile(
    fun: Callable[..., Any],
    bounds: Any,
    x: Any,
    args: Any = (),
    *,
    max_evals: int | None = None,
    max_time: float | None = None,
    rng: Any = None,
    seed: Any = None,
    constraints: Any = (),
    constraint_tol: float | None = None,
    integrality: Any = None,
    vectorized: bool = False,
    workers: Any = 1,
    batch_size: int | None = None,
    timeout: float | None = None,
    retries: int = 0,
    on_error: Literal["raise", "skip"] = "raise",
    store: str | os.PathLike[str] | None = None,
    retry_failed: bool = False,
    progress: bool | None = None,
    **others: Any,
) -> Result:
    """Find the 95% profile interval of each variable of a fit.

    Parameters
    ----------
    fun
        Returns a `SumOfSquares`, alone or in an `Outcome`.
    x
        The best fit, as `minimize` gave it.
    max_evals
        The most evaluations. It stops as soon as all limits are found.
    store
        The fit's run file. What it has is not evaluated again.
    bounds, args, and the other options
        As in `minimize`. Nothing is drawn at random, so `rng` has no effect.

    Returns
    -------
    A result with `low` and `high` in the form of `x`. A limit is infinite if the data set none
    within the bounds, and NaN if it was not found. `success` says that all were, and `nfev` counts
    the evaluations of this call. `x` and `fun` are those of the fit, or of a better one.
    """
    options = dict(locals())
    check_options(others, profile.__kwdefaults__ or ())
    for name in "fun", "bounds", "x", "args", "max_evals", "others":
        del options[name]
    settings = Settings(**options)
    space = Space(bounds, integrality)
    limits = Constraints(constraints, space)
    points = allowed_designs(space.read(x, "x"), space, limits, lambda _: "x")
    if len(points) != 1:
        raise InputError(f"x must be one design, the best fit, not {len(points)}.")
    job = ProfileJob(lambda _: points[0], max_evals, lambda _: limits)
    return job.result(lambda: drive(fun, space, args, settings, source=job.source))


class ProfileJob:
    """Makes the source for a run of either an objective or a problem file, and reads its result."""

    def __init__(
        self,
        start: Callable[[Ledger], Floats],
        max_evals: int | None,
        constraints: Callable[[Space], Constraints],
    ) -> None:
        self._start = start
        self._max_evals = None if max_evals is None else whole("max_evals", max_evals, 1)
        self._constraints = constraints
        self._source: ProfileSource | None = None

    def source(self, ledger: Ledger) -> ProfileSource:
        budget = self._max_evals or usual_budget(ledger.space)
        limits = self._constraints(ledger.space)
        self._source = ProfileSource(ledger, self._start(ledger), budget, limits)
        return self._source

    def result(self, run: Callable[[], Result]) -> Result:
        """The intervals after `run`, which must use `source`. An error has those so far."""
        return summarized(run, self._intervals)

    def _intervals(self, run: Result) -> Result:
        assert self._source is not None
        found = self._source.profile
        space = self._source.ledger.space
        stop = Stop(run["status"])
        opening = (
            "All limits are found." * found.complete if stop is Stop.EVALUATED else stop.message
        )
        return Result(
            x=space.present(found.point),
            fun=found.value,
            low=like_x(space, found.ends(-1)),
            high=like_x(space, found.ends(1)),
            success=found.complete,
            status=int(stop),
            message=" ".join(filter(None, [opening, *found.notes(), run["trouble"]])),
            nfev=run["paid"],
        )
