"""The goal: how outcomes become rows, and rows the scores that rank them."""

import math
from collections.abc import Sequence

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import InputError
from brainswarm.optimizer.rows import Rows
from brainswarm.outcome import Objectives, Outcome, SumOfSquares, Terms, as_value

#: By default an equality holds within this share of its typical size; an inequality holds exactly.
EQUALITY_TOLERANCE = 1e-8
#: A constraint's typical size is the upper quartile of its sizes in this many first evaluations.
SCALE_ROWS = 8

Scores = tuple[Floats, Floats, Floats]  # values, violations and constraints, as in `Scored`
Answer = float | Outcome


class Goal:
    """The direction, and what is known of the constraints and the terms. It keeps no rows."""

    def __init__(self, maximize: bool, constraint_tol: float | None) -> None:
        #: The direction as a run file keeps it: a flag, or for a front a tuple of them.
        self.maximize: bool | tuple[bool, ...] = maximize
        self.sign = -1.0 if maximize else 1.0
        self.constraint_tol = constraint_tol
        #: How many inequalities and equalities an evaluation has, as far as is known.
        self.shape = 0, 0
        #: The columns of constraints in `Rows`.
        self.width = 0
        #: How a value is made of terms, and of how many.
        self.structure, self.length = "value", 0
        self._sure = False  # whether `shape` comes from an evaluation that had a value
        self._first = np.empty((0, 0))
        self._scale = self._tolerance = np.empty(0)

    @property
    def settled(self) -> bool:
        """Whether the scales of the constraints are final."""
        return not self.width or len(self._first) >= SCALE_ROWS

    def check(self, outcome: Outcome) -> Outcome:
        """`outcome` with the value that its terms have in this direction, if it fits the others."""
        if (terms := outcome._terms) is not None:
            if type(terms) is Objectives:
                as_value(outcome.value)  # refuses them, and says what to return
            if self.sign < 0:
                parts = outcome.constraints, outcome.equalities, outcome.outputs
                outcome = Outcome(terms._value(maximize=True), *parts, terms)
            if not outcome.failed:
                self._check_terms(terms)
        self._check_constraints(outcome)
        return outcome

    def check_values(self, values: Floats) -> None:
        """The same for plain values, which have no constraints."""
        if (self.width or not self._sure) and np.isfinite(values).any():
            self.check(Outcome(0.0))

    def rows(
        self,
        numbers: Sequence[int],
        points: Floats,
        answers: Sequence[Answer] | Floats,
        phases: str | Sequence[str],
    ) -> Rows:
        """Columns from answers that are checked."""
        if isinstance(answers, np.ndarray):
            return Rows(numbers, points, answers, phases)
        values = np.array([a._number if isinstance(a, Outcome) else a for a in answers], float)
        if not any(isinstance(answer, Outcome) for answer in answers):
            return self.rows(numbers, points, values, phases)
        outcomes = [a if isinstance(a, Outcome) else Outcome(a) for a in answers]
        constraints = None
        if self.width:
            constraints = np.array([self._constraints(o) for o in outcomes], dtype=float)
        terms = [self._terms(o._terms) for o in outcomes] if self.length else None
        return Rows(numbers, points, values, phases, constraints, terms)

    def learn(self, rows: Rows) -> bool:
        """Take the scales of the constraints from the first rows. Return whether they changed."""
        if self.settled:
            return False
        measured = rows.constraints_of(self.width)
        measured = measured[np.isfinite(measured).any(axis=1)]
        if not len(measured):
            return False
        self._first = np.concatenate([self._first, measured])[:SCALE_ROWS]
        sizes = [size[(size > 0) & (size < np.inf)] for size in np.abs(self._first).T]
        self._scale = np.array([np.quantile(size, 0.75) if size.size else 1.0 for size in sizes])
        if self.constraint_tol is None:
            self._tolerance = EQUALITY_TOLERANCE * self._scale
            self._tolerance[: self.shape[0]] = 0.0
        return True

    def score(self, rows: Rows) -> Scores:
        """The rows as a search sees them: to be minimized, with infinity for a failure."""
        values, count = rows.values if self.sign > 0 else -rows.values, len(rows.values)
        # On small batches, this sum is quicker than NumPy's test.
        if not self.width and math.isfinite(sum(values.tolist())):
            return values, np.zeros(count), np.empty((count, 0))
        measured = rows.constraints_of(self.width)
        constraints = self.scaled(measured)
        violations = np.maximum(constraints, 0.0).sum(axis=1)
        # Without a finite value, a point is of use only if its violation can guide the search.
        unmeasured = np.isnan(measured).any(axis=1)
        bad = unmeasured | ~np.isfinite(values)
        violations[unmeasured | (bad & ((violations == 0) | (violations >= 1e100)))] = np.inf
        return np.where(bad, np.inf, values), violations, constraints

    def scaled(self, measured: Floats) -> Floats:
        """Constraints less their tolerance, in units of their typical size; finite."""
        with np.errstate(all="ignore"):
            excess = (measured - self._tolerance) / self._scale
        clipped: Floats = np.maximum(np.fmin(excess, 1e100), -1e100)  # fmin also replaces NaN
        return clipped

    def _check_constraints(self, outcome: Outcome) -> None:
        """An evaluation without a usable value may lack its constraints."""
        shape = len(outcome.constraints), len(outcome.equalities)
        if self._sure and shape == self.shape:
            return
        sure = not outcome.failed and (any(shape) or math.isfinite(outcome._number))
        if sure and self._sure:
            raise InputError(
                f"One evaluation gave {shape[0]} constraints and {shape[1]} equalities, but an "
                f"earlier one gave {self.shape[0]} and {self.shape[1]}. Return the same number "
                "every time, in known values too, or NaN for a failure."
            )
        measured = not any(map(math.isnan, outcome.constraints + outcome.equalities))
        if shape != self.shape and (sure or (measured and not (self._sure or self.width))):
            self.shape, self.width = shape, shape[0] + 2 * shape[1]
            self._first = np.empty((0, self.width))
            self._scale = np.ones(self.width)
            self._tolerance = np.full(self.width, self.constraint_tol or 0.0)
        self._sure |= sure

    def _check_terms(self, terms: Terms) -> None:
        squares = isinstance(terms, SumOfSquares)
        if not self.length and not (squares and self.sign < 0):
            self.structure, self.length = terms.structure, len(terms._terms)
        elif squares and self.structure == terms.structure and self.length != len(terms._terms):
            raise InputError(
                f"One evaluation gave {len(terms._terms)} residuals, but an earlier one gave "
                f"{self.length}, so their sums cannot be compared. Return the same number every "
                "time, or NaN for a failure."
            )

    def _constraints(self, outcome: Outcome) -> tuple[float, ...]:
        if (len(outcome.constraints), len(outcome.equalities)) != self.shape:
            return (math.nan if outcome.failed else math.inf,) * self.width
        return *outcome.constraints, *outcome.equalities, *(-h for h in outcome.equalities)

    def _terms(self, terms: Terms | None) -> Floats | None:
        fits = terms and (terms.structure, len(terms._terms)) == (self.structure, self.length)
        return terms._terms if terms and fits else None
