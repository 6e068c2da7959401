"""What easing an active limit or bound would gain: its Lagrange multiplier.

At an optimum the goal's slopes are balanced by those of the active limits (Karush, Kuhn and
Tucker). The weights of that balance are found by non-negative least squares, for each draw of
the slopes. If no balance is found, the design is no optimum and the multipliers mean nothing.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import nnls

from brainswarm.arrays import Floats
from brainswarm.report.evidence.limits import NEAR_LIMIT, Limit
from brainswarm.report.evidence.local_models import DRAWS, LocalModel, agreed, ordered_axes
from brainswarm.report.findings import Findings

#: The share of the goal's slopes that may be left unbalanced.
UNBALANCED = 0.1
#: A gain is none if easing by a whole limit would gain less than this share of the goal.
NEGLIGIBLE = 1e-2
#: A model whose rows lie in a slab thinner than this share cannot know the slopes across it.
THIN = 0.05
#: The most limits and bounds that are weighed against each other.
MOST_ACTIVE = 60
#: Entries of a sweep within this share of the goal are all its worst.
TIED = 1e-3
_DIFFERENCE = 0.01
# Beside slopes of length 1: the weight of the equation that makes the terms' shares sum to 1, and
# that of the pull of one multiplier toward 0.
_FIRM = 10.0
_GENTLE = 0.03


def multipliers(
    found: Findings, models: Sequence[LocalModel], limits: Sequence[Limit]
) -> dict[str | int, float | None]:
    """The gain for each unit of easing, or None if the evaluations cannot tell.

    The keys are the texts of the active limits, and the continuous variables that are on a bound.
    An equality is eased by raising its column's target, so its gain may be negative.
    """
    active = [limit for limit in limits if limit.state == "active"]
    bounds = {v: s for v, s in found.on_bounds().items() if v not in found.space.discrete}
    sizes: dict[str | int, float] = {limit.text: abs(limit.limit) or limit.size for limit in active}
    sizes |= {variable: size_of_bound(found, variable) for variable in bounds}
    answers: list[Floats] = []
    if 0 < len(sizes) <= MOST_ACTIVE and all(limit.state != "violated" for limit in limits):
        each = (_draws(found, model, active, bounds) for model in models)
        answers = [draws for draws in each if draws is not None]
    return {
        key: agreed(
            [draws[:, i] for draws in answers], NEGLIGIBLE * found.size / (size or math.inf)
        )
        for i, (key, size) in enumerate(sizes.items())
    }


def size_of_bound(found: Findings, variable: int) -> float:
    assert found.point is not None
    value = abs(found.point[variable])
    width = (found.space.high - found.space.low)[variable]
    return float(value if value > 1e-6 * width or found.logs[variable] else width)


def _draws(
    found: Findings, model: LocalModel, active: Sequence[Limit], bounds: dict[int, str]
) -> Floats | None:
    """The multipliers by draw and limit, or None if this model finds no balance."""
    assert found.point is not None and found.best_row is not None
    axes = ordered_axes(found)
    moving = np.flatnonzero(~np.isin(axes, found.space.discrete))
    free = moving[~np.isin(axes[moving], list(bounds))]
    if not moving.size or (model.reach_alone < THIN * model.reach)[free].any():
        return None
    # Slopes are by central differences, and in units of how far the model's rows are spread.
    lengths = model.spread[moving]
    steps = np.eye(len(axes))[moving] * lengths[:, None] * _DIFFERENCE
    draws = model.draw(np.vstack([steps, -steps]), smooth=True)
    terms = _slopes(draws.terms)[:, :, model.terms >= -TIED * found.size]
    slopes = _slopes(draws.constraints)

    normals = []  # a column for each entry of a limit
    owners = []  # how each of those counts toward each multiplier
    count = len(active) + len(bounds)
    measured = found.constraints[found.best_row, model.columns]
    for i, limit in enumerate(active):
        near = np.isin(model.columns, limit.columns) & (measured >= -NEAR_LIMIT * limit.size)
        for sign in (1, -1)[: 1 + limit.equality]:
            normals.append(sign * slopes[:, :, near])
            owners += [sign * np.eye(count)[i]] * int(near.sum())
    for i, (variable, side) in enumerate(bounds.items(), len(active)):
        low = found.space.low[variable]
        high = found.space.high[variable]
        width = found.point[variable] * np.log(high / low) if found.logs[variable] else high - low
        normal = (axes[moving] == variable) * lengths * width * (1 if side == "upper" else -1)
        normals.append(np.broadcast_to(normal[:, None], (DRAWS, len(moving), 1)))
        owners.append(np.eye(count)[i])
    if not owners:
        return None
    shares = np.array(owners)
    pairs = zip(terms, np.concatenate(normals, axis=2), strict=True)
    weights, left = zip(*(_balance(*pair, shares) for pair in pairs), strict=True)
    if np.median(left) > UNBALANCED:
        return None
    # A limit that the model leaves out, because it never changed, has no answer.
    return np.where(shares.any(axis=0), weights, np.inf)


def _slopes(draws: Floats) -> Floats:
    """From draws at steps up and then at steps down."""
    up, down = np.split(draws, 2, axis=1)
    return (up - down) / (2 * _DIFFERENCE)


def _balance(terms: Floats, normals: Floats, shares: Floats) -> tuple[Floats, float]:
    """The multipliers, and the share of the slopes that is left over.

    The goal's slopes are a mean of those of its worst `terms`. Where two limits could stand in for
    each other, easing only one gains nothing; so each gets the least weight that it can have.
    """
    unit = np.linalg.norm(terms, axis=0).mean() + 1e-300
    lengths = np.linalg.norm(normals, axis=0) + 1e-300
    count = terms.shape[1]
    sums_to_one = _FIRM * np.append(np.ones(count), 0 * lengths)
    matrix = np.vstack([np.hstack([terms / unit, normals / lengths]), sums_to_one, 0 * sums_to_one])
    target = np.zeros(len(matrix))
    target[-2] = _FIRM
    least = []
    left = math.inf
    for share in shares.T:
        matrix[-1, count:] = _GENTLE * abs(share)
        try:
            weights = nnls(matrix, target)[0]
        except (RuntimeError, ValueError):  # it did not converge, or the slopes overflowed
            return np.full(shares.shape[1], np.inf), math.inf
        least.append(weights[count:] * unit / lengths @ share)
        left = min(left, float(np.linalg.norm(matrix[:-2] @ weights)))
    return np.array(least), left
