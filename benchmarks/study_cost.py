"""What a study costs beyond its runs, with compiled functions, and how busy it keeps the cores.

python benchmarks/study_cost.py
"""

import os
import tempfile
import time

import brainswarm as bs
from brainswarm.pages.tables import Table
from brainswarm.study import compare
from brainswarm.study.problems.functions import FUNCTIONS
from brainswarm.workers import cores

METHODS = "bso", "bso-capso", "capso"
VARIABLES, RUNS = 20, 10


def cost(work, *args, **settings):
    """Seconds of CPU, with those of the workers (not on Windows), and of the clock."""
    cpu, start = sum(os.times()[:4]), time.perf_counter()
    work(*args, **settings)
    return sum(os.times()[:4]) - cpu, time.perf_counter() - start


def alone(budget, runs=RUNS):
    for function in FUNCTIONS.values():
        bounds = [(-function.reach, function.reach)] * VARIABLES
        for method in METHODS:
            for seed in range(runs):
                settings = {"method": method, "max_evals": budget * VARIABLES, "rng": seed}
                bs.minimize(function.fun, bounds, progress=False, **settings)


def study(budget, runs=RUNS, report=False, workers=1):
    with tempfile.TemporaryDirectory() as folder:
        settings = {"dimensions": VARIABLES, "budget": budget, "runs": runs, "workers": workers}
        return compare("paper", METHODS, out=folder if report else None, progress=False, **settings)


def main():
    study(10, runs=1, report=True)  # loads the kernels and Matplotlib
    rows = []
    for budget in (1000, 10_000):
        base, _ = cost(alone, budget)
        bare, _ = cost(study, budget)
        full, _ = cost(study, budget, report=True)
        cpu, clock = cost(study, budget, workers=-1)
        rows.append([budget * VARIABLES, base, bare / base, full - bare, cpu / clock, base / clock])
    header = ["Evaluations a run", "Runs alone, s", "Study / alone", "Report, s"]
    header += [f"Busy cores of {cores()}", "Speed-up"]
    caption = f"{len(FUNCTIONS) * len(METHODS) * RUNS} runs in {VARIABLES} variables."
    print(Table(header, rows, caption, digits=3).markdown())


if __name__ == "__main__":
    main()
