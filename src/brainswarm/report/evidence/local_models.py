"""The Gaussian process of the evaluations around the best design, on each set of neighbours.

Each question is put to all of these models, as draws from their posteriors. `agreed` takes the most
precise answer, provided that it is precise enough and that no other contradicts it.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.models.kernel import NOISE, REMOTE, Kernel, squared_lengths
from brainswarm.models.learning import improved
from brainswarm.models.process import Posterior, Process
from brainswarm.report.evidence.neighbours import neighbourhoods
from brainswarm.report.findings import Findings

MAX_VARIABLES = 40
#: The most constraints, or entries of a sweep, that are modelled.
MOST_OUTPUTS = 100
#: The first so many constraints or outputs learn a kernel of their own, and the rest share one.
OWN_KERNELS = 4
LEARNING_STEPS = 30
DRAWS = 41
# These were chosen on every second problem of benchmarks/report.py.
#: The posterior's deviations are widened by this factor.
CAUTION = 1.5
#: An answer is given if nine draws in ten lie within this share of it.
PRECISE = 0.3
#: A model answers up to this many times as far out as its rows go along a variable.
REACH = 1.5
#: A plane is a model's prior mean if it leaves at most this share of the largest change.
PLANAR = 0.01
#: Terms are well predicted if their errors are below this share of their changes.
WELL_PREDICTED = 0.02
#: A variable's offsets are in units of their own spread, but not below this share of the largest.
LEAST_SPREAD = 1 / 30


class Changes:
    """How some columns, which share a kernel, differ from their values in row 0.

    If `pooled`, they are in one unit, so a column that hardly changes hardly counts.
    """

    def __init__(self, offsets: Floats, table: Floats, noisy: bool, pooled: bool = False) -> None:
        self._noisy = noisy
        changes = table - table[0]
        sizes = abs(changes).max(axis=0)
        self._units = np.where(sizes > 0, sizes.max() if pooled else sizes, 1.0)
        changes = np.nan_to_num(changes / self._units)
        # Rows along an active limit hardly show the slopes across it, but a plane finds them.
        slopes = np.linalg.lstsq(offsets, changes, rcond=1e-7)[0]
        plane = bool(abs(changes - offsets @ slopes).max() <= PLANAR)
        kernel = Kernel.first(offsets.shape[1], noisy)
        posterior = Posterior(Process(kernel, offsets, plane=plane), changes)
        for _ in range(LEARNING_STEPS if posterior.white.any() else 0):
            shares = posterior.variances if pooled else posterior.white.any(axis=0)
            kernel = improved(posterior, shares / shares.sum())
            posterior = Posterior(Process(kernel, offsets, plane=plane), changes)
        self._posterior = posterior
        self._basis = posterior.process.place(np.eye(offsets.shape[1]))
        self._at_centre = posterior.mean(0 * offsets[:1])[0]
        # Its rows, with independent normal weights, have the covariance of the columns.
        self._root = np.linalg.qr(posterior.white / math.sqrt(len(offsets)), mode="r")

    def expected(self, offset: Floats) -> tuple[Floats, Floats]:
        """The mean change of each column, and its slopes."""
        means, slopes, _ = self._posterior.expand(offset @ self._basis, self._basis)
        return (means - self._at_centre) * self._units, self._units[:, None] * slopes

    def errors(self) -> Floats:
        """By how much the other rows miss each one, by row and column."""
        errors: Floats = self._posterior.leave_one_out()[0] * self._units
        return errors

    def draw(self, offsets: Floats, smooth: bool, rng: np.random.Generator) -> Floats:
        """By draw, offset and column.

        What the model takes for noise is roughness of the function, and counts unless `smooth`.
        """
        kernel = self._posterior.process.kernel
        z = np.vstack([0 * offsets[:1], offsets]) @ self._basis
        means, _, factor = self._posterior.predict(z)
        joint = kernel.between(z, z) - factor @ factor.T
        joint = joint[1:, 1:] - joint[:1, 1:] - joint[1:, :1] + joint[0, 0]
        if not smooth:
            noise = 0.0 if self._noisy else kernel.amplitudes[NOISE]
            rough = np.sqrt(noise + kernel.amplitudes[REMOTE] * squared_lengths(z[1:]) ** 3)
            joint += np.outer(rough, rough)
        values, vectors = np.linalg.eigh(np.nan_to_num(joint))
        white = rng.standard_normal((DRAWS, len(offsets), len(self._root)))
        errors = (vectors * np.sqrt(abs(values))) @ white @ self._root
        changes: Floats = (means[1:] - means[0] + CAUTION * errors) * self._units
        return changes


class Draws(NamedTuple):
    """By draw and offset. The goal is as a search sees it: lower is better."""

    losses: Floats  # the changes of the goal
    terms: Floats  # by entry of a sweep, less the worst at the centre; else the losses again
    constraints: Floats  # by each of the model's `columns`


class LocalModel:
    """Offsets from the best design are shares of the ranges, along `axes`. Row 0 is that design."""

    def __init__(self, found: Findings, rows: Ints, axes: Ints) -> None:
        self.rows = rows
        self._noisy = found.noisy
        shares = found.shares(found.points[rows])[:, axes]
        self.offsets: Floats = shares - shares[0]
        spread = np.sqrt(np.square(self.offsets).mean(axis=0))
        #: How far each variable has typically moved.
        self.spread: Floats = np.maximum(spread, LEAST_SPREAD * spread.max())
        self.reach: Floats = REACH * abs(self.offsets).max(axis=0)
        #: The same for one variable alone. Rows along a valley or a limit say little across it.
        self.reach_alone = REACH * _independent(self.offsets)

        self._structure, terms = _terms(found, rows)
        self._terms = terms
        self._goal = Changes(self.offsets / self.spread, terms, found.noisy, pooled=True)
        #: As `Draws.terms`, at the best design.
        self.terms = terms[0] - terms[0].max() if self._structure == "worst" else np.zeros(1)

        #: The modelled constraints, as columns of `Findings.constraints`.
        self.columns = _relevant(found.constraints[rows], found.shape[0])
        self._measured = found.constraints[rows][:, self.columns]

    def expected(self, offset: Floats) -> tuple[Floats, Floats]:
        """The means of the `terms` and then of the constraints at one offset, and their slopes."""
        scaled = offset / self.spread
        terms, slopes = self._goal.expected(scaled)
        if self._structure == "squares":
            slopes = 2 * (terms + self._terms[0])[None] @ slopes
            terms = self._sum_of_squares(terms)
        parts = [(terms, slopes), *(limit.expected(scaled) for limit in self._limits)]
        means, jacobian = map(np.concatenate, zip(*parts, strict=True))
        return means + np.append(self.terms, self._measured[0]), jacobian / self.spread

    def errors(self) -> tuple[Floats, Floats]:
        """By how much the other rows miss each row's goal, and each of its constraints.

        Residuals or entries of a sweep that are well predicted count as exact. Their goal is so
        much smaller than their changes that any error would look large beside it.
        """
        errors = self._goal.errors()
        predicted = self._terms - errors
        missed = squared_lengths(errors[1:]) / squared_lengths(self._terms[1:] - self._terms[0])
        if errors.shape[1] > 1 and np.median(missed) < WELL_PREDICTED**2:
            goal = np.zeros(len(errors))
        elif self._structure == "squares":
            goal = squared_lengths(self._terms) - squared_lengths(predicted)
        else:
            goal = self._terms.max(axis=1) - predicted.max(axis=1)
        return goal, np.hstack([self._measured[:, :0], *(c.errors() for c in self._limits)])

    def draw(self, offsets: Floats, smooth: bool = False) -> Draws:
        """The same offsets always give the same draws, and so the same report."""
        rng = np.random.default_rng(0)
        scaled = offsets / self.spread
        terms = self._goal.draw(scaled, smooth, rng)
        if self._structure == "squares":
            terms = self._sum_of_squares(terms)
        terms += self.terms
        changes = [limit.draw(scaled, smooth, rng) for limit in self._limits]
        constraints = self._measured[0] + np.concatenate([terms[:, :, :0], *changes], axis=2)
        return Draws(terms.max(axis=2), terms, constraints)

    def draw_others(self, table: Floats, offsets: Floats) -> Floats:
        """The changes in any other columns, given at `rows`, by draw, offset and column."""
        rng = np.random.default_rng(0)
        draws = [part.draw(offsets / self.spread, False, rng) for part in self._modelled(table)]
        return np.concatenate(draws, axis=2)

    @cached_property
    def _limits(self) -> list[Changes]:
        return self._modelled(self._measured)

    def _modelled(self, table: Floats) -> list[Changes]:
        parts = np.split(table, range(1, min(OWN_KERNELS + 1, table.shape[1])), axis=1)
        return [Changes(self.offsets / self.spread, p, self._noisy) for p in parts if p.size]

    def _sum_of_squares(self, changes: Floats) -> Floats:
        """Its change, from those of the residuals along the last axis."""
        change: Floats = (changes * (changes + 2 * self._terms[0])).sum(axis=-1, keepdims=True)
        return change


def ordered_axes(found: Findings) -> Ints:
    """The variables that can move by degrees."""
    return np.flatnonzero((found.space.low < found.space.high) & ~found.choices)


def local_models(found: Findings) -> list[LocalModel]:
    """None at all if the evaluations near the best are too few, or the variables too many."""
    axes = ordered_axes(found)
    if found.best_row is None or not 0 < len(axes) <= MAX_VARIABLES:
        return []
    if not np.isfinite(found.constraints[found.best_row]).all():
        return []
    return [LocalModel(found, rows, axes) for rows in neighbourhoods(found, len(axes))]


def agreed(answers: Sequence[Floats], negligible: float) -> float | None:
    """The answer, from each model's draws of it; 0 if it is within `negligible` of that."""
    # The median of each, between the ends of the middle nine tenths.
    places = [DRAWS // 20, DRAWS // 2, -1 - DRAWS // 20]
    intervals = [np.sort(draws)[places].tolist() for draws in answers]
    intervals = [interval for interval in intervals if math.isfinite(interval[0])]
    if not intervals:
        return None
    low, middle, high = min(intervals, key=lambda interval: interval[2] - interval[0])
    slack = max(PRECISE * abs(middle), negligible)
    if any(other[0] > middle + slack or other[2] < middle - slack for other in intervals):
        return None
    if max(-low, high) <= negligible:
        return 0.0
    precise = max(middle - low, high - middle) <= PRECISE * abs(middle) < math.inf
    return float(middle) if precise else None


def _independent(offsets: Floats) -> Floats:
    """For each axis, the largest offset along it that those along the others do not explain.

    A row that alone shows some direction does not count: a model may take it for roughness.
    """
    leverages = np.einsum("ij,ji->i", offsets, np.linalg.pinv(offsets, 1e-9))
    offsets = offsets[leverages < 0.999]
    largest = []
    for axis, own in enumerate(offsets.T):
        others = np.delete(offsets, axis, axis=1)
        largest.append(abs(own - others @ np.linalg.lstsq(others, own, rcond=1e-9)[0]).max())
    return np.array(largest)


def _terms(found: Findings, rows: Ints) -> tuple[str, Floats]:
    """What the goal is made of in each row, if all rows tell; else the goal itself."""
    each = [found.records[row].outcome._terms for row in rows]
    arrays = [t._terms for t in each if t is not None and t.structure == found.structure]
    plain = "value", found.sign * found.values[rows, None]
    if len(arrays) < len(rows) or len(set(map(len, arrays))) > 1:
        return plain
    terms = np.array(arrays)
    if not (abs(terms) < 1e100).all() or (found.structure == "squares" and found.sign < 0):
        return plain
    if found.structure == "squares":
        # Predictions are combinations of the rows, so a rotation into their span loses nothing.
        return "squares", np.transpose(np.linalg.qr(terms.T, mode="r"))
    # Of a long sweep: some entries throughout, the worst of any row, and the worst at the centre.
    terms *= found.sign
    priority = terms[0].copy()
    priority[:: 3 * len(priority) // MOST_OUTPUTS + 1] = np.inf
    priority[terms.argmax(axis=1)] = np.inf
    count = max(MOST_OUTPUTS, int(np.isinf(priority).sum()))
    return "worst", terms[:, np.argsort(-priority, kind="stable")[:count]]


def _relevant(measured: Floats, inequalities: int) -> Ints:
    """The columns that vary, and are nearest to their limits for how much they do."""
    spread = np.ptp(measured, axis=0)
    nearness = np.where(spread > 0, measured[0] / (spread + 1e-300), -np.inf)
    nearness[inequalities:] = np.inf
    return np.argsort(-nearness, kind="stable")[: min(MOST_OUTPUTS, (nearness > -30).sum())]
