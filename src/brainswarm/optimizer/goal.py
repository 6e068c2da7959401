"""The goal: how outcomes become rows, and rows the scores that rank them."""

import copy
import math
from collections.abc import Callable, Sequence

import numpy as np

from brainswarm.arrays import Bools, Floats
from brainswarm.errors import InputError
from brainswarm.optimizer.answer.best import Best
from brainswarm.optimizer.constraints import Described
from brainswarm.optimizer.feasibility.tolerance import Tolerance
from brainswarm.optimizer.feasibility.verdicts import Verdicts
from brainswarm.optimizer.rows import Labels, Rows, Scores
from brainswarm.outcome import Objectives, Outcome, SumOfSquares, Terms, Worst, as_value
from brainswarm.space import Space

#: A constraint's scale is the upper quartile of its magnitudes in this many first evaluations.
#: Scales weigh one violation against another. They have no say in what is feasible.
SCALE_ROWS = 8

Returned = float | Outcome
#: By how much constraints may be violated: all alike, or each column of `Rows.constraints`.
Allowance = float | Sequence[float] | None
Describe = Callable[[Floats], Described]


class Goal:
    """The direction, and what is known of the constraints and the terms.

    `describe` gives the limits of the `constraints` argument, from a point that was evaluated.
    """

    def __init__(
        self, maximize: bool, constraint_tol: Allowance, space: Space, describe: Describe
    ) -> None:
        self._space, self._describe = space, describe
        #: What `describe` gave, once there was such a point.
        self.described: Described = {}
        #: The direction as a run file keeps it: a flag, or for a front a tuple of them.
        self.maximize: bool | tuple[bool, ...] = maximize
        self.sign = -1.0 if maximize else 1.0
        self.constraint_tol = constraint_tol
        self._allowed = np.array(constraint_tol or 0.0)
        #: How many inequalities and equalities an evaluation has, as far as is known.
        self.shape = 0, 0
        #: The columns of constraints in `Rows`.
        self.width = 0
        #: How a value is made of terms, and of how many.
        self.structure, self.length = "value", 0
        #: The structure with its settings, such as a fit's loss, as `terms_from` takes them.
        self.kind = "value"
        self._sure = False  # whether `shape` comes from an evaluation that had a value
        self._first = np.empty((0, 0))
        self._scale = np.empty(0)
        self._verdicts: Verdicts | None = None

    @property
    def settled(self) -> bool:
        """Whether the scales of the constraints are final."""
        return not self.width or len(self._first) >= SCALE_ROWS

    def new_best(self) -> Best:
        """What keeps the answer to this goal, before it has seen a row."""
        return Best(self.sign)

    def check(self, outcome: Outcome) -> Outcome:
        """`outcome` with the value that its terms have in this direction, if it fits the others."""
        if (terms := outcome._terms) is not None:
            if type(terms) is Objectives:
                as_value(outcome.value)  # refuses them, and says what to return
            if isinstance(terms, Worst) and (worst := terms._value(self.sign < 0)) != outcome.value:
                parts = outcome.constraints, outcome.equalities, outcome.outputs
                outcome = Outcome(worst, *parts, terms)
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
        results: Sequence[Returned] | Floats,
        phases: Labels,
        purposes: Labels,
    ) -> Rows:
        """Columns from results that are checked."""
        if isinstance(results, np.ndarray):
            return Rows(numbers, points, results, phases, purposes)
        values = np.array([a._number if isinstance(a, Outcome) else a for a in results], float)
        if not any(isinstance(result, Outcome) for result in results):
            return self.rows(numbers, points, values, phases, purposes)
        outcomes = [a if isinstance(a, Outcome) else Outcome(a) for a in results]
        constraints = None
        if self.width:
            constraints = np.array([self._constraints(o) for o in outcomes], dtype=float)
        else:  # no column can show that a constraint was NaN
            values[[outcome.failed for outcome in outcomes]] = np.nan
        terms = [self._terms(o._terms) for o in outcomes] if self.length else None
        return Rows(numbers, points, values, phases, purposes, constraints, terms)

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
        return True

    def judge(self, rows: Rows) -> list[Floats]:
        """Decide which rows are feasible, before they are scored. Each row comes once, in order.

        Return the points of earlier rows that these show to be feasible after all.
        """
        if not self.width or rows.constraints is None:
            return []
        (inequalities, equalities), measured = self.shape, self._distinct(rows)
        if not self.described and (finite := np.isfinite(measured).all(axis=1)).any():
            self.described = self._describe(rows.points[finite.argmax()])
        exact = not (equalities or self._space.discrete.size)
        if exact or self.constraint_tol is not None or not self.described:
            return []
        if self._verdicts is None:
            given = [described["limit"] for described in self.described["equalities"]][:equalities]
            equal = np.arange(inequalities + equalities) >= inequalities
            tolerance = Tolerance(
                self._space, equal, np.r_[np.zeros(len(equal) - len(given)), given]
            )
            self._verdicts = Verdicts(tolerance, len(self._space), len(equal))
        usable = ~np.isnan(measured).any(axis=1) & (measured < np.inf).all(axis=1)
        return self._verdicts.add(rows.points[usable], measured[usable])

    def violated(self, point: Floats, row: Floats) -> Bools:
        """Which of a judged row's inequalities and equalities keep it from being feasible."""
        if self._verdicts is not None:
            return self._verdicts.violated(point, row)
        misses = np.r_[row[: self.shape[0]], abs(row[self.shape[0] :])]
        return np.asarray(~(misses <= np.resize(self._allowed, len(misses))))

    def copy(self) -> "Goal":
        """One that can check and judge more without changing this one."""
        twin = copy.copy(self)
        twin._verdicts = self._verdicts and self._verdicts.copy()
        return twin

    def score(self, rows: Rows) -> Scores:
        """The rows as a search sees them: to be minimized, with infinity for a failure."""
        values, count = rows.values if self.sign > 0 else -rows.values, len(rows.values)
        # On small batches, this sum is quicker than NumPy's test.
        if not self.width and math.isfinite(sum(values.tolist())):
            return values, np.zeros(count), np.empty((count, 0))
        measured = rows.constraints_of(self.width)
        with np.errstate(all="ignore"):
            excess = measured - self._allowed
            constraints = np.maximum(np.fmin(excess / self._scale, 1e100), -1e100)  # NaN too
        violations = np.maximum(constraints, 0.0).sum(axis=1)
        violations[(violations == 0) & (excess > 0).any(axis=1)] = 1e-300  # it has underflowed
        if self._verdicts is not None and (missed := np.flatnonzero(violations)).size:
            accepted = self._verdicts.accepts(rows.points[missed], self._distinct(rows)[missed])
            violations[missed[accepted]] = 0.0
        # Without a finite value, a point is of use only if its violation can guide the search.
        unmeasured = np.isnan(measured).any(axis=1)
        bad = unmeasured | ~np.isfinite(values)
        violations[unmeasured | (bad & ((violations == 0) | (violations >= 1e100)))] = np.inf
        return np.where(bad, np.inf, values), violations, constraints

    def _distinct(self, rows: Rows) -> Floats:
        """The inequalities and the equalities, without the columns of -h."""
        return rows.constraints_of(self.width)[:, : sum(self.shape)]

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
            self._scale, self._verdicts = np.ones(self.width), None
        self._sure |= sure

    def _check_terms(self, terms: Terms) -> None:
        squares = isinstance(terms, SumOfSquares)
        if not self.length and not (squares and self.sign < 0):
            self.structure, self.length = terms.structure, len(terms._terms)
            self.kind = terms._kind
        elif squares and self.structure == terms.structure and self.kind != terms._kind:
            raise InputError(
                "One evaluation gave a SumOfSquares with another loss than an earlier one, or only "
                "one of them had a sigma, so their values cannot be compared. Give the same every "
                "time, and use another run file after a change."
            )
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
