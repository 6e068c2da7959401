"""The same call again goes on where the run file leaves off."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import brainswarm as bs

BOX = [(-5, 5)] * 3
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


class Counted:
    """A sphere whose power goes off after so many calls."""

    def __init__(self, lasts=None):
        self.lasts, self.points = lasts, []

    def __call__(self, x):
        if len(self.points) == self.lasts:
            raise KeyboardInterrupt
        self.points.append(tuple(x))
        return x @ x


def story(path):
    return [(e.number, repr(e.x), repr(e.value), e.phase) for e in bs.load(path).evaluations]


def assert_same(result, expected):
    for name in ("x", "fun", "nfev", "nit", "nfail", "history", "status", "phase", "maxcv"):
        np.testing.assert_equal(result[name], expected[name], err_msg=name)


def cut_short(lasts, **options):
    with pytest.raises(bs.Interrupted):
        bs.minimize(fun := Counted(lasts), **options)
    return fun.points


@pytest.mark.parametrize("method", ["auto", "bso-capso", "bso", "capso"])
@pytest.mark.parametrize(
    "problem",
    [
        {},
        {"integrality": [1, 1, 1]},
        {"constraints": {"type": "eq", "fun": lambda x: x[0] + x[1] - 1}},
        {"known": ([[1, 1, 1]], [3.0]), "x0": [2, 2, 2]},
    ],
    ids=["plain", "discrete", "constrained", "known"],
)
def test_a_broken_run_ends_as_an_unbroken_one(method, problem, tmp_path):
    options = {"bounds": BOX, "method": method, "max_evals": 200, "rng": 1, **problem}
    expected = bs.minimize(whole := Counted(), **options)
    options["store"] = tmp_path / "run.db"
    points = cut_short(3, **options) + cut_short(70, **options)
    assert bs.load(options["store"]).nfev == 73
    assert_same(bs.minimize(rest := Counted(), **options), expected)
    assert points + rest.points == whole.points
    assert_same(bs.minimize(Counted(0), **options), expected)
    assert_same(bs.load(options["store"]), expected)
    assert os.listdir(tmp_path) == ["run.db"]  # noqa: PTH208


@pytest.mark.parametrize(
    "rng", [lambda: None, np.random.default_rng, lambda: np.random.Generator(np.random.MT19937())]
)
def test_neither_the_seed_nor_the_workers_need_be_repeated(rng, tmp_path):
    options = {"bounds": BOX, "max_evals": 100, "store": tmp_path / "run.db"}
    options["asynchronous"] = False
    with ThreadPoolExecutor(3) as threads:
        bs.minimize(Counted(), rng=rng(), workers=threads, callback=lambda xk: True, **options)
    (copy := tmp_path / "copy.db").write_bytes(options["store"].read_bytes())
    bs.minimize(Counted(), rng=rng(), **options)
    with ThreadPoolExecutor(5) as threads, pytest.warns(UserWarning, match="batch_size=3"):
        bs.minimize(Counted(), rng=rng(), workers=threads, **options | {"store": copy})
    assert story(copy) == story(options["store"])


def test_a_larger_budget_goes_on_and_resumes_exactly_too(tmp_path):
    first, second = tmp_path / "a.db", tmp_path / "b.db"
    options = {"bounds": BOX, "method": "bso-capso"}
    short = bs.minimize(before := Counted(), max_evals=60, store=first, **options)
    second.write_bytes(first.read_bytes())
    expected = bs.minimize(after := Counted(), max_evals=300, store=first, **options)
    assert (expected.nfev, len(after.points)) == (300, 240)
    assert not set(before.points) & set(after.points)
    assert expected.fun < short.fun
    cut_short(100, max_evals=300, store=second, **options)
    assert_same(bs.minimize(Counted(140), max_evals=300, store=second, **options), expected)
    assert story(first) == story(second)


def test_other_bounds_use_the_stored_points_inside_them(tmp_path):
    store = tmp_path / "run.db"
    bs.minimize(Counted(), BOX, max_evals=50, store=store)
    with pytest.warns(UserWarning, match="bounds have changed.*50 evaluations") as told:
        result = bs.minimize(Counted(), [(1, 5)] * 3, max_evals=50 + 30, store=store)
    assert (result.x >= 1).all() and told[0].filename == __file__
    assert bs.load(store).fun == result.fun


def test_a_slip_that_evaluates_nothing_does_not_spoil_the_resume(tmp_path):
    options = {"bounds": BOX, "max_evals": 200, "rng": 0}
    expected = bs.minimize(Counted(), **options)
    options["store"] = tmp_path / "run.db"
    cut_short(50, **options)
    assert bs.minimize(Counted(0), **options | {"max_evals": 20}).nfev == 50
    assert_same(bs.minimize(Counted(150), **options), expected)


def test_a_run_that_met_its_target_stays_finished(tmp_path):
    options = {"bounds": BOX, "target": 1.0, "store": tmp_path / "run.db"}
    assert_same(bs.minimize(Counted(), **options), bs.minimize(Counted(0), **options))


def test_the_point_that_raised_is_tried_again(tmp_path):
    options = {
        "bounds": BOX,
        "max_evals": 40,
        "store": tmp_path / "run.db",
        "x0": [[1] * 3, [0] * 3],
    }
    with pytest.raises(ZeroDivisionError, match="resumes from"):
        bs.minimize(lambda x: 1 / int(x[0]), **options)
    assert "ZeroDivisionError" in bs.load(options["store"]).message
    with pytest.warns(UserWarning, match="objective.*has changed"):
        assert bs.minimize(lambda x: x @ x, **options).fun == 0


# Forking spares each attempt the imports.
KILLED = """
import os, random, signal, sys, time
import brainswarm as bs

