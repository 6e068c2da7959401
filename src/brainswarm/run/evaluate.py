"""`evaluate`: designs of the user's choice, or a sample, with no search."""

import os
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

from brainswarm.arrays import Floats
from brainswarm.errors import check_options, flag
from brainswarm.optimizer.constraints import Constraints
from brainswarm.optimizer.front import Directions, is_list
from brainswarm.optimizer.ledger import Ledger
from brainswarm.optimizer.lookup import keys_of
from brainswarm.optimizer.rows import BUILT, Purpose, Record
from brainswarm.optimizer.sources.given import Given
from brainswarm.result import Result, Stop
from brainswarm.run.designs import is_count, read_designs, sample
from brainswarm.run.driver import drive, summarized
from brainswarm.run.settings import Settings
from brainswarm.space import Space
from brainswarm.store.load import with_evaluations

#: A vectorized function gets at most so many designs in one call, unless `batch_size` says.
VECTORIZED_CHUNK = 1000


def evaluate(
    fun: Callable[..., Any],
    bounds: Any,
    points: Any,
    args: Any = (),
    *,
    maximize: bool | Sequence[bool] | None = None,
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
    """Evaluate `fun(x, *args)` at given designs, or at a space-filling sample.

    Parameters
    ----------
    points
        One design or several, in any form that `Optimizer.tell` takes. Or a whole number, for a
        sample of so many; a larger sample begins with the smaller one.
    maximize
        Which way is better, for the result's `x`. By default as in the run file, or else lower.
    store
        A run file, which searches share. Designs that it has are not evaluated again. A later
        search learns from the new ones, and they do not count toward its `max_evals`.
    fun, bounds, args, and the other options
        As in `minimize`. With `noisy`, a design that is listed twice is evaluated twice.

    Returns
    -------
    A result like that of `load`, about these designs alone. Its `evaluations` have a record for
    each, in order, whether it was paid for now or earlier.
    """
    options = dict(locals())
    check_options(others, evaluate.__kwdefaults__ or ())
    for name in "fun", "bounds", "points", "args", "maximize", "others":
        del options[name]
    settings = Settings(**options)
    space = Space(bounds, integrality)
    limits = Constraints(constraints, space)
    if is_count(points):
        designs, purpose = sample(int(points), space, limits, settings.rng), Purpose.SAMPLE
    else:
        designs, purpose = read_designs(points, space, limits), Purpose.GIVEN
    direction: bool | Directions | None = None
    if maximize is not None:
        direction = Directions.read(maximize) if is_list(maximize) else flag("maximize", maximize)
    chunk = (settings.batch_size or VECTORIZED_CHUNK) if settings.vectorized else 1
    source = partial(Given, points=designs, purpose=purpose, chunk=chunk)
    run = partial(drive, fun, space, args, settings, maximize=direction, source=source)
    return summarized(run, partial(about, designs))


def about(designs: Floats, run: Result) -> Result:
    """The result of a source's run, for these designs alone. Those without a row are left out."""
    ledger: Ledger = run["ledger"]
    by_design: dict[bytes, list[Record]] = {}
    for record in sorted(run["records"], key=lambda record: record.number):
        if record.settles and record.purpose not in BUILT:
            by_design.setdefault(keys_of(record.point[None])[0], []).append(record)
    chosen, listed = [], Counter[bytes]()
    for key in keys_of(designs):
        place = listed[key] if ledger.noisy else 0
        chosen += by_design.get(key, [])[place : place + 1]
        listed[key] += 1
    alone = Ledger(ledger.space, ledger.goal.copy(), ledger.noisy)
    alone.add(list({record.number: record for record in chosen}.values()))
    alone.close_up(ledger.missing())
    result = with_evaluations(alone, chosen, Stop(run["status"]), 0, run["trouble"])
    result["about"] = run["about"]
    return result
