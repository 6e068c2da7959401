"""Where descents and swarms begin."""

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.auto.context import Context, Steps, best_row
from brainswarm.methods.auto.moves import MOST_OPENING
from brainswarm.methods.base import Scored


def best_of(points: Floats, phase: str) -> Steps[Scored]:
    scored = yield phase, points
    return scored.take([best_row(scored)])


def unvisited(context: Context, visited: Floats) -> Floats:
    """The best cluster centre that is far from all `visited` points, or else random points."""
    if len(context.centres):
        gaps = [(((context.centres - v) / context.width) ** 2).mean(axis=1) for v in visited]
        distances = np.min(gaps, axis=0)
        if distances.max() > 1e-4:
            return context.centres[[np.argmax(distances >= distances.max() / 2)]]
    return fresh(context)


def fresh(context: Context) -> Floats:
    """Uniform points to choose from; only one if the choice would just favour feasible ground."""
    return context.draw(1 if context.constrained else min(context.size, 2 * MOST_OPENING))


def inland(context: Context) -> Floats:
    """A random point that is seldom so near a wall that half of a swarm would be lost to it."""
    ends = context.draw(2)
    point: Floats = np.where(context.box.choice, ends[0], ends.mean(axis=0))
    return point


def hops(context: Context, count: int) -> Floats:
    """Points around the best: half move a little in every way, half anywhere in a few."""
    rng = context.rng
    shape = (count, context.size)
    best = context.best.points
    radius = np.maximum(
        context.width * 10 ** rng.uniform(-1.7, -0.7, (count, 1)), context.box.grain / 2
    )
    near = best + radius * rng.standard_normal(shape) * ~context.box.choice
    luck = rng.random(shape)
    redrawn = (luck < 1 / context.size) | (luck == luck.min(axis=1, keepdims=True))
    far = np.where(redrawn, context.draw(count), best)
    return context.clip(
        np.where(rng.random((count, 1)) < 0.5 * bool(context.ordered.size), near, far)
    )
