"""Optuna's parameters as our variables, and its trials as our results."""

import functools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial, TrialState

from brainswarm.arrays import Floats
from brainswarm.errors import InputError
from brainswarm.optimizer.rows import Purpose, Record
from brainswarm.outcome import Outcome
from brainswarm.space import Choice, Integer, Ordinal, Real, Space, Variable
from brainswarm.space.variables import MAX_STEPS, are_sizes, in_order

#: A range that has changed more often than this is computed by the objective, not edited by hand.
_EDITS = 3


class Catalogue:
    """Every parameter and constraint that a finished trial has had."""

    def __init__(self) -> None:
        self.distributions: dict[str, BaseDistribution] = {}
        self.constraints: set[str] = set()
        self._changes: Counter[str] = Counter()

    def add(self, trial: FrozenTrial) -> None:
        for name, distribution in trial.distributions.items():
            self._changes[name] += self.distributions.get(name, distribution) != distribution
            self.distributions[name] = distribution
        self.constraints.update(_constraints(trial))

    def moves(self, name: str) -> bool:
        """Whether a parameter's range differs from trial to trial."""
        return self._changes[name] > _EDITS


class Layout:
    """One space for all trials. A trial ignores the variables that it does not ask for.

    A parameter whose range moves has None for a distribution. Its variable is the share of the way
    through whatever range the trial asks for.
    """

    def __init__(
        self, distributions: Mapping[str, BaseDistribution | None], constraints: set[str]
    ) -> None:
        self.distributions = dict(sorted(distributions.items()))
        self.constraints = sorted(constraints)
        self.space = Space(
            {n: Real(0, 1) if d is None else _variable(d) for n, d in self.distributions.items()}
        )

    def split(self, point: Floats) -> tuple[dict[str, Any], dict[str, float]]:
        """The values of the steady parameters, and the shares of the moving ones."""
        entries = list(zip(self.distributions.items(), point.tolist(), strict=True))
        return (
            {name: _value(d, entry) for (name, d), entry in entries if d is not None},
            {name: entry for (name, d), entry in entries if d is None},
        )

    def outcome(self, trial: FrozenTrial) -> Outcome:
        """A pruned trial ranks last, like a failed one: its value is not that of a whole trial."""
        limits = _constraints(trial)
        value = trial.values if trial.state == TrialState.COMPLETE else [math.nan]
        return Outcome(value, [limits.get(name, 0.0) for name in self.constraints])

    def records(
        self, trials: Sequence[FrozenTrial], first: int, rng: np.random.Generator
    ) -> list[Record]:
        """The trials, numbered from `first`. What one did not ask for is filled in at random."""
        box = self.space.box
        points = self.space.decode(rng.uniform(box.lower, box.upper, (len(trials), len(box.lower))))
        for point, trial in zip(points, trials, strict=True):
            for i, (name, steady) in enumerate(self.distributions.items()):
                if (own := trial.distributions.get(name)) is not None:
                    entry = _entry(own, trial.params[name])
                    point[i] = _share(own, entry) if steady is None else entry
        used = [(point, t) for point, t in zip(points, trials, strict=True) if t.params]
        return [
            Record(first + i, point, purpose=Purpose.TOLD).answered(self.outcome(trial))
            for i, (point, trial) in enumerate(used)
        ]


def value_at(distribution: BaseDistribution, share: float) -> Any:
    """The value that lies `share` of the way through a distribution, on its own scale."""
    space = _alone(distribution)
    coordinate = space.box.lower + share * (space.box.upper - space.box.lower)
    return _value(distribution, space.decode(coordinate[None]).item())


def _share(distribution: BaseDistribution, entry: float) -> float:
    space = _alone(distribution)
    if space.size == 1:
        return 0.5
    offset = space.encode(space.nearest(np.array([[entry]], dtype=float))) - space.box.lower
    return float((offset / (space.box.upper - space.box.lower)).item())


@functools.lru_cache(maxsize=256)
def _space_of(variable: Variable) -> Space:
    return Space({"parameter": variable})


def _alone(distribution: BaseDistribution) -> Space:
    return _space_of(_variable(distribution))


def _variable(distribution: BaseDistribution) -> Variable:
    if isinstance(distribution, CategoricalDistribution):
        if _is_ordinal(distribution):
            return Ordinal(distribution.choices)
        return Choice(range(len(distribution.choices)))
    if not isinstance(distribution, FloatDistribution | IntDistribution):
        raise InputError(f"{distribution} is not a float, an int or a categorical distribution.")
    low, high, log = distribution.low, distribution.high, distribution.log
    try:
        if isinstance(distribution, IntDistribution) and distribution.step == 1:
            return Integer(distribution.low, distribution.high, log)
        return Real(low, high, log, distribution.step)
    except InputError:  # too many steps for a float to count, as in a 64-bit seed
        return Real(low, high, log)


def _is_ordinal(distribution: BaseDistribution) -> bool:
    """Optuna has no list in order, so sorted numbers among its categories are taken for one."""
    choices = tuple(getattr(distribution, "choices", ()))
    sizes = len(choices) > 2 and are_sizes(choices) and all(abs(c) < MAX_STEPS for c in choices)
    return sizes and in_order(choices)


def _entry(distribution: BaseDistribution, value: Any) -> float:
    return float(value) if _is_ordinal(distribution) else distribution.to_internal_repr(value)


def _value(distribution: BaseDistribution, entry: float) -> Any:
    if isinstance(distribution, CategoricalDistribution) and _is_ordinal(distribution):
        return distribution.choices[distribution.choices.index(entry)]
    if isinstance(distribution, IntDistribution):
        low, high, step = distribution.low, distribution.high, distribution.step
        return min(max(low + step * round((entry - low) / step), low), high)
    return distribution.to_external_repr(entry)


def _constraints(trial: FrozenTrial) -> Mapping[str, float]:
    if hasattr(trial, "constraints"):  # since Optuna 5
        return trial.constraints
    return {str(i): value for i, value in enumerate(trial.system_attrs.get("constraints") or ())}
