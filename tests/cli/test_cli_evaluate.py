"""`evaluate`, and what becomes of a run when its problem file is edited."""

import csv
import json
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import brainswarm as bs
from brainswarm.cli import app
from brainswarm.store.session import Session

PROBLEM = """\
[variables]
a = { low = 0, high = 4, start = 1 }
b = { low = 1, high = 100, log = true, start = 10 }
metal = { choices = ["tin", "zinc"] }
[objective]
python = "model.py:model"
"""
GOAL = '[goal]\nminimize = "cost"\n[search]\nmax_evals = 24\nseed = 0\n'
MODEL = """\
import random
def model(x):
    with open("calls", "a") as log:
        print(x, file=log)
    if x["a"] == 4 and x["b"] == 100:
        raise ValueError("no mesh")
    cost = (x["a"] - 1.4) ** 2 + (x["metal"] == "tin") + x["b"] / 100 + x.get("c", 0) ** 2
    return {"cost": cost, "mass": 10 - x["a"], "rough": cost + random.gauss(0, 0.01)}
"""


def brainswarm(*words, status=0):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def as_json(*words):
    return json.loads(brainswarm(*words, "--json").stdout)


def calls():
    return len(Path("calls").read_text().splitlines()) if Path("calls").exists() else 0


def edit(old, new):
    text = Path("p.toml").read_text()
    assert old in text
    Path("p.toml").write_text(text.replace(old, new))


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("p.toml").write_text(PROBLEM)
    Path("model.py").write_text(MODEL)


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("searched")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        Path("p.toml").write_text(PROBLEM + GOAL)
        Path("model.py").write_text(MODEL)
        return folder, as_json("run", "p.toml")


@pytest.fixture
def searched(first_run, tmp_path):
    shutil.copytree(first_run[0], tmp_path, dirs_exist_ok=True)
    return first_run[1]


@pytest.mark.slow
def test_sweeps_need_no_goal_and_a_later_search_starts_from_them():
    sweep = as_json("evaluate", "p.toml", "--sweep", "b=3", "--at", "metal=zinc")["evaluations"]
    assert [e["x"] for e in sweep] == [{"a": 1, "b": b, "metal": "zinc"} for b in (1, 10, 100)]
    grid = "--sweep", "a=3", "--sweep", "b=3", "--at", "metal=zinc", "--out", "grid.csv"
    assert "9 designs, 1 failed" in brainswarm("evaluate", "p.toml", *grid).stdout
    rows = list(csv.DictReader(Path("grid.csv").read_text().splitlines()))
    assert [(row["a"], row["mass"]) for row in rows[2:4]] == [("0.0", "10.0"), ("2.0", "8.0")]
    assert as_json("evaluate", "p.toml", "--designs", "grid.csv")["paid"] == 0
    assert "no goal" in brainswarm("show", "p.toml").stdout
    brainswarm("report", "p.toml")
    page = Path("p.html").read_text("utf-8")
    sweeps = page[page.index("Against b") :].partition("<h2")[0]
    assert "Over a and b" in sweeps and sweeps.count("<img") == 2 * 3

    Path("p.toml").write_text(PROBLEM + GOAL)
    assert as_json("show", "p.toml")["x"] == {"a": 1, "b": 1, "metal": "zinc"}
    assert as_json("run", "p.toml", "--max-evals", 3)["fun"] <= 0.17 + 1e-9
    assert calls() == 3 + 9 + 3


def test_a_sweep_goes_through_the_best_design(searched):
    sweep = as_json("evaluate", "p.toml", "--sweep", "metal")
    assert [e["x"] for e in sweep["evaluations"]] == [
        searched["x"] | {"metal": metal} for metal in ("tin", "zinc")
    ]
    assert sweep["paid"] <= 1


def test_a_sample_is_extended():
    first = as_json("evaluate", "p.toml", "--sample", 4)
    assert as_json("evaluate", "p.toml", "--sample", 8)["evaluations"][:4] == first["evaluations"]
    assert calls() == 8


def test_a_sheet_of_designs_as_people_save_it():
    Path("d.csv").write_bytes(
        "Trials for Müller\r\n\r\nMetal;A\r\nZinc;1,5\r\ntin;2\r\n".encode("cp1252")
    )
    done = brainswarm("evaluate", "p.toml", "--designs", "d.csv", "--json")
    designs = [list(e["x"].values()) for e in json.loads(done.stdout)["evaluations"]]
    assert designs == [[1.5, 10, "zinc"], [2, 10, "tin"]] and "b = 10" in done.stderr


