"""One iteration of brain storm optimization.

In the paper an idea replaces its member at once, so a later idea may build on it. To keep that and
still evaluate in batches, we draw all of an iteration's picks first, and propose the longest run of
ideas in which none builds on a member that awaits its result.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from brainswarm.arrays import Floats, Ints
from brainswarm.kernels.groups import Groups, group
from brainswarm.kernels.jit import lean_kernel
from brainswarm.kernels.machine import copy, prefer_wide_vectors
from brainswarm.kernels.population import (
    LEVEL,
    STEP,
    TICK,
    TICKS,
    Swarm,
    better,
    follow_best,
    move_choices,
)
from brainswarm.kernels.random import below, fill_normal, fill_uniform, uniform
from brainswarm.kernels.walls import confine

# Entries of `Storm.progress`: the next idea, the disrupted member or NONE, and for how many
# iterations the best point has not improved.
NEXT, DISRUPTED, STALLED = range(3)
NONE = -1


class Storm(NamedTuple):
    """BSO's state.

    Idea i competes with member i. A disrupted member's new point needs an evaluation too: as
    published it is an extra one, idea -1; otherwise it takes the turn of that member's idea.
    """

    swarm: Swarm
    groups: Groups
    centres: Floats  # (clusters, variables) the centres as they were when the picks were drawn
    picks: Ints  # (members, 2) the bases of each idea: members, then centres; twice the same if one
    spread: NDArray[np.float32]  # (members * variables,) rand() of Eq. 3
    progress: Ints
    odds: tuple[float, float, float, float]  # the paper's p_rep, p_gen, p_oneC and p_twoC
    patience: int  # the schedule is cut short after so many iterations without improvement


def new_storm(
    swarm: Swarm, groups: Groups, odds: tuple[float, float, float, float], patience: int
) -> Storm:
    """The state before the first iteration."""
    members, variables = swarm.points.shape
    return Storm(
        swarm=swarm,
        groups=groups,
        centres=np.zeros((len(groups.centres), variables)),
        picks=np.zeros((members, 2), np.int64),
        spread=np.zeros(members * variables, np.float32),
        progress=np.array([members, NONE, 0], np.int64),
        odds=odds,
        patience=patience,
    )


@lean_kernel
def propose(storm: Storm) -> int:
    """Write ideas into `swarm.spare`: all, or as published, the longest independent run."""
    swarm, picks = storm.swarm, storm.picks
    members = swarm.values.size
    if storm.progress[NEXT] == members:
        clusters = group(swarm, storm.groups)
        _disrupt(storm, clusters)
        _pick(storm, clusters)
    start, end = storm.progress[NEXT], members
    if swarm.published:
        for i in range(start + 1, members):
            if start <= picks[i, 0] < i or start <= picks[i, 1] < i:
                end = i
                break
    _ideas(storm, start, end)
    confine(swarm.stream, swarm.spare[: end - start], swarm.lower, swarm.upper, swarm.walls)
    return int(end - start)


@lean_kernel
def update(storm: Storm, points: Floats, values: Floats, violations: Floats) -> None:
    """Let each idea replace its member if it is better (Eq. 6)."""
    swarm, progress = storm.swarm, storm.progress
    level = swarm.schedule[swarm.clock[TICK], LEVEL]
    for row in range(values.size):
        i = progress[NEXT] + row
        forced = _is_disruption(storm, i)
        if forced:
            i = progress[DISRUPTED]
        if forced or better(
            violations[row], values[row], swarm.violations[i], swarm.values[i], level
        ):
            swarm.values[i], swarm.violations[i] = values[row], violations[row]
            copy(points[row], swarm.points[i])
    progress[NEXT] += values.size
    if progress[NEXT] == swarm.values.size:
        progress[STALLED] = 0 if follow_best(swarm, False) else progress[STALLED] + 1
        swarm.clock[TICK] += 1
        if progress[STALLED] >= storm.patience:
            swarm.clock[TICKS] = swarm.clock[TICK]


@lean_kernel
def _is_disruption(storm: Storm, idea: int) -> bool:
    return bool(idea == (-1 if storm.swarm.published else storm.progress[DISRUPTED]))


@lean_kernel
def _disrupt(storm: Storm, clusters: int) -> None:
    """Now and then, put a uniform point in place of a centre (Eq. 1)."""
    swarm, progress = storm.swarm, storm.progress
    progress[NEXT], progress[DISRUPTED] = 0, NONE
    if not uniform(swarm.stream) < storm.odds[0]:
        return
    i = storm.groups.centres[below(swarm.stream, clusters)]
    if swarm.published:
        progress[NEXT] = -1
    else:
        # With few clusters the best member would be lost every few iterations.
        level, rank = swarm.schedule[swarm.clock[TICK], LEVEL], swarm.guide_rank
        if not better(rank[0], rank[1], swarm.violations[i], swarm.values[i], level):
            return
    progress[DISRUPTED] = i
    for j in range(swarm.points.shape[1]):
        width = swarm.upper[j] - swarm.lower[j]
        swarm.points[i, j] = swarm.lower[j] + uniform(swarm.stream) * width


@lean_kernel
def _pick(storm: Storm, clusters: int) -> None:
    """Draw the bases and the noise of all the iteration's ideas."""
    swarm, groups, stream = storm.swarm, storm.groups, storm.swarm.stream
    members = swarm.values.size
    _, one_cluster, one_centre, two_centres = storm.odds
    for k in range(clusters):
        copy(swarm.points[groups.centres[k]], storm.centres[k])
    for i in range(members):
        if uniform(stream) < one_cluster:
            # A uniform member lies in a cluster picked by size, and is uniform within it.
            place = below(stream, members)
            central = uniform(stream) < one_centre
            base = members + groups.owners[place] if central else groups.members[place]
            storm.picks[i, 0] = storm.picks[i, 1] = base
        else:
            central = uniform(stream) < two_centres
            for side in range(2):
                k = below(stream, clusters)
                place = groups.starts[k] + below(stream, groups.starts[k + 1] - groups.starts[k])
                storm.picks[i, side] = members + k if central else groups.members[place]
    fill_normal(stream, swarm.noise)
    fill_uniform(stream, storm.spread)


@lean_kernel
def _ideas(storm: Storm, start: int, end: int) -> None:
    prefer_wide_vectors()
    swarm = storm.swarm
    members, variables = swarm.points.shape
    step = swarm.schedule[swarm.clock[TICK], STEP]
    for i in range(start, end):
        new = swarm.spare[i - start]
        if _is_disruption(storm, i):
            copy(swarm.points[storm.progress[DISRUPTED]], new)
            continue
        first, second = storm.picks[i, 0], storm.picks[i, 1]
        a = swarm.points[first] if first < members else storm.centres[first - members]
        b = swarm.points[second] if second < members else storm.centres[second - members]
        u, z = storm.spread[i * variables :], swarm.noise[i * variables :]
        if first == second:
            for j in range(variables):
                new[j] = a[j] + step * swarm.unit[j] * (u[j] * z[j])  # Eq. 2 and 3
        else:
            fill_uniform(swarm.stream, new)
            for j in range(variables):
                base = new[j] * a[j] + (1 - new[j]) * b[j]  # Eq. 5
                new[j] = base + step * swarm.unit[j] * (u[j] * z[j])
        if swarm.choices.size:
            move_choices(swarm, a, b, 0.5, new)
