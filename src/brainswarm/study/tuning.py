"""`tune`: the hybrid's switch and c for one problem, chosen on some seeds and tried on others."""

import dataclasses
import json
import os
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.stats import qmc, rankdata

from brainswarm.arrays import Floats
from brainswarm.errors import InputError, RunError, whole
from brainswarm.methods.paper.hybrid import BsoCapso
from brainswarm.pages import plots
from brainswarm.pages.page import Page
from brainswarm.pages.tables import Table
from brainswarm.study.analysis import curves, ranks
from brainswarm.study.analysis.standings import failures
from brainswarm.study.problems.problem import Case
from brainswarm.study.runner.engine import plan
from brainswarm.study.runner.folder import Folder, identify
from brainswarm.study.runner.journal import RunRecord
from brainswarm.study.runner.solvers import changed, label, ours, read_method

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The lowest and highest switch, as a share of the run, and c. Both are sampled on log scales,
#: and reach well past the paper's advice.
RANGES = np.array([[0.01, 0.5], [0.8, 20.0]])
_ADVICE = np.array([[0.025, 1.0], [0.2, 7.5]])
_TUNED = "switch_share", "c", "switch_iteration", "switch_stall", "gamma", "alpha"


def tune(
    case: Case,
    out: str | os.PathLike[str],
    *,
    method: str = "bso-capso",
    samples: int = 32,
    runs: int = 3,
    fresh: int = 10,
    seed: int = 0,
    sign: float = 1.0,
    workers: Any = 1,
    progress: bool | None = None,
) -> tuple[list[RunRecord], str]:
    """Try `samples` pairs `runs` times, then the best beside `method` on `fresh` other seeds.

    Return the runs, and the findings as text. `sign` is -1 if the case minimizes the negative of
    the user's goal.
    """
    base, seed = _hybrid(method), whole("seed", seed)
    runs, fresh = whole("runs", runs, 1, 10_000), whole("fresh", fresh, 1, 10_000)
    pairs = _pairs(whole("samples", samples, 2, 1024), seed)
    methods = [dataclasses.replace(base, switch_share=share, c=c) for share, c in pairs.tolist()]
    jobs = plan([case], [ours(label(one), one) for one in methods], range(1, runs + 1))
    # The fresh runs are numbered after the others, so here the count of those cannot grow.
    folder = Folder(out, identify("tune", jobs, seed) | {"repeats": runs})
    how: dict[str, Any] = {"seed": seed, "workers": workers, "progress": progress}
    sampled = folder.run(jobs, **how)
    errors = np.reshape([run.error for run in sampled], (len(pairs), runs))
    if not np.isfinite(errors).any():
        folder.write_runs(sampled)
        cause = sampled[0].cause or "Check the problem, or raise the budget."
        raise RunError(f"No run found a feasible point with a finite value. {cause}")

    # Runs with one number share a seed and an instance, so each is ranked among those.
    scores = (rankdata(errors, axis=0).mean(axis=1) - 1) / (len(pairs) - 1)
    smoothed = _smooth(pairs, scores, pairs)
    best = methods[int(np.argmin(smoothed))]
    rivals = [ours("recommended", best), ours("untuned", base)]
    jobs = plan([case], rivals, range(runs + 1, runs + fresh + 1))
    checked = folder.run(jobs, **how)
    made = sampled + checked
    folder.write_runs(run._replace(value=sign * run.value) for run in made)

    outcomes = np.reshape([run.error for run in checked], (2, fresh))
    contest = ranks.mann_whitney(*outcomes)
    confirmed = contest.p < ranks.LEVEL and contest.effect > 0.5
    verdict = _verdict(contest, fresh)
    what = "Median value" if sampled[0].optimum is None else "Median error"
    tables = {
        "confirmation": _confirmation(sign * outcomes, what),
        "samples": Table(
            ["Switch", "c", what, "Rank", "Smoothed"],
            [
                [*pairs[i], sign * np.median(errors[i]), *np.round([scores[i], smoothed[i]], 2)]
                for i in np.argsort(smoothed, kind="stable")
            ],
            "The sampled pairs, best first. A rank runs from 0 for the best to 1 for the worst, "
            "and is smoothed with those of nearby pairs.",
        ),
    }
    usage = _usage(best)

    page = Page(f"Tuning the hybrid for {case.name}", f"{case.dimension} variables")
    facts = {"Switch share": best.switch_share, "c": best.c}
    page.facts(facts | {"Evaluations a run": case.budget, "Runs": len(made), "Seed": seed})
    page.text(verdict, "good" if confirmed else "warn")
    page.code(usage)
    if (failed := failures(made)).rows:
        tables["failures"] = failed
    figure = _map(pairs, scores, best)
    page.heading("Map")
    caption = "Dots are samples, the star is recommended, and the dashed box is the paper's advice."
    page.figure(figure, caption, reflow=True)
    for name, table in tables.items():
        page.heading(name.capitalize())
        page.table(table)
    folder.write_report(page, tables, {"map": figure})
    text = f"Recommended: switch at {best.switch_share:g} of the run, c = {best.c:g}.\n{usage}"
    return made, f"{text}\n\n{tables['confirmation'].plain()}\n\n{verdict}"


