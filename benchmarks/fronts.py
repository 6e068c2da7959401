"""How good are the fronts? `pareto` beside its peers, by wins on hypervolume.

    python benchmarks/fronts.py 1000 --peers nsga2-100,nsga2-20,sms-emoa-100,sms-emoa-20,mode
    python benchmarks/fronts.py 30 --peers all --runs 5 --detail

The budget is in evaluations a variable. A run's score is the hypervolume of all its feasible
evaluations, with each objective scaled from 0 to 1 over the peers' joint front at 1000, which must
therefore be run first, and the reference point at 1.1. Runs that reach no such volume are ranked
by their distance from it. Wins are the chance of beating a run of any solver in the table.

The peers' runs are kept, in the folder that QUALITY_CACHE names if it is set. A third of the
problems are set aside, and run only with --set-aside. Never tune with that flag.
"""

import argparse
import contextlib
import os
import time
import warnings
from collections import defaultdict
from pathlib import Path

import moocore
import numpy as np
from front_peers import PEERS, ours
from problems.fronts import problems

from brainswarm import tradeoff
from brainswarm.pages.tables import Table

CACHE = Path(os.environ.get("QUALITY_CACHE", Path(__file__).parent / ".quality_cache")) / "fronts"
REFERENCE = 1.1


class Spent(BaseException):
    """The budget is used."""


def run(solve, problem, per_variable, seed):
    """The front of a run's feasible evaluations, and the solver's own time for an evaluation."""
    budget, feasible, calls, inside = per_variable * len(problem.bounds), [], 0, 0.0
    whole, (lower, upper) = list(problem.whole), np.array(problem.bounds, dtype=float).T

    def evaluate(x):
        nonlocal calls, inside
        if calls == budget:
            raise Spent
        began, x = time.process_time(), np.clip(x, lower, upper)
        x[whole] = x[whole].round()
        found, calls = problem.fun(x), calls + 1
        if found is not None and max(found[1], default=0) <= 0:
            feasible.append(found[0])
        inside += time.process_time() - began
        return found

    began = time.process_time()
    with contextlib.suppress(Spent), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solve(problem, evaluate, budget, seed)
    seconds = (time.process_time() - began - inside) / calls
    values = np.array(feasible, dtype=float).reshape(-1, problem.objectives)
    return values[tradeoff.undominated(values, ties=False)], seconds


def kept_runs(problem, per_variable, wanted=(), runs=0):
    """Each peer's runs, after making those that are `wanted` and missing."""
    folder, found = CACHE / f"{problem.name}-{per_variable}", defaultdict(list)
    folder.mkdir(parents=True, exist_ok=True)
    for name in wanted:
        for seed in range(runs):
            if not (path := folder / f"{name}.{seed}.npz").exists():
                np.savez(path, *run(PEERS[name], problem, per_variable, seed))
    for path in sorted(folder.glob("*.npz")):
        with np.load(path) as kept:
            found[path.name.partition(".")[0]].append((kept["arr_0"], float(kept["arr_1"])))
    return found


def scorer(problem):
    fronts = [front for runs in kept_runs(problem, 1000).values() for front, _ in runs]
    if not fronts:
        raise SystemExit(f"Run some peers at 1000 first: they set the scales of {problem.name}.")
    joint = np.concatenate(fronts)
    ideal, ranges = tradeoff.extent(joint[tradeoff.undominated(joint, ties=False)])

    def score(front):
        scaled = (front - ideal) / ranges
        gap = np.linalg.norm(np.maximum(scaled - REFERENCE, 0), axis=1).min(initial=np.inf)
        return -gap if gap else moocore.hypervolume(scaled, ref=REFERENCE)

    return score


def wins(scores):
    def chance(mine, theirs):
        mine, theirs = np.array(mine)[:, None], np.array(theirs)
        return np.mean((mine > theirs) + 0.5 * (mine == theirs))

    return {name: np.mean([chance(s, t) for t in scores.values()]) for name, s in scores.items()}


def compare(chosen, budget, peers, runs, seed, detail):
    by_kind, times, details = defaultdict(list), defaultdict(list), []
    for problem in chosen:
        found, score = kept_runs(problem, budget, peers, runs), scorer(problem)
        found["pareto"] = [run(ours, problem, budget, seed + i) for i in range(runs)]
        scores = {name: [score(front) for front, _ in some] for name, some in found.items()}
        won = wins(scores)
        for kind in problem.kind, "all":
            by_kind[kind].append(won)
        for name, some in found.items():
            times[name] += [seconds for _, seconds in some]
        rival = max(won.keys() - {"pareto"}, key=won.get)
        pair = [(f"{won[n]:.2f}", f"{np.median(scores[n]):.4f}") for n in ("pareto", rival)]
        details.append([problem.name, problem.kind, *pair[0], rival, *pair[1]])
    if detail:
        header = ["Problem", "Kind", "Wins", "Median", "Best peer", "Wins", "Median"]
        print(Table(header, details).plain(), end="\n\n")
    names = ["pareto", *(n for n in PEERS if all(n in won for won in by_kind["all"]))]
    rows = [
        [kind, len(some), *(f"{np.mean([won[n] for won in some]):.2f}" for n in names)]
        for kind, some in sorted(by_kind.items())
    ]
    rows.append(["µs a call", None, *(f"{1e6 * np.median(times[n]):.0f}" for n in names)])
    print(Table(["Objectives", "Problems", *names], rows).markdown())


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("budget", type=int, help="evaluations a variable")
    add("--peers", default="", help="run these first, or all: " + ",".join(PEERS))
    add("--only-peers", action="store_true", help="and then stop")
    add("--problems", default="", help="the beginnings of their names, as in zdt,wing-3")
    add("--runs", type=int, default=3, help="for each problem")
    add("--seed", type=int, default=0, help="of our first run")
    add("--set-aside", action="store_true", help="the problems that take no part in tuning")
    add("--detail", action="store_true", help="show each problem beside its best peer")
    given = parser.parse_args()
    peers = list(PEERS) if given.peers == "all" else [n for n in given.peers.split(",") if n]
    if not PEERS.keys() >= set(peers):
        parser.error(f"The peers are {', '.join(PEERS)}.")
    starts = tuple(given.problems.split(","))
    chosen = [problem for problem in problems(given.set_aside) if problem.name.startswith(starts)]
    if given.only_peers:
        for problem in chosen:
            kept_runs(problem, given.budget, peers, given.runs)
    else:
        compare(chosen, given.budget, peers, given.runs, given.seed, given.detail)


if __name__ == "__main__":
    main()
