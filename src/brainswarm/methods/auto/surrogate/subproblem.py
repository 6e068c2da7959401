"""The best point by the model's means, in a trust region. With z = start + step @ basis:

    minimize    the sum of squares, or the largest, of terms(z)
    subject to  constraints(z) <= their limits, less a margin for the model's doubt
                walls @ step <= room

It is solved by sequential quadratic programming. For a sum of squares the steps are Gauss-Newton's.
For the largest of several terms they are on the epigraph (Madsen 1975). Each quadratic program is
a least-distance problem for `project`, in coordinates that make its curvature the identity.
"""

from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.auto.surrogate.outputs import Merit
from brainswarm.methods.projection import project
from brainswarm.models.kernel import squared_lengths
from brainswarm.models.process import Expansion, Posterior

#: The shares of each step that are tried on the model.
LADDER = np.array([1, 0.6, 0.3, 0.1, 0.02, 0])
#: The most steps. The model is not exact, so its solution need not be.
ROUNDS = 6
#: The least curvature, as a share of the slope across the region. It keeps steps well posed.
FLATTEST = 1e-3
#: A penalty is this many times its multiplier; any factor above 1 makes the merit exact.
PENALTY = 1.5
#: Beside the goal's slope, no multiplier is larger. Constraints that cannot hold get this one.
STEEPEST = 1e3
#: The unit of the epigraph's variable. A large one makes its own curvature slight.
EPIGRAPH = 10.0


class Domain(NamedTuple):
    """Steps have entries of at most 1."""

    start: Floats
    basis: Floats
    walls: Floats
    room: Floats


class Solution(NamedTuple):
    step: Floats
    weights: Floats  # of the outputs in the Lagrangian
    penalties: Floats  # of the constraints in the merit
    normals: Floats  # of the constraints, walls and kinks that the step lies on


def solve(posterior: Posterior, merit: Merit, domain: Domain) -> Solution:
    start, basis, walls, room = domain
    constraints = len(merit.limits)
    weights = np.zeros(len(merit.origin) + constraints)
    if not len(basis):
        return _standstill(posterior, merit)
    found = Solution(np.zeros(len(basis)), weights, np.zeros(constraints), walls[:0])
    cautious = merit
    total = 0.0
    for age in range(ROUNDS):
        z = start + found.step @ basis
        if constraints and age:
            cautious = merit.cautious(posterior.predict(z[None])[1].item())
        left = np.maximum(room - walls @ found.step, 0)
        program = _Program(posterior.expand(z, basis), cautious, found.weights, newton=age > 1)
        if (move := program.solve(walls, left)) is None:
            break
        trials = found.step + LADDER[:, None] * move.step
        merits = cautious(posterior.mean(start + trials @ basis), move.penalties)
        # A merit refuses good steps along curved constraints, so the first two are taken whole.
        pick = 0 if constraints and age < 2 else merits.argmin()
        if not np.isfinite(merits[pick]):
            break
        found = move._replace(step=trials[pick])
        gain = abs(merits[-1] - merits[pick])
        total += gain
        if (age or not constraints) and gain <= (1e-4 if constraints else 0.02) * total:
            break
    if constraints:
        # A step that gives up value for feasibility must gain in merit.
        ends = posterior.mean(np.array([start, start + found.step @ basis]))
        fall = -np.diff(merit.excess(ends) @ found.penalties).item()
        needed = 2 * np.diff(merit.value(ends)).item()
        if 0 < fall < needed:
            return found._replace(penalties=found.penalties * (needed / fall))
    return found


def _standstill(posterior: Posterior, merit: Merit) -> Solution:
    """With nothing to move there are no multipliers, so penalties go by how the outputs vary."""
    count = len(merit.origin)
    weights = np.zeros(count + len(merit.limits))
    if merit.structure == "squares":
        weights[:count] = 2 * merit.origin
    else:
        weights[merit.origin.argmax()] = 1
    sizes = np.linalg.norm(posterior.outputs, axis=0) + 1e-100
    penalties = PENALTY * np.linalg.norm(weights * sizes) / sizes[count:]
    return Solution(np.zeros(0), weights, penalties, np.zeros((0, 0)))


