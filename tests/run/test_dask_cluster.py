"""A real scheduler and real workers, on loopback."""

import contextlib
import math
import os
import socket
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import brainswarm as bs
from brainswarm.errors import InputError, RunError
from brainswarm.workers import cluster, connect

pytest.importorskip("distributed")

BOX = [(-5, 5)] * 3
OPTIONS = {"max_evals": 60, "batch_size": 4, "rng": 3}


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@pytest.fixture
def dask(tmp_path):
    """A client, the scheduler's process and those of two workers."""
    address = free_address()
    with contextlib.ExitStack() as stack:

        def start(*words):
            quiet = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *words, *quiet],
                cwd=tmp_path,
                stderr=subprocess.DEVNULL,
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--host", address)
        alone = ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--local-directory", "."]
        workers = [start("worker", address, *alone) for _ in range(2)]
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(cluster, "_PATIENCE", 120)
            client = connect(address)
        stack.callback(client.close, timeout=2)
        client.wait_for_workers(2, timeout=120)
        yield client, scheduler, workers


def points(path):
    return [e.x.tolist() for e in bs.load(path).evaluations]


def test_a_cluster_from_start_to_collapse(dask, tmp_path):
    """One test, since a cluster takes seconds to start and each step breaks more of it."""
    client, scheduler, workers = dask
    loads, hung = tmp_path / "loads", tmp_path / "hung"

    def unpack(data):
        with loads.open("a") as log:
            log.write("x")
        return data

    class Large:
        def __reduce__(self):
            return unpack, (np.zeros(200_000),)

    def fun(x, data=None):
        time.sleep(0.002)
        return x @ x

    def run(name, **options):
        return bs.minimize(fun, BOX, store=tmp_path / name, **OPTIONS, **options)

    def kill_at(count, process):
        def callback(intermediate_result):
            if intermediate_result.nfev >= count:
                process.kill()

        return callback

    run("serial.db")
    run("large.db", workers=client, args=(Large(),))
    assert points(tmp_path / "large.db") == points(tmp_path / "serial.db")
    assert loads.read_text() == "xx"
    run("executor.db", workers=client.get_executor())
    assert points(tmp_path / "executor.db") == points(tmp_path / "serial.db")

    # Dask cannot cancel a task that has begun, but one in a child process ends with the run.
    def hang_or_raise(x):
        if x[0] == 1:
            hung.write_text(str(os.getpid()))
            time.sleep(60)
        while not hung.exists():
            time.sleep(0.01)
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        bs.minimize(hang_or_raise, BOX, x0=[1, 1, 1], workers=client, timeout=math.inf)
    with contextlib.suppress(psutil.NoSuchProcess):
        psutil.Process(int(hung.read_text())).wait(10)

    victim, calls = workers[0].pid, tmp_path / "calls"

    def fatal(x):
        with calls.open("a") as log:
            log.write("x")
        if os.getpid() == victim and calls.stat().st_size > 20:
            psutil.Process().kill()
        return fun(x)

    result = bs.minimize(fatal, BOX, workers=client, store=tmp_path / "lost.db", **OPTIONS)
    assert workers[0].wait(10) != 0
    assert (result.nfail, points(tmp_path / "lost.db")) == (0, points(tmp_path / "serial.db"))

    with pytest.raises(RunError, match=r"Lost the Dask scheduler.*resumes") as caught:
        run("cut.db", workers=client, callback=kill_at(25, scheduler))
    assert 25 <= caught.value.result.nfev == bs.load(tmp_path / "cut.db").nfev < 60
    run("cut.db")
    assert points(tmp_path / "cut.db") == points(tmp_path / "serial.db")


def test_a_scheduler_that_is_not_there_is_explained(monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, and not listening
        with pytest.raises(InputError, match="Cannot reach"):
            connect(f"tcp://127.0.0.1:{ours.getsockname()[1]}")
