"""The last digits of equalities: Newton's method gets them, and its probes confirm them."""

import math
from typing import Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.auto.context import MAX_DENSE, Context, Steps
from brainswarm.methods.auto.sqp import Sqp
from brainswarm.methods.auto.subsearch import Stepwise, Subsearch
from brainswarm.methods.base import Scored

#: A point is worth restoring below this violation. If the budget ends with no feasible point, any
#: below the second is.
ALMOST, NEAR = 1e-8, 1e-2
#: It must also beat the best feasible value by this share.
GAIN = 1e-3
#: The most iterations, and the first step in scales.
ITERATIONS, REACH = 3, 1e-3


class Restoration(Stepwise):
    """Goes before all other parts at the first nearly feasible point, and as the budget ends."""

    def __init__(self, context: Context) -> None:
        super().__init__(self._restore, math.inf)
        self._context = context
        self._early, self._closed_at = True, 0  # the budget whose end it has seen to
        descends = "descent" in context.parts and 0 < len(context.continuous) <= MAX_DENSE
        self.ended = not (descends and context.history.equalities) or context.noisy

    def _next(self, most: int | None) -> tuple[Any, Floats] | None:
        taken = super()._next(most)
        return taken if taken and len(taken[1]) else None

    def _restore(self, _: Subsearch) -> Steps[None]:
        context = self._context
        while True:
            if (start := self._due()) is None:
                yield "descent", context.best.points[:0]  # nothing for now
                continue
            sqp = Sqp(context, start, REACH)
            for _iteration in range(ITERATIONS):
                yield from sqp.iterate(central=False)
                if sqp.best.violations.item(0) == 0 or not sqp.advanced:
                    break

    def _due(self) -> Scored | None:
        context, probes = self._context, len(self._context.continuous)
        violation, value = context.rank
        ending = probes < context.left <= 2 * (probes + 2 * context.batch_size)
        if self._early and 0 < violation < ALMOST:
            self._early = False
            return context.best
        if not ending or self._closed_at == context.budget:
            return None
        self._closed_at = context.budget
        if violation > 0:
            return context.best if violation < NEAR else None
        scored = context.history.scored()
        misses = np.where(scored.values < value - GAIN * abs(value), scored.violations, np.inf)
        return scored.take([misses.argmin()]) if 0 < misses.min() < ALMOST else None
