import csv
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from brainswarm.cli import app
from brainswarm.simulator import load
from brainswarm.study import tuning
from brainswarm.study.reproduction import published
from brainswarm.study.reproduction.claims import claims
from brainswarm.study.runner.folder import Folder
from brainswarm.study.runner.journal import RunRecord

# What release 0.1.0 left of the commands in commands.txt, less the reports.
SAMPLES = Path(__file__).parent / "samples"


def command(text, out, *more):
    name, *options = text.split()
    return CliRunner().invoke(
        app, [name, *map(str, more), *options, "--workers", "1", "--out", str(out)]
    )


def rows(out):
    with (out / "runs.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_reproduce_agrees_with_the_paper_on_a_subset(tmp_path):
    done = command("reproduce --functions sphere,ackley --dimensions 10 --runs 5", tmp_path)
    assert done.exit_code == 0 and "6 of 6 cells agree" in done.stdout
    assert "Holds: 1 of 1 by medians" in done.stdout and len(rows(tmp_path)) == 30
    assert {row["evaluations"] for row in rows(tmp_path) if row["method"] == "capso"} == {"82041"}
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(text in page for text in ("Table 3", "5.59e-32", "Figure 2", "Figure 3"))
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    assert command("compare", tmp_path).exit_code == 2


def test_the_published_figures_are_whole():
    entries = published.entries().values()
    assert len(entries) == 63 and all(e.best <= e.mean <= e.worst for e in entries)
    assert 25 * sum(e.seconds for e in entries) / 3600 == pytest.approx(52.6, abs=0.05)
    entry = published.entries()["rastrigin", 10, "bso"]
    assert [entry.agrees(m) for m in (0.33, 0.34, 23.8, 23.9)] == [False, True, True, False]


def test_a_claim_can_fail_and_names_its_exceptions():
    def runs(place, value):
        return [
            RunRecord(*place[:2], 9, place[2], 1, 1, "ok", 9, value, 0.0, 1.0, "", [[1, value]])
        ]

    means = {place: runs(place, entry.mean) for place, entry in published.entries().items()}
    verdicts = [row[1].value for row in claims(means).rows]
    assert verdicts[:4] == ["holds", "holds", "holds", "does not hold"]  # the times are all equal
    place = "sphere", 20, "bso-capso"
    row = claims(means | {place: runs(place, 1.0)}).rows[0]
    assert (row[1].value, row[2], row[4]) == ("partly", "7 of 8", "Sphere in 20")


@pytest.mark.slow
def test_compare_writes_every_part_of_its_report(tmp_path):
    done = command(
        "compare --suite paper,shifted --functions rastrigin --dimensions 3 --budget 50 --runs 2 "
        "--methods bso:walls=wrap --methods random",
        tmp_path,
    )
    assert done.exit_code == 0 and "bso:walls=wrap" in done.stdout and "8/8 runs" in done.stderr
    assert [row["evaluations"] for row in rows(tmp_path)] == ["150"] * 8
    tables = {path.name for path in (tmp_path / "tables").iterdir()}
    assert {"summary.md", "medians.tex", "off-centre.md", "tests.tex"} <= tables
    figures = [path.read_bytes()[:4] for path in (tmp_path / "figures").iterdir()]
    assert figures == [b"%PDF"] * 4


def test_tune_finds_that_a_sphere_wants_small_last_steps_and_confirms_on_other_seeds(tmp_path):
    done = command("tune sphere --method bso-capso:published --dimension 2 --samples 12", tmp_path)
    assert done.exit_code == 0 and "\nConfirmed." in done.stdout
    assert float(re.search(r"c = ([\d.]*\d)", done.stdout)[1]) < 4
    fresh = {row["seed"] for row in rows(tmp_path) if row["method"] in ("recommended", "untuned")}
    sampled = {row["seed"] for row in rows(tmp_path) if row["method"].startswith("bso")}
    assert (len(fresh), len(sampled), fresh & sampled) == (10, 3, set())


def test_one_lucky_pair_among_poor_ones_is_not_recommended():
    pairs = tuning._pairs(64, 0)
    scores = np.log(pairs[:, 0] / 0.01) / np.log(80)
    lucky = np.argmin(np.abs(np.log(pairs / [0.3, 3])).sum(axis=1))
    scores[lucky] = -0.01
    assert pairs[np.argmin(tuning._smooth(pairs, scores, pairs)), 0] < 0.02


def test_tune_takes_a_problem_file_with_its_direction_budget_and_failures(tmp_path):
    model = "def hill(d):\n    assert d['x'] > -0.5\n    return {'height': 7 - d['x'] ** 2}\n"
    (tmp_path / "hill_model.py").write_text(model)
    file = tmp_path / "hill.toml"
    file.write_text(
        '[variables]\nx = {low = -1, high = 1}\n[objective]\npython = "hill_model.py:hill"\n'
        '[goal]\nmaximize = "height"\nsubject_to = ["x >= 0.5"]\n[search]\nmax_evals = 60\n'
    )
    options, out = "tune --samples 3 --runs 1 --fresh 2", tmp_path / "out"
    done = command(options, out, file)
    assert done.exit_code == 0 and "Not confirmed" in done.stdout
    assert all(6.3 < float(r["value"]) <= 6.75 and r["evaluations"] == "60" for r in rows(out))
    advice = re.search(r"Under \[search\]: (.*)", done.stdout)[1]
    (tmp_path / "tuned.toml").write_text(file.read_text() + advice)
    assert f"c = {load(tmp_path / 'tuned.toml').search['method'].c:g}." in done.stdout
    (tmp_path / "hill_model.py").write_text(model.replace("-0.5", "5, 'broken'"))
    assert "another study" in command(options, out, file).stderr
    done = command(options, tmp_path / "other", file)
    assert done.exit_code == 1 and "broken" in done.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("reproduce --dimensions 15", "10, 20, 30"),
        ("reproduce --methods auto", "bso, bso-capso, capso"),
        ("reproduce --runs 0", "runs"),
        ("compare --suite cec", "paper, shifted, rotated, bbob"),
        ("compare --suite bbob --functions 20-25", "f24"),
        ("tune rastringin", "Did you mean 'rastrigin'"),
        ("tune missing.toml", "missing.toml"),
        ("tune sphere --method bso", "bso-capso"),
        ("tune sphere --method bso-capso:gamma=0.9", "leave gamma out"),
        ("tune sphere --suite paper,rotated", "one function of one suite"),
    ],
)
def test_a_mistake_exits_with_2_and_writes_nothing(text, message, tmp_path):
    done = command(text, tmp_path / "out")
    assert done.exit_code == 2 and message in done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("line", (SAMPLES / "commands.txt").read_text().splitlines())
def test_a_folder_written_by_the_first_release_opens_whole_and_goes_on(line, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(SAMPLES, tmp_path / "samples"))
    monkeypatch.setattr(Folder, "write_report", lambda *_: None)
    text, _, out = line.partition(" --out ")
    journal = Path(out, "journal.jsonl")
    stored = journal.read_text().splitlines()
    done = command(re.sub(r"(--runs|--fresh) 1(?!.*--fresh)", r"\1 2", text), out)
    assert done.exit_code == 0, done.stderr
    lines = journal.read_text().splitlines()
    assert lines[: len(stored)] == stored and len(stored) < len(lines) == len(rows(Path(out)))
