"""The commands, as a user types them."""

import csv
import json
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from typer.testing import CliRunner

import brainswarm as bs
from brainswarm.cli import app

PROBLEM = f"""\
[variables]
x = {{ low = 0, high = 1, start = 0.25 }}
[simulator]
command = ['{sys.executable}', '-S', '-E', 'solver.py']
templates = {{ "deck.txt" = "deck.in" }}
copy = ["solver.py"]
[outputs]
gain = {{ pattern = 'gain = (\\S+)' }}
[goal]
maximize = "gain"
subject_to = ["x <= 0.9"]
[search]
max_evals = 30
seed = 1
"""
SOLVER = """\
x = float(open('deck.txt').read())
if x > 0.5:
    raise SystemExit('\\x1b[2J[bold]no mesh')
print('gain =', x)
"""


def brainswarm(*words, status=0):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def write_problem(folder, solver=SOLVER):
    (folder / "p.toml").write_text(PROBLEM)
    (folder / "deck.in").write_text("{{ x }}")
    (folder / "solver.py").write_text(solver)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first run é")
    write_problem(folder)
    return folder, brainswarm("run", folder / "p.toml", "--json")


@pytest.fixture
def finished(first_run, tmp_path):
    """The result of a run whose files are in the current folder, to which they have moved."""
    shutil.copytree(first_run[0], tmp_path, dirs_exist_ok=True)
    return json.loads(first_run[1].stdout)


def kept():
    return sorted(path.name for path in Path("p.run.files").iterdir())


def test_a_run_skips_failures_and_keeps_the_best_folder(finished, first_run):
    assert finished["success"] and finished["nfev"] == 30 and finished["nfail"] > 0
    assert 0.25 <= finished["fun"] == finished["x"]["x"] == finished["outputs"]["gain"] <= 0.5
    assert float(Path("p.run.files/best/deck.txt").read_text()) == finished["fun"]
    failed = [e.number for e in bs.load("p.run.db").evaluations if e.status != "ok"]
    assert kept() == sorted(["best", *(f"failure-{number}" for number in failed[:5])])
    assert f"30/30 evaluations, {len(failed)} failed" in first_run[1].stderr


def test_the_same_command_resumes(finished):
    before, folders = bs.load("p.run.db").evaluations, kept()
    assert "p.run.files" in brainswarm("run", "p.toml").stdout
    assert [e.duration for e in bs.load("p.run.db").evaluations] == [e.duration for e in before]
    more = json.loads(brainswarm("run", "p.toml", "--max-evals", 33, "--json").stdout)
    assert more["nfev"] == 33 and more["fun"] >= finished["fun"]
    assert set(folders) <= set(kept())
    assert float(Path("p.run.files/best/deck.txt").read_text()) == more["fun"]


@pytest.mark.parametrize(
    ("file", "old", "new", "part"),
    [
        ("deck.in", "x", "x / 2", "templates"),
        ("solver.py", "0.5", "0.6", "copied files"),
        ("p.toml", "'-E'", "'-B'", "command"),
        ("p.toml", "gain = (", "gain =  ?(", "outputs"),
        ("p.toml", "[simulator]", "y = 1\n[simulator]", "variables"),
    ],
)
def test_stale_values_are_refused(finished, file, old, new, part):
    stored, folders = Path("p.run.db").read_bytes(), kept()
    Path(file).write_text(Path(file).read_text().replace(old, new))
    message = brainswarm("run", "p.toml", status=2).stderr
    assert part in message and "another file" in message
    assert (Path("p.run.db").read_bytes(), kept()) == (stored, folders)


def test_when_nothing_works_it_says_why_and_a_mended_problem_starts_anew(tmp_path):
    write_problem(tmp_path, SOLVER.replace("0.5", "-1"))
    done = brainswarm("run", "p.toml", status=1)
    assert r"\x1b[2J[bold]no mesh" in done.stdout and "\x1b" not in done.output
    assert "brainswarm check" in done.stdout and len(kept()) == 5
    assert json.loads(brainswarm("show", "p.toml", "--json").stdout)["fun"] is None
    brainswarm("report", "p.toml")
    write_problem(tmp_path)
    brainswarm("run", "p.toml", "--max-evals", 1)
    assert kept() == ["best"]


def test_failures_are_told_apart_by_their_last_words_and_from_retries(tmp_path):
    write_problem(
        tmp_path,
        "import os\n"
        f"x, mark = float(open('deck.txt').read()), r'{tmp_path / 'busy'}'\n"
        "if not os.path.exists(mark):\n"
        "    os.mkdir(mark)\n"
        "    raise SystemExit('licence busy')\n"
        "if x != 0.25:\n"
        "    raise SystemExit(f'no mesh for {x} in {os.getcwd()}')\n"
        "print('gain =', x)\n",
    )
    Path("p.toml").write_text(PROBLEM + "retries = 1")
    done = brainswarm("run", "p.toml", "--max-evals", 6)
    assert "Evaluation 1 is tried again" in done.stderr
    rows = re.findall(r"(?m)^ +(\d+) +(\d+) +The simulator .* status 1: (\w+)", done.stdout)
    assert rows == [("2", "2", "no"), ("0", "1", "licence")]


