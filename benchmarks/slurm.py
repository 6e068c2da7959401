"""The queue on a real cluster: .ci/slurm python benchmarks/slurm.py PART

kills     thirty kills at random moments, each followed by a resume
busy      the share of time that eight slots simulate, with jobs of 10 to 40 s
queries   calls of squeue and sacct with 5 jobs in the queue, and with 500
"""

import argparse
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import brainswarm as bs

PROBLEM = """\
[variables]
x = {{ low = -5, high = 5 }}
y = {{ low = -5, high = 5 }}
z = {{ low = -5, high = 5 }}
[simulator]
command = ["bash", "solve.sh", "{{{{ x }}}}", "{{{{ y }}}}", "{{{{ z }}}}"]
[outputs]
f = {{ pattern = 'f = (\\S+)' }}
[goal]
minimize = "f"
[queue]
system = "slurm"
"""
SIMULATOR = """\
echo "$*" >> {folder}/calls
seconds=$(( {least} + RANDOM % {span} ))
sleep $seconds
echo $seconds >> {folder}/seconds
awk "BEGIN {{ printf \\"f = %.15g\\", ($1 - 1) ^ 2 + 5 * sin($2 * $1) + ($3) ^ 4 }}"
"""


def prepare(least, most):
    folder = Path.cwd()
    Path("p.toml").write_text(PROBLEM.format())
    Path("solve.sh").write_text(SIMULATOR.format(folder=folder, least=least, span=most - least + 1))


def start(workers, evals, *more):
    words = ["run", "p.toml", "--workers", str(workers), "--max-evals", str(evals), *more]
    with Path("told").open("ab") as told:
        return subprocess.Popen(
            [sys.executable, "-m", "brainswarm", *words], stdout=told, stderr=told
        )


def lines(name):
    return Path(name).read_text().splitlines() if Path(name).exists() else []


def jobs(states):
    return len(subprocess.check_output(["squeue", "-h", "-t", states, "-o", "%i"]).split())


def kills():
    prepare(1, 6)
    rng = random.Random(0)
    evals = 240
    killed = 0
    while killed < 30:
        Path("p.run.db-lock").unlink(missing_ok=True)
        run = start(4, evals)
        # From the moment at which it takes the run file, so that none is wasted on its imports.
        while not Path("p.run.db-lock").exists() and run.poll() is None:
            time.sleep(0.01)
        time.sleep(rng.uniform(0, 6))
        if run.poll() is not None:
            sys.exit(f"The run ended before its kill:\n{Path('told').read_text()}")
        run.kill()
        run.wait()
        killed += 1
    evals = len(lines("calls")) + 12
    assert start(4, evals).wait() == 0
    time.sleep(3)
    rows = bs.load("p.run.db").records
    calls = lines("calls")
    print(f"{killed} kills, {len(rows)} rows, {sum(row.status != 'ok' for row in rows)} not ok")
    print(f"{len(calls)} simulations of {len(set(calls))} designs")
    print(f"{len(lines(completions()))} jobs in all, {jobs('pending,running')} left")


def completions():
    return Path(os.environ["BRAINSWARM_TEST_CLUSTER"], "jobs.log")


def busy():
    prepare(10, 40)
    begun = time.monotonic()
    assert start(8, 160).wait() == 0
    share = sum(map(int, lines("seconds"))) / (8 * (time.monotonic() - begun))
    print(f"160 jobs: 8 slots were {share:.1%} busy, from the command's start to its end")


def queries():
    prepare(10, 40)
    Path("bin").mkdir()
    for command in ("squeue", "sacct", "scontrol"):
        script = f'#!/bin/sh\necho >> {Path.cwd()}/queries\nexec {shutil.which(command)} "$@"\n'
        Path("bin", command).write_text(script)
        Path("bin", command).chmod(0o755)
    path = os.environ["PATH"]
    for count in (5, 500):
        Path("queries").write_text("")
        os.environ["PATH"] = f"{Path.cwd()}/bin:{path}"
        run = start(count, 5000, "--store", f"{count}.db")
        os.environ["PATH"] = path
        while not lines("queries"):
            time.sleep(0.1)
        time.sleep(200)
        asked, queued = len(lines("queries")), jobs("pending,running")
        run.send_signal(signal.SIGTERM)
        run.wait()
        left = jobs("pending,running")
        print(f"{queued} jobs in the queue: {asked} queries in 200 s; {left} left after SIGTERM")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (kills, busy, queries)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    part = parts[parser.parse_args().part]
    if "BRAINSWARM_TEST_CLUSTER" not in os.environ:
        parser.error("run this under .ci/slurm, not on a cluster that others use")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        part()
