"""The section of a report on real parts."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.pages import Page, plots
from brainswarm.report.evidence.limits import Limit
from brainswarm.report.findings import Findings
from brainswarm.report.yields.explanation import Explanation
from brainswarm.report.yields.summary import on_a_limit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PANELS = 12
BARS = 30


def add_section(page: Page, found: Findings, limits: Sequence[Limit]) -> None:
    """Without a check of the yield, at most a word on a design that lies on a limit."""
    if "yield_check" not in found.run:
        if words := on_a_limit(found, limits):
            page.text(words.replace("`", ""), "warn")
        return
    told = Explanation(found)
    page.heading("With real parts")
    page.text(f"{told.headline} {told.evidence}")
    if (losses := told.losses()).rows:
        page.table(losses)
    page.table(parts := told.parts())
    if len(parts.header) > 3:
        page.text(
            "A unit may break several limits. Each failure is shared as the variance of the limit "
            "that it breaks. The last column is this design's yield with that tolerance halved.",
            "muted",
        )
    if figures := list(_figures(found, told, limits)):
        page.text(
            "Each limited output over the units, at its worst entry and case. The bars are from "
            "the models, and the marks are the real draws. What is beyond the dashed limit is red."
        )
        page.figures(figures)


def _figures(
    found: Findings, told: Explanation, limits: Sequence[Limit]
) -> Iterator[tuple["Figure", str]]:
    inequalities = [limit for limit in limits if not limit.equality]
    inequalities.sort(key=lambda limit: -told.loss(limit.columns)[0])
    for limit in inequalities[:MOST_PANELS]:
        drawn = told.drawn(limit.columns)
        drawn = drawn[np.isfinite(drawn)]
        if drawn.size and np.ptp(drawn) > 0:
            yield _figure(found, limit, told.sample(limit.columns), drawn), limit.text


def _figure(found: Findings, limit: Limit, sample: Floats, drawn: Floats) -> "Figure":
    """The two arrays have the excess over the limit."""
    figure, ax = plots.new(plots.SMALL)
    level, direction = (limit.limit, limit.direction) if limit.constant else (0.0, 1.0)
    if sample.size:
        width = np.ptp(sample) / BARS or 1.0
        bins, counts = np.unique(np.ceil(sample / width), return_counts=True)  # an edge is at 0
        colours = [plots.RED if number > 0 else plots.colour(0) for number in bins]
        middles = level + direction * (bins - 0.5) * width
        ax.bar(middles, counts / counts.max(), width, color=colours, alpha=0.6)
    for some, colour in ((drawn[drawn <= 0], "black"), (drawn[drawn > 0], plots.RED)):
        ax.plot(level + direction * some, np.full(len(some), -0.06), "|", color=colour)
    ax.axvline(level, color=plots.RED, linestyle="--", linewidth=1)
    subject = found.label(limit.subject) if limit.constant else "Excess over the limit"
    ax.set_xlabel(plots.plain(subject, 40))
    ax.set(yticks=[], ylim=(-0.13, 1.05))
    ax.locator_params(axis="x", nbins=5)
    return figure
