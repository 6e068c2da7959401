"""Are yields right, and are the designs of `min_yield` the best that have theirs?

    python benchmarks/yields.py estimate [--runs 10] [--tuned-on]
    python benchmarks/yields.py optimize [--runs 5] [--tuned-on]
    python benchmarks/yields.py filter [--runs 1] [--series] [--units 1024]

True yields are by Monte Carlo on the function itself, which this script draws on its own. The best
design is by SLSQP on a quantile of those draws, from the nominal optimum and from the best result.
"""

import argparse
import dataclasses
import tempfile
import time
from pathlib import Path

import numpy as np
from problems.scattered import SET_ASIDE, TUNED_ON
from scipy import optimize, stats

import brainswarm as bs
from brainswarm.simulator import load

FILTER = Path(__file__).parents[1] / "examples" / "sallen-key" / "sallen-key.toml"
EVALUATIONS = 80


def scatter(bounds, count, seed):
    """For each variable, the shares and the amounts by which `count` units differ."""
    shares = stats.qmc.Sobol(len(bounds), rng=seed).random(count).T.clip(1e-12, 1 - 1e-12)
    relative, absolute = np.zeros((2, *shares.shape))
    for i, variable in enumerate(bounds):
        size = variable.tolerance or variable.sigma or 0
        draws = stats.norm.ppf(shares[i]) if variable.sigma else 2 * shares[i] - 1
        if isinstance(size, str):
            relative[i] = float(size.rstrip("%")) / 100 * draws
        else:
            absolute[i] = size * draws
    return lambda x: np.reshape(x, (-1, 1)) * (1 + relative) + absolute


def true_yield(problem, x):
    values, limits = problem.model(scatter(problem.bounds, 2**18, 1)(x))
    return np.mean(np.isfinite(values) & (np.max(limits, axis=0) <= 0))


