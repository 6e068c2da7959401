"""The errors that a model would make at new points all over the box.

Leaving out one row at a time flatters a model whose rows crowd, as those of a search do: the row's
neighbours give it away. So each of some uniform points is stood in for by its nearest row, and that
row is predicted without all rows that are nearer to it than the point is (after the matching of
nearest-neighbour distances by Milà et al. 2022). With evenly spread rows this is leave-one-out.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from brainswarm.arrays import Floats, Ints
from brainswarm.models.kernel import Kernel
from brainswarm.models.process import Posterior, Process

#: A row tells about this share of a range on each side of it; and the values tried in a range.
NEAR = 0.25
GRID = 16


class Trials(NamedTuple):
    """The rows to predict, the share of the box that each stands for, and the rows to withhold."""

    rows: Ints
    shares: Floats
    withheld: list[Ints]


def trials_for(inputs: Floats, uniform: Floats) -> Trials:
    distances = cdist(uniform, inputs)
    nearest = distances.argmin(axis=1)
    gaps = distances.min(axis=1)
    rows, counts = np.unique(nearest, return_counts=True)
    radii = [np.median(gaps[nearest == row]) for row in rows]
    apart = cdist(inputs[rows], inputs)
    withheld = [np.flatnonzero(each <= radius) for each, radius in zip(apart, radii, strict=True)]
    return Trials(rows, counts / len(uniform), withheld)


def held_out(
    kernel: Kernel, inputs: Floats, outputs: Floats, trials: Trials, chosen: Ints
) -> tuple[Floats, Floats]:
    """The predictions and their standard deviations, by chosen trial and output.

    Rows S differ from what the others predict by ((K⁻¹)_SS)⁻¹ (K⁻¹ y)_S, so one K serves for all.
    """
    level = outputs.mean(axis=0)
    process = Process(kernel, inputs - inputs.mean(axis=0))
    posterior = Posterior(process, outputs - level)
    means = []
    deviations = []
    for trial in chosen:
        row = trials.rows[trial]
        withheld = trials.withheld[trial]
        # With the row last, the triangle's corner gives its part of the inverse.
        columns = process.whiten[:, [*withheld[withheld != row], row]]
        basis, triangle = np.linalg.qr(columns)
        deviation = 1 / triangle[-1, -1]
        means.append(outputs[row] - deviation * basis[:, -1] @ posterior.white)
        deviations.append(abs(deviation) * np.sqrt(posterior.variances))
    return np.array(means), np.array(deviations)


def crowding(inputs: Floats, uniform: Floats, owners: Ints) -> float:
    """How much more of the plane of two variables is far from all rows than with even ones.

    No validation can see what happens where no row is. A search that keeps one variable on its
    bound may never show that another one matters.
    """
    even = uniform[: len(inputs)]
    return float((_unvisited(inputs, uniform, owners) - _unvisited(even, uniform, owners)).max())


def _unvisited(inputs: Floats, uniform: Floats, owners: Ints) -> Floats:
    """For each pair of variables, the share of a grid in their plane that has no row near it."""
    variables = owners.max() + 1
    near = np.vstack(
        [
            cdist(uniform[:GRID, owners == i], inputs[:, owners == i], "chebyshev") <= NEAR
            for i in range(variables)
        ]
    ).astype(np.float32)
    empty = (near @ near.T == 0).reshape(variables, GRID, variables, GRID)
    shares: Floats = empty.mean(axis=(1, 3))
    np.fill_diagonal(shares, np.mean(~near.any(axis=1).reshape(variables, GRID), axis=1))
    return shares
