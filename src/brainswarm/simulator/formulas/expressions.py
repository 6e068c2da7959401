"""Arithmetic over named values, in Python's notation.

Python's parser reads the text, and only the forms below become something that can be computed.
Names never reach the parser, so `lambda` or `µ` is as good a name as any.
"""

import ast
import itertools
import math
import operator
import re
import warnings
from collections.abc import Callable, Collection, Mapping
from typing import Any

from brainswarm.errors import InputError, unknown
from brainswarm.simulator.text import brief

Values = Mapping[str, Any]
_Compute = Callable[[Values], Any]

MAX_LENGTH = 20_000
#: What computing raises for values outside a function's domain.
UNDEFINED = ArithmeticError, ValueError

STRING = r""""[^"\n]*"|'[^'\n]*'|`[^`\n]*`"""
_TOKEN = re.compile(rf"{STRING}|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|[^\W\d]\w*|\S", re.DOTALL)
_SPELLINGS = {"^": "**", "\u2212": "-", "\u2264": "<=", "\u2265": ">=", "#": "?"}
_WORDS = {"if", "else", "and", "or", "not"}


def _power(base: float, exponent: float) -> float:
    value = math.pow(base, exponent)  # overflows at once, where ** would compute for ever
    whole = isinstance(base, int) and isinstance(exponent, int) and exponent >= 0
    return base**exponent if whole else value


def _round(value: float, digits: int | None = None) -> float:
    return round(value) if digits is None else round(float(value), digits)


_CONSTANTS = {"pi": math.pi}
_MATH = "sqrt exp log log10 log2 sin cos tan asin acos atan atan2 sinh cosh tanh hypot"
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in f"{_MATH} radians degrees floor ceil".split()},
    **{"abs": abs, "min": min, "max": max, "int": int, "round": _round},
}
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: _power,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_COMPARISONS: dict[type, Callable[[Any, Any], bool]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}


class Expression:
    """A checked expression. With `known` None, any name passes until it is computed."""

    def __init__(self, text: str, known: Collection[str] | None) -> None:
        self.text = text.strip()
        #: The names that it uses, in order.
        self.names: list[str] = []
        self._known = known
        self._spelt: list[str] = []
        if len(text) > MAX_LENGTH:
            raise InputError(f"An expression may have {MAX_LENGTH} characters; shorten it.")
        whole_name = known is not None and self.text in known
        try:
            self._compute = self._name(self.text) if whole_name else self._build(self._parse())
        except (RecursionError, MemoryError):
            raise InputError(f"{brief(self.text)} is nested too deeply; simplify it.") from None

    def __call__(self, values: Values) -> Any:
        """Compute it. A TypeError means a mistake in the text; see also `UNDEFINED`."""
        return self._compute(values)

    def __reduce__(self) -> Any:
        return Expression, (self.text, None if self._known is None else self.names)

    def _parse(self) -> ast.expr:
        try:
            with warnings.catch_warnings(action="ignore"):
                source = _TOKEN.sub(self._respell, " ".join(self.text.splitlines()))
                return ast.parse(source, mode="eval").body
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
        return _SPELLINGS.get(word, word)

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
                return self._name(self._spelt[int(alias[1:])])
            case ast.BinOp(ast.Constant(str()), ast.Mod() | ast.BitOr()):
                pass  # another template language's number format
            case ast.BinOp(left, sign, right) if type(sign) in _ARITHMETIC:
                return self._apply(_ARITHMETIC[type(sign)], [left, right])
            case ast.UnaryOp(sign, operand) if type(sign) in _ARITHMETIC:
                return self._apply(_ARITHMETIC[type(sign)], [operand])
            case ast.UnaryOp(ast.Not(), operand):
                return self._apply(operator.not_, [operand])
            case ast.Call(ast.Name(alias), arguments, []):
                if (name := self._spelt[int(alias[1:])]) not in _FUNCTIONS:
                    raise unknown("function", name, _FUNCTIONS)
                return self._apply(_FUNCTIONS[name], arguments)
            case ast.IfExp(test, body, orelse):
                condition, yes, no = map(self._build, (test, body, orelse))
                return lambda values: yes(values) if condition(values) else no(values)
            case ast.BoolOp(word, operands):
                join, parts = all if isinstance(word, ast.And) else any, self._all(operands)
                return lambda values: join(part(values) for part in parts)
            case ast.Compare(left, signs, rest) if all(type(s) in _COMPARISONS for s in signs):
                sides = itertools.pairwise(self._all([left, *rest]))
                links = [(_COMPARISONS[type(s)], *p) for s, p in zip(signs, sides, strict=True)]
                return lambda values: all(holds(a(values), b(values)) for holds, a, b in links)
        raise self._unreadable()

    def _all(self, nodes: list[ast.expr]) -> list[_Compute]:
        return [self._build(node) for node in nodes]

    def _apply(self, function: Callable[..., Any], nodes: list[ast.expr]) -> _Compute:
        parts = self._all(nodes)

        def compute(values: Values) -> Any:
            arguments = [part(values) for part in parts]
            for argument in arguments:
                if isinstance(argument, str):
                    raise TypeError(f"{brief(argument)} is text, not a number")
            return function(*arguments)

        return compute


def split(text: str, separator: str) -> list[str]:
    """Cut at each match of a regular expression outside brackets and quotes, keeping the match."""
    parts, depth, start = [], 0, 0
    for token in re.finditer(rf"{STRING}|[()]|({separator})", text):
        depth += (token[0] == "(") - (token[0] == ")")
        if token[1] and not depth:
            parts += [text[start : token.start()], token[1]]
            start = token.end()
    return [*parts, text[start:]]
