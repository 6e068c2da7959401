"""From named outputs to a value and its constraints."""

import contextlib
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from brainswarm.errors import Failure, InputError, unknown
from brainswarm.outcome import Outcome
from brainswarm.simulator.formulas.expressions import UNDEFINED, Expression, Values, split
from brainswarm.simulator.text import brief

_SIGNS = {"\u2264": "<=", "\u2265": ">="}


class Condition(NamedTuple):
    """One comparison."""

    left: Expression
    sign: str
    right: Expression

    def __str__(self) -> str:
        return f"{self.left.text} {self.sign} {self.right.text}"

    def residual(self, values: Values) -> float:
        """At most 0 where an inequality holds; 0 where an equality does."""
        left, right = _compute(self.left, values), _compute(self.right, values)
        if left == right:
            return math.ulp(max(1.0, abs(left))) if self.sign in ("<", ">") else 0.0
        return right - left if self.sign.startswith(">") else left - right

    def describe(self) -> dict[str, Any]:
        """Its text, and the size of its limit if that is a constant, for the report."""
        limit = 0.0
        for side in (self.left, self.right):
            with contextlib.suppress(Failure):
                limit = limit if side.names else abs(_compute(side, {}))
        return {"text": str(self), "limit": limit if limit < math.inf else 0.0}


def conditions(text: str, known: Collection[str] | None) -> list[Condition]:
    """The comparisons in text such as "1 <= a + b <= 2"."""
    parts = split(text, "[<>=!]+|\u2264|\u2265")
    signs = [_SIGNS.get(sign, sign) for sign in parts[1::2]]
    if not signs or set(signs) - {"<=", ">=", "<", ">", "=="}:
        raise InputError(f'{brief(text)} must compare with <=, >= or ==, as in "ripple <= 0.5".')
    if len(split(text, r"\b(?:and|or)\b|&")) > 1:
        raise InputError(
            f"{brief(text)} joins conditions; list each on its own, and all must hold."
        )
    sides = [Expression(side, known) for side in parts[::2]]
    return list(map(Condition, sides, signs, sides[1:]))


@dataclass(frozen=True)
class Goal:
    """What to make small or large, and what must hold."""

    expression: Expression
    maximize: bool
    inequalities: tuple[Condition, ...] = ()
    equalities: tuple[Condition, ...] = ()

    @property
    def expressions(self) -> list[Expression]:
        """The goal's own, and each side of each condition."""
        pairs = ((c.left, c.right) for c in self.inequalities + self.equalities)
        return [self.expression, *(side for pair in pairs for side in pair)]

    def judge(self, design: Values, outputs: Mapping[str, float]) -> Outcome:
        """The outcome of a design whose simulation gave `outputs`."""
        values = {**design, **outputs}
        value = _compute(self.expression, values)
        if math.isinf(value):
            raise Failure(f"The goal {self.expression.text} is {value}.")
        inequalities = [condition.residual(values) for condition in self.inequalities]
        equalities = [condition.residual(values) for condition in self.equalities]
        return Outcome(value, inequalities, equalities, outputs)

    def describe(self) -> dict[str, Any]:
        """The words that a report needs, as JSON can hold them."""
        return {
            "goal": self.expression.text,
            "constraints": [condition.describe() for condition in self.inequalities],
            "equalities": [condition.describe() for condition in self.equalities],
        }


def as_float(value: Any) -> float:
    """The value of an expression that has to be a number."""
    if isinstance(value, str):
        raise TypeError(f"{brief(value)} is text, not a number")
    return float(value)


def _compute(expression: Expression, values: Values) -> float:
    try:
        value = as_float(expression(values))
        if math.isnan(value):
            raise ValueError("it is NaN")
    except KeyError as error:  # a Python function's outputs are not known until it has run
        raise InputError(f"In [goal]: {unknown('name', error.args[0], values)}") from None
    except (TypeError, *UNDEFINED) as error:
        used = ", ".join(f"{name} = {values.get(name)!r}" for name in expression.names)
        raise Failure(f"Cannot compute {expression.text}: {error}.\nIt had {used}.") from None
    return value
