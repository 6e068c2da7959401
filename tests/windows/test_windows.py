"""What only Windows does: cmd.exe, files that cannot be moved, and processes without groups."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from typer.testing import CliRunner

import brainswarm as bs
from brainswarm.cli import app
from brainswarm.simulator import load
from brainswarm.simulator.running.process import Processes

ECHO = "@echo f = %1\n"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    folder = tmp_path / "Étude de cas"
    folder.mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    Path("sim.bat").write_text(ECHO)


def write(command, more="", variables="", folder="."):
    Path(folder).mkdir(exist_ok=True)
    Path(folder, "p.toml").write_text(
        f"[variables]\nx = {{ low = 1, high = 3 }}\n{variables}\n"
        f"[simulator]\ncommand = {json.dumps(command)}\n{more}\n"
        "[outputs]\nf = { pattern = 'f = (\\S+)' }\n[goal]\nminimize = 'f'\n"
        "[search]\nmax_evals = 4\nseed = 1\n",
        encoding="utf-8",
    )


def brainswarm(*words, status=0):
    done = CliRunner().invoke(app, list(words), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.output


def wait_until(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


@pytest.mark.parametrize(
    "start",
    [["sim.bat"], ["sim"], [".\\sim.bat"], ["cmd", "/c", "sim.bat"], ["cmd", "/C", "s.cmd"]],
)
def test_a_batch_file_runs_and_an_edit_of_it_is_noticed(start):
    Path("s.cmd").write_text(ECHO)
    write([*start, "{{ x }}"])
    brainswarm("run", "p.toml", "--workers", "2")
    assert [e.value for e in bs.load("p.run.db").evaluations] == [
        e.x["x"] for e in bs.load("p.run.db").evaluations
    ]
    for name in ("sim.bat", "s.cmd"):
        Path(name).write_text("@echo f = 0\n")
    assert "scripts" in brainswarm("run", "p.toml", "--max-evals", "6", status=2)


@pytest.mark.parametrize("folder", ["sub", "w&echo.MARKER", "a^b (1) 100%"])
@pytest.mark.parametrize("start", [["sim.bat"], ["cmd", "/c", "call", "sim.bat"]])
def test_the_batch_file_beside_the_problem_file_is_the_one_that_runs(folder, start):
    write([*start, "{{ x }}"], folder=folder)
    Path(folder, "sim.bat").write_text("@echo f = 7%1\n")
    told = brainswarm("check", f"{folder}/p.toml")
    assert "f = 72" in told
    assert "MARKER" not in told.replace(folder, "")


def test_a_program_in_the_current_folder_does_not_stand_in_for_a_missing_one():
    write(["sim.bat", "{{ x }}"], folder="sub")
    assert "is not found" in brainswarm("check", "sub/p.toml", status=2)


@pytest.mark.parametrize("start", [["sim.bat"], ["sim"], ["cmd", "/c", "echo"]])
@pytest.mark.parametrize("option", ["a&echo.MARKER", "%OS%", 'a"b'])
def test_a_choice_that_cmd_would_run_is_refused(start, option):
    write([*start, "{{ x }}", "{{ c }}"], variables=f"c = {{ choices = ['b', '{option}'] }}")
    assert "does not take" in brainswarm("check", "p.toml", status=2)


def test_arguments_pass_through_a_batch_file_as_they_are():
    words = ["a b", "R&D", "x=1,2", "", "C:\\two words\\", "é"]
    Path("show.py").write_text("import sys; print(ascii(sys.argv[1:]))")
    Path("pass.bat").write_text(f'@"{sys.executable}" -S show.py %*\n')
    Processes().run(["pass.bat", *words], Path.cwd(), None, 200)
    assert Path("stdout.log").read_text().strip() == ascii(words)
    for word in ("5%", 'a"b'):
        with pytest.raises(ValueError, match=r"cmd\.exe"):
            Processes().run(["pass.bat", word], Path.cwd(), None, 200)


def test_a_folder_that_cmd_would_expand_is_refused():
    write(["sim.bat", "{{ x }}"], folder="a%OS%")
    Path("a%OS%/sim.bat").write_text(ECHO)
    assert "would take %OS% for a variable" in brainswarm("check", "a%OS%/p.toml", status=1)


def test_a_line_for_the_shell_stays_one():
    write(["cmd", "/c", "echo f = {{ x }} > a.txt & type a.txt"])
    assert load("p.toml")({"x": 1.5}).value == 1.5


def test_exit_statuses_are_read_as_windows_means_them():
    write(["sim.bat", "{{ x }}"])
    assert "ended with exit status 0." in brainswarm("check", "p.toml")
    Path("sim.bat").write_text(ECHO + "@exit -1\n")
    assert "set exit_codes = [-1, 0]" in brainswarm("check", "p.toml", status=1)
    for code in (-1, 4294967295):
        write(["sim.bat", "{{ x }}"], f"exit_codes = [0, {code}]")
        assert "ended with exit status -1." in brainswarm("check", "p.toml")
    Path("sim.bat").write_text("@exit -1073741819\n")
    assert "0xC0000005" in brainswarm("check", "p.toml", status=1)


def test_a_script_without_its_interpreter_gets_advice_for_windows():
    Path("sim.py").write_text("import sys; print('f =', sys.argv[1])")
    write(["sim.py", "{{ x }}"])
    told = brainswarm("check", "p.toml", status=2)
    assert '["python", "sim.py"]' in told
    assert "#!" not in told
    write([sys.executable, "sim.py", "{{ x }}"])
    assert "f = 2" in brainswarm("check", "p.toml")


def test_a_held_best_folder_loses_no_files():
    write(["sim.bat", "{{ x }}"])
    brainswarm("run", "p.toml", "--max-evals", "1")
    with Path("p.run.files/best/stdout.log").open():
        told = brainswarm("run", "p.toml", "--max-evals", "8")
    best = bs.load("p.run.db").x["x"]
    assert best < 2
    folder = Path(told.split("The best design's files are in ")[1].splitlines()[0][:-1])
    assert float((folder / "stdout.log").read_text().split()[-1]) == pytest.approx(best)
    brainswarm("run", "p.toml", "--max-evals", "8")
    assert [path.name for path in Path("p.run.files").iterdir()] == ["best"]


# The launcher starts a solver through a process that exits, so that no parent leads to it.
LAUNCHER = """\
import os, subprocess, sys, time
role, note = sys.argv[1:]
if role == "solver":
    with open(note + ".new", "w") as file:
        file.write(str(os.getpid()))
    os.replace(note + ".new", note)
