"""The section of a report that shows a fit."""

import numpy as np
import pytest
from scipy import stats

import brainswarm as bs
from brainswarm.report.findings import Findings
from brainswarm.report.fit.figure import FitFigure
from brainswarm.report.fit.quality import quality_of
from brainswarm.report.summary import as_text
from brainswarm.simulator import load
from brainswarm.simulator.optimize import optimize

AT = np.arange(12.0)
MEASURED = (1 + 2 * AT + np.random.default_rng(0).normal(0, 0.3, 12)).round(3)
PROBLEM = """
[variables]
a = { low = -10, high = 10 }
b = { low = -10, high = 10 }
[objective]
python = "model.py:line"
[outputs]
misfit = { expression = "interp(at, t, y) - measured" }
[data]
at = { file = "m.csv", column = "t" }
measured = { file = "m.csv", column = "y" }
[goal]
"""


def fitted(folder, cells, goal):
    (folder / "m.csv").write_text("t,y\n" + "".join(f"{t},{y}\n" for t, y in enumerate(cells)))
    (folder / "model.py").write_text(
        "def line(p):\n    return {'t': [0, 11], 'y': [p['a'], p['a'] + 11 * p['b']]}\n"
    )
    (folder / "p.toml").write_text(PROBLEM + goal)
    optimize(load(folder / "p.toml"), folder / "run.db", {"max_evals": 20, "seed": 0})
    return Findings(bs.load(folder / "run.db"))


def test_the_band_is_that_of_a_straight_line(tmp_path):
    quality = quality_of(fitted(tmp_path, MEASURED, 'fit = "interp(at, t, y) - measured"'))
    [band] = FitFigure(quality, quality.data_sets[0]).draw().axes[0].collections
    x, y = band.get_paths()[0].vertices.T
    covariance = np.polyfit(AT, MEASURED, 1, cov=True)[1]
    for at in 0, 5, 11:
        error = np.sqrt(np.array([at, 1]) @ covariance @ [at, 1])
        assert np.ptp(y[x == at]) == pytest.approx(2 * stats.t.ppf(0.975, 10) * error, rel=0.01)


def test_a_bad_point_is_named_by_its_line_past_a_gap(tmp_path):
    cells = [*MEASURED[:2], "", *MEASURED[3:7], 25.0, *MEASURED[8:]]
    text = " ".join(as_text(fitted(tmp_path, cells, 'fit = "misfit"')).split())
    assert "11 measurements, and leaves out 1 gap" in text
    assert "line 9 of m.csv 7 25 " in text
