"""The figure that the studies share: a line for each method, with its quartile band."""

import math
import os
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.pages import plots
from brainswarm.study.runner.journal import RunRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DASHES = "-", "--", ":", "-."
_LETTERS_AN_INCH = 14
_LONGEST_LABEL = 48


def errors_after(runs: Sequence[RunRecord], evaluations: Floats) -> Floats:
    """A row for each run: its error after each number of evaluations."""
    return np.array([run.errors_after(evaluations) for run in runs])


def lines(
    x: Floats,
    samples: Mapping[str, Floats],
    xlabel: str,
    ylabel: str,
    log: bool = True,
    size: tuple[float, float] = plots.SMALL,
) -> tuple["Figure", "Axes"]:
    """The median of each method's rows. `log` allows a log scale, if the values call for one."""
    # What variants of one method share, such as "capso:beta=", is said once.
    common = os.path.commonprefix([*samples]) if len(samples) > 1 else ""  # noqa: RUF071
    shared = re.sub(r"[^:=]*$", "", common)
    names = [plots.plain(_shortened(name.removeprefix(shared))) for name in samples]
    columns = min(len(names), max(1, int(_LETTERS_AN_INCH * size[0]) // (max(map(len, names)) + 6)))
    width, height = size
    figure, ax = plots.new(
        (width, height + 0.17 * (math.ceil(len(names) / columns) + bool(shared)))
    )
    medians, handles = [np.median(rows, axis=0) for rows in samples.values()], []
    for i, (rows, median) in enumerate(zip(samples.values(), medians, strict=True)):
        dashes = _DASHES[i // len(plots.COLOURS) % len(_DASHES)]
        handles += ax.plot(x, median, dashes, color=plots.colour(i), linewidth=1.4)
        if len(rows) > 1:
            ordered, quarter = np.sort(rows, axis=0), (len(rows) - 1) // 4
            low, high = ordered[quarter], ordered[-1 - quarter]
            ax.fill_between(x, low, high, color=plots.colour(i), alpha=0.15, linewidth=0)
    drawn = np.array(medians)[np.isfinite(medians)]
    if log and drawn.any() and drawn.min() >= 0 and drawn.max() / 30 > drawn[drawn > 0].min():
        log_axis(ax, "y")
    ax.margins(x=0)
    ax.locator_params(axis="x", nbins=5)
    ax.set_xlabel(xlabel, fontsize=9)
    ax.set_ylabel(ylabel, fontsize=9)
    style: dict[str, Any] = {"frameon": False, "fontsize": 8, "columnspacing": 1.2}
    style.update(title=plots.plain(_shortened(shared)) or None, title_fontsize=8)
    figure.legend(handles, names, loc="outside lower center", ncols=columns, **style)
    return figure, ax


def settled(figure: "Figure") -> "Figure":
    """Lay a figure out once and for all. Otherwise it is drawn twice for each file."""
    if (engine := figure.get_layout_engine()) is not None:
        with warnings.catch_warnings(action="ignore"):  # a name in a script that the font lacks
            engine.execute(figure)
        figure.set_layout_engine(None)
    return figure


def log_axis(ax: "Axes", which: str) -> None:
    """A log scale with plain labels. Matplotlib's own take most of the time of drawing."""
    from matplotlib import ticker

    ax.set(**{f"{which}scale": "log"})
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(ticker.NullLocator())


def _shortened(name: str) -> str:
    """A label that fits. Its end is kept, since variants of a method differ there."""
    return name if len(name) <= _LONGEST_LABEL else "…" + name[1 - _LONGEST_LABEL :]
