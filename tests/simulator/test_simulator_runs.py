"""Stored runs of problem files: nothing is simulated in vain, and an edited goal loses nothing."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from typer.testing import CliRunner

import brainswarm as bs
from brainswarm.cli import app
from brainswarm.cli.stored import open_run
from brainswarm.report.fit.figure import FitFigure
from brainswarm.report.fit.quality import quality_of

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the simulator is a shell script")

# The simulator prints its deck, and notes it in a file beside the problem file.
PROBLEM = """\
[variables]
x = { low = 0, high = 10, unit = "m" }
[simulator]
command = ["sh", "solve.sh"]
templates = { deck = "deck.in" }
[outputs]
gain = { pattern = 'gain = (\\S+)' }
[goal]
maximize = "gain"
[search]
max_evals = 12
seed = 1
"""
CASES = "[simulator]", "[cases]\nload = [1, 2, 3]\n[simulator]"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setenv("HERE", str(tmp_path))
    monkeypatch.setattr(sys, "path", sys.path[:])
    Path("p.toml").write_text(PROBLEM)
    write("gain = {{ x }}; cost = {{ x * x }}")


def write(deck, before=""):
    Path("deck.in").write_text(deck.replace(";", " ") + "\n")
    Path("solve.sh").write_text(f'{before}\ncat deck >> "$HERE/calls"; cat deck')


def edit(*changes):
    text = Path("p.toml").read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    Path("p.toml").write_text(text)


def brainswarm(*words, status=0):
    done = CliRunner().invoke(
        app, [words[0], "p.toml", *map(str, words[1:])], catch_exceptions=False
    )
    assert done.exit_code == status, done.output
    return done


def run(*words, status=0):
    done = brainswarm("run", "--json", *words, status=status)
    return json.loads(done.stdout) | {"told": done.stderr}


def calls():
    return Path("calls").read_text().splitlines()


def test_a_changed_goal_scores_the_stored_outputs_anew():
    edit(("[goal]", "cost = { pattern = 'cost = (\\S+)' }\n[goal]\nsubject_to = 'cost <= 9'"))
    assert run()["fun"] <= 3.001
    edit(("<= 9", "<= 100"), ("[goal]", "spare = { key = 'a' }\n[goal]"))
    eased = run()
    assert eased["fun"] == max(e.value for e in bs.load("p.run.db").evaluations) > 3.001
    edit(("spare = { key = 'a' }", "half = { expression = 'cost / 2' }"), ("maximize", "minimize"))
    edit(('"gain"', '"half"'))
    assert run()["fun"] == min(e.x["x"] ** 2 / 2 for e in bs.load("p.run.db").evaluations)
    assert len(calls()) == 12
    assert run("--max-evals", 14)["nfev"] == 14 == len(set(calls())) == len(calls())


def test_a_goal_cannot_use_an_output_that_was_not_read():
    run()
    edit(("[goal]", "cost = { pattern = 'cost = (\\S+)' }\n[goal]"))
    assert run("--max-evals", 13)["nfev"] == 13
    edit(('"gain"', '"cost"'))
    assert "cost, which was not yet read in 12" in brainswarm("run", status=2).stderr


def test_outputs_are_stored_where_the_goal_cannot_be_computed():
    edit(('"gain"', '"log(-gain)"'))
    assert "Cannot compute" in run(status=1)["told"]
    edit(("-gain", "gain + 1"))
    assert run()["nfail"] == 0 and len(calls()) == 12


def test_a_larger_budget_stays():
    longer = run("--max-evals", 16)
    again = run()
    assert "16/16" in again["told"] and again | {"told": ""} == longer | {"told": ""}


def test_the_best_folder_is_the_reported_design_or_is_gone():
    run()
    edit(("high = 10", "high = 5"))
    narrowed = run()
    assert narrowed["fun"] <= 5 and not Path("p.run.files/best").exists()
    assert "held another design" in narrowed["told"]


@pytest.mark.parametrize("hole", ["x : .1f", "x : .3f", "-x / 2 : .2f", "x : .2e", "round(x)"])
def test_no_deck_runs_twice_and_the_reported_design_is_the_one_simulated(hole):
    write(f"gain = {{{{ {hole} }}}}")
    edit(('maximize = "gain"', 'minimize = "abs(abs(gain) - 3.14159)"'))
    run("--max-evals", 25)
    result = run("--max-evals", 40)
    assert len(calls()) == len(set(calls()))
    if hole != "round(x)":
        assert len(calls()) == 40
        assert result["x"]["x"] == abs(result["outputs"]["gain"]) * (2 if "/" in hole else 1)
    assert float(Path("p.run.files/best/deck").read_text()[6:]) == result["outputs"]["gain"]


def test_a_condition_on_variables_alone_costs_nothing():
    edit(("[goal]", "[goal]\nsubject_to = ['x <= 2', 'gain >= 0']"))
    result = run()
    assert len(calls()) == 12 and max(float(call.split()[2]) for call in calls()) <= 2
    assert result["fun"] > 1.5
    shown = brainswarm("show").stdout
    assert float(re.search(r"gain >= 0 +(\S+)", shown)[1]) == pytest.approx(result["fun"], 0.01)
    assert "would not simulate" in brainswarm("check").stdout


def test_cases_spread_over_the_workers():
    # Each case waits until all three have begun.
    wait = 'mktemp "$HERE/on.XXXX"; until [ $(ls "$HERE"/on.* | wc -l) -ge 3 ]; do sleep .01; done'
    write("gain = {{ x * load }}", wait)
    edit(CASES, ('"gain"', '"min(gain)"'), ("[outputs]", "timeout = 60\n[outputs]"))
    result = run("--workers", 3, "--max-evals", 2)
    assert result["outputs"]["gain"] == [result["x"]["x"] * load for load in (1, 2, 3)]
    assert len(calls()) == 6 and result["nfev"] == 2
    kept = Path("p.run.files/best/case-3/deck").read_text()
    assert float(kept[6:]) == 3 * result["fun"]


def test_a_resume_repeats_no_finished_case():
    stop = 'grep -q "load 3" deck && mkdir "$HERE/stopped" && kill -INT $PPID && sleep 600'
    write("gain = {{ x * load }} in load {{ load }}", stop)
    edit(CASES, ('"gain"', '"min(gain)"'), ("seed = 1", ""))
    brainswarm("run", status=130)
    assert len(calls()) == 2
    assert run("--max-evals", 2)["nfev"] == 2
    assert len(calls()) == len(set(calls())) == 6


def test_a_failed_case_is_named_and_a_retry_repeats_only_it():
    write(
        "gain = {{ x * load }} in load {{ load }}",
        'grep -q "load 2" deck && mkdir "$HERE/once" && exit 3',
    )
    edit(CASES, ('"gain"', '"min(gain)"'), ("seed = 1", "retries = 1"))
    assert "In case 2 (load = 2): The simulator ended" in run("--max-evals", 2)["told"]
    assert len(calls()) == 3


def test_an_outage_stops_the_run_and_the_same_command_goes_on():
    down = '[ $(wc -l < "$HERE/calls") -ge 10 -a ! -e "$HERE/up" ] && echo no licence && exit 1'
    write("gain = {{ -(x - 3)^2 }}", down)
    stopped = run("--max-evals", 40, status=1)
    assert stopped["nfev"] < 25 and "no licence" in stopped["message"]
    assert "same command" in stopped["told"]
    Path("up").touch()
    resumed = run("--max-evals", 40)
    assert (resumed["nfev"], resumed["nfail"]) == (40, 0)


def test_the_options_of_the_search():
    write("gain = 1 {{ x }}", '[ -e "$HERE/up" ] || grep -q "1 [0-4]" deck || exit 1')
    assert (failed := run()["nfail"]) > 0
    Path("up").touch()
    edit(("seed = 1", "seed = 1\nretry_failed = true\nasynchronous = false\nnoisy = false"))
    assert run("--no-retry-failed")["nfail"] == failed
    assert run()["nfail"] == 0
    assert run("--patience", 20, "--max-evals", 500, "--asynchronous", "--workers", 2)["nfev"] < 60


def test_workers_for_a_command_are_no_python_processes():
    write("gain = {{ x }}", 'ps -o comm= --ppid $PPID > "$HERE/children" || true')
    before = {child.pid for child in psutil.Process().children()}
    run("--workers", 8)
    if sys.platform == "linux":
        assert Path("children").read_text().count("python") <= len(before) + 1  # the reaper
    assert {child.pid for child in psutil.Process().children()} <= before


def test_folders_that_a_killed_run_left_are_removed():
    run()
    Path("p.run.files/work-0/a").mkdir(parents=True)
    run()
    assert [path.name for path in Path("p.run.files").iterdir()] == ["best"]


def test_a_field_that_overflows_is_reported_once():
    write("gain = {{ x * 1500 : 8.3f }}")
    assert "overflows its width of 8" in brainswarm("check").stderr
    assert run()["told"].count("overflows its width") == 1


@pytest.mark.parametrize("launcher", ["sleep 5 &", "setsid sleep 2 & sleep .1"])
def test_a_launcher_that_returns_early_is_reported(launcher):
    if "setsid" in launcher and sys.platform != "linux":
        pytest.skip("needs setsid")
    write("gain = {{ x }}", launcher)
    assert "still running" in brainswarm("check").stderr
    assert run("--max-evals", 2)["told"].count("still running") == 1


def test_a_backtrace_does_not_hide_the_cause():
    frames = 'for i in 1 2 3 4 5 6 7 8 9; do echo "#$i  0xffffffff in ???"; done'
    write(
        "{{ x }}", f'echo "Bad real number"; echo "Error termination. Backtrace:"; {frames}; exit 2'
    )
    assert "exit status 2: Bad real number\n" in brainswarm("check", status=1).stderr


def test_check_says_how_often_a_pattern_matched():
    write("gain = 7\ngain = {{ x }}\ngain = 0")
    assert "matches 3 times, in lines 1 to 3, with values from 0 to 7" in brainswarm("check").stdout


def test_a_fit_and_its_report():
    write("t y\n0 0\n10 {{ 10 * x }}")
    Path("m.csv").write_text("t (s);y (mm)\n1;2,5\n4;10\n")
    columns = "t = { column = 't' }\ny = { column = 'y', unit = 'm' }\n[data]\n"
    data = (
        "at = { file = 'm.csv', column = 1 }\nseen = { file = 'm.csv', column = 'y', unit = 'm' }"
    )
    edit(("gain = { pattern = 'gain = (\\S+)' }", columns + data))
    edit(('maximize = "gain"', "fit = 'interp(at, t, y) - seen'\nsubject_to = 'y <= 30'"))
    checked = brainswarm("check")
    assert "y = 2 entries, from 0 to 50 m" in checked.stdout and "says 'mm'" in checked.stderr
    assert re.search(r"at +seen +simulated +residuals\n +0 +1 +2.5 +5 +2.5\n", checked.stdout)
    assert run("--max-evals", 40)["x"]["x"] == pytest.approx(2.5, rel=0.05)
    about = bs.load("p.run.db").about
    assert (
        about["units"]["x"] == "m" and about["problem_file"]["text"] == Path("p.toml").read_text()
    )
    assert about["fits"][0]["measured"] == "seen"
    assert brainswarm("show").stdout.count("y <= 30") == 1
    brainswarm("export")
    quality = quality_of(open_run(Path("p.toml")))
    figure = FitFigure(quality, *quality.data_sets).draw()
    lines = {line.get_label(): line.get_xydata() for line in figure.axes[0].lines}
    measured, curve = lines["measured"], lines["fitted"]
    best = np.column_stack([measured[:, 0], np.interp(measured[:, 0], *curve.T)])
    assert measured.tolist() == [[1, 2.5], [4, 10]] and best == pytest.approx(measured, rel=0.05)
    brainswarm("report")
    assert "Standard error" in Path("p.html").read_text("utf-8")
    Path("m.csv").write_text("t;y\n1;2\n4;8\n")
    assert run("--max-evals", 40)["x"]["x"] < 2.5 and len(calls()) == 3 * (1 + 40)


@pytest.mark.parametrize(
    ("returned", "goal"),
    [
        ("{'r': [d['x'] - 2, d['load']], 'note': 'text'}", "fit = 'r'"),
        ("np.array([d['x'] - 2, d['load']])", "fit = 'value'"),
        ("bs.Outcome((d['x'] - 2) ** 2 + d['load'] ** 2, [-1])", "minimize = 'sum(value)'"),
    ],
)
def test_a_python_function_with_arrays_and_cases(returned, goal):
    Path("m.py").write_text(f"import brainswarm as bs, numpy as np\ndef f(d): return {returned}")
    head = PROBLEM[: PROBLEM.index("[simulator]")] + "[cases]\nload = [1, 2]\n"
    Path("p.toml").write_text(f"{head}[objective]\npython = 'm.py:f'\n[goal]\n{goal}")
    result = run("--max-evals", 5)
    assert result["fun"] == pytest.approx(2 * (result["x"]["x"] - 2) ** 2 + 5)
    assert run("--max-evals", 5)["fun"] == result["fun"]
