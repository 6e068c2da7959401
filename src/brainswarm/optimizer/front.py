"""Several objectives: their goal, and the front that takes the place of the best evaluation."""

import copy
import math
import reprlib
from collections.abc import Mapping, Set
from typing import Any, NamedTuple, Self

import numpy as np

from brainswarm import tradeoff
from brainswarm.arrays import Floats, Ints
from brainswarm.errors import InputError, flag
from brainswarm.methods.auto import Auto
from brainswarm.methods.base import Method
from brainswarm.optimizer.best import Best
from brainswarm.optimizer.goal import Describe, Goal, Scores
from brainswarm.optimizer.rows import Rows
from brainswarm.outcome import Objectives, Outcome
from brainswarm.space import Space
from brainswarm.tradeoff import LEAST_OBJECTIVES, MOST_OBJECTIVES

#: A larger front is thinned evenly to this many designs.
MAX_FRONT = 20_000
#: So that it costs little, a front takes in this many evaluations at a time, unless it is read.
MERGE_EVERY = 4000
#: With `patience`, it takes them in after so many batches too.
MOST_PARTS = 50
_COUNTS = f"{LEAST_OBJECTIVES} to {MOST_OBJECTIVES}"


def is_list(maximize: Any) -> bool:
    """Whether a `maximize` argument has a flag for each of several objectives."""
    return np.iterable(maximize) and not isinstance(maximize, str | Mapping | Set)


class Directions(tuple[bool, ...]):
    """Whether each objective of a front is maximized. One flag stands for any number of them."""

    @classmethod
    def read(cls, maximize: Any) -> Self:
        """The `maximize` argument, checked."""
        if not is_list(maximize):
            return cls([flag("maximize", maximize)])
        flags = cls(flag("Each entry of maximize", entry) for entry in maximize)
        if not LEAST_OBJECTIVES <= len(flags) <= MOST_OBJECTIVES:
            raise InputError(
                f"maximize must be True, False or a list with a flag for each of {_COUNTS} "
                f"objectives, not {reprlib.repr(maximize)}."
            )
        return flags


class FrontGoal(Goal):
    """The objectives are the terms of a row. Its value, their mean, only ranks the infeasible."""

    def __init__(
        self, maximize: Directions, constraint_tol: float | None, space: Space, describe: Describe
    ) -> None:
        super().__init__(False, constraint_tol, space, describe)
        self.maximize, self.structure = maximize, Objectives.structure
        self.length = len(maximize) if len(maximize) > 1 else 0
        self._signs = np.where(maximize, -1.0, 1.0)

    @property
    def signs(self) -> Floats:
        """For each objective, the factor that makes it one to minimize."""
        return np.resize(self._signs, self.length)

    def check(self, outcome: Outcome) -> Outcome:
        if isinstance(objectives := outcome._terms, Objectives):
            if not outcome.failed:
                self._check_count(len(objectives._terms))
                if objectives._given is not None:
                    parts = outcome.constraints, outcome.equalities, outcome.outputs
                    outcome = Outcome(objectives._directed(self._signs < 0), *parts)
        elif math.isfinite(outcome.value):
            raise InputError(
                f"A front needs {_COUNTS} objectives, but an evaluation gave one value, "
                f"{outcome.value!r}. Return a sequence, such as [mass, cost], or "
                "Outcome([mass, cost], constraints=[...]). For one objective, use minimize."
            )
        self._check_constraints(outcome)
        return outcome

    def check_values(self, values: Floats) -> None:
        for value in values.tolist():
            self.check(Outcome(value))

    def score(self, rows: Rows) -> Scores:
        """As for one objective, but the values have a column for each."""
        means, violations, constraints = super().score(rows)
        values = np.full((len(means), self.length or 1), np.inf)
        if rows.terms is not None and (usable := np.flatnonzero(means < np.inf)).size:
            whole = len(usable) == len(means)
            terms: Any = rows.terms if whole else [rows.terms[i] for i in usable.tolist()]
            values[usable] = np.concatenate(terms).reshape(-1, self.length) * self._signs
        return values, violations, constraints

    def _check_count(self, count: int) -> None:
        if count == self.length:
            return
        if len(self._signs) > 1:
            raise InputError(
                f"An evaluation gave {count} objectives, but maximize has {self.length} flags. "
                "Give one flag for each objective."
            )
        if self.length:
            raise InputError(
                f"One evaluation gave {count} objectives, but an earlier one gave {self.length}. "
                "Return the same number every time, in known values too, or NaN for a failure."
            )
        if count > MOST_OBJECTIVES:
            raise InputError(
                f"An evaluation gave {count} objectives; a front can have {_COUNTS}. Combine "
                "some, as with Worst(values), or turn some into constraints."
            )
        self.length = count


