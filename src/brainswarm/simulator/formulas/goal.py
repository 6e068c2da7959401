"""From a design's outputs to a value and its constraints."""

import itertools
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import Failure
from brainswarm.optimizer.front import Directions
from brainswarm.outcome import Outcome, SumOfSquares, Terms, Worst
from brainswarm.simulator.formulas import entries, gaps
from brainswarm.simulator.formulas.conditions import Condition, compute, inputs
from brainswarm.simulator.formulas.expressions import Expression, Values
from brainswarm.simulator.formulas.fits import DataSet
from brainswarm.simulator.formulas.quantities import Quantities

#: Of a longer sweep or condition, the search sees the worst entry of each of so many stretches.
MAX_TERMS = 2000


@dataclass(frozen=True)
class Goal:
    """What to make small or large, and what must hold."""

    #: "minimize" or "maximize", with one expression; "fit", with the residuals of each data set;
    #: or "front", with an expression for each objective.
    kind: str
    expressions: tuple[Expression, ...]
    conditions: tuple[Condition, ...] = ()
    quantities: Quantities = field(default_factory=Quantities)
    #: The outputs that are arrays even when they have one entry.
    arrays: frozenset[str] = frozenset()
    #: For a front, whether each objective is maximized.
    directions: Directions | None = None
    #: For a fit, the known errors of each data set, if they are known, and the loss.
    sigmas: tuple[Expression, ...] = ()
    loss: str = "linear"

    @property
    def maximize(self) -> bool | Directions:
        return self.directions or self.kind == "maximize"

    @cached_property
    def objectives(self) -> list["Goal"]:
        """A goal for each objective of a front, or else just this one."""
        if self.directions is None:
            return [self]
        return [
            replace(self, kind="maximize" if up else "minimize", expressions=(e,), directions=None)
            for e, up in zip(self.expressions, self.directions, strict=True)
        ]

    @property
    def data_sets(self) -> list[DataSet]:
        """Those of a fit."""
        pairs = itertools.zip_longest(self.expressions, self.sigmas)
        return [DataSet(*pair) for pair in pairs] if self.kind == "fit" else []

    @property
    def text(self) -> str:
        """The value, as an expression."""
        if self.kind == "fit":
            squares = [f"({data_set.text})^2" for data_set in self.data_sets]
            losses = squares if self.loss == "linear" else [f"{self.loss}({s})" for s in squares]
            return " + ".join(f"sum({loss})" for loss in losses)
        return ", ".join(expression.text for expression in self.expressions)

    @cached_property
    def needs(self) -> set[str]:
        """The names that it uses, also through derived outputs."""
        users: list[Expression | Condition] = [*self.expressions, *self.sigmas, *self.conditions]
        return self.quantities.needs(name for user in users for name in user.names)

    @cached_property
    def sweep(self) -> Expression | None:
        """The array of which the value is the worst entry, if it is that."""
        expression = self.expressions[0]
        while (outermost := expression.outermost)[0] == "Name" and expression.names:
            derived = self.quantities.derived.get(expression.names[0])
            if derived is None or derived.per_case:
                return None
            expression = derived.expression
        function, operands = outermost
        worst = {"minimize": "max", "maximize": "min"}.get(self.kind)
        return operands[0] if function == worst and len(operands) == 1 else None

    def needing_only(self, names: Collection[str]) -> tuple[Condition, ...]:
        """The conditions that can be computed from these names, the cases and the data."""
        given = self.quantities
        free = {*names, *given.cases[0], *given.data, *given.derived}
        return tuple(c for c in self.conditions if given.needs(c.names) <= free)