def test_reading_a_run(finished):
    del finished["store"]
    assert json.loads(brainswarm("show", "p.run.db", "--json").stdout) == finished
    assert f"{finished['fun']:.10g}" in brainswarm("show", "p.toml").stdout
    brainswarm("export", "p.run.db", "--out", "new/all.csv")
    with Path("new/all.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [int(row["number"]) for row in rows] == list(range(1, 31))
    assert max(float(row["gain"]) for row in rows if row["status"] == "ok") == finished["fun"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run missing.toml", "There is no file"),
        ("run p.run.db", "not text"),
        ("run p.toml --workers 0", "--workers"),
        ("run p.toml --max-evals 0", "--max-evals"),
        ("run p.toml --seed -1", "--seed"),
        ("run p.toml --store deck.in", "not a brainswarm run file"),
        ("run p.toml --store deck.in/run.db", "deck.in"),
        ("show missing.db", "no run file"),
        ("export p.toml --out p.run.db", "would overwrite"),
        ("report p.run.db --out deck.in", "would overwrite"),
        ("export p.run.db --out p.run.files", "p.run.files"),
        ("check p.toml --at y=1", "Unknown variable"),
        ("check p.toml --at x=0,5", "such as 0.5"),
        ("init p.toml", "exists"),
    ],
)
def test_bad_input(finished, words, message):
    done = brainswarm(*words.split(), status=2)
    assert message in done.stderr and not done.stdout
    assert bs.load("p.run.db").nfev == 30 and Path("p.toml").read_text() == PROBLEM


def test_check_shows_every_step(tmp_path):
    write_problem(tmp_path)
    told = brainswarm("check", "p.toml").stdout
    for step in (
        "x = 0.25",
        "1: 0.25",
        "solver.py",
        "exit status 0",
        "gain = 0.25",
        "0.65 to spare",
    ):
        assert step in told
    assert len(list(tmp_path.iterdir())) == 3
    done = brainswarm("check", "p.toml", "--at", "x=0.75", status=1)
    [folder] = tmp_path.glob("brainswarm-check-*")
    assert "no mesh" in done.stderr and str(folder) in done.stdout


def test_check_shows_only_the_users_part_of_a_traceback(monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path[:])
    Path("p.toml").write_text('[variables]\nx = 0\n[objective]\npython = "m.py:f"')
    Path("m.py").write_text("def f(d):\n    return 1 / d['x']")
    told = brainswarm("check", "p.toml", status=1).stderr
    assert "ZeroDivisionError" in told and told.count("File ") == 1 and 'm.py", line 2' in told


def test_init_writes_a_problem_that_works():
    brainswarm("init")
    assert "works" in brainswarm("check", "problem.toml").stdout


def command(*words, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-m", "brainswarm", *words], **pipes, **options)


def test_only_json_goes_to_standard_output():
    Path("p.toml").write_text('[variables]\nx = {low=1, high=2}\n[objective]\npython = "m.py:f"')
    Path("m.py").write_text(
        "import os\nprint('loading')\ndef f(d):\n    os.write(1, b'busy')\n    return d['x']"
    )
    out, err = command("run", "p.toml", "--json", "--max-evals", "3").communicate()
    assert json.loads(out)["nfev"] == 3 and "loading" in err and "busy" in err


def wait_until(holds):
    deadline = time.monotonic() + 120
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGKILL"])
@pytest.mark.slow
def test_a_signal_stops_the_simulators(tmp_path, name):
    hang = f"import os, time; open(r'{tmp_path}/%d.pid' % os.getpid(), 'w'); time.sleep(600)"
    write_problem(tmp_path, SOLVER.replace("x > 0.5:", f"x != 0.25:\n    {hang}"))
    # A test runner in the background has Ctrl-C ignored, and its children would inherit that.
    process = command(
        "run", "p.toml", preexec_fn=lambda: [signal.signal(n, signal.SIG_DFL) for n in (1, 2)]
    )
    try:
        wait_until(lambda: list(tmp_path.glob("*.pid")))
        assert json.loads(brainswarm("show", "p.toml", "--json").stdout)["fun"] == 0.25
        process.send_signal(getattr(signal, name))
        out, err = process.communicate(timeout=120)
    finally:
        process.kill()
    wait_until(lambda: all(ended(int(path.stem)) for path in tmp_path.glob("*.pid")))
    if name != "SIGKILL":
        assert process.returncode == 130 and "Traceback" not in err
        assert "gain: 0.25" in out and "same command" in out
        assert kept() == ["best"]


def test_on_a_cluster_the_kept_folders_come_back(finished):
    distributed = pytest.importorskip("distributed", reason="needs Dask")
    options = {
        "host": "127.0.0.1",
        "protocol": "tcp",
        "dashboard_address": None,
        "processes": False,
    }
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        address = cluster.scheduler_address
        done = brainswarm("run", "p.toml", "--scheduler", address, "--store", "c.db", "--json")
    assert json.loads(done.stdout) | {"store": ""} == finished | {"store": ""}
    assert sorted(path.name for path in Path("c.files").iterdir()) == kept()
    assert float(Path("c.files/best/deck.txt").read_text()) == finished["fun"]
    assert not list(Path().glob("brainswarm-*"))
