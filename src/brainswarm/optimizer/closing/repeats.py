"""Repeated evaluations of one point under noise, and their mean."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from brainswarm.arrays import Floats
from brainswarm.optimizer.goal import Goal
from brainswarm.optimizer.history import History
from brainswarm.optimizer.rows import Rows, join, phase_at

#: The phases of evaluations that choose the point, and of those that then measure its value.
SELECT, CONFIRM = "select", "confirm"
#: The share of a normal distribution below two standard deviations.
TWO_SIGMA = 0.97725
#: So many of the latest repeats are kept: more than one choice and two confirmations take.
MOST_KEPT = 1000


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
        freedom = self.repeats - 1
        widening = float(stdtrit(freedom, TWO_SIGMA)) / 2
        return widening * math.sqrt(self.squares / freedom / self.repeats)

    def violation(self, goal: Goal, margin: float) -> float:
        """Of the constraints' means, each raised by `margin` standard errors."""
        if not self.repeats:
            return math.inf
        raised = (self.constraints + margin * self.constraint_errors)[None]
        return goal.score(Rows((0,), np.empty((1, 0)), np.zeros(1), "", raised))[1].item(0)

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


class Repeats:
    """The latest evaluations that chose a point or confirmed it. The history may forget them."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._rows: list[Rows] = []

    def see(self, rows: Rows) -> bool:
        """Take rows that have joined the history. Return whether any is a repeat."""
        if (found := _repeats_in(rows)) is not None:
            self._rows = [self._ordered([*self._rows, found])]
        return found is not None

    def rows(self) -> Rows | None:
        """By number, with the answers to batches that are not yet whole."""
        begun = [_repeats_in(rows) for rows in self._history.answered()]
        parts = self._rows + [rows for rows in begun if rows is not None]
        return self._ordered(parts) if parts else None

    def confirmed(self) -> Confirmed | None:
        """The last point to have two or more fresh values, unless the run has tripled since."""
        if (rows := self.rows()) is None:
            return None
        history, confirms = self._history, np.array(rows.phases) == CONFIRM
        # Each choice takes at least one evaluation, which parts its confirmation from the last.
        choices = np.cumsum(~confirms)
        for choice in np.unique(choices[confirms])[::-1]:
            fresh = rows.take(np.flatnonzero(confirms & (choices == choice)))
            if (mean := mean_of(fresh, history.goal)).repeats > 1:
                point, number = history.space.nearest(fresh.points[-1:])[0], fresh.numbers[-1]
                return Confirmed(point, mean, number) if history.calls <= 3 * number else None
        return None

    def _ordered(self, parts: list[Rows]) -> Rows:
        rows = join(parts, self._history.goal.width)
        return rows.take(np.argsort(rows.numbers, kind="stable")[-MOST_KEPT:])


def _repeats_in(rows: Rows) -> Rows | None:
    phases = [phase_at(rows.phases, row) for row in range(len(rows.values))]
    found = [row for row, phase in enumerate(phases) if phase in (SELECT, CONFIRM)]
    return rows._replace(phases=phases, terms=None).take(np.array(found)) if found else None
