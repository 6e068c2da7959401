"""The best point by the model's means, found by sequential quadratic programming.

The goal is applied to the predicted outputs, so that its form is known and not learnt. For a sum
of squares the steps are Gauss-Newton's, and for the worst of a sweep they are on the epigraph
(Madsen 1975).
"""

from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.auto.surrogate.model import Model
from brainswarm.methods.projection import project

#: The shares of each step that are tried on the model.
LADDER = np.array([1, 0.6, 0.3, 0.1, 0.02, 0])
#: The most steps, and how many more there may be with constraints.
ROUNDS, CONSTRAINED_ROUNDS = 4, 2
#: The least curvature, as a share of the slope across the region. It keeps steps well posed.
FLATTEST = 1e-3
#: At most so many terms of a sweep enter one step.
MOST_TIED = 200


class Goal(NamedTuple):
    """The model predicts changes from the centre: of the terms, and then of the constraints."""

    structure: str
    origin: Floats  # the terms at the centre
    limits: Floats  # a constraint holds if its change is at most this
    margins: Floats  # how far to stay inside, for each unit of the model's deviation
    room: Floats  # and at most

    def value(self, outputs: Floats) -> Floats:
        terms = outputs[:, : len(self.origin)] + self.origin
        squares = self.structure == "squares"
        value: Floats = np.einsum("ij,ij->i", terms, terms) if squares else terms.max(axis=1)
        return value

    def penalty(self, outputs: Floats, penalties: Floats) -> Floats:
        total: Floats = np.maximum(outputs[:, len(self.origin) :] - self.limits, 0) @ penalties
        return total

    def merit(self, outputs: Floats, penalties: Floats) -> Floats:
        value = self.value(outputs)
        return value + self.penalty(outputs, penalties) if len(penalties) else value


class Solution(NamedTuple):
    step: Floats
    weights: Floats  # of the outputs in the Lagrangian
    penalties: Floats  # of the constraints in the merit
    normals: Floats  # of the constraints, walls and kinks that the step lies on


def solve(
    model: Model, goal: Goal, start: Floats, basis: Floats, walls: Floats, room: Floats
) -> Solution:
    """The best z = start + step @ basis with walls @ step <= room. Steps are of about size 1."""
    constraints, strict = len(goal.limits), goal
    weights = np.zeros(len(goal.origin) + constraints)
    found = Solution(np.zeros(len(basis)), weights, np.zeros(constraints), walls[:0])
    total = 0.0
    ends: list[Floats] = []
    for age in range(ROUNDS + CONSTRAINED_ROUNDS * bool(constraints)):
        step = found.step
        z = start + step @ basis
        if constraints and age:
            margins = goal.margins * np.sqrt(model.predict(z[None])[1])
            strict = goal._replace(limits=goal.limits - np.minimum(margins, goal.room))
        left = np.maximum(room - walls @ step, 0)
        if (move := _step(model, strict, z, basis, walls, left, found.weights, age)) is None:
            break
        trials = step + LADDER[:, None] * move.step
        predicted = model.mean(start + trials @ basis)
        merits = strict.merit(predicted, move.penalties)
        # A merit refuses good steps along curved constraints, so the first two are taken whole.
        pick = 0 if constraints and age < 2 else merits.argmin()
        if not np.isfinite(merits[pick]):
            break
        found, gain = move._replace(step=trials[pick]), abs(merits[-1] - merits[pick])
        total, ends = total + gain, [ends[0] if ends else predicted[-1], predicted[pick]]
        if (age or not constraints) and gain <= (1e-4 if constraints else 0.02) * total:
            break
    if constraints and ends:
        # A step that gives up value for feasibility must gain in merit.
        values, excess = goal.value(np.array(ends)), goal.penalty(np.array(ends), found.penalties)
        if 0 < (fall := excess[0] - excess[1]) < (needed := 2 * (values[1] - values[0])):
            return found._replace(penalties=found.penalties * (needed / fall))
    return found


