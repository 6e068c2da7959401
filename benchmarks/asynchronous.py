"""Asynchronous workers beside batches, on a simulated clock with uneven run times.

    python benchmarks/asynchronous.py [--instances 1,2] [--seconds 60] [--variables 10]

Run times are lognormal with a mean of 1 and a sigma of 0.8. Each way gets the budget that it can
make in the time, and is scored by the share of BBOB's 51 targets that it has reached by then.
"""

import argparse
import heapq
import tempfile
import warnings
from pathlib import Path

import ioh
import numpy as np

from brainswarm.run.driver import drive
from brainswarm.run.settings import Settings
from brainswarm.workers import Done, Pool

SIGMA = 0.8
TARGETS = np.logspace(2, -8, 51)


class ClockPool(Pool):
    """Evaluates at once, and hands each result over at its time on the simulated clock."""

    def __init__(self, size, fun, seed):
        self.size, self._fun, self._rng = size, fun, np.random.default_rng(seed)
        self.now, self.log = 0.0, []  # the end, duration and value of each call

    def run(self, items):
        feed, running = enumerate(items), []
        while True:
            while len(running) < self.size and (drawn := next(feed, None)):
                duration = self._rng.lognormal(-(SIGMA**2) / 2, SIGMA)
                heapq.heappush(running, (self.now + duration, drawn[0], duration, drawn[1]))
            if not running:
                return
            self.now, index, duration, item = heapq.heappop(running)
            value = self._fun(np.frombuffer(item))
            self.log.append((self.now, duration, value))
            yield index, Done([value], None, "ok", 0.0)

    @property
    def busy(self):
        return sum(duration for _, duration, _ in self.log) / self.size / self.now


def simulate(fun, variables, workers, asynchronous, budget, seed, store=None):
    pool = ClockPool(workers, fun, seed)
    settings = Settings(max_evals=budget, rng=seed, asynchronous=asynchronous, store=store)
    drive(fun, [(-5, 5)] * variables, (), settings, pool=pool)
    return pool


def main(instances, seconds, variables, functions):
    warnings.simplefilter("ignore")
    print("| Workers | Way | Evaluations | Busy |\n|---|---|---|---|")
    rate = {}
    for workers in (16, 64):
        for asynchronous in (False, True):
            with tempfile.TemporaryDirectory() as folder:
                options = workers, asynchronous, 200 * workers, 0, Path(folder, "run.db")
                pool = simulate(lambda x: np.sin(x).sum() + x @ x, variables, *options)
            rate[workers, asynchronous] = len(pool.log) / pool.now
            way = "asynchronous" if asynchronous else "batches"
            print(f"| {workers} | {way} | {len(pool.log)} | {pool.busy:.1%} |", flush=True)

    print(f"\n| 16 workers, {seconds} s | Evaluations | Targets reached |\n|---|---|---|")
    for asynchronous in (False, True):
        budget, scores = round(rate[16, asynchronous] * seconds), []
        for instance in instances:
            for number in functions:
                fun = ioh.get_problem(number, instance, variables)
                pool = simulate(fun, variables, 16, asynchronous, budget, 100 * instance + number)
                best = min(value for end, _, value in pool.log if end <= seconds)
                scores.append(np.mean(best - fun.optimum.y <= TARGETS))
        way = "asynchronous" if asynchronous else "batches"
        print(f"| {way} | {budget} | {np.mean(scores):.3f} |", flush=True)


def numbers(text):
    return [int(part) for part in text.split(",")]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--instances", type=numbers, default=[1, 2])
    parser.add_argument("--functions", type=numbers, default=range(1, 25))
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--variables", type=int, default=10)
    main(**vars(parser.parse_args()))
