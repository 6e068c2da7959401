"""Problem files with a [queue], on a real SLURM."""

import contextlib
import signal
import sqlite3
import sys
from pathlib import Path

import pytest

import brainswarm as bs


def rows():
    return bs.load("p.run.db").records


def designs(status="ok"):
    return sorted(row.point.item() for row in rows() if row.status == status)


def numbers_in_the_run_file():
    with contextlib.closing(sqlite3.connect("p.run.db")) as db:
        return sorted(str(number) for (number,) in db.execute("SELECT number FROM jobs"))


def assert_each_was_paid_for_once(site, count):
    assert [row.status for row in rows()] == ["ok"] * count
    assert sorted(map(float, site.calls())) == pytest.approx(designs())
    assert site.jobs("all") == numbers_in_the_run_file()
    assert len(site.jobs("all")) == count
    assert [path.name for path in Path("p.run.files").iterdir()] == ["best"]


def test_steps_cases_and_templates_give_what_they_give_on_a_laptop(site, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS")
    Path("deck.in").write_text("{{ x * load }}\n")
    Path("solve.sh").write_text('echo "f = $(cat mesh)" > out; echo "n = ${OMP_NUM_THREADS:-0}"')
    problem = """
        [variables]
        x = { low = 1, high = 2 }
        [cases]
        load = [1, 3]
        [simulator]
        steps = [["cp", "deck", "mesh"], ["sh", "solve.sh", "a b; $(exit 1)"]]
        templates = { deck = "deck.in" }
        [outputs]
        f = { file = "out", pattern = 'f = (\\S+)' }
        threads = { pattern = 'n = (\\S+)' }
        [goal]
        minimize = "max(f)"
        [search]
        max_evals = 3
        seed = 1
        batch_size = 3
    """
    Path("p.toml").write_text(problem)
    site("run", "--store", "laptop.db")
    Path("p.toml").write_text(problem + '[queue]\nsystem = "slurm"\noptions = ["-c", "2"]\n')
    assert "The job ran cp deck mesh" in site("check")
    assert "waiting" in site("run", "--workers", 6)
    laptop = bs.load("laptop.db").evaluations
    assert [(e.x, e.value) for e in bs.load("p.run.db").evaluations] == [
        (e.x, e.value) for e in laptop
    ]
    assert list(rows()[0].outcome.outputs["threads"]) == [2, 2]
    assert Path("p.run.files/best/case-2/out").exists()
    site("evaluate", "--sweep", "x=2", "--workers", 4)
    assert len(site.jobs("all")) == 2 + 2 * len(rows())
    assert not list(Path().glob("brainswarm-check-*"))


def test_what_slurm_refuses_is_an_error_at_check(site):
    site.write(options=["--partition=nowhere"])
    assert "invalid partition specified: nowhere" in site("check", status=2)
    site.write(options=["--partition=urgent", "--time=60"])
    assert "will never start the job" in site("check", status=2)
    assert site.jobs() == []


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGHUP])
def test_a_lost_login_loses_nothing(site, how):
    site.write(f'mkdir "$HERE/first" && gate=first-go\n{site.GATE.replace("go", "${gate:-go}")}', 5)
    run = site.start("run", "--workers", 3)
    site.wait_until(lambda: len(site.calls()) == 3)
    run.send_signal(how)
    run.wait()
    Path("go").touch()
    site.wait_until(lambda: len(site.jobs("completed")) == 2)
    resumed = site.start("run", "--workers", 3)
    site.wait_until(lambda: len(site.jobs("completed")) == 4)
    Path("first-go").touch()
    site.finish(resumed)
    assert_each_was_paid_for_once(site, 5)


def test_jobs_are_collected_by_a_search_that_would_not_ask_for_them(site):
    site.write(site.GATE, evals=4)
    run = site.start("run", "--workers", 3, "--seed", 1)
    site.wait_until(lambda: len(site.calls()) == 3)
    run.kill()
    run.wait()
    Path("go").touch()
    site("run", "--workers", 1, "--seed", 2)
    assert_each_was_paid_for_once(site, 4)


@pytest.mark.parametrize(
    "script",
    [
        '"$real" "$@" > /dev/null; kill -9 $PPID $$',
        'kill -9 $PPID; while [ ! -e "$HERE/go" ]; do sleep 0.1; done; sleep 2; exec "$real" "$@"',
        "kill -9 $PPID $$",
    ],
    ids=["its answer is lost", "it outlives the run", "it never gets there"],
)
def test_a_kill_during_a_submission_submits_none_twice(site, script):
    site.write(site.GATE, evals=2)
    site.wrap("sbatch", script)
    site("run", "--workers", 2, status=-signal.SIGKILL)
    Path("bin/sbatch").unlink()
    resumed = site.start("run", "--workers", 2)
    site.wait_until(lambda: "waiting" in site.told())
    Path("go").touch()
    site.finish(resumed)
    assert_each_was_paid_for_once(site, 2)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_cancels_our_jobs_and_no_others(site, how):
    elsewhere = "--chdir=/", "--output=/dev/null", "--job-name=brainswarm-p"
    [other] = site.slurm("sbatch", "--parsable", *elsewhere, "--wrap=sleep 600")
    site.write(site.GATE, options=["-c", "3"])
    run = site.start("run", "--workers", 3)
    site.wait_until(lambda: "1 waiting, 2 running" in site.told())
    run.send_signal(how)
    site.finish(run, 130)
    assert site.slurm("squeue", "-h", "-t", "pending,running", "-o", "%i") == [other]
    Path("go").touch()
    site("run", "--workers", 3)
    assert [row.status for row in rows()] == ["ok"] * 3


