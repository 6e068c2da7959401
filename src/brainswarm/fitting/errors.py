"""The standard errors and correlations of a fit: s² (JᵀJ)⁻¹, with the s of `scatter.py`.

A variable that the data do not determine gets infinity. One that is held, by a bound, a
constraint or its being discrete, gets NaN, and the others' errors are for it held there.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, optimize

from brainswarm.arrays import Bools, Floats, Ints
from brainswarm.fitting import jacobian, remarks
from brainswarm.fitting.scatter import Scatter
from brainswarm.losses import LOSSES
from brainswarm.outcome import SumOfSquares, terms_from
from brainswarm.space import Space
from brainswarm.space.variables import label

MAX_VARIABLES = 200
#: A discrete variable with at least this many values is treated as a continuous one.
FINE = 200
#: The relative error of the slopes along a direction: good enough, and too large to use.
SETTLED, USABLE = 0.03, 0.3
#: Slopes that are lost in an error this small, beside columns of norm 1, are taken to be 0.
FLAT = 0.02
#: A model is linear if a plane misses its residuals by less than this share of their change.
_LINEAR = 1e-3
#: Residuals below this share of their change over the box are rounding errors, and not data.
_EXACT = 1e-7
_OUTLIER_WEIGHT = 1e-3
_LOST_IN_THE_LOSS = 1e6  # a larger residual cannot be restored from its arctan


def varied(space: Space) -> Bools:
    """The coordinates in which a fit has slopes."""
    box = space.box
    return np.asarray(~box.choice & (FINE * box.grain <= box.upper - box.lower))


def no_errors(space: Space) -> tuple[dict[str, Any], str]:
    """The fields of a fit that has no residuals at its best point."""
    size = len(space)
    return _fields(space, np.full(size, np.nan), np.full((size, size), np.nan)), ""


def _fields(space: Space, x_error: Floats, correlation: Floats) -> dict[str, Any]:
    return {"x_error": like_x(space, x_error), "correlation": correlation}


def like_x(space: Space, values: Floats) -> Floats | dict[str, float]:
    """A number for each variable, as an array or by their names."""
    return values if space.names is None else dict(zip(space.names, values.tolist(), strict=True))


def _averaged(repeats: list[Floats], kind: str) -> tuple[SumOfSquares, float]:
    """The terms of the mean residuals, and the norm of the noise in those of one evaluation."""
    terms = terms_from(kind, repeats[0])
    assert isinstance(terms, SumOfSquares)
    if len(repeats) == 1:
        return terms, 0.0
    loss = LOSSES[terms._loss]
    residuals = loss.restore(np.array(repeats)).clip(-1e100, 1e100)
    terms._terms = loss.soften(residuals.mean(axis=0))
    return terms, math.sqrt((residuals - residuals[0]).var(axis=0, ddof=1).sum())


def _is_linear(points: Floats, residuals: Floats) -> bool:
    """Whether one plane in the user's units fits the residuals at all points, near and far."""
    steps = points - points[0]
    changes = residuals - residuals[0]
    steps = steps / np.abs(steps).max(axis=0).clip(1e-300)
    misses = changes - steps @ np.linalg.lstsq(steps, changes, rcond=None)[0]
    return bool(np.linalg.norm(misses) <= _LINEAR * np.linalg.norm(changes))


def _left_for_free(found: jacobian.Jacobian, normals: Floats, equal: Bools) -> Bools:
    """Which limits x can move away from with no change in the residuals. They decide nothing."""
    directions, relative = jacobian.relative_errors(found)
    rates = normals @ np.linalg.qr(directions[:, relative > USABLE])[0]
    if not rates.size:
        return np.zeros(len(normals), dtype=bool)
    kept = np.vstack([rates, -rates[equal]])
    inward = optimize.linprog(rates.sum(axis=0), kept, np.full(len(kept), FLAT), bounds=(-1, 1))
    return np.asarray(rates @ inward.x < -5 * FLAT)


