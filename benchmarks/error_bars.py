"""Are `x_error` and `fun_error` right?

    python benchmarks/error_bars.py [--nist FOLDER] [--runs 5] [--set-aside]

After each fit of NIST's that is solved, `x_error` is compared with the certified standard
deviations. After each noisy run, `fun` is compared with the true value at `x`.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import suites
from problems import nist

import brainswarm as bs


def runs_of(cell, set_aside, runs):
    cases, numbers = cell.share(set_aside, runs=runs)
    for case in cases:
        for run in numbers:
            problem = case.build(run)
            options = {"max_evals": case.budget, "rng": [run, *case.name.encode()], **case.options}
            yield case, problem, bs.minimize(problem.fun, problem.bounds, progress=False, **options)


def fits(cell, folder, *share):
    right, wrong, silent = [], [], []
    for case, problem, result in runs_of(cell, *share):
        # Lanczos1's residuals are rounding errors, so its certified deviations are too.
        if result.fun - problem.optimum <= case.enough and case.name != "Lanczos1":
            # Sorted, since the terms of some models can change places.
            ratios = np.sort(result.x_error) / np.sort(nist.parameters(folder, case.name)[:, 3])
            close = (abs(ratios - 1) <= 0.05).all()
            (right if close else wrong if np.isfinite(ratios).all() else silent).append(case.name)
    solved = len(right + wrong + silent)
    print(f"{cell.name}: all within 5% in {len(right)} of {solved} solved runs.", end=" ")
    print(f"Off: {wrong}. No number: {silent}.", flush=True)


def noise(cell, *share):
    runs = runs_of(cell, *share)
    scores = np.array([(r.fun - problem.fun.exact(r.x)) / r.fun_error for _, problem, r in runs])
    print(
        f"{cell.name}: within two errors in {np.sum(abs(scores) <= 2)} of {len(scores)} runs, "
        f"with a median bias of {np.nanmedian(scores):+.2f} errors.",
        flush=True,
    )


def main(folder, runs, set_aside, cells):
    warnings.simplefilter("ignore")
    known = {cell.name: cell for cell in suites.cells(folder)}
    for name in cells:
        if name.startswith("noisy"):
            noise(known[name], set_aside, runs)
        elif folder is not None:
            fits(known[name], folder, set_aside, runs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    usual = ["nist-50", "nist-1000", "noisy-models-60", "noisy-bbob-5-60"]
    parser.add_argument("cells", nargs="*", default=usual)
    parser.add_argument("--nist", type=Path, dest="folder")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--set-aside", action="store_true")
    main(**vars(parser.parse_args()))
