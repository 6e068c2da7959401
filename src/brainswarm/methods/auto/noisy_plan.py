"""Which parts run under noise: the surrogate, and in a long run swarms that challenge it.

No single value is trusted, so a swarm stands for its mean.
"""

import math
from collections import deque

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.auto import starts
from brainswarm.methods.auto.cma import MAX_SIZE, Swarm, least_size
from brainswarm.methods.auto.context import Context, Rank, Steps
from brainswarm.methods.auto.subsearch import Stepwise, Subsearch
from brainswarm.methods.auto.surrogate.search import Surrogate

# These were chosen on the noisy models and BBOB, at 1000 evaluations a variable.
#: The surrogate has all of a budget up to the first number a variable. In a larger one, swarms
#: challenge it after the second number, until this share is spent.
ALONE, LEAD, CHALLENGE = 300, 40, 0.45
#: A swarm has this many members for each root of the budget.
MEMBERS = 0.35
#: Its first steps, as a share of the ranges.
FAR = 0.2
#: A mean that violates the constraints by less than this is on them, for all that noise shows.
SLACK = 0.01


class NoisyPlan:
    """Keeps `subsearches` up to date."""

    def __init__(self, context: Context, surrogate: Surrogate | None) -> None:
        self._context = context
        self._challenges = bool(surrogate and "swarm" in context.parts)
        self._challenger: Subsearch | None = None
        self.subsearches = [surrogate or Stepwise(lambda _: _follow(context), math.inf)]

    def advance(self) -> bool:
        """Make the changes that are due. Return whether there were any."""
        context, last = self._context, self._challenger
        if not (self._challenges and (last is None or last.ended) and _is_due(context)):
            return False
        self._challenger = Stepwise(lambda _: _challenge(context), math.inf)
        self.subsearches = [self._challenger, self.subsearches[-1]]
        return True


def _is_due(context: Context) -> bool:
    spent, ample = context.budget - context.left, context.budget > ALONE * context.size
    return ample and LEAD * context.size <= spent < CHALLENGE * context.budget


def _challenge(context: Context) -> Steps[None]:
    """Run wide swarms while they are due. A mean that beats `context.estimate` takes its place."""
    size, level = _size(context), None
    while _is_due(context):
        held = context.best.points[0] if context.estimate is None else context.estimate
        start = np.where(context.box.choice, held, starts.inland(context))
        swarm = Swarm(context, start, FAR, size)
        middles: deque[float] = deque(maxlen=2 * (6 + 20 * context.size // size))
        while _is_due(context) and not _stalled(middles):
            if (middle := (yield from _generation(context, swarm))) is None:
                break
            middles.append(middle)
        level = level or (yield from _level(held, size))
        if (found := (yield from _level(swarm.mean(), size))) < level:
            context.estimate, level = swarm.mean(), found


def _follow(context: Context) -> Steps[None]:
    """Without a surrogate: one swarm after another, whose mean is `context.estimate`."""
    start, reach = context.best.points[0], FAR
    while True:
        swarm = Swarm(context, start, reach, _size(context))
        while (yield from _generation(context, swarm)) is not None:
            context.estimate = swarm.mean()
        start, reach = swarm.mean(), FAR / 100


def _size(context: Context) -> int:
    return max(int(min(MEMBERS * math.sqrt(context.budget), MAX_SIZE)), least_size(context))


def _generation(context: Context, swarm: Swarm) -> Steps[float | None]:
    """The value of the middle member; None once the swarm has contracted to a point."""
    scored = yield "swarm", swarm.draw()
    order = swarm.order(scored) if context.constrained else scored.order()
    return scored.values.item(order[len(order) // 2]) if swarm.learn(order) else None


def _stalled(middles: deque[float]) -> bool:
    """Whether the later half of the recent generations are hardly better than the earlier."""
    if len(middles) != middles.maxlen:
        return False
    earlier, later = np.reshape(middles, (2, -1))
    return bool(np.mean(later[:, None] < earlier) < 0.7)


def _level(point: Floats, repeats: int) -> Steps[Rank]:
    """The rank of a point, by fresh evaluations."""
    scored = yield "swarm", np.repeat(point[None], repeats, axis=0)
    worked = scored.take(scored.values < math.inf)
    if 2 * len(worked.values) < repeats:
        return math.inf, math.inf
    violation = np.maximum(worked.constraints.mean(axis=0), 0).sum()
    return max(float(violation) - SLACK, 0.0), float(worked.values.mean())
