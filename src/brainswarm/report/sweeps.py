"""Each output along a sweep of one variable, or as a map over a grid of two."""

import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.optimizer.lookup import keys_of
from brainswarm.pages import Page, plots, shown
from brainswarm.report.findings import Findings
from brainswarm.report.given import output_names
from brainswarm.report.tables import values_of
from brainswarm.report.words import listed
from brainswarm.space import Choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: The page has the latest so many sweeps, each with at most so many figures.
MOST_SWEEPS, MOST_FIGURES = 8, 16
#: An array with up to so many entries gets a line for each; a longer one, a band.
MOST_LINES = 7
_MOST_DOTS = 60
_LARGEST = 1e150  # Matplotlib overflows on ranges near the largest float


def add_section(page: Page, found: Findings) -> None:
    """Nothing unless the run has a sweep or a grid."""
    noted = [note["axes"] for note in found.run["notes"] if note.get("kind") == "sweep"]
    latest = [axes for axes in noted if not any(_is_part(axes, other) for other in noted)]
    sweeps = [Sweep(found, axes) for axes in latest[-MOST_SWEEPS:]]
    if sweeps := [sweep for sweep in sweeps if any(sweep.rows)]:
        page.heading("Sweeps")
    for sweep in sweeps:
        page.heading(sweep.title, 3)
        page.text(sweep.caption)
        page.figures(itertools.islice(sweep.figures(), MOST_FIGURES))


def _is_part(axes: Sequence[Sequence[float]], other: Sequence[Sequence[float]]) -> bool:
    """Whether another sweep of the same variables has all of these points, and more."""
    pairs = list(zip(axes, other, strict=True))
    within = all(set(own) <= set(more) and (len(own) > 1) == (len(more) > 1) for own, more in pairs)
    return within and axes != other


