"""The statistics, against two published worked examples."""

import math

import numpy as np
import pytest

from brainswarm.study.analysis import ranks
from brainswarm.study.analysis.standings import Comparison
from brainswarm.study.problems.problem import Case
from brainswarm.study.runner.journal import RunRecord

# J. Demsar, Statistical Comparisons of Classifiers over Multiple Data Sets, JMLR 7 (2006), Table 6:
# the AUC of four classifiers, in thousandths. His ranks break the printed tie of 975 and 975.
AUC = np.array(
    [
        [763, 599, 954, 628, 882, 936, 661, 583, 775, 1000, 940, 619, 972, 957],
        [768, 591, 971, 661, 888, 931, 668, 583, 838, 1000, 962, 666, 981, 978],
        [771, 590, 968, 654, 886, 916, 609, 563, 866, 1000, 965, 614, 975.1, 946],
        [798, 569, 967, 657, 898, 931, 685, 625, 875, 1000, 962, 669, 975, 970],
    ]
)


def test_demsars_mean_ranks_and_holm_procedure():
    mean = ranks.mean_ranks(-AUC.T)
    assert mean == pytest.approx([3.143, 2.000, 2.893, 1.964], abs=5e-4)
    p = [math.erfc((mean[0] - other) / math.sqrt(20 / 84) / 2**0.5) for other in mean[1:]]
    adjusted = ranks.holm(p)
    assert (adjusted < ranks.LEVEL).tolist() == [True, False, True]
    assert adjusted == pytest.approx([3 * p[2], p[1], 3 * p[2]])  # 2 p[0] is less, and is lifted


def test_demsars_signed_rank_test():
    z = (12 - 14 * 15 / 4) / math.sqrt(14 * 15 * 29 / 24)  # his smaller rank sum is 12
    assert ranks.signed_rank(AUC[1] - AUC[0]) == pytest.approx(math.erfc(-z / 2**0.5), rel=0.01)


def test_shiers_mann_whitney_test():
    """R. Shier, The Mann-Whitney U Test (2004), as SciPy's manual has it: U = 3 and p = 0.11."""
    contest = ranks.mann_whitney([19, 22, 16, 29, 24], [20, 11, 17, 12])
    assert contest.effect == pytest.approx(3 / 20) and round(contest.p, 2) == 0.11


def test_ties_and_failures():
    assert ranks.mann_whitney([math.inf] * 3, [math.inf] * 3) == (0.5, 1.0)
    assert ranks.mann_whitney([1, 1], [1, math.inf]).effect == 0.75
    assert ranks.signed_rank([0, 0, 0]) == 1
    assert ranks.holm([0.9, 0.6]).tolist() == [1, 1]


def test_the_tables_of_known_runs():
    errors = {
        ("f", "paper"): {"a": 1e-30, "b": 1e-9},  # both solved, so they tie
        ("f shifted", "shifted"): {"a": 10.0, "b": 1e-6},
    }
    cases = [Case(name, 2, 9, None, suite=suite) for name, suite in errors]
    runs = [
        RunRecord(name, 2, 9, method, n, n, "ok", 9, error * (1 + (n - 5) / 100), 0.0, 1.0, "", [])
        for (name, _), row in errors.items()
        for method, error in row.items()
        for n in range(1, 10)
    ]
    tables = Comparison(cases, ["a", "b"], runs, 1e-8).tables
    assert tables["off-centre"].rows[0] == ["f shifted", 2, 9, 2]
    tie, sweep = tables["tests"].rows
    assert (tie[4], tie[-1].value, sweep[4], sweep[-1].value) == (0.5, "undecided", 0, "b")
    assert sweep[6] == pytest.approx(2 * sweep[5])
    summary = {(row[0], row[1]): (row[2].value, row[3]) for row in tables["summary"].rows}
    assert summary["paper", "a"] == (1.5, 1)
    assert summary["shifted", "a"] == (2, pytest.approx(5.5 / 51, abs=0.5 / 51))
