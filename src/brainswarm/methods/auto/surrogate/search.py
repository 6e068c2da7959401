"""The surrogate as a subsearch: one trust region after another.

It reads the history and the points in flight, so it never has to wait for its own results.
"""

import math
from collections import deque
from typing import Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.auto import moves
from brainswarm.methods.auto.context import Context, Rank, best_row, rank_of
from brainswarm.methods.auto.subsearch import Subsearch
from brainswarm.methods.auto.surrogate.region import TOLERANCE, Region, Step, patience
from brainswarm.methods.base import Scored, join
from brainswarm.models.threads import one_thread

#: One model gives at most so many points.
MOST_POINTS = 64
#: A region ends after so many steps in a row from which its model expects nothing, and one more
#: for each discrete variable: no slope says whether a neighbouring value is better.
SETTLED = 3
#: It also ends if it would trail the best even after this many times its recent gains,
HOPE = 5
#: or if it comes this near to where a better one has ended, as a share of the ranges.
SAME_PLACE = 0.01


class Surrogate(Subsearch):
    """The last digits of the best minimum wait for the last `patience` evaluations."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._settled = SETTLED + len(context.discrete)
        self.regions_ended = 0
        self._allowance = math.inf
        self._models = 0.0  # that it has fitted; with workers, each counts as a share
        self._region: Region | None = None
        self._paused: Region | None = None  # the best of those that lack their last digits
        self._followed: Rank = (math.inf, math.inf)  # the best that it has started from or found
        self._estimate: Floats | None = None  # the last that it gave
        self._steps: deque[Step] = deque()
        self._ends = context.best.take(slice(0))
        self._design = self._ends.points  # for a restart, and then its results
        self._sample: list[Scored] = []

    def allow(self, models: float) -> None:
        """Let it fit so many models in the whole run."""
        self._allowance = models
        self.ended = False

    def take(self, most: int | None) -> tuple[Any, Floats] | None:
        context = self._context
        count = most or 1
        self.ended = self._models >= self._allowance and not self._steps
        violation, value = context.rank
        if self.ended or (value == math.inf and violation < math.inf):
            return None  # with no value to model, a descent can still follow the constraints
        self._follow()
        if not self._steps:
            self._think(count)
        if self._steps:
            steps = [self._steps.popleft() for _ in range(min(count, len(self._steps)))]
            self.phase = "surrogate"
            return (self._region, steps), np.array([step.pick.point for step in steps])
        if not len(self._design):
            self._design = moves.spread(context.task, max(count, self._sample_size), 0.9)
        points, self._design = np.split(self._design, [count])
        self.phase = "sample"
        self._models += 1 / context.batch_size
        return (None, []), points

    def give(self, token: Any, scored: Scored, best: Rank) -> None:
        super().give(token, scored, best)
        owner, steps = token
        if self._region is not None and owner is self._region:
            self._followed = min(self._followed, best)
            for row, step in enumerate(steps):
                self._region.tell(step, scored.take(slice(row, row + 1)))
        elif owner is None and self._region is None:
            self._sample.append(scored)

    @property
    def _sample_size(self) -> int:
        return min(self._context.size + 2, moves.MOST_OPENING)

    def _follow(self) -> None:
        """Go to a better place that another part has found."""
        context = self._context
        if context.rank < self._followed and not (context.noisy and self._region):
            self._followed = context.rank
            self._region = self._region or Region(context, context.best)
            self._region.move(context.best)
        if (held := context.estimate) is not self._estimate and held is not None:
            self._region = Region(context, context.best._replace(points=held[None]))
            self._steps.clear()

    def _think(self, count: int) -> None:
        """Make steps, unless a new region awaits its sample."""
        context = self._context
        if not context.noisy:
            self._review()
        if self._region is None and sum(len(s.values) for s in self._sample) >= self._sample_size:
            sample = join(self._sample)
            self._sample = []
            if math.isfinite(sample.values[row := best_row(sample)]):
                self._region = Region(context, sample.take([row]), len(sample.values))
        if (region := self._region) is None:
            return
        # With many workers, one model serves several of them, so that they do not queue for it.
        waiting = len(context.history.pending())
        count = min(max(count, waiting // 4), MOST_POINTS)
        with one_thread():
            self._steps.extend(region.ask(count))
        self._models += count / (count + waiting)
        if context.noisy:
            context.estimate = self._estimate = region.estimate
        if not self._steps:
            self._end(region)

    def _review(self) -> None:
        """End or pause the region if it is due, and at the end go back to the paused one."""
        left = self._context.left / patience(self._context)
        if left <= 1 and self._paused is not None:
            if self._paused.rank <= (self._region or self._paused).rank:
                self._region = self._paused
            self._paused = None
        if (region := self._region) is None:
            return
        if self._is_over(region):
            self._end(region)
        elif region.slowed >= self._settled and left > 1.6:  # so that a restart has room
            if self._paused is None or region.rank < self._paused.rank:
                self._paused = region
            self._end(region)

    def _end(self, region: Region) -> None:
        self._ends = join([self._ends.take(slice(-100, None)), region.centre])
        self._region = None
        self._sample = []
        self.regions_ended += 1

    def _is_over(self, region: Region) -> bool:
        context = self._context
        if region.settled >= self._settled:
            return True
        gaps = abs(self._ends.points - region.centre.points) / context.width
        for end in np.flatnonzero(gaps.max(axis=1) < SAME_PLACE).tolist():
            if rank_of(self._ends, end) <= region.rank and region.rank > context.rank:
                return True
        gains = list(region.gains)
        value = region.rank[1]
        if len(gains) == region.gains.maxlen and sum(gains) <= TOLERANCE * abs(value):
            return True
        hope = HOPE * (sum(gains[-patience(context) :]) + region.expected)
        return len(gains) >= patience(context) and context.out_of_reach((0.0, value), hope)