else:
    child = "between" if role == "top" else "solver"
    subprocess.Popen([sys.executable, "-S", __file__, child, note])
time.sleep(0 if role == "between" else 600)
"""


def launcher(note):
    Path("launch.py").write_text(LAUNCHER)
    return [sys.executable, "-S", str(Path("launch.py").absolute()), "top", str(note.absolute())]


def test_a_timeout_ends_a_process_whose_parent_has_exited(monkeypatch):
    note = Path("pid")

    def time_out_once_it_runs(process, timeout):
        wait_until(note.exists)
        return False

    monkeypatch.setattr("brainswarm.simulator.running.process._wait", time_out_once_it_runs)
    assert Processes().run(launcher(note), Path.cwd(), None, 1).status is None
    wait_until(lambda: not psutil.pid_exists(int(note.read_text())))


def test_a_killed_run_leaves_no_process_and_resumes_on_a_console_that_is_not_utf8():
    note, calls = Path("pid"), Path("calls").absolute()
    Path("sim.py").write_text(
        "import os, subprocess, sys\n"
        f"if len(os.listdir({str(calls)!a})) == 2 and not os.path.exists("
        f"{str(note.absolute())!a}):\n"
        f"    subprocess.run({launcher(note)!a})\n"
        f"open(os.path.join({str(calls)!a}, sys.argv[1]), 'x').close()\n"
        "print('f =', sys.argv[1])\n"
    )
    calls.mkdir()
    write([sys.executable, "-S", "sim.py", "{{ x }}"], variables="'Ω' = 5\n")
    command = [sys.executable, "-m", "brainswarm", "run", "p.toml"]
    options = {"env": os.environ | {"PYTHONIOENCODING": "cp850"}, "stdin": subprocess.DEVNULL}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options
    ) as run:
        wait_until(note.exists)
        assert "in use by another run" in brainswarm("run", "p.toml", status=2)
        run.kill()
    wait_until(lambda: not psutil.pid_exists(int(note.read_text())))
    done = subprocess.run(command, capture_output=True, **options)
    assert done.returncode == 0, done.stderr
    assert b"\\u03a9" in done.stdout
    assert len(list(calls.iterdir())) == bs.load("p.run.db").nfev == 4
    assert bs.load("p.run.db").nfail == 0
