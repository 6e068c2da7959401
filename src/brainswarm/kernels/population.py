"""The population that BSO and CAPSO share, and the rules that are the same for both.

A method is two kernels over a state that holds a `Swarm`. `propose(state)` writes points into the
first rows of an array and returns how many. `update(state, points, values, violations)` takes their
results, and moves the clock on when an iteration is complete.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from brainswarm.arrays import Floats, Ints
from brainswarm.kernels.jit import lean_kernel
from brainswarm.kernels.machine import copy
from brainswarm.kernels.random import Stream, uniform

# Entries of `Swarm.clock`: the schedule's current row, and how many rows it has.
TICK, TICKS = range(2)
# Columns of `Swarm.schedule`: xi or alpha, the same as a share of the range, beta, and the level
# that `better` takes.
STEP, SHARE, PULL, LEVEL = range(4)


class Swarm(NamedTuple):
    """Members, the box that holds them, and the next stretch of their schedule.

    A *tile* is a row repeated a few times. With it one vector loop covers several members, where
    a loop over a single short row would be mostly overhead.
    """

    points: Floats  # (members, variables)
    values: Floats
    violations: Floats
    guide: Floats  # a tile of the best point, g in Eq. 8
    guide_rank: Floats  # its violation and value
    spare: Floats  # (members + 1, variables) working space
    noise: NDArray[np.float32]  # (members * variables,) the normal numbers of one iteration
    lower: Floats  # a tile
    upper: Floats  # a tile
    unit: Floats  # a tile of the length of a step of 1
    choices: Ints  # the coordinates that have no order
    schedule: Floats  # a row for each iteration
    clock: Ints
    stream: Stream
    walls: int
    published: bool


@lean_kernel
def better(
    violation: float, value: float, other_violation: float, other_value: float, level: float
) -> bool:
    """Whether the first of two points ranks strictly before the other.

    Violations up to `level` count as none (Takahama and Sakai's epsilon level). With the current
    step as the level, a swarm can move along an equality instead of sticking where it first met it.
    """
    violation, other_violation = max(violation, level), max(other_violation, level)
    return violation < other_violation or (violation == other_violation and value < other_value)


@lean_kernel
def follow_best(swarm: Swarm, forget: bool) -> bool:
    """Make the best member the guide, unless the old guide is better and we do not `forget` it.

    Returns whether the guide improved. A tie moves it, so that it can cross a plateau.
    """
    values, violations, rank = swarm.values, swarm.violations, swarm.guide_rank
    level = swarm.schedule[swarm.clock[TICK], LEVEL]
    best = 0
    for i in range(values.size):
        if better(violations[i], values[i], violations[best], values[best], level):
            best = i
    improved = better(violations[best], values[best], rank[0], rank[1], level)
    if forget or not better(rank[0], rank[1], violations[best], values[best], level):
        rank[0], rank[1] = violations[best], values[best]
        for start in range(0, swarm.guide.size, swarm.points.shape[1]):
            copy(swarm.points[best], swarm.guide[start:])
    return improved


@lean_kernel
def move_choices(swarm: Swarm, own: Floats, other: Floats, pull: float, out: Floats) -> None:
    """Set the unordered coordinates of a move from `own` towards `other`.

    Options have no neighbours, so a move keeps one, takes the other point's, or draws any. Draws
    grow rarer with the step, down to about one for each iteration.
    """
    rarest = 1.0 / (swarm.values.size * swarm.choices.size)
    redraw = swarm.schedule[swarm.clock[TICK], SHARE] + rarest
    for j in swarm.choices:
        if uniform(swarm.stream) < redraw:
            out[j] = swarm.lower[j] + uniform(swarm.stream) * (swarm.upper[j] - swarm.lower[j])
        else:
            out[j] = other[j] if uniform(swarm.stream) < pull else own[j]
