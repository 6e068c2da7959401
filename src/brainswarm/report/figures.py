"""The figures of a run's report. Each draws a sample of a long run, to keep the page small."""

from typing import TYPE_CHECKING, Any

import numpy as np

from brainswarm.arrays import Bools, Floats, Ints
from brainswarm.pages import plots
from brainswarm.report.findings import EARLY, Findings
from brainswarm.space import Choice, Integer

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_DOTS = 4000
_MOST_LABELS = 12
_LARGEST = 1e150  # Matplotlib overflows on ranges near the largest float


class Figures:
    """Figures that share their dots and their axis for the goal."""

    def __init__(self, found: Findings) -> None:
        self._found = found
        self._values = found.values.clip(-_LARGEST, _LARGEST)
        self._best = float(np.clip(found.run["fun"], -_LARGEST, _LARGEST))
        count = len(found.values)
        #: Evenly spread over the run.
        self.drawn: Bools = np.zeros(count, dtype=bool)
        self.drawn[np.linspace(0, count - 1, min(count, MOST_DOTS)).astype(int)] = True
        self._span = self._worth_showing()
        self._dot: dict[str, Any] = {
            "linestyle": "",
            "marker": "o",
            "markersize": 4.5 if count < 200 else 3.2 if count < 1500 else 2.2,
            "markeredgewidth": 0,
            "rasterized": True,
        }

    @property
    def cut(self) -> int:
        """How many values lie beyond the goal's axis."""
        values = self._values[self._found.usable]
        return int(((values < self._span[0]) | (values > self._span[1])).sum())

    def convergence(self) -> "Figure":
        """Every evaluation under the best value so far, with the failures along the top."""
        found = self._found
        figure, ax = plots.new()
        numbers = np.array([e.number for e in found.evaluations])
        history = found.run["history"].clip(-_LARGEST, _LARGEST)
        if found.feasible.any() and found.best_row is not None:
            history = history[history[:, 0] >= numbers[found.feasible.argmax()]]
        plots.convergence(history, numbers[-1], ax)
        for line in ax.lines:
            line.set(color="#1c2530", linewidth=1.6, zorder=3, label="best so far")
        kinds = [("feasible" if sum(found.shape) else "a design", found.feasible, plots.colour(0))]
        for label, rows, colour in [("outside a limit", ~found.feasible, plots.GREY), *kinds]:
            if (rows := rows & self.drawn & found.usable).any():
                dots = numbers[rows], self._values[rows]
                ax.plot(*dots, color=colour, alpha=0.7, label=label, **self._dot)
        _mark_failures(ax, numbers[self.drawn & found.failed], 0.98)
        ax.locator_params(axis="x", integer=True)
        if found.point is None:
            ax.set(yticks=[], ylabel="")
        else:
            self._goal_axis(ax)
        figure.legend(
            loc="outside upper center",
            ncols=4,
            frameon=False,
            fontsize=9,
            columnspacing=1.0,
            handletextpad=0.3,
            handlelength=1.2,
        )
        return figure

    def variable(self, index: int) -> "Figure":
        """The goal against one variable."""
        found, variable = self._found, self._found.space.variables[index]
        figure, ax = plots.new(plots.SMALL)
        at: Floats = found.points[:, index]
        if isinstance(variable, Choice):
            # Spread sideways, by a rule that gives the same page every time.
            at = at + 0.5 * (np.arange(len(at)) * 0.618034 % 1 - 0.5)
            count = len(variable.options)
            ax.set_xlim(-0.5, count - 0.5)
            if count <= _MOST_LABELS:
                labels = [plots.plain(str(option), 14) for option in variable.options]
                tilt: dict[str, Any] = {"rotation": 40, "ha": "right"} if count > 3 else {}
                ax.set_xticks(range(count), labels, **tilt)
        else:
            figure.set_layout_engine(None)  # fixed margins halve the time to draw
            figure.subplots_adjust(0.22, 0.12, 0.95, 0.93)
            ax.plot([variable.low, variable.high], [self._best] * 2, linestyle="")
            if variable.log:
                ax.set_xscale("log")
            else:
                ax.locator_params(axis="x", nbins=4, integer=isinstance(variable, Integer))
        for rows, colour in ((~found.feasible, plots.GREY), (found.feasible, plots.colour(0))):
            rows = rows & self.drawn & found.usable
            ax.plot(at[rows], self._values[rows], color=colour, alpha=0.6, **self._dot)
        _mark_failures(ax, at[self.drawn & found.failed], 0.02)
        assert found.point is not None
        star = {"markersize": 13, "markeredgecolor": "white", "color": plots.colour(1)}
        ax.plot(found.point[index], self._best, "*", clip_on=False, **star)  # type: ignore[arg-type]
        self._goal_axis(ax)
        return figure

    def most_telling(self, count: int) -> list[int]:
        """The variables that are not fixed; of too many, those most in step with the goal."""
        space = self._found.space
        free: Ints = np.flatnonzero(space.low < space.high)
        rows = self.drawn & self._found.usable
        if len(free) > count and rows.any():
            columns = np.column_stack([self._values[rows], self._found.points[rows][:, free]])
            ranks = columns.argsort(axis=0).argsort(axis=0) - (rows.sum() - 1) / 2
            free = np.sort(free[np.argsort(-np.abs(ranks[:, 0] @ ranks[:, 1:]))[:count]])
        return [int(index) for index in free[:count]]

    def _worth_showing(self) -> tuple[float, float]:
        """A range for the goal that a few wild values do not stretch."""
        found = self._found
        costs = found.sign * self._values[found.usable]
        best = found.sign * self._best
        if not costs.size or found.point is None:
            return self._best, self._best
        worst = max(best, np.quantile(costs, 0.95), np.quantile(costs[:EARLY], 0.8))
        if found.start_row is not None:
            start = found.sign * self._values[found.start_row]
            worst = max(worst, start) if start - best <= 3 * (worst - best) else worst
        low = min(best, np.quantile(costs, 0.05))
        reach = (worst - low) / 2  # what lies only a little further out is worth showing too
        near = np.append(costs[(costs >= low - reach) & (costs <= worst + reach)], best)
        ends = sorted(found.sign * np.array([near.min(), near.max()]))
        return float(ends[0]), float(ends[1])

    def _goal_axis(self, ax: "Axes") -> None:
        low, high = self._span
        values = np.append(self._values[self._found.usable], self._best)
        values = values[(values >= low) & (values <= high)]
        # A log scale spreads out the values near 0, which are the good ones only in a minimization.
        if self._found.sign > 0 and high > 1e-290 and plots.spans_decades(values):
            low = max(values[values > 0].min(), 1e-300)
            pad = np.exp(0.05 * (np.log(high) - np.log(low)))
            ax.set_ylim(max(low / pad, 1e-305), high * pad)
            ax.set_yscale("log")
        else:
            pad = max(0.05 * (high - low), 1e-3 * abs(high)) or 1.0
            ax.set_yscale("linear")
            ax.set_ylim(low - pad, high + pad)
        ax.set_ylabel(plots.plain(self._found.label(self._found.goal), 28), fontsize=9)


def _mark_failures(ax: "Axes", at: Floats, height: float) -> None:
    """They have no value, so they stand at a share of the axes' height."""
    if at.size:
        marks = {"color": plots.RED, "alpha": 0.7, "markersize": 9, "rasterized": True}
        edge, along = np.full(len(at), height), ax.get_xaxis_transform()
        ax.plot(at, edge, "|", transform=along, label="failed", **marks)  # type: ignore[arg-type]