def test_the_timeout_counts_from_a_jobs_start(site):
    before = 'mkdir "$HERE/first" && sleep 600'
    site.write(before, evals=2, options=["--exclusive"], simulator="timeout = 4")
    site("run", "--workers", 2)  # the second waits for longer than the timeout
    assert sorted(row.status for row in rows()) == ["ok", "timeout"]
    site.wait_until(lambda: not site.jobs())


def test_the_queues_reason_is_stored_and_a_job_that_was_taken_away_is_tried_again(site):
    before = """
        trap 'echo f = -1; exit 0' TERM
        if mkdir "$HERE/1"; then scontrol update job $SLURM_JOB_ID EndTime=now+1; sleep 600
        elif mkdir "$HERE/2"; then
            while [ ! -e "$HERE/4" ]; do sleep 0.1; done; scancel $SLURM_JOB_ID; sleep 600
        elif mkdir "$HERE/3"; then "$PYTHON" -c 'import time; a = b"x" * 2**29; time.sleep(600)'
        elif mkdir "$HERE/4"; then exit 3
        fi
    """.replace("$PYTHON", sys.executable)
    site.write(before, evals=4, options=["--mem=300"])
    site("run", "--workers", 4)
    found = {(row.status, (row.cause or "").partition("\n")[0][:40]) for row in rows()}
    assert found == {
        ("timeout", "The job reached its time limit (TIMEOUT)"),
        ("retried", "The job was cancelled (CANCELLED)."),
        ("crashed", "The job ran out of memory (OUT_OF_MEMORY"),
        ("failed", "The simulator ended with exit status 3: "),
        ("ok", ""),
    }
    assert designs("retried") == designs("ok")


def test_a_job_that_is_preempted_or_loses_its_node_is_tried_again(site):
    site.write(site.GATE, evals=1)
    run = site.start("run")
    site.wait_until(lambda: len(site.calls()) == 1)
    site.slurm("sbatch", "-p", "urgent", "-c", "8", "-D", "/", "-o", "/dev/null", "--wrap=true")
    site.wait_until(lambda: len(site.calls()) == 2)
    site.slurm("scontrol", "update", "node=localhost", "state=down", "reason=test")
    site.slurm("scontrol", "update", "node=localhost", "state=resume")
    site.wait_until(lambda: len(site.calls()) == 3)
    run.kill()
    run.wait()
    Path("go").touch()
    assert "cannot go on exactly" not in site("run")
    assert [row.status for row in rows()] == ["retried", "retried", "ok"]
    assert "PREEMPTED" in rows()[0].cause
    assert "NODE_FAIL" in rows()[1].cause
    assert len(set(site.calls())) == 1


def test_a_silent_controller_and_a_limit_on_submissions_are_waited_out(site):
    site.write(evals=2)
    limit = "echo sbatch: error: QOSMaxSubmitJobPerUserLimit >&2; exit 1"
    site.wrap("sbatch", f'mkdir "$HERE/full" 2>/dev/null && {{ {limit}; }}\nexec "$real" "$@"')
    site.signal_controller(signal.SIGSTOP)
    run = site.start("run", "--workers", 2)
    site.wait_until(lambda: "sbatch got no answer" in site.told())
    site.signal_controller(signal.SIGCONT)  # it now reads the submission that timed out
    assert "takes no more jobs now" in site.finish(run)
    assert [row.status for row in rows()] == ["ok", "ok"]
    assert len(site.calls()) == 2


def test_a_new_run_cancels_the_jobs_of_a_run_file_that_was_deleted(site):
    site.write(site.GATE, evals=1)
    run = site.start("run")
    site.wait_until(site.calls)
    run.kill()
    run.wait()
    Path("p.run.files/jobs/.nfs0001").touch()  # not ours to judge
    site.write(evals=1)
    assert "holds another problem" in site("run", status=2)
    for path in Path().glob("p.run.db*"):
        path.unlink()
    site("run")
    site.wait_until(lambda: len(site.jobs("cancelled")) == 1)
    assert Path("p.run.files/jobs/.nfs0001").exists()


def test_jobs_that_still_wait_at_max_time_are_withdrawn(site):
    site.write(options=["--hold"])
    Path("p.toml").write_text(Path("p.toml").read_text().replace("max_evals = 3", "max_time = 3"))
    site("run", "--workers", 2, status=1)
    assert site.jobs() == site.calls() == []
