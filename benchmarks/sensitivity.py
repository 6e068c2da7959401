"""How right are `bs.surrogate`'s indices, their errors and its score?

python benchmarks/sensitivity.py indices [--set-aside] [--runs 5]     beside SALib
python benchmarks/sensitivity.py searches [--set-aside]               the score after a search
python benchmarks/sensitivity.py time                                 beside a search's thinking

The models are those of `uqtestfuns`, with each input uniform over the middle 99% of its own
distribution. True indices are by `scipy.stats.sobol_indices`, from 2^15 points. The constants of
`report/sensitivity` were chosen on the models that are not set aside.
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import uqtestfuns
from SALib.analyze import rbd_fast, sobol
from SALib.sample import sobol as saltelli
from scipy import stats

import brainswarm as bs
from brainswarm.pages import Table

#: For tuning, and set aside. The rough ones have a kink, a jump or a heavy tail.
SMOOTH = (
    ["Borehole", "OTLCircuit", "Friedman6D", "LinkletterSine", "Flood", "BratleyD", "Welch20D"],
    [
        *("Piston", "WingWeight", "SobolLevitan", "Portfolio3D", "CantileverBeam2D"),
        *("Piston20D", "OTLCircuit20D", "BratleyB", "RobotArm"),
    ],
)
ROUGH = (["SobolG", "GenzCornerPeak"], ["GenzDiscontinuous", "Sulfur", "DampedOscillator"])


class Case(NamedTuple):
    name: str
    function: object  # of rows of points
    bounds: np.ndarray

    def uniform(self, count, seed):
        shares = stats.qmc.Sobol(len(self.bounds), rng=seed).random(count)
        return stats.qmc.scale(shares, *self.bounds.T)

    def one(self, x):
        return float(self.function(x[None])[0])


def case_of(name):
    build = getattr(uqtestfuns, name)
    try:
        model = build()
    except (TypeError, ValueError):  # it takes any number of inputs
        model = build(input_dimension=5)
    ends = np.array([m.icdf(np.array([0.005, 0.995])) for m in model.prob_input.marginals])
    return Case(name, model, np.array([(-np.pi, np.pi)] * 3) if name == "Ishigami" else ends)


def true_indices(case):
    ranges = [stats.uniform(low, high - low) for low, high in case.bounds]
    found = stats.sobol_indices(func=lambda x: case.function(x.T), n=2**15, dists=ranges, rng=0)
    return np.array([found.first_order, found.total_order])


def fresh_score(case, model):
    points = case.uniform(2048, 12345)
    values = case.function(points)
    means, deviations = model.predict(points, return_std=True)
    covered = np.mean(abs(means - values) <= 2 * deviations)
    return 1 - np.mean((means - values) ** 2) / values.var(), covered


def salib(case, count, seed):
    """Saltelli's design with at most as many runs, and the first indices of RBD-FAST."""
    size = len(case.bounds)
    problem = {"num_vars": size, "names": list(map(str, range(size))), "bounds": case.bounds}
    points = saltelli.sample(problem, count // (size + 2), calc_second_order=False, seed=seed)
    direct = sobol.analyze(problem, case.function(points), calc_second_order=False)
    points = case.uniform(count, seed)
    first = rbd_fast.analyze(problem, points, case.function(points), M=4)["S1"]
    return np.array([direct["S1"], direct["ST"]]), np.array(first)


def sampled(case, count, seed):
    return bs.surrogate(bs.evaluate(case.one, case.bounds, count, rng=seed, progress=False))


def chosen(given):
    return given.models or [*SMOOTH[given.set_aside], "Ishigami", *ROUGH[given.set_aside]]


def indices(given, folder):
    rows = []
    for name in chosen(given):
        case = case_of(name)
        count = 150 if name == "Ishigami" else given.each * len(case.bounds)
        truth = true_indices(case)
        figures = []
        for seed in range(given.runs):
            model = sampled(case, count, seed)
            found = np.array(model.sensitivity())
            errors = abs(found[:2] - truth)
            direct, first = salib(case, count, seed)
            fresh, covered = fresh_score(case, model)
            told = not np.isnan(errors).any()
            within = np.mean(errors <= 2 * found[2:] + 1e-4) if told else np.nan
            peers = abs(direct - truth).max(), abs(first - truth[0]).max()
            figures.append(
                [errors.max(), *peers, found[2:].max(), model.score, fresh, within, covered]
            )
        table = np.array(figures)
        flattered = int(np.sum(table[:, 4] > table[:, 5].clip(0) + 0.1))
        medians = np.nanmedian(table[:, :6], axis=0).round(3)
        means = np.nanmean(table[:, 6:], axis=0).round(2)
        rows.append([name, count, *medians, *means, flattered, int(np.isnan(table[:, 0]).sum())])
    header = ["Model", "Runs", "Largest error", "Saltelli's", "RBD-FAST's", "Largest stated"]
    header += ["Score", "Fresh R²", "Indices within 2 errors", "Values within 2 errors"]
    print(Table([*header, "Score 0.1 too high", "Not told"], rows).markdown())


def searches(given, folder):
    rows = []
    for name in chosen(given):
        case = case_of(name)
        truth = true_indices(case)
        for seed in range(given.runs):
            store = (given.keep or folder) / f"{name}-search-{seed}.db"
            if not store.exists():
                budget = min(200, (10, 30)[seed % 2] * len(case.bounds))
                search = (bs.minimize, bs.maximize)[seed // 2 % 2]
                search(case.one, case.bounds, max_evals=budget, rng=seed, store=store)
            model = bs.surrogate(store)
            found = np.array(model.sensitivity())
            within = abs(found[:2] - truth) <= 2 * found[2:] + 1e-4
            told = np.nan if np.isnan(found).any() else within.mean()
            rows.append([name, model.score, *fresh_score(case, model), told])
    header = ["Model", "Score", "Fresh R²", "Values within 2 errors", "Indices within 2 errors"]
    print(Table(header, rows, digits=2).markdown())
    scores, fresh, covered, within = np.array([row[1:] for row in rows]).T
    print(f"Score over 0.1 too high: {np.sum(scores > fresh.clip(0) + 0.1)} of {len(rows)} runs.")
    print(f"Values within two errors: {covered.mean():.2f}; indices: {np.nanmean(within):.2f}.")
    print(f"No indices: {np.isnan(within).sum()} runs.")


def timing(given, folder):
    """30 variables, 500 rows and 100 outputs, each of which depends on a few variables."""
    rng = np.random.default_rng(0)
    mixing = rng.standard_normal((100, 30)) * (rng.random((100, 30)) < 0.2)

    def outputs(x):
        return np.tanh(mixing @ (x - 0.5)) + mixing**2 @ x**2

    def fun(x):
        values = outputs(x)
        return bs.Outcome(np.sum((x - 0.3) ** 2), values - 6, outputs={"all": values})

    bounds = [(0, 1)] * 30
    run = bs.evaluate(fun, bounds, 500, rng=0, progress=False)
    began = time.process_time()
    model = bs.surrogate(run, "all")
    model.sensitivity()
    ours = time.process_time() - began
    bs.minimize(fun, bounds, max_evals=500, rng=0, progress=False)
    thinking = time.process_time() - began - ours
    print(f"Indices: {ours:.1f} s of CPU, with a median score of {np.nanmedian(model.score):.2f}.")
    print(f"A search of 500 evaluations: {thinking:.1f} s. The ratio is {ours / thinking:.2f}.")


if __name__ == "__main__":
    parts = {"indices": indices, "searches": searches, "time": timing}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parser.add_argument("--set-aside", action="store_true")
    parser.add_argument("--runs", type=int, default=4, help="for each model")
    parser.add_argument("--models", nargs="+", help="only these")
    parser.add_argument("--each", type=int, default=10, help="evaluations a variable")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the searches")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        parts[given.part](given, Path(name))
