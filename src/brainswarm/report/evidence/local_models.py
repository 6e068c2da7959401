"""Gaussian processes of the evaluations around the best design, from wide to narrow.

A search leaves points at all distances from its best, more decades of them than one model can
resolve. So each question is put to several models, as draws from their posteriors. `agreed` takes
the most precise answer, provided that it is precise enough and that no other contradicts it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Bools, Floats, Ints
from brainswarm.methods.auto.surrogate.kernel import NOISE, REMOTE, Kernel
from brainswarm.methods.auto.surrogate.model import Model
from brainswarm.report.findings import Findings

MAX_VARIABLES = 40
#: The least distance between the rows of each model, as a share of the ranges.
SPACINGS = 3e-2, 2e-3, 1e-4, 5e-6
#: The most rows of a model, and the most constraints or entries of a sweep.
MOST_ROWS, MOST_OUTPUTS = 200, 100
DRAWS, LEARNING_STEPS, OWN_KERNELS = 41, 30, 4
# These were chosen on every second problem of benchmarks/report.py.
#: The posterior's deviations are widened by this factor.
CAUTION = 1.5
#: An answer is given if nine draws in ten lie within this share of it.
PRECISE = 0.3
#: A model answers up to this many times as far out as its rows go along a variable.
REACH = 1.5
#: A plane is a model's prior mean if it leaves at most this share of the largest change.
PLANAR = 0.01


class Process:
    """One Gaussian process for some columns, which keeps their correlations in its draws."""

    def __init__(self, offsets: Floats, table: Floats, noisy: bool, pooled: bool) -> None:
        changes = table - table[0]
        sizes = abs(changes).max(axis=0)
        self._units = np.where(sizes > 0, sizes.max() if pooled else sizes, 1.0)
        changes, kernel = changes / self._units, Kernel.first(offsets.shape[1], noisy)
        # Rows along an active limit hardly show the slopes across it, but a plane finds them.
        slopes = np.linalg.lstsq(offsets, changes, rcond=1e-7)[0]
        plane = bool(abs(changes - offsets @ slopes).max() <= PLANAR)
        for step in range(LEARNING_STEPS + 1):
            self._model = model = Model(kernel, offsets, plane)
            model.condition(changes)
            variances = np.square(model.white).mean(axis=0)
            if step == LEARNING_STEPS or not variances.any():
                break
            variances = np.full(len(sizes), variances.mean()) if pooled else variances
            kernel = model.improved_kernel(1 / np.sqrt((variances + 1e-30) * len(sizes)))
        self._root = np.linalg.qr(model.white / math.sqrt(len(offsets)), mode="r")
        self._noisy, self._at_centre = noisy, model.expand(0 * offsets[0])[0]

    def expected(self, offset: Floats) -> tuple[Floats, Floats]:
        """The mean change of each column from the centre, and its slopes."""
        model = self._model
        means, slopes, _ = model.expand(offset @ model.frame)
        slopes = self._units[:, None] * slopes @ model.frame.T
        return (means - self._at_centre) * self._units, slopes

    def changes(self, offsets: Floats, smooth: bool, rng: np.random.Generator) -> Floats:
        """From the centre, by draw, offset and column.

        What the model takes for noise is roughness of the function, and counts unless `smooth`.
        """
        model = self._model
        z = np.vstack([0 * offsets[:1], offsets]) @ model.frame
        means, _, factor = model.predict(z)
        joint = model.covariance(z, z) - factor @ factor.T
        joint = joint[1:, 1:] - joint[:1, 1:] - joint[1:, :1] + joint[0, 0]
        if not smooth:
            noise, remote = model.kernel.amplitudes[[NOISE, REMOTE]]
            rough = np.sqrt(noise * (not self._noisy) + remote * np.square(z[1:]).sum(axis=1) ** 3)
            joint += np.outer(rough, rough)
        values, vectors = np.linalg.eigh(joint)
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
        shares = found.shares(found.points[rows])[:, axes]
        offsets = shares - shares[0]
        #: How far each variable has moved.
        self.spread: Floats = np.sqrt(np.square(offsets).mean(axis=0))
        self.reach: Floats = REACH * abs(offsets).max(axis=0)
        #: The same for one variable alone. Rows along a valley or a limit say little across it.
        checked = _checked(offsets)
        self.reach_alone = REACH * np.array([_independent(checked, i) for i in range(len(axes))])
        self._scale = np.maximum(self.spread, self.spread.max() / 30)
        self._structure, terms = _terms(found, rows)
        self._goal = Process(offsets / self._scale, terms, found.noisy, pooled=True)
        #: The modelled constraints, as columns of `Findings.constraints`.
        self.columns = _relevant(found.constraints[rows], found.shape[0])
        measured = found.constraints[rows][:, self.columns]
        # Those nearest to their limits learn a covariance of their own; the rest share one.
        parts = np.split(measured, range(1, min(OWN_KERNELS + 1, self.columns.size)), axis=1)
        self._limits = [
            Process(offsets / self._scale, part, found.noisy, pooled=False)
            for part in parts
            if part.size
        ]
        self._centre = terms[0], measured[0]
        #: As `Draws.terms`, at the best design.
        self.terms = terms[0] - terms[0].max() if self._structure == "worst" else np.zeros(1)

    def expected(self, offset: Floats) -> tuple[Floats, Floats]:
        """The means of the `terms` and then of the constraints at one offset, and their slopes."""
        terms, slopes = self._goal.expected(offset / self._scale)
        if self._structure == "squares":
            slopes = 2 * (terms + self._centre[0])[None] @ slopes
            terms = np.array([terms @ (terms + 2 * self._centre[0])])
        parts = [(terms, slopes), *(p.expected(offset / self._scale) for p in self._limits)]
        means, jacobian = map(np.concatenate, zip(*parts, strict=True))
        return means + np.append(self.terms, self._centre[1]), jacobian / self._scale

    def draw(self, offsets: Floats, smooth: bool = False) -> Draws:
        """The same offsets always give the same draws, and so the same report."""
        rng, scaled = np.random.default_rng(0), offsets / self._scale
        terms = self._goal.changes(scaled, smooth, rng)
        if self._structure == "squares":
            terms = (terms * (terms + 2 * self._centre[0])).sum(axis=2, keepdims=True)
        terms += self.terms
        changes = [process.changes(scaled, smooth, rng) for process in self._limits]
        constraints = self._centre[1] + np.concatenate([terms[:, :, :0], *changes], axis=2)
        return Draws(terms.max(axis=2), terms, constraints)


def ordered_axes(found: Findings) -> Ints:
    """The variables that can move by degrees."""
    return np.flatnonzero((found.space.low < found.space.high) & ~found.choices)


def local_models(found: Findings) -> list[LocalModel]:
    """None at all if the evaluations near the best are too few, or the variables too many."""
    axes = ordered_axes(found)
    if found.best_row is None or not 0 < len(axes) <= MAX_VARIABLES:
        return []
    rows = np.flatnonzero(~unusable(found) & (found.distances > 0) & (found.distances < np.inf))
    rows = _thinned(found, rows)
    models, last = [], set[int]()
    for spacing in SPACINGS:
        chosen = _spaced(found, rows, spacing, len(axes))
        if len(chosen) >= len(axes) + 5 and len(set(chosen) - last) > len(chosen) / 10:
            models.append(LocalModel(found, np.array(chosen), axes))
            last = set(chosen)
    return models


def unusable(found: Findings) -> Bools:
    """Failures, and values so far out that they must stand for one, such as a penalty of 1e20."""
    losses = abs(found.values - found.run["fun"])
    usual = np.quantile(losses[found.usable], 0.25)
    sane = (losses <= 1e6 * max(usual, found.size, np.min(losses[found.usable][:5]))) & found.usable
    usable: Bools = sane & (losses < 1e100) & (abs(found.constraints) < 1e100).all(axis=1)
    return ~usable


def interval(draws: Floats) -> tuple[float, float, float]:
    """The median, between the ends of the middle nine tenths."""
    low, middle, high = np.sort(draws)[[DRAWS // 20, DRAWS // 2, -1 - DRAWS // 20]].tolist()
    return low, middle, high


def agreed(answers: Sequence[Floats], negligible: float) -> float | None:
    """The answer, from each model's draws of it; 0 if it is within `negligible` of that."""
    intervals = [i for i in map(interval, answers) if math.isfinite(i[0])]
    if not intervals:
        return None
    low, middle, high = min(intervals, key=lambda i: i[2] - i[0])
    slack = max(PRECISE * abs(middle), negligible)
    if any(other[0] > middle + slack or other[2] < middle - slack for other in intervals):
        return None
    if max(-low, high) <= negligible:
        return 0.0
    return middle if max(middle - low, high - middle) <= PRECISE * abs(middle) < math.inf else None


