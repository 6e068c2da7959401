"""Kill stored runs at random moments, and see that nothing stored is lost or paid for again.

    python benchmarks/kills.py [KILLS]

Half of the runs are asynchronous. It forks, so it needs Linux.
"""

import os
import random
import signal
import sys
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import brainswarm as bs

BOUNDS, BUDGET, WORKERS = [(-5, 5)] * 4, 150, 4


def run(folder, asynchronous, seed):
    log = os.open(folder / "calls", os.O_WRONLY | os.O_CREAT | os.O_APPEND)

    def fun(x):
        os.write(log, f"{x.tolist()}\n".encode())
        time.sleep(0.005 * random.lognormvariate(0, 0.8))
        return x @ x

    with ThreadPoolExecutor(WORKERS) as workers:
        options = {"asynchronous": asynchronous, "rng": seed, "store": folder / "run.db"}
        bs.minimize(fun, BOUNDS, max_evals=BUDGET, workers=workers, **options)


def stored(folder):
    try:
        return [str(e.x.tolist()) for e in bs.load(folder / "run.db").evaluations]
    except ValueError as error:
        if "no run file" in str(error) or "is empty" in str(error):
            return []
        raise


def has_ended(child):
    return os.waitid(os.P_PID, child, os.WEXITED | os.WNOHANG | os.WNOWAIT) is not None


def kill_until_done(folder, asynchronous, seed):
    """The kills that one run took, and the evaluations that were lost and that were paid again."""
    kills = lost = repaid = 0
    while True:
        before = set(stored(folder))
        (folder / "calls").write_text("")
        if (child := os.fork()) == 0:
            try:
                warnings.simplefilter("error", UserWarning)  # such as that of a warm start
                run(folder, asynchronous, seed)
                os._exit(0)
            except BaseException as error:
                print(repr(error), file=sys.stderr)
                os._exit(1)
        # Most kills wait for the replay to end, so that they come while results are being stored.
        waits = len(before) < BUDGET and random.random() < 0.8
        while waits and not (folder / "calls").stat().st_size and not has_ended(child):
            time.sleep(0.005)
        time.sleep(random.uniform(0, 0.1 if len(before) < BUDGET else 10))
        os.kill(child, signal.SIGKILL)
        status = os.waitpid(child, 0)[1]
        lost += len(before - set(stored(folder)))
        repaid += len(before & set((folder / "calls").read_text().splitlines()))
        if status != signal.SIGKILL:
            assert status == 0 and len(set(stored(folder))) == len(stored(folder)) == BUDGET
            return kills, lost, repaid
        kills += 1


def main(wanted):
    bs.minimize(lambda x: x @ x, BOUNDS)  # loads the machine code before the forks
    print("| Way | Runs | Kills | Lost | Paid again |\n|---|---|---|---|---|")
    for asynchronous in (False, True):
        totals, runs = [0, 0, 0], 0
        while totals[0] < wanted / 2:
            with tempfile.TemporaryDirectory() as folder:
                counts = kill_until_done(Path(folder), asynchronous, runs)
            totals, runs = [a + b for a, b in zip(totals, counts, strict=True)], runs + 1
        way = "asynchronous" if asynchronous else "batches"
        print(f"| {way} | {runs} | {' | '.join(map(str, totals))} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
