"""Least-distance problems under linear limits, from which constrained steps are made."""

import numpy as np
from scipy.optimize import nnls

from brainswarm.arrays import Bools, Floats

#: If more walls than this are in the way, variables are fixed on them instead, which is quicker.
MOST_WALLS = 100


def project(
    point: Floats, rows: Floats, limits: Floats, soft: int, give: float = 1e-7
) -> tuple[Floats, Floats] | None:
    """The w nearest to `point` with `rows @ w <= limits`, and its multipliers.

    This is Lawson and Hanson's least-distance programming. The first `soft` rows give way if they
    cannot all hold: a miss of `give` costs as much as a unit of distance.
    """
    norms = np.sqrt(np.einsum("ij,ij->i", rows, rows)) + 1e-100
    rows = rows / norms[:, None]
    limits = limits / norms
    excess = rows @ point - limits
    size = max(excess.max(), 1e-12 * abs(excess).max())
    gives = np.where(np.arange(len(rows)) < soft, give, 1e-10)
    matrix = np.concatenate([-rows.T, np.diag(gives), excess[None] / size])
    last = np.zeros(len(matrix))
    last[-1] = 1
    try:
        weights, residual = nnls(matrix, last, maxiter=30 * len(rows))
    except (RuntimeError, ValueError):  # no convergence, or overflow on the way here
        return None
    if not residual > 0:
        return None
    weights = weights * size / residual**2
    nearest = point - weights @ rows
    active = weights > 0
    if soft and active.any() and residual > 1000 * give:  # win back the digits that were lost
        missed = limits[active] - rows[active] @ nearest
        nearest = nearest + np.linalg.lstsq(rows[active], missed, rcond=1e-10)[0]
    return nearest, weights / norms


def best_step(
    free: Floats,
    root: Floats | None,
    slopes: Floats,
    values: Floats,
    equal: Bools,
    room: tuple[Floats, Floats],
    give: float = 1e-7,
) -> tuple[Floats, Floats] | None:
    """The step d = `root @ w` whose w is nearest to `free`, and the constraints' multipliers.

    `values + slopes @ d` must be <= 0, or 0 where `equal`, and d must lie within `room`. No `root`
    is the identity. Limits join as they get in the way.
    """
    (low, high) = room
    m = len(values)
    n = len(free)
    signed = np.concatenate([slopes, -slopes[equal]])
    limits = np.concatenate([-values, values[equal], high, -low])
    soft = len(signed)
    multipliers = np.zeros(len(limits))
    held = np.zeros(len(limits), dtype=bool)
    step = free if root is None else root @ free
    for _ in range(20):
        broken = (np.concatenate([signed @ step, step, -step]) > limits) & ~held
        if not broken.any():
            break
        held |= broken
        held[:m] |= equal
        held[m:soft] = True
        if held[soft:].sum() > MOST_WALLS:
            step = _on_walls(step.clip(low, high), slopes, values, equal, room)
            break
        up, down = held[soft:].reshape(2, n)
        if root is None:
            walls = np.concatenate([np.flatnonzero(up), np.flatnonzero(down)])
            rows = np.concatenate([signed[held[:soft]], walls[:, None] == np.arange(n)])
            rows[len(rows) - down.sum() :] *= -1
        else:
            rows = np.concatenate([signed[held[:soft]] @ root, root[up], -root[down]])
        if (found := project(free, rows, limits[held], int(held[:soft].sum()), give)) is None:
            return None
        step = found[0] if root is None else root @ found[0]
        multipliers[held] = found[1]
    return step.clip(low, high), _net(multipliers, equal)


def shortest_step(
    slopes: Floats, values: Floats, equal: Bools, low: Floats, high: Floats
) -> Floats:
    """The shortest step that meets linear constraints, or else one that misses them least."""
    norms = np.sqrt(np.einsum("ij,ij->i", slopes, slopes))
    used = norms > 0
    zero = np.zeros(len(low))
    slopes = slopes[used] / norms[used, None]
    values = values[used] / norms[used]
    equal = equal[used]
    enough = 1e-3 * misses(values, equal).max(initial=0.0)
    found = best_step(zero, None, slopes, values, equal, (low, high))
    if found is None or not misses(values + slopes @ found[0], equal).max(initial=0.0) <= enough:
        found = best_step(zero, None, slopes, values, equal, (low, high), give=1e-3)
    return zero if found is None else found[0]


def misses(values: Floats, equal: Bools) -> Floats:
    """By how much each constraint is violated."""
    return np.where(equal, abs(values), np.maximum(values, 0.0))


def _net(multipliers: Floats, equal: Bools) -> Floats:
    """An equality's multiplier is the difference of those of its two sides."""
    net = multipliers[: len(equal)].copy()
    net[equal] -= multipliers[len(equal) : len(equal) + equal.sum()]
    return net


def _on_walls(
    step: Floats, slopes: Floats, values: Floats, equal: Bools, room: tuple[Floats, Floats]
) -> Floats:
    """`step`, mended with the variables that are not on a wall."""
    for _ in range(30):
        left = values + slopes @ step
        loose = (room[0] < step) & (step < room[1])
        active = equal | (left > 0)
        if not (active.any() and loose.any()):
            break
        wanted = step.copy()
        wanted[loose] -= np.linalg.lstsq(slopes[active][:, loose], left[active], rcond=1e-10)[0]
        step = wanted.clip(*room)
        if (step == wanted).all() and not (values + slopes @ step > 0)[~active].any():
            break
    return step
