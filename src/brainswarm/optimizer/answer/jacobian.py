"""The Jacobian of a fit's residuals at its best point, from evaluations that lie around it.

It is a weighted linear regression. Very near points show only rounding or noise, and far ones show
curvature, so the weights' radius is the one with the least error by the jackknife. That error also
says whether the evaluations can tell the Jacobian at all.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial import distance

from brainswarm.arrays import Floats, Ints

#: A variable's scale is at least this share of the largest, over their ranges.
LEAST_SCALE = 1e-4
#: A radius whose squared relative error is below this is good enough; the widest such is taken.
ENOUGH = 1e-4


class Jacobian(NamedTuple):
    """Slopes for steps that are multiplied by `scale`, which gives columns a norm of about 1.

    The residuals may have been rotated into fewer dimensions; their inner products are kept.
    """

    scale: Floats
    slopes: Floats  # (residuals, variables)
    residuals: Floats  # at the best point
    error: Floats  # the slopes along a unit vector v are wrong by about |error @ v|
    normals: Floats  # (constraints, variables): the slopes of the constraints
    #: The scaled distance of the nearest points, and by how much the regression misses them.
    nearest: float
    misfit: float


def estimate(
    steps: Floats,
    width: Floats,
    residuals: Callable[[Ints], Floats],
    constraints: Floats,
) -> Jacobian | None:
    """The Jacobian at row 0 of `steps`, the offsets from the best point; None if they are too few.

    `residuals` gives those of some rows. `constraints` has a row for each step.
    """
    scale, found = 1 / width, None
    for first in True, False, False:
        rows = _spread(steps * scale)
        if len(rows) < len(width) + 2:
            return None
        changes, centre = _changes(residuals(rows))
        sizes = np.linalg.norm(changes, axis=1)
        if not sizes.any():
            return None
        if first:
            lengths = np.linalg.norm(steps[rows] * scale, axis=1)[sizes > 0].clip(1e-300)
            nearest_rows = np.argsort(lengths)[: len(width) + 1]
            scale = scale * np.median((sizes[sizes > 0] / lengths)[nearest_rows])
        limits = constraints[rows] - constraints[0]
        better = _best_radius(steps[rows] * scale, changes, limits)
        if better is None:
            break
        slopes, error, normals, nearest, misfit = better
        # Marquardt's scaling: distance is measured by the change that each variable makes.
        reach = np.hypot(np.linalg.norm(slopes, axis=0), np.linalg.norm(error, axis=0))
        reach = reach * scale * width
        if not 0 < reach.max() < np.inf:
            break
        ratio = scale * width / np.maximum(reach, LEAST_SCALE * reach.max())
        scale, slopes, error = scale / ratio, slopes * ratio, error * ratio
        found = Jacobian(scale, slopes, centre, error, normals * ratio, nearest, misfit)
    return found


def relative_errors(jacobian: Jacobian) -> tuple[Floats, Floats]:
    """Unit directions, as columns, and the error of the slopes along each over their size."""
    slopes, error = jacobian.slopes, jacobian.error
    inverse = np.linalg.inv(root(slopes, error, 1e-14 * np.eye(error.shape[1])))
    directions = (
        inverse @ np.linalg.svd(slopes @ inverse, full_matrices=len(slopes) < slopes.shape[1])[2].T
    )
    directions /= np.linalg.norm(directions, axis=0)
    sizes, errors = (np.linalg.norm(m @ directions, axis=0) for m in (slopes, error))
    return directions, np.maximum(errors, 1e-13) / np.maximum(sizes, 1e-300)


def root(*blocks: Floats) -> Floats:
    """A triangle R for which R.T @ R is the sum of B.T @ B over the blocks."""
    return np.asarray(np.linalg.qr(np.vstack(blocks), mode="r"))


def _spread(steps: Floats) -> Ints:
    """Row 0, and from each decade of distance the rows that differ most.

    Rows that nearly coincide would vouch for each other in the jackknife, so only one is taken.
    """
    size, lengths = steps.shape[1], np.linalg.norm(steps, axis=1)
    decades = np.floor(np.log10(np.maximum(lengths / max(lengths.max(), 1e-300), 1e-300)))
    chosen = [0]
    for decade in np.unique(decades[(lengths > 0) & (decades > -16)]):
        rows = np.flatnonzero((decades == decade) & (lengths > 0))[-50 * size :]
        units = steps[rows] / lengths[rows, None]
        spanning = linalg.qr(units.T, mode="r", pivoting=True)[1][:size]
        gaps = distance.cdist(steps[rows], steps[chosen]).min(axis=1) / lengths[rows]
        for turn in range(min(len(rows), 2 * size + 2)):
            pick = spanning[turn] if turn < size else gaps.argmax()
            if gaps[pick] > 0.25:
                chosen.append(rows[pick])
                apart = np.linalg.norm(steps[rows] - steps[rows[pick]], axis=1) / lengths[rows]
                gaps = np.minimum(gaps, apart)
    return np.array(chosen)


def _changes(residuals: Floats) -> tuple[Floats, Floats]:
    """Each row less the first, and the first, in no more dimensions than there are rows."""
    table = (residuals - residuals[0]).clip(-1e100, 1e100)
    table[0] = residuals[0]
    if table.shape[1] > len(table):
        table = root(table.T).T
    centre, table[0] = table[0].copy(), 0
    return table, centre


def _best_radius(
    steps: Floats, changes: Floats, limits: Floats
) -> tuple[Floats, Floats, Floats, float, float] | None:
    """The regression whose slopes have the least relative error."""
    sizes = np.linalg.norm(changes, axis=1)
    distances = np.maximum(np.linalg.norm(steps, axis=1), sizes)
    order = np.argsort(distances, kind="stable")  # heavy rows first keep the QR accurate
    steps, changes, limits, distances = (
        steps[order],
        changes[order],
        limits[order],
        distances[order],
    )
    near = np.flatnonzero(sizes[order])[: steps.shape[1] + 1]
    # Nothing below the least change can be seen: rounded outputs would pass for flat ones.
    radius, best, least = sizes[sizes > 0].min(), None, np.inf
    widest = min(distances[-1], 1e16 * radius)
    for radius in np.geomspace(radius, widest, 1 + int(1.5 * np.log10(widest / radius))):  # noqa: B020
        found = _regress(steps, changes, distances, radius)
        if found is None:
            continue
        influence, misses = found
        error = misses[:, None] * influence.T
        slopes, errors = np.square(influence @ changes).sum(axis=1), np.square(error).sum(axis=0)
        score = float((errors / (slopes + errors + 1e-4 * slopes.max() + 1e-300)).sum())
        if score <= least or (score < ENOUGH and _enough(influence @ changes, error)):
            least, best = min(score, least), (influence, error, misses)
    if best is None:
        return None
    influence, error, misses = best
    nearest, misfit = (float(np.median(column[near])) for column in (distances, misses))
    return (influence @ changes).T, root(error), (influence @ limits).T, nearest, misfit


def _enough(slopes: Floats, error: Floats) -> bool:
    """Whether the error is small in every direction. `slopes` has a row for each variable."""
    inverse = np.linalg.pinv(root(slopes.T, error), rcond=0)
    return bool(np.square(error @ inverse).sum() < ENOUGH)


def _regress(
    steps: Floats, changes: Floats, distances: Floats, radius: float
) -> tuple[Floats, Floats] | None:
    """The map from rows to slopes, and by how much each row is missed when it is left out.

    A row's error is taken to be a constant plus a term in its distance squared, equal at `radius`.
    """
    weights = 1 / (1 + (distances / radius).clip(max=1e75) ** 2)
    design = np.column_stack([np.ones(len(steps)), steps / radius])
    q, r = np.linalg.qr(design * weights[:, None])
    if not np.abs(r.diagonal()).min() > 1e-14 * np.abs(r.diagonal()).max():
        return None
    weighted = changes * weights[:, None]
    misses = np.linalg.norm(weighted - q @ (q.T @ weighted), axis=1) / weights
    # A row that no other can check counts as wholly wrong.
    free = 1 - np.square(q).sum(axis=1)
    misses = np.where(free > 1e-10, misses / free.clip(1e-10), np.maximum(distances, radius))
    return linalg.solve_triangular(r, q.T * weights)[1:] / radius, misses