class Judge:
    """Applies a goal to one design after another.

    A search needs the same number of constraints and terms each time, while a simulator's time
    steps come and go. So the first design sets those numbers.
    """

    def __init__(self, goal: Goal) -> None:
        self.goal = goal
        #: How many constraints each condition gives.
        self.counts: dict[Condition, int] = {}
        #: For a condition whose entries belong to cases, the case of each of those constraints.
        self.cases: dict[Condition, list[int]] = {}
        #: What the user should hear once, by its subject.
        self.notes: dict[str, str] = {}
        self._lengths: dict[tuple[str, int], int] = {}
        self._arrays = set(goal.arrays)

    def __call__(
        self, design: Values, outputs: Values, conditions: Collection[Condition] | None = None
    ) -> Outcome:
        """The outcome, with all conditions or only these. It raises `Failure` if there is none."""
        values, failures = self.values(design, outputs)
        for name, failure in failures.items():
            if name in self.goal.needs:
                raise failure
            self.notes.setdefault(name, f"{failure.cause.splitlines()[0]} The goal can do without.")
        derived = self.goal.quantities.derived
        kept = {name: output for name, output in outputs.items() if name not in derived}
        kept |= {name: entries.stored(values[name]) for name in derived if name in values}
        chosen = self.goal.conditions if conditions is None else conditions
        each = [self._value(objective, values) for objective in self.goal.objectives]
        value, terms = each[0] if len(each) == 1 else ([number for number, _ in each], None)
        limits = self._excesses(chosen, values)
        return Outcome(value, limits[0], limits[1], kept, terms)

    def values(self, design: Values, outputs: Values) -> tuple[dict[str, Any], dict[str, Failure]]:
        """Each name's value, and why a derived output has none."""
        quantities = self.goal.quantities
        self._arrays.update(n for n, v in outputs.items() if np.ndim(v) > quantities.has_cases)
        values = quantities.values(design, outputs, self._arrays)
        return values, quantities.derive(values, quantities.derived)

    def before_simulating(self, design: Values, condition: Condition) -> Floats:
        """The excess of a condition that needs no output."""
        quantities = self.goal.quantities
        values = quantities.values(design, {}, ())
        for failure in quantities.derive(values, quantities.needs(condition.names)).values():
            raise failure
        return self._excess(condition, values)

    def _value(self, goal: Goal, values: Mapping[str, Any]) -> tuple[float, Terms | None]:
        value: float | Terms
        if goal.kind == "fit":
            parts = [gaps.left_out(entries.flat(each.weighted(values))) for each in goal.data_sets]
            for expression, part in zip(goal.expressions, parts, strict=True):
                self._keep_length(expression.text, len(part))
            value = SumOfSquares(parts, 1.0 if goal.sigmas else None, goal.loss)
        elif goal.sweep is not None:
            sign = -1.0 if goal.maximize else 1.0
            sweep = gaps.left_out(entries.flat(compute(goal.sweep, values)))
            value = Worst(sign * self._pooled(goal.sweep.text, sign * sweep))
        else:
            value = self._one_number(goal.expressions[0], values)
        number = value._value(goal.kind == "maximize") if isinstance(value, Terms) else value
        if math.isinf(number):
            names = [name for expression in goal.expressions for name in expression.names]
            raise Failure(f"The goal {goal.text} is {number}.\n{inputs(names, values)}")
        return number, value if isinstance(value, Terms) else None

    def _one_number(self, expression: Expression, values: Values) -> float:
        """An array will do if its entries agree, as a mass does in all load cases."""
        value = compute(expression, values)
        if entries.is_array(value):
            if ((found := gaps.left_out(entries.flat(value))) != found[0]).any():
                raise Failure(
                    f"The goal {expression.text} must be one number, but is an array: "
                    f"{entries.summary(value)}. Use max, min, mean, sum, rms or an index."
                )
            value = found[0]
        return float(value)

    def _excesses(self, conditions: Collection[Condition], values: Values) -> list[list[float]]:
        found: list[list[float]] = [[], []]
        for condition in conditions:
            found[condition.sign == "=="] += self._excess(condition, values).tolist()
        return found

    def _excess(self, condition: Condition, values: Values) -> Floats:
        parts = condition.excess_by_case(values)
        if condition.sign == "==":
            self._keep_length(str(condition), sum(map(len, parts)))
        else:  # each case on its own, so that a constraint always belongs to the same one
            most = max(MAX_TERMS // len(parts), 1)
            parts = [self._pooled(str(condition), part, most, i) for i, part in enumerate(parts)]
        if len(parts) > 1 and condition not in self.cases:
            self.cases[condition] = [i for i, part in enumerate(parts) for _ in part]
        self.counts[condition] = sum(map(len, parts))
        return np.concatenate(parts)

    def _keep_length(self, subject: str, length: int) -> None:
        if (usual := self._lengths.setdefault((subject, 0), length)) != length:
            raise Failure(
                f"{subject} has {length} entries, but had {usual} for an earlier design, so they "
                "cannot be compared. Use interp to get the same points each time."
            )

    def _pooled(self, subject: str, terms: Floats, most: int = MAX_TERMS, case: int = 0) -> Floats:
        """The usual number of terms, each the largest of a stretch. The largest of all is kept."""
        if (usual := self._lengths.setdefault((subject, case), len(terms))) != len(terms):
            self.notes.setdefault(
                subject,
                f"{subject} has {len(terms)} entries for one design and {usual} for another. If "
                "the simulator leaves out rows that fail, add a condition on their number, len(v).",
            )
        if (count := min(usual, most)) == len(terms):
            return terms
        return np.maximum.reduceat(terms, np.arange(count) * len(terms) // count)
