"""What the parts of `auto` share."""

from collections.abc import Generator
from typing import TypeVar

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.base import Scored, Task

T = TypeVar("T")
#: A part at work: it yields its phase and some points, is sent their scores, and returns a T.
Steps = Generator[tuple[str, Floats], Scored, T]
#: (violation, value); lower is better.
Rank = tuple[float, float]

#: Values that differ by less than this share of their size differ by rounding alone.
ROUNDING = 1e-13
#: Parts whose memory grows with the square of the variables stay out above this many.
MAX_DENSE = 2000


class Context:
    """The problem, and what is known of it so far."""

    def __init__(self, task: Task, parts: frozenset[str], sample: Scored) -> None:
        assert task.budget is not None
        self.box = task.box
        self.batch_size = task.batch_size
        self.rng = task.rng
        self.history = task.history
        self.noisy = task.noisy
        self.parts = parts
        self.task = task
        self.width = self.box.upper - self.box.lower
        self.size = len(self.width)
        self.continuous = np.flatnonzero(self.box.grain == 0)
        self.discrete = np.flatnonzero(self.box.grain)
        self.ordered = np.flatnonzero(~self.box.choice)
        self.constrained = bool(sample.constraints.size)
        self.budget = task.budget
        #: Evaluations left in the budget.
        self.left = task.budget
        #: The points that are spread over the whole box, best first.
        self.sample = sample.take(sample.order())
        self.best = self.sample.take([0])
        self.rank = rank_of(self.best)
        #: The spacing of differences that rounded or noisy outputs need; 0 if they are exact.
        self.roughness = 0.0
        #: With noise, the point that is believed to be best.
        self.estimate: Floats | None = None
        #: The best member of each cluster of the brainstorming group, best first.
        self.centres = np.empty((0, self.size))

    @property
    def structure(self) -> str:
        """As the history's, except that the worst of one entry is just a value."""
        structure = self.history.structure
        single = structure == "worst" and self.history.terms(self.ordered[:0]).shape[1] == 1
        return "value" if single else structure

    def clip(self, points: Floats) -> Floats:
        return np.minimum(np.maximum(points, self.box.lower), self.box.upper)

    def draw(self, count: int) -> Floats:
        """Uniform points."""
        return self.clip(self.box.lower + self.width * self.rng.random((count, self.size)))

    def out_of_reach(self, rank: Rank, gain: float) -> bool:
        """Whether a search at `rank` would still trail the best after so large a gain."""
        return rank[0] == self.rank[0] == 0 and rank[1] - gain > self.rank[1]


def rank_of(scored: Scored, row: int = 0) -> Rank:
    return scored.violations.item(row), scored.values.item(row)


def best_row(scored: Scored) -> int:
    return int(scored.order()[0] if scored.constraints.size else scored.values.argmin())
