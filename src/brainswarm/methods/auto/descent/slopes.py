"""Slopes of the objective and the constraints by finite differences, never outside the box.

At the edge of the feasible set an objective may have no value, and `keep_feasible` moves a probe
back inside. So slopes are fitted to the moves that were really made.
"""

from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Bools, Floats
from brainswarm.methods.auto.context import Context, Steps
from brainswarm.methods.base import Scored, join

#: The relative error that is assumed in a value, and the usual spacing, which is about its root.
NOISE = 1e-15
SPACING = 1e-8
#: Central differences have a smaller error of truncation, so they can be this much wider.
CENTRAL = 30
#: Forward differences of rough outputs are biased, so they serve only for this many gradients.
ROUGH_FORWARD = 8
#: Each setback divides their spacing by this; chosen on BBOB with rounded and noisy values.
NARROWING = 8
#: A probe that fails is tried again at these multiples of its offset.
RETRIES = (-1.0, 0.6, -0.6)
#: Scores replace a constraint that could not be computed by this.
MISSING = 1e100


class Slopes(NamedTuple):
    """For each continuous coordinate, a column."""

    rows: Floats  # the objective, then each column of the scores' constraints
    barred: Floats  # directions in which no probe could move, as across a kept equality


class Differences:
    """Measures the slopes for one descent.

    A central difference also gives the second derivatives, which then take the leading error out
    of the cheaper forward differences that follow.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        #: The spacing that rounded or noisy outputs need; 0 if they are exact.
        self.rough = context.roughness
        self._age = 0
        self._bends: Floats | None = None

    def sharpen(self) -> None:
        """If central differences of rough outputs mislead, narrow them (implicit filtering)."""
        if self._age > ROUGH_FORWARD:
            self.rough /= NARROWING

    def measure(
        self, here: Scored, scale: Floats, spacing: Floats | float, central: bool
    ) -> Steps[Slopes]:
        """`spacing` is in units of `scale`, for forward differences. An unknown slope is 0."""
        axes = self._context.continuous
        x = here.points[0, axes]
        lower = self._context.box.lower[axes]
        upper = self._context.box.upper[axes]
        self._age += 1
        central = central or (self.rough > 0 and self._age > ROUGH_FORWARD)
        step = scale * (self.rough or spacing * (CENTRAL if central else 1))
        step = np.minimum(np.maximum(step, 1e-13 * abs(x)), (upper - lower) / 4)
        step = np.where(x + step <= upper, step, -step)
        offsets = np.diag(step)
        if central:
            two_sided = (lower <= x - step) & (x - step <= upper)
            offsets = np.vstack([offsets, np.diag(np.where(two_sided, -step, 2 * step))])
        scored, moved = yield from self._probe(here, offsets)

        offsets = scored.points[:, axes] - x
        rises = np.column_stack(
            [scored.values - here.values, scored.constraints - here.constraints]
        )
        rises[:, 1:][abs(rises[:, 1:]) > MISSING / 2] = np.nan
        if central:
            runs = offsets[: 2 * len(x)].reshape(2, len(x), -1).diagonal(0, 1, 2)[:, :, None]
            quotients = rises[: 2 * len(x)].reshape(2, len(x), -1) / runs
            bends = (quotients[0] - quotients[1]) / (runs[0] - runs[1])
            self._bends = None if moved else np.where(np.isfinite(bends), bends, 0.0)
        if self._bends is not None:
            rises -= offsets**2 @ self._bends
        moves = offsets / step
        slopes = _fit(moves, rises[:, :1])
        if self._context.constrained:
            slopes = np.vstack([slopes, _fit(moves, rises[:, 1:])])
        barred = moves[:0]
        if moved:
            _, sizes, directions = np.linalg.svd(moves, full_matrices=False)
            barred = directions[sizes < 1e-4]
        return Slopes(slopes / step, barred / step)

    def _probe(self, here: Scored, offsets: Floats) -> Steps[tuple[Scored, bool]]:
        """The scores at these offsets and then of any retries, and whether any probe was moved."""
        context = self._context
        axes = context.continuous

        def ask(offsets: Floats) -> tuple[str, Floats]:
            points = here.points.repeat(len(offsets), axis=0)
            points[:, axes] += offsets
            return "descent", context.clip(points)

        def failed(scored: Scored) -> Bools:
            lost = np.isinf(scored.values) & np.isfinite(here.values)
            return np.asarray(lost | (scored.constraints >= MISSING).any(axis=1))

        request = ask(offsets)
        parts = [(yield request)]
        again = failed(parts[0])
        moved = False
        if context.constrained:
            shifts = (parts[0].points - request[1])[:, axes] / offsets[: len(axes)].diagonal()
            shifted = abs(shifts).max(axis=1) > 0.01
            moved = bool(shifted.any())
            again |= shifted & (here.constraints.shape[1] > 2 * context.history.equalities)
        inward = np.zeros(len(axes))
        for factor in RETRIES:
            if not len(offsets := offsets[again]):
                break
            parts.append((yield ask(factor * offsets + inward)))
            again = failed(parts[-1])
            if context.constrained and not inward.any():
                # In a corner of the feasible set, a variable can only move with others.
                inward = 4 * factor * offsets[~again].sum(axis=0)
        return join(parts), moved


def _fit(moves: Floats, rises: Floats) -> Floats:
    """The least-squares slopes, a row for each column of `rises`. Unknown rises count as none."""
    if not (known := np.isfinite(rises)).all():
        usable = known.any(axis=1)
        moves = moves[usable]
        rises = np.where(known, rises, 0.0)[usable]
    if np.count_nonzero(moves, axis=1).max(initial=0) <= 1:
        slopes = rises.T @ moves / np.maximum(np.einsum("ij,ij->j", moves, moves), 1e-8)
    else:
        left, sizes, right = np.linalg.svd(moves, full_matrices=False)
        slopes = (rises.T @ left * np.where(sizes < 1e-4, 0.0, 1 / sizes)) @ right
    return np.where(np.isfinite(slopes), slopes, 0.0)
