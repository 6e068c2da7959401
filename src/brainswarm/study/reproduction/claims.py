"""What the paper concludes (its Section 6.1), put to the test problem by problem."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.paper.population import PAPER_ITERATIONS
from brainswarm.pages.tables import Cell, Table
from brainswarm.study.analysis import curves
from brainswarm.study.problems.functions import FUNCTIONS
from brainswarm.study.reproduction import published
from brainswarm.study.reproduction.published import HYBRID, Place
from brainswarm.study.runner.journal import RunRecord

Results = dict[Place, list[RunRecord]]
#: One problem's runs, by method.
Rivals = dict[str, list[RunRecord]]
Average = Callable[[Sequence[float]], float]


def median(runs: Sequence[RunRecord]) -> float:
    return float(np.median([run.error for run in runs]))


def curve(runs: Sequence[RunRecord], iterations: Floats) -> Floats:
    """Each run's best value after so many iterations, which are even parts of its evaluations."""
    first = published.members(runs[0].dimension)
    each = (max(run.evaluations for run in runs) - first) / PAPER_ITERATIONS
    return curves.errors_after(runs, first + each * iterations)


def _ahead(rivals: Rivals, average: Average, *others: str) -> bool:
    errors = {name: average([run.error for run in runs]) for name, runs in rivals.items()}
    return all(errors[HYBRID] < errors[other] for other in others)


def _entry(rivals: Rivals, method: str) -> published.Entry:
    run = rivals[method][0]
    return published.entries()[run.problem, run.dimension, method]


def _as_published_beside_bso(rivals: Rivals, average: Average) -> bool:
    return _ahead(rivals, average, "bso") == (
        _entry(rivals, HYBRID).mean < _entry(rivals, "bso").mean
    )


def _quicker(rivals: Rivals, average: Average) -> bool:
    hybrid, bso = (average([run.seconds for run in rivals[name]]) for name in (HYBRID, "bso"))
    return hybrid <= bso / 2


def _accelerates(rivals: Rivals, average: Average) -> bool:
    moment = np.array([2 * _entry(rivals, HYBRID).switch_iteration])
    hybrid, bso = (average(curve(rivals[name], moment)[:, 0].tolist()) for name in (HYBRID, "bso"))
    return hybrid < bso


class Claim(NamedTuple):
    """`holds` is asked about each problem that the claim `covers` and the rivals have all met."""

    text: str
    rivals: tuple[str, ...]
    covers: Callable[[str, int], bool]
    holds: Callable[[Rivals, Average], bool]


CLAIMS = (
    Claim(
        "On unimodal functions the hybrid beats both parents, but for Schwefel 2.21 in 10.",
        ("bso", "capso"),
        lambda name, size: FUNCTIONS[name].unimodal and (name, size) != ("schwefel_2_21", 10),
        lambda rivals, average: _ahead(rivals, average, "bso", "capso"),
    ),
    Claim(
        "On multimodal functions it beats CAPSO, but for Ackley in 30.",
        ("capso",),
        lambda name, size: not FUNCTIONS[name].unimodal and (name, size) != ("ackley", 30),
        lambda rivals, average: _ahead(rivals, average, "capso"),
    ),
    Claim(
        "On multimodal functions it beats BSO on some and loses on others (the same as published).",
        ("bso",),
        lambda name, size: not FUNCTIONS[name].unimodal,
        _as_published_beside_bso,
    ),
    Claim(
        "It takes much less time than BSO (at most half).",
        ("bso",),
        lambda name, size: True,
        _quicker,
    ),
    Claim(
        "Convergence speeds up at the switch (ahead of BSO at twice that iteration).",
        ("bso",),
        lambda name, size: (name, size) in published.FIGURES.values(),
        _accelerates,
    ),
)


def claims(results: Results) -> Table:
    """A row for each claim that these runs can judge. The verdict follows the medians."""
    problems: dict[tuple[str, int], Rivals] = {}
    for (name, size, method), runs in results.items():
        problems.setdefault((name, size), {})[method] = runs
    rows = []
    for claim in CLAIMS:
        judged = {
            f"{FUNCTIONS[name].title} in {size}": rivals
            for (name, size), rivals in problems.items()
            if claim.covers(name, size) and {HYBRID, *claim.rivals} <= rivals.keys()
        }
        if not judged:
            continue
        against = [name for name, rivals in judged.items() if not claim.holds(rivals, np.median)]
        by_means = sum(claim.holds(rivals, np.mean) for rivals in judged.values())
        verdict = Cell("partly", "warn") if against else Cell("holds", "good")
        if 2 * len(against) > len(judged):
            verdict = Cell("does not hold", "bad")
        counts = [f"{count} of {len(judged)}" for count in (len(judged) - len(against), by_means)]
        rows.append([claim.text, verdict, *counts, ", ".join(against)])
    header = ["Claim", "In our runs", "By medians", "By means", "Exceptions, by medians"]
    return Table(header, rows, "The paper's claims, with our test of each in brackets.")


def in_words(table: Table) -> str:
    """The table of `claims` for a terminal, which has no room for its columns."""
    lines = [table.caption]
    for claim, verdict, by_medians, _, exceptions in (
        [text for text, _ in row] for row in table.cells()
    ):
        but = f"; not on {exceptions}" if exceptions else ""
        lines += [f"  {claim}", f"    {verdict.capitalize()}: {by_medians} by medians{but}."]
    return "\n".join(lines)
