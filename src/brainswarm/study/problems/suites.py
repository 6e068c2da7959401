"""The standard problems: the paper's seven in three placements, and BBOB."""

import functools
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from brainswarm.errors import InputError, unknown, whole
from brainswarm.study.problems.functions import FUNCTIONS, moved
from brainswarm.study.problems.problem import Case, Problem
from brainswarm.study.runner.solvers import require

#: What each of the paper's suites adds to a function's name.
PLACEMENTS = {"paper": "", "shifted": " shifted", "rotated": " rotated"}
SUITES = [*PLACEMENTS, "bbob"]
BBOB = [f"f{number}" for number in range(1, 25)]
MAX_DIMENSION = 1000


def listed(given: Any) -> list[Any]:
    """The distinct items of comma-separated text, of a collection, or of one value."""
    if isinstance(given, str):
        given = given.replace(",", " ").split()
    return list(dict.fromkeys(given)) if isinstance(given, Iterable) else [given]


def read_dimensions(given: Any) -> list[int]:
    sizes = [int(n) if isinstance(n, str) and n.isdecimal() else n for n in listed(given)]
    return listed([whole("A dimension", size, 2, MAX_DIMENSION) for size in sizes or [given]])


def read_functions(given: Any, valid: Sequence[str]) -> list[str]:
    """Names among `valid`, or all of them for None. BBOB's may be numbers or ranges, as in 1-5."""
    if given is None:
        return list(valid)
    names = []
    for item in listed(given) or [given]:
        text = str(item).lower()
        span = re.fullmatch(r"f?(\d{1,3})(?:-f?(\d{1,3}))?", text)
        found = [text.replace("-", "_")]
        if span is not None:
            found = [f"f{n}" for n in range(int(span[1]), int(span[2] or span[1]) + 1)]
        if not found or not set(found) <= set(valid):
            raise unknown("function", item, valid)
        names += found
    return listed(names)


def suite_cases(suites: Any, dimensions: Any, functions: Any, budget: int) -> list[Case]:
    """The cases of the named suites, with `budget` evaluations for each variable."""
    names = listed([str(name).lower() for name in listed(suites)]) or [""]
    for name in names:
        if name not in SUITES:
            raise unknown("suite", name, SUITES)
    members = {name: BBOB if name == "bbob" else list(FUNCTIONS) for name in names}
    chosen = read_functions(functions, listed(f for name in names for f in members[name]))
    for name in names:
        if not set(chosen) & set(members[name]):
            raise InputError(f"None of the chosen functions is in the suite {name!r}.")
    return [
        bbob_case(function, size, budget * size)
        if name == "bbob"
        else paper_case(function, size, budget * size, name)
        for size in read_dimensions(dimensions)
        for name in names
        for function in chosen
        if function in members[name]
    ]


def paper_case(
    function: str, dimension: int, budget: int, suite: str = "paper", **more: Any
) -> Case:
    build = functools.partial(_paper_problem, function, dimension, suite)
    return Case(function + PLACEMENTS[suite], dimension, budget, build, suite=suite, **more)


def bbob_case(function: str, dimension: int, budget: int) -> Case:
    """Run n meets BBOB's instance n. Every improvement is kept, for IOHanalyzer's logs."""
    require("ioh", "The suite bbob")
    build = functools.partial(_bbob_problem, function, dimension)
    return Case(function, dimension, budget, build, suite="bbob", detail=10_000)


def _paper_problem(name: str, dimension: int, suite: str, run: int) -> Problem:
    """Each run has its own optimum, uniform in the inner 80% of the box, and its own rotation."""
    function, which = FUNCTIONS[name], list(FUNCTIONS).index(name)
    bounds = [(-function.reach, function.reach)] * dimension
    if suite == "paper":
        return Problem(name, function.fun, bounds, optimum=0.0)
    rng = np.random.default_rng([which, dimension, run])
    optimum = rng.uniform(-0.8, 0.8, dimension) * function.reach
    rotation = np.empty((0, 0))
    if suite == "rotated":
        q, r = np.linalg.qr(rng.standard_normal((dimension, dimension)))
        rotation = np.ascontiguousarray(q * np.sign(np.diag(r)))  # the signs make it uniform
    return Problem(name, moved, bounds, optimum=0.0, args=(which, optimum, rotation, function.best))


def _bbob_problem(name: str, dimension: int, run: int) -> Problem:
    require("ioh", "The suite bbob")  # on this worker
    import ioh

    function = ioh.get_problem(int(name[1:]), run, dimension)
    return Problem(name, function, [(-5.0, 5.0)] * dimension, optimum=function.optimum.y)
