"""The yield of a design in words, tables and pictures."""

import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.optimizer.answer.yields import (
    CheckedYield,
    share_in_words,
    without_scatter,
    yield_in_words,
)
from brainswarm.pages import Cell, Page, Table, plots
from brainswarm.report.evidence.limits import Limit
from brainswarm.report.findings import Findings
from brainswarm.report.tables import MOST_CASES, MOST_LIMITS, values_of
from brainswarm.report.words import counted, listed, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PANELS = 12
#: A limit or a case that loses fewer of the units than this is not named.
LEAST_LOSS = 1e-5


def on_a_limit(found: Findings, limits: list[Limit]) -> str:
    """A word on a design that lies on a limit, unless its yield is known."""
    active = [limit.text for limit in limits if limit.state == "active" and not limit.equality]
    if not active or "yield_rate" in found.run or found.structure == "squares":
        return ""
    if found.front is not None or any(limit.state == "violated" for limit in limits):
        return ""
    which = "this limit" if len(active) == 1 else "these limits"
    advice = "Give the variables a `tolerance`, and ask for a `min_yield`."
    if any(found.space.scatter):
        advice = "The search has ignored `tolerance`: check the yield, or ask for a `min_yield`."
    return f"The design lies on {listed(active, 3)}. Real parts will often miss {which}. {advice}"


