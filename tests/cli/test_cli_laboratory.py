"""A laboratory's sheets, as people fill them in."""

import csv
import json
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import brainswarm as bs
from brainswarm.cli import app

ROOT = Path(__file__).parents[2]
PROBLEM = """\
[variables]
heat = { low = 20, high = 80 }
salt = { low = 0.001, high = 1, log = true }
acid = { choices = ["HCl", "=HBr"] }
[outputs]
yield = { unit = "%" }
haze = {}
[goal]
maximize = "yield"
subject_to = ["haze <= 5"]
"""


def brainswarm(*words, status=0):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def ask(count, *more):
    Path("asked.csv").unlink(missing_ok=True)
    brainswarm("ask", "lab.toml", *filter(None, [count]), "--out", "asked.csv", *more)
    return list(csv.DictReader(Path("asked.csv").read_text("utf-8").splitlines()))


def write(rows):
    with Path("told.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, {name: None for row in rows for name in row})
        writer.writeheader()
        writer.writerows(rows)


def tell(rows):
    write(rows)
    return json.loads(brainswarm("tell", "lab.toml", "told.csv", "--json").stdout)


def show():
    return json.loads(brainswarm("show", "lab.toml", "--json").stdout)


def filled(rows):
    return [row | {"yield": 10 * int(row["number"]), "haze": 1} for row in rows]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lab.toml").write_text(PROBLEM)


@pytest.mark.slow
def test_the_week_of_the_manual(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples" / "laboratory", tmp_path, dirs_exist_ok=True)
    page = (ROOT / "docs" / "laboratory.md").read_text("utf-8")
    assert re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1] in Path("coupling.toml").read_text(
        "utf-8"
    )
    for line in re.search(r"```sh\n(.*?)```", page, re.DOTALL)[1].splitlines():
        match shlex.split(line, comments=True):
            case ["brainswarm", *words]:
                brainswarm(*words)
            case ["python", *words]:
                monkeypatch.setattr(sys, "argv", words)
                runpy.run_path(words[0], run_name="__main__")
    run = bs.load("coupling.run.db")
    assert [e.number for e in run.evaluations] == list(range(1, 31))
    assert {e.x["oven"] for e in run.evaluations[12:18]} == {80}
    assert run.fun > 90 and run.maxcv == 0  # the start gives 30


def test_a_growing_sheet_may_be_reordered_rounded_and_partly_empty():
    first = ask(4)
    assert {row["acid"] for row in first} <= {"HCl", "'=HBr"} and first[0]["yield"] == ""
    sheet = [row | {"heat": round(float(row["heat"]), 1), "by": "me"} for row in filled(first)]
    sheet[1] |= {"yield": "", "haze": ""}
    sheet[2] |= {"haze": ""}
    assert tell(sheet[::-1])["awaited"] == [2, 3]
    assert [e.number for e in bs.load("lab.run.db").evaluations] == [1, 4]
    assert [row["number"] for row in ask(None)] == ["2", "3"]

    sheet = [sheet[0], *filled(first[1:3]), sheet[3], *filled(ask(2))]
    told = tell(sheet)
    assert (told["new"], told["unchanged"], told["remarks"]) == ([2, 3, 5, 6], 2, [])
    before = Path("lab.run.db").read_bytes()
    assert tell(sheet)["unchanged"] == 6 and Path("lab.run.db").read_bytes() == before
    assert (show()["nfev"], show()["fun"]) == (6, 60)


def test_corrections_failures_and_replicates():
    sheet = filled(ask(3))
    sheet[0]["yield"] = "Failed"
    tell(sheet)
    assert (show()["nfail"], show()["fun"]) == (1, 30)
    awaited = ask(2)
    sheet[2]["yield"] = 3
    told = tell(sheet)
    assert told["corrected"] == [3] and "yield from 30.0 to 3.0" in told["remarks"][0]
    assert (show()["nfev"], show()["fun"]) == (3, 20)

    sheet += [sheet[1] | {"number": "", "yield": value} for value in (22, 24)]
    assert tell(sheet)["new"] == [6, 7] and tell(sheet)["unchanged"] == 5
    assert show()["fun"] == 22 and 1 < show()["fun_error"] < 3
    sheet[-1]["yield"] = 27
    assert tell(sheet)["corrected"] == [7] and show()["fun"] == 23
    assert "Note" not in brainswarm("ask", "lab.toml", 1).stderr
    assert tell(filled(awaited))["new"] == [4, 5]


def test_awaited_rows_keep_their_numbers_when_the_problem_changes():
    sheet = filled(ask(4))
    tell(sheet[:1])
    edited = PROBLEM.replace("low = 20, high = 80", "low = 50, high = 80")
    Path("lab.toml").write_text(edited.replace('subject_to = ["haze <= 5"]', 'minimize = "haze"'))
    sheet += filled(ask(2))
    assert tell(sheet)["new"] == [2, 3, 4, 5, 6]
    assert show()["nfev"] == 6 and "knee" in show()


def test_old_experiments_need_neither_numbers_nor_a_goal():
    Path("lab.toml").write_text(PROBLEM.partition("[goal]")[0])
    old = [{"Heat": 20 + 3 * i, "Salt": 0.1, "Acid": "hcl", "Yield": 2 * i} for i in range(12)]
    assert len(tell(old)["new"]) == 12 and tell(old)["unchanged"] == 12
    Path("lab.toml").write_text(PROBLEM.partition("subject_to")[0])
    assert show()["fun"] == 22
    assert ask(1)[0]["number"] == "13"


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows[1].update({"yield": "high"}), 'line 3, yield: .*write "failed"'),
        (lambda rows: rows[1].update(number=1), "line 3 has the number 1, and so has .*line 2"),
        (lambda rows: rows[1].update(number=61), "line 3 has the number 61, which was never"),
        (lambda rows: rows[1].update(number="", heat=""), "line 3 has no value for heat"),
        (lambda rows: rows[1].update(acid="HF"), "line 3, acid: Unknown choice"),
        (lambda rows: [r.update(number=3 - i) for i, r in enumerate(rows)], "line 2 .*number 1"),
    ],
)
def test_a_refused_sheet_names_its_row_and_changes_nothing(spoil, message):
    spoil(rows := filled(ask(3)))
    write(rows)
    before = Path("lab.run.db").read_bytes()
    assert re.search(message, brainswarm("tell", "lab.toml", "told.csv", status=2).stderr)
    assert Path("lab.run.db").read_bytes() == before


def test_a_sheet_with_untold_results_is_not_overwritten_and_nothing_is_simulated():
    write(filled(ask(2)))
    assert "overwrite" in brainswarm("ask", "lab.toml", 2, "--out", "told.csv", status=2).stderr
    brainswarm("tell", "lab.toml", "told.csv")
    brainswarm("ask", "lab.toml", 2, "--out", "told.csv")
    for command in ["run"], ["evaluate", "--sample", 3]:
        assert "brainswarm ask" in brainswarm(*command, "lab.toml", status=2).stderr