@pytest.mark.parametrize(
    ("words", "sheet", "message"),
    [
        ("--designs d.csv", "a,b\n1,2\n9,2\n", "line 3 has 9 for 'a', outside its bounds"),
        ("--designs d.csv", "a,bb\n1,2\n", "line 2: Unknown column 'bb'. Did you mean 'b'?"),
        ("--designs d.csv", "a,b\n1,\n", "line 2, b: The cell is empty"),
        ("--designs d.csv", "a,metal\n1,gold\n", "line 2, metal: Unknown choice 'gold'"),
        ("--designs d.csv --at a=1", "a\n2\n", "set by --at and by"),
        ("--designs d.csv --out d.csv", "a\n2\n", "would overwrite"),
        ("--sweep a=1", "", "at least 2"),
        ("--sweep a", "", "how many"),
        ("--sweep z=3", "", "Unknown variable"),
        ("--sweep a=9999 --sweep b=9999", "", "1,000,000 designs"),
        ("--sweep a=3 --at b=500", "", "500 for 'b', outside"),
        ("--sweep a=3 --sample 4", "", "Give one of"),
    ],
)
def test_a_mistake_is_named_before_anything_is_paid_for(words, sheet, message):
    Path("d.csv").write_text(sheet)
    assert message in brainswarm("evaluate", "p.toml", *words.split(), status=2).stderr
    assert not calls() and not Path("p.run.db").exists()


def test_show_and_report_use_the_present_goal_and_write_nothing(searched):
    before = Path("p.run.db").read_bytes()
    edit('minimize = "cost"', 'minimize = "mass"\nsubject_to = ["a <= 3"]')
    masses = [e.outputs["mass"] for e in bs.load("p.run.db").evaluations if e.x["a"] <= 3]
    done = brainswarm("show", "p.toml", "--json")
    assert json.loads(done.stdout)["fun"] == min(masses) and "goal has changed" in done.stderr
    brainswarm("report", "p.toml")
    assert "Not searched under this goal yet" in Path("p.html").read_text("utf-8")
    assert as_json("show", "p.run.db")["fun"] == searched["fun"]
    assert Path("p.run.db").read_bytes() == before


def test_a_noisy_run_answers_a_new_goal_from_all_its_rows():
    Path("p.toml").write_text(PROBLEM + GOAL.replace("cost", "rough"))
    assert as_json("run", "p.toml", "--noisy")["phase"] == "confirm"
    edit('"rough"', '"mass"')
    least = min(e.outputs["mass"] for e in bs.load("p.run.db").evaluations if e.outputs)
    for command in "show p.toml", "run p.toml", "show p.run.db", "run p.toml":
        assert as_json(*command.split())["fun"] == least
    assert calls() == 24


def test_after_a_variable_is_fixed_the_old_best_is_moved(searched):
    edit("b = { low = 1, high = 100, log = true, start = 10 }", "b = { low = 7, high = 7 }")
    done = brainswarm("run", "p.toml", "--max-evals", 25, "--json")
    assert "Of its 24 evaluations, 0 still count" in done.stderr
    assert json.loads(done.stdout)["x"] == searched["x"] | {"b": 7}


def test_a_further_variable_is_refused_with_the_way_to_carry_the_work_over(searched):
    edit("[objective]", "c = { low = -1, high = 1, start = 0.5 }\n[objective]")
    assert "--from p.run.db" in brainswarm("run", "p.toml", status=2).stderr
    assert "--store" in brainswarm("run", "p.toml", "--from", "p.run.db", status=2).stderr
    assert "as it was stored" in brainswarm("show", "p.toml").stderr
    more = as_json("run", "p.toml", "--from", "p.run.db", "--store", "n.db", "--max-evals", 1)
    assert more["x"] == searched["x"] | {"c": 0.5}


@pytest.mark.slow
def test_no_finished_case_is_simulated_again(monkeypatch):
    """Neither under noise, after Ctrl-C in the middle of a design, nor after a case is added."""
    cases = "[cases]\nload = [1, 2, 3]\n" + GOAL.replace('"cost"', '"max(cost)"')
    Path("p.toml").write_text(PROBLEM + cases)

    def keep_and_stop(session, *simulation, keep=Session.keep_simulation):
        keep(session, *simulation)
        if calls() == 5:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Session, "keep_simulation", keep_and_stop)
        brainswarm("run", "p.toml", "--noisy", "--max-evals", 3, status=130)
    brainswarm("run", "p.toml", "--noisy", "--max-evals", 3)
    assert calls() == 9
    brainswarm("run", "p.toml", "--store", "exact.db", "--max-evals", 1)
    edit("[1, 2, 3]", "[1, 2, 3, 4]")
    brainswarm("run", "p.toml", "--from", "exact.db", "--store", "more.db", "--max-evals", 1)
    assert calls() == 9 + 3 + 1
