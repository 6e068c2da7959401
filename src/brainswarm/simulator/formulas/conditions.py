"""The comparisons under `subject_to`, and computing an expression that has to give numbers."""

import contextlib
import math
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import Failure, InputError, unknown
from brainswarm.simulator.formulas import entries, gaps
from brainswarm.simulator.formulas.expressions import UNDEFINED, Expression, Values, split
from brainswarm.simulator.formulas.functions import refuse_text
from brainswarm.simulator.text import brief

_SIGNS = {"\u2264": "<=", "\u2265": ">="}


class Condition(NamedTuple):
    """One comparison, which must hold for each entry."""

    left: Expression
    sign: str
    right: Expression

    def __str__(self) -> str:
        return f"{self.left.text} {self.sign} {self.right.text}"

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(self.left.names + self.right.names))

    def excess(self, values: Values) -> Floats:
        """For each entry: at most 0 where an inequality holds, and 0 where an equality does."""
        return np.concatenate(self.excess_by_case(values))

    def excess_by_case(self, values: Values) -> list[Floats]:
        """The same, as an array for each case; or as one, if the entries belong to no case."""
        sides = compute(self.left, values), compute(self.right, values)
        if not any(map(entries.is_array, sides)):
            left, right = sides
            if left != right:
                return [np.array([right - left if self.sign.startswith(">") else left - right])]
        difference = _explained(lambda _: entries.entrywise(self._excess, sides), self, values)
        parts = difference.parts if isinstance(difference, entries.ByCase) else [difference]
        return [np.asarray(gaps.left_out(entries.flat(part))) for part in parts]

    def describe(self) -> dict[str, Any]:
        """Its text, and the size of its limit if that is a constant, for the report."""
        limit = 0.0
        for side in (self.left, self.right):
            with contextlib.suppress(Failure):
                limit = limit if side.names else abs(compute(side, {}))
        return {"text": str(self), "limit": limit if limit < math.inf else 0.0}

    def _excess(self, left: Any, right: Any) -> Any:
        left, right = np.asarray(left, dtype=float), np.asarray(right, dtype=float)
        size = np.clip(np.abs(left), 1.0, 1e308)
        tie = np.spacing(size) if self.sign in ("<", ">") else 0.0
        return np.where(left == right, tie, right - left if self.sign[0] == ">" else left - right)


def conditions(
    text: str, known: Collection[str] | None, arrays: Collection[str] = ()
) -> list[Condition]:
    """The comparisons in text such as "1 <= a + b <= 2"."""
    parts = split(text, "[<>=!]+|\u2264|\u2265")
    signs = [_SIGNS.get(sign, sign) for sign in parts[1::2]]
    if not signs or set(signs) - {"<=", ">=", "<", ">", "=="}:
        raise InputError(f'{brief(text)} must compare with <=, >= or ==, as in "ripple <= 0.5".')
    if len(split(text, r"\b(?:and|or)\b|&")) > 1:
        raise InputError(
            f"{brief(text)} joins conditions; list each on its own, and all must hold."
        )
    sides = [Expression(side, known, arrays) for side in parts[::2]]
    return list(map(Condition, sides, signs, sides[1:]))


def compute(expression: Expression, values: Values) -> Any:
    """A float or an array with no NaN, or else a `Failure` that shows what went in."""

    def checked(values: Values) -> Any:
        refuse_text([value := expression(values)])
        if entries.is_array(value):
            entries.defined(entries.flat(value).astype(float))
            return value
        if math.isnan(value):
            raise ValueError("it is NaN")
        return float(value)

    return _explained(checked, expression, values)


def _explained(work: Callable[[Values], Any], what: Expression | Condition, values: Values) -> Any:
    try:
        return work(values)
    except KeyError as error:  # a Python function's outputs are not known until it has run
        raise InputError(f"In [goal]: {unknown('name', error.args[0], values)}") from None
    except (TypeError, *UNDEFINED) as error:
        text = what.text if isinstance(what, Expression) else what
        raise Failure(f"Cannot compute {text}: {error}.\n{inputs(what.names, values)}") from None


def inputs(names: Sequence[str], values: Values) -> str:
    """A sentence on the values that went into an expression."""
    return f"It had {'; '.join(f'{n} = {entries.summary(values.get(n))}' for n in names)}."
