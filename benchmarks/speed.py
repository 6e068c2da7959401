"""Time for each evaluation against peers, on one core: 30 variables, 121 members, Rosenbrock.

    python benchmarks/speed.py

Needs pygmo, pyswarms and cma. Contestants take turns, and each counts its best round, in CPU time.
"""

import contextlib
import os
import tempfile
import time
from functools import partial

os.environ.setdefault("OMP_NUM_THREADS", "1")

import cma
import numba
import numpy as np
import pygmo
from scipy.optimize import differential_evolution

import brainswarm as bs

VARIABLES, MEMBERS, ROUNDS = 30, 121, 7
BOUNDS = [(-10.0, 10.0)] * VARIABLES
LOWER, UPPER = np.array(BOUNDS).T
HYBRID = bs.BsoCapso.paper(switch_iteration=250, gamma=0.9934427784709274)


@numba.njit
def rosenbrock(x):
    total = 0.0
    for i in range(len(x) - 1):
        total += 100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2
    return total


def rosenbrock_of_columns(x):
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum(axis=0)


def cheap(x):
    """A plain Python objective that costs little, so that its own time hides nothing."""
    return rosenbrock(x)


class CheapProblem:
    """`cheap` for pygmo, with no extra call in between."""

    def fitness(self, x):
        return [rosenbrock(x)]

    def get_bounds(self):
        return LOWER, UPPER


# Each contestant makes one run and returns its number of evaluations.


def ours(fun, method, **options):
    return bs.minimize(fun, BOUNDS, method=method, rng=1, progress=False, **options).nfev


def pygmo_pso(problem, generations):
    population = pygmo.population(problem, MEMBERS, seed=1)
    algorithm = pygmo.algorithm(pygmo.pso(gen=generations, seed=1))
    return algorithm.evolve(population).problem.get_fevals()


def scipy_de(generations=100):
    start = np.random.default_rng(1).uniform(LOWER, UPPER, (MEMBERS, VARIABLES))
    options = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 0}
    result = differential_evolution(
        rosenbrock_of_columns, BOUNDS, init=start, maxiter=generations, rng=1, **options
    )
    return MEMBERS * (result.nit + 1)


def pyswarms_pso(iterations=300):
    import pyswarms  # writes report.log in the working folder

    weights = {"c1": 1.49618, "c2": 1.49618, "w": 0.7298}
    swarm = pyswarms.single.GlobalBestPSO(MEMBERS, VARIABLES, weights, bounds=(LOWER, UPPER))
    swarm.optimize(lambda rows: rosenbrock_of_columns(rows.T), iterations, verbose=False)
    return MEMBERS * iterations


def pycma(budget):
    options = {"bounds": list(BOUNDS[0]), "maxfevals": budget, "seed": 1, "verbose": -9}
    start = np.random.default_rng(1).uniform(LOWER, UPPER)
    return cma.CMAEvolutionStrategy(start, 5.0, options).optimize(cheap).countevals


def objective_alone(calls=100_000):
    point = np.ones(VARIABLES)
    for _ in range(calls):
        cheap(point)
    return calls


def race(contestants, rounds=ROUNDS):
    """The least nanoseconds for each evaluation, by name."""
    times = dict.fromkeys(contestants, np.inf)
    for _ in range(rounds):
        for name, run in contestants.items():
            started = time.process_time()
            evaluations = run()
            times[name] = min(times[name], 1e9 * (time.process_time() - started) / evaluations)
    return times


def show(title, times, peer):
    print(f"\n| {title} | ns | Times as fast as {peer} |\n|---|--:|--:|")
    for name, ns in times.items():
        print(f"| {name} | {ns:,.0f} | {times[peer] / ns:.2f} |")


def main():
    times = race(
        {
            "pygmo PSO": partial(pygmo_pso, pygmo.rosenbrock(VARIABLES), 2000),
            "CAPSO": partial(ours, rosenbrock, bs.Capso.paper()),
            "Hybrid": partial(ours, rosenbrock, HYBRID),
            "BSO": partial(ours, rosenbrock, bs.Bso.paper()),
            "pyswarms, vectorized": pyswarms_pso,
            "SciPy DE, vectorized": scipy_de,
        }
    )
    show("Compiled objective", times, "pygmo PSO")

    times = race(
        {
            "alone": objective_alone,
            "pygmo PSO": partial(pygmo_pso, CheapProblem(), 500),
            "Hybrid": partial(ours, cheap, HYBRID),
            "Hybrid, defaults": partial(ours, cheap, "bso-capso", max_evals=242_000),
        }
    )
    alone = times.pop("alone")
    overheads = {name: ns - alone for name, ns in times.items()}
    show(f"Overhead on a Python objective of {alone:.0f} ns", overheads, "pygmo PSO")

    budget = 1000 * VARIABLES
    contestants = {
        "pycma": partial(pycma, budget),
        "auto": partial(ours, cheap, "auto", max_evals=budget),
    }
    show("The same objective, included", race(contestants, rounds=2), "pycma")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as away, contextlib.chdir(away):
        main()
