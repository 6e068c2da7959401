"""Planes between the evaluations that failed and those that did not.

A simulator often fails beyond some edge. A plane there acts as one more inequality, so a design
keeps its distance from it, and units that are placed on it narrow it down as bisection would.
Failures that no plane separates are taken to be chance.
"""

import numpy as np
from scipy.optimize import nnls

from brainswarm.arrays import Floats

#: Failures are split between two planes only if each has so many. Fewer are often chance.
LEAST_FOR_A_SIDE = 3


def planes(good: Floats, failed: Floats) -> Floats:
    """A row for each plane: slopes of length 1, and then a level. A failure lies above 0."""
    none = np.empty((0, good.shape[1] + 1))
    if not (len(good) and len(failed)):
        return none
    if (plane := _widest(good, failed)) is not None:
        return plane[None]
    offsets = failed - good.mean(axis=0)
    directions = [np.linalg.svd(offsets, full_matrices=False)[2][0], *np.eye(good.shape[1])]
    for direction in directions:
        sides = [failed[offsets @ direction > 0], failed[offsets @ direction <= 0]]
        if min(map(len, sides)) >= LEAST_FOR_A_SIDE:
            found = [plane for side in sides if (plane := _widest(good, side)) is not None]
            if len(found) == 2:
                return np.array(found)
    return none


def _widest(good: Floats, failed: Floats) -> Floats | None:
    """The plane of the widest margin, if one separates them.

    It halves the shortest line between their convex hulls (Bennett and Bredensteiner 2000).
    """
    points = np.concatenate([-good, failed])
    is_failed = np.arange(len(points)) >= len(good)
    weight = 100 * abs(points).max()  # of the two rows that make each set's shares sum to 1
    matrix = np.vstack([points.T, weight * is_failed, weight * ~is_failed])
    wanted = np.append(np.zeros(points.shape[1]), [weight, weight])
    try:
        line = nnls(matrix, wanted)[0] @ points
    except RuntimeError:  # too many iterations, as when the hulls overlap
        return None
    last_good, first_failed = (good @ line).max(), (failed @ line).min()
    if first_failed <= last_good:
        return None
    plane: Floats = np.append(line, -(last_good + first_failed) / 2) / np.linalg.norm(line)
    return plane
