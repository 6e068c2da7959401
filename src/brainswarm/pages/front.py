"""The plot of a front: one panel for each pair of objectives."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from brainswarm import tradeoff
from brainswarm.arrays import Floats
from brainswarm.errors import InputError
from brainswarm.pages.plots import COLOURS, GREY, plain, spans_decades, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: A panel with more points than this is drawn as an image, to keep a page small.
MOST_SHAPES = 1000


def pairs(figure: "Figure", objectives: int) -> Any:
    """The axes for all pairs, as the lower triangle of an array. The other entries are None."""
    side = max(objectives, 2) - 1
    axes = np.full((side, side), None)
    for row, column in _lower_triangle(side):
        axes[row, column] = style(figure.add_subplot(side, side, row * side + column + 1))
    return axes


def plot(values: Floats, maximize: Sequence[bool], ax: Any = None) -> Any:
    """`front.plot()`: the axes for two objectives, and an array of them for more."""
    count = max(len(maximize), 2)
    if ax is None:
        from matplotlib import pyplot

        size = None if count == 2 else (2.2 * count, 1.8 * count)
        ax = pairs(pyplot.figure(figsize=size, layout="constrained"), count)
    elif np.ndim(ax) and np.shape(ax) != (count - 1, count - 1):
        raise InputError(f"ax must be one Axes, or {count - 1} by {count - 1} of them.")
    axes = np.atleast_2d(ax)
    if maximize:
        words = ("minimized", "maximized")
        draw(axes, values, maximize, [f"fun[{i}], {words[up]}" for i, up in enumerate(maximize)])
    return axes[0, 0] if axes.size == 1 else axes


def draw(
    axes: Any,
    values: Floats,
    maximize: Sequence[bool],
    labels: Sequence[str],
    others: Floats | None = None,
    tags: Mapping[int, str] | None = None,
) -> None:
    """Draw the front with its knee and ends. `others` are dominated; `tags` name some rows."""
    signed = values * np.where(maximize, -1, 1)
    marked = ([tradeoff.knee(signed)], tradeoff.ends(signed)) if len(values) else ([], [])
    for row, column in _lower_triangle(len(axes)):
        ax, pair = axes[row, column], [column, row + 1]
        _panel(ax, values[:, pair], *marked, None if others is None else others[:, pair])
        for i, tag in (tags or {}).items():
            ax.annotate(tag, values[i, pair], xytext=(6, 5), textcoords="offset points", size=9)
        if row == len(axes) - 1:
            ax.set_xlabel(plain(labels[column]))
        if column == 0:
            ax.set_ylabel(plain(labels[row + 1]))
    if len(axes) == 1:
        axes[0, 0].legend(frameon=False, fontsize=9)
    else:
        handles = axes[0, 0].get_legend_handles_labels()
        axes[0, 0].figure.legend(*handles, loc="upper right", frameon=False, fontsize=9)


def _lower_triangle(side: int) -> list[tuple[int, int]]:
    return [(row, column) for row in range(side) for column in range(row + 1)]


def _panel(
    ax: "Axes", values: Floats, knee: list[int], ends: list[int], others: Floats | None
) -> None:
    def scatter(points: Floats, label: str, **look: Any) -> None:
        many = len(points) > MOST_SHAPES
        ax.scatter(points[:, 0], points[:, 1], label=label, rasterized=many, linewidths=0, **look)

    scatter(values, "Front", s=14, color=COLOURS[0], zorder=2)
    scatter(values[ends], "Ends", s=45, color=COLOURS[2], marker="s", zorder=3)
    scatter(values[knee], "Knee", s=170, color=COLOURS[1], marker="*", zorder=4)
    for column, set_scale in zip(values.T, (ax.set_xscale, ax.set_yscale), strict=True):
        if spans_decades(column) and column.min() > 0 and np.median(column) < column.max() / 20:
            set_scale("log")
    if others is not None and len(others):
        ax.margins(0.08)
        ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())  # poor designs would squeeze the front
        scatter(others, "Other feasible designs", s=7, color=GREY, alpha=0.6, zorder=1)
