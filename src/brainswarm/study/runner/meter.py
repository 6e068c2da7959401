"""The count of one run's calls, kept outside the solver."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import Failure
from brainswarm.outcome import Outcome, as_outcome
from brainswarm.space import Space
from brainswarm.study.problems.problem import Case, Problem

#: A run is given up if a simulator fails on this many first evaluations.
HOPELESS = 50


class Spent(BaseException):
    """Ends a run from inside the objective. A solver's `except Exception` does not catch it."""


class Meter:
    """Stands between a solver and a problem: counts calls, notes improvements, ends the run.

    Only a feasible point inside the bounds with a finite value is an improvement.
    """

    def __init__(self, case: Case, problem: Problem) -> None:
        self.case = case
        self.problem = problem
        self.target = -math.inf if problem.optimum is None else problem.optimum + case.enough
        self.count = 0
        self.best = math.inf
        self.design: Any = None
        #: The evaluation's number and value, for each improvement.
        self.history: Any = []
        #: Why the meter itself gave the run up.
        self.cause = ""
        self._limit, self._failures = case.budget, 0
        fun, args = problem.fun, problem.args
        self._fun: Callable[[Any], Any] = (lambda x: fun(x, *args)) if args else fun

    @functools.cached_property
    def space(self) -> Space:
        return Space(self.problem.bounds, self.problem.integrality)

    def point(self) -> list[float]:
        """The best design as numbers; empty if there is none."""
        if isinstance(self.design, dict):
            return list(map(float, self.space.read(self.design, "x")[0]))
        return [] if self.design is None else list(self.design.tolist())

    @property
    def spent(self) -> bool:
        """Whether the next call would end the run."""
        return self.count >= self._limit

    def measure(self, x: Any) -> float | Outcome:
        """All that the objective gives, at a design in the form that `minimize` would hand it."""
        if self.count >= self._limit:
            raise Spent
        self.count += 1
        try:
            value = self._fun(x.copy())  # the function may change what it is given
        except Failure as failure:
            self._failures += 1
            if self._failures == self.count == min(HOPELESS, self._limit):
                self.cause = f"The first {self.count} evaluations all failed: {failure}"
                self._limit = self.count
            return math.nan
        if isinstance(value, float):
            if value < self.best:
                self._improve(x, value)
            return value
        outcome = as_outcome(value)
        if outcome.value < self.best and self.violation(outcome) == 0:
            self._improve(x, outcome.value)
        return outcome

    def evaluate(self, x: Any) -> float | Outcome:
        """The same as one number, unless there are constraints."""
        found = self.measure(x)
        if isinstance(found, float) or found.constraints or found.equalities:
            return found
        return float(found.value)

    def on_box(self, x: Any) -> float | Outcome:
        """The objective for solvers that know only real numbers between `bounds`.

        There, a discrete variable is rounded and a logarithmic one is its logarithm.
        """
        point = np.array(x, dtype=np.float64)
        if point.shape != self.space.low.shape:  # NumPy would broadcast it, and give some value
            if point.size != len(self.space):
                raise ValueError(
                    f"fun takes one point of {len(self.space)} numbers, not shape {point.shape}"
                )
            point = point.ravel()
        if self.space.plain and self.space.names is None:
            return self.evaluate(point)
        return self.evaluate(self.space.present(self.space.decode(point[None])[0]))

    @property
    def bounds(self) -> Floats:
        """A row of (low, high) for each argument of `on_box`."""
        return np.column_stack(self.space.box[:2])

    def violation(self, outcome: Outcome) -> float:
        """By how much the constraints miss in all; 0 at a feasible point."""
        if outcome.failed:
            return math.inf
        over, off = self.case.slack
        return sum(g - over for g in outcome.constraints if g > over) + sum(
            abs(h) - off for h in outcome.equalities if abs(h) > off
        )

    def _improve(self, x: Any, value: float) -> None:
        space = self.space
        if value == -math.inf or (
            space.names is None and not ((x >= space.low) & (x <= space.high)).all()
        ):
            return
        self.best, self.design = float(value), x.copy()
        self.history.append((self.count, self.best))
        if value <= self.target:
            self._limit = self.count
