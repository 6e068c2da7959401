import csv
import json

import numpy as np
import pytest

from brainswarm.errors import InputError
from brainswarm.study import Problem, compare

CALLS = []


def bowl(x):
    CALLS.append(1)
    return float(x @ x)


def study(out, fun=bowl, **changes):
    settings = {"methods": "random,capso", "budget": 5, "runs": 3, **changes}
    return compare(Problem("bowl", fun, [(-1, 2)] * 2, optimum=0), out=out, **settings)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("brainswarm.study.comparison.write_report", lambda *_: None)


def test_a_study_cut_short_repeats_only_what_was_lost_and_can_grow(tmp_path, no_report):
    whole = study(tmp_path)
    journal = tmp_path / "journal.jsonl"
    lines = journal.read_bytes().splitlines(keepends=True)
    journal.write_bytes(b"".join(lines[:4]) + lines[4][:30])
    for runs, calls in ((3, 20), (3, 0), (4, 20)):
        CALLS.clear()
        again = study(tmp_path, runs=runs)
        assert len(CALLS) == calls
        assert [r.value for r in again.runs if r.run <= 3] == [r.value for r in whole.runs]
    with (tmp_path / "runs.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["value"]) for row in rows] == [run.value for run in again.runs]


@pytest.mark.parametrize(
    ("change", "what"),
    [
        ({"budget": 6}, "budget"),
        ({"seed": 1}, "seed"),
        ({"runs": 2}, "runs"),
        ({"methods": {"random": "random", "capso": "capso:walls=wrap"}}, "methods"),
        ({"fun": lambda x: 0.0}, "problems"),
    ],
)
def test_another_study_is_not_overwritten(change, what, tmp_path, no_report):
    study(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"another study, which differs in its {what}"):
        study(tmp_path, **change)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("runs.csv", "mine", "already holds"),
        ("study.json", "[1, 2", "damaged"),
        ("study.json", '{"format": 99, "runs": 1}', "newer release"),
    ],
)
def test_other_files_are_left_alone(name, text, message, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        study(tmp_path)
    assert contents(tmp_path) == {tmp_path / name: text.encode()}


def test_the_data_that_a_function_uses_tell_studies_apart_but_its_counter_does_not(
    tmp_path, no_report
):
    centre, calls = np.zeros(2), 0

    def counted(x):
        nonlocal calls
        calls += 1
        return float(np.abs(x - centre).sum())

    study(tmp_path, counted)
    study(tmp_path, counted)
    assert calls == 60
    centre += 1
    with pytest.raises(InputError, match="differs in its problems"):
        study(tmp_path, counted)


def test_names_stay_text_in_every_file(tmp_path):
    name = "=1+1 <script>$x_{ ../日本"
    problems = [
        Problem(name, bowl, [(0, 1)] * 2),
        Problem(name.upper(), lambda x: np.nan, [(0, 1)] * 2),
    ]
    compare(
        problems, {"_" + name: "random", "bad": lambda *_: 1 / 0}, budget=3, runs=2, out=tmp_path
    )
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page and "ZeroDivisionError" in page
    assert (tmp_path / "runs.csv").read_text("utf-8").splitlines()[1].startswith("'=1+1")
    assert r"\$x\_\{" in (tmp_path / "tables" / "medians.tex").read_text("utf-8")
    assert len(list((tmp_path / "figures").glob("*.pdf"))) == 2


def test_bbob_logs_are_those_that_ioh_writes(tmp_path, no_report):
    ioh = pytest.importorskip("ioh")
    points = np.random.default_rng(0).uniform(-5, 5, (20, 2))

    def replay(fun, *_):
        for x in points:
            fun(x)

    compare("bbob", [replay], functions=3, dimensions=2, budget=10, runs=2, out=tmp_path)
    logger = ioh.logger.Analyzer(root=str(tmp_path), folder_name="theirs")
    for instance in (1, 2):
        problem = ioh.get_problem(3, instance, 2)
        problem.attach_logger(logger)
        replay(problem)
        problem.reset()
    logger.close()

    def read(folder):
        index = json.loads(next(folder.glob("*.json")).read_text())
        [scenario] = index["scenarios"]
        runs = [
            [r["instance"], r["evals"], *r["best"]["x"], r["best"]["y"]] for r in scenario["runs"]
        ]
        blocks = (folder / scenario["path"]).read_text().split("evaluations raw_y\n")[1:]
        lines = [np.loadtxt(block.splitlines()) for block in blocks]
        return (
            index.keys(),
            np.array(runs),
            np.minimum.accumulate(lines[0][:, 1]),
            [b[:, 0].tolist() for b in lines],
        )

    ours, theirs = read(tmp_path / "iohanalyzer" / "1-replay"), read(tmp_path / "theirs")
    assert (ours[0], ours[3]) == (theirs[0], theirs[3])
    assert ours[1] == pytest.approx(theirs[1]) and ours[2] == pytest.approx(theirs[2])
