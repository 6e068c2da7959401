"""Evaluations that raise, hang or crash."""

import math
import os
import signal
import subprocess
import sys
import time
from collections import Counter

import psutil
import pytest

import brainswarm as bs
from brainswarm.errors import Failure, InputError
from brainswarm.result import Stop
from brainswarm.run.dispatcher import Hooks
from brainswarm.run.driver import drive
from brainswarm.run.outage import HOPELESS
from brainswarm.run.settings import Settings

BOX = [(-5, 5)] * 2


def test_skipped_failures_are_stored_with_their_causes(tmp_path):
    def fun(x):
        if x[0] == 1:
            raise ValueError("bad mesh \udc80'; DROP TABLE evaluations; --")
        if x[0] == 2:
            raise Failure("no licence", "timeout")
        return math.nan if x[0] == 3 else x @ x

    store = tmp_path / "run.db"
    x0 = [[1, 0], [2, 0], [3, 0]]
    result = bs.minimize(fun, BOX, x0=x0, max_evals=30, on_error="skip", store=store, rng=0)
    assert (result.nfev, result.nfail, result.success) == (30, 3, True)
    assert "failed" not in result.message
    raised, declared, nan, fine = bs.load(store).evaluations[:4]
    assert raised.cause.startswith("ValueError: bad mesh ?'; DROP")
    assert ", in fun" in raised.cause
    assert (declared.status, declared.cause) == ("timeout", "no licence")
    assert (raised.status, nan.status, fine.status, fine.cause) == ("error", "failed", "ok", None)


@pytest.mark.parametrize("budget", [48, 50])
def test_retries_stay_within_the_cap_on_calls(budget, tmp_path):
    calls = []

    def flaky(x):
        calls.append(tuple(x))
        if len(calls) % 5 == 0:
            raise OSError("licence server busy")
        return x @ x

    options = {"max_evals": budget, "retries": 1, "store": tmp_path / "run.db", "rng": 0}
    for _ in range(2):
        result = bs.minimize(flaky, BOX, **options)
        assert (len(calls), result.nfev, result.nfail, result.success) == (budget, budget, 0, True)
    assert calls[5] == calls[4]
    stored = bs.load(options["store"])
    assert stored.nfev == len(stored.evaluations) == budget
    first, second = stored.evaluations[4:6]
    assert (first.status, second.status, first.number, second.number) == ("retried", "ok", 5, 5)
    assert "licence server busy" in first.cause


def test_retries_are_bounded():
    calls = Counter()

    def broken_corner(x):
        calls[tuple(x)] += 1
        return 1 / int(x[0] != 5)

    with pytest.raises(ZeroDivisionError):
        bs.minimize(broken_corner, BOX, x0=[5, 5], retries=2)
    assert calls == {(5, 5): 3}
    with pytest.raises(ZeroDivisionError):
        bs.minimize(broken_corner, BOX, x0=[5, 5], retries=9, max_evals=2)


def test_a_run_in_which_nothing_works_ends_early_and_starts_again_once_mended(tmp_path):
    state = {"licence": False}

    def fun(x):
        if not state["licence"]:
            raise Failure("no licence")
        return x @ x

    options = {"on_error": "skip", "store": tmp_path / "run.db", "max_evals": 100}
    for result in (bs.minimize(fun, BOX, **options), bs.load(options["store"])):
        assert (result.nfev, result.status, result.success) == (HOPELESS, Stop.ERROR, False)
        assert "no licence" in result.message
    state["licence"] = True
    assert bs.minimize(fun, BOX, **options).nfail == 0
    assert len(bs.load(options["store"]).evaluations) == 100


def test_a_mistake_in_the_answer_is_never_skipped():
    with pytest.raises(InputError, match="None"):
        bs.minimize(lambda x: None, BOX, on_error="skip")


def test_a_hang_and_a_crash_are_recorded_and_the_run_goes_on(tmp_path):
    def fun(x):
        if x[0] == 1:
            time.sleep(60)
        if x[0] == 2:
            os._exit(1)
        if x[0] == 3:
            sys.exit(1)
        return x @ x

    store = tmp_path / "run.db"
    x0 = [[1, 0], [2, 0], [3, 0]]
    result = bs.minimize(fun, BOX, x0=x0, timeout=1, max_evals=20, store=store, rng=0)
    assert (result.nfev, result.nfail, result.success) == (20, 3, True)
    statuses = [e.status for e in bs.load(store).evaluations[:4]]
    assert statuses == ["timeout", "crashed", "crashed", "ok"]


def test_an_observer_sees_each_evaluation_as_the_objective_made_it():
    class Mine(bs.Outcome):
        pass

    seen = []

    def observer(evaluation, made, is_best):
        assert isinstance(made, Mine)
        if is_best:
            seen.append([evaluation.number, evaluation.value])

    result = drive(
        lambda x: Mine(x @ x), BOX, (), Settings(max_evals=50), hooks=Hooks(observer=observer)
    )
    assert seen == result.history.tolist()


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process there")
def test_ctrl_c_ends_the_workers_and_their_children():
    script = """
import os, subprocess, sys
import brainswarm as bs
def fun(x):
    if x[0] != 0:
        child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
        os.write(1, f"{os.getpid()} {child.pid}\\n".encode())
        child.wait()
    return 7.0
try:
    bs.minimize(fun, [(0, 1)], x0=[0], workers=2)
except bs.Interrupted as stop:
    print(stop.result.fun)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as run:
        busy = [psutil.Process(int(pid)) for _ in range(2) for pid in run.stdout.readline().split()]
        run.send_signal(signal.SIGINT)
        # The pipes close only when every process that inherited them has ended.
        assert run.communicate(timeout=30) == ("7.0\n", "")
    assert len(busy) == 4
