"""Slopes of the objective and the constraints, also where probes fail or are moved.

At the edge of the feasible set an objective may have no value, and `keep_feasible` moves a probe
back inside. So slopes are fitted to the moves that were really made.
"""

from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Bools, Floats
from brainswarm.methods.auto.context import Context, Steps
from brainswarm.methods.base import Scored, join

#: Scores replace a constraint that could not be computed by this.
MISSING = 1e100


class Slopes(NamedTuple):
    """For each continuous coordinate, a column."""

    rows: Floats  # the objective, then each column of the scores' constraints
    barred: Floats  # directions in which no probe could move, as across a kept equality


def measure(context: Context, here: Scored, spacing: Floats, central: bool) -> Steps[Slopes]:
    """Differences over `spacing`. A slope that cannot be measured is 0."""
    axes = context.continuous
    x, lower, upper = here.points[0, axes], context.box.lower[axes], context.box.upper[axes]
    spacing = np.minimum(np.maximum(spacing, 1e-13 * abs(x)), (upper - lower) / 4)
    spacing = np.where(x + spacing <= upper, spacing, -spacing)
    two_sided = (lower <= x - spacing) & (x - spacing <= upper)
    forward, valued = np.eye(len(x)), np.isfinite(here.values.item(0))

    def probe(moves: Floats) -> Steps[Scored]:
        points = here.points.repeat(len(moves), axis=0)
        points[:, axes] += moves * spacing
        return (yield "descent", context.clip(points))

    def failed(scored: Scored) -> Bools:
        missing = (scored.constraints >= MISSING).any(axis=1)
        return np.asarray(missing | (np.isinf(scored.values) & valued))

    parts = [(yield from probe(np.vstack([forward, -forward[two_sided]]) if central else forward))]
    first = parts[0].take(slice(len(x)))
    moved = abs((first.points[:, axes] - x) / spacing - forward).max(axis=1) > 0.01
    lost, has_edges = failed(first), here.constraints.shape[1] > 2 * context.history.equalities
    if (again := (lost | (moved & has_edges)) & two_sided).any():
        if central:
            back = parts[0].take(len(x) + np.flatnonzero(again[two_sided]))
        else:
            parts.append(back := (yield from probe(-forward[again])))
        inward = np.zeros(len(x))
        inward[again] = -4.0 * ~failed(back)
        lost[again] &= failed(back)
        if lost.any() and inward.any():  # in a corner, a variable can only move with others
            parts.append((yield from probe(forward[lost] + inward)))

    scored = join(parts)
    moves = (scored.points[:, axes] - x) / spacing
    rises = np.column_stack([scored.values - here.values, scored.constraints - here.constraints])
    groups = np.isfinite(rises[:, 0]), (abs(scored.constraints) < MISSING).any(axis=1)
    rises[~(abs(rises) < np.where(np.arange(rises.shape[1]), MISSING / 2, np.inf))] = 0.0
    rows = np.vstack(
        [_fit(moves[groups[0]], rises[groups[0], :1]), _fit(moves[groups[1]], rises[groups[1], 1:])]
    )
    barred = forward[:0]
    if moved.any():
        _, sizes, directions = np.linalg.svd(moves, full_matrices=False)
        barred = directions[sizes < 1e-4]
    return Slopes(np.nan_to_num(rows / spacing), barred / spacing)


def _fit(moves: Floats, rises: Floats) -> Floats:
    """The least-squares slopes, a row for each column of `rises`."""
    if ((moves != 0).sum(axis=1) <= 1).all():
        slopes = rises.T @ moves / np.maximum((moves**2).sum(axis=0), 1e-8)
    else:
        left, sizes, right = np.linalg.svd(moves, full_matrices=False)
        slopes = (rises.T @ left * np.where(sizes < 1e-4, 0.0, 1 / sizes)) @ right
    return np.where(np.isfinite(slopes), slopes, 0.0)
