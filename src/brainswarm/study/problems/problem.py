"""What a study's solvers are asked to minimize."""

import dis
import functools
import hashlib
import inspect
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from brainswarm.errors import InputError, number
from brainswarm.space import Space


@dataclass(frozen=True, eq=False)
class Problem:
    """A function to minimize. `fun`, `bounds` and `integrality` are as in `minimize`.

    A tuple as `args` is unpacked, and anything else is one argument.
    With `optimum`, the lowest possible value, results are shown as distances from it.
    """

    name: str
    fun: Callable[..., Any]
    bounds: Any
    _: KW_ONLY
    optimum: float | None = None
    args: tuple[Any, ...] = ()
    integrality: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not callable(self.fun):
            raise InputError("A problem is given as Problem(name, fun, bounds).")
        if self.optimum is not None and math.isinf(number("optimum", self.optimum)):
            raise InputError("optimum must be finite; leave it out if it is not known.")
        if not isinstance(self.args, tuple):
            object.__setattr__(self, "args", (self.args,))


@dataclass(frozen=True, eq=False)
class Case:
    """A problem with a budget. `build` gives the instance that every solver meets in a run.

    Instances are built on the worker, since those of the standard suites cannot be sent there.
    """

    name: str
    dimension: int
    budget: int
    build: Callable[[int], Problem]
    _: KW_ONLY
    suite: str = "own"
    #: Text that changes when the problem does, so that old runs are not taken for its own.
    identity: str = ""
    #: A run ends once it is this close to the optimum.
    enough: float = -math.inf
    #: By how much an inequality and an equality may miss; the latter is the rule of CEC 2006.
    slack: tuple[float, float] = (0.0, 1e-4)
    #: At most this many of a run's improvements are kept.
    detail: int = 120
    #: Further arguments of `minimize`, for our own methods.
    options: Mapping[str, Any] = field(default_factory=dict)


def case_of(problem: Problem, budget: int) -> Case:
    """The case of a user's problem, with `budget` evaluations for each variable."""
    space = Space(problem.bounds, problem.integrality)
    identity = fingerprint([problem.fun, problem.args, problem.optimum, space.describe()])
    return Case(problem.name, len(space), budget * len(space), lambda _: problem, identity=identity)


def fingerprint(thing: Any) -> str:
    """A short hash that is the same in every process. It misses what a function calls."""
    return hashlib.sha256(_stable(thing).encode(errors="replace")).hexdigest()[:16]


def _stable(thing: Any) -> str:
    thing = getattr(thing, "py_func", thing)  # the source of a Numba function
    if isinstance(thing, functools.partial):
        return _stable([thing.func, thing.args, thing.keywords])
    if inspect.isfunction(thing):
        # Of the outside names that it uses, lists and those that it assigns are scratch space.
        used = inspect.getclosurevars(thing)
        assigned = {i.argval for i in dis.get_instructions(thing) if i.opname.startswith("STORE")}
        constants = {
            name: value
            for name, value in sorted({**used.globals, **used.nonlocals}.items())
            if name not in assigned and isinstance(value, int | float | str | tuple | np.ndarray)
        }
        return _stable([thing.__code__, thing.__defaults__, constants])
    if inspect.iscode(thing):
        return _stable([thing.co_code, thing.co_consts, thing.co_names])
    if isinstance(thing, np.ndarray) and thing.dtype != object:
        return hashlib.sha256(thing.tobytes()).hexdigest()
    if isinstance(thing, Mapping):
        return _stable(list(thing.items()))
    if isinstance(thing, set | frozenset):
        return repr(sorted(map(_stable, thing)))
    if isinstance(thing, list | tuple):
        return f"[{','.join(map(_stable, thing))}]"
    return re.sub(r" at 0x[0-9A-Fa-f]+", "", repr(thing))
