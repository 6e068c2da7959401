"""The solvers of the benchmark of fronts. Each calls `evaluate` until that raises, or it ends."""

import functools
import math

import numpy as np

import brainswarm as bs

#: What a peer is told of a failure, as each objective and constraint.
WORST = 1e15


def ours(problem, evaluate, budget, seed, **options):
    def fun(x):
        found = evaluate(x)
        return math.nan if found is None else bs.Outcome(*found) if found[1] else found[0]

    whole = [i in problem.whole for i in range(len(problem.bounds))]
    settings = {"max_evals": budget, "rng": seed, "progress": False, **options}
    bs.pareto(fun, problem.bounds, integrality=whole, **settings)


def _row(problem, evaluate, x):
    found = evaluate(x)
    return [*found[0], *found[1]] if found else [WORST] * (problem.objectives + problem.constraints)


def _box(problem):
    """Each value of a whole variable gets the same share of the range."""
    lower, upper = np.array(problem.bounds, dtype=float).T
    margin = 0.499 * np.isin(np.arange(len(lower)), problem.whole)
    return lower - margin, upper + margin


def pymoo(name, members, problem, evaluate, budget, seed):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.sms import SMSEMOA
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Wrapped(Problem):
        def _evaluate(self, points, out, *_, **__):
            rows = np.array([_row(problem, evaluate, x) for x in points])
            out["F"] = rows[:, : problem.objectives]
            if problem.constraints:
                out["G"] = rows[:, problem.objectives :]

    lower, upper = _box(problem)
    wrapped = Wrapped(len(lower), problem.objectives, problem.constraints, xl=lower, xu=upper)
    algorithm = {"nsga2": NSGA2, "sms-emoa": SMSEMOA}[name](pop_size=members)
    minimize(wrapped, algorithm, ("n_eval", budget), seed=seed)


def mode(problem, evaluate, budget, seed):
    from fcmaes.mode import MODE
    from scipy.optimize import Bounds

    whole = [i in problem.whole for i in range(len(problem.bounds))] if problem.whole else None
    bounds, rng = Bounds(*_box(problem)), np.random.default_rng(seed)
    solver = MODE(problem.objectives, problem.constraints, bounds, rg=rng, ints=whole)
    while True:
        solver.tell(np.array([_row(problem, evaluate, x) for x in solver.ask()]))


def tpe(problem, evaluate, budget, seed):
    import optuna

    def objective(trial):
        x = [
            (trial.suggest_int if i in problem.whole else trial.suggest_float)(f"x{i}", *ends)
            for i, ends in enumerate(problem.bounds)
        ]
        row = _row(problem, evaluate, np.array(x, dtype=float))
        for i, excess in enumerate(row[problem.objectives :]):
            trial.set_constraint(f"c{i}", excess)
        return row[: problem.objectives]

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=seed)
    study = optuna.create_study(directions=["minimize"] * problem.objectives, sampler=sampler)
    study.optimize(objective, budget)


PEERS = {
    **{
        f"{name}-{members}": functools.partial(pymoo, name, members)
        for name in ("nsga2", "sms-emoa")
        for members in (100, 20)
    },
    "mode": mode,
    "tpe": tpe,
}
