"""What happens to runs that last: outages, readers, budgets that change, idle workers."""

import contextlib
import sqlite3
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import brainswarm as bs
from brainswarm.errors import InputError
from brainswarm.run import idle
from brainswarm.store import writer

BOX = [(-5, 5)] * 3
METHODS = ["auto", "bso-capso", "bso", "capso"]
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


class Licensed:
    """A sphere that raises at the calls, or the points, for which `fails` is true."""

    def __init__(self, fails=lambda call, x: False):
        self.fails, self.points, self.failed = fails, [], []

    def __call__(self, x):
        self.points.append(tuple(x))
        if self.fails(len(self.points), x):
            self.failed.append(tuple(x))
            raise OSError("no licence")
        return float((x - 1) @ (x - 1))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("retries", [0, 2])
def test_an_outage_stops_the_run_and_costs_no_budget(method, retries, tmp_path):
    call = {"bounds": BOX, "max_evals": 150, "method": method, "on_error": "skip", "rng": 0}
    call |= {"retries": retries, "store": tmp_path / "run.db"}
    stopped = bs.minimize(down := Licensed(lambda call, _: call > 30), **call)
    assert not stopped.success and stopped.nfev < 50
    assert "stopped working" in stopped.message and "no licence" in stopped.message
    assert not bs.load(call["store"]).success

    assert not bs.minimize(still := Licensed(lambda *_: True), **call).success
    assert len(still.points) < 20

    ended = bs.minimize(up := Licensed(), **call)
    assert ended.success and (ended.nfev, ended.nfail, len(up.points)) == (150, 0, 120)
    assert set(down.failed) - set(down.points[:30]) <= set(up.points)
    assert not set(down.points[:30]) & set(up.points)


@pytest.mark.parametrize("method", METHODS)
def test_a_bad_region_is_no_outage(method):
    fun = Licensed(lambda _, x: abs(x).max() > 2)  # all but 6% of the box
    options = {"x0": [0, 0, 0], "max_evals": 300, "on_error": "skip", "rng": 0}
    result = bs.minimize(fun, BOX, method=method, **options)
    assert result.success and result.nfev == len(fun.points) == 300
    assert len(fun.points) - len(set(fun.points)) <= 4  # the checks


def test_retry_failed_tries_the_stored_failures_again(tmp_path):
    call = {"bounds": BOX, "max_evals": 60, "on_error": "skip", "store": tmp_path / "run.db"}
    flaky, mended = Licensed(lambda call, _: call % 10 == 3), Licensed()
    assert bs.minimize(flaky, **call).nfail == 6
    assert bs.minimize(mended, **call).nfail == 6 and not mended.points
    result = bs.minimize(mended, **call, retry_failed=True)
    assert sorted(mended.points) == sorted(flaky.failed)
    assert (result.nfev, result.nfail, bs.load(call["store"]).nfail) == (60, 0, 0)
    with pytest.raises(InputError, match="needs store"):
        bs.minimize(mended, BOX, retry_failed=True)


def test_auto_plans_for_the_budget_that_retries_use():
    rng = np.random.default_rng(0)
    fun = Licensed(lambda *_: rng.random() < 0.3)
    result = bs.minimize(fun, BOX, max_evals=300, retries=3, on_error="skip", rng=0)
    assert result.nfev == len(fun.points) == 300 and result.fun < 1e-8


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("stored", [False, True])
def test_patience_counts_from_the_last_improvement(method, stored, tmp_path):
    options = {"method": method, "patience": 25, "store": tmp_path / "a" if stored else None}
    result = bs.minimize(lambda x: round(x @ x), BOX, rng=0, **options)
    assert result.success and result.status == 9 and "improving" in result.message
    assert result.nfev == result.history[-1, 0] + 25
    assert np.diff(result.history[:, 0]).max(initial=0) <= 25


def test_a_smaller_budget_shows_the_finished_run_as_it_was(tmp_path):
    first = bs.minimize(Licensed(), BOX, max_evals=160, store=(store := tmp_path / "run.db"))
    before = store.read_bytes()
    again = bs.minimize(fun := Licensed(), BOX, max_evals=80, store=store)
    assert (again.nfev, again.fun, fun.points) == (160, first.fun, [])
    assert store.read_bytes() == before


@pytest.mark.parametrize("released_at", [25, None])
def test_a_reader_neither_stops_the_run_nor_loses_a_result(released_at, tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "PATIENCE", 0.001)
    store = tmp_path / "run.db"
    with contextlib.closing(sqlite3.connect(store, isolation_level=None)) as browser:

        def browse(call, _):
            if call == 10:
                browser.execute("BEGIN")
                browser.execute("SELECT * FROM evaluations").fetchone()
            elif call == released_at:
                browser.execute("COMMIT")

        with pytest.warns(UserWarning, match="database browser") as warned:
            result = bs.minimize(fun := Licensed(browse), BOX, max_evals=40, store=store)
        assert result.success and len(warned) == 1
        assert [tuple(e.x) for e in bs.load(store).evaluations] == fun.points
    assert bs.minimize(more := Licensed(), BOX, max_evals=45, store=store).nfev == 45
    assert len(more.points) == 5 and list(tmp_path.iterdir()) == [store]


def test_a_slow_vectorized_call_is_flushed_for_its_whole_time(tmp_path, monkeypatch):
    stakes, write = [], writer.Writer.write

    def noted(self, tables, at_stake=np.inf):
        stakes.extend([at_stake] * bool(tables.get("evaluations")))
        write(self, tables, at_stake)

    def slow(x):
        time.sleep(0.05)
        return (x**2).sum(axis=0)

    monkeypatch.setattr(writer.Writer, "write", noted)
    bs.minimize(slow, BOX, vectorized=True, method="capso", max_evals=40, store=tmp_path / "a")
    assert stakes and min(stakes) >= 0.04


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"rng": 0}, ["asynchronous=True"]),
        ({"rng": 0, "asynchronous": False}, []),
        ({"rng": 0, "asynchronous": True}, []),
        ({}, []),
    ],
)
def test_idle_workers_are_mentioned_once_unless_batches_were_asked_for(
    options, advice, monkeypatch
):
    monkeypatch.setattr(idle, "LEAST_SECONDS", 0)
    calls = iter(range(10**6))

    def uneven(x):
        time.sleep(0.06 if next(calls) % 8 == 0 else 0)
        return x @ x

    with ThreadPoolExecutor(8) as workers, warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        assert bs.minimize(uneven, BOX, max_evals=120, workers=workers, **options).nfev == 120
    assert len(warned) == len(advice)
    assert all(words in str(w.message) for words, w in zip(advice, warned, strict=True))
