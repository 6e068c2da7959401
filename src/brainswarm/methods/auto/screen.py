"""Choosing among ideas before they are paid for, by a Gaussian process of the ranks seen so far.

Ranks, not values, so that the objective's units, cliffs and failures do not matter.
"""

import numpy as np

from brainswarm.arrays import Floats, Ints

# Both were chosen on CEC 2017 and the applications.
#: The squared length of the kernel, in variances of the points, summed over the variables.
BREADTH = 4.0
#: The noise of a rank. It also keeps the system solvable when points coincide.
NUGGET = 1e-3


def most_promising(ranked: Floats, ideas: Floats, scale: Floats) -> Ints:
    """For each member, which of `ideas[:, member]` to try. `ranked` has points, best first.

    Far from all of them the model expects the best rank, so that bold ideas get their turn.
    """
    count, n = ranked.shape
    centre = ranked.mean(axis=0)
    scale = scale / (((ranked - centre) * scale).std(axis=0) + 1e-100) / np.sqrt(BREADTH * n)
    points = (np.concatenate([ranked, ideas.reshape(-1, n)]) - centre) * scale
    squares = np.einsum("ij,ij->i", points, points)
    exponents = 2 * points @ points[:count].T - squares[:count] - squares[:, None]
    likeness = np.exp(np.minimum(exponents, 0, out=exponents), out=exponents)
    weights = np.linalg.solve(likeness[:count] + NUGGET * np.eye(count), np.arange(count))
    picks: Ints = (likeness[count:] @ weights).reshape(len(ideas), -1).argmin(axis=0)
    return picks
