"""How good are the answers? Our methods beside the installed peers, under equal budgets.

    python benchmarks/quality.py bbob-10-1000 applications --methods auto,bso-capso --detail
    python benchmarks/quality.py --peers all --nist FOLDER

Ours are always run again. Peers run only when named by --peers, and their runs are kept, so a
change is judged in the time that our own runs take. The variable QUALITY_CACHE names another folder
for them. From Python, `score` takes whatever `brainswarm.study.compare` takes as methods.

"Seeds ±" is the standard deviation that a change of seeds alone gives a score, estimated from the
scatter of its runs; `--seed 0,1,2` shows it directly. Two scores differ by 1.4 times as much.
`--keep NAME` keeps our runs as those of a peer, for a later version to be compared with.

A third of the problems are set aside, and run only with --set-aside. Never tune with that flag.
"""

import argparse
import fnmatch
import functools
import itertools
import math
import os
import sys
from collections import defaultdict
from pathlib import Path

import peers as peer_solvers
import suites
import trials
from scores import Scores

from brainswarm import Optimizer
from brainswarm.errors import InputError, unknown
from brainswarm.pages.tables import Table
from brainswarm.study.problems.suites import listed
from brainswarm.study.runner.engine import plan, run_jobs
from brainswarm.study.runner.journal import Journal
from brainswarm.study.runner.solvers import Solver, read_solvers

CACHE = Path(os.environ.get("QUALITY_CACHE", Path(__file__).parent / ".quality_cache"))
HEADER = ["Cell", "Method", "Runs", "Score", "Seeds ±", "Closest rival", "Its runs", "Its score"]
HEADER += ["Lead", "Oracle", "µs a call"]


def score(
    methods="auto",
    cells=(),
    *,
    functions=None,
    runs=None,
    first=1,
    seed=0,
    keep=None,
    workers=1,
    peers=(),
    nist=None,
    detail=False,
    set_aside=False,
):
    """Print the tables, and return {(cell, method): {problem: score}}."""
    solvers = read_solvers(methods) if methods else []
    seeds = [int(one) for one in str(seed).split(",")]
    if keep and len(solvers) * len(seeds) != 1:
        raise InputError("--keep takes one method and one seed.")
    summary, scores = [], {}
    for cell in choose(cells, nist):
        cases, numbers = cell.share(set_aside, first, runs)
        cases = [case for case in cases if functions is None or matches(case.name, functions)]
        run = functools.partial(run_all, cases, numbers, workers=workers)
        parallel = cell.name.startswith("parallel")
        rivals = {} if parallel else peer_runs(cell, cases, numbers, peers, workers)
        for solver, seed in itertools.product(solvers if cases else (), seeds):
            if parallel:
                single = [case for case in suites.bbob(10, 1000) if case.name in names(cases)]
                alone = run_all(single, numbers, solver, seed=seed, workers=workers)
                rivals, solver = {"one at a time": alone}, in_rounds(solver)
            ours = run(trials.adapted(solver, cell), seed=seed)
            for record in ours if keep else ():
                journal_of(cell).add(record._replace(method=keep))
            table = Scores(cell, cases, {**rivals, None: ours})
            label = solver.name if len(seeds) == 1 else f"{solver.name}, seed {seed}"
            summary.append([cell.name, label, *table.summary()])
            scores[cell.name, label] = table.by_problem(None)
            if detail:
                print(f"{cell.name}, {label}\n\n{table.detail().markdown()}\n")
                print(f"Peers: {table.standings()}\n", flush=True)
        if not solvers and rivals:
            print(f"{cell.name}: {Scores(cell, cases, rivals).standings()}", flush=True)
    if summary:
        print(Table(HEADER, summary).markdown(), flush=True)
    return scores


def choose(patterns, nist):
    cells = suites.cells(nist)
    for pattern in listed(patterns):
        if not any(matches(cell.name, pattern) for cell in cells):
            raise unknown("cell (nist needs --nist FOLDER)", pattern, names(cells))
    return [cell for cell in cells if not patterns or matches(cell.name, patterns)]


def names(things):
    return [thing.name for thing in things]


def matches(name, patterns):
    """Whether a pattern, with * for anything, is the name or its first words. 7 stands for f7."""
    forms = [form.format(p).lower() for p in listed(patterns) for form in ("{}", "{}[- ]*", "f{}")]
    return any(fnmatch.fnmatchcase(name.lower(), form) for form in forms)


def run_all(cases, numbers, solver, **settings):
    runs = run_jobs(plan(cases, [solver], numbers), **settings)
    for cause in {run.cause for run in runs if run.cause}:
        failed = [f"{r.problem}, run {r.run}, rng={r.seed}" for r in runs if r.cause == cause]
        print(f"{solver.name} FAILED {len(failed)} times ({failed[0]}): {cause}", file=sys.stderr)
    return runs


def journal_of(cell):
    CACHE.mkdir(parents=True, exist_ok=True)
    return Journal(CACHE / f"{cell.name}.jsonl")


def peer_runs(cell, cases, numbers, wanted, workers):
    """The kept runs of each peer that has met all of the cases, after running those `wanted`."""
    journal = journal_of(cell)
    installed = peer_solvers.INSTALLED
    if wanted == "all":
        wanted = [name for name in cell.peers if name in installed]
    for name in listed(wanted):
        if name not in installed:
            raise unknown("installed peer", name, installed)
        solver = trials.adapted(installed[name], cell)
        run_all(cases, numbers, solver, workers=workers, journal=journal)
    kept = defaultdict(list)
    for run in journal.runs.values():
        if run.problem in names(cases):
            kept[run.method, run.run].append(run)
    found = defaultdict(list)
    for (name, number), runs in kept.items():
        # A suite with instances is compared on the same ones; elsewhere more runs only help.
        if len(runs) == len(cases) and (number in numbers or not cell.instances):
            found[name] += runs
    return found


def in_rounds(solver):
    """One of our methods on 16 workers, where a batch of n points takes ceil(n / 16) rounds."""
    if solver.method is None:
        return solver  # it has to count its own rounds

    def solve(meter, seed):
        settings = {"max_evals": meter.case.budget, "batch_size": suites.WORKERS, "rng": seed}
        optimizer = Optimizer(meter.problem.bounds, method=solver.method, **settings)
        left = suites.ROUNDS
        while left and not optimizer.done:
            points = optimizer.ask()[: left * suites.WORKERS]
            left -= math.ceil(len(points) / suites.WORKERS)
            optimizer.tell(points, [meter.evaluate(x) for x in points])

    return Solver(solver.name, solve)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("cells", nargs="*", help="names or patterns of: " + " ".join(names(suites.cells("."))))
    add("--methods", default="auto", help='as in "auto,bso:walls=wrap"; "" shows the peers alone')
    add("--functions", help="names or patterns of problems, as in 3,4,f15")
    add("--runs", type=int, help="for each problem; on BBOB, run n is instance n")
    add("--first", type=int, default=1, help="the number of the first run")
    add("--seed", default=0, help="of our runs; several, as in 0,1,2, give a row each")
    add("--keep", metavar="NAME", help="keep our runs as those of a peer with this name")
    add("--workers", type=int, default=-1)
    add(
        "--peers",
        default=(),
        help="run these first, or all: " + ",".join(peer_solvers.NAMES),
    )
    add("--nist", help="the folder of NIST's .dat files")
    add("--set-aside", action="store_true", help="the problems that take no part in tuning")
    add("--detail", action="store_true", help="show each problem beside its best peer")
    try:
        score(**vars(parser.parse_args()))
    except InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
