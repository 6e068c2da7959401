"""One iteration of chaotic accelerated particle swarm optimization."""

from brainswarm.arrays import Floats
from brainswarm.kernels.jit import lean_kernel
from brainswarm.kernels.machine import copy, flatten, prefer_wide_vectors
from brainswarm.kernels.population import PULL, STEP, TICK, Swarm, follow_best, move_choices
from brainswarm.kernels.random import fill_normal
from brainswarm.kernels.walls import confine


@lean_kernel
def propose(swarm: Swarm) -> int:
    """Move every member towards the guide. No move is refused, so the proposal is `points`."""
    prefer_wide_vectors()
    members, flat = swarm.values.size, flatten(swarm.points)
    now = swarm.schedule[swarm.clock[TICK]]
    alpha, beta, g, unit = now[STEP], now[PULL], swarm.guide, swarm.unit
    follow_best(swarm, swarm.published)
    fill_normal(swarm.stream, swarm.noise)
    if swarm.choices.size:
        copy(swarm.points, swarm.spare)
    for start in range(0, flat.size, g.size):
        x, z = flat[start : start + g.size], swarm.noise[start:]
        for j in range(x.size):
            x[j] = (1 - beta) * x[j] + beta * g[j] + alpha * unit[j] * z[j]  # Eq. 8
    if swarm.choices.size:
        for i in range(members):
            move_choices(swarm, swarm.spare[i], g, beta, swarm.points[i])
    confine(swarm.stream, swarm.points, swarm.lower, swarm.upper, swarm.walls)
    return int(members)


@lean_kernel
def update(swarm: Swarm, points: Floats, values: Floats, violations: Floats) -> None:
    """Accept every move, better or not."""
    copy(points, swarm.points)
    copy(values, swarm.values)
    copy(violations, swarm.violations)
    swarm.clock[TICK] += 1
