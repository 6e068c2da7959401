"""Write runs of random problems, and the answer that the writing release loads from each.

PYTHONPATH=RELEASE/src python write_random_runs.py COUNT ARCHIVE.zip
"""

import contextlib
import json
import math
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import numpy as np

import brainswarm as bs

FIELDS = "x", "fun", "success", "status", "nfev", "nfail", "maxcv", "phase", "history", "fun_error"
BOUNDS = {
    "length": bs.Real(0.01, 100, log=True),
    "width": bs.Real(0, 2, step=0.1),
    "ribs": bs.Integer(1, 6),
    "metal": bs.Choice(["tin", "zinc"]),
    "depth": (-50, 50),
}


def answer(run):
    """What must stay the same, as JSON holds it."""
    fields = {name: run[name] for name in FIELDS if name in run}
    fields["evaluations"] = [[e.number, e.value, e.status] for e in run.evaluations]
    return json.loads(json.dumps(fields, default=lambda array: array.tolist()))


def problem(seed):
    """The objective, the bounds and the options of one."""
    rng = np.random.default_rng(seed)
    bounds = {n: v for n, v in BOUNDS.items() if n == "length" or rng.random() < 0.7}
    aims, size = rng.uniform(0.5, 2, 3), 10.0 ** rng.integers(-6, 7)
    inequality, equality, fails, noisy = rng.random(4) < [0.5, 0.7, 0.3, 0.15]

    def fun(x):
        width, ribs = x.get("width", 1), x.get("ribs", 1)
        if fails and x["length"] > 20:
            return math.nan
        value = (width - aims[0]) ** 2 + abs(ribs - 2 * aims[1]) + (x.get("metal") == "tin")
        value += (x.get("depth", 0) - aims[2]) ** 2 + math.log(x["length"]) ** 2
        constraints = [0.1 * ribs + width - 1.2] * int(inequality)
        equalities = [size * (x["length"] - 0.5)] * int(equality)
        return bs.Outcome(value + noisy * rng.normal(0, 0.1), constraints, equalities)

    options = {"rng": seed, "noisy": bool(noisy), "max_evals": int(rng.integers(20, 120))}
    if equality and not noisy:  # near enough for one rule of tolerance, and not for another
        misses = 10.0 ** -rng.integers(6, 12, 2)
        start = {"width": 1.0, "ribs": 2, "metal": "tin", "depth": 0.0}
        start = {name: value for name, value in start.items() if name in bounds}
        options["x0"] = [start | {"length": 0.5 + miss} for miss in misses]
    return fun, bounds, options


def write(seed, store):
    fun, bounds, options = problem(seed)
    search = bs.maximize if seed % 5 == 4 else bs.minimize
    search(fun, bounds, store=store, **options)
    if seed % 3 == 0:  # a further leg, which is cut short
        calls = iter(range(7))
        options["max_evals"] += 30
        with contextlib.suppress(StopIteration):
            search(lambda x: (next(calls), fun(x))[1], bounds, store=store, **options)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with (
        tempfile.TemporaryDirectory() as folder,
        zipfile.ZipFile(sys.argv[2], "w", zipfile.ZIP_LZMA) as archive,
    ):
        for seed in range(int(sys.argv[1])):
            write(seed, store := Path(folder, f"{seed}.db"))
            archive.write(store, store.name)
            archive.writestr(f"{seed}.json", json.dumps(answer(bs.load(store))))
