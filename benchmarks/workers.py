"""How busy 16 workers are kept by an objective whose run times are uneven.

    python benchmarks/workers.py [EVALUATIONS]

It sleeps for a lognormal time with a mean of 0.2 s and a sigma of 0.8. Busy is the time slept, as
a share of the workers' time: over the whole call, and from when all have started until the last
point is handed out. The peer is SciPy's differential evolution on a pool of its own.
"""

import functools
import os
import random
import sys
import tempfile
import time
import warnings
from pathlib import Path

WORKERS, MEAN, SIGMA = 16, 0.2, 0.8
BOUNDS = [(-5, 5)] * 8


def slow_sphere(x, log):
    start = time.time()
    time.sleep(MEAN * random.Random(x.tobytes()).lognormvariate(-(SIGMA**2) / 2, SIGMA))
    with log.open("a") as file:
        print(os.getpid(), start, time.time(), file=file)
    return x @ x


def measure(name, solve):
    with tempfile.TemporaryDirectory() as folder:
        log, start = Path(folder, "log"), time.time()
        solve(functools.partial(slow_sphere, log=log), Path(folder, "run.db"))
        seconds = time.time() - start
        calls = [tuple(map(float, line.split())) for line in log.read_text().splitlines()]
    began = max({pid: start for pid, start, _ in reversed(calls)}.values())
    ended = max(start for _, start, _ in calls)
    whole = sum(end - start for _, start, end in calls) / WORKERS / seconds
    inside = sum(max(0, min(end, ended) - max(start, began)) for _, start, end in calls)
    steady = inside / WORKERS / (ended - began)
    print(f"| {name} | {len(calls)} | {seconds:.1f} | {whole:.1%} | {steady:.1%} |", flush=True)


def main(calls):
    from scipy.optimize import differential_evolution

    import brainswarm as bs

    def ours(calls, **options):
        options |= {"max_evals": calls, "workers": WORKERS}
        return lambda fun, store: bs.minimize(fun, BOUNDS, store=store, **options)

    def scipys(fun, _):
        options = {"popsize": 4, "tol": 0, "polish": False, "updating": "deferred"}
        differential_evolution(fun, BOUNDS, workers=WORKERS, maxiter=calls // 256, **options)

    warnings.simplefilter("ignore")
    bs.minimize(lambda x: x @ x, BOUNDS)  # compile
    print("| Run | Evaluations | Seconds | Busy, in all | Busy, once started |")
    print("|---|---|---|---|---|")
    measure("Asynchronous, with a run file", ours(calls))
    measure("Batches, with a run file", ours(calls // 8, asynchronous=False))
    measure("SciPy", scipys)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 6400)