def check_front_options(method: Method, target: Any, noisy: Any) -> None:
    """Refuse the options of `minimize` that mean nothing for a front."""
    if not isinstance(method, Auto):
        raise InputError(
            f"Only the default method searches for a front, not {method!r}. Leave out method."
        )
    if not {"surrogate", "descent"}.issuperset(method.without):
        raise InputError("The search for a front can only be without surrogate or descent.")
    if target is not None:
        raise InputError("A front has no target. End the run by max_evals, max_time or patience.")
    if flag("noisy", noisy):
        raise InputError(
            "A front takes each evaluation as exact, so it cannot be noisy=True. Leave that out, "
            "and average a few calls within the objective if the noise is large."
        )


def goal_for(maximize: Any, constraint_tol: float | None, space: Space, describe: Describe) -> Goal:
    """The goal of one objective, or with `Directions`, of several."""
    if isinstance(maximize, Directions):
        return FrontGoal(maximize, constraint_tol, space, describe)
    return Goal(flag("maximize", maximize), constraint_tol, space, describe)


class Members(NamedTuple):
    """Feasible evaluations in the order of their arrival, with objectives that are minimized."""

    arrivals: Ints
    numbers: Ints
    points: Floats
    values: Floats
    maxcv: Floats

    def take(self, rows: Any) -> "Members":
        return Members(*(column[rows] for column in self))


class Front(Best):
    """The feasible evaluations that no other dominates.

    As a `Best` it holds some feasible evaluation, or else the least infeasible one.
    """

    def __init__(self) -> None:
        super().__init__(1.0)
        self._parts: list[Members] = []  # the front as last read, and then all that came since
        self._merged, self._arrivals = True, 0
        # Among the first `_seen` arrivals, the last new design: its arrival and its number.
        self._seen, self._newest = 0, (0, 0)
        #: Whether designs were dropped to keep it within `MAX_FRONT`.
        self.thinned = False

    @property
    def standing(self) -> tuple[float, float]:
        """It falls whenever a design with new objectives joins the front."""
        if not self._parts:
            return self.rank[0], math.inf
        if len(self._parts) > MOST_PARTS:
            self.members()
        arrivals = np.concatenate([part.arrivals for part in self._parts])
        if (first := int(arrivals.searchsorted(self._seen))) < len(arrivals):
            values = np.concatenate([part.values for part in self._parts])
            if (row := tradeoff.last_advance(values, first)) is not None:
                number = np.concatenate([part.numbers for part in self._parts])[row]
                self._newest = int(arrivals[row]), int(number)
        self._seen, self.number = self._arrivals, self._newest[1]
        return 0.0, -float(self._newest[0])

    def consider(self, rows: Rows, scores: Scores) -> None:
        values, violations, constraints = scores
        if self.rank[0] > 0:
            super().consider(rows, (values.max(axis=1), violations, constraints))
        if not (feasible := np.flatnonzero(violations == 0)).size:
            return
        maxcv = np.zeros(len(values))
        if rows.constraints is not None:
            maxcv = rows.constraints.max(axis=1, initial=0.0)
        arrivals = self._arrivals + np.arange(len(values))
        new = Members(arrivals, np.array(rows.numbers), rows.points, values, maxcv)
        self._parts.append(new.take(feasible))
        self._merged, self._arrivals = False, self._arrivals + len(values)
        # Thinning goes by the count alone, so that reading the front cannot change a run.
        if self._arrivals % MERGE_EVERY < len(values) and (members := self.members()) is not None:
            self.thinned |= len(members.values) > MAX_FRONT
            self._parts = [members.take(tradeoff.thinned(members.values, MAX_FRONT))]

    def members(self) -> Members | None:
        """The front, or None while no evaluation is feasible."""
        if not self._merged:
            joined = Members(*map(np.concatenate, zip(*self._parts, strict=True)))
            self._parts, self._merged = [joined.take(tradeoff.undominated(joined.values))], True
        return self._parts[0] if self._parts else None

    def copy(self) -> "Front":
        self.members()
        twin = copy.copy(self)
        twin._parts, twin._improvements = self._parts[:], self._improvements[:]
        return twin
