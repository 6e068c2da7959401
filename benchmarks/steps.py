"""What it costs to get a budget in steps, or to start anew each day.

    python benchmarks/steps.py [--instances 1,2] [--variables 5] [--method auto]

The steps are made on one engine, which is where a resume from the run file would leave it.
"""

import argparse
import itertools

import ioh
import numpy as np
from asynchronous import TARGETS, numbers
from scipy.optimize import rosen

import brainswarm as bs
from brainswarm.optimizer.search_engine import SearchEngine
from brainswarm.space import Space


def in_steps(fun, bounds, budgets, method, seed):
    engine = SearchEngine(Space(bounds), method=method, max_evals=budgets[0], rng=seed, keeps=True)
    for budget in budgets:
        if budget != engine.max_evals:
            engine.plan(budget, 1)
            engine.hand_out_again()
        while asked := engine.ask():
            engine.tell(asked.numbers.start, np.array([fun(x) for x in asked.points]))
    return engine.result().fun


def in_days(fun, bounds, method, seed, live):
    """Twelve days of eight experiments."""
    points, values = [], []
    optimizer = bs.Optimizer(bounds, method=method, max_evals=96, batch_size=8, rng=seed)
    for day in range(12):
        if not live:
            known = (points, values) if points else None
            optimizer = bs.Optimizer(bounds, method=method, known=known, rng=[seed, day])
        asked = optimizer.ask(8)
        points += list(asked)
        values += [fun(x) for x in asked]
        optimizer.tell(asked, values[-len(asked) :])
    return min(values)


def main(instances, functions, variables, method):
    bounds, budget = [(-5, 5)] * variables, 100 * variables
    steps = list(range(budget // 20, budget + 1, budget // 20))
    ways = {
        "100 a variable, at once": lambda f, seed: in_steps(f, bounds, [budget], method, seed),
        "The same in 20 steps": lambda f, seed: in_steps(f, bounds, steps, method, seed),
        "12 days of 8, one Optimizer": lambda f, seed: in_days(f, bounds, method, seed, True),
        "Each day anew, with known=": lambda f, seed: in_days(f, bounds, method, seed, False),
    }
    print(f"| BBOB in {variables} variables | Targets reached |\n|---|---|")
    for name, solve in ways.items():
        scores = []
        for instance, number in itertools.product(instances, functions):
            fun = ioh.get_problem(number, instance, variables)
            scores.append(np.mean(solve(fun, 100 * instance + number) - fun.optimum.y <= TARGETS))
        print(f"| {name} | {np.mean(scores):.3f} |", flush=True)

    print("\n| Rosenbrock in 6 variables | Median of 5 seeds |\n|---|---|")
    for name, budgets in (("600 at once", [600]), ("25 at a time", range(25, 601, 25))):
        values = [in_steps(rosen, [(-5, 5)] * 6, budgets, method, seed) for seed in range(5)]
        print(f"| {name} | {np.median(values):.1e} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--instances", type=numbers, default=[1, 2])
    parser.add_argument("--functions", type=numbers, default=range(1, 25))
    parser.add_argument("--variables", type=int, default=5)
    parser.add_argument("--method", default="auto")
    main(**vars(parser.parse_args()))