class YieldReport:
    """Of the design of `found`, whose `limits` are those at its nominal values."""

    def __init__(self, found: Findings, limits: list[Limit]) -> None:
        self._found = found
        self._limits = [limit for limit in limits if not limit.equality]
        checked: CheckedYield = found.run["yield_check"]
        self._units, self._results, self._estimate = checked
        self._causes = self._estimate.causes
        self._least: float | None = found.run.get("min_yield")

    @property
    def headline(self) -> str:
        words = yield_in_words(self._estimate, self._least)
        if self._least is None:
            return f"{words}."
        stands = "meets" if self._estimate.rate >= self._least else "is short of"
        return f"{words}, which {stands} the {100 * self._least:g}% asked for."

    @property
    def evidence(self) -> str:
        """What the figure rests on."""
        estimate = self._estimate
        parts = [f"Of {counted(estimate.drawn, 'real random draw')}, {estimate.passed} passed."]
        if ruled_out := estimate.ruled_out:
            parts.append(f"{ruled_out} broke a condition on the variables, and cost no evaluation.")
        if estimate.modelled:
            parts.append(f"The yield is from models of all {len(estimate.rows)} evaluated units.")
        trouble = []
        if failed := int(self._results.failed[estimate.rows].sum()):
            trouble.append(f"{counted(failed, 'evaluation')} failed")
        if estimate.surprises:
            trouble.append(f"the models were wrong about {counted(estimate.surprises, 'unit')}")
        if trouble:
            parts.append(f"Since {' and '.join(trouble)}, the interval rests on the draws alone.")
        parts.append(without_scatter(self._units.space, estimate.check.design))
        return " ".join(filter(None, parts))

    def losses(self) -> Table:
        """The limits that units break, the costliest first."""
        rows = []
        named = self._found.about.get("cases")
        for text, columns in self._conditions().items():
            rate, draws = self._loss(columns)
            if draws or rate >= LEAST_LOSS:
                rows.append((rate, [text, percent(rate), draws, self._cases(columns)]))
        if failed := int(self._results.failed[self._estimate.draws].sum()):
            rate = failed / self._estimate.drawn
            rows.append((rate, ["(the evaluation fails)", percent(rate), failed, ""]))
        rows.sort(key=lambda row: -row[0])
        width = 4 if named else 3
        header = ["Limit", "Units lost", "Draws lost", "Cases"][:width]
        return Table(header, [row[:width] for _, row in rows[:MOST_LIMITS]])

    def parts(self) -> Table:
        """How each tolerance was read, and what it costs."""
        found, units, causes = self._found, self._units, self._causes
        values = values_of(found.run["x"])
        header = ["Part", "Nominal", "As built"]
        rows: list[list[object]] = [
            [found.label(found.names[i]), values[i], str(units.space.scatter[i])]
            for i in units.scattered
        ]
        if causes is not None and causes.shares.any():
            header += ["Share of failures", "Yield with half"]
            for row, share, halved in zip(rows, causes.shares, causes.halved, strict=True):
                tone: Any = "warn" if share == causes.shares.max() else ""
                row += [Cell(f"{share:.0%}", tone), share_in_words(halved)]
            rows = [rows[i] for i in np.argsort(-causes.shares, kind="stable")]
        return Table(header, rows)

    def as_text(self, width: int) -> list[str]:
        blocks = [textwrap.fill(f"{self.headline} {self.evidence}", width)]
        return blocks + [table.plain() for table in (self.losses(), self.parts()) if table.rows]

    def fields(self) -> dict[str, Any]:
        """For JSON."""
        estimate, causes, names = self._estimate, self._causes, self._found.names
        limits = []
        for text, columns in self._conditions().items():
            cases = {case: self._loss(some)[0] for case, some in self._by_case(columns).items()}
            rate, draws = self._loss(columns)
            limits.append({"limit": text, "rate": rate, "draws": draws, "cases": cases})
        scattered = [names[i] for i in self._units.scattered]
        return {
            "draws": estimate.drawn,
            "passed": estimate.passed,
            "failures": limits,
            "shares": causes and dict(zip(scattered, causes.shares.tolist(), strict=True)),
        }

    def add_section(self, page: Page) -> None:
        page.heading("With real parts")
        page.text(f"{self.headline} {self.evidence}")
        if (losses := self.losses()).rows:
            page.table(losses)
        page.table(self.parts())
        page.text(
            "A unit may break several limits. A part's share is that of the broken limit's "
            "variance. The last column is the yield of this design with that tolerance halved.",
            "muted",
        )
        if figures := list(self._figures()):
            page.text(
                "Each limited output over the units, at its worst entry and case. Bars are from "
                "the models, and marks are the real draws. What is beyond the dashed limit is red."
            )
            page.figures(figures)

    def _conditions(self) -> dict[str, Ints]:
        texts = np.array(self._found.constraint_texts[: self._results.inequalities.shape[1]])
        return {text: np.flatnonzero(texts == text) for text in dict.fromkeys(texts.tolist())}

    def _by_case(self, columns: Ints) -> dict[str, Ints]:
        cases = np.array([self._found.described[column].get("case", "") for column in columns])
        return {case: columns[cases == case] for case in dict.fromkeys(cases.tolist()) if case}

    def _loss(self, columns: Ints) -> tuple[float, int]:
        """The share of the units that break one of these inequalities, and how many draws did."""
        draws = int((self._drawn(columns) > 0).sum())
        if self._causes is not None and self._estimate.modelled:
            return self._causes.rate(columns), draws
        return draws / self._estimate.drawn, draws

    def _drawn(self, columns: Ints) -> Floats:
        """The worst of these inequalities in each random draw that did not fail."""
        draws = self._estimate.draws[~self._results.failed[self._estimate.draws]]
        worst: Floats = self._results.inequalities[np.ix_(draws, columns)].max(axis=1)
        return worst

    def _cases(self, columns: Ints) -> str:
        rates = {case: self._loss(some)[0] for case, some in self._by_case(columns).items()}
        worst = sorted(
            (case for case in rates if rates[case] >= LEAST_LOSS), key=lambda c: -rates[c]
        )
        more = len(worst) - MOST_CASES
        named = "; ".join(f"{case}: {percent(rates[case])}" for case in worst[:MOST_CASES])
        return named + f" and {more} more" * (more > 0)

    def _figures(self) -> Iterator[tuple["Figure", str]]:
        limits = sorted(self._limits, key=lambda limit: -self._loss(limit.columns)[0])
        for limit in limits[:MOST_PANELS]:
            drawn = self._drawn(limit.columns)
            drawn = drawn[np.isfinite(drawn)]
            if drawn.size and np.ptp(drawn) > 0:
                yield self._figure(limit, drawn), limit.text

    def _figure(self, limit: Limit, drawn: Floats) -> "Figure":
        figure, ax = plots.new(plots.SMALL)
        level, direction = (limit.limit, limit.direction) if limit.constant else (0.0, 1.0)
        causes = self._causes
        if causes is not None and (modelled := np.isin(causes.columns, limit.columns)).any():
            sample = causes.sample[:, modelled].max(axis=1)
            width = np.ptp(sample) / 30 or 1.0
            counts = np.unique(np.ceil(sample / width), return_counts=True)  # an edge is at 0
            middles = (counts[0] - 0.5) * width
            colours = [plots.RED if middle > 0 else plots.colour(0) for middle in middles]
            heights = counts[1] / counts[1].max()
            ax.bar(level + direction * middles, heights, width, color=colours, alpha=0.6)
        for some, colour in ((drawn <= 0, plots.colour(6)), (drawn > 0, plots.RED)):
            ax.plot(level + direction * drawn[some], np.full(some.sum(), -0.06), "|", color=colour)
        ax.axvline(level, color=plots.RED, linestyle="--", linewidth=1)
        subject = self._found.label(limit.subject) if limit.constant else "Excess over the limit"
        ax.set_xlabel(plots.plain(subject, 40))
        ax.set(yticks=[], ylim=(-0.13, 1.05))
        ax.locator_params(axis="x", nbins=5)
        return figure
