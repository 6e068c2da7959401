"""How often a report's statements are right, by calling the objective where they point.

python benchmarks/report.py [--set-aside] [--budgets 10 30] [--seeds 1] [--method auto]

A verdict is checked twice: by going on to double the budget, and by local solvers that start at the
best design with no budget. Every second problem is set aside: the constants of `report/evidence`
were chosen on the others.
"""

import argparse
import itertools
import shutil
import tempfile
import time
import warnings
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from problems.designs import DESIGNS
from problems.fits import FITS
from problems.kinks import KINKS
from problems.models import MODELS
from problems.sweeps import SWEEPS
from scipy.optimize import minimize

import brainswarm as bs
from brainswarm.outcome import as_outcome
from brainswarm.pages import Table
from brainswarm.report.evidence import effects
from brainswarm.report.evidence.assessment import Assessment
from brainswarm.report.evidence.remaining_gain import NEAR
from brainswarm.report.evidence.verdict import LEFT
from brainswarm.report.findings import APART, Findings

#: A figure is right within this factor.
FACTOR = 1.5


class Truth:
    """The objective around a run's best design."""

    def __init__(self, problem, assessment):
        self.problem = problem
        self.found = found = assessment.found
        self.moving = np.setdiff1d(np.arange(len(found.space)), found.space.discrete)
        self.at_best = self.outcome(found.point)
        self.sizes = np.array([limit.size or 1.0 for limit in assessment.limits])

    def outcome(self, point):
        return as_outcome(self.problem.fun(np.array(point, dtype=float), *self.problem.args))

    def changes(self, variable, step):
        """By the names that the report gives to the goal and to the constraints."""
        point = self.found.point.copy()
        point[variable] += step
        rows = [
            (o.value, *o.constraints, *o.equalities) for o in (self.outcome(point), self.at_best)
        ]
        names = [self.found.goal, *self.found.constraint_texts]
        return (
            dict(zip(names, np.subtract(*rows), strict=True))
            if len(set(map(len, rows))) == 1
            else {}
        )

    def least(self, easing=0.0):
        """The lowest value near the best design that local solvers find, with limits eased."""
        found = self.found
        moving = self.moving
        low = found.space.low[moving]
        high = found.space.high[moving]
        centre = found.shares(found.point)[moving]
        count = len(self.terms(self.at_best))
        values = [found.run["fun"]]

        def margins(at):
            point = found.point.copy()
            with np.errstate(all="ignore"):
                spread = low * (high / low) ** at[:-1], low + at[:-1] * (high - low)
            point[moving] = np.where(found.logs[moving], *spread)
            outcome = self.outcome(point)
            if outcome.failed or not np.isfinite(outcome.value):
                return np.full(count + len(self.sizes), -1.0)
            spare = (easing - np.array(outcome.constraints)) / self.sizes
            if (spare >= -1e-7).all():
                values.append(outcome.value)
            return np.append(at[-1] - self.terms(outcome) / found.size, spare)

        box = np.column_stack([centre - NEAR, centre + NEAR]).clip(0, 1)
        for step in (1e-7, 1e-3):  # the second for outputs with few digits
            minimize(
                lambda at: at[-1],
                np.append(centre, values[0] / found.size),
                method="SLSQP",
                bounds=[*box, (None, None)],
                constraints={"type": "ineq", "fun": margins},
                options={"eps": step, "ftol": 1e-10, "maxiter": 40},
            )
        if not self.sizes.size:  # and one that follows a kink
            options = {"maxfev": 100 * len(centre), "xatol": 1e-9, "fatol": 0}

            def value(at):
                return -margins(np.append(at, 0)).min()

            minimize(value, centre, method="Nelder-Mead", bounds=box, options=options)
        return min(values)

    def terms(self, outcome):
        return outcome._terms._terms if self.found.structure == "worst" else np.r_[outcome.value]


def close(told, true, negligible):
    return abs(told - true) <= negligible or (true != 0 and 1 / FACTOR <= told / true <= FACTOR)


