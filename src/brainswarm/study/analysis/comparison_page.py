"""The report of a comparison."""

import re
from typing import TYPE_CHECKING

import numpy as np

from brainswarm.pages import plots
from brainswarm.pages.page import Page
from brainswarm.study.analysis import curves
from brainswarm.study.analysis.standings import Comparison
from brainswarm.study.runner.folder import Folder

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_FIGURES = 150
_ALONE = 6.5, 3.4  # inches
_POINTS = 100  # along a curve
#: With fewer runs, even a clean sweep on a problem does not survive the correction of a few tests.
_FEW_RUNS = 8

Drawn = dict[str, tuple["Figure", str]]


def write_report(folder: Folder, result: Comparison, seed: int) -> None:
    tables, first = result.tables, result.cases[0]
    targets, convergence = _targets(result), _convergence(result)
    page = Page("Comparison of optimizers", ", ".join(result.methods))
    page.facts(
        {
            "Problems": len(result.cases),
            "Runs of each": result.repeats,
            "Evaluations a variable": first.budget // first.dimension,
            "Seed": seed,
        }
    )
    if "failures" in tables:
        page.heading("Failed runs")
        page.table(tables["failures"])
    page.heading("Summary")
    page.table(tables["summary"])
    if "overall" in tables:
        page.table(tables["overall"])
    if targets:
        page.heading("Targets reached")
        page.text(
            f"The share of 51 targets, from {result.precision * 1e10:g} down to "
            f"{result.precision:g} above the optimum, over all runs. A method may plan for its "
            "whole budget, so only the right end shows it at its best."
        )
        if len(targets) > 1:
            page.figures(targets.values())
        else:
            page.figure(*next(iter(targets.values())), reflow=True)
    page.heading("Medians")
    page.table(tables["medians"])
    page.heading("Off the centre")
    if "off-centre" in tables:
        page.table(tables["off-centre"])
    else:
        page.text("Not measured here: it takes the suite paper together with shifted or rotated.")
    page.heading("Convergence")
    page.text("The median run, and a band from the first to the third quartile.")
    if len(result.cases) > MOST_FIGURES:
        page.text(f"Only the first {MOST_FIGURES} problems are drawn.", "warn")
    page.figures(convergence.values())
    if "tests" in tables:
        page.heading("Rank tests")
        if result.repeats < _FEW_RUNS:
            page.text("So few runs can seldom show a difference on a single problem.", "warn")
        page.table(tables["tests"])
    figures = {name: figure for name, (figure, _) in (targets | convergence).items()}
    folder.write_report(page, tables, figures)


def _targets(result: Comparison) -> Drawn:
    groups: dict[tuple[str, int], list[int]] = {}
    for c, case in enumerate(result.cases):
        if result.known[c]:
            groups.setdefault((case.suite, case.dimension), []).append(c)
    drawn, shape = {}, plots.SMALL if len(groups) > 1 else _ALONE
    for (suite, size), members in groups.items():
        moments = np.geomspace(1, max(2, result.cases[members[0]].budget), _POINTS)
        shares = {}
        for m, name in enumerate(result.methods):
            errors = curves.errors_after([r for c in members for r in result.of(c, m)], moments)
            shares[name] = result.reached(errors).mean(axis=0, keepdims=True)
        figure, ax = curves.lines(moments, shares, "Evaluations", "Share of targets", False, shape)
        curves.log_axis(ax, "x")
        ax.set_ylim(0, min(1.02, ax.get_ylim()[1]))
        drawn[f"targets-{suite}-{size}"] = figure, f"{suite}, {size} variables"
    return drawn


def _convergence(result: Comparison) -> Drawn:
    drawn: Drawn = {}
    for c, case in enumerate(result.cases[:MOST_FIGURES]):
        # The first few values are often so poor that they would flatten all the rest.
        moments = np.linspace(0, case.budget, _POINTS + 1)[1:]
        errors = {
            name: result.floored(c, curves.errors_after(result.of(c, m), moments))
            for m, name in enumerate(result.methods)
        }
        label = "Error" if result.known[c] else "Best value"
        figure, _ = curves.lines(moments, errors, "Evaluations", label)
        name = f"convergence-{slug(case.name)}-{case.dimension}"
        name += f"-{c + 1}" if name in drawn else ""
        drawn[name] = curves.settled(figure), f"{case.name}, {case.dimension} variables"
    return drawn


def slug(name: str) -> str:
    """A user's text as part of a file's name on any system."""
    return re.sub(r"[^a-z0-9_]+", "-", name.lower()).strip("-")[:60]
