"""From runs to the scores of the quality benchmark: targets reached, problems solved, or wins."""

import itertools
from collections import defaultdict

import numpy as np
from suites import PRECISION

from brainswarm.pages.tables import Table

TARGETS = np.logspace(2, -8, 51)


class Scores:
    """The score of every run in a cell. Our method is the solver named None."""

    def __init__(self, cell, cases, runs):
        self._runs, self._instances = runs, cell.instances
        self._rivals = [name for name in runs if name is not None]
        self._errors = defaultdict(dict)
        for name, some in runs.items():
            for run in some:
                # Two runs that end in the same minimum tie, whatever their last digits.
                solved = run.optimum is not None and run.error <= PRECISION
                tied = 0.0 if solved else float(f"{run.error:.8g}")
                error = tied if cell.measure == "wins" else run.error
                self._errors[name, run.problem][run.run] = error
        self._scores = defaultdict(dict)
        for case, name in itertools.product(cases, runs):
            self._scores[name][case.name] = {
                number: measure(cell.measure, error, case, self._pool(case.name, number))
                for number, error in self._errors[name, case.name].items()
            }

    def _pool(self, problem, number):
        """For each solver, the errors that a run is compared with: those on the same instance."""
        pool = [self._errors[name, problem] for name in self._runs]
        if self._instances:
            return [np.array([errors[number]]) for errors in pool if number in errors]
        return [np.array([*errors.values()]) for errors in pool]

    def runs(self, name):
        return len({run.run for run in self._runs[name]})

    def by_problem(self, name, beside=None):
        """Mean scores; on only the instances that `beside` has met, if it is given."""
        shared = self._scores[name if beside is None or not self._instances else beside]
        return {
            problem: float(np.mean([scores[number] for number in shared[problem]]))
            for problem, scores in self._scores[name].items()
        }

    def mean(self, name, beside=None):
        return np.mean([*self.by_problem(name, beside).values()])

    def seed_error(self, name):
        """The standard deviation that other seeds would give the mean, from the runs' scatter.

        It is NaN with one run for each problem. Where runs meet instances, it includes theirs.
        """
        scores = [[*by_run.values()] for by_run in self._scores[name].values()]
        if min(map(len, scores)) < 2:
            return np.nan
        return np.sqrt(sum(np.var(some, ddof=1) / len(some) for some in scores)) / len(scores)

    def summary(self):
        """The rival is the one over which we lead least, on the instances that both have met."""
        speed = self._speed(None)
        row = [self.runs(None), f"{self.mean(None):.3f}", f"{self.seed_error(None):.3f}"]
        if not self._rivals:
            return [*row, *[""] * 5, f"{speed:.0f}"]
        lead, name = min((self.mean(None, name) - self.mean(name), name) for name in self._rivals)
        oracle = np.max([[*self.by_problem(name).values()] for name in self._rivals], axis=0).mean()
        row += [name, self.runs(name), f"{self.mean(name):.3f}", f"{lead:+.3f}"]
        return [*row, f"{oracle:.3f}", f"{speed:.0f}"]

    def standings(self):
        """Each peer's score, and its time for an evaluation."""
        ranked = sorted(self._rivals, key=self.mean, reverse=True)
        return ", ".join(f"{n} {self.mean(n):.3f} ({self._speed(n):.0f} µs)" for n in ranked)

    def _speed(self, name):
        runs = self._runs[name]
        return 1e6 * sum(r.seconds for r in runs) / max(1, sum(r.evaluations for r in runs))

    def detail(self):
        rivals, rows = {name: self.by_problem(name) for name in self._rivals}, []
        for problem, ours in self.by_problem(None).items():
            rows.append([problem, f"{ours:.2f}", self._median(None, problem), *[""] * 5])
            if rivals:
                best = max(rivals, key=lambda name: rivals[name][problem])
                lead = self.by_problem(None, best)[problem] - rivals[best][problem]
                theirs = [f"{rivals[best][problem]:.2f}", self._median(best, problem)]
                rows[-1][3:] = [best, self.runs(best), *theirs, f"{lead:+.2f}"]
        header = ["Problem", "Score", "Median", "Best rival", "Runs", "Score", "Median", "Lead"]
        return Table(header, rows)

    def _median(self, name, problem):
        return f"{np.median([*self._errors[name, problem].values()]):.4g}"


def measure(kind, error, case, pool):
    """One run's score. A win is over a run of any solver in `pool`, and a tie is half a win."""
    if kind == "targets":
        return np.mean(error <= TARGETS)
    if kind == "success":
        return float(error <= case.enough)
    return np.mean([np.mean((error < others) + 0.5 * (error == others)) for others in pool])
