"""A front from a problem file: running, showing, choosing, and changing the goal."""

import csv
import json
import shutil

import pytest
from typer.testing import CliRunner

import brainswarm as bs
from brainswarm.cli import app
from brainswarm.simulator import load

BEAM = """\
[variables]
depth = {{ low = 1, high = 4, unit = "m" }}
waste = {{ low = 0, high = 1 }}
[simulator]
command = ["sh", "deck.sh"]
templates = {{ "deck.sh" = "deck.in" }}
[outputs]
mass = {{ expression = "d + w", unit = "kg" }}
stiffness = {{ expression = "10 - 8 / d^2 - w / 10" }}
d = {{ pattern = 'd (\\S+)' }}
w = {{ pattern = 'w (\\S+)' }}
[goal]
{goal}
subject_to = ["stiffness >= 3"]
[search]
seed = 1
"""
BOTH = 'minimize = "mass"\nmaximize = "stiffness"'
needs_sh = pytest.mark.skipif(not shutil.which("sh"), reason="the simulator is a shell script")


def brainswarm(*words, status=0):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def as_json(*words):
    return json.loads(brainswarm(*words, "--json").stdout)


def write(folder, goal=BOTH):
    log = (folder / "calls").as_posix()
    (folder / "deck.in").write_text(f"echo d {{{{depth}}}} w {{{{waste}}}}; echo >> '{log}'\n")
    (folder / "beam.toml").write_text(BEAM.format(goal=goal))
    return folder / "beam.toml"


def kept(problem, name):
    return json.loads((problem.parent / "beam.run.files" / name / "evaluation.json").read_text())


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def beam(tmp_path_factory):
    problem = write(tmp_path_factory.mktemp("beam"))
    return problem, as_json("run", problem, "--max-evals", 40)


@needs_sh
def test_run_show_and_export_agree(beam):
    problem, front = beam
    assert front["objectives"] == ["mass", "stiffness"] and front["maximize"] == [False, True]
    assert front["fun"] == [[o["mass"], o["stiffness"]] for o in front["outputs"]]
    assert as_json("show", problem) | {"store": front["store"]} == front
    assert "highest stiffness" in brainswarm("show", problem).stdout
    brainswarm("export", problem)
    table = rows(problem.with_suffix(".csv"))
    marked = [int(row["number"]) for row in table if row["front"] == "True"]
    assert len(table) == 40 and marked == sorted(front["numbers"])
    brainswarm("export", problem, "--front")
    table = rows(problem.with_suffix(".csv"))
    assert [[float(row["mass"]), float(row["stiffness"])] for row in table] == front["fun"]
    assert [row["knee"] for row in table].index("True") == front["knee"]


@needs_sh
def test_the_folders_of_the_knee_and_the_ends_are_kept(beam):
    problem, front = beam
    found = [kept(problem, name)["x"] for name in ("knee", "end-1", "end-2")]
    assert found == [front["x"][row] for row in (front["knee"], 0, -1)]
    assert len(list((problem.parent / "beam.run.files").iterdir())) <= 7 < len(front["x"])


@needs_sh
def test_where_gives_the_best_that_meets_a_limit(beam):
    problem, front = beam
    light = max((fun for fun in front["fun"] if fun[0] <= 2.5), key=lambda fun: fun[1])
    for text in "mass <= 2.5", "1000 * mass < 2500", "1 <= mass <= 2.5":
        assert as_json("show", problem, "--where", text)["fun"] == light
    stiff = min(fun for fun in front["fun"] if fun[1] >= 9)
    assert as_json("show", problem, "--where", "stiffness >= 9")["fun"] == stiff
    assert as_json("show", problem, "--where", "waste >= 0.3")["x"]["waste"] >= 0.3
    assert "highest stiffness" in brainswarm("show", problem, "--where", "mass <= 2.5").stdout
    assert "misses it by" in brainswarm("show", problem, "--where", "mass <= 1", status=1).stderr
    assert "'mass'" in brainswarm("show", problem, "--where", "mas <= 1", status=2).stderr


