"""What a queue needs no cluster to show. tests/slurm has the rest."""

import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

import brainswarm as bs
from brainswarm.cli import app
from brainswarm.errors import InputError
from brainswarm.simulator import load
from brainswarm.simulator.running.commands import Commands, Execution
from brainswarm.simulator.running.process import Ending
from brainswarm.simulator.running.queue import job as jobs
from brainswarm.simulator.running.queue import slurm, watch
from brainswarm.simulator.running.queue.files import LOG, Receipt
from brainswarm.simulator.running.queue.job import Job, Stage

PROBLEM = f"""\
[variables]
x = {{ low = 0, high = 1 }}
[simulator]
command = ['{sys.executable}', "-S", "-c", "print('f =', {{{{ x }}}})"]
[outputs]
f = {{ pattern = 'f = (\\S+)' }}
[goal]
minimize = "f"
[queue]
system = "slurm"
"""


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Whoever runs the tests may be on a cluster.
    monkeypatch.setattr("brainswarm.simulator.running.queue.settings.Queue.is_here", False)


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    for module in (jobs, watch):
        monkeypatch.setattr(module, "time", clock)
    return clock


def test_without_sbatch_the_same_file_runs_here_and_says_so():
    Path("p.toml").write_text(PROBLEM, encoding="utf-8")
    for words in (["check"], ["run", "--max-evals", "2", "--workers", "2"]):
        done = CliRunner().invoke(app, [*words, "p.toml"], catch_exceptions=False)
        assert done.exit_code == 0
        assert "no sbatch on PATH" in done.stderr
    assert bs.load("p.run.db").nfev == 2


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ('["--wait"]', "does the waiting"),
        ('["--arr=1-4"]', "a job of its own"),
        ('["-oout.txt"]', "stdout.log"),
        ('["-D", "/scratch"]', "--store"),
        ('"-p short -c 4"', "each option on its own"),
        ('["#SBATCH --mem=4G"]', "each option on its own"),
        ('["partition=short"]', "not an option"),
        ('["--mem=4G", "job.sh"]', "not an option"),
        ('["--comment=a\\nb"]', "control character"),
        ("[true]", "Expected a list"),
    ],
)
def test_options_that_would_take_a_job_out_of_our_hands_are_refused(options, advice):
    Path("p.toml").write_text(f"{PROBLEM}options = {options}\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"line 11.*{advice}"):
        load("p.toml")


def test_ordinary_options_pass_and_leave_the_identity_alone():
    Path("p.toml").write_text(PROBLEM.partition("[queue]")[0], encoding="utf-8")
    plain = load("p.toml")
    options = '["-c", 4, "--comment=two words", "--exclusive", "--wait-all-nodes=1", "--qos=a"]'
    Path("p.toml").write_text(f"{PROBLEM}options = {options}\n", encoding="utf-8")
    assert load("p.toml").identity == plain.identity


def test_a_limit_on_submissions_is_told_from_one_that_a_job_can_never_meet():
    policy = "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
    assert slurm.is_full(f"AssocMaxSubmitJobLimit\n{policy}")
    assert slurm.is_full("Batch job submission failed: Resource temporarily unavailable")
    assert not slurm.is_full(f"QOSMaxWallDurationPerJobLimit\n{policy}")


def test_queries_back_off_and_an_outage_is_told_once(clock, monkeypatch):
    asked = []

    def listing():
        asked.append(clock.now)
        if clock.now > 300:
            raise slurm.NoAnswer("down")
        return {}

    monkeypatch.setattr(slurm, "listing", listing)
    queue = watch.QueueWatch()
    with pytest.warns(UserWarning, match="does not answer") as told:
        for clock.now in range(440):
            queue.refresh(urgent=clock.now > 290)
    assert asked[:10] == [0, 1, 3, 7, 15, 31, 63, 123, 183, 243]
    assert asked[10:] == [291, 296, 301, 302, 304, 308, 316, 332, 364, 424]
    assert len(told) == 1


def ended_job(state="COMPLETED"):
    job = Job(Path("job-1").absolute(), "key", Stage.QUEUED, 7)
    job.files.folder.mkdir()
    job.files.write_commands(Commands([["solve"]], None, None, [0], [], ["out"], []))
    job.hear([slurm.Listed(7, state, "None")] if state else [])
    return job


def leave_receipt(job, sizes):
    job.files.write_receipt(Receipt(Execution([Ending(0)], ""), 1.0, sizes))
    job.look({"job-1.ended"})


def test_a_result_that_appears_late_and_in_pieces_is_read_only_when_whole(clock):
    job = ended_job()
    clock.now = 60
    assert job.result() is None
    leave_receipt(job, {"out": 7})
    Path("job-1/out").write_text("f = 1")
    clock.now = 120
    assert job.result() is None
    Path("job-1/out").write_text("f = 125")
    assert isinstance(job.result(), Receipt)


def test_a_file_that_never_arrives_whole_is_not_read(clock):
    job = ended_job()
    leave_receipt(job, {"out": 7})
    Path("job-1/out").write_text("f = 1")
    clock.now = jobs.LATE
    assert "never appeared" in job.result().cause


def test_a_file_that_the_node_lacked_too_is_awaited_briefly(clock):
    job = ended_job()
    leave_receipt(job, {})
    assert job.result() is None
    clock.now = jobs.ABSENT
    assert isinstance(job.result(), Receipt)


def test_the_log_tells_the_reason_of_a_job_that_the_queue_has_forgotten(clock):
    job = ended_job(state=None)
    assert job.result() is None
    clock.now = jobs.LATE
    assert job.result().retries
    job.files.path(LOG).write_text("*** JOB 7 ON n1 CANCELLED AT 12:00 DUE TO TIME LIMIT ***")
    assert (job.result().status, job.result().retries) == ("timeout", 0)


def test_accounting_is_used_if_there_is_any(monkeypatch):
    lines = "CANCELLED by 1000|/home/a b/job-1\nRUNNING|/home/job-2\nOUT_OF_MEMORY|/job-3\n"
    monkeypatch.setattr(slurm, "_run", lambda *_: lines)
    assert slurm.accounted([1, 2, 3]) == {"job-1": "CANCELLED", "job-3": "OUT_OF_MEMORY"}
