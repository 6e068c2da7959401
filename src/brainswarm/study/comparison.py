"""`compare`: methods on problems under equal budgets."""

import os
from collections import Counter
from typing import Any

from brainswarm.errors import InputError, flag, number, tell_user, whole
from brainswarm.study.analysis.comparison_page import write_report
from brainswarm.study.analysis.iohanalyzer import write_logs
from brainswarm.study.analysis.standings import Comparison
from brainswarm.study.problems.problem import Case, Problem, case_of
from brainswarm.study.problems.suites import listed, suite_cases
from brainswarm.study.runner.engine import MAX_RUNS, plan, run_jobs
from brainswarm.study.runner.folder import Folder, identify
from brainswarm.study.runner.journal import RunRecord
from brainswarm.study.runner.solvers import read_solvers


def compare(
    problems: Any,
    methods: Any,
    *,
    budget: int = 1000,
    runs: int = 15,
    dimensions: Any = 10,
    functions: Any = None,
    precision: float = 1e-8,
    seed: int = 0,
    workers: Any = 1,
    out: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Run every method on every problem, and rank them.

    Parameters
    ----------
    problems
        `Problem`s, or names of suites: "paper", "shifted", "rotated" and "bbob".
    methods
        A list, or a dict whose keys are the names to show. A method is a name such as "auto",
        "bso:walls=wrap" or "scipy-de", a settings object, or a function
        `solver(fun, bounds, max_evals, seed)`, which is stopped when its budget is used.
    budget
        Evaluations in one run, for each variable.
    runs
        How many times each method meets each problem.
    dimensions, functions
        The sizes and the members of the suites; by default all members.
    precision
        Where the optimum is known, a run that comes this close has solved the problem.
    seed
        Decides the seed of every run.
    workers, progress
        As in `minimize`. A worker makes one run at a time.
    out
        A folder for `runs.csv`, `report.html`, tables and figures. The same call again resumes.

    Returns
    -------
    An object with `runs`, a record for each run, and `tables`. It prints as the main findings.
    """
    cases = _cases(problems, dimensions, functions, whole("budget", budget, 1, 10**12))
    solvers = read_solvers(methods)
    precision, seed = number("precision", precision, 1e-300, 1e200), whole("seed", seed)
    progress = None if progress is None else flag("progress", progress)
    jobs = plan(cases, solvers, range(1, whole("runs", runs, 1, MAX_RUNS) + 1))
    folder = None if out is None else Folder(out, identify("compare", jobs, seed))
    run = run_jobs if folder is None else folder.run
    made = run(jobs, seed=seed, workers=workers, progress=progress)
    _doubt_optima(made, precision)
    comparison = Comparison(cases, [solver.name for solver in solvers], made, precision)
    if folder is not None:
        folder.write_runs(made)
        write_logs(folder.path / "iohanalyzer", comparison)
        write_report(folder, comparison, seed)
    return comparison


def _doubt_optima(runs: list[RunRecord], precision: float) -> None:
    """Every run below a wrong optimum would count as solved, and tie."""
    lowest: dict[str, RunRecord] = {}
    for run in sorted(runs, key=lambda run: run.value):
        if run.optimum is not None and run.error < -max(precision, 1e-12 * abs(run.optimum)):
            lowest.setdefault(run.problem, run)
    for name, run in lowest.items():
        tell_user(
            f"{run.method} found {run.value!r} on {name!r}, below its optimum of {run.optimum!r}. "
            "All such runs tie as solved. Correct the optimum, or leave it out."
        )


def _cases(problems: Any, dimensions: Any, functions: Any, budget: int) -> list[Case]:
    given = problems if isinstance(problems, list | tuple) else [problems]
    if not given or not all(isinstance(one, Problem | str) for one in given):
        raise InputError(
            "problems must be names of suites, or brainswarm.study.Problem(name, fun, bounds)."
        )
    suites = [one for one in given if isinstance(one, str)]
    if not suites and (functions is not None or listed(dimensions) != [10]):
        tell_user("dimensions and functions are not used: they choose among a suite's problems.")
    cases = suite_cases(",".join(suites), dimensions, functions, budget) if suites else []
    cases += [case_of(one, budget) for one in given if isinstance(one, Problem)]
    (name, size), count = Counter((c.name, c.dimension) for c in cases).most_common(1)[0]
    if count > 1:
        raise InputError(f"Two problems in {size} variables are named {name!r}. Name them apart.")
    return cases
