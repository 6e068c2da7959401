"""Every kind of pool keeps the same promises."""

import atexit
import multiprocessing
import os
import subprocess
import sys
import threading
import time
import venv
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing.pool import ThreadPool
from pathlib import Path

import psutil
import pytest

from brainswarm.errors import InputError
from brainswarm.workers import PoolError, cores, local, open_pool

SOURCE = str(Path(local.__file__).parents[2])
SPAWN = multiprocessing.get_context("spawn")


def results(pool, items):
    return [done for _, done in sorted(pool.run(items), key=lambda pair: pair[0])]


def gone(pid):
    deadline = time.monotonic() + 10
    while time.monotonic() < deadline:
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.02)
    return False


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, mp_context=SPAWN) as executor:
        yield executor


@pytest.fixture(params=["inline", "local", "threads", "processes", "map", "process map"])
def workers(request, processes):
    with ThreadPoolExecutor(2) as threads:
        yield {
            "inline": 1,
            "local": 2,
            "threads": threads,
            "processes": processes,
            "map": map,
            "process map": lambda work, items: processes.map(work, items),
        }[request.param]


def test_closures_work_and_awkward_exceptions_keep_their_class(workers):
    class AwkwardError(Exception):
        def __init__(self, code, stage):
            super().__init__(f"code {code} in {stage}")
            self.lock = threading.Lock()

    def work(item):
        if item == 3:
            raise AwkwardError(7, "meshing")
        return item * item

    with open_pool(workers, work) as pool:
        done = results(pool, range(6))
        assert results(pool, [9])[0].result == 81
    assert [d.result for d in done] == [0, 1, 4, None, 16, 25]
    assert done[3].status == "error"
    assert isinstance(done[3].error, AwkwardError)
    assert str(done[3].error) == "code 7 in meshing"


def test_items_can_be_added_in_answer_to_results(workers):
    waiting = [3]

    class Feed:
        def __iter__(self):
            return self

        def __next__(self):
            if not waiting:
                raise StopIteration
            return waiting.pop()

    seen = []
    with open_pool(workers, lambda n: n - 1) as pool:
        for index, done in pool.run(Feed()):
            seen.append((index, done.result))
            if done.result:
                waiting.append(done.result)
    assert seen == [(0, 2), (1, 1), (2, 0)]


@pytest.mark.parametrize("kind", ["local", "executor", "map"])
def test_a_large_function_is_loaded_once_for_each_worker(kind, processes, tmp_path):
    log = tmp_path / "loads"

    def load(data):
        with log.open("a") as file:
            file.write("x")
        return data

    class Large:
        def __reduce__(self):
            return load, (bytes(1_000_000),)

    large = Large()
    workers = {"local": 2, "executor": processes, "map": partial(processes.map)}[kind]
    with open_pool(workers, lambda i: len(large) + i) as pool:
        assert [d.result - 1_000_000 for d in results(pool, range(30))] == list(range(30))
    assert 1 <= len(log.read_text()) <= 2


@pytest.mark.parametrize("kind", ["one", "threads", "processes"])
def test_a_timeout_ends_the_whole_tree(kind, processes, tmp_path):
    def work(hang):
        if hang:
            sleep = [sys.executable, "-c", "import time; time.sleep(60)"]
            child = subprocess.Popen(sleep, start_new_session=True)
            (tmp_path / "pids").write_text(f"{os.getpid()} {child.pid}")
            child.wait()
        return "fine"

    with ThreadPoolExecutor(1) as threads:
        workers = {"one": 1, "threads": threads, "processes": processes}[kind]
        with open_pool(workers, work, timeout=1.0) as pool:
            assert [d.status for d in results(pool, [True, False])] == ["timeout", "ok"]
            assert all(gone(int(pid)) for pid in (tmp_path / "pids").read_text().split())


def test_a_dead_worker_is_replaced():
    with open_pool(2, lambda n: os._exit(9) if n < 3 else n) as pool:
        done = results(pool, range(6))
    assert [d.status for d in done] == ["crashed"] * 3 + ["ok"] * 3
    assert "exit status 9" in str(done[0].error)


