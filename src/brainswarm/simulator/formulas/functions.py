"""What an expression can call, each in two forms: for numbers, and for the entries of arrays."""

import ast
import functools
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from brainswarm.simulator.formulas import entries
from brainswarm.simulator.text import brief

_NUMBERS = frozenset((float, int, bool))


@dataclass(frozen=True)
class Operation:
    """Numbers keep Python's rules: whole ones stay whole, and a domain error is raised."""

    of_numbers: Callable[..., Any]
    of_entries: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        if _NUMBERS.issuperset(map(type, arguments)):
            return self.of_numbers(*arguments)
        refuse_text(arguments)
        if not any(map(entries.is_array, arguments)):  # NumPy's scalars
            return self.of_numbers(*arguments)
        return entries.entrywise(self._of_floats, arguments)

    def _of_floats(self, *arguments: Any) -> Any:
        return self.of_entries(*(np.asarray(argument, dtype=float) for argument in arguments))


def refuse_text(arguments: Sequence[Any]) -> None:
    """Raise a TypeError for text among numbers."""
    for argument in arguments:
        first = argument.parts[0] if isinstance(argument, entries.ByCase) else argument
        if isinstance(first, str):
            raise TypeError(f"{brief(str(first))} is text, not a number")


def compare(sign: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    """A comparison, in which text may take part."""

    def of_entries(*sides: Any) -> Any:
        for side in map(np.atleast_1d, sides):
            if side.dtype.kind == "f":
                entries.defined(side)  # NaN would pass for a plain "false"
        return sign(*sides)

    if entries.is_array(left) or entries.is_array(right):
        return entries.entrywise(of_entries, [left, right])
    return sign(left, right)


def _power(base: float, exponent: float) -> float:
    value = math.pow(base, exponent)  # overflows at once, where ** would compute for ever
    whole = isinstance(base, int) and isinstance(exponent, int) and exponent >= 0
    return base**exponent if whole else value


def _round(value: float, digits: int | None = None) -> float:
    return round(value) if digits is None else round(float(value), digits)


def _ufunc(function: np.ufunc) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        if len(arguments) != function.nin:  # NumPy would write its result into a further one
            raise TypeError(f"it takes {function.nin} argument(s), not {len(arguments)}")
        return function(*arguments)

    return call


def _folded(function: np.ufunc) -> Callable[..., Any]:
    return lambda *arguments: functools.reduce(function, arguments)


_SAME_NAME = "sqrt exp log10 log2 sin cos tan sinh cosh tanh radians degrees floor ceil"
FUNCTIONS = {
    **{n: Operation(getattr(math, n), _ufunc(getattr(np, n))) for n in _SAME_NAME.split()},
    **{
        f"a{n}": Operation(getattr(math, f"a{n}"), _ufunc(getattr(np, f"arc{n}")))
        for n in ("sin", "cos", "tan", "tan2")
    },
    "log": Operation(math.log, lambda x, base=math.e: np.log(x) / np.log(base)),
    "hypot": Operation(math.hypot, lambda *sides: functools.reduce(np.hypot, sides, 0.0)),
    "abs": Operation(abs, _ufunc(np.abs)),
    "min": Operation(min, _folded(np.minimum)),
    "max": Operation(max, _folded(np.maximum)),
    "int": Operation(int, _ufunc(np.trunc)),
    "round": Operation(_round, lambda x, digits=0: np.round(x, entries.position(float(digits)))),
}
_SIGNS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
ARITHMETIC: dict[type, Operation] = {
    ast.Pow: Operation(_power, np.power),
    ast.Not: Operation(operator.not_, np.logical_not),
    **{sign: Operation(function, function) for sign, function in _SIGNS.items()},
}
COMPARISONS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
