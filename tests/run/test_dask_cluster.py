"""A real scheduler and real workers, on loopback."""

import contextlib
import ctypes
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import Future
from unittest.mock import Mock

import numpy as np
import psutil
import pytest

import brainswarm as bs
from brainswarm.errors import InputError, RunError
from brainswarm.workers import Done, cluster, connect, executors, open_pool

distributed = pytest.importorskip("distributed")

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


@pytest.mark.slow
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
        bs.minimize(hang_or_raise, BOX, x0=[1, 1, 1], workers=client)
    with contextlib.suppress(psutil.NoSuchProcess):
        psutil.Process(int(hung.read_text())).wait(10)

    victim, calls = workers[0].pid, tmp_path / "calls"

    def fatal(x):
        with calls.open("a") as log:
            log.write("x")
        if os.getppid() == victim and calls.stat().st_size > 20:
            psutil.Process(victim).kill()
        return fun(x)

    result = bs.minimize(fatal, BOX, workers=client, store=tmp_path / "lost.db", **OPTIONS)
    assert workers[0].wait(10) != 0
    assert (result.nfail, points(tmp_path / "lost.db")) == (0, points(tmp_path / "serial.db"))

    with pytest.raises(RunError, match=r"Lost the Dask scheduler.*resumes") as caught:
        run("cut.db", workers=client, callback=kill_at(25, scheduler))
    assert 25 <= caught.value.result.nfev == bs.load(tmp_path / "cut.db").nfev < 60
    run("cut.db")
    assert points(tmp_path / "cut.db") == points(tmp_path / "serial.db")


@pytest.fixture
def empty(tmp_path):
    """A client of a scheduler in this process, which has no workers until a test scales it."""
    import dask

    settings = {"temporary-directory": str(tmp_path)}
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        dask.config.set(settings),
        distributed.LocalCluster(
            n_workers=0, threads_per_worker=4, processes=False, protocol="tcp", **options
        ) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


def with_a_worker(client):
    client.cluster.scale(1)
    client.wait_for_workers(1)
    return client


def statuses(pool, items):
    return [done.status for _, done in sorted(pool.run(items), key=lambda pair: pair[0])]


def test_a_cluster_sees_all_the_work_and_is_not_awaited_past_the_deadline(empty, monkeypatch):
    monkeypatch.setattr(cluster, "_RECOUNT", 0)
    seen = []

    def items():
        yield from range(7)
        while len(empty.cluster.scheduler.tasks) < 7:
            time.sleep(0.01)
        seen.append("eight at once")
        yield from range(99)

    with pytest.warns(UserWarning, match="no workers yet"):
        pool = open_pool(empty, abs, in_flight=8, deadline=time.monotonic() + 1)
    with pool:
        assert (statuses(pool, items()), seen, pool.size) == ([], ["eight at once"], 1)

    with pytest.warns(UserWarning, match="Set batch_size"), open_pool(empty, abs) as pool:
        with_a_worker(empty)
        assert (statuses(pool, [0]), pool.size) == (["ok"], 4)

    with open_pool(empty, time.sleep, in_flight=8, deadline=time.monotonic() + 1) as pool:
        assert statuses(pool, [1.5] * 9) == ["ok"] * 4


def test_a_cluster_that_has_lost_all_its_workers_says_so(empty, monkeypatch):
    monkeypatch.setattr(cluster, "_RECOUNT", 0)
    with open_pool(with_a_worker(empty), abs) as pool:
        monkeypatch.setattr(empty, "nthreads", dict)
        with pytest.warns(UserWarning, match="no workers left"):
            pool._check()


@pytest.mark.skipif(sys.platform == "win32", reason="calls the C library")
def test_one_point_harms_neither_its_dask_worker_nor_its_neighbours(empty):
    """The worker is a thread of this process, which would freeze or die with it."""

    def work(item):
        if item == "crash":
            os._exit(1)
        ctypes.PyDLL(None).usleep(200_000)  # holds the interpreter's lock
        return os.getpid()

    with open_pool(with_a_worker(empty), work) as pool:
        done = dict(pool.run([0, "crash", 2, 3]))
    assert [done[index].status for index in range(4)] == ["ok", "crashed", "ok", "ok"]
    assert os.getpid() not in {each.result for each in done.values()}


def test_of_the_points_that_dask_blames_for_a_lost_worker_only_one_fails(empty, monkeypatch):
    def submit(self, request):
        """Dask's verdict on every task that shares a worker with item 1."""
        future = Future()
        future.release = Mock()
        sent.append((request.item, future))
        return future

    def check(self):
        killed = any(item == 1 for item, _ in sent)
        while sent:
            future = sent.pop()[1]
            if killed:
                future.set_exception(distributed.KilledWorker("task", Mock(), 0))
            else:
                future.set_result(Done(0, None, "ok", 0.0))

    sent = []
    with open_pool(with_a_worker(empty), abs) as pool:
        monkeypatch.setattr(cluster.ClusterPool, "_submit", submit)
        monkeypatch.setattr(cluster.ClusterPool, "_check", check)
        monkeypatch.setattr(executors, "POLL", 0.01)
        assert statuses(pool, range(4)) == ["ok", "crashed", "ok", "ok"]


def test_futures_are_resolved_and_the_dask_worker_can_be_asked_for(empty):
    def fun(x, data):
        return x @ x + data["shift"].sum() + distributed.get_worker().state.nthreads

    data = {"shift": with_a_worker(empty).scatter(np.arange(5.0))}
    result = bs.minimize(fun, BOX, args=(data,), x0=[0, 0, 0], max_evals=4, workers=empty)
    assert result.fun == 14


def test_a_scheduler_that_is_not_there_is_explained(monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, and not listening
        with pytest.raises(InputError, match="Cannot reach"):
            connect(f"tcp://127.0.0.1:{ours.getsockname()[1]}")
