"""The sections of a report that show a front."""

import shlex
import string

import numpy as np

from brainswarm.arrays import Bools, Floats
from brainswarm.pages import Page, Table, plots, shown
from brainswarm.pages import front as front_plots
from brainswarm.report.front import summary
from brainswarm.report.front.designs import Front
from brainswarm.space import Choice

#: A figure shows at most so many of the other designs, and a page so many variables.
MOST_DOTS, MOST_PANELS = 3000, 24


def add_sections(page: Page, front: Front, feasible: Bools) -> None:
    """`feasible` has an entry for each evaluation of the run."""
    if front.knee is None:
        return
    evaluations = [e for e, ok in zip(front.run["evaluations"], feasible, strict=True) if ok]
    values = np.reshape([e.value for e in evaluations], (-1, len(front.objectives)))
    others = values[[not front.marks(e)[0] for e in evaluations]]
    letters = string.ascii_uppercase[: len(front.handful)]
    _picture(page, front, others[:: len(others) // MOST_DOTS + 1], letters)
    _choices(page, front, letters)
    _variables(page, front)
    _progress(page, front, front.growth(feasible))


def _picture(page: Page, front: Front, others: Floats, letters: str) -> None:
    from matplotlib.figure import Figure

    count = len(front.objectives)
    figure = Figure(figsize=(9, 4.5 if count == 2 else 5 + count / 2), layout="constrained")
    labels = [front.labelled(text) for text in front.objectives]
    tags = dict(zip(front.handful, letters, strict=True))
    axes = front_plots.pairs(figure, count)
    front_plots.draw(axes, front.values, front.maximize, labels, others, tags if count < 5 else {})
    page.heading("The front")
    caption = "No feasible design that was tried beats one of these in every objective."
    if count > 2:
        caption += " Each panel shows two objectives; a design that trails there leads in another."
    page.figure(figure, caption, reflow=count == 2)


def _choices(page: Page, front: Front, letters: str) -> None:
    page.heading("Designs to choose from")
    page.text(
        "The ends are best in one objective each. The knee is a balanced choice: with each "
        "objective scaled to its range on the front, it is where the front bulges most. The "
        "others are spread between them."
    )
    page.table(summary.choices(front, letters))
    page.table(summary.side_by_side(front, front.handful, letters, digits=5))
    designs = [front.designs[row] for row in front.handful]
    names = dict.fromkeys(n for d in designs for n, v in d.outputs.items() if np.ndim(v) == 0)
    rows = [
        [front.labelled(name), *(design.outputs.get(name) for design in designs)]
        for name in names
        if name not in front.objectives
    ]
    if rows:
        page.table(Table(["Output", *letters], rows))
    assert front.knee is not None
    rounded = shown(float(f"{front.values[front.knee, 0]:.3g}"))
    limit = f"{front.objectives[0]} {'>=' if front.maximize[0] else '<='} {rounded}"
    page.text("For the best design that meets a limit of your own:", "muted")
    page.code(f"brainswarm show RUN --where {shlex.quote(limit)}")


def _variables(page: Page, front: Front) -> None:
    """How each variable changes from one end of the first objective to the other."""
    space = front.run["space"]
    points = space.read(front.run["x"], "x")
    free = np.flatnonzero(space.low < space.high).tolist()
    if len(points) < 3 or not free:
        return
    page.heading("Each variable along the front")
    page.text(
        "Each axis spans its variable's range. A variable that stays level takes no part in the "
        "trade-off. The star is the knee."
        + f" These are the first {MOST_PANELS} of {len(free)}."
        * (len(free) > MOST_PANELS)
    )
    figures, many = [], len(points) > front_plots.MOST_SHAPES
    for i in free[:MOST_PANELS]:
        figure, ax = plots.new(plots.SMALL)
        along, column, variable = front.values[:, 0], points[:, i], space.variables[i]
        ax.scatter(along, column, s=10, linewidths=0, rasterized=many)
        ax.scatter(along[front.knee], column[front.knee], s=130, marker="*", linewidths=0)
        if isinstance(variable, Choice):
            names = [plots.plain(str(option))[:20] for option in variable.options]
            ax.set_yticks(range(len(names))[:20], names[:20])
        elif variable.log:
            ax.set_yscale("log")
        ax.update_datalim([(along[0], space.low[i]), (along[0], space.high[i])])
        ax.autoscale_view()
        ax.set_xlabel(plots.plain(front.labelled(front.objectives[0])))
        figures.append((figure, front.labelled(front.variables[i])))
    page.figures(figures)


def _progress(page: Page, front: Front, volumes: Floats | None) -> None:
    if volumes is None:
        return
    figure, ax = plots.new((9, 2.8))
    ax.plot(np.linspace(0, front.run["nfev"], len(volumes)), 100 * volumes)
    ax.set(xlabel="Evaluations", ylabel="Hypervolume, % of the last")
    page.heading("Convergence")
    page.figure(
        figure,
        "The hypervolume measures all that the front beats. While it still rises, search on.",
        reflow=True,
    )
