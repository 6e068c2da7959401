"""The constraints near a point, as linear functions that measure distance.

Nothing here is measured against the box, which may be far too wide. A variable's scale is the move
that would change some function by as much as its own terms, and a constraint's miss is the scaled
distance to where it holds. So both follow the point through any number of decades.
"""

import numpy as np

from brainswarm.arrays import Bools, Floats
from brainswarm.methods.auto.descent.slopes import Slopes
from brainswarm.methods.base import Scored
from brainswarm.methods.projection import misses

#: Steps aim this far inside an inequality, so that they end on the feasible side of it.
MARGIN = 1e-13


def kinds(row: Floats, equalities: int) -> Bools:
    """Which of the distinct constraints of a row of scores are equalities.

    With `constraint_tol` the two sides of an equality differ, and are a band of two inequalities.
    """
    sides = row[len(row) - 2 * equalities :].reshape(2, equalities)
    count = equalities * bool((sides[0] == -sides[1]).all())
    return np.arange(len(row) - count) >= len(row) - 2 * count


def natural_scales(slopes: Floats, x: Floats, values: Floats) -> Floats:
    """For each variable, the least move that changes a function by the size of its terms.

    That size is |value| + sum |x_i slope_i|. It is infinite for a variable with no effect.
    """
    sizes = (abs(slopes) @ abs(x) + abs(values))[:, None]
    scales: Floats = np.fmin.reduce(
        np.where(sizes > 0, sizes / abs(slopes), np.inf), initial=np.inf
    )
    return scales


class Linearization:
    """`values(scored) + rows @ step` for a step in scales. Barred directions are equalities."""

    def __init__(self, slopes: Slopes, x: Floats, scale: Floats, equal: Bools) -> None:
        jacobian = slopes.rows[1:]
        rows = jacobian * scale
        barred = slopes.barred * scale
        norms = np.linalg.norm(rows, axis=1)
        #: Turns each constraint into a distance; 0 for one that has no slope.
        self.weights = np.where(norms > 0, 1 / norms, 0.0)
        sizes = 1 + abs(jacobian) @ abs(x) * self.weights
        self._margins = np.where(equal | (self.weights == 0), 0.0, MARGIN * sizes)
        barred /= np.linalg.norm(barred, axis=1, keepdims=True)
        self.rows = np.nan_to_num(np.vstack([rows * self.weights[:, None], barred]))
        self.equal = np.append(equal, np.ones(len(barred), dtype=bool))

    def values(self, scored: Scored) -> Floats:
        """For each row of `scored`, the constraints as signed distances."""
        values = np.zeros((len(scored.values), len(self.rows)))
        count = len(self.weights)
        values[:, :count] = scored.constraints[:, :count] * self.weights + self._margins
        return values

    def misses(self, values: Floats) -> Floats:
        """For each row of `values`, how far the constraints are from holding."""
        lengths: Floats = np.sqrt((misses(values, self.equal) ** 2).sum(axis=-1))
        return lengths

    def miss(self, values: Floats, step: Floats | None = None) -> float:
        """The same for one row, or what is expected of it after a step."""
        return float(self.misses(values if step is None else values + self.rows @ step))
