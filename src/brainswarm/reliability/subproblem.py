"""The best design that the models expect within a trust region.

With y the step, in radii, and u a unit's deviations, each limit is approximated as

    g(y, u) = level(y) + u . slopes(y) + rest(u)

The level and the slopes are the model's, at the design y. The rest makes it exact at y = 0. So it
sees that a design elsewhere is less sensitive, at a small part of the cost of Monte Carlo on the
model. For a share p of failures that is allowed, the subproblem is

    minimize    the largest entry of objective(y)
    subject to  Q(y) = the (1 - p) quantile over u of max g(y, u) / scale  <= 0
                level(y) + shift * |slopes(y)|                             <= 0   for each limit
                equalities(y)                                              == 0

The first constraint is the yield. Unlike the yield itself, Q is nearly linear, and has a slope even
where no unit passes. The second follows from the first, but shows SLSQP each limit on its own, as
in SORA (Du and Chen 2004). If they cannot be met, the largest of them is minimized instead.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize, nnls
from scipy.special import expit, ndtri

from brainswarm.arrays import Floats, Ints
from brainswarm.reliability.local_model import LocalModel
from brainswarm.reliability.population import linearize, populate

#: The quantile is smoothed by a logistic kernel of this width, in scales.
SMOOTHING = 0.03
#: A limit's scale is its standard deviation, but at least this share of its change in the region.
LEAST_SCALE = 0.03
#: The step of the differences, in radii.
DIFFERENCE = 1e-3
#: A design meets the constraints if they are below this, in scales.
MET = 0.01
ITERATIONS = 25
FEW_ITERATIONS = 8


class Values(NamedTuple):
    """The functions of the subproblem at one step; or their slopes, with a column for each axis."""

    objective: Floats  # in its own units
    limits: Floats  # Q, and then each limit on its own
    equalities: Floats

    @property
    def value(self) -> float:
        return float(self.objective.max())

    @property
    def height(self) -> float:
        """The violation, but below 0 where all limits have room."""
        return float((self.limits.max() if self.limits.size else 0) + abs(self.equalities).sum())

    @property
    def violation(self) -> float:
        return float(self.limits.max(initial=0.0) + abs(self.equalities).sum())


class Subproblem:
    """Around `design`, with `radii` along the axes, for the share `allowed` of failures.

    `kept` gives the equalities that are known without a model.
    With `caution`, each limit is taken to be that many of the model's standard deviations higher.
    """

    def __init__(
        self,
        model: LocalModel,
        design: Floats,
        radii: Floats,
        allowed: float,
        variates: Floats,
        kept: Callable[[Floats], Floats],
        caution: float = 0.0,
    ) -> None:
        self.model = model
        self.design = design
        self.allowed = allowed
        self.objective = model.objective()
        self.equalities = model.equalities()
        self._kept = kept
        self._units = units = model.units
        self._centre = units.place(design)
        self._radii = np.where(radii > 0, radii, 1.0)
        #: The least and the greatest step along each axis.
        self.lower = np.minimum(((units.lower - self._centre) / self._radii).clip(-1), 0)
        self.upper = np.maximum(((units.upper - self._centre) / self._radii).clip(max=1), 0)
        self.lower[radii == 0] = self.upper[radii == 0] = 0.0
        self._free = np.flatnonzero(self.lower < self.upper)

        self.population = populate(model, design, variates[:, 1:], 0.3 - ndtri(allowed))
        deviations, weights = self.population[1:]
        points = units.built(design, deviations)
        limits = model.limits(points) + variates[:, :1] * model.noise
        if caution:
            doubts = model.inequalities.predict(model.features(points))[1]
            limits[:, : doubts.shape[1]] += caution * doubts
        #: The share of the design's units that fail.
        self.failures = float(self.population.share((limits > 0).any(axis=1)))

        steps = np.vstack([0 * self.lower, np.eye(len(radii))[self._free] * DIFFERENCE])
        designs = self.at(steps)
        levels, slopes = linearize(model, designs)
        changes = limits - levels[0]
        spread = np.sqrt(weights @ np.square(changes / _sizes(changes))) * _sizes(changes)
        self._scales = np.maximum(spread, LEAST_SCALE * _change(levels)) + 1e-12 * _sizes(levels)
        self._rest = (changes - deviations @ slopes[0]) / self._scales
        lengths = np.linalg.norm(slopes[0] / self._scales, axis=0)
        quantiles = _quantiles(changes / self._scales, weights, allowed)
        self._shifts = np.minimum(0.9 * quantiles / np.maximum(lengths, 1e-9), 5).clip(0)
        inputs = model.features(designs)
        self._objective_scale = float(_change(self.objective.mean(inputs)).max())
        equalities = np.hstack([self.equalities.mean(inputs), kept(designs)])
        self._equality_scales = LEAST_SCALE * _change(equalities) + 1e-12 * _sizes(equalities)

        #: For each unit of the population, its largest limit, in scales.
        self.worst = (limits / self._scales).max(axis=1, initial=-np.inf)
        self._offsets: dict[float, float] = {}
        self._known: dict[tuple[bytes, float, bool], Values] = {}

    @property
    def has_objective(self) -> bool:
        return bool(np.ptp(self.model.results.values) > 0)

    @property
    def level(self) -> float:
        """The share of failures whose quantile is lowered to raise the yield: the present one."""
        least = self.allowed if self.has_objective else min(self.allowed, 1e-4)
        return float(np.clip(self.failures, least, max(self.allowed, 0.5)))

    def at(self, steps: Floats) -> Floats:
        """The designs at these steps."""
        return self._units.points(self._centre + steps * self._radii, self.design)

    def step_to(self, designs: Floats) -> Floats:
        return (self._units.place(designs) - self._centre) / self._radii

    def values(self, step: Floats, share: float | None = None, slopes: bool = False) -> Values:
        """With `share` in place of the share of failures that is allowed."""
        key = step.tobytes(), share or self.allowed, slopes
        if key not in self._known:
            self._known[key] = self._compute(step, key[1], slopes)
        return self._known[key]

    def solve(self, start: Floats, fixed: Sequence[int] = (), quick: bool = False) -> Floats:
        """The best step that keeps these axes; if none is feasible, that of the highest yield."""
        free = np.setdiff1d(self._free, fixed).astype(int)
        if not free.size:
            return start
        iterations = FEW_ITERATIONS if quick else ITERATIONS
        step = start
        if self.has_objective and self.values(step).violation < 1:
            step = self._minimize(step, free, None, iterations)
            if self.values(step).limits.max(initial=0) <= MET:
                return step
        steps = step, self._minimize(step, free, self.level, iterations)
        step = min(steps, key=lambda step: self.values(step, self.level).height)
        if self.has_objective and self.values(step).limits.max(initial=0) <= MET:
            better = self._minimize(step, free, None, iterations)
            return better if self.values(better).limits.max(initial=0) <= MET else step
        return step

    def price(self, step: Floats) -> float:
        """What a scale of violation is worth in the objective: the sum of the multipliers."""
        values, slopes = self.values(step), self.values(step, slopes=True)
        inside = (self.lower + 1e-6 < step) & (step < self.upper - 1e-6)
        active = slopes.limits[values.limits > -0.3]
        normals = np.vstack([active, slopes.equalities, -slopes.equalities])
        gradient = slopes.objective[values.objective.argmax()]
        if not len(normals):
            return 0.0
        if not normals[:, inside].any():
            return float(
                np.linalg.norm(gradient) / max(np.linalg.norm(normals, axis=1).max(), 1e-9)
            )
        # The ridge keeps two limits that nearly oppose each other from making it huge.
        ridge = 0.03 * np.diag(np.linalg.norm(normals, axis=1))
        wanted = np.append(-gradient[inside], np.zeros(len(normals)))
        matrix = np.vstack([normals[:, inside].T, ridge])
        return float(nnls(matrix, wanted, maxiter=100 * len(normals))[0].sum())

    def _minimize(self, start: Floats, free: Ints, share: float | None, iterations: int) -> Floats:
        """SLSQP on an epigraph: of the objective, or with `share` of the limits at that share."""
        lower, upper = self.lower, self.upper
        first = self.values(start, share)
        if share is not None and not first.limits.size:
            return start
        scale = self._objective_scale or 1.0
        # Limits change by hundreds of scales over a wide region, and SLSQP wants about 1.
        steep = np.linalg.norm(self.values(start, share, True).limits[:, free], axis=1)
        unit = max(steep[:1].sum(), 1.0)

        def full(x: Floats) -> Floats:
            step = start.copy()
            step[free] = x[:-1].clip(lower[free], upper[free])
            return step

        def epigraph(x: Floats, slopes: bool = False) -> Floats:
            """At least 0 where the constraints hold."""
            values = self.values(full(x), share, slopes)
            top = values.limits / unit
            if share is None:
                top = (values.objective - (0 if slopes else first.value)) / scale
            rest = values.limits[: None if share is None else 0] / unit
            if not slopes:
                return np.concatenate([x[-1] - top, -rest])
            is_top = np.arange(len(top) + len(rest)) < len(top)
            return np.column_stack([-np.concatenate([top, rest])[:, free], is_top])

        constraints = [{"type": "ineq", "fun": epigraph, "jac": lambda x: epigraph(x, True)}]
        normals = self.values(start, share, True).equalities[:, free]
        moved = np.flatnonzero(np.linalg.norm(normals, axis=1) > 1e-3)[: len(free)]
        if moved.size:
            # Equalities that are out of reach are approached by as much as the region allows.
            way = abs(np.linalg.lstsq(normals[moved], first.equalities[moved], rcond=None)[0]).max()
            aims = first.equalities * (1 - min(1.0, 0.7 / max(way, 1e-300)))

            def missed(x: Floats) -> Floats:
                return (self.values(full(x), share).equalities - aims)[moved] * LEAST_SCALE

            def turning(x: Floats) -> Floats:
                slopes = self.values(full(x), share, True).equalities[np.ix_(moved, free)]
                return np.column_stack([slopes * LEAST_SCALE, np.zeros(len(moved))])

            constraints.append({"type": "eq", "fun": missed, "jac": turning})
        height = 0.0 if share is None else first.limits.max() / unit
        last = np.append(np.zeros(len(free)), 1.0)
        found = minimize(  # type: ignore[call-overload]
            lambda x: x[-1],
            np.append(start.clip(lower, upper)[free], height),
            jac=lambda _: last,
            method="SLSQP",
            bounds=[*zip(lower[free], upper[free], strict=True), (None, None)],
            constraints=constraints,
            options={"maxiter": iterations, "ftol": 1e-3 / max(unit, 10.0)},
        )
        return full(found.x) if np.isfinite(found.x).all() else start

    def _compute(self, step: Floats, share: float, want_slopes: bool) -> Values:
        steps = step[None]
        if want_slopes:
            steps = np.vstack([step, step + np.eye(len(step))[self._free] * DIFFERENCE])
        designs = self.at(steps)
        inputs = self.model.features(designs)
        levels, slopes = linearize(self.model, designs)
        levels, slopes = levels / self._scales, slopes / self._scales
        # A limit that no scatter moves is also kept a little inside, since it must hold exactly.
        limits = levels + np.maximum(self._shifts * np.linalg.norm(slopes, axis=1), 5 * MET)
        if levels.size:
            limits = np.column_stack([self._joint(levels, slopes, share), limits])
        parts = (
            self.objective.mean(inputs),
            limits,
            np.hstack([self.equalities.mean(inputs), self._kept(designs)]) / self._equality_scales,
        )
        if not want_slopes:
            return Values(*(part[0] for part in parts))
        columns = np.eye(len(step))[self._free] / DIFFERENCE
        return Values(*((part[1:] - part[0]).T @ columns for part in parts))

    def _joint(self, levels: Floats, slopes: Floats, share: float) -> Floats:
        """Q at the first design, and to first order from there at the others."""
        deviations, weights = self.population[1:]
        reach = 4 * np.linalg.norm(slopes[0], axis=0) + 1
        near = np.flatnonzero(levels[0] + reach >= levels[0].max())
        limits = deviations @ slopes[0][:, near] + self._rest[:, near] + levels[0, near]
        largest = limits.argmax(axis=1)
        worst = limits[np.arange(len(limits)), largest]
        quantile = _smooth_quantile(worst, weights, share)
        if share not in self._offsets:  # which undoes the bias of the smoothing
            exact = _quantiles(self.worst[:, None], weights, share).item()
            self._offsets[share] = exact - _smooth_quantile(self.worst, weights, share)
        joint = np.full(len(levels), quantile + self._offsets[share])
        if len(levels) > 1:
            above = expit((worst - quantile) / SMOOTHING)
            pull = weights * above * (1 - above)
            pulls = np.zeros_like(limits)
            pulls[np.arange(len(limits)), largest] = pull / max(pull.sum(), 1e-300)
            joint += (levels - levels[0])[:, near] @ pulls.sum(axis=0)
            joint += np.einsum("kij,ij->k", (slopes - slopes[0])[:, :, near], deviations.T @ pulls)
        return joint


def _sizes(table: Floats) -> Floats:
    sizes: Floats = np.maximum(abs(table).max(axis=0), 1e-280)
    return sizes


def _change(table: Floats) -> Floats:
    """Of each column over a radius, from its values at the centre and at the differences."""
    change: Floats = abs(table[1:] - table[0]).sum(axis=0) / DIFFERENCE
    return change / math.sqrt(max(len(table) - 1, 1))


def _quantiles(table: Floats, weights: Floats, share: float) -> Floats:
    """For each column, the value above which that share of the weights lies."""
    order = np.argsort(-table, axis=0)
    rows = (np.cumsum(weights[order], axis=0) < share).sum(axis=0).clip(max=len(table) - 1)
    return np.take_along_axis(table, np.take_along_axis(order, rows[None], 0), 0).ravel()


def _smooth_quantile(values: Floats, weights: Floats, share: float) -> float:
    rough = _quantiles(values[:, None], weights, share).item()
    gaps = (values - rough) / SMOOTHING
    near = abs(gaps) < 20
    wanted = share - weights[gaps >= 20].sum()
    gaps, weights = gaps[near], weights[near]

    def excess(shift: float) -> float:
        return float(weights @ expit(gaps - shift) - wanted)

    if excess(-8) * excess(8) >= 0:
        return float(rough)
    return float(rough + SMOOTHING * brentq(excess, -8, 8, xtol=1e-6))
