"""`reproduce`: the paper's experiment, and its report beside the published figures."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from brainswarm.errors import unknown, whole
from brainswarm.methods.paper.population import PAPER_ITERATIONS
from brainswarm.pages import plots
from brainswarm.pages.page import Page
from brainswarm.pages.tables import Cell, Table
from brainswarm.study.analysis import curves
from brainswarm.study.analysis.standings import failures
from brainswarm.study.problems.functions import FUNCTIONS
from brainswarm.study.problems.suites import listed, paper_case, read_functions
from brainswarm.study.reproduction import published
from brainswarm.study.reproduction.claims import Results, claims, curve, in_words, median
from brainswarm.study.runner.engine import Job
from brainswarm.study.runner.folder import Folder, identify
from brainswarm.study.runner.journal import RunRecord
from brainswarm.study.runner.solvers import ours

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DETAIL = 300  # improvements kept: about one in ten iterations


def reproduce(
    out: str | os.PathLike[str],
    *,
    functions: Any = None,
    dimensions: Any = None,
    methods: Any = None,
    runs: int = 25,
    seed: int = 0,
    workers: Any = 1,
    progress: bool | None = None,
) -> tuple[list[RunRecord], str]:
    """Make the runs and write the report. Return the runs, and the findings as text."""
    sizes = [int(size) for size in _among("dimension", dimensions, [*map(str, published.TABLES)])]
    names = read_functions(functions, list(FUNCTIONS))
    methods = _among("method", methods, [*published.METHODS])
    numbers, seed = range(1, whole("runs", runs, 1, 10_000) + 1), whole("seed", seed)
    jobs = []
    for size in sizes:
        for name in names:
            case = paper_case(name, size, published.most_evaluations(size), detail=_DETAIL)
            for method in methods:
                solver = ours(method, published.settings(name, size, method))
                jobs += [Job(case, solver, number) for number in numbers]
    folder = Folder(out, identify("reproduce", jobs, seed))
    made = folder.run(jobs, seed=seed, workers=workers, progress=progress)
    folder.write_runs(made)
    results: Results = {}
    for run in made:
        results.setdefault((run.problem, run.dimension, run.method), []).append(run)
    return made, _report(folder, results, made, seed)


def _among(kind: str, given: Any, valid: list[str]) -> list[str]:
    """Those of `valid` that are named, in the paper's order; all of them for None."""
    named = valid if given is None else [str(one).lower() for one in listed(given) or [given]]
    for name in named:
        if name not in valid:
            raise unknown(f"{kind} of the paper:", name, valid)
    return [name for name in valid if name in named]


def _report(folder: Folder, results: Results, runs: list[RunRecord], seed: int) -> str:
    entries = published.entries()
    agreeing = sum(entries[place].agrees(median(some)) for place, some in results.items())
    verdict = (
        f"{agreeing} of {len(results)} cells agree with the paper: the median of our runs lies "
        "between a third of its best run and three times its worst."
    )
    page = Page("The paper, reproduced", published.CITATION)
    page.facts(
        {
            "Cells that agree": f"{agreeing} of {len(results)}",
            "Runs": len(runs),
            "Evaluations": f"{sum(run.evaluations for run in runs) / 1e6:.3g} M",
            "Our time": _duration(sum(run.seconds for run in runs)),
            "The paper's time": _duration(
                sum(entries[p].seconds * len(results[p]) for p in results)
            ),
            "Seed": seed,
        }
    )
    page.text(verdict, "good" if agreeing == len(results) else "warn")
    findings = {"failures": failures(runs), "claims": claims(results)}
    tables = {name: table for name, table in findings.items() if table.rows}
    for name, table in tables.items():
        page.heading(name.capitalize())
        page.table(table)
    page.heading("Tables")
    stalled = sum(
        run.error > 100 * entries[place].worst for place in results for run in results[place]
    )
    page.text("Under each of our rows stands the paper's. The times are from different machines.")
    if stalled:
        page.text(
            f"Read our medians before our means: {stalled} of our runs stalled, ending over a "
            "hundred times above the paper's worst, and one such run decides a mean. Most likely "
            "the step runs out before the swarm arrives. The paper reports that it chose its "
            "settings to avoid such runs."
        )
    for size, number in published.TABLES.items():
        if (table := _table(results, size, number)).rows:
            tables[f"table-{number}"] = table
            page.table(table)
    figures = _figures(results)
    if figures:
        page.heading("Convergence")
        page.text("The best value so far: the median run, with a band between the quartiles.")
        page.figures(figures.values())
    folder.write_report(page, tables, {name: figure for name, (figure, _) in figures.items()})
    blocks = [tables["failures"].plain()] if "failures" in tables else []
    blocks += [in_words(tables["claims"])] if "claims" in tables else []
    return "\n\n".join([*blocks, verdict])


def _table(results: Results, size: int, number: int) -> Table:
    rows = []
    for (function, dimension, method), runs in results.items():
        if dimension == size:
            entry, errors = published.entries()[function, size, method], [r.error for r in runs]
            agrees = Cell("yes", "good") if entry.agrees(median(runs)) else Cell("no", "bad")
            seconds = np.median([run.seconds for run in runs])
            figures = median(runs), np.mean(errors), min(errors), max(errors), seconds
            rows.append([FUNCTIONS[function].title, method, *figures, agrees])
            rows.append([Cell(one, "muted") for one in ("", "published", None, *entry[:4], "")])
    header = ["Function", "Method", "Median", "Mean", "Best", "Worst", "Seconds a run", "Agrees"]
    return Table(header, rows, f"Table {number}: {size} variables.", digits=3)


def _figures(results: Results) -> dict[str, tuple["Figure", str]]:
    """The paper's diagrams. A subset that has none of them gets those of its own problems."""
    problems = listed(place[:2] for place in results)
    chosen = {f"Figure {n}": shown for n, shown in published.FIGURES.items() if shown in problems}
    chosen = chosen or {f"Extra {n}": shown for n, shown in enumerate(problems, 1)}
    figures, iterations = {}, np.linspace(0, PAPER_ITERATIONS, 201)
    for title, (function, size) in chosen.items():
        errors = {
            place[2]: curve(runs, iterations)
            for place, runs in results.items()
            if place[:2] == (function, size)
        }
        figure, ax = curves.lines(iterations, errors, "Iteration", "Best value")
        switch = published.entries()[function, size, published.HYBRID].switch_iteration
        ax.axvline(switch, color=plots.GREY, linestyle="--", linewidth=1)
        ax.text(switch, 1.01, f"switch at {switch:.0f}", size=8, transform=ax.get_xaxis_transform())
        caption = f"{title}: {FUNCTIONS[function].title}, {size} variables"
        figures[title.lower().replace(" ", "-")] = curves.settled(figure), caption
    return figures


def _duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds < 1000 else f"{seconds / 3600:.3g} h"