class _Program:
    """A quadratic model of the Lagrangian with these `weights`, under linearized constraints."""

    def __init__(self, expansion: Expansion, merit: Merit, weights: Floats, newton: bool) -> None:
        means, jacobian, hessian = expansion
        count = len(merit.origin)
        self._terms = means[:count] + merit.origin
        self._slopes = jacobian[:count]
        self._normals = jacobian[count:]
        self._slack = merit.limits - means[count:]
        self._tied = merit.structure != "squares" and count > 1
        self._weights = weights = weights.copy()
        if merit.structure == "squares":
            weights[:count] = 2 * self._terms
            self._gradient = weights[:count] @ self._slopes
            self._curvature = 2 * self._slopes.T @ self._slopes + (
                hessian(weights) if newton else 0
            )
        else:
            weights[self._terms.argmax()] += not weights[:count].any()
            self._gradient = self._slopes[self._terms.argmax()]
            self._curvature = hessian(weights)

    def solve(self, walls: Floats, room: Floats) -> Solution | None:
        if not np.isfinite(self._curvature.sum() + self._slopes.sum() + self._normals.sum()):
            return None
        values, vectors = np.linalg.eigh(self._curvature)
        unit = float(np.linalg.norm(self._gradient) + 1e-14 * abs(values).max() + 1e-100)
        root = vectors / np.sqrt(np.maximum(abs(values) / unit, FLATTEST))
        normals = np.concatenate([self._normals, walls])
        limits = np.concatenate([self._slack, room])
        lengths = np.sqrt(squared_lengths(self._normals)) + 1e-100
        if self._tied:
            found = _nearest(*self._on_epigraph(normals @ root, limits, root, unit))
        else:
            found = _nearest(-self._gradient @ root / unit, normals @ root, limits)
        if found is None:
            return self._least_violation(normals, limits, lengths, unit)

        count = len(self._terms)
        multipliers, shares = np.split(found[1], [len(limits)])
        normals = normals[multipliers > 0]
        if self._tied:
            tied = self._slopes[shares > 0]
            normals = np.concatenate([normals, tied[1:] - tied[:1]])
            self._weights[:count] = shares / (shares.sum() or 1)
        self._weights[count:] = np.minimum(multipliers[: len(lengths)], STEEPEST / lengths) * unit
        penalties = np.maximum(PENALTY * self._weights[count:], unit / lengths)
        return Solution(root @ found[0][: len(root)], self._weights, penalties, normals)

    def _on_epigraph(
        self, rows: Floats, limits: Floats, root: Floats, unit: float
    ) -> tuple[Floats, Floats, Floats]:
        """With one more variable, the change of the largest term, which no term may exceed."""
        last = np.repeat([0.0, -EPIGRAPH], [len(rows), len(self._terms)])
        rows = np.column_stack([np.concatenate([rows, self._slopes @ root / unit]), last])
        limits = np.concatenate([limits, (self._terms.max() - self._terms) / unit])
        return np.append(np.zeros(len(root)), -EPIGRAPH), rows, limits

    def _least_violation(
        self, normals: Floats, limits: Floats, lengths: Floats, unit: float
    ) -> Solution | None:
        """The constraints cannot all hold in the region, so each gets a slack that is costly."""
        size = normals.shape[1]
        count = len(lengths)
        lengths = lengths + 0.3 * np.maximum(-self._slack, 0)  # one far out of reach counts less
        rows = np.hstack([normals, np.eye(len(normals), count) * lengths * -(STEEPEST**-0.5)])
        if not count or (found := _nearest(np.zeros(size + count), rows, limits)) is None:
            return None
        penalties = STEEPEST * unit / lengths
        self._weights[-count:] = penalties * (found[1][:count] > 0)
        return Solution(found[0][:size], self._weights, penalties, normals[:0])


def _nearest(point: Floats, rows: Floats, limits: Floats) -> tuple[Floats, Floats] | None:
    """As `project`, but None if the rows cannot all hold. Rows join as they get in the way."""
    norms = np.sqrt(squared_lengths(rows)) + 1e-100
    held = np.zeros(len(rows), dtype=bool)
    multipliers = np.zeros(len(rows))
    nearest = point
    while True:
        misses = (rows @ nearest - limits) / norms
        if not (misses[held] <= 1e-5).all():
            return None
        if not (misses[~held] > 0).any():
            return nearest, multipliers
        worst = np.argsort(np.where(held, np.inf, -misses))[: 10 + len(point)]
        held[worst[misses[worst] > 0] if held.any() else worst] = True
        if (found := project(point, rows[held], limits[held], soft=1)) is None:
            return None
        nearest, multipliers[held] = found
