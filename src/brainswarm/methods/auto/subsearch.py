"""A part at work, with the counts by which the parts share the budget."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.auto.context import Rank, Steps
from brainswarm.methods.base import Scored, join


class Subsearch(ABC):
    """With an infinite `base_weight`, it goes before all others."""

    def __init__(self, base_weight: float) -> None:
        self.base_weight = self.weight = base_weight
        #: Its share of the evaluations at present.
        self.share = 1.0
        #: The evaluations that it has had, each divided by its weight at the time.
        self.weighted_evals = 0.0 if base_weight < math.inf else -math.inf
        #: The best that it has found.
        self.rank: Rank = (math.inf, math.inf)
        #: The evaluations that it has had since then.
        self.idle = 0
        self.phase = ""
        self.ended = False

    def take(self, most: int | None) -> tuple[Any, Floats] | None:
        """A token to `give` back, and its next points. None if it waits, or has ended."""
        if taken := self._next(most):
            self.weighted_evals += len(taken[1]) / self.weight
        return taken

    def give(self, token: Any, scored: Scored, best: Rank) -> None:
        """The scores of points that were taken, and the best of them."""
        self._answer(token, scored, best)
        self.idle += len(scored.values)
        if best < self.rank:
            self.rank, self.idle = best, 0

    @abstractmethod
    def _next(self, most: int | None) -> tuple[Any, Floats] | None: ...

    @abstractmethod
    def _answer(self, token: Any, scored: Scored, best: Rank) -> None: ...


class Stepwise(Subsearch):
    """A generator, whose requests are served a few points at a time. It waits for each whole."""

    def __init__(self, work: Callable[[Subsearch], Steps[None]], base_weight: float) -> None:
        super().__init__(base_weight)
        self._steps = work(self)
        self._waiting = np.empty((0, 0))
        self._answers: dict[int, Scored] = {}  # by their first row in the request
        self._taken = self._answered = 0

    def _next(self, most: int | None) -> tuple[int, Floats] | None:
        if not len(self._waiting):
            if self.ended or self._answered < self._taken:
                return None
            answers = [self._answers[place] for place in sorted(self._answers)]
            self._answers, self._taken, self._answered = {}, 0, 0
            try:
                request = self._steps.send(join(answers)) if answers else next(self._steps)
            except StopIteration:
                self.ended = True
                return None
            self.phase, self._waiting = request
        place, points = self._taken, self._waiting[:most]
        self._waiting = self._waiting[len(points) :]
        self._taken += len(points)
        return place, points

    def _answer(self, token: Any, scored: Scored, best: Rank) -> None:
        self._answers[token] = scored
        self._answered += len(scored.values)
