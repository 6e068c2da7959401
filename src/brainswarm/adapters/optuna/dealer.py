"""Deals the points of synchronous batches to trials that start and end at any time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from optuna.trial import FrozenTrial

from brainswarm.adapters.optuna.parameters import Layout
from brainswarm.arrays import Floats
from brainswarm.methods.base import Method
from brainswarm.optimizer.engine import Engine
from brainswarm.outcome import Outcome
from brainswarm.result import Stop

#: Without a number of trials to plan for, the first search plans for this many.
FIRST_ROUND = 100


class Plan(NamedTuple):
    """What each search of a study is told."""

    method: Method
    maximize: bool
    batch_size: int
    n_trials: int | None


class _Lane:
    """One search, and the rows of its open batch that trials hold."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.holders: dict[int, int] = {}
        self._open()

    def deal(self, trial: int) -> Floats | None:
        if self._dealt == len(self._batch):
            return None
        self.holders[trial] = self._dealt
        self._dealt += 1
        return self._batch.points[self.holders[trial], :]

    def collect(self, trial: int, outcome: Outcome | None) -> None:
        self._batch.record(self.holders.pop(trial), outcome)
        if self._dealt == len(self._batch) and not self.holders:
            self.engine.tell()
            self._open()

    def _open(self) -> None:
        self._batch, self._dealt = self.engine.ask(), 0


class Dealer:
    """Gives each trial a point at once.

    While a search waits for the last trials of its batch, new trials serve a further search.
    """

    def __init__(
        self, layout: Layout, plan: Plan, finished: Sequence[FrozenTrial], rng: np.random.Generator
    ) -> None:
        self.layout = layout
        self.plan = plan
        self._finished = list(finished)
        self._rng = rng
        self._lanes: list[_Lane] = []
        self._exhausted = False

    def deal(self, trial: int) -> Floats | None:
        """A point for the trial of this number, or None if every point has been tried."""
        for lane in self._lanes:
            if (point := lane.deal(trial)) is not None:
                return point
        if self._exhausted:
            return None
        lane = _Lane(self._new_engine())
        self._lanes = [lane for lane in (*self._lanes, lane) if lane.engine.stop is None]
        self._exhausted = lane.engine.stop is Stop.EXHAUSTED
        return lane.deal(trial)

    def collect(self, trial: FrozenTrial) -> None:
        """Take a finished trial, whoever chose its point."""
        self._finished.append(trial)
        others = [lane for lane in self._lanes if trial.number not in lane.holders]
        for lane in self._lanes:
            if lane not in others:
                lane.collect(trial.number, self.layout.outcome(trial))
        if others and (rows := self.layout.rows([trial], self._rng)):
            for lane in others:
                lane.engine.know(rows)
        # The user has pointed to a better place, so the searches start again from there.
        if "fixed_params" in trial.system_attrs and self._is_best(trial):
            self._lanes = []

    def give_up(self, trial: int) -> None:
        """Count a trial that may never finish as failed."""
        for lane in self._lanes:
            if trial in lane.holders:
                lane.collect(trial, None)

    def _is_best(self, trial: FrozenTrial) -> bool:
        value = self.layout.outcome(trial).value
        bests = (lane.engine.tally.best for lane in self._lanes)
        return math.isfinite(value) and any(best and best.outcome.value == value for best in bests)

    def _new_engine(self) -> Engine:
        method, maximize, batch_size, n_trials = self.plan
        done = len(self._finished)
        budget = (n_trials or 0) - done
        if budget <= 0:
            budget = max(FIRST_ROUND - done, done, 20 * batch_size)
        return Engine(
            self.layout.space,
            method=method,
            max_evals=budget,
            known=self.layout.rows(self._finished, self._rng),
            rng=self._rng,
            batch_size=batch_size,
            maximize=maximize,
        )
