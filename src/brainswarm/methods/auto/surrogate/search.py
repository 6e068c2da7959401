"""The surrogate as a subsearch: one trust region after another.

It reads the history and the points in flight, so it never has to wait for its own results.
"""

import math
from collections import deque
from typing import Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.auto.context import Context, Rank, best_row, rank_of
from brainswarm.methods.auto.subsearch import Subsearch
from brainswarm.methods.auto.surrogate.features import Features
from brainswarm.methods.auto.surrogate.region import TOLERANCE, Region, Step, patience
from brainswarm.methods.auto.surrogate.threads import one_thread
from brainswarm.methods.base import Scored, join

#: One model gives at most so many points.
MOST_POINTS = 64
#: A region ends after so many steps in a row from which its model expects nothing.
SETTLED = 3
#: It also ends if it would trail the best even after this many times its recent gains,
HOPE = 5
#: or if it comes this near to where a better one has ended, as a share of the ranges.
SAME_PLACE = 0.01
#: The share of each range that the sample for a restart covers.
BREADTH = 0.9
#: The last digits of the best minimum get the last so many times `patience` evaluations, if more
#: than the second number are left for other places.
POLISH, ROOM = 1.0, 1.6


class Surrogate(Subsearch):
    def __init__(self, context: Context, features: Features) -> None:
        super().__init__(math.inf)
        self._context, self._features = context, features
        #: How many models it may fit, and how many it has; with workers, each counts as a share.
        self.allowance, self.thought = math.inf, 0.0
        #: How many regions have ended.
        self.restarts = 0
        self._region: Region | None = None
        self._paused: Region | None = None  # the best of those that lack their last digits
        self._followed: Rank = (math.inf, math.inf)  # the best that it has started from or found
        self._estimate: Floats | None = None  # the last that it gave
        self._steps: deque[Step] = deque()
        self._ends = context.best.take(slice(0))
        self._sample: list[Scored] = []
        self._design = np.empty((0, context.size))

    def _next(self, most: int | None) -> tuple[Any, Floats] | None:
        count, context = most or 1, self._context
        if self.thought >= self.allowance and not self._steps:
            return None
        if context.rank < self._followed and not (context.noisy and self._region):
            self._followed = context.rank
            self._region = self._region or Region(context, self._features, context.best)
            self._region.move(context.best)
        if (held := context.estimate) is not self._estimate and held is not None:
            # Another part has shown that it knows a better place.
            self._region = Region(context, self._features, context.best._replace(points=held[None]))
            self._steps.clear()
        if not self._steps:
            self._think(count)
        if self._steps:
            steps = [self._steps.popleft() for _ in range(min(count, len(self._steps)))]
            self.phase = "surrogate"
            return (self._region, steps), np.array([step.pick.point for step in steps])
        if not len(self._design):
            self._design = self._features.spread(max(count, context.size + 2), BREADTH, context.rng)
        points, self._design = self._design[:count], self._design[count:]
        self.phase, self.thought = "sample", self.thought + 1 / context.batch_size
        return (None, []), points

    def _answer(self, token: Any, scored: Scored, best: Rank) -> None:
        owner, steps = token
        if (region := self._region) is not None and owner is region:
            self._followed = min(self._followed, best)
            for row, step in enumerate(steps):
                region.tell(step, scored.take(slice(row, row + 1)))
        elif owner is None and region is None:
            self._sample.append(scored)

    def _think(self, count: int) -> None:
        """Make steps, unless a new region awaits its sample."""
        context = self._context
        if not context.noisy:
            self._review()
        if self._region is None and sum(len(s.values) for s in self._sample) >= context.size + 2:
            sample, self._sample = join(self._sample), []
            if math.isfinite(sample.values[row := best_row(sample)]):
                self._region = Region(
                    context, self._features, sample.take([row]), len(sample.values)
                )
        if (region := self._region) is None:
            return
        # With many workers, one model serves several of them, so that they do not queue for it.
        waiting = len(context.history.pending())
        count = min(max(count, waiting // 4), MOST_POINTS)
        with one_thread():
            self._steps.extend(region.ask(count))
        self.thought += count / (count + waiting)
        if context.noisy:
            context.estimate = self._estimate = region.estimate
        if not self._steps:
            self._end(region)

    def _review(self) -> None:
        """End or pause the region if it is due, and at the end go back to the paused one."""
        left, region = self._context.left / patience(self._context), self._region
        if left <= POLISH and self._paused is not None:
            if self._paused.rank <= (region or self._paused).rank:
                self._region = region = self._paused
            self._paused = None
        if region is None:
            return
        if max(region.slowed, region.settled) >= SETTLED and left > POLISH and region.release():
            return
        if self._is_over(region):
            self._end(region)
        elif region.slowed >= SETTLED and left > ROOM:
            if self._paused is None or region.rank < self._paused.rank:
                self._paused = region
            self._end(region)

    def _end(self, region: Region) -> None:
        self._ends = join([self._ends.take(slice(-100, None)), region.centre])
        self._region, self._sample, self.restarts = None, [], self.restarts + 1

    def _is_over(self, region: Region) -> bool:
        context = self._context
        if region.settled >= SETTLED:
            return True
        places = self._features.encode(np.concatenate([region.centre.points, self._ends.points]))
        for end in np.flatnonzero(abs(places[1:] - places[0]).max(axis=1) < SAME_PLACE).tolist():
            if rank_of(self._ends, end) <= region.rank and region.rank > context.rank:
                return True
        gains, value = list(region.gains), region.rank[1]
        if len(gains) == region.gains.maxlen and sum(gains) <= TOLERANCE * abs(value):
            return True
        hope = HOPE * (sum(gains[-patience(context) :]) + region.expected)
        return len(gains) >= patience(context) and context.out_of_reach((0.0, value), hope)
