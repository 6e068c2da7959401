"""The calibration against a dated workbook, as the manual tells it."""

import json
import shutil
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from brainswarm.cli import app
from brainswarm.cli.stored import open_run
from brainswarm.report.fit.figure import BAND, FitFigure
from brainswarm.report.fit.quality import quality_of

EXAMPLE = Path(__file__).parents[2] / "examples" / "river"
TRUTH = {"runoff": 0.45, "quick_share": 0.6, "quick_days": 2.0, "slow_days": 25.0}
BAD_READING = "row 51 of gauge.xlsx (Spring)"


def brainswarm(*words, status=0):
    result = CliRunner().invoke(app, list(words))
    assert result.exit_code == status, result.output
    return result.stdout


def test_the_river(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(EXAMPLE, tmp_path / "river"))
    problem = Path("river.toml")
    python = f'{json.dumps(sys.executable)}, "-S"'
    text = problem.read_text(encoding="utf-8").replace('"python"', python)
    problem.write_text(text, encoding="utf-8")
    assert "gaps in the data leave out 3 more" in brainswarm("check", "river.toml")
    brainswarm("profile", "river.toml", status=2)

    run = json.loads(brainswarm("run", "river.toml", "--seed", "0", "--json"))
    assert run["x"] == pytest.approx(TRUTH, rel=0.05)
    assert (run["fit"]["measurements"], run["fit"]["gaps"]) == (63, 3)
    assert run["fit"]["bad_points"] == [BAD_READING]
    assert 0.7 < run["fit"]["reduced_chi_square"] < 1.4

    found = json.loads(brainswarm("profile", "river.toml", "--json"))
    for name, value in TRUTH.items():
        assert found["low"][name] < value < found["high"][name]
        width = found["high"][name] - found["low"][name]
        assert width == pytest.approx(2 * 1.96 * run["x_error"][name], rel=0.25)
    assert "It took 0 new evaluations" in brainswarm("profile", "river.toml")
    assert json.loads(brainswarm("show", "river.toml", "--json"))["fit"]["low"] == found["low"]

    quality = quality_of(open_run(problem))
    legend = FitFigure(quality, quality.data_sets[0]).draw().axes[0].get_legend()
    assert {label.get_text() for label in legend.texts} == {"measured", "far out", "fitted", BAND}

    problem.write_text(text.replace('loss = "cauchy"', ""), encoding="utf-8")
    plain = json.loads(brainswarm("run", "river.toml", "--max-evals", "80", "--json"))
    assert plain["fit"]["bad_points"] == [BAD_READING]
    assert "low" not in plain["fit"]
    assert "too small" in plain["message"]
