"""From the options of a call to what makes its engine, with or without a run file."""

from functools import partial

from brainswarm.errors import flag, number
from brainswarm.optimizer.arguments import read_known
from brainswarm.optimizer.constraints import Constraints
from brainswarm.optimizer.front import Directions
from brainswarm.optimizer.search_engine import SearchEngine
from brainswarm.optimizer.source_engine import MakeSource, SourceEngine
from brainswarm.run.settings import Settings
from brainswarm.space import Space
from brainswarm.store.resume import SearchCall, SourceCall


def search_call(
    space: Space,
    constraints: Constraints,
    settings: Settings,
    maximize: bool | Directions,
    workers: int = 1,
    keeps: bool = False,
    horizon: int | None = None,
) -> SearchCall:
    known = read_known(settings.known, space, constraints)
    sized = settings.batch_size is not None
    new_engine = partial(
        SearchEngine,
        space,
        method=settings.method,
        max_evals=settings.max_evals,
        endless=settings.max_time is not None or horizon is not None,
        horizon=horizon,
        target=settings.target,
        patience=settings.patience,
        min_yield=settings.min_yield,
        x0=settings.x0,
        known=known,
        batch_size=workers if settings.batch_size is None else settings.batch_size,
        maximize=maximize,
        constraints=constraints,
        constraint_tol=settings.constraint_tol,
        noisy=settings.noisy,
        keeps=keeps or settings.store is not None,
    )
    fresh = new_engine(rng=settings.rng)
    return SearchCall(fresh, new_engine, settings.rng, known, sized, settings.retry_failed)


def source_call(
    space: Space, constraints: Constraints, settings: Settings, source: MakeSource
) -> SourceCall:
    tolerance = settings.constraint_tol
    if tolerance is not None:
        tolerance = number("constraint_tol", tolerance, 0)
    new_engine = partial(SourceEngine, source, space, constraints.describe)
    return SourceCall(new_engine, tolerance, flag("noisy", settings.noisy), settings.retry_failed)
