"""A part at work, whose requests can be served a few points at a time."""

import math
from collections.abc import Callable

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.auto.context import Rank, Steps
from brainswarm.methods.base import Scored, join


class Subsearch:
    """With an infinite `base_weight`, it goes before all others for as long as it lasts."""

    def __init__(self, work: Callable[["Subsearch"], Steps[None]], base_weight: float) -> None:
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
        self._steps = work(self)
        self._waiting = np.empty((0, 0))
        self._answers: dict[int, Scored] = {}  # by their first row in the request
        self._taken = self._answered = 0

    def take(self, most: int | None) -> tuple[int, Floats] | None:
        """Its next points, with their place in its request. None if it waits, or has ended."""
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
        self.weighted_evals += len(points) / self.weight
        return place, points

    def give(self, place: int, scored: Scored, best: Rank) -> None:
        """The scores of points that were taken, and the best of them."""
        self._answers[place] = scored
        self._answered += len(scored.values)
        self.idle += len(scored.values)
        if best < self.rank:
            self.rank, self.idle = best, 0
