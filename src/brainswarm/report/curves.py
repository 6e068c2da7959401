"""Figures of arrays: the outputs of the start and the best design."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.outcome import Worst
from brainswarm.pages import plots
from brainswarm.report import gain
from brainswarm.report.evidence.formulas import arrays, values_at
from brainswarm.report.evidence.limits import Limit
from brainswarm.report.findings import Findings
from brainswarm.report.words import is_level
from brainswarm.simulator.formulas import entries

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: A curve is thinned to about so many points, and a figure shows at most so many cases.
MOST_POINTS, MOST_CASES = 1000, 24
_FEW = 30  # entries, up to which each is a dot
_LARGEST = 1e150

Curves = Sequence[Floats]  # one for each case, or only one


class Designs:
    """What expressions can name at the start and at the best design, with each one's look."""

    def __init__(self, found: Findings) -> None:
        self.found = found
        self.each: list[tuple[dict[str, Any], dict[str, Any]]] = []
        start = found.start_row if found.front is None and gain.start(found) else None
        looks = (found.start_title.lower(), plots.GREY), ("best", plots.colour(0))
        for row, (label, colour) in zip((start, found.best_row), looks, strict=True):
            if row is not None and found.best_row is not None:
                values = values_at(found, found.evaluations[row])
                terms = found.records[row].outcome._terms
                if isinstance(terms, Worst) and found.front is None and "goal" not in found.about:
                    values["sweep"] = terms._terms
                self.each.append((values, {"label": label, "color": colour}))
        self.best = self.each[-1][0] if self.each else {}

    @property
    def arrays(self) -> list[str]:
        """The outputs with several entries, but for those that others are drawn against."""
        names = [name for name in self._outputs if name not in self._axes]
        against = {self.axis_of(name) for name in names}
        return [name for name in self._outputs if name not in against]

    def axis_of(self, name: str) -> str | None:
        """An output as long as this one that runs over the same values in both designs."""
        lengths = [[len(c) for c in arrays(values[name])] for values, _ in self.each]
        for axis in self._axes if name not in self._axes else ():
            if lengths == [[len(c) for c in arrays(values[axis])] for values, _ in self.each]:
                return axis
        return None

    @cached_property
    def _outputs(self) -> list[str]:
        given = {*(self.found.space.names or "x"), *self.found.data, *(self._cases or [{}])[0]}
        return [
            name
            for name, value in self.best.items()
            if name not in given and entries.is_array(value) and len(entries.flat(value)) > 1
            if all(entries.is_array(values.get(name)) for values, _ in self.each)
            if not name.endswith((" constraints", " equalities"))
        ]

    @cached_property
    def _axes(self) -> list[str]:
        """With only one design to go by, the first output that rises throughout."""
        found = []
        for name in self._outputs:
            curves = [curve for values, _ in self.each for curve in arrays(values[name])]
            rises = all(len(curve) > 2 and (np.diff(curve) > 0).all() for curve in curves)
            if rises and all(np.allclose(c[[0, -1]], curves[0][[0, -1]], 1e-6, 0) for c in curves):
                found.append(name)
        return found if len(self.each) > 1 else found[:1]

    @property
    def _cases(self) -> list[dict[str, Any]]:
        return list(self.found.about.get("cases", []))

    def figure(self, name: str, limits: Sequence[Limit]) -> "Figure":
        """One array, with the constant limits on it."""
        found, axis = self.found, self.axis_of(name)
        figure, ax = plots.new(plots.SMALL)
        for values, look in self.each:
            _draw(ax, arrays(values[axis]) if axis else None, arrays(values[name]), look)
        signs = {name: [1], f"abs({name})": [1, -1]}
        for limit in limits:
            for sign in signs.get(limit.subject, ()) if limit.constant else ():
                ax.axhline(sign * limit.limit, color=plots.RED, linestyle="--", linewidth=1)
        set_scales(
            ax, arrays(self.best[axis]) if axis else None, arrays(self.best[name]), found.unit(name)
        )
        if not axis:
            ax.locator_params(axis="x", integer=True)
        ax.set_ylabel(plots.plain(found.label(name), 28), fontsize=9)
        by_case = isinstance(value := self.best[name], entries.ByCase) and not value.nested
        ax.set_xlabel(plots.plain(found.label(axis), 40) if axis else "entry", fontsize=9)
        if by_case and not axis:
            names = found.about.get("case names", self._cases[0])  # without a named case's settings
            ax.set_xlabel(plots.plain(", ".join(names), 40), fontsize=9)
            if len(self._cases) <= 12:
                labels = [", ".join(str(case[n]) for n in names) for case in self._cases]
                ticks = [plots.plain(label, 16) for label in labels]
                ax.set_xticks(range(len(ticks)), ticks, rotation=40, ha="right")
        return figure


def _draw(ax: "Axes", at: Curves | None, curves: Curves, look: dict[str, Any]) -> None:
    """Entries with no axis are dots if they are few, since they need not form a curve."""
    for case, curve in enumerate(curves[:MOST_CASES]):
        x = at[case] if at else np.arange(len(curve))
        order = np.argsort(x, kind="stable")
        order = order[telling(curve[order])]
        style: dict[str, Any] = {"linewidth": 1.5, "markersize": 4, "rasterized": len(curves) > 3}
        if not at and len(curve) <= _FEW:
            style |= {"linestyle": "", "marker": "o", "markersize": 5}
        shown = np.where(abs(curve[order]) < _LARGEST, curve[order], np.nan)
        style |= look | {"label": "_"} if case else look
        ax.plot(x[order], shown, **style)


def telling(curve: Floats) -> Any:
    """The least and the greatest entry of each stretch, so that no peak is lost."""
    if len(curve) <= MOST_POINTS:
        return slice(None)
    stretches = np.array_split(np.arange(len(curve)), MOST_POINTS // 2)
    return np.unique([s[[curve[s].argmin(), curve[s].argmax()]] for s in stretches])


def set_scales(ax: "Axes", at: Curves | None, curves: Curves, unit: str) -> None:
    """A log scale where the values spread over decades about evenly."""
    for values, set_scale in (
        (at, ax.set_xscale),
        (None if is_level(unit) else curves, ax.set_yscale),
    ):
        if values:
            whole = np.nan_to_num(np.concatenate(values)).clip(-_LARGEST, _LARGEST)
            low, middle, high = np.quantile(whole, [0, 0.5, 1])
            if 0 < 100 * low < high < _LARGEST and middle < high / 10:
                set_scale("log")
