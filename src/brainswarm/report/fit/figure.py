"""A data set under its fitted curve and that curve's band, with the residuals beneath."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.pages import plots
from brainswarm.report.curves import MOST_CASES, set_scales, telling
from brainswarm.report.fit.data_sets import FittedSet, evaluated, values_with_gaps
from brainswarm.report.fit.quality import Quality
from brainswarm.simulator.formulas.expressions import Expression
from brainswarm.simulator.outputs import dates

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BAND = "95% band of the fitted curve"
_GRID = 400  # points of a curve that is drawn between the measurements too
_MOST_ERROR_BARS = 200
_INK = "#1c2530"


class FitFigure:
    """The figure of one data set."""

    def __init__(self, quality: Quality, data_set: FittedSet) -> None:
        self._quality = quality
        self._set = data_set
        self._found = quality.found
        against = data_set.part("against")
        self._to_days = _as_days(against, data_set.days)
        self._is_dated = self._to_days is not None
        self._at = data_set.days if against is None else against
        self._has_axis = self._at is not None
        self.has_band = False

    def draw(self) -> "Figure":
        from matplotlib.figure import Figure

        data_set = self._set
        measured = data_set.part("measured")
        both = measured is not None and data_set.part("simulated") is not None
        figure = Figure(figsize=(9, 5 if both else 2.6), layout="constrained")
        heights = [2.5, 1] if both else [1]
        axes = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
        top = plots.style(axes[0, 0])
        bottom = plots.style(axes[-1, 0])
        if both and measured is not None:
            self._draw_data(top, measured)
            self._draw_curves(top)
            above: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 2}
            top.legend(frameon=False, fontsize=9, **above)
        self._draw_residuals(bottom)
        self._label_axis(bottom)
        return figure

    def caption(self) -> str:
        """To be called after `draw`."""
        data_set = self._set
        told = [f"Residuals: {data_set.texts['residuals']}."] if data_set.texts else []
        rms = np.sqrt(np.mean(np.square(data_set.residuals[data_set.used])))
        over_sigma = ", over their sigma," * self._quality.scatter.terms._has_sigma
        told.append(f"The root mean square of the residuals{over_sigma} is {rms:.3g}.")
        if self.has_band:
            told.append(
                "The band shows how well the data fix the curve. Single measurements scatter "
                "more widely."
            )
        return " ".join(told)

    @property
    def _positions(self) -> Floats:
        """Of each entry along the axis."""
        if self._at is None:
            return np.concatenate([np.arange(n, dtype=float) for n in self._set.lengths])
        return self._at

    def _x(self, positions: Floats) -> Any:
        if self._to_days is None:
            return positions
        seconds = np.round(self._to_days(positions) * 86_400).astype("timedelta64[s]")
        return np.datetime64(dates.EPOCH) + seconds

    def _shown(self, values: Floats, lengths: tuple[int, ...], at: Floats) -> list[Ints]:
        """For each case, the entries to draw, from left to right."""
        shown = []
        for rows in np.split(np.arange(len(values)), np.cumsum(lengths)[:-1])[:MOST_CASES]:
            rows = rows[(np.abs(values[rows]) < 1e150) & np.isfinite(at[rows])]
            rows = rows[np.argsort(at[rows], kind="stable")]
            shown.append(rows[telling(values[rows])])
        return shown

    def _draw_dots(self, ax: "Axes", values: Floats, **look: Any) -> Ints:
        at = self._positions
        rows = np.concatenate(self._shown(values, self._set.lengths, at))
        size = 4 if len(rows) <= _MOST_ERROR_BARS else 2
        ax.plot(self._x(at[rows]), values[rows], "o", markersize=size, zorder=3, **look)
        if bad := self._quality.bad_entries(self._set)[:_MOST_ERROR_BARS]:
            ring: dict[str, Any] = {"markersize": 10, "fillstyle": "none", "color": plots.RED}
            ax.plot(self._x(at[bad]), values[bad], "o", label="far out", **ring)
        return rows

    def _draw_data(self, ax: "Axes", measured: Floats) -> None:
        data_set = self._set
        rows = self._draw_dots(ax, measured, color=_INK, label="measured")
        sigma = data_set.part("sigma")
        simulated = data_set.part("simulated")
        if sigma is not None and simulated is not None and len(rows) <= _MOST_ERROR_BARS:
            differences = np.abs((simulated - measured) / sigma)[data_set.used]
            if np.allclose(differences, np.abs(data_set.residuals[data_set.used])):
                x = self._x(self._positions[rows])
                ax.errorbar(x, measured[rows], sigma[rows], fmt="none", ecolor=_INK, elinewidth=0.8)
        at = [self._positions[rows]] if self._has_axis and not self._is_dated else None
        text = data_set.texts["measured"]
        set_scales(ax, at, [measured[rows]], self._found.unit(text))
        ax.set_ylabel(plots.plain(self._found.label(text), 40), fontsize=9)

    def _draw_curves(self, ax: "Axes") -> None:
        """The fitted curve with its band, and the start's curve as far as it is in view."""
        found = self._found
        at, lengths, between = self._grid(ax.get_xscale() == "log")

        def curve(row: int) -> Floats:
            values = values_with_gaps(found, row) | between
            computed = evaluated(self._set.texts["simulated"], values)
            fits = computed is not None and len(at) % len(computed) == 0
            return np.resize(computed if fits and computed is not None else np.nan, len(at))

        assert found.best_row is not None
        fitted = curve(found.best_row)
        errors = self._quality.errors.errors_of(lambda place: curve(self._quality.rows[place]))
        self.has_band = errors is not None and bool(np.isfinite(errors).any())
        for case, rows in enumerate(self._shown(fitted, lengths, at)):
            x = self._x(at[rows])
            blue = plots.colour(0)
            marker = "_" if len(rows) == 1 else ""
            ax.plot(x, fitted[rows], color=blue, marker=marker, label="_" if case else "fitted")
            if errors is not None and self.has_band:
                reach = self._quality.scatter.quantile * errors[rows]
                low, high = fitted[rows] - reach, fitted[rows] + reach
                look: dict[str, Any] = {"color": blue, "alpha": 0.25, "linewidth": 0}
                ax.fill_between(x, low, high, label="_" if case else BAND, **look)
        if found.start_row not in (None, found.best_row) and found.start_title == "Start":
            ax.set_ylim(ax.get_ylim())
            start = curve(found.start_row or 0)
            for case, rows in enumerate(self._shown(start, lengths, at)):
                look = {"color": plots.GREY, "linewidth": 1, "zorder": 1}
                ax.plot(self._x(at[rows]), start[rows], label="_" if case else "start", **look)

    def _grid(self, is_log: bool) -> tuple[Floats, tuple[int, ...], dict[str, Floats]]:
        """Where to draw the curve, how many of those points each case has, and the data for that.

        If the simulation is interpolated at a column of data, it can be at other points too.
        """
        data_set = self._set
        at = self._positions
        name = data_set.texts.get("against", "")
        if name in self._found.data and len(data_set.used) < _GRID:
            ends = at[data_set.used].min(), at[data_set.used].max()
            grid = (np.geomspace if is_log else np.linspace)(*ends, _GRID)
            grid = np.union1d(grid, at[data_set.used])
            simulated = data_set.texts["simulated"]
            others = set(Expression(simulated, None).names) & self._found.data.keys() - {name}
            drawn = evaluated(simulated, {**data_set.values, name: grid})
            cases = len(data_set.lengths)
            only_numbers = not any(np.ndim(self._found.data[other]) for other in others)
            is_whole = drawn is not None and len(drawn) == cases * len(grid)
            if only_numbers and is_whole and len(self._found.data[name]) == data_set.lengths[0]:
                return np.tile(grid, cases), (len(grid),) * cases, {name: grid}
        return at, data_set.lengths, {}

    def _draw_residuals(self, ax: "Axes") -> None:
        ax.axhline(0, color=plots.GREY, linewidth=1)
        self._draw_dots(ax, self._set.residuals, color=plots.colour(0))
        has_sigma = self._quality.scatter.terms._has_sigma
        ax.set_ylabel("residual / sigma" if has_sigma else "residual", fontsize=9)

    def _label_axis(self, ax: "Axes") -> None:
        from matplotlib import dates as ticks

        if self._is_dated:
            locator = ticks.AutoDateLocator(maxticks=8)  # type: ignore[no-untyped-call]
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(ticks.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        elif self._has_axis:
            ax.set_xlabel(
                plots.plain(self._found.label(self._set.texts["against"]), 60), fontsize=9
            )
        else:
            ax.set_xlabel("entry", fontsize=9)
            ax.locator_params(axis="x", integer=True)


def _as_days(against: Floats | None, days: Floats | None) -> Callable[[Floats], Floats] | None:
    """From positions on the axis to dates, if the axis is the date in some unit."""
    if days is None:
        return None
    if against is None:
        return np.asarray
    known = np.isfinite(against) & np.isfinite(days)
    if not known.any() or not np.ptp(against[known]):
        return None
    line = np.polynomial.Polynomial.fit(against[known], days[known], 1)
    return line if np.allclose(line(against[known]), days[known], rtol=0, atol=1e-5) else None
