"""`estimate_yield`: how many of the units that are built to one design will work."""

import math
import os
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import InputError, check_options, whole
from brainswarm.optimizer.answer.yields import (
    checked_yield,
    checks_in,
    without_scatter,
    yield_in_words,
)
from brainswarm.optimizer.arguments import generator
from brainswarm.optimizer.constraints import Constraints
from brainswarm.optimizer.source_engine import MakeSource
from brainswarm.optimizer.sources.yields import YieldCheck, need_scatter
from brainswarm.reliability.units import Units
from brainswarm.result import Result, Stop
from brainswarm.run.driver import drive, summarized
from brainswarm.run.settings import Settings
from brainswarm.space import Space

EVALUATIONS = 80
MOST_EVALUATIONS = 100_000


def estimate_yield(
    fun: Callable[..., Any],
    bounds: Any,
    x: Any,
    args: Any = (),
    *,
    max_evals: int = EVALUATIONS,
    max_time: float | None = None,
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
    **others: Any,
) -> Result:
    """Estimate the share of the units built to the design `x` that meet all inequalities.

    The variables' `tolerance` and `sigma` say how they scatter. A unit whose evaluation fails is
    lost too.

    Parameters
    ----------
    max_evals
        For the design and its units. With a `store`, a larger number buys only the difference.
    rng, seed
        Without either, the same design gets the same units, so a check resumes.
    store
        A run file, which searches share. The units do not count toward their `max_evals`.
    fun, bounds, args, and the other options
        As in `minimize`.

    Returns
    -------
    A result with `yield_rate` and its 95% `yield_interval`; the number of true random `draws`, and
    how many of them `passed`; `failure_rates`, the share of the units that break each inequality;
    and `shares`, each variable's part in the failures, in the form of `x`.
    """
    options = dict(locals())
    check_options(others, estimate_yield.__kwdefaults__ or ())
    for name in "fun", "bounds", "x", "args", "max_evals", "others":
        del options[name]
    settings = Settings(**options)
    space = Space(bounds, integrality)
    design, source = check_of(space, x, max_evals, settings.rng, Constraints(constraints, space))
    run = partial(drive, fun, space, args, settings, maximize=None, source=source)
    return summarized(run, partial(about_yield, design))


def check_of(
    space: Space, x: Any, max_evals: Any, rng: Any, constraints: Constraints
) -> tuple[Floats, MakeSource]:
    """The design `x` as a point, and what makes the source that checks it."""
    need_scatter(space, "A check of the yield")
    count = whole("max_evals", max_evals, 2, MOST_EVALUATIONS)
    if len(designs := space.read(x, "x")) != 1:
        raise InputError(f"x must be one design, not {len(designs)}.")
    [design] = designs
    if not np.isfinite(design).all():
        raise InputError(f"x must have finite values, not {space.present(design)}.")
    if not Units(space).spread(design).any():
        raise InputError(without_scatter(space, design))
    if constraints.region is not None and not constraints.region.holds(design):
        raise InputError(
            "The design itself breaks a constraint that must hold before an evaluation "
            "(keep_feasible, or a condition on the variables alone). Check one that meets it."
        )
    seed = zlib.crc32(design.tobytes()) if rng is None else int(generator(rng).integers(2**62))
    region = constraints.region
    return design, partial(YieldCheck, design=design, seed=seed, count=count, region=region)


def about_yield(design: Floats, run: Result) -> Result:
    """The result of a check's run, for its design."""
    ledger, stop = run["ledger"], Stop(run["status"])
    result = Result(x=ledger.space.present(design), fun=math.nan, maxcv=0.0, status=int(stop))
    result.update(success=False, message=f"{stop.message} {run['trouble']}".rstrip())
    for record in run["records"]:
        if record.settles and np.array_equal(record.point, design) and not record.outcome.failed:
            outcome = ledger.goal.check(record.outcome)
            misses = 0.0, *outcome.constraints, *map(abs, outcome.equalities)
            result.update(fun=outcome.value, maxcv=max(misses))
    if (checked := checked_yield(ledger, checks_in([run["note"]]), design)) is None:
        return Result(result, yield_rate=math.nan, yield_interval=(0.0, 1.0), nfev=0, nfail=0)
    units, results, found = checked
    result.update(yield_rate=found.rate, yield_interval=found.interval, yield_check=checked)
    rates = (results.inequalities[found.draws] > 0).sum(axis=0) / found.drawn
    shares = np.zeros(len(design))
    shares[units.scattered] = found.causes.shares if found.causes else math.nan
    if found.modelled and found.causes:
        rates[found.causes.columns] = found.causes.population.share(found.causes.broken)
    names = ledger.space.names
    words = [
        "" if stop.completes else result["message"],
        f"{yield_in_words(found)}. Of the random draws, {found.passed} of {found.drawn} passed.",
        without_scatter(ledger.space, design),
    ]
    result.update(
        success=stop.completes and not results.failed[found.rows].all(),
        message=" ".join(filter(None, words)),
        nfev=len(found.rows),
        nfail=int(results.failed[found.rows].sum()),
        draws=found.drawn,
        passed=found.passed,
        failure_rates=rates,
        shares=shares if names is None else dict(zip(names, shares.tolist(), strict=True)),
    )
    return result