def _thinned(found: Findings, rows: Ints) -> Ints:
    """Of a long run, an even sample at each distance. The nearest come first."""
    shells = _shells(found.distances[rows].clip(SPACINGS[-1] / 3))
    parts = [rows[shells == shell] for shell in np.unique(shells)]
    rows = np.concatenate([rows[:0], *(part[:: len(part) // 1000 + 1] for part in parts)])
    return rows[np.argsort(found.distances[rows], kind="stable")]


def _spaced(found: Findings, rows: Ints, spacing: float, size: int) -> list[int]:
    """The best row and the nearest of `rows`, but for those that nearly repeat one, or crowd."""
    assert found.best_row is not None
    most = min(MOST_ROWS, 30 + (size + 1) * (size + 2))
    rows = rows[found.distances[rows] >= spacing]
    distances, shares = found.distances[rows], found.shares(found.points[rows])
    shells, chosen = _shells(distances / spacing), [found.best_row]
    free, taken = np.ones(len(rows), dtype=bool), np.zeros(100, dtype=int)
    while len(chosen) < most and free.any():
        pick = int(free.argmax())
        if distances[pick] > 300 * spacing and len(chosen) > 2 * size + 5:
            break
        chosen.append(int(rows[pick]))
        free &= abs(shares - shares[pick]).max(axis=1) >= max(spacing, distances[pick] / 20)
        taken[shells[pick]] += 1
        if taken[shells[pick]] > most / 2.5:
            free &= shells != shells[pick]
    return chosen


def _checked(offsets: Floats) -> Floats:
    """Without rows that alone show some direction: a model may take such a one for roughness."""
    leverages = np.einsum("ij,ji->i", offsets, np.linalg.pinv(offsets, 1e-9))
    return offsets.compress(leverages < 0.999, axis=0)


def _independent(offsets: Floats, axis: int) -> float:
    """The largest offset along an axis that those along the others do not explain."""
    own, others = offsets[:, axis], np.delete(offsets, axis, axis=1)
    return float(abs(own - others @ np.linalg.lstsq(others, own, rcond=1e-9)[0]).max())


def _shells(distances: Floats) -> Ints:
    return np.asarray(np.floor(2 * np.log10(distances)), dtype=np.int64)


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
    terms *= found.sign
    nearness = terms[0].copy()
    nearness[:: 3 * len(nearness) // MOST_OUTPUTS + 1] = nearness[terms.argmax(axis=1)] = np.inf
    count = max(MOST_OUTPUTS, int(np.isinf(nearness).sum()))
    return "worst", terms[:, np.argsort(-nearness, kind="stable")[:count]]


def _relevant(measured: Floats, inequalities: int) -> Ints:
    """The columns that vary and are nearest to their limits for how much they do; no repeats."""
    spread = np.ptp(measured, axis=0)
    nearness = np.where(spread > 0, measured[0] / (spread + 1e-300), -np.inf)
    nearness[inequalities:] = np.inf
    return np.argsort(-nearness, kind="stable")[: min(MOST_OUTPUTS, (nearness > -30).sum())]
