"""The sampler. All that it knows of a study it reads from the study's trials."""

import math
import threading
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from brainswarm.adapters.optuna.parameters import Catalogue, Layout, value_at
from brainswarm.arrays import Floats
from brainswarm.errors import InputError, whole
from brainswarm.methods import resolve
from brainswarm.optimizer.arguments import generator
from brainswarm.optimizer.front import Directions, check_front_options
from brainswarm.optimizer.search_engine import SearchEngine
from brainswarm.result import Stop
from brainswarm.tradeoff import MOST_OBJECTIVES

#: A trial counts as lost when this many batches of others, and a few more, have finished since it
#: began. If it finishes after all, its result is still used.
_PATIENCE = 4
#: Without a number of trials to plan for, the search first plans for this many.
FIRST_PLAN = 100


class _Progress:
    """What has been read of one study, and the search that it feeds."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.finished: dict[int, FrozenTrial] = {}
        self.catalogue = Catalogue()
        self.search: tuple[Layout, SearchEngine] | None = None
        #: This process's open trials, each with how many trials had finished when it began.
        self.running: dict[int, int] = {}
        self.most_running = 1
        #: The engine's number for the point of each of them that has one.
        self.numbers: dict[int, int] = {}
        self.shares: dict[int, dict[str, float]] = {}

    def catch_up(self, study: Study, rng: Callable[[FrozenTrial], np.random.Generator]) -> None:
        # Not `study.get_trials`, which under Hyperband shows only the trials of one bracket.
        for trial in Study.get_trials(study, deepcopy=False):
            if trial.number not in self.finished and trial.state.is_finished():
                self.finished[trial.number] = trial
                self.running.pop(trial.number, None)
                self.shares.pop(trial.number, None)
                self.catalogue.add(trial)
                if self.search is not None:
                    self._collect(*self.search, trial, rng)
        for number, began in list(self.running.items()):
            if len(self.finished) - began > _PATIENCE * (self.most_running + 1):
                del self.running[number]
                if self.search is not None and number in self.numbers:
                    self.search[1].tell(self.numbers.pop(number), [math.nan])

    def _collect(
        self,
        layout: Layout,
        engine: SearchEngine,
        trial: FrozenTrial,
        rng: Callable[[FrozenTrial], np.random.Generator],
    ) -> None:
        """Take a finished trial, whoever chose its point."""
        if (number := self.numbers.pop(trial.number, None)) is not None:
            point = _evaluated(layout, engine.asked(number), trial)
            if point is None or layout.space.contains(point[None]).all():
                engine.tell(number, [engine.check(layout.outcome(trial))], point)
                return
            engine.tell(number, [math.nan])
        before = engine.ledger.best.rank
        engine.add(layout.records([trial], engine.ledger.proposed + 1, rng(trial)))
        # The user has pointed to a better place, so the search starts again from there.
        if "fixed_params" in trial.system_attrs and engine.ledger.best.rank < before:
            self.search = None


class Sampler(BaseSampler):
    """Chooses the parameters of a study's trials with one of brainswarm's methods.

    With several objectives it searches for their front, as `brainswarm.pareto` does.

    Args:
        seed: The same seed gives the same trials, if they run one at a time.
        method: As in `brainswarm.minimize`.
        n_trials: How many trials the study will have in all. The search then plans for that many.
        constraints_func: As in Optuna's samplers: from a trial that has ended to numbers that are
            at most 0 if it is feasible. Optuna 5 has `trial.set_constraint` too.
    """

    def __init__(
        self,
        seed: Any = None,
        *,
        method: Any = "auto",
        n_trials: int | None = None,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
    ):
        if constraints_func is not None and not callable(constraints_func):
            raise InputError("constraints_func must be a function from a trial to numbers.")
        self._constraints_func = constraints_func
        self._seed = int(generator(seed).integers(2**63))
        self._method = resolve(method)
        self._n_trials = None if n_trials is None else whole("n_trials", n_trials, 1)
        self._lock = threading.Lock()
        self._progress = _Progress("")

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy keeps the settings, and reads the rest from the study."""
        settings = "_seed", "_method", "_n_trials", "_constraints_func"
        return type(self), (), {name: vars(self)[name] for name in settings}

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        if isinstance(_maximize(study), Directions):  # so that a mistake shows at the first trial
            check_front_options(self._method, None, False)
        with self._lock:
            progress = self._progress
            if progress.name != study.study_name or trial.number in progress.finished:
                progress = self._progress = _Progress(study.study_name)  # another study
            progress.catch_up(study, lambda other: self._rng(other, 1))
            progress.running.setdefault(trial.number, len(progress.finished))
            progress.most_running = max(progress.most_running, len(progress.running))
            return dict(progress.catalogue.distributions)

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        if trial.system_attrs.get("fixed_params", {}).keys() >= search_space.keys():
            return {}  # nothing is left to choose
        with self._lock:
            layout, engine = self._search(study, trial, search_space)
            if (asked := engine.ask(1, asynchronous=True)) is None:
                points = engine.method_source.uniform(
                    1
                )  # every point has been tried, or is running
            else:
                points, self._progress.numbers[trial.number] = asked.points, asked.numbers.start
            values, self._progress.shares[trial.number] = layout.split(points[0])
            return values

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """A parameter whose range moves, or a uniform draw for one that is new."""
        share = self._progress.shares.get(trial.number, {}).get(param_name)
        if share is None:
            share = self._rng(trial, zlib.crc32(repr(param_name).encode())).random()
        return value_at(param_distribution, share)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        """Record the trial's constraints where Optuna's own samplers do, and its plots look."""
        if self._constraints_func is None or state not in (TrialState.COMPLETE, TrialState.PRUNED):
            return
        constraints = None
        try:
            found = tuple(map(float, self._constraints_func(trial)))
            if any(map(math.isnan, found)):
                raise InputError("constraints_func gave NaN; give a positive number instead.")
            constraints = found
        finally:
            study._storage.set_trial_system_attr(trial._trial_id, "constraints", constraints)

    def _search(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> tuple[Layout, SearchEngine]:
        """The search so far, or a new one from the finished trials if the study has outgrown it."""
        progress, catalogue = self._progress, self._progress.catalogue
        wanted = {name: None if catalogue.moves(name) else d for name, d in search_space.items()}
        if progress.search is not None:
            layout, engine = progress.search
            if (
                wanted == layout.distributions
                and catalogue.constraints == set(layout.constraints)
                and progress.most_running <= 1.5 * engine.batch_size
                and engine.stop is not Stop.ITERATIONS
            ):
                return progress.search
        layout, rng = Layout(wanted, catalogue.constraints), self._rng(trial, 0)
        engine = SearchEngine(
            layout.space,
            method=self._method,
            endless=True,
            horizon=self._n_trials or max(FIRST_PLAN, 20 * progress.most_running),
            rng=rng,
            batch_size=progress.most_running,
            maximize=_maximize(study),
        )
        engine.add(layout.records(list(progress.finished.values()), 1, rng))
        progress.search, progress.numbers = (layout, engine), {}
        return progress.search

    def _rng(self, trial: FrozenTrial, purpose: int) -> np.random.Generator:
        # No two trials have one number, so neither a reopened study nor a second process with the
        # same seed draws the same points again.
        return np.random.default_rng([self._seed, trial.number, purpose])


def _evaluated(layout: Layout, dealt: Floats | None, trial: FrozenTrial) -> Floats | None:
    """The point that a trial was dealt, with its enqueued parameters put in; None without any."""
    fixed = trial.system_attrs.get("fixed_params", {}).keys() & trial.params.keys()
    if not fixed or dealt is None:
        return None
    [record] = layout.records([trial], 0, np.random.default_rng(0))
    return np.where([name in fixed for name in layout.distributions], record.point, dealt)


def _maximize(study: Study) -> bool | Directions:
    flags = [direction == StudyDirection.MAXIMIZE for direction in study.directions]
    if len(flags) > MOST_OBJECTIVES:
        raise InputError(
            f"brainswarm takes up to {MOST_OBJECTIVES} objectives, but this study has "
            f"{len(flags)}. Combine some, or turn some into constraints."
        )
    return Directions(flags) if len(flags) > 1 else flags[0]
