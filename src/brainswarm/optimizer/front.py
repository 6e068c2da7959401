"""The goal of several objectives."""

import math
import reprlib
from collections.abc import Mapping, Set
from typing import Any, Self

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import InputError, flag
from brainswarm.methods.auto import Auto
from brainswarm.methods.base import Method
from brainswarm.optimizer.answer.front import Front
from brainswarm.optimizer.goal import Allowance, Describe, Goal
from brainswarm.optimizer.rows import Rows, Scores
from brainswarm.outcome import Objectives, Outcome
from brainswarm.space import Space
from brainswarm.tradeoff import LEAST_OBJECTIVES, MOST_OBJECTIVES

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
        self, maximize: Directions, constraint_tol: Allowance, space: Space, describe: Describe
    ) -> None:
        super().__init__(False, constraint_tol, space, describe)
        self.maximize, self.structure = maximize, Objectives.structure
        self.length = len(maximize) if len(maximize) > 1 else 0
        self._signs = np.where(maximize, -1.0, 1.0)

    @property
    def signs(self) -> Floats:
        """For each objective, the factor that makes it one to minimize."""
        return np.resize(self._signs, self.length)

    def new_best(self) -> Front:
        return Front(self._signs)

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


def goal_for(maximize: Any, constraint_tol: Allowance, space: Space, describe: Describe) -> Goal:
    """The goal of one objective, or with `Directions`, of several."""
    if isinstance(maximize, Directions | list):
        return FrontGoal(Directions(maximize), constraint_tol, space, describe)
    return Goal(flag("maximize", maximize), constraint_tol, space, describe)
