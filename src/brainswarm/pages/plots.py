"""The look of every figure, and the plot of convergence. Matplotlib is imported on use.

Figures are made without pyplot, so they need no screen and leave the user's own plots alone.
"""

import io
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Okabe and Ito's colours, which stay apart for readers who are colour-blind.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
GREY, RED = "#9aa5b1", "#b02a1e"
#: Sizes in inches: for a figure on a line of its own, and for one in a grid.
WIDE = 9.0, 3.8
SMALL = 3.6, 2.6

# Without a date, the same figure gives the same PDF.
_METADATA: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def colour(index: int) -> str:
    """The colour of the series with this index."""
    return COLOURS[index % len(COLOURS)]


def plain(text: str, most: int = 200) -> str:
    """A user's text as a label: Matplotlib would read what is between dollars as mathematics."""
    text = text if len(text) <= most else text[: most - 3] + "..."
    return "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")


def new(size: tuple[float, float] = WIDE) -> tuple["Figure", "Axes"]:
    """A figure with one pair of axes in our style."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    return figure, style(figure.add_subplot())


def style(ax: "Axes") -> "Axes":
    """Give axes our colours, a light grid and an open frame."""
    ax.set_prop_cycle(color=COLOURS)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(which="both", color=GREY, labelsize=9)
    ax.grid(color="#e8ebef", linewidth=0.8)
    ax.set_axisbelow(True)
    return ax


def render(figure: "Figure", form: str) -> bytes:
    """A figure as "svg", "pdf" or "png"."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # A name in a script that the font lacks, or too long to fit, is still worth its figure.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        figure.savefig(buffer, format=form, dpi=150, metadata=_METADATA.get(form))
    return buffer.getvalue()


def save(figure: "Figure", path: Path) -> None:
    """Write a figure in the form that the file's suffix names."""
    path.write_bytes(render(figure, path.suffix.lstrip(".").lower()))


def spans_decades(values: ArrayLike) -> bool:
    """Whether values call for a log scale: none below 0, and two decades between the others."""
    finite = np.asarray(values, dtype=float)
    finite = finite[np.isfinite(finite)]
    positive = finite[finite > 0]
    return bool(positive.size and finite.min() >= 0 and positive.max() / 100 > positive.min())


def convergence(history: ArrayLike, nfev: int, ax: "Axes | None" = None) -> "Axes":
    """Draw the best value so far, from rows of (evaluation number, value), up to `nfev`.

    Without `ax` this opens a pyplot figure, which a notebook or `pyplot.show()` displays.
    """
    if ax is None:
        from matplotlib import pyplot

        ax = style(pyplot.figure(layout="constrained").add_subplot())
    rows = np.asarray(history, dtype=float).reshape(-1, 2)
    numbers, values = rows[np.isfinite(rows[:, 1])].T
    if values.size:
        ax.step([*numbers, max(nfev, numbers[-1])], [*values, values[-1]], where="post")
    if spans_decades(values):
        ax.set_yscale("log")
    ax.set_xlabel("Evaluations")
    ax.set_ylabel("Best value so far")
    return ax
