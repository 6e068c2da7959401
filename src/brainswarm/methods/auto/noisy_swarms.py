"""Swarms for a noisy objective. No single value is trusted: a swarm stands for its mean."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.auto import starts
from brainswarm.methods.auto.cma import MAX_SIZE, Swarm, least_size
from brainswarm.methods.auto.context import Context, Rank, Steps

# These were chosen on the noisy models and BBOB, at 1000 evaluations a variable.
#: A swarm has this many members for each root of the budget.
MEMBERS = 0.35
#: Its first steps, as a share of the ranges.
FAR = 0.2
#: A mean that violates the constraints by less than this is on them, for all that noise shows.
SLACK = 0.01


def challenge(context: Context, due: Callable[[], bool]) -> Steps[None]:
    """While `due`, run wide swarms. A mean that beats `context.estimate` takes its place."""
    size, level = _size(context), None
    while due():
        held = context.best.points[0] if context.estimate is None else context.estimate
        start = np.where(context.box.choice, held, starts.inland(context))
        swarm = Swarm(context, start, FAR, size)
        middles: deque[float] = deque(maxlen=2 * (6 + 20 * context.size // size))
        while due() and not _stalled(middles):
            if (middle := (yield from _generation(context, swarm))) is None:
                break
            middles.append(middle)
        level = level or (yield from _level(held, size))
        if (found := (yield from _level(swarm.mean(), size))) < level:
            context.estimate, level = swarm.mean(), found


def follow(context: Context) -> Steps[None]:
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
