"""Are a fit's values, errors, intervals and remarks right?

python benchmarks/fitting.py peers [--nist FOLDER]   beside SciPy's and lmfit's, with their cost
python benchmarks/fitting.py coverage [--runs 100]   how often 95% intervals hold the truth
"""

import argparse
import warnings
from pathlib import Path

import lmfit
import numpy as np
from problems import fits, nist
from scipy import optimize, stats

import brainswarm as bs
from brainswarm.pages import Table
from brainswarm.space import Space

#: An interval is lopsided if an end is off the symmetric one by this share of its distance.
LOPSIDED = 0.25


def reference(problem, start):
    """SciPy's fit and errors; lmfit's 95% limits, and the evaluations that those took."""
    space = Space(problem.bounds)
    calls = 0

    def residuals(x):
        nonlocal calls
        calls += 1
        return problem.fun(np.array(x))._terms

    size = np.abs(start)
    step = 1e-2 if problem.name == "soil" else 1e-4  # it prints four digits, and others seven
    bounds = space.low, space.high
    fit = optimize.least_squares(residuals, start, "3-point", bounds, x_scale=size, diff_step=step)
    freedom = len(fit.fun) - len(start)
    scaled = np.linalg.pinv(fit.jac * size)
    errors = np.linalg.norm(scaled, axis=1) * size * np.sqrt(2 * fit.cost / freedom)

    parameters = lmfit.create_params(**{f"b{i}": value for i, value in enumerate(fit.x / size)})
    minimizer = lmfit.Minimizer(
        lambda given: residuals(size * [each.value for each in given.values()]),
        parameters,
        nan_policy="propagate",
        epsfcn=step**2,
    )
    result = minimizer.minimize()
    calls = 0
    found = lmfit.conf_interval(minimizer, result, sigmas=[0.95])
    limits = np.array([[ends[0][1], ends[2][1]] for ends in found.values()]) * size[:, None]
    return fit.x, errors, stats.t.ppf(0.975, freedom), limits, calls


def rise_at(problem, x, axis, value, quantile):
    """The rise of the least sum of squares with one variable held, over that at a true limit.

    SciPy refits the others in twenty steps from the fit.
    """

    def residuals(others, held):
        return problem.fun(np.insert(others, axis, held))._terms

    others = np.delete(x, axis)
    for held in np.linspace(x[axis], value, 21):
        refit = optimize.least_squares(
            residuals, others, "3-point", args=(held,), x_scale=np.abs(others), diff_step=1e-3
        )
        others = refit.x
    best = problem.fun(x)._terms
    return (2 * refit.cost / (best @ best) - 1) * (len(best) - len(x)) / quantile**2


def peers(folder):
    starts = [
        (
            problem,
            bs.minimize(problem.fun, problem.bounds, max_evals=100 * len(problem.bounds), rng=0),
        )
        for problem in fits.FITS
    ]
    for name in nist.MODELS if folder else ():
        if name != "Lanczos1":  # its residuals are rounding errors
            problem = nist.read(folder, name)
            start = nist.parameters(folder, name)[:, 2]
            budget = 20 * len(problem.bounds)
            starts.append(
                (
                    problem,
                    bs.minimize(problem.fun, problem.bounds, x0=start, max_evals=budget, rng=0),
                )
            )
    rows = []
    for problem, fit in starts:
        x, errors, quantile, limits, calls = reference(problem, fit.x)
        found = bs.profile(problem.fun, problem.bounds, fit.x)
        ours = np.column_stack([found.low, found.high])
        space = Space(problem.bounds)
        beyond = (limits < space.low[:, None]) | (limits > space.high[:, None])
        distances = np.abs(limits - x[:, None])
        off = np.where(beyond & np.isinf(ours), 0, np.abs(ours - limits) / distances)
        disputed = np.argwhere(~(off <= 0.03))
        rises = [rise_at(problem, x, i, ours[i, side], quantile) for i, side in disputed]
        reach = np.abs(ours - x[:, None])
        lopsided = ~(np.abs(1 - quantile * errors[:, None] / reach) <= LOPSIDED)
        rows.append(
            [
                problem.name,
                np.max(np.abs(fit.x - x) / errors),
                np.max(np.abs(fit.x_error / errors - 1)),
                f"{(off <= 0.03).sum()} of {off.size}",
                ", ".join(f"{rise:.3f}" for rise in rises),
                found.nfev,
                calls,
                found.nfev / calls,
                "yes" * bool(lopsided.any()),
                "yes" * ("Do not trust" in fit.message),
            ]
        )
    header = [
        "Fit",
        "Values off, in errors",
        "Errors off",
        "Limits within 3%",
        "The rise at our others",
        "Evaluations",
        "lmfit's",
        "Ratio",
        "Lopsided",
        "Warned",
    ]
    return Table(header, rows, digits=2)


