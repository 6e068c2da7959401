"""A problem file's run from an earlier release opens and resumes, with the folders that it kept."""

import json
import os
import shutil
import sys
from pathlib import Path

from typer.testing import CliRunner

import brainswarm as bs
from brainswarm.cli import app

SAMPLE = Path(__file__).parent / "samples" / "format-1"


def brainswarm(*words):
    done = CliRunner().invoke(app, words, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def test_a_run_of_format_1_goes_on(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(SAMPLE, tmp_path / "moved"))
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    folders = sorted(Path("beam.run.files").iterdir())
    best = Path("beam.run.files/best/evaluation.json")
    before = bs.load("beam.run.db").evaluations
    assert "the mesh is too thin" in brainswarm("show", "beam.toml")
    brainswarm("report", "beam.toml")
    assert "not recorded" in Path("beam.html").read_text("utf-8")

    finished = json.loads(brainswarm("run", "beam.toml", "--json"))
    assert (finished["nfev"], finished["nfail"], round(finished["fun"], 4)) == (30, 6, 82.6472)
    assert json.loads(best.read_text())["x"] == finished["x"]

    # Easing a limit scores the stored outputs anew.
    text = Path("beam.toml").read_text()
    Path("beam.toml").write_text(text.replace("stress <= 5", "stress <= 8"))
    eased = json.loads(brainswarm("run", "beam.toml", "--json", "--max-evals", "45"))
    assert eased["nfev"] == 45 and eased["fun"] < finished["fun"]
    after = bs.load("beam.run.db").evaluations
    assert [(e.x, e.outputs) for e in after[:30]] == [(e.x, e.outputs) for e in before]
    assert not best.exists() or json.loads(best.read_text())["x"] == eased["x"]
    assert all(folder.exists() for folder in folders if folder.name != "best")
