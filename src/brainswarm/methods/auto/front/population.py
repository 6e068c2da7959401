"""A population that spreads along the front."""

import numpy as np

from brainswarm import tradeoff
from brainswarm.arrays import Floats, Ints
from brainswarm.methods.base import Scored, Task, join


class Population:
    """Differential evolution, with survivors chosen by dominance and then by spread."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._members: Scored | None = None

    @property
    def _size(self) -> int:
        return max(12, min(self._task.history.budget // 60, 100))

    def select(self, rows: Scored) -> None:
        """Let new rows compete with the members."""
        rows = rows if self._members is None else join([self._members, rows])
        self._members = rows.take(survivors(rows, self._size))

    def breed(self, least: int) -> Floats:
        """At least this many new points."""
        assert self._members is not None
        box, rng, points = self._task.box, self._task.rng, self._members.points
        count = max(least, self._size // 2)
        base, first, second = points[rng.integers(len(points), size=(3, count))]
        moved = base + rng.uniform(0.3, 0.9, (count, 1)) * (first - second)
        crossed = np.where(rng.random(base.shape) < rng.random((count, 1)), moved, base)
        steps = (box.upper - box.lower) * rng.laplace(0, 0.05, base.shape) + box.grain * (
            rng.standard_normal(base.shape)
        )
        crossed += steps * (rng.random(base.shape) < 0.7 / base.shape[1])
        ideas: Floats = crossed.clip(box.lower, box.upper)
        return ideas


def survivors(rows: Scored, count: int) -> Ints:
    """Whole layers of dominance while they fit, and a well-spread part of the next."""
    feasible = np.flatnonzero(rows.violations == 0)
    if len(feasible) <= count:
        return np.argsort(rows.violations, kind="stable")[:count]
    layers = tradeoff.layers(rows.values[feasible])
    last = np.sort(layers)[count - 1]
    sure, rivals = feasible[layers < last], feasible[layers == last]
    return np.concatenate([sure, rivals[tradeoff.thinned(rows.values[rivals], count - len(sure))]])
