"""The problems of the benchmark of fronts, in four kinds. Every third is set aside."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from problems.tradeoffs import TRADEOFFS

#: Test functions for each count of objectives, without and with constraints: pymoo's, with their
#: number of variables, and those of COCO's bbob-biobj.
FUNCTIONS = {
    (2, False): [
        *("zdt1 10", "zdt4 5", "zdt3 8", "biobj2 5", "biobj28 5", "biobj10 5"),
        *("zdt6 8", "biobj16 5", "biobj32 5"),
    ],
    (3, False): ["dtlz2 7", "dtlz1 5", "dtlz7 7", "dtlz3 5", "dtlz4 7", "dtlz5 7"],
    (2, True): ["mw2 6", "ctp2 4", "mw3 6", "mw6 6", "ctp6 4", "mw5 6"],
    (3, True): ["mw4 6", "mw14 6", "mw8 6"],
}


class Problem(NamedTuple):
    """`fun` gives the objectives and the constraints, or None for a failure."""

    name: str
    objectives: int
    constraints: int
    bounds: list[tuple[float, float]]
    whole: tuple[int, ...]
    fun: Callable

    @property
    def kind(self):
        return f"{self.objectives}, {'constrained' if self.constraints else 'free'}"


def problems(set_aside):
    """Each model serves twice: with two objectives and with three, once with its constraints."""
    found = []
    for place, model in enumerate(TRADEOFFS):
        if (place % 3 == 2) == set_aside:
            found += [_model(model, 2, place % 2 == 0), _model(model, 3, place % 2 == 1)]
    for (objectives, _), names in FUNCTIONS.items():
        chosen = [name.split() for i, name in enumerate(names) if (i % 3 == 2) == set_aside]
        found += [_function(name, int(size), objectives) for name, size in chosen]
    return sorted(found, key=lambda problem: problem.kind)


def _model(model, objectives, constrained):
    def fun(x):
        if (found := model(x.tolist())) is None:
            return None
        return found[0][:objectives], found[1] if constrained else []

    bounds, whole = TRADEOFFS[model]
    count = len(fun(np.mean(bounds, axis=1))[1])
    return Problem(f"{model.__name__}-{objectives}", objectives, count, bounds, whole, fun)


def _function(name, size, objectives):
    if name.startswith("biobj"):
        coco = _biobj(size).get_problem_by_function_dimension_instance(int(name[5:]), size, 1)
        return Problem(name, 2, 0, [(-5, 5)] * size, (), lambda x: (coco(x).tolist(), []))
    from pymoo.problems import get_problem

    problem = get_problem(name, n_var=size, **({"n_obj": objectives} if "dtlz" in name else {}))

    def fun(x):
        out = {}
        problem._evaluate(x[None], out)  # `evaluate` would take longer than any of the solvers
        return np.ravel(out["F"]).tolist(), np.ravel(out.get("G", [])).tolist()

    bounds = list(zip(problem.xl.tolist(), problem.xu.tolist(), strict=True))
    return Problem(name, objectives, problem.n_ieq_constr, bounds, (), fun)


@functools.cache
def _biobj(size):
    import cocoex

    return cocoex.Suite("bbob-biobj", "", f"dimensions:{size} instance_indices:1")