class FitErrors:
    """What some evaluations say about the errors at the first of them.

    `terms` has those of each evaluation's `SumOfSquares`, which is of this `kind`. `constraints`
    has a row for each point, and holds when <= 0: the inequalities, then the `equalities` as h,
    then as -h. If the fit is `noisy`, the evaluations at the first point are averaged.
    """

    def __init__(
        self,
        space: Space,
        points: Floats,
        terms: Sequence[Floats],
        kind: str,
        constraints: Floats,
        equalities: int = 0,
        noisy: bool = False,
    ) -> None:
        self._space = space
        self._point = points[0]
        self._axes = varied(space)
        self._equalities = equalities
        self._limits = constraints[0, : constraints.shape[1] - equalities]
        self._width = (space.box.upper - space.box.lower)[self._axes]
        coordinates = space.encode(points)
        self._centre = coordinates[0]
        steps = coordinates - coordinates[0]
        #: The evaluations that differ from the first only in variables that have slopes.
        self._rows = np.flatnonzero(~steps[:, ~self._axes].any(axis=1))
        self._points = points[self._rows]
        self._terms = [terms[row] for row in self._rows.tolist()]
        repeats = np.flatnonzero(~steps.any(axis=1)).tolist() if noisy else [0]
        centre, self._noise = _averaged([terms[row] for row in repeats], kind)
        counted = centre._terms != 0
        for each in self._terms if not counted.all() else ():
            counted |= each != 0
        #: How the residuals scatter. Its rank is known once the errors are.
        self.scatter = Scatter(centre, counted, len(self._width) - equalities)
        #: The residuals that are bad points, also known once the errors are.
        self.bad_points: list[int] = []
        self._root: Floats | None = None  # of the covariance, for scaled steps
        self._jacobian = None
        if self.possible:
            self._jacobian = jacobian.estimate(
                steps[self._rows][:, self._axes],
                self._width,
                self._as_least_squares,
                constraints[self._rows, : len(self._limits)],
                self._noise,
            )

    def _residuals(self, rows: Ints) -> Floats:
        """Before the loss. Those of the first row are the mean of its repeats."""
        table = self.scatter.loss.restore(np.array([self._terms[row] for row in rows]))
        table[rows == 0] = self.scatter.residuals
        return table.clip(-1e100, 1e100)

    def _as_least_squares(self, rows: Ints) -> Floats:
        """Residuals whose sum of squares has the gradient and the mean curvature of the loss."""
        table = self._residuals(rows)
        if not (scatter := self.scatter).is_robust:
            return table
        weights = np.where(scatter.inliers, 1.0, _OUTLIER_WEIGHT)
        changes = table - scatter.residuals
        changes[:, ~scatter.inliers & (np.abs(scatter.residuals) > _LOST_IN_THE_LOSS)] = 0
        return weights * changes + scatter.psi(scatter.residuals) / scatter.stiffness / weights

    @property
    def possible(self) -> bool:
        """Whether any number of evaluations could give errors."""
        return 0 < len(self._width) <= MAX_VARIABLES and self.scatter.is_known

    @property
    def settled(self) -> bool:
        """Whether more evaluations would add little."""
        if self._jacobian is None:
            return not self.possible
        directions, errors = jacobian.relative_errors(self._jacobian)
        absolute = np.linalg.norm(self._jacobian.error @ directions, axis=0)
        return bool(((errors <= SETTLED) | (absolute < 1e-6)).all())

    def probes(self, attempt: int) -> Floats:
        """Points for the slopes: a step along each axis, and one back along all as a check."""
        box, axes = self._space.box, self._axes
        steps = self._steps(attempt)
        steps = np.clip(steps, np.maximum(1e-11 * self._width, box.grain[axes]), 0.1 * self._width)
        centre, lower, upper = self._centre[axes], box.lower[axes], box.upper[axes]
        moves = np.vstack([np.diag(steps), -0.7 * steps / math.sqrt(len(steps))]) * (-1) ** attempt
        margin = box.grain[axes] / 2
        outside = (centre + moves < lower + margin) | (centre + moves > upper - margin)
        coordinates = np.repeat(self._centre[None], len(moves), axis=0)
        coordinates[:, axes] += np.where(outside, -2 * moves, moves)
        return self._space.decode(coordinates)

    def _steps(self, attempt: int) -> Floats:
        """Those at which curvature and the rounding of outputs should do equal harm."""
        found = self._jacobian
        if found is None:
            return 1e-3 * self._width
        size = np.clip(np.abs(self._centre[self._axes]), 1e-2 * self._width, self._width)
        whole = float(np.median(found.scale * size))  # a change over which slopes change too
        if found.misfit * whole > 100 * found.nearest**2:  # more than curvature would explain
            step = min(2 * math.sqrt(found.misfit * whole), 0.05 * whole) * (1, 2, 0.3)[attempt % 3]
        else:
            step = min(found.nearest / 100, 3e-3 * whole)
        return max(step, 1e-7 * whole) / found.scale

    def report(self) -> tuple[dict[str, Any], str]:
        """The result's `x_error` and `correlation`, and what to say about them."""
        space, size = self._space, len(self._width)
        errors, correlation = np.full(size, np.nan), np.full((size, size), np.nan)
        notes = [self._obstacle()]
        if not notes[0]:
            notes = self._analyse(errors, correlation)
        columns = self._columns(self._axes)
        logs = [getattr(space.variables[i], "log", False) for i in columns]
        x_error, matrix = np.full(len(space), np.nan), np.full((len(space),) * 2, np.nan)
        x_error[columns] = errors * np.where(logs, self._point[columns], 1.0)
        matrix[np.ix_(columns, columns)] = correlation
        if self._root is not None:
            notes += self._remarks(x_error)
        if not self._axes.all():
            notes.append(f"The standard errors leave out the discrete {self._names(~self._axes)}.")
        return _fields(space, x_error, matrix), " ".join(filter(None, notes))

    def errors_of(self, quantity: Callable[[int], Floats]) -> Floats | None:
        """The standard errors of an array that `quantity` gives for each evaluation, by its row.

        None before `report`, or if that gave no errors.
        """
        if self._jacobian is None or self._root is None:
            return None
        table = np.array([quantity(int(row)) for row in self._rows[self._jacobian.rows]])
        slopes = self._jacobian.influence @ (table - table[0])
        return np.asarray(np.linalg.norm(self._root.T @ slopes, axis=0))

    def _remarks(self, x_error: Floats) -> list[str]:
        found, scatter = self._jacobian, self.scatter
        assert found is not None and self._root is not None
        residuals = self._residuals(found.rows)
        size = float(np.linalg.norm(scatter.residuals))
        if size > _EXACT * (found.scale * self._width).max():
            slopes = (found.influence @ (residuals - residuals[0])).T
            self.bad_points = remarks.bad_points(scatter, slopes @ self._root)
        notes = [remarks.about_bad_points(scatter, self.bad_points), remarks.about_scatter(scatter)]
        space = self._space
        is_linear = _is_linear(self._points[found.rows], residuals)
        lopsided = remarks.lopsided(
            self._point, x_error, space.low, space.high, scatter.quantile, is_linear
        )
        if lopsided.any():
            notes.append(
                f"Do not trust the standard error of {self._names(lopsided[space._free])}: the "
                "true interval is likely to be lopsided. A profile finds it."
            )
        return notes

    def _obstacle(self) -> str:
        size = len(self._width)
        if size > MAX_VARIABLES:
            return f"Standard errors are given for at most {MAX_VARIABLES} variables."
        if size and not self.possible:
            return (
                f"The data give no standard errors: {size} variables need more than "
                f"{self.scatter.inliers.sum()} residuals, or their errors as sigma."
            )
        if self._jacobian is not None:
            directions, errors = jacobian.relative_errors(self._jacobian)
            absolute = np.linalg.norm(self._jacobian.error @ directions, axis=0)
            if ((errors <= USABLE) | (absolute <= FLAT)).all():
                return ""
        return "The standard errors are unknown: no evaluations near the fit show its slopes."

    def _analyse(self, errors: Floats, correlation: Floats) -> list[str]:
        """Fill in the errors, in coordinates, and the correlations. Return the notes."""
        found = self._jacobian
        assert found is not None
        size = len(errors)
        bound, limited, normals = self._active(found, replace(self.scatter, rank=0).deviation)
        basis = linalg.null_space(normals) if len(normals) else np.eye(size)
        limited |= ~bound & (np.linalg.norm(basis, axis=1) < FLAT)
        notes = [
            f"{what} decides {self._names(which)}, so there is no standard error."
            for what, which in (("A bound", bound), ("A constraint", limited))
            if which.any()
        ]
        if not basis.size:
            return notes
        within = found._replace(slopes=found.slopes @ basis, error=found.error @ basis)
        directions, relative = jacobian.relative_errors(within)
        seen, directions = relative <= USABLE, basis @ directions
        q, r = np.linalg.qr(found.slopes @ directions[:, seen])
        root = linalg.solve_triangular(r, directions[:, seen].T, trans="T").T  # of (JᵀJ)⁻¹
        spread = np.linalg.norm(root, axis=1)
        self.scatter = replace(self.scatter, rank=int(seen.sum()))
        self._root = self.scatter.deviation * root
        errors[:] = self.scatter.deviation * spread / found.scale

        # A variable takes part in a flat direction if the slopes' error cannot explain its share.
        flat = np.linalg.qr(directions[:, ~seen])[0]
        explained = np.clip(5 * spread * np.linalg.norm(found.error @ flat), 1e-6, 0.05)
        held = bound | limited
        loose = ~held & ((np.linalg.norm(flat, axis=1) > explained) | (errors > self._width))
        errors[loose], errors[held] = np.inf, np.nan
        known = np.flatnonzero(~(loose | held))
        units = root[known] / spread[known, None]
        correlation[np.ix_(known, known)] = (units @ units.T).clip(-1, 1)
        correlation[known, known] = 1.0

        if loose.any():
            notes.append(f"The data do not determine {self._names(loose)}.")
        if known.size and relative[seen].max() > 3 * SETTLED:
            notes.append("The standard errors are rough, since the residuals' slopes are.")
        newton = np.abs(root @ (q.T @ found.residuals) / found.scale)[known]
        if self._noise:  # the search could not find the least sum of squares exactly
            errors[known] = np.hypot(errors[known], newton)
        elif (newton > np.maximum(errors, 1e-6 * self._width)[known]).any():
            notes.append(
                "The fit has not converged: it may be off by more than its standard errors."
            )
        return notes

    def _active(self, found: jacobian.Jacobian, deviation: float) -> tuple[Bools, Bools, Floats]:
        """The variables at bounds and in inequalities that bind, and the normals of all that bind.

        A limit binds if x is at it, or is within a standard error of it and the least sum of
        squares of the linear model presses on it.
        """
        space, size, eye = self._space, len(self._width), np.eye(len(self._width))
        low, high = space.encode(np.array([space.low, space.high]))[:, self._axes]
        centre, split = self._centre[self._axes], len(self._limits) - self._equalities
        lengths = np.linalg.norm(found.normals, axis=1).clip(1e-300)
        normals = np.vstack([-eye, eye, found.normals / lengths[:, None]])
        walls = np.concatenate([centre - low, high - centre]) * np.tile(found.scale, 2)
        slack = np.concatenate([walls, -self._limits / lengths]).clip(0)
        slack[2 * size + split :] = 0
        ranges = found.scale * self._width
        binds = slack <= 1e-9 * np.linalg.norm(normals * ranges, axis=1).clip(max=ranges.min())

        # The dual of the least squares within the limits, where R whitens the steps.
        r = jacobian.root(found.slopes, found.error, np.diag(deviation / ranges + 1e-12))
        whitened = linalg.solve_triangular(r, normals.T, trans="T")
        reach = np.linalg.norm(whitened, axis=0).clip(1e-300)
        near = np.flatnonzero(binds | (slack <= deviation * reach))
        near = np.concatenate([near, np.arange(2 * size + split, len(slack))])
        if near.size and deviation > 0:
            sides = np.where(np.arange(len(near)) < len(near) - self._equalities, 1.0, -1.0)
            whitened = sides * whitened[:, near] / reach[near]
            free = -linalg.solve_triangular(r, found.slopes.T @ found.residuals, trans="T")
            excess = (whitened.T @ free - slack[near] / reach[near]) / deviation
            multipliers = optimize.nnls(np.vstack([-whitened, excess]), np.r_[[0.0] * size, 1])[0]
            binds[near[multipliers > 1e-9]] = True
        if (rows := np.flatnonzero(binds)).size:
            binds[rows[_left_for_free(found, normals[rows], rows >= 2 * size + split)]] = False
        bound = binds[:size] | binds[size : 2 * size]
        pressed = normals[2 * size : 2 * size + split][binds[2 * size : 2 * size + split]]
        # What a variable moves a constraint by, when it moves by its own standard error.
        shares = np.abs(pressed) * np.linalg.norm(np.linalg.inv(r), axis=1)
        limited = (shares > FLAT * shares.max(axis=1, keepdims=True, initial=0)).any(axis=0)
        return bound, limited & ~bound, normals[binds]

    def _columns(self, coordinates: Bools) -> Ints:
        """The variables that these coordinates stand for."""
        return self._space._free[coordinates]

    def _names(self, which: Bools) -> str:
        """Of coordinates, or of the varied ones among them."""
        columns = self._space._free if len(which) == len(self._axes) else self._columns(self._axes)
        names = [label(self._space.names, int(i)) for i in columns[which]]
        return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")
