"""Telling whether a run file belongs to the problem at hand.

Nothing can prove that two functions are the same. A sure sign of another problem refuses the file.
A change that is often innocent, such as a mended bug, a wrapper or a moved data file, only warns.
"""

import contextlib
import dis
import functools
import hashlib
import json
import numbers
import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping
from types import CodeType, FunctionType
from typing import Any, NamedTuple

import numpy as np

from brainswarm.space import Choice, Space

_MOST_NUMBERS = 2_000_000  # read from one array; a larger one is sampled evenly
#: A function that calls one of these may keep a log in a list or a dict.
_CHANGE = "append", "extend", "insert", "pop", "update", "setdefault", "clear", "remove"


class Identity(NamedTuple):
    """`sure` must match entry by entry, and so must `name` within one module."""

    sure: dict[str, Any]
    name: tuple[str, str] | None = None
    hint: str = ""
    #: A second hint, which the first releases did not take.
    constants: str | None = None

    def with_problem(self, space: Space, maximize: bool | tuple[bool, ...]) -> "Identity":
        """Add what gives stored rows their meaning. Bounds may change: rows outside are unused."""
        described = space.describe()
        options = {
            str(i): described["variables"][i]["options"]
            for i, variable in enumerate(space.variables)
            if isinstance(variable, Choice)
        }
        problem = {
            "number of variables": len(space),
            "names of the variables": described["names"],
            "choices": options,
            "direction": _direction(maximize),
        }
        return self._replace(sure=json.loads(json.dumps(problem | self.sure)))

    def hints_at_change(self, stored: "Identity") -> bool:
        return self.hint != stored.hint or stored.constants not in (None, self.constants)

    def conflicts(self, stored: "Identity", may_differ: Collection[str] = ()) -> list[str]:
        """The sure signs, in words, that `stored` is another problem."""
        ours, theirs = dict(self.sure), dict(stored.sure)
        if self.name and stored.name and self.name[0] == stored.name[0]:
            ours["function"], theirs["function"] = self.name[1], stored.name[1]
        return [
            _change(key, theirs.get(key), ours.get(key))
            for key in ours | theirs
            if key not in may_differ
            if json.dumps(ours.get(key), sort_keys=True)
            != json.dumps(theirs.get(key), sort_keys=True)
        ]


class SelfDescribing(ABC):
    """An objective that says for itself what a run file should keep of it."""

    @property
    @abstractmethod
    def _stored_as(self) -> tuple[Mapping[str, Any], Mapping[str, Any]]:
        """The entries of its identity, and what `load` gives as `about`."""


def identify(fun: Any, args: tuple[Any, ...], given: Any, count: int) -> Identity:
    """What can be told without a call about a function and the `count` constraints `given`."""
    while isinstance(fun, functools.partial):
        args = (*fun.args, *args, *(v for _, v in sorted(fun.keywords.items())))
        fun = fun.func
    fun = getattr(fun, "py_func", fun)  # Numba's
    name = None
    if isinstance(fun, FunctionType) and "<" not in fun.__qualname__:
        name = fun.__module__, fun.__qualname__
    constraints = given if isinstance(given, list | tuple) else [given]
    limits = tuple(_limits(constraint) for constraint in constraints if constraint is not None)
    sure = {
        "args": _digest(_parts(args, sure=True)),
        "number of constraints": count,
        "limits of the constraints": _digest(_parts(limits, sure=True)),
    }
    functions = [c["fun"] if isinstance(c, Mapping) else getattr(c, "fun", 0) for c in constraints]
    constants = [_constants_of(function) for function in (fun, *functions)]
    hint = _digest(_parts((fun, args, functions), sure=False))
    return Identity(sure, name, hint, _digest(_parts(constants, sure=False, depth=6)))


def _direction(maximize: bool | tuple[bool, ...]) -> str:
    if isinstance(maximize, bool):
        return "maximize" if maximize else "minimize"
    flags = maximize if len(set(maximize)) > 1 else maximize[:1]
    return f"a front ({', '.join(map(_direction, flags))})"


def _limits(constraint: Any) -> tuple[Any, ...]:
    if isinstance(constraint, Mapping):
        return str(constraint["type"]).lower() == "eq", constraint.get("args", ())
    return tuple(getattr(constraint, name, None) for name in ("lb", "ub", "A"))


def _parts(thing: Any, sure: bool, depth: int = 4) -> Iterator[Any]:
    """What can be read of a thing that stays the same from one process to the next.

    With `sure`, only numbers: text may be a path that moved, and a list or dict may be a log.
    """
    if isinstance(thing, numbers.Real):
        yield repr(thing + 0) if isinstance(thing, int) else f"{float(thing):.12g}"
    elif isinstance(thing, np.ndarray) and thing.dtype.kind in "biufc":
        # In single precision, since computed data differ in their last bits between machines.
        sample = np.asarray(thing).flat[:: thing.size // _MOST_NUMBERS + 1]
        with np.errstate(all="ignore"):
            mantissas, exponents = np.frexp(sample.astype(complex).view(float))
            mantissas = mantissas.astype("<f4")
        yield from (thing.shape, mantissas.tobytes(), exponents.tobytes())
    elif depth and isinstance(thing, tuple if sure else tuple | list):
        for item in thing[:10_000]:
            yield from _parts(item, sure, depth - 1)
    elif sure:
        return
    elif isinstance(thing, str | os.PathLike):
        yield os.path.basename(thing)  # noqa: PTH119
    elif depth and isinstance(thing, Mapping):
        yield from _parts([*thing.keys(), *thing.values()], sure, depth - 1)
    elif isinstance(thing, CodeType):
        yield thing.co_code, thing.co_names, sys.version_info[:2]
        # A docstring is a constant too, but no part of the problem.
        constants = [c for c in thing.co_consts if not isinstance(c, str)]
        yield from _parts(constants, sure, depth)
    elif depth and isinstance(function := getattr(thing, "__func__", thing), FunctionType):
        yield from _parts([function.__code__, *_data_of(function)], sure, depth)
    else:
        yield type(thing).__name__


def _data_of(function: FunctionType) -> list[Any]:
    """The floats and arrays that a function refers to."""
    found = list(function.__defaults__ or ())
    found += [function.__globals__.get(name) for name in function.__code__.co_names]
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # not yet assigned
            found.append(cell.cell_contents)
    return [value for value in found if isinstance(value, float | np.ndarray)]


def _constants_of(thing: Any) -> list[Any]:
    """The other plain globals that a function reads, but not its counters and logs.

    Such values in a closure are left out: there they are mostly switches of a wrapper.
    """
    function = getattr(thing, "__func__", thing)
    if not isinstance(function, FunctionType):
        return []
    steps = list(_instructions(function.__code__))
    assigned = {step.argval for step in steps if step.opname == "STORE_GLOBAL"}
    read = dict.fromkeys(step.argval for step in steps if step.opname == "LOAD_GLOBAL")
    kinds: tuple[type, ...] = numbers.Real, tuple, str
    if not any(step.opname == "STORE_SUBSCR" or step.argval in _CHANGE for step in steps):
        kinds += list, dict
    values = [function.__globals__.get(name) for name in read if name not in assigned]
    return [value for value in values if isinstance(value, kinds)]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """With those of its inner functions and comprehensions."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _digest(parts: Iterator[Any]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part if isinstance(part, bytes) else ascii(part).encode())
    return digest.hexdigest()


def _change(key: str, before: Any, now: Any) -> str:
    told = f"{key} (was {before!r}, now {now!r})"
    return told if len(told) < 90 else key
