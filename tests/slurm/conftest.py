"""These tests need the cluster of `.ci/slurm`. They wait for events, never for a length of time."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

PROBLEM = """\
[variables]
x = {{ low = 0, high = 10 }}
[simulator]
command = ["sh", "solve.sh", "{{{{ x }}}}"]
{simulator}
[outputs]
f = {{ pattern = 'f = (\\S+)' }}
[goal]
minimize = "f"
[search]
max_evals = {evals}
[queue]
system = "slurm"
options = {options}
"""


class Site:
    """A problem in a folder, whose simulator notes each of its runs in the file `calls`."""

    #: A line for the simulator, which holds it until the file `go` is there.
    GATE = 'while [ ! -e "$HERE/go" ]; do sleep 0.1; done'

    def __init__(self):
        self.started = []

    def write(self, before="", evals=3, options=(), simulator=""):
        text = PROBLEM.format(evals=evals, options=list(options), simulator=simulator)
        Path("p.toml").write_text(text)
        Path("solve.sh").write_text(f'echo "$1" >> "$HERE/calls"\n{before}\necho "f = $1"\n')

    def wrap(self, command, script):
        """Put a script in front of one of SLURM's commands, which it knows as $real."""
        real = shutil.which(command, path=os.defpath)
        Path("bin", command).write_text(f"#!/bin/sh\nreal={real}\n{script}\n")
        Path("bin", command).chmod(0o755)

    def start(self, *words):
        with Path("told").open("ab") as told:
            command = [sys.executable, "-m", "brainswarm", words[0], "p.toml", *map(str, words[1:])]
            self.started.append(subprocess.Popen(command, stdout=told, stderr=told))
        return self.started[-1]

    def finish(self, process, status=0):
        assert process.wait(200) == status, self.told()
        assert "Traceback" not in self.told()
        return self.told()

    def __call__(self, *words, status=0):
        return self.finish(self.start(*words), status)

    def told(self):
        return Path("told").read_text()

    def calls(self):
        return Path("calls").read_text().splitlines() if Path("calls").exists() else []

    def slurm(self, *command):
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()

    def jobs(self, states="pending,running"):
        """The numbers of the jobs that this folder's runs have submitted."""
        lines = subprocess.check_output(["squeue", "-h", "-t", states, "-o", "%i %Z"], text=True)
        return sorted(line.split()[0] for line in lines.splitlines() if str(Path.cwd()) in line)

    def wait_until(self, condition):
        deadline = time.monotonic() + 200
        while not condition():
            assert time.monotonic() < deadline, self.told()
            time.sleep(0.1)

    def signal_controller(self, number):
        cluster = Path(os.environ["BRAINSWARM_TEST_CLUSTER"])
        os.kill(int((cluster / "slurmctld.pid").read_text()), number)


@pytest.fixture
def site(tmp_path, monkeypatch):
    folder = tmp_path / "it's 100%j é"
    (folder / "bin").mkdir(parents=True)
    monkeypatch.chdir(folder)
    monkeypatch.setenv("HERE", str(folder))
    monkeypatch.setenv("PATH", f"{folder / 'bin'}:{os.environ['PATH']}")
    site = Site()
    yield site
    site.signal_controller(signal.SIGCONT)
    for process in site.started:
        process.kill()
        process.wait()
    if left := site.slurm("squeue", "-h", "-o", "%i"):
        subprocess.run([shutil.which("scancel", path=os.defpath), *left])