def _hybrid(text: str) -> BsoCapso:
    method = read_method(text) if text.lower().split(":")[0].strip() == "bso-capso" else None
    if not isinstance(method, BsoCapso):
        raise InputError(f"Only bso-capso has a switch and c to tune, and {text!r} has not.")
    for name in changed(method).keys() & set(_TUNED):
        raise InputError(f"The switch and c are what is tuned, so leave {name} out of the method.")
    return method


def _usage(method: BsoCapso) -> str:
    settings = changed(method).items()
    python = ", ".join(f"{name}={value!r}" for name, value in settings)
    toml = ", ".join(f"{name} = {json.dumps(value)}" for name, value in settings)
    return (
        f"In Python: method=bs.BsoCapso({python})\n"
        f'Under [search]: method = {{ name = "bso-capso", {toml} }}\n'
        f"In a study: --methods {label(method)}"
    )


def _pairs(count: int, seed: int) -> Floats:
    """Evenly spread rows of (switch, c), with three digits, so that what is printed is what ran."""
    unit = qmc.Halton(2, rng=np.random.default_rng(seed)).random(count)
    exact = RANGES[0] * (RANGES[1] / RANGES[0]) ** unit
    return np.unique([[float(f"{value:.3g}") for value in row] for row in exact], axis=0)


def _smooth(pairs: Floats, scores: Floats, at: Floats) -> Floats:
    """Scores averaged over nearby samples, so that one lucky pair does not win."""
    gaps = np.log(at[:, None] / pairs) / np.log(RANGES[1] / RANGES[0])
    width = 0.5 / np.sqrt(len(pairs))  # half the spacing of the samples
    weights = np.exp(-0.5 * np.square(gaps / width).sum(axis=2))
    averages: Floats = weights @ scores / weights.sum(axis=1)
    return averages


def _verdict(contest: ranks.Contest, fresh: int) -> str:
    figures = (
        f"On {fresh} fresh seeds a recommended run beats an untuned one with chance "
        f"{contest.effect:.2f} (Mann-Whitney p = {contest.p:.2g})."
    )
    if contest.p >= ranks.LEVEL:
        return f"Not confirmed. {figures} Keep the untuned method, or try more fresh seeds."
    if contest.effect < 0.5:
        return f"Not confirmed. {figures} The untuned method is better: keep it."
    return f"Confirmed. {figures}"


def _confirmation(outcomes: Floats, what: str) -> Table:
    rows = [
        [name, np.median(row), row.min(), row.max()]
        for name, row in zip(("recommended", "untuned"), outcomes, strict=True)
    ]
    caption = "On seeds that played no part in the choice. Infinity means no feasible point."
    return Table(["Settings", what, "Lowest", "Highest"], rows, caption)


def _map(pairs: Floats, scores: Floats, best: BsoCapso) -> "Figure":
    figure, ax = plots.new((7.0, 4.4))
    x, y = np.meshgrid(*np.geomspace(RANGES[0], RANGES[1], 60).T)
    field = _smooth(pairs, scores, np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape)
    colours: dict[str, Any] = {"cmap": "viridis_r", "vmin": 0, "vmax": 1}
    filled = ax.contourf(x, y, field.clip(0, 1), np.linspace(0, 1, 11), **colours)
    ax.scatter(pairs[:, 0], pairs[:, 1], c=scores, edgecolors="white", zorder=3, **colours)
    (left, low), (right, high) = _ADVICE
    ax.plot([left, right, right, left, left], [low, low, high, high, low], "w--", linewidth=1)
    star = np.array([best.switch_share, best.c])
    ax.plot(*star, "*", color=plots.colour(1), mec="white", ms=18, zorder=4, clip_on=False)
    curves.log_axis(ax, "x")
    curves.log_axis(ax, "y")
    ax.set(xticks=[0.01, 0.03, 0.1, 0.3, 0.8], yticks=[0.5, 1, 2, 5, 10, 20])
    ax.set(xlabel="Switch, as a share of the run", ylabel="c (higher: steps shrink more slowly)")
    figure.colorbar(filled, label="Rank (0 is best)")
    return figure
