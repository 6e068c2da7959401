"""What it costs to reopen a finished run, and to evaluate very many given designs.

python benchmarks/reopening.py
"""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from scipy.optimize import rosen

import brainswarm as bs

BOUNDS = [(-2.0, 2.0)] * 10


def seconds(call):
    started = time.process_time()
    call()
    return time.process_time() - started


def reopening(budget, store):
    def search():
        bs.minimize(rosen, BOUNDS, max_evals=budget, rng=0, store=store, progress=False)

    thinking, again = seconds(search), seconds(search)
    print(f"| {budget:,} | {thinking:.2f} | {again:.3f} | {again / thinking:.3f} |")


def evaluating(count, folder):
    designs = np.random.default_rng(0).uniform(-2, 2, (count, len(BOUNDS)))

    def evaluate(name):
        return bs.evaluate(sum, BOUNDS, designs, store=folder / f"{name}{count}", progress=False)

    each = seconds(lambda: evaluate("timed")) / count
    tracemalloc.start()
    rows = evaluate("traced")
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert len(rows.evaluations) == count
    print(f"| {count:,} | {1e6 * each:.0f} | {held / count:.0f} | {peak / count:.0f} |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        bs.minimize(rosen, BOUNDS, max_evals=30, progress=False)  # the imports
        print("| Evaluations | Search, s | Reopening, s | Ratio |\n|--:|--:|--:|--:|")
        for budget in 500, 2000:
            reopening(budget, Path(name, f"{budget}.db"))
        print("\n| Designs | µs each | Bytes each in the result | At the peak |\n|--:|--:|--:|--:|")
        for count in 10_000, 100_000:
            evaluating(count, Path(name))