TIMES = np.linspace(0, 4, 25)
DOSES = np.array([0.5, 1, 1.5, 2, 3, 4, 5, 6])
DECAY = lambda x: x[0] * np.exp(-x[1] * TIMES) + x[2], [2.5, 1.3, 0.5], [(0, 10), (0.1, 5), (-1, 2)]
SATURATION = lambda x: x[0] * DOSES / (x[1] + DOSES), [10, 7], [bs.Real(0.1, 1000, log=True)] * 2
#: The model, the data's noise, the options of the fit, the bad points, and the model's own noise.
KINDS = {
    "A decay": (DECAY, 0.02, {}, 0, 0),
    "A decay, with sigma": (DECAY, 0.02, {"sigma": 0.02}, 0, 0),
    "A saturation curve, 8 points": (SATURATION, 0.25, {}, 0, 0),
    "A decay, 2 bad points, cauchy": (DECAY, 0.02, {"sigma": 0.02, "loss": "cauchy"}, 2, 0),
    "A decay, 2 bad points, huber": (DECAY, 0.02, {"sigma": 0.02, "loss": "huber"}, 2, 0),
    "A decay, 1 bad point, no loss": (DECAY, 0.02, {}, 1, 0),
    "A decay, from a noisy model": (DECAY, 0.02, {}, 0, 0.01),
}


def trial(kind, seed):
    """The shares of errors and of profiles that hold the truth, and whether a point is named."""
    (model, truth, bounds), noise, options, bad, own_noise = KINDS[kind]
    rng = np.random.default_rng(seed)
    exact = model(truth)
    data = exact + rng.normal(0, noise, len(exact))
    data[rng.choice(len(data), bad, replace=False)] += 15 * noise * rng.choice([-1, 1], bad)

    def misfit(x):
        return bs.SumOfSquares(model(x) + rng.normal(0, own_noise, len(data)) - data, **options)

    budget = 100 if own_noise else 40
    fit = bs.minimize(misfit, bounds, max_evals=budget, noisy=bool(own_noise), rng=seed)
    quantile = stats.t.ppf(0.975, np.inf if "sigma" in options else len(data) - len(truth))
    by_errors = np.mean(np.abs(fit.x - truth) <= quantile * fit.x_error)
    by_profile = np.nan
    if not own_noise:
        found = bs.profile(misfit, bounds, fit.x)
        by_profile = np.mean((found.low <= truth) & (truth <= found.high))
    return by_errors, by_profile, "far out" in fit.message


def coverage(runs, only):
    rows = []
    for kind in [kind for kind in KINDS if only in kind]:
        shares = np.mean([trial(kind, seed) for seed in range(runs)], axis=0)
        rows.append([kind, *(None if np.isnan(share) else f"{share:.1%}" for share in shares)])
    return Table(["Data", "By the errors", "By the profile", "A bad point is named"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=["peers", "coverage"])
    parser.add_argument("--nist", type=Path, help="the folder of NIST's .dat files")
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--only", default="", help="a word in the names of the data to take")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    print(
        (
            peers(given.nist) if given.part == "peers" else coverage(given.runs, given.only)
        ).markdown()
    )