@needs_sh
def test_the_report_and_check_name_each_objective(beam):
    problem, _ = beam
    brainswarm("report", problem)
    page = problem.with_suffix(".html").read_text(encoding="utf-8")
    assert all(words in page for words in ("mass (kg)", "Gives up", "lowest mass", "<img"))
    assert "maximize stiffness = " in brainswarm("check", problem).stdout


@needs_sh
def test_one_objective_goes_on_as_a_front_and_back(tmp_path):
    problem = write(tmp_path, 'minimize = ["mass"]')
    lightest = as_json("run", problem, "--max-evals", 15)
    front = as_json("run", write(tmp_path), "--max-evals", 15)
    assert front["x"][0] == lightest["x"] == kept(problem, "end-1")["x"]
    front = as_json("run", problem, "--max-evals", 30)
    stiffest = as_json("run", write(tmp_path, 'maximize = "stiffness"'), "--max-evals", 30)
    assert stiffest["fun"] == front["fun"][-1][1] == kept(problem, "best")["outputs"]["stiffness"]
    assert len((tmp_path / "calls").read_text()) == 30
    assert as_json("show", problem, "--where", "mass <= 2")["outputs"]["mass"] <= 2


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        ('minimize = ["mass", "mass"]', "twice"),
        ('minimize = "mass"\nmaximize = "mass"', "twice"),
        ('minimize = "mass"\nfit = "d"', "Give either"),
        ("minimize = []", "in quotes"),
        (f"minimize = {[f'mass + {i}' for i in range(7)]}", "6 objectives"),
    ],
)
@needs_sh
def test_mistakes_in_the_goal(tmp_path, goal, words):
    assert words in brainswarm("check", write(tmp_path, goal), status=2).stderr


def test_where_can_name_an_option(tmp_path):
    def fun(d):
        return [d["x"] + (d["metal"] == "gold"), 1 - d["x"]]

    bounds = {"x": (0, 1), "metal": bs.Choice(["gold", "steel"])}
    bs.pareto(fun, bounds, max_evals=12, rng=0, store=tmp_path / "run.db")
    assert (
        as_json("show", tmp_path / "run.db", "--where", "metal == 'gold'")["x"]["metal"] == "gold"
    )


def test_a_python_function_that_returns_a_sequence(tmp_path):
    (tmp_path / "model.py").write_text("def cost(d):\n    return d['x'], (1 - d['x']) ** 2\n")
    text = '[variables]\nx = { low = 0, high = 1 }\n[objective]\npython = "model.py:cost"\n'
    (path := tmp_path / "model.toml").write_text(
        text + '[goal]\nminimize = ["value[0]", "value[1]"]'
    )
    problem = load(path)
    front = bs.pareto(problem, problem.bounds, maximize=problem.maximize, max_evals=10, rng=0)
    assert front.fun.tolist() == [[d["x"], (1 - d["x"]) ** 2] for d in front.x]
    assert "several" in brainswarm("tune", path, "--out", tmp_path / "t", status=2).stderr


@pytest.mark.parametrize("limit", [1, -1])
def test_a_run_file_of_pareto_with_known_designs_and_failures(tmp_path, limit):
    def fun(x):
        values = [x[0], x[1], 2 - x[0] - x[1]]
        return float("nan") if x[0] > 0.8 else bs.Outcome(values, constraints=[x[1] - limit])

    known, run = ([[0.0, 0.0]], [bs.Outcome([-1, 0, 2], [-limit])]), tmp_path / "run.db"
    bs.pareto(fun, [(0, 1)] * 2, max_evals=20, rng=0, store=run, known=known)
    for command in "show", "export", "report":
        brainswarm(command, run)
    assert "fun[2]" in rows(tmp_path / "run.csv")[0]
    if limit > 0:
        assert as_json("show", run, "--where", "fun[0] < 0")["number"] == 0
    else:
        assert as_json("show", run)["x"] == []
