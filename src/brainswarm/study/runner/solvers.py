"""The solvers of a study: from a name with settings, a settings object or a user's function."""

import dataclasses
import functools
import importlib.util
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from numba.extending import is_jitted

from brainswarm.errors import InputError, unknown
from brainswarm.methods import METHODS
from brainswarm.methods.base import Method
from brainswarm.run.api import minimize
from brainswarm.study.problems.problem import fingerprint
from brainswarm.study.runner import peers
from brainswarm.study.runner.meter import Meter

Solve = Callable[[Meter, int], None]

PEERS: dict[str, Solve] = {
    "random": peers.random_search,
    "scipy-de": peers.scipy_de,
    "scipy-annealing": peers.scipy_annealing,
    "scipy-slsqp": peers.scipy_slsqp,
    "pycma": peers.pycma,
    "pycma-lq": functools.partial(peers.pycma, surrogate=True),
}


class Solver(NamedTuple):
    """`solve` gets the meter and a seed. `identity` changes when the solver does."""

    name: str
    solve: Solve
    identity: str = ""
    #: The settings, if it is one of ours.
    method: Method | None = None


def require(module: str, user: str) -> None:
    """Say what to install if an optional module is missing."""
    if importlib.util.find_spec(module) is None:
        raise InputError(
            f"{user} needs the package {module!r}. Install it with `pip install {module}`, or "
            "install brainswarm with its extra `bench`."
        )


def read_solvers(given: Any) -> list[Solver]:
    """Solvers from comma-separated text, a list, or a dict whose keys are the names to show."""
    if isinstance(given, str):
        given = _split(given)
    if isinstance(given, Mapping):
        solvers = [_solver(one)._replace(name=str(name)) for name, one in given.items()]
    else:
        solvers = [_solver(one) for one in (given if isinstance(given, list | tuple) else [given])]
    names = [solver.name for solver in solvers]
    if not names:
        raise InputError(f"Name at least one method of: {', '.join([*METHODS, *PEERS])}.")
    for name in {name for name in names if names.count(name) > 1}:
        raise InputError(f"The method {name!r} is there twice. Give each once, or name them apart.")
    return solvers


def read_method(text: str) -> Method:
    """One of our methods from `name:setting=value:...`. A flag alone, as `published`, is true."""
    name, *parts = (part.strip() for part in text.split(":"))
    if name.lower() not in METHODS:
        raise unknown("method", name, [*METHODS, *PEERS])
    kind = METHODS[name.lower()]
    defaults = {field.name: field.default for field in dataclasses.fields(kind)}
    settings = {}
    for part in parts:
        key, equals, value = (word.strip() for word in part.partition("="))
        key = key.replace("-", "_")
        if key not in defaults:
            raise unknown(f"setting of {name}:", key, defaults)
        if key in settings:
            raise InputError(f"The setting {key!r} is there twice in {text!r}. Give it once.")
        if not equals and not isinstance(defaults[key], bool):
            raise InputError(f"The setting {key!r} needs a value, as in {name}:{key}=VALUE.")
        settings[key] = _literal(value) if equals else True
    return kind(**settings)


def ours(name: str, method: Method) -> Solver:
    """One of our methods, run through `minimize` like any user's call."""
    identity = fingerprint([type(method).__name__, changed(method)])
    return Solver(name, functools.partial(_minimize, method), identity, method)


def changed(method: Method) -> dict[str, Any]:
    """The settings that are not at their defaults."""
    values = ((field, getattr(method, field.name)) for field in dataclasses.fields(method))
    return {field.name: value for field, value in values if value != field.default}


def label(method: Method) -> str:
    """The text that `read_method` would turn into these settings."""
    names = [name for name, kind in METHODS.items() if kind is type(method)]
    settings = [
        key if value is True else f"{key}={getattr(value, '__name__', value)}"
        for key, value in changed(method).items()
    ]
    return ":".join([names[-1] if names else type(method).__name__, *settings])


def _solver(given: Any) -> Solver:
    if isinstance(given, Solver):
        return given
    if isinstance(given, type) and issubclass(given, Method):
        given = given()
    if isinstance(given, Method):
        return ours(label(given), given)
    if isinstance(given, str):
        name, colon, _ = given.strip().lower().partition(":")
        if name not in PEERS:
            return ours(given.strip(), read_method(given))
        if colon:
            raise InputError(f"{name} takes no settings; those that do are {', '.join(METHODS)}.")
        if name.startswith("pycma"):
            require("cma", f"The method {name}")
        return Solver(name, PEERS[name])
    if callable(given):
        name = getattr(given, "__name__", type(given).__name__)
        return Solver(name, functools.partial(_call, given), fingerprint(given))
    raise unknown("method", given, [*METHODS, *PEERS])


def _minimize(method: Method, meter: Meter, seed: int) -> None:
    problem = meter.problem
    run = functools.partial(
        minimize,
        bounds=problem.bounds,
        method=method,
        max_evals=meter.case.budget,
        rng=seed,
        integrality=problem.integrality,
        progress=False,
        **meter.case.options,
    )
    if not is_jitted(problem.fun):
        run(fun=meter.measure)
        return
    # A Python meter would cost more than the function. The driver loop, which is outside the
    # method too, keeps the same account.
    target = meter.target if meter.target > -math.inf else None
    result = run(fun=problem.fun, args=problem.args, target=target)
    meter.count = result.nfev
    if result.success:
        meter.best, meter.design, meter.history = result.fun, result.x, result.history


def _call(solver: Callable[..., Any], meter: Meter, seed: int) -> None:
    solver(meter.on_box, meter.bounds, meter.case.budget, seed)


def _split(text: str) -> list[str]:
    """Split at commas, except one that only parts two settings of a method."""
    specs: list[str] = []
    for piece in filter(None, map(str.strip, text.split(","))):
        if specs and "=" in piece.partition(":")[0]:
            specs[-1] += f":{piece}"
        else:
            specs.append(piece)
    return specs


def _literal(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)
