"""How `pareto`'s own time and memory grow with the evaluations, and its time beside NSGA-II's.

python benchmarks/front_cost.py

The objectives are the squared distances from some corners of a cube in ten variables, so most
evaluations join the front. Times include the objective's few microseconds.
"""

import time
import tracemalloc

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize

import brainswarm as bs
from brainswarm.pages.tables import Table

VARIABLES, BUDGETS = 10, (10_000, 100_000)


def distances(x, objectives):
    return (x @ x + 1 - 2 * x[:objectives]).tolist()


def ours(objectives, budget):
    bounds = [(-2, 2)] * VARIABLES
    return bs.pareto(distances, bounds, (objectives,), max_evals=budget, rng=1, progress=False)


def nsga2(objectives, budget):
    class Problem(ElementwiseProblem):
        def _evaluate(self, x, out, *_, **__):
            out["F"] = distances(x, objectives)

    minimize(Problem(n_var=VARIABLES, n_obj=objectives, xl=-2, xu=2), NSGA2(), ("n_eval", budget))


def microseconds(solve, objectives, budget, repeats):
    times = []
    for _ in range(repeats):
        started = time.process_time()
        solve(objectives, budget)
        times.append(1e6 * (time.process_time() - started) / budget)
    return round(np.median(times))


def peak(objectives, budget):
    """In megabytes, of all that Python and NumPy allocate; and the size of the front."""
    tracemalloc.start()
    designs = len(ours(objectives, budget).x)
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return round(most / 1e6, 1), designs


def main():
    ours(2, 2000), nsga2(2, 200)  # to import and compile
    header, rows = ["Objectives", "NSGA-II, µs"], []
    header += [f"{what} at {b:,}" for b in BUDGETS for what in ("µs", "MB", "Designs")]
    for objectives in 2, 3, 6:
        rows.append([objectives, microseconds(nsga2, objectives, BUDGETS[0], 3)])
        for budget, repeats in zip(BUDGETS, (3, 1), strict=True):
            rows[-1] += [microseconds(ours, objectives, budget, repeats), *peak(objectives, budget)]
    print(Table(header, rows).markdown())


if __name__ == "__main__":
    main()
