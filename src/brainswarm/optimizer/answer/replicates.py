"""Repeated evaluations of one design, and their mean."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from brainswarm.arrays import Floats
from brainswarm.optimizer.answer.best import Best
from brainswarm.optimizer.goal import Goal
from brainswarm.optimizer.ledger import Ledger
from brainswarm.optimizer.lookup import keys_of
from brainswarm.optimizer.rows import Purpose, Rows, join, label_at

#: The phases of evaluations that choose the point, and of those that then measure its value.
SELECT, CONFIRM = "select", "confirm"
#: The share of a normal distribution below two standard deviations.
TWO_SIGMA = 0.97725


class Mean(NamedTuple):
    """Of the evaluations at one point that gave a finite value."""

    repeats: int
    value: float
    squares: float  # the sum of the squared deviations
    constraints: Floats
    constraint_errors: Floats

    @property
    def error(self) -> float:
        """The standard error, widened by Student's t so that two of it cover 95%."""
        return _widened_error(self.squares, self.repeats - 1, self.repeats)

    def violation(self, goal: Goal, margin: float) -> float:
        """Of the constraints' means, each raised by `margin` standard errors."""
        if not self.repeats:
            return math.inf
        raised = (self.constraints + margin * self.constraint_errors)[None]
        row = Rows((0,), np.empty((1, 0)), np.zeros(1), constraints=raised)
        return goal.score(row)[1].item(0)

    def feasible(self, goal: Goal) -> bool:
        """Noisy constraints count as met unless the repeats show that they are not."""
        return self.violation(goal, -2) == 0


def mean_of(rows: Rows, goal: Goal) -> Mean:
    table = np.column_stack([rows.values, rows.constraints_of(goal.width)])
    table = table[np.isfinite(table).all(axis=1)]
    if not (count := len(table)):
        return Mean(0, math.nan, 0.0, np.empty(0), np.empty(0))
    with np.errstate(all="ignore"):
        means = table[0] + (table - table[0]).mean(axis=0)  # exact for an exact constraint
        squares = np.square(table - means).sum(axis=0)
    errors = np.sqrt(squares[1:] / max(1, count - 1) / count)
    return Mean(count, float(means[0]), float(squares[0]), means[1:], errors)


class Confirmed(NamedTuple):
    """A point that was chosen, and the fresh evaluations there."""

    point: Floats
    mean: Mean
    number: int  # of the last of them


def confirmations(ledger: Ledger) -> Rows | None:
    """The rows that chose a design or measured it, by number, also in batches not yet whole."""
    parts = [rows for rows in ledger.answered() if rows.purposes == Purpose.CONFIRMATION]
    if ledger.confirmations is not None:
        parts.append(ledger.confirmations)
    return join(parts, ledger.goal.width).by_number() if parts else None


def confirmed(ledger: Ledger) -> Confirmed | None:
    """The last allowed design with two or more fresh values, unless the run has tripled since."""
    if (rows := confirmations(ledger)) is None:
        return None
    measures = np.array(
        [label_at(rows.phases, i) == CONFIRM for i in range(len(rows.values))], bool
    )
    # Each choice takes at least one evaluation, which parts its confirmation from the last.
    choices = np.cumsum(~measures)
    measures &= ledger.space.contains(rows.points)
    for choice in np.unique(choices[measures])[::-1]:
        fresh = rows.where(measures & (choices == choice))
        if (mean := mean_of(fresh, ledger.goal)).repeats > 1:
            number = fresh.numbers[-1]
            return Confirmed(fresh.points[-1], mean, number) if ledger.used <= 3 * number else None
    return None


class Averaged(NamedTuple):
    """The answer, when each design counts with the mean of its evaluations."""

    best: Best
    repeats: int  # of the best design
    error: float  # of its mean, from the scatter of all designs that were repeated


def averaged(ledger: Ledger) -> Averaged | None:
    """None unless some design has values that differ."""
    goal, rows = ledger.goal, ledger.designs_so_far()
    if rows is None:
        return None
    rows = rows.where(np.isfinite(rows.values) & ledger.space.contains(rows.points))
    groups: dict[bytes, list[int]] = {}
    for row, key in enumerate(keys_of(rows.points)):
        groups.setdefault(key, []).append(row)
    repeated = {i: np.array(group) for i, group in enumerate(groups.values()) if len(group) > 1}
    means = {i: mean_of(rows.take(group), goal) for i, group in repeated.items()}
    means = {i: mean for i, mean in means.items() if mean.repeats > 1}
    if not any(mean.squares or mean.constraint_errors.any() for mean in means.values()):
        return None

    table = rows.take(np.array([group[0] for group in groups.values()]))
    terms = None if table.terms is None else list(table.terms)
    counts = np.ones(len(groups))
    for i, mean in means.items():
        table.values[i], counts[i] = mean.value, mean.repeats
        if table.constraints is not None:
            table.constraints[i] = mean.constraints
        if terms is not None and rows.terms is not None and terms[i] is not None:
            terms[i] = np.mean([t for r in repeated[i] if (t := rows.terms[r]) is not None], axis=0)
    table = table._replace(terms=terms)
    squares = sum(mean.squares for mean in means.values())
    freedom = int((counts - 1).sum())
    values, violations, constraints = goal.score(table)
    if ledger.noisy:  # a single lucky value must not beat a mean that is nearly as good
        values = values + np.sqrt(squares / freedom / counts)
    best = goal.new_best()
    best.consider(table, (values, violations, constraints))
    assert best.row is not None
    repeats = int(counts[(table.points == best.row.points).all(axis=1)][0])
    return Averaged(best, repeats, _widened_error(squares, freedom, repeats))


def _widened_error(squares: float, freedom: int, repeats: int) -> float:
    return float(stdtrit(freedom, TWO_SIGMA)) / 2 * math.sqrt(squares / freedom / repeats)