def fun(x):
    os.write(log, (repr(x.tolist()) + "\\n").encode())
    return x @ x

def run(store):
    return bs.minimize(fun, [(-5, 5)] * 3, max_evals=1500, rng=5, store=store)

log = os.open("whole.log", os.O_WRONLY | os.O_CREAT)
run(None)
started = time.monotonic()
run("whole.db")
span = time.monotonic() - started
log = os.open("killed.log", os.O_WRONLY | os.O_CREAT | os.O_APPEND)
for kills in range(10_000):
    moment = random.uniform(0, span * (1 + kills) / 200)
    if (child := os.fork()) == 0:
        run("killed.db")
        os._exit(0)
    time.sleep(moment)
    os.kill(child, signal.SIGKILL)
    if (status := os.waitpid(child, 0)[1]) != signal.SIGKILL:
        print(kills)
        sys.exit(os.waitstatus_to_exitcode(status))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks after importing NumPy")
@pytest.mark.slow
def test_kill_9_at_any_moment_loses_only_what_was_in_flight(tmp_path):
    done = subprocess.run(
        [sys.executable, "-W", "error::UserWarning", "-c", KILLED],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    kills = int(done.stdout)
    assert kills >= 5
    assert story(tmp_path / "killed.db") == story(tmp_path / "whole.db")
    assert_same(bs.load(tmp_path / "killed.db"), bs.load(tmp_path / "whole.db"))
    assert 1500 <= len((tmp_path / "killed.log").read_text().splitlines()) <= 1500 + kills


@pytest.mark.skipif(sys.platform == "win32", reason="there is no SIGKILL")
def test_a_killed_run_with_workers_resumes_with_fewer(tmp_path):
    script = """
import os, brainswarm as bs
def fun(x, parent=os.getpid()):
    with open("calls", "a") as log:
        print(x.tolist(), file=log)
        if log.tell() > 3000 and os.getppid() == parent:
            os.kill(parent, 9)
    return x @ x
bs.minimize(fun, [(-5, 5)] * 3, max_evals=150, rng=4, workers=3, store="run.db")
"""
    # Reading the output waits for the workers too, since they share the pipe.
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, stdout=subprocess.PIPE)
    assert done.returncode == -9
    options = {"bounds": BOX, "max_evals": 150, "rng": 4}
    with pytest.warns(UserWarning, match="objective.*has changed"):
        result = bs.minimize(rest := Counted(), store=tmp_path / "run.db", **options)
    assert_same(result, bs.minimize(Counted(), batch_size=3, **options))
    assert len((tmp_path / "calls").read_text().splitlines()) + len(rest.points) <= 150 + 3


def test_a_batch_with_gaps_is_completed(tmp_path):
    """Workers finish in any order, so a kill can leave any subset of a batch."""

    def backwards(function, items):
        for item in reversed(items):
            yield function(item)

    options = {"bounds": BOX, "max_evals": 100, "rng": 2, "batch_size": 8}
    expected = bs.minimize(whole := Counted(), **options)
    options["store"] = tmp_path / "run.db"
    points = cut_short(3, workers=backwards, **options)
    points += cut_short(42, workers=backwards, **options)
    assert_same(bs.minimize(rest := Counted(), **options), expected)
    assert sorted(points + rest.points) == sorted(whole.points)
