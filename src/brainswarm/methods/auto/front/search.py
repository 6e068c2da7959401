"""The search for a front."""

import math

import numpy as np

from brainswarm.methods.auto.front.population import Population
from brainswarm.methods.base import Proposal, Scored, Search, Task, join


class FrontSearch(Search):
    """Points are made a generation at a time, from whatever results have come by then."""

    def __init__(self, task: Task) -> None:
        self._task = task
        wanted = max(8, min(2 * len(task.box.lower) + 2, 50, (task.budget or 0) // 4))
        self.opening = math.ceil(wanted / task.batch_size) * task.batch_size
        self._waiting = np.empty((0, len(task.box.lower)))

    def begin(self, sample: Scored) -> None:
        history = self._task.history
        self._told = [join([sample, history.scored()])]
        self._objectives = sample.values.shape[1]
        self._population = Population(self._task)

    @np.errstate(all="ignore")
    def ask(self, count: int | None) -> Proposal:
        if len(self._waiting) < (count or 1):
            if self._told:
                self._population.select(join(self._told))
            self._told, self.iteration = [], self.iteration + 1
            self._waiting = np.concatenate([self._waiting, self._population.breed(count or 1)])
        points = self._waiting[:count]
        self._waiting = self._waiting[len(points) :]
        return Proposal(points, "population")

    def tell(self, proposal: Proposal, scored: Scored) -> None:
        self.learn(scored)

    def learn(self, scored: Scored) -> None:
        # Rows that came before any had objectives have one column, so the search starts anew.
        self.finished |= scored.values.shape[1] != self._objectives
        self._told.append(scored)