def statements(assessment, truth):
    """For each that the report could make, its kind and whether it is right; None if not made."""
    found = assessment.found
    steps = assessment.steps
    if not steps.effects:
        yield from [("A step's effect on the goal", None)] * len(found.names)
    true = list(map(truth.changes, steps.variables, steps.sizes))
    for place, (output, changes) in enumerate(steps.effects):
        column = np.array([each.get(output.name, np.nan) for each in true])
        negligible = effects.NEGLIGIBLE_GOAL * found.size
        if place:
            negligible = effects.NEGLIGIBLE * np.nanmax(abs(column))
        for told, right in zip(changes, column, strict=True):
            verdict = None if np.isnan(told) else close(told, right, 2 * negligible)
            yield f"A step's effect on {'a constraint' if place else 'the goal'}", verdict
    for column, limit in enumerate(assessment.limits):
        if limit.state == "active":
            told = assessment.multipliers[limit.text]
            verdict = None
            if told is not None:
                step = 1e-3 * limit.size
                eased = truth.least(step * np.eye(len(assessment.limits))[column])
                rate = (truth.least() - eased) / step
                verdict = close(told, rate, 0.02 * found.size / limit.size)
            yield "What easing a limit gains", verdict


def searched(problem, budget, seed, method, folder):
    """A run, and the same run gone on to twice the budget."""
    first, second = (folder / f"{problem.name}-{method}-{budget}-{seed}-{n}.db" for n in (1, 2))
    options = {"args": problem.args, "integrality": problem.integrality, "on_error": "skip"}
    options |= {"rng": 1000 * seed + budget, "method": method, "progress": False}
    evaluations = budget * len(problem.bounds)
    if not second.exists():
        bs.minimize(problem.fun, problem.bounds, store=first, max_evals=evaluations, **options)
        shutil.copy(first, second)
        bs.minimize(problem.fun, problem.bounds, store=second, max_evals=2 * evaluations, **options)
    return Findings(bs.load(first)), Findings(bs.load(second))


def gain_nearby(found, longer):
    """Among the designs of the longer run that the report would not call distinct from the best."""
    gaps = abs(found.shares(longer.points) - found.shares(found.point)).max(axis=1)
    nearby = longer.values[longer.feasible & (gaps < APART)]
    return found.run["fun"] - nearby.min(initial=found.run["fun"])


def main(problems, given, folder):
    counts = defaultdict(Counter)
    gains = defaultdict(list)
    seconds = []
    for problem, budget, seed in itertools.product(problems, given.budgets, range(given.seeds)):
        found, longer = searched(problem, budget, seed, given.method, folder)
        assessment = Assessment(found)
        began = time.process_time()
        kind, *_ = assessment.verdict.kind, assessment.steps, assessment.multipliers
        seconds.append(time.process_time() - began)
        if not found.feasible.any():
            continue
        truth = Truth(problem, assessment)
        shares = (
            np.array([gain_nearby(found, longer), found.run["fun"] - truth.least()]) / found.size
        )
        gains[kind].append(shares)
        if given.detail and (assessment.verdict.tone == "good") == (shares.max() > LEFT):
            print(problem.name, budget, seed, shares.round(4), assessment.verdict)
        for statement, right in statements(assessment, truth):
            counts[statement][right if right is None else bool(right)] += 1
    rows = [[name, c[True], c[False], c[None]] for name, c in counts.items()]
    print(Table(["Statement", "Right", "Wrong", "Cannot tell"], rows).markdown())
    rows = []
    for kind, each in gains.items():
        real = np.array(each) > LEFT
        rows.append([kind.value, len(each), *real.sum(axis=0), (~real.any(axis=1)).sum()])
    header = ["Verdict", "Runs", "1% gained on doubling", "By local solvers", "By neither"]
    print(Table(header, rows).markdown())
    print(f"Seconds of CPU for a run: median {np.median(seconds):.2g}, most {max(seconds):.2g}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--set-aside", action="store_true")
    parser.add_argument("--budgets", type=int, nargs="+", default=[10, 30], help="a variable")
    parser.add_argument("--seeds", type=int, default=1, help="how many")
    parser.add_argument("--method", default="auto", help="capso often stalls short of an optimum")
    parser.add_argument("--runs", type=Path, help="a folder that keeps the runs for the next call")
    parser.add_argument("--detail", action="store_true", help="name the runs that were misjudged")
    given = parser.parse_args()
    chosen = [*DESIGNS, *MODELS, *FITS, *SWEEPS, *KINKS][given.set_aside :: 2]
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        main(chosen, given, given.runs or Path(name))
