"""Random points: over the box, and around others."""

import numpy as np

from brainswarm.arrays import Bools, Floats
from brainswarm.methods.base import Task

#: A sample to start from has at most so many points. The model's own steps teach it more.
MOST_OPENING = 16


def spread(task: Task, count: int, breadth: float) -> Floats:
    """A Latin hypercube over the middle `breadth` of each range, and over all options."""
    box = task.box
    cells = task.rng.permuted(np.tile(np.arange(count), (len(box.lower), 1)), axis=1).T
    shares = (cells + task.rng.random(cells.shape)) / count
    # A discrete variable gets at least its middle value and the two beside it.
    breadths = np.clip(3 * box.grain / (box.upper - box.lower), breadth, 1)
    shares = np.where(box.choice, shares, 0.5 + (shares - 0.5) * breadths)
    points: Floats = box.lower + shares * (box.upper - box.lower)
    return points.clip(box.lower, box.upper)


def is_new(points: Floats, known: Floats) -> Bools:
    """Which of the points are not among those that are known."""
    keys = {point.tobytes() for point in known}
    return np.array([point.tobytes() not in keys for point in points], dtype=bool)


def neighbours(task: Task, points: Floats, more: float = 0.0) -> Floats:
    """Each point with discrete variables moved to a next value, or to another option.

    One moves in any case, and on average so many `more`.
    """
    lower, upper, grain, choice, _ = task.box
    counts = 1 + task.rng.poisson(more, len(points))
    rows = np.arange(len(points)).repeat(counts)
    axes = task.rng.choice(np.flatnonzero(grain), len(rows))
    old = points[rows, axes]
    step = grain[axes] * task.rng.choice((-1, 1), len(rows))
    outside = (old + step < lower[axes]) | (old + step > upper[axes])
    options = np.where(choice, np.rint(upper - lower), 2)[axes]
    other = (np.rint(old) + np.floor(task.rng.uniform(1, options))) % options
    moved = points.copy()
    moved[rows, axes] = np.where(choice[axes], other, old + np.where(outside, -step, step))
    return moved.clip(lower, upper)
