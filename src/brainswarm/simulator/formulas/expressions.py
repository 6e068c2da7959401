"""Arithmetic over named numbers and arrays, in Python's notation.

Python's parser reads the text, and only the forms below become something that can be computed.
Names never reach the parser, so `lambda` or `µ` is as good a name as any.
"""

import ast
import contextlib
import functools
import itertools
import math
import operator
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np

from brainswarm.errors import InputError, unknown
from brainswarm.simulator.formulas import entries
from brainswarm.simulator.formulas.functions import (
    ARITHMETIC,
    COMPARISONS,
    FUNCTIONS,
    compare,
    refuse_text,
)
from brainswarm.simulator.outputs.dates import read_dates
from brainswarm.simulator.text import brief

Values = Mapping[str, Any]
_Compute = Callable[[Values], Any]

MAX_LENGTH = 20_000
#: What computing raises for values outside a function's domain.
UNDEFINED = ArithmeticError, ValueError

STRING = r""""[^"\n]*"|'[^'\n]*'|`[^`\n]*`"""
_TOKEN = re.compile(rf"{STRING}|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|[^\W\d]\w*|[^ ]", re.DOTALL)
_SPELLINGS = {"^": "**", "\u2212": "-", "\u2264": "<=", "\u2265": ">=", "#": "?"}
_WORDS = {"if", "else", "and", "or", "not"}
_CONSTANTS = {"pi": math.pi}


