"""Every kind of pool keeps the same promises."""

import multiprocessing
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import psutil
import pytest

from brainswarm.errors import InputError
from brainswarm.workers import PoolError, cores, open_pool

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
            "process map": processes.map,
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
    workers = {"local": 2, "executor": processes, "map": processes.map}[kind]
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


def test_workers_do_not_outlive_a_killed_script_that_has_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os, subprocess, sys\n"
        "from brainswarm.workers import open_pool\n"
        "def work(_):\n"
        "    child = subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(60)'])\n"
        "    print(os.getpid(), child.pid, flush=True)\n"
        "    sum(range(10**10))  # holds the interpreter's lock\n"
        "list(open_pool(2, work).run([0]))\n"
    )
    with subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE) as parent:
        pids = parent.stdout.readline().split()
        parent.kill()
    assert [gone(int(pid)) for pid in pids] == [True, True]


@pytest.mark.parametrize("chosen", [None, "3"])
def test_threads_are_shared_out_unless_the_user_chose(chosen, monkeypatch):
    names = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"]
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
