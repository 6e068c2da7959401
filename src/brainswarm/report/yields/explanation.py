"""The yield of a design in words and tables."""

from typing import Any

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.optimizer.answer.yields import (
    CheckedYield,
    halved_in_words,
    without_scatter,
    yield_in_words,
)
from brainswarm.pages import Cell, Table
from brainswarm.report.findings import Findings
from brainswarm.report.tables import DIGITS, MOST_CASES, MOST_LIMITS, values_of
from brainswarm.report.words import counted, percent

#: A limit or a case that loses fewer of the units than this is not named.
LEAST_LOSS = 1e-5


def seeks_only_yield(found: Findings) -> bool:
    """Whether the objective is a constant."""
    return not np.ptp(found.values[found.usable]) if found.usable.any() else False


class Explanation:
    """Of the yield of a run's design, which has been checked."""

    def __init__(self, found: Findings) -> None:
        self._found = found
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
            rate, draws = self.loss(columns)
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
        found = self._found
        units = self._units
        causes = self._causes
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
                row += [Cell(f"{share:.0%}", tone), halved_in_words(halved)]
            rows = [rows[i] for i in np.argsort(-causes.shares, kind="stable")]
        return Table(header, rows, digits=DIGITS)

    def fields(self) -> dict[str, Any]:
        """For JSON."""
        estimate = self._estimate
        causes = self._causes
        names = self._found.names
        limits = []
        for text, columns in self._conditions().items():
            cases = {case: self.loss(some)[0] for case, some in self._by_case(columns).items()}
            rate, draws = self.loss(columns)
            limits.append({"limit": text, "rate": rate, "draws": draws, "cases": cases})
        scattered = [names[i] for i in self._units.scattered]
        return {
            "draws": estimate.drawn,
            "passed": estimate.passed,
            "failures": limits,
            "shares": causes and dict(zip(scattered, causes.shares.tolist(), strict=True)),
        }

    def sample(self, columns: Ints) -> Floats:
        """The worst of these inequalities in many units, by the models; empty without any."""
        causes = self._causes
        if causes is None or not (modelled := np.isin(causes.columns, columns)).any():
            return np.empty(0)
        worst: Floats = causes.sample[:, modelled].max(axis=1)
        return worst

    def _conditions(self) -> dict[str, Ints]:
        texts = np.array(self._found.constraint_texts[: self._results.inequalities.shape[1]])
        return {text: np.flatnonzero(texts == text) for text in dict.fromkeys(texts.tolist())}

    def _by_case(self, columns: Ints) -> dict[str, Ints]:
        cases = np.array([self._found.described[column].get("case", "") for column in columns])
        return {case: columns[cases == case] for case in dict.fromkeys(cases.tolist()) if case}

    def loss(self, columns: Ints) -> tuple[float, int]:
        """The share of the units that break one of these inequalities, and how many draws did."""
        draws = int((self.drawn(columns) > 0).sum())
        if self._causes is not None and self._estimate.modelled:
            return self._causes.rate(columns), draws
        return draws / self._estimate.drawn, draws

    def drawn(self, columns: Ints) -> Floats:
        """The worst of these inequalities in each random draw that did not fail."""
        draws = self._estimate.draws[~self._results.failed[self._estimate.draws]]
        worst: Floats = self._results.inequalities[np.ix_(draws, columns)].max(axis=1)
        return worst

    def _cases(self, columns: Ints) -> str:
        rates = {case: self.loss(some)[0] for case, some in self._by_case(columns).items()}
        worst = sorted(
            (case for case in rates if rates[case] >= LEAST_LOSS), key=lambda c: -rates[c]
        )
        more = len(worst) - MOST_CASES
        named = "; ".join(f"{case}: {percent(rates[case])}" for case in worst[:MOST_CASES])
        return named + f" and {more} more" * (more > 0)
