"""How often a report's statements are right, by calling the objective where they point.

python benchmarks/report.py [--set-aside] [--budgets 10 30 100] [--method auto]

Every second problem is set aside: the constants of `report/evidence` were chosen on the others.
"""

import argparse
import tempfile
import time
import warnings
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from problems.designs import DESIGNS
from problems.fits import FITS
from problems.models import MODELS
from problems.sweeps import SWEEPS
from scipy.optimize import minimize

import brainswarm as bs
from brainswarm.outcome import as_outcome
from brainswarm.pages import Table
from brainswarm.report.evidence import effects
from brainswarm.report.evidence.evidence import Evidence
from brainswarm.report.evidence.promise import HORIZON
from brainswarm.report.findings import Findings

#: A figure is right within this factor.
FACTOR = 1.5


class Truth:
    """The objective around a run's best design."""

    def __init__(self, problem, found):
        self.problem, self.found, space = problem, found, found.space
        self.moving = np.setdiff1d(np.arange(len(space)), space.discrete)

    def outcome(self, point):
        return as_outcome(self.problem.fun(np.array(point, dtype=float), *self.problem.args))

    def loss(self, variable, value):
        """Of moving one variable, and whether the design then still works within the limits."""
        point = self.found.point.copy()
        point[variable] = value
        outcome = self.outcome(point)
        slack = 2 * effects.SLACK * np.array([limit.size for limit in Evidence(self.found).limits])
        holds = not outcome.failed and (np.array(outcome.constraints) <= slack).all()
        return outcome.value - self.found.run["fun"], holds

    def least(self, easing=0.0, radius=HORIZON):
        """The lowest value near the best design that SLSQP finds, with the constraints eased."""
        found, moving = self.found, self.moving
        low, high = found.space.low[moving], found.space.high[moving]
        logs, centre = found.logs[moving], found.shares(found.point)[moving]
        sizes = np.array([limit.size or 1.0 for limit in Evidence(found).limits])
        best = [found.run["fun"]]
        count = len(self.terms(self.outcome(found.point)))

        def margins(at):
            point = found.point.copy()
            with np.errstate(all="ignore"):
                spread = low * (high / low) ** at[:-1], low + at[:-1] * (high - low)
            point[moving] = np.where(logs, *spread)
            if (outcome := self.outcome(point)).failed or not np.isfinite(outcome.value):
                return np.full(count + len(sizes), -1.0)
            spare = (easing - np.array(outcome.constraints)) / sizes
            best.extend([outcome.value] * bool((spare >= -1e-7).all()))
            return np.append(at[-1] - self.terms(outcome) / found.size, spare)

        box = np.column_stack([centre - radius, centre + radius]).clip(0, 1)
        for step in (1e-7, 1e-3):  # the second for outputs with few digits
            minimize(
                lambda at: at[-1],
                np.append(centre, best[0] / found.size),
                method="SLSQP",
                bounds=[*box, (None, None)],
                constraints={"type": "ineq", "fun": margins},
                options={"eps": step, "ftol": 1e-10, "maxiter": 40},
            )
        return min(best)

    def terms(self, outcome):
        return outcome._terms._terms if self.found.structure == "worst" else np.r_[outcome.value]


def close(told, true, negligible):
    return abs(told - true) <= negligible or (true != 0 and 1 / FACTOR <= told / true <= FACTOR)


def statements(evidence, truth):
    """For each that the report could make, its kind and whether it is right; None if not made."""
    found = evidence.found
    for effect in evidence.effects:
        at = found.point[effect.variable]
        for side in (effect.below, effect.above):
            if side.stepped is None and side.cause == effects.BOUND:
                continue
            right = None
            if side.change is not None:
                true = truth.loss(effect.variable, side.stepped)[0]
                right = close(side.change, true, 2 * effects.NEGLIGIBLE * found.size)
            yield "The effect of a step", right

            def fine(share, effect=effect, side=side, at=at):
                value = at + share * (side.edge - at)
                if effect.variable in found.space.discrete:
                    value = side.edge + np.sign(side.stepped - at) * (share > 1)
                loss, holds = truth.loss(effect.variable, value)
                return holds and loss <= effects.LOSS * found.size

            right = None if side.edge is None else bool(fine(1 / FACTOR))
            if right and side.cause == effects.LOST:
                right = not fine(FACTOR)
            yield "How far a variable may stray", right
    for column, limit in enumerate(evidence.limits):
        if limit.state == "active":
            told, right = evidence.multipliers[limit.text], None
            if told is not None:
                step = 1e-3 * limit.size
                eased = truth.least(step * np.eye(len(evidence.limits))[column])
                right = close(told, (truth.least() - eased) / step, 0.02 * found.size / limit.size)
            yield "What easing a limit gains", right


def main(problems, budgets, method, folder):
    counts, gaps, seconds = defaultdict(Counter), defaultdict(list), []
    for problem in problems:
        for budget in budgets:
            store = folder / f"{problem.name}-{method}-{budget}.db"
            if not store.exists():
                options = {"args": problem.args, "integrality": problem.integrality, "rng": budget}
                options |= {"max_evals": budget * len(problem.bounds), "method": method}
                bs.minimize(problem.fun, problem.bounds, store=store, on_error="skip", **options)
            evidence, began = Evidence(Findings(bs.load(store))), time.process_time()
            kind, _, _ = evidence.verdict.kind, evidence.effects, evidence.multipliers
            seconds.append(time.process_time() - began)
            if (found := evidence.found).feasible.any():
                truth = Truth(problem, found)
                gaps[kind].append((found.run["fun"] - truth.least()) / found.size)
                for statement, right in statements(evidence, truth):
                    counts[statement][right if right is None else bool(right)] += 1
    rows = [[name, c.total(), c[True], c[False], c[None]] for name, c in counts.items()]
    print(Table(["Statement", "Asked", "Right", "Wrong", "Cannot tell"], rows).markdown())
    rows = [
        [kind.value, len(each), *np.histogram(each, [-np.inf, 1e-3, 1e-2, np.inf])[0].tolist()]
        for kind, each in gaps.items()
    ]
    print(Table(["Verdict", "Runs", "Under 0.1% left", "Under 1%", "More"], rows).markdown())
    print(f"Seconds of CPU for a run: median {np.median(seconds):.2g}, most {max(seconds):.2g}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--set-aside", action="store_true")
    parser.add_argument("--budgets", type=int, nargs="+", default=[10, 30, 100], help="a variable")
    parser.add_argument("--method", default="auto", help="capso often stalls short of an optimum")
    parser.add_argument("--runs", type=Path, help="a folder that keeps the runs for the next call")
    given = parser.parse_args()
    chosen = [*DESIGNS, *MODELS, *FITS, *SWEEPS][given.set_aside :: 2]
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        main(chosen, given.budgets, given.method, given.runs or Path(name))