class Sweep:
    """`axes` has the values of each variable. One or two of them have several."""

    def __init__(self, found: Findings, axes: Sequence[Sequence[float]]) -> None:
        self._found = found
        self._axes = [np.array(values) for values in axes]
        self._swept = [i for i, values in enumerate(axes) if len(values) > 1]
        self._shape = tuple(len(axes[i]) for i in self._swept)
        by_point: dict[bytes, list[int]] = {}
        for row, key in enumerate(keys_of(found.points)):
            if found.records[row].settles:
                by_point.setdefault(key, []).append(row)
        points = np.array(list(itertools.product(*axes)))
        #: For each point, in the order of the grid, the evaluations there.
        self.rows = [by_point.get(key, []) for key in keys_of(points)]
        self._failed = self._all(found.failed)
        self._outside = self._all(~found.run["feasible"]) & ~self._failed

    @property
    def title(self) -> str:
        names = " and ".join(self._found.names[i] for i in self._swept)
        return f"Against {names}" if len(self._swept) == 1 else f"Over {names}"

    @property
    def caption(self) -> str:
        found = self._found
        design = values_of(found.space.present(np.array([values[0] for values in self._axes])))
        held = [
            f"{name} = {shown(value)} {found.unit(name)}".rstrip()
            for i, (name, value) in enumerate(zip(found.names, design, strict=True))
            if i not in self._swept
        ]
        notes = [f"With {listed(held, 20)}." if held else ""]
        if self._outside.any():
            marks = "Hollow dots" if len(self._swept) == 1 else "Cells with a dot"
            notes.append(f"{marks} are designs that violate a constraint.")
        if self._failed.any():
            notes.append("Red crosses are failures.")
        if lacking := self.rows.count([]):
            notes.append(f"{lacking} of its {len(self.rows)} designs are not evaluated.")
        return " ".join(filter(None, notes))

    def figures(self) -> Iterator[tuple["Figure", str]]:
        found = self._found
        quantities = {
            name: [e.outputs.get(name) for e in found.evaluations] for name in output_names(found)
        }
        if found.has_goal and found.goal not in quantities:
            quantities = {found.goal: found.values.tolist(), **quantities}
        for name, given in quantities.items():
            entries = self._entries(given)
            if np.isnan(entries).all():
                continue
            lowest, highest = np.fmin.reduce(entries, axis=1), np.fmax.reduce(entries, axis=1)
            label, alike = found.label(name), np.array_equal(lowest, highest, equal_nan=True)
            if len(self._swept) == 2 and alike:
                yield self._map(highest), label
            elif len(self._swept) == 2:
                yield self._map(highest), f"{label}: the largest entry"
                yield self._map(lowest), f"{label}: the least entry"
            elif alike or entries.shape[1] <= MOST_LINES:
                lines = entries[:, :1] if alike else entries
                yield self._curves(lines), label + ": each entry" * (not alike)
            else:
                figure = self._curves(np.column_stack([lowest, highest]), band=True)
                yield figure, f"{label}: the least and the largest entry"

    def _all(self, flags: Any) -> Any:
        """For each point, whether it is evaluated and all its evaluations have the flag."""
        return np.array([bool(rows) and flags[rows].all() for rows in self.rows])

    def _entries(self, given: Sequence[Any]) -> Floats:
        """A row for each point, with NaN where it has no entry. Replicates are averaged."""
        found = [[np.ravel(given[r]) for r in rows if given[r] is not None] for rows in self.rows]
        width = max((len(entries) for each in found for entries in each), default=1)
        table = np.full((len(found), width), np.nan)
        for row, each in enumerate(found):
            if alike := [entries for entries in each if len(entries) == len(each[0])]:
                table[row, : len(alike[0])] = np.mean(np.clip(alike, -_LARGEST, _LARGEST), axis=0)
        return table

    def _curves(self, lines: Floats, band: bool = False) -> "Figure":
        figure, ax = plots.new(plots.SMALL)
        at = self._axis(ax, "x", self._swept[0])
        joined = not self._found.choices[self._swept[0]]
        if band:
            ax.fill_between(at, *lines.T, color=plots.colour(0), alpha=0.15, linewidth=0)
        labels = [", ".join(map(str, case.values())) for case in self._found.about.get("cases", ())]
        if len(labels) != lines.shape[1]:
            labels = [f"[{entry}]" for entry in range(lines.shape[1])]
        for number, values in enumerate(lines.T):
            colour = plots.colour(0 if band else number)
            ax.plot(
                at,
                values,
                "-" if joined else " ",
                color=colour,
                label=plots.plain(labels[number], 16),
            )
            size = 4 if len(at) <= _MOST_DOTS else 1.5
            for rows, face in ((~self._outside, colour), (self._outside, "white")):
                dots = {"markersize": size, "markerfacecolor": face, "rasterized": size < 4}
                ax.plot(at[rows], values[rows], "o", color=colour, **dots)  # type: ignore[arg-type]
        edge, along = np.full(self._failed.sum(), 0.03), ax.get_xaxis_transform()
        ax.plot(at[self._failed], edge, "x", color=plots.RED, transform=along)
        if lines.shape[1] > 1 and not band:
            ax.legend(fontsize=7, frameon=False, ncols=2)
        if plots.spans_decades(lines) and np.nanmin(lines) > 0:
            ax.set_yscale("log")
        return figure

    def _map(self, values: Floats) -> "Figure":
        figure, ax = plots.new(plots.SMALL)
        ax.grid(False)
        across, up = self._axis(ax, "x", self._swept[0]), self._axis(ax, "y", self._swept[1])
        edges = self._edges(self._swept[0]), self._edges(self._swept[1])
        norm = "log" if plots.spans_decades(values) and np.nanmin(values) > 0 else None
        mesh = ax.pcolormesh(*edges, values.reshape(self._shape).T, norm=norm, rasterized=True)
        figure.colorbar(mesh).ax.tick_params(labelsize=9)
        size = min(5, 60 / max(self._shape))
        for flags, marker, colour in (
            (self._outside, ".", "white"),
            (self._failed, "x", plots.RED),
        ):
            i, j = np.nonzero(flags.reshape(self._shape))
            ax.plot(across[i], up[j], marker, color=colour, markersize=size, rasterized=True)
        return figure

    def _edges(self, index: int) -> Floats:
        """Of the cells: halfway between the values, on the variable's scale."""
        is_log = self._found.logs[index] and not self._found.choices[index]
        at = np.log(self._axes[index]) if is_log else self._axes[index]
        middles = (at[1:] + at[:-1]) / 2
        edges: Floats = np.r_[2 * at[0] - middles[0], middles, 2 * at[-1] - middles[-1]]
        return np.exp(edges) if is_log else edges

    def _axis(self, ax: "Axes", which: Literal["x", "y"], index: int) -> Floats:
        """Label and scale an axis for a variable. Return where its values stand."""
        found, at = self._found, self._axes[index]
        variable = found.space.variables[index]
        axis = ax.xaxis if which == "x" else ax.yaxis
        axis.set_label_text(plots.plain(found.label(found.names[index]), 40), fontsize=9)
        if isinstance(variable, Choice):
            labels = [plots.plain(str(variable.options[int(i)]), 12) for i in at]
            axis.set_ticks(at, labels, rotation=40 * (which == "x" and len(at) > 3))
        elif found.logs[index]:
            ax.set(**{f"{which}scale": "log"})
        else:
            ax.locator_params(axis=which, nbins=4)
        return at
