"""`brainswarm yield`, and `min_yield` in a problem file."""

import json
import sys
from pathlib import Path

import pytest
from scipy.stats import norm
from typer.testing import CliRunner

from brainswarm.cli import app

MODEL = "def f(d):\n    return {'stress': d['load'] * d['factor'] / d['area'], 'mass': d['area']}"
PROBLEM = """
[variables]
area = { low = 1, high = 20, start = 9 }
load = { value = 100, sigma = 10 }
[cases]
duty = [{ name = "calm", factor = 0.5 }, { name = "storm", factor = 1 }]
[objective]
python = "model.py:f"
[search]
seed = 0
[goal]
subject_to = ["stress <= 10"]
"""


@pytest.fixture
def brainswarm(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path[:])
    Path("model.py").write_text(MODEL)

    def call(line, goal, status=0, problem=PROBLEM):
        Path("p.toml").write_text(problem + goal)
        done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
        assert done.exit_code == status, done.output
        return json.loads(done.stdout) if "--json" in line else " ".join(done.output.split())

    return call


@pytest.mark.slow
def test_from_a_design_on_its_limit_to_one_that_can_be_built(brainswarm):
    nominal = 'minimize = "mass"\n'
    told = brainswarm("run p.toml --max-evals 15", nominal)
    assert "active in 1 of 2 storm" in told
    assert "Real parts will often miss this limit" in told and "`tolerance`" in told
    brainswarm("export p.toml", nominal)
    assert "stress <= 10 [calm],stress <= 10 [storm]" in Path("p.csv").read_text()

    check = brainswarm("yield p.toml --max-evals 20 --json", nominal)
    assert check["yield_rate"] == pytest.approx(0.5, abs=0.03) and check["paid"] == 19
    [lost] = check["failures"]
    assert lost["cases"] == pytest.approx({"calm": 0, "storm": 0.5}, abs=0.03)

    wanted = nominal + 'min_yield = "95%"'
    best = brainswarm("run p.toml --max-evals 55 --json", wanted)
    assert best["x"]["area"] == pytest.approx(10 + norm.ppf(0.95), rel=0.005)
    assert best["success"] and best["yield_rate"] >= 0.95
    assert brainswarm("show p.run.db --json", wanted)["yield_interval"] == best["yield_interval"]
    assert "normal, standard deviation 10" in brainswarm("show p.toml", wanted)
    brainswarm("report p.toml", wanted)
    assert "With real parts" in Path("p.html").read_text("utf-8")


@pytest.mark.slow
def test_with_no_objective_the_yield_is_the_highest(brainswarm):
    narrow = PROBLEM.replace("high = 20", "high = 11")
    best = brainswarm("run p.toml --max-evals 50 --json", "min_yield = 0.5", problem=narrow)
    assert best["x"]["area"] == 11 and best["yield_rate"] == pytest.approx(norm.cdf(1), abs=0.01)


@pytest.mark.parametrize(
    ("line", "goal", "old", "words"),
    [
        ("run", "min_yield = 0.9", ", sigma = 10", "goal.min_yield: min_yield needs to know"),
        ("run", 'minimize = ["mass", "area"]\nmin_yield = 0.9', "#", "several objectives"),
        ("run", "min_yield = 90", "#", "write 0.9"),
        ("yield", "", ", sigma = 10", "Give a variable a tolerance"),
    ],
)
def test_a_mistake_is_named_before_anything_is_paid(brainswarm, line, goal, old, words):
    assert words in brainswarm(f"{line} p.toml", goal, 2, PROBLEM.replace(old, ""))
    assert not Path("p.run.db").exists()
