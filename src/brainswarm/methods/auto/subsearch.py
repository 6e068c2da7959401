"""A part at work: something that gives points on request, and takes their scores later."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.auto.context import Rank, Steps
from brainswarm.methods.base import Scored, join


class Subsearch(ABC):
    def __init__(self) -> None:
        #: The best that it has found, and the evaluations that it has had since then.
        self.rank: Rank = (math.inf, math.inf)
        self.idle = 0
        #: The name under which its latest points are recorded.
        self.phase = ""
        self.ended = False

    @abstractmethod
    def take(self, most: int | None) -> tuple[Any, Floats] | None:
        """A token to `give` back, and its next points. None if it waits, or has ended."""

    def give(self, token: Any, scored: Scored, best: Rank) -> None:
        """The scores of points that were taken, and the best of them."""
        self.idle += len(scored.values)
        if best < self.rank:
            self.rank = best
            self.idle = 0


class Stepwise(Subsearch):
    """A generator, whose requests are served a few points at a time. It waits for each whole.

    A request of no points means that it has nothing for now.
    """

    def __init__(self, steps: Steps[None]) -> None:
        super().__init__()
        self._steps = steps
        self._waiting = np.empty((0, 0))
        self._answers: dict[int, Scored] = {}  # by their first row in the request
        self._taken = 0
        self._answered = 0

    def take(self, most: int | None) -> tuple[int, Floats] | None:
        if not len(self._waiting) and not self.ended and self._answered == self._taken:
            self._resume()
        if not len(points := self._waiting[:most]):
            return None
        self._waiting = self._waiting[len(points) :]
        self._taken += len(points)
        return self._taken - len(points), points

    def give(self, token: Any, scored: Scored, best: Rank) -> None:
        super().give(token, scored, best)
        self._answers[token] = scored
        self._answered += len(scored.values)

    def _resume(self) -> None:
        answers = [self._answers[place] for place in sorted(self._answers)]
        self._answers = {}
        self._taken = self._answered = 0
        try:
            request = self._steps.send(join(answers)) if answers else next(self._steps)
        except StopIteration:
            self.ended = True
        else:
            self.phase, self._waiting = request
