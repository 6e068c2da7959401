"""What the runs of a comparison show, as tables."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.pages.tables import Cell, Table
from brainswarm.study.analysis import ranks
from brainswarm.study.problems.problem import Case
from brainswarm.study.problems.suites import PLACEMENTS
from brainswarm.study.runner.journal import RunRecord

#: With more methods than this, only the first is tested against each of the others.
MOST_FOR_ALL_PAIRS = 4


class Comparison:
    """The result of `compare`: `runs` has a record for each run, and `tables` the findings."""

    def __init__(
        self, cases: Sequence[Case], methods: Sequence[str], runs: list[RunRecord], precision: float
    ) -> None:
        self.runs = runs
        self.cases, self.methods, self.precision = cases, methods, precision
        self.repeats = len(runs) // (len(cases) * len(methods))
        #: Whether each case's optimum is known.
        self.known = [
            any(run.optimum is not None for m in range(len(methods)) for run in self.of(c, m))
            for c in range(len(cases))
        ]
        errors = np.reshape([run.error for run in runs], (len(cases), len(methods), -1))
        self._errors = np.array([self.floored(c, rows) for c, rows in enumerate(errors)])
        self._medians = np.median(self._errors, axis=2)
        self._suites: dict[str, list[int]] = {}
        for c, case in enumerate(cases):
            self._suites.setdefault(case.suite, []).append(c)

    def of(self, case: int, method: int) -> list[RunRecord]:
        """The runs of one method on one case."""
        first = (case * len(self.methods) + method) * self.repeats
        return self.runs[first : first + self.repeats]

    def floored(self, case: int, errors: Floats) -> Floats:
        """Errors, of which those below `precision` are all alike."""
        return np.maximum(errors, self.precision) if self.known[case] else errors

    def reached(self, errors: Floats) -> Floats:
        """The share of 51 targets, five to a decade from `precision` up, that each error meets."""
        targets = self.precision * np.logspace(0, 10, 51)
        return 1 - np.searchsorted(targets, errors) / len(targets)

    @cached_property
    def tables(self) -> dict[str, Table]:
        """By name: summary, overall, medians, off-centre, tests, failures; those that apply."""
        tables = {
            "summary": self._summary(),
            "overall": self._overall(),
            "medians": self._median_table(),
            "off-centre": self._off_centre(),
            "tests": self._tests(),
            "failures": failures(self.runs),
        }
        return {name: table for name, table in tables.items() if table.rows}

    def __repr__(self) -> str:
        shown = [name for name in ("summary", "overall", "failures") if name in self.tables]
        return "\n\n".join(self.tables[name].plain() for name in shown)

    def _summary(self) -> Table:
        rows = []
        for suite, members in self._suites.items():
            mean_ranks = ranks.mean_ranks(self._medians[members])
            known = [c for c in members if self.known[c]]
            for m in np.argsort(mean_ranks, kind="stable").tolist():
                runs = [run for c in members for run in self.of(c, m)]
                failed = sum(run.status != "ok" for run in runs)
                rank = Cell(mean_ranks[m], "good" if mean_ranks[m] == mean_ranks.min() else "")
                share = self.reached(self._errors[known, m]).mean() if known else None
                seconds = np.median([run.seconds for run in runs])
                tone = Cell(failed, "bad" if failed else "")
                rows.append([suite, self.methods[m], rank, share, tone, seconds])
        header = ["Suite", "Method", "Mean rank", "Targets reached", "Failed runs", "Seconds a run"]
        caption = "Methods by the mean rank of their medians, where 1 is best."
        return Table(header, rows, caption, digits=3)

    @cached_property
    def _contests(self) -> dict[tuple[int, int], list[ranks.Contest]]:
        """For each pair of methods, their contest on each case."""
        pairs = list(itertools.combinations(range(len(self.methods)), 2))
        if len(self.methods) > MOST_FOR_ALL_PAIRS:
            pairs = pairs[: len(self.methods) - 1]
        return {(a, b): [ranks.mann_whitney(e[a], e[b]) for e in self._errors] for a, b in pairs}

    def _overall(self) -> Table:
        tests = []
        for suite, members in self._suites.items():
            for pair, contests in self._contests.items() if len(members) > 1 else ():
                edges = np.array([contests[c].effect for c in members]) - 0.5
                p = ranks.signed_rank(edges)
                tests.append(([suite], pair, ranks.Contest(0.5 + edges.mean(), p)))
        caption = "Across the problems of a suite: Wilcoxon's signed-rank test on each problem's A."
        most = max(map(len, self._suites.values()))
        if len(tests) * 2.0 ** (1 - most) >= ranks.LEVEL:  # the p of a clean sweep, corrected
            caption += f" {most} problems are too few to decide so many tests: add dimensions."
        return self._judged(["Suite"], tests, caption)

    def _tests(self) -> Table:
        tests = [
            ([case.name, case.dimension], pair, contests[c])
            for c, case in enumerate(self.cases)
            for pair, contests in self._contests.items()
        ]
        caption = "On each problem: the Mann-Whitney test."
        return self._judged(["Problem", "Variables"], tests, caption)

    def _judged(
        self,
        header: Sequence[str],
        tests: Sequence[tuple[Sequence[object], tuple[int, int], ranks.Contest]],
        caption: str,
    ) -> Table:
        rows = []
        adjusted = ranks.holm([contest.p for *_, contest in tests]).tolist()
        for (place, (a, b), (effect, p)), corrected in zip(tests, adjusted, strict=True):
            verdict = Cell("undecided", "muted")
            if corrected < ranks.LEVEL:
                verdict = Cell(self.methods[a if effect > 0.5 else b], "good")
            rows.append([*place, self.methods[a], self.methods[b], effect, p, corrected, verdict])
        caption += (
            " A is the chance that a run of the first beats one of the second. Holm's correction"
            f" covers the whole table, at the level {ranks.LEVEL}."
        )
        return Table([*header, "First", "Second", "A", "p", "Holm's p", "Better"], rows, caption, 3)

    def _median_table(self) -> Table:
        rows = [
            [case.name, case.dimension, *_lowest_marked(medians)]
            for case, medians in zip(self.cases, self._medians, strict=True)
        ]
        caption = (
            f"The median distance from the optimum, counted down to {self.precision:g}; "
            "where no optimum is known, the median value. Infinity means failed or infeasible."
        )
        digits = 3 if all(self.known) else 6
        return Table(["Problem", "Variables", *self.methods], rows, caption, digits)

    def _off_centre(self) -> Table:
        index = {(case.suite, case.name, case.dimension): c for c, case in enumerate(self.cases)}
        rows: list[list[object]] = []
        for suite in ("shifted", "rotated"):
            losses = []
            for c in self._suites.get(suite, ()):
                case = self.cases[c]
                twin = "paper", case.name.removesuffix(PLACEMENTS[suite]), case.dimension
                if twin in index:
                    with np.errstate(invalid="ignore"):  # both failed
                        losses.append(np.log10(self._medians[c] / self._medians[index[twin]]))
                    rows.append([case.name, case.dimension, *losses[-1].round(2)])
            if losses:
                means = np.mean(losses, axis=0).round(2)
                rows.append([Cell(f"mean, {suite}", "good"), None, *means])
        caption = (
            "Decades lost when the optimum leaves the centre: 1 is a median error ten times that "
            "on the function as published, and below 0 is a gain."
        )
        return Table(["Problem", "Variables", *self.methods], rows, caption, digits=3)


def failures(runs: Iterable[RunRecord]) -> Table:
    """The failed runs, by method and cause; the 50 largest groups."""
    counts = Counter((run.method, run.cause) for run in runs if run.status != "ok")
    rows = [[method, count, cause] for (method, cause), count in counts.most_common(50)]
    return Table(["Method", "Runs", "Cause"], rows, "Failed runs, which rank last.")


def _lowest_marked(values: Floats) -> list[Cell]:
    return [Cell(v, "good" if v == values.min() < np.inf else "") for v in values.tolist()]