def best_design(problem, start):
    """The value and the design; infinite if SLSQP does not reach the yield."""
    count = 2**16 if problem.min_yield > 0.98 else 2**14
    built = scatter(problem.bounds, count, 2)
    scales = np.std(problem.model(built(start))[1], axis=1, keepdims=True) + 1e-9
    lost = round((1 - problem.min_yield) * count)
    around = slice(-lost - lost // 5, -lost + lost // 5)

    def design(percent):
        return start * (1 + percent / 100)

    def margin(percent):
        worst = np.max(problem.model(built(design(percent)))[1] / scales, axis=0)
        return -np.sort(worst)[around].mean()

    first = problem.model(start)[0]
    ends = np.array([(v.low, v.high) for v in problem.bounds])
    found = optimize.minimize(
        lambda percent: 100 * problem.model(design(percent))[0] / first,
        np.zeros(len(start)),
        method="SLSQP",
        bounds=100 * (ends / start[:, None] - 1),
        constraints={"type": "ineq", "fun": margin},
        options={"eps": 1e-3, "ftol": 1e-3},
    )
    return found.fun * first / 100 if margin(found.x) > -0.01 else np.inf, design(found.x)


def from_nominal(problem):
    nominal = bs.minimize(problem, problem.bounds, max_evals=problem.budget, rng=0, progress=False)
    return nominal.x, best_design(problem, nominal.x)


def spoilt(problem, x, kind):
    """The problem with a cliff or a crash, for about a twentieth of the units."""
    units = scatter(problem.bounds, 4096, 3)(x)
    spread = units.std(axis=1)
    slant = np.random.default_rng(0).normal(size=len(x)) / np.where(
        spread > 1e-12 * x, spread, np.inf
    )
    edge = np.quantile(slant @ units, 0.95)
    limits = np.array(problem.model(units)[1])
    tightest = np.argmax(limits.mean(axis=1) / limits.std(axis=1))
    jump = 10 * limits[tightest].std()

    def model(unit):
        value, limits = problem.model(unit)
        if kind == "crash":
            return np.where(slant @ unit > edge, np.nan, value)[()], limits
        limits[tightest] = limits[tightest] + jump * (slant @ unit > edge)
        return value, limits

    return problem._replace(model=model)


def estimates(problems, runs):
    print("| Kind | Checks | Hold the truth | Width beside plain Monte Carlo: median | largest |")
    kinds = {"smooth": [], "cliff": [], "crash": []}
    for problem in problems.values():
        nominal, (_, centred) = from_nominal(problem)
        for kind, rows in kinds.items():
            # Half way to the nominal optimum the yield is lower.
            for x in (centred, (centred + nominal) / 2) if kind == "smooth" else (centred,):
                case = problem if kind == "smooth" else spoilt(problem, x, kind)
                truth = true_yield(case, x)
                plain = stats.binomtest(round(truth * EVALUATIONS), EVALUATIONS)
                width = np.ptp(plain.proportion_ci(method="wilson"))
                for seed in range(runs):
                    options = {"max_evals": EVALUATIONS, "rng": seed, "progress": False}
                    low, high = bs.estimate_yield(case, case.bounds, x, **options).yield_interval
                    rows.append((low <= truth <= high, (high - low) / width))
    for kind, rows in kinds.items():
        held, widths = np.transpose(rows)
        print(f"| {kind} | {len(rows)} | {held.mean():.0%} | {np.median(widths):.2f}", end=" ")
        print(f"| {widths.max():.2f} |")


def searches(problems, runs):
    print("| Problem | Yield | Budget | Met | Failures over those allowed | Above the best | CPU |")
    for name, problem in problems.items():
        options = {"min_yield": problem.min_yield, "max_evals": problem.budget, "progress": False}
        started = time.process_time()
        results = [bs.minimize(problem, problem.bounds, rng=s, **options) for s in range(runs)]
        seconds = (time.process_time() - started) / runs
        start = min(results, key=lambda result: result.fun).x
        best = min(from_nominal(problem)[1][0], best_design(problem, start)[0])
        lost = np.array([1 - true_yield(problem, r.x) for r in results]) / (1 - problem.min_yield)
        above = np.array([result.fun / best - 1 for result in results])
        met = sum((lost <= 1.3) & (above <= 0.015) & [result.success for result in results])
        print(f"| {name} | {problem.min_yield} | {problem.budget} | {met} of {runs}", end=" ")
        print(
            f"| {lost.min():.2f} to {lost.max():.2f} | {above.min():.1%} to {above.max():.1%}",
            end=" ",
        )
        print(f"| {seconds:.0f} s |", flush=True)


def filters(runs, series, count):
    problem = load(FILTER)
    bounds = {
        name: dataclasses.replace(v, series={"r": "E96", "c": "E24"}[name[0]] if series else None)
        for name, v in problem.bounds.items()
    }
    for seed in range(1, runs + 1):
        with tempfile.TemporaryDirectory() as folder:
            options = problem.search | {"seed": seed, "store": Path(folder, "run.db")}
            result = bs.minimize(problem, bounds, x0=problem.x0, progress=False, **options)
        units = scatter(list(bounds.values()), count, seed)(list(result.x.values())).T
        outcomes = [problem(dict(zip(bounds, unit.tolist(), strict=True))) for unit in units]
        passed = np.mean([max(outcome.constraints) <= 0 for outcome in outcomes])
        print(f"Seed {seed}: {result.fun:.3f} µV after {result.nfev} designs;", end=" ")
        print(f"{result.yield_rate:.1%} is claimed, and {passed:.1%} of {count} pass.", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["estimate", "optimize", "filter"])
    parser.add_argument("--runs", type=int)
    parser.add_argument("--tuned-on", action="store_true")
    parser.add_argument("--series", action="store_true")
    parser.add_argument("--units", type=int, default=1024)
    given = parser.parse_args()
    chosen = TUNED_ON if given.tuned_on else SET_ASIDE
    if given.what == "estimate":
        estimates(chosen, given.runs or 10)
    elif given.what == "optimize":
        searches(chosen, given.runs or 5)
    else:
        filters(given.runs or 1, given.series, given.units)