def _step(
    model: Model,
    goal: Goal,
    z: Floats,
    basis: Floats,
    walls: Floats,
    room: Floats,
    weights: Floats,
    age: int,
) -> Solution | None:
    """The least point of a quadratic model of the Lagrangian, under linear constraints."""
    count, constraints, size = len(goal.origin), len(goal.limits), len(basis)
    outputs, jacobian, hessian = model.expand(z)
    jacobian, weights = jacobian @ basis.T, weights.copy()
    terms, slopes = outputs[:count] + goal.origin, jacobian[:count]
    if goal.structure == "squares":
        weights[:count] = 2 * terms
        gradient, curvature = weights[:count] @ slopes, 2 * slopes.T @ slopes
    else:
        weights[terms.argmax()] += not weights[:count].any()
        gradient, curvature = slopes[terms.argmax()], np.zeros((size, size))
    if goal.structure != "squares" or age > 1:
        curvature += basis @ hessian(weights) @ basis.T
    if not np.isfinite(curvature.sum() + jacobian.sum()):
        return None
    values, vectors = np.linalg.eigh(curvature)
    values = abs(values)
    unit = np.sqrt(gradient @ gradient) + 1e-14 * values.max() + 1e-100
    root = vectors / np.sqrt(np.maximum(values / unit, FLATTEST))

    normals = np.concatenate([jacobian[count:], walls])
    bounds = np.concatenate([goal.limits - outputs[count:], room])
    rows, limits, free = normals @ root, bounds, -(gradient @ root) / unit
    if goal.structure == "worst":
        # One more variable is the change of the worst term; its own curvature is slight.
        reach = 2 * abs(slopes).sum(axis=1)
        near = np.flatnonzero(terms + reach >= (terms - reach).max())
        near = near[np.argsort(-terms[near], kind="stable")[:MOST_TIED]]
        last = np.repeat([0.0, -10.0], [len(rows), len(near)])
        rows = np.column_stack([np.concatenate([rows, slopes[near] @ root / unit]), last])
        limits = np.concatenate([limits, (terms.max() - terms[near]) / unit])
        free = np.append(np.zeros(size), -10.0)
    lengths = np.sqrt(np.einsum("ij,ij->i", jacobian[count:], jacobian[count:])) + 1e-100
    if (found := _nearest(free, rows, limits)) is not None:
        multipliers = found[1]
        normals = normals[multipliers[: len(normals)] > 0]
        if goal.structure == "worst":
            shares = multipliers[len(bounds) :]
            tied = slopes[near[shares > 0]]
            normals = np.concatenate([normals, tied[1:] - tied[:1]])
            weights[:count] = 0
            weights[near] = shares / (shares.sum() or 1)
        weights[count:] = np.minimum(multipliers[:constraints], 1e3 / lengths) * unit
        penalties = np.maximum(1.5 * weights[count:], unit / lengths)
        return Solution(root @ found[0][:size], weights, penalties, normals)
    # The constraints cannot hold within the region, so the step comes as near as it can.
    lengths += 0.3 * np.maximum(-bounds[:constraints], 0)
    rows = np.hstack([normals, np.eye(len(normals), constraints) * lengths * -0.03])
    if not constraints or (found := _nearest(np.zeros(size + constraints), rows, bounds)) is None:
        return None
    penalties = 1e3 * unit / lengths
    weights[count:] = penalties * (found[1][:constraints] > 0)
    return Solution(found[0][:size], weights, penalties, normals[:0])


def _nearest(point: Floats, rows: Floats, limits: Floats) -> tuple[Floats, Floats] | None:
    """As `project`, but None if the rows cannot all hold."""
    if (rows @ point <= limits).all():
        return point, np.zeros(len(rows))
    found = project(point, rows, limits, 1)
    slack = 1e-5 * np.sqrt(np.einsum("ij,ij->i", rows, rows))
    return found if found is not None and (rows @ found[0] - limits <= slack).all() else None