def test_a_worker_that_died_while_idle_costs_no_item():
    with open_pool(1, lambda _: os.getpid(), timeout=60) as pool:
        pid = results(pool, [0])[0].result
        psutil.Process(pid).kill()
        assert gone(pid)
        assert results(pool, [0])[0].status == "ok"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_workers_do_not_outlive_a_killed_script(tmp_path):
    """It has no main guard, has forked, and finds its packages through `sys.path` alone."""
    venv.create(tmp_path / "bare", symlinks=True)
    script = tmp_path / "script.py"
    script.write_text(
        f"import os, subprocess, sys; sys.path[:] = {[SOURCE, *sys.path]}\n"
        "from brainswarm.workers import open_pool\n"
        "def work(hang):\n"
        "    if hang:\n"
        "        sleep = [sys.executable, '-c', 'import time; time.sleep(60)']\n"
        "        child = subprocess.Popen(sleep, start_new_session=True)\n"
        "        print(os.getpid(), child.pid, flush=True)\n"
        "        sum(range(10**10))  # holds the interpreter's lock\n"
        "pool = open_pool(2, work)\n"
        "list(pool.run([False]))\n"
        "list(pool.run([True])) if os.fork() else sys.stdin.read()\n"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([tmp_path / "bare/bin/python", "-E", script], **pipes) as parent:
        pids = parent.stdout.readline().split()
        parent.kill()
        assert [gone(int(pid)) for pid in pids] == [True, True]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_pool_closes_in_order_while_a_forked_child_lives(tmp_path):
    def work(_):
        atexit.register((tmp_path / "left in order").touch)

    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("fork")) as forked:
        with open_pool(1, work, timeout=60) as pool:
            results(pool, [0])
            forked.submit(abs, 0).result()
        assert (tmp_path / "left in order").exists()


def test_a_death_is_a_crash_where_polling_a_closed_pipe_raises(monkeypatch):
    """As on Windows. The worker dies between the wait for its pipe and the look at its process."""

    def poll(*_):
        raise BrokenPipeError

    def late(pipes, timeout, wait=local.wait):
        return wait(pipes, timeout) if timeout == 0 else []

    with open_pool(1, lambda code: code and os._exit(code), timeout=60) as pool:
        results(pool, [0])
        monkeypatch.setattr(multiprocessing.connection.Connection, "poll", poll)
        monkeypatch.setattr(local, "wait", late)
        assert results(pool, [9])[0].status == "crashed"


@pytest.mark.parametrize("kind", ["local", "executor", "its map", "pool", "pool's map"])
def test_a_free_worker_does_not_wait_for_a_slow_one(kind, tmp_path):
    def work(item):
        deadline = time.monotonic() + 20
        while item == 0 and not (tmp_path / "go").exists() and time.monotonic() < deadline:
            time.sleep(0.01)

    with ThreadPoolExecutor(2) as executor, ThreadPool(2) as threads:
        kinds = {"local": 2, "executor": executor, "its map": executor.map, "pool": threads}
        with open_pool(kinds.get(kind, threads.map), work) as pool:
            order = []
            for index, _ in pool.run(range(6)):
                order.append(index)
                if index == 5:
                    (tmp_path / "go").touch()
    assert order == [1, 2, 3, 4, 5, 0]


def test_at_the_deadline_what_has_begun_is_awaited_and_the_rest_withdrawn():
    with ThreadPoolExecutor(2) as threads:
        threads.submit(time.sleep, 0.6)  # another's work
        with open_pool(threads, time.sleep, deadline=time.monotonic() + 0.2) as pool:
            assert [(index, done.status) for index, done in pool.run([0.5] * 9)] == [(0, "ok")]


@pytest.mark.parametrize("chosen", [None, "3"])
def test_threads_are_shared_out_unless_the_user_chose(chosen, monkeypatch):
    names = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"]
    for name in names:
        monkeypatch.delenv(name, raising=False)
    if chosen:
        monkeypatch.setenv("OMP_NUM_THREADS", chosen)
    with open_pool(2, lambda name: os.environ[name]) as pool:
        assert {d.result for d in results(pool, names)} == {chosen or str(max(1, cores() // 2))}


def test_a_function_that_cannot_travel_is_explained():
    lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent"):
        open_pool(2, lambda _: lock.locked())
    with ThreadPoolExecutor(2) as threads, open_pool(threads, lambda _: lock.locked()) as pool:
        assert results(pool, [0])[0].result is False


@pytest.mark.parametrize(
    ("recipe", "error", "message"),
    [
        ((__import__, ("no_such_module",)), InputError, "no_such_module"),
        ((os._exit, (3,)), PoolError, "keep dying"),
    ],
)
def test_a_function_that_cannot_be_loaded_ends_the_run(recipe, error, message):
    class Work:
        def __reduce__(self):
            return recipe

    with open_pool(2, Work()) as pool, pytest.raises(error, match=message):
        results(pool, [0])


def test_a_closed_executor_and_a_short_map_are_explained():
    executor = ThreadPoolExecutor(1)
    executor.shutdown()
    with pytest.raises(PoolError, match="shutdown"):
        results(open_pool(executor, abs), [1])
    with pytest.raises(InputError, match="1 results for 2 items"):
        results(open_pool(lambda f, items: [f(items[0])], abs), [1, 2])


@pytest.mark.parametrize("workers", [0, -2, 2.5, "4", True, None, 10**6, ThreadPoolExecutor])
def test_bad_workers_are_refused(workers):
    with pytest.raises(InputError, match="workers must be"):
        open_pool(workers, abs)