class Expression:
    """A checked expression over the `known` names, of which `arrays` may have several entries.

    With `known` None, any name passes until it is computed, and any may be an array.
    """

    def __init__(
        self, text: str, known: Collection[str] | None, arrays: Collection[str] = ()
    ) -> None:
        self.text = text.strip()
        #: The names that it uses, in order.
        self.names: list[str] = []
        self._known, self._arrays = known, arrays
        self._spelt: list[str] = []
        if len(text) > MAX_LENGTH:
            raise InputError(f"An expression may have {MAX_LENGTH} characters; shorten it.")
        try:
            if known is not None and self.text in known:
                self._spelt, self._tree = [self.text], ast.parse("_0", mode="eval").body
            else:
                self._tree = self._parse()
            self._compute = self._build(self._tree)
        except (RecursionError, MemoryError):
            raise InputError(f"{brief(self.text)} is nested too deeply; simplify it.") from None

    def __call__(self, values: Values) -> Any:
        """Compute it. A TypeError means a mistake in the text; see also `UNDEFINED`."""
        return self._compute(values)

    def __reduce__(self) -> Any:
        if self._known is None:
            return Expression, (self.text, None)
        return Expression, (self.text, self.names, [n for n in self.names if n in self._arrays])

    @property
    def open_ended(self) -> bool:
        """Whether its names could not be checked."""
        return self._known is None

    @property
    def outermost(self) -> tuple[str, list["Expression"]]:
        """The function or sign that is applied last, such as "max" or "Sub", and its operands."""
        match self._tree:
            case ast.Call(ast.Name(alias), arguments):
                return self._word(alias), list(map(self._part, arguments))
            case ast.BinOp(left, sign, right):
                return type(sign).__name__, [self._part(left), self._part(right)]
            case ast.UnaryOp(sign, operand):
                return type(sign).__name__, [self._part(operand)]
            case ast.Name():
                return "Name", []
        return "", []

    def _part(self, node: ast.expr) -> "Expression":
        def spell(token: re.Match[str]) -> str:
            word = self._word(token[0]) if re.fullmatch(r"_\d+", token[0]) else None
            return token[0] if word is None else word if word.isidentifier() else f"`{word}`"

        return Expression(_TOKEN.sub(spell, ast.unparse(node)), self._known, self._arrays)

    def _word(self, alias: str) -> str:
        return self._spelt[int(alias[1:])]

    def _parse(self) -> ast.expr:
        try:
            with warnings.catch_warnings(action="ignore"):
                return ast.parse(_TOKEN.sub(self._respell, self.text), mode="eval").body
        except (SyntaxError, ValueError):
            raise self._unreadable() from None

    def _respell(self, token: re.Match[str]) -> str:
        word = token[0]
        quoted = len(word) > 1 and word[0] in "`'\""
        if quoted and word[0] != "`":
            return repr(word[1:-1])
        keyword = word in _WORDS and word not in (self._known or ())
        if quoted or (re.match(r"[^\W\d]", word) and not keyword):
            self._spelt.append(word.strip("`"))
            return f" _{len(self._spelt) - 1} ".lstrip(" " * (token.start() == 0))
        return " " if word.isspace() else _SPELLINGS.get(word, word)

    def _unreadable(self) -> InputError:
        hint = "Write arithmetic such as 2 * (a + b), and put an unusual name in `backticks`."
        if re.search(r"\d,\d", self.text):
            hint = "Write decimals with a point, as in 0.5."
        elif re.search(r"[|%]\s*(format|round|\w+$)|\.format", self.text):
            hint = "In a hole, give the number format after a colon: {{ x : .6g }}."
        elif re.search(r"\b\d[\d.]*\s*[^\W\d]", re.sub(r"\d[eE][+-]?\d", "0", self.text)):
            hint = "Write a number without a unit or a suffix, and a product with *."
        return InputError(f"Cannot read the expression {brief(self.text)}. {hint}")

    def _name(self, name: str) -> _Compute:
        if name in _CONSTANTS and name not in (self._known or ()):
            return lambda values: values.get(name, _CONSTANTS[name])
        if self._known is not None and name not in self._known:
            raise unknown("name", name, self._known)
        if name not in self.names:
            self.names.append(name)
        return operator.itemgetter(name)

    def _build(self, node: ast.expr) -> _Compute:
        match node:
            case ast.Constant(int() | float() | str() as constant):
                return lambda _: constant
            case ast.Name(alias):
                return self._name(self._word(alias))
            case ast.BinOp(ast.Constant(str()), ast.Mod() | ast.BitOr()):
                pass  # another template language's number format
            case ast.BinOp(left, sign, right) if type(sign) in ARITHMETIC:
                return self._apply(ARITHMETIC[type(sign)], [left, right])
            case ast.UnaryOp(sign, operand) if type(sign) in ARITHMETIC:
                return self._apply(ARITHMETIC[type(sign)], [operand])
            case ast.Call(ast.Name(alias), arguments, []):
                return self._call(self._word(alias), arguments)
            case ast.Subscript(array, index):
                whole, which = self._array(array), self._build(index)
                return lambda values: entries.pick(whole(values), which(values))
            case ast.Slice(lower, upper, step):
                ends = [end and self._build(end) for end in (lower, upper, step)]
                return lambda values: slice(*(e and entries.position(e(values)) for e in ends))
            case ast.IfExp(test, body, orelse):
                condition, yes, no = self._all([test, body, orelse])
                return functools.partial(_either, condition, yes, no)
            case ast.BoolOp(word, operands):
                parts = self._all(operands)
                return lambda values: _join(isinstance(word, ast.And), (p(values) for p in parts))
            case ast.Compare(left, signs, rest) if all(type(s) in COMPARISONS for s in signs):
                sides = itertools.pairwise(self._all([left, *rest]))
                links = [(COMPARISONS[type(s)], *p) for s, p in zip(signs, sides, strict=True)]
                return lambda v: _join(True, (compare(sign, a(v), b(v)) for sign, a, b in links))
        raise self._unreadable()

    def _call(self, name: str, arguments: list[ast.expr]) -> _Compute:
        if name in entries.REDUCTIONS and len(arguments) == 1:
            array = self._array(arguments[0])
            return lambda values: entries.reduce(name, *_numbers([array(values)]))
        if name == "interp" and len(arguments) == 3:
            parts = [self._build(arguments[0]), *map(self._array, arguments[1:])]
            return lambda values: entries.interp(*_numbers([part(values) for part in parts]))
        if name == "date":
            return self._date(arguments)
        if name in FUNCTIONS:
            return self._apply(FUNCTIONS[name], arguments)
        if name in (*entries.REDUCTIONS, "interp"):
            usage = "interp(x, xp, fp)" if name == "interp" else f"{name}(v), with one array"
            raise InputError(f"Cannot compute {self.text}: write {usage}.")
        raise unknown("function", name, {*FUNCTIONS, *entries.REDUCTIONS, "interp", "date"})

    def _date(self, arguments: list[ast.expr]) -> _Compute:
        """The days of a date, as a table's dates have them."""
        match arguments:
            case [ast.Constant(str() as text)] if re.match(r"\d{4}", text):
                with contextlib.suppress(ValueError):
                    days = float(read_dates([text])[0])
                    return lambda _: days
        raise InputError(f"Cannot compute {self.text}: write a date as date('2024-01-31').")

    def _array(self, node: ast.expr) -> _Compute:
        """An operand that must be an array. For one number, `all = true` is likely forgotten."""
        compute = self._build(node)
        words = (self._word(n.id) for n in ast.walk(node) if isinstance(n, ast.Name))
        if self._known is not None and not any(word in self._arrays for word in words):
            raise InputError(
                f"Cannot compute {self.text}: {self._part(node).text} is one number, not an array. "
                "An output is an array if it has a `column`, or all = true."
            )
        return compute

    def _all(self, nodes: list[ast.expr]) -> list[_Compute]:
        return [self._build(node) for node in nodes]

    def _apply(self, function: Callable[..., Any], nodes: list[ast.expr]) -> _Compute:
        parts = self._all(nodes)
        return lambda values: function(*[part(values) for part in parts])


def _numbers(arguments: list[Any]) -> list[Any]:
    refuse_text(arguments)
    return arguments


def _either(condition: _Compute, yes: _Compute, no: _Compute, values: Values) -> Any:
    if entries.is_array(holds := condition(values)):
        return entries.entrywise(np.where, [holds, yes(values), no(values)])
    return yes(values) if holds else no(values)


def _join(every: bool, parts: Iterable[Any]) -> Any:
    """`and` if `every`, else `or`. Numbers decide it as early as they can."""
    joined: Any = every
    for part in parts:
        if entries.is_array(part) or entries.is_array(joined):
            joined = entries.entrywise(np.logical_and if every else np.logical_or, [joined, part])
        elif bool(part) != every:
            return not every
    return joined


def split(text: str, separator: str) -> list[str]:
    """Cut at each match of a regular expression outside brackets and quotes, keeping the match."""
    parts, depth, start = [], 0, 0
    for token in re.finditer(rf"{STRING}|[()\[\]]|({separator})", text):
        depth += (token[0] in ("(", "[")) - (token[0] in (")", "]"))
        if token[1] and not depth:
            parts += [text[start : token.start()], token[1]]
            start = token.end()
    return [*parts, text[start:]]
