"""Sobol's indices, from two samples A and B, and A with one variable from B (called AB).

    first = mean(f(B) (f(AB) - f(A))) / variance    (Saltelli et al. 2010, Eq. b of Table 2)
    total = mean((f(AB) - f(A))²) / 2 / variance    (Jansen 1999)

The first index is the share of the variance that a variable explains alone. The total one adds all
that it explains together with others.
"""

from collections.abc import Callable

import numpy as np

from brainswarm.arrays import Floats, Ints


def indices(function: Callable[[Floats], Floats], a: Floats, b: Floats, owners: Ints) -> Floats:
    """By kind (first, total), variable, the function's leading axes and its outputs.

    `function` maps (points, features) to (..., points, outputs). `owners` has each feature's
    variable.
    """
    at_a = function(a)
    at_b = function(b)
    both = np.concatenate([at_a, at_b], axis=-2)
    variance = both.var(axis=-2)
    at_b = at_b - both.mean(axis=-2, keepdims=True)  # or an offset would add to the error
    first = []
    total = []
    for variable in range(owners.max() + 1):
        change = function(np.where(owners == variable, b, a)) - at_a
        first.append((at_b * change).mean(axis=-2))
        total.append(np.square(change).mean(axis=-2) / 2)
    shares: Floats = np.array([first, total]) / np.where(variance > 0, variance, np.inf)
    return shares
