"""Our exceptions and warnings, and the checks of single values that all layers share."""

import decimal
import difflib
import inspect
import math
import numbers
import reprlib
import warnings
from collections.abc import Collection, Iterable
from typing import Any


class InputError(ValueError):
    """A mistake in what the user gave. The message names the cause and the remedy."""


class UnknownOptionError(InputError, TypeError):
    """Also a TypeError, which is what Python raises for an unexpected keyword."""


class RunError(RuntimeError):
    """The run cannot go on. `result` holds the best so far, if the run had begun."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped the run. `result` holds the best so far."""

    def __init__(self, result: Any = None) -> None:
        super().__init__()
        self.result = result

    def __str__(self) -> str:
        return "the run was interrupted; this exception's .result holds the best so far"


class Failure(Exception):
    """Raised by an objective that knows why one evaluation failed, so no traceback is stored.

    A cause that has nothing to do with the design earns `retries`, even if the user asked for none.
    """

    def __init__(self, cause: str, status: str = "failed", retries: int = 0) -> None:
        super().__init__(cause, status, retries)
        self.cause = cause
        self.status = status
        self.retries = retries

    def __str__(self) -> str:
        return self.cause


def tell_user(message: str) -> None:
    """Warn, pointing at the line that called into the package."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("brainswarm."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, stacklevel=level)


def unknown(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among the valid ones."""
    names = list(valid)
    close = difflib.get_close_matches(str(name).lower(), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} The valid ones are: {', '.join(names)}.")


def check_options(given: Iterable[str], valid: Collection[str], kind: str = "option") -> None:
    """Refuse a keyword that is not among the valid ones."""
    for name in given:
        if name not in valid:
            raise UnknownOptionError(str(unknown(kind, name, valid)))


def number(name: str, value: object, least: float = -math.inf, most: float = math.inf) -> float:
    """`value` as a float from `least` to `most`."""
    if least <= (found := _float(value)) <= most:
        return found
    raise InputError(f"{name} must be a number{_span(least, most)}, not {reprlib.repr(value)}.")


def whole(name: str, value: Any, least: int = 0, most: float = 2**62) -> int:
    """`value` as an int from `least` to `most`. A float such as 1e4 is fine."""
    if least <= (found := _float(value)) <= most and found.is_integer():
        return int(value)
    span = _span(least, most if most < 2**62 else math.inf)
    raise InputError(f"{name} must be a whole number{span}, not {reprlib.repr(value)}.")


def flag(name: str, value: Any) -> bool:
    """`value` as a bool. Text is refused, since "no" would count as true."""
    value = _plain(value)
    if value is None or _float(value) in (0, 1) or isinstance(value, bool):
        return bool(value)
    raise InputError(f"{name} must be True or False, not {reprlib.repr(value)}.")


def _plain(value: Any) -> Any:
    """A NumPy scalar, or an array of no dimensions, as Python's own type."""
    return value.item() if getattr(value, "shape", None) == () else value


def _float(value: Any) -> float:
    """NaN for anything but a real number that a float can hold."""
    value = _plain(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real | decimal.Decimal):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return math.nan


def _span(least: float, most: float) -> str:
    if most < math.inf:
        return f" from {least:g} to {most:g}"
    return f" of at least {least:g}" if least > -math.inf else ""
