"""Which parts run under noise: the surrogate, and in a long run swarms that challenge it.

No single value is trusted, so a swarm stands for its mean.
"""

import math
from collections import deque

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.auto.context import Context, Rank, Steps
from brainswarm.methods.auto.plan import starts
from brainswarm.methods.auto.plan.shares import Shares
from brainswarm.methods.auto.populations.swarm import MAX_SIZE, Swarm, least_size
from brainswarm.methods.auto.subsearch import Stepwise, Subsearch
from brainswarm.methods.auto.surrogate.search import Surrogate
from brainswarm.methods.auto.surrogate.whole_box import WholeBox
from brainswarm.models.kernel import MOST_CORRELATED

# These were chosen on the noisy models and BBOB, at 1000 evaluations a variable.
#: The surrogate has all of a budget of up to so many evaluations a variable.
ALONE = 300
#: In a larger one, swarms challenge it after so many, until this share of the budget is spent.
LEAD = 40
CHALLENGE = 0.45
#: A swarm has this many members for each root of the budget.
MEMBERS = 0.35
#: Its first steps, as a share of the ranges.
FAR = 0.2
#: A mean that violates the constraints by less than this is on them, for all that noise shows.
SLACK = 0.01


class NoisyPlan:
    def __init__(self, context: Context, shares: Shares) -> None:
        self._context = context
        self._shares = shares
        modelled = _is_modelled(context)
        self._can_challenge = modelled and "swarm" in context.parts
        self._challenger: Subsearch | None = None
        shares.first = [
            WholeBox(context),
            Surrogate(context) if modelled else Stepwise(_follow(context)),
        ]

    @staticmethod
    def suits(context: Context) -> bool:
        """Parts that trust single values stay out under noise, unless no other can do the job."""
        swarms_suffice = "swarm" in context.parts and not context.box.choice.any()
        return context.noisy and (_is_modelled(context) or swarms_suffice)

    def advance(self) -> None:
        """Make the changes that are due."""
        idle = self._challenger is None or self._challenger.ended
        if self._can_challenge and idle and _is_due(self._context):
            self._challenger = Stepwise(_challenge(self._context))
            self._shares.first.insert(0, self._challenger)


def _is_modelled(context: Context) -> bool:
    """With many variables, a model has too few rows to average the noise of a long run."""
    few = context.size <= MOST_CORRELATED or context.budget <= LEAD * MOST_CORRELATED
    return "surrogate" in context.parts and (few or bool(context.box.choice.any()))


def _is_due(context: Context) -> bool:
    spent = context.budget - context.left
    ample = context.budget > ALONE * context.size
    return ample and LEAD * context.size <= spent < CHALLENGE * context.budget


def _challenge(context: Context) -> Steps[None]:
    """Run wide swarms while they are due. A mean that beats `context.estimate` takes its place."""
    size = _size(context)
    level = None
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
            context.estimate = swarm.mean()
            level = found


def _follow(context: Context) -> Steps[None]:
    """Without a surrogate: one swarm after another, whose mean is `context.estimate`."""
    start = context.best.points[0]
    reach = FAR
    while True:
        swarm = Swarm(context, start, reach, _size(context))
        while (yield from _generation(context, swarm)) is not None:
            context.estimate = swarm.mean()
        start = swarm.mean()
        reach = FAR / 100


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
