"""Any order of asks, tells, failures, retries, kills and resumes keeps the books right."""

import contextlib
import math
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import brainswarm as bs
from brainswarm.run.driver import drive
from brainswarm.run.settings import Settings
from brainswarm.workers import Done, Pool

# A run that cannot go on exactly says so, and that must never happen here.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FEW = settings(
    max_examples=settings.default.max_examples // 6,
    stateful_step_count=15,
    phases=[Phase.generate],  # shrinking a failure takes minutes
)
METHODS = st.sampled_from(
    ["auto", "auto", bs.Capso(population=6), bs.Bso(population=6, clusters=2)]
)
BOXES = st.sampled_from([[(-5, 5)] * 2, [(-5, 5), bs.Integer(-3, 3)], [bs.Integer(-9, 9)] * 2])


def value_at(x):
    return float((x[0] - 1.3) ** 2 + abs(x[1] + 0.4))


def outcome_at(x, kind):
    if kind == "fit":
        return bs.SumOfSquares([x[0] - 1.3, x[1] + 0.4, 0.1 * x[0] * x[1]])
    return bs.Outcome(value_at(x), [x[0] - 1]) if kind == "constrained" else value_at(x)


KINDS = st.sampled_from(["plain", "plain", "constrained", "fit"])


class WithFolder(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.stack = contextlib.ExitStack()
        self.folder = Path(self.stack.enter_context(tempfile.TemporaryDirectory()))
        self.store = self.folder / "0.db"

    def teardown(self):
        self.stack.close()


class Laboratory(WithFolder):
    """An Optimizer that is killed now and then, beside a twin that never is."""

    @initialize(method=METHODS, bounds=BOXES, kind=KINDS, seed=st.integers(0, 9))
    def start(self, method, bounds, kind, seed):
        self.options = {"bounds": bounds, "method": method, "max_evals": 60, "rng": seed}
        self.kind, self.rng = kind, np.random.default_rng(seed)
        self.twin = self.stack.enter_context(bs.Optimizer(**self.options, store=self.folder / "t"))
        self.in_flight, self.told = [], []
        self.open()

    def open(self):
        self.optimizer = self.stack.enter_context(bs.Optimizer(**self.options, store=self.store))

    def tell_both(self, points, fails=False):
        outcomes = [math.nan if fails else outcome_at(x, self.kind) for x in points]
        self.optimizer.tell(points, outcomes)
        self.twin.tell(points, outcomes)
        self.told += [(tuple(x), fails) for x in points]

    @rule(n=st.integers(1, 8))
    def ask(self, n):
        points = self.optimizer.ask(n)
        assert points.tolist() == self.twin.ask(n).tolist()
        assert len(points) == min(n, 60 - len(self.told) - len(self.in_flight)) or self.twin.done
        self.in_flight += list(points)
        paid = [x for x, _ in self.told] + list(map(tuple, self.in_flight))
        assert len(set(paid)) == len(paid)

    @precondition(lambda self: self.in_flight)
    @rule(
        count=st.integers(1, 8), fails=st.sampled_from([False] * 4 + [True]), rounds=st.booleans()
    )
    def tell(self, count, fails, rounds):
        self.rng.shuffle(self.in_flight)
        points, self.in_flight = self.in_flight[:count], self.in_flight[count:]
        self.tell_both(np.round(points, 12) if rounds else np.array(points), fails)

    @precondition(lambda self: not self.in_flight and len(self.told) < 60)
    @rule()
    def tell_unasked(self):
        point = self.rng.integers(-3, 4, 2).astype(float)
        if tuple(point) not in dict(self.told):
            self.tell_both([point])

    @rule()
    def kill(self):
        """What a kill leaves is the file as it is now."""
        self.store = Path(shutil.copy(self.store, self.folder / f"{self.store.stem}0.db"))
        self.open()
        again = self.optimizer.ask(len(self.in_flight))
        assert sorted(again.tolist()) == sorted(x.tolist() for x in self.in_flight)

    @invariant()
    def books_agree(self):
        result, twin, stored = self.optimizer.result(), self.twin.result(), bs.load(self.store)
        assert result.nfev == stored.nfev == len(self.told)
        assert result.nfail == stored.nfail == sum(failed for _, failed in self.told)
        assert sorted(tuple(e.x) for e in stored.evaluations) == sorted(x for x, _ in self.told)
        for name in ("x", "fun", "history", "status"):
            np.testing.assert_equal(result[name], twin[name], err_msg=name)
        np.testing.assert_equal(result.fun, stored.fun)
        if self.kind == "plain" and (good := [value_at(x) for x, bad in self.told if not bad]):
            assert result.fun == min(good)


class ShuffledPool(Pool):
    """Workers that finish in any order, fail at times, and lose power after so many results."""

    def __init__(self, size, kind, seed, failing, lasts):
        self.size, self.kind, self.failing, self.lasts = size, kind, failing, lasts
        self.rng, self.started, self.ended = np.random.default_rng(seed), [], []

    def run(self, items):
        feed, running = enumerate(items), []
        while True:
            while len(running) < self.size and (drawn := next(feed, None)):
                running.append((drawn[0], np.frombuffer(drawn[1])))
                self.started.append(tuple(running[-1][1]))
            if not running:
                return
            if len(self.ended) == self.lasts:
                raise KeyboardInterrupt
            index, x = running.pop(self.rng.integers(len(running)))
            fails = self.rng.random() < self.failing
            self.ended.append((tuple(x), fails))
            answer = (
                (None, OSError("busy"), "error") if fails else ([outcome_at(x, self.kind)], None)
            )
            yield index, Done(*answer, *["ok"] * (not fails), 0.0)


class Cluster(WithFolder):
    """`minimize`, called again and again on one run file."""

    @initialize(
        method=METHODS,
        bounds=BOXES,
        kind=KINDS,
        asynchronous=st.booleans(),
        retries=st.integers(0, 2),
        workers=st.integers(1, 5),
    )
    def start(self, method, bounds, kind, asynchronous, retries, workers):
        self.options = {"method": method, "asynchronous": asynchronous, "retries": retries}
        self.options |= {"store": self.store, "on_error": "skip", "rng": 1, "max_evals": 40}
        self.bounds, self.kind, self.workers, self.paid = bounds, kind, workers, []
        self.call(0, 0.0, 1, False)

    @rule(
        seed=st.integers(0, 99),
        failing=st.sampled_from([0.0, 0.3]),
        lasts=st.none() | st.integers(0, 20),
        retry_failed=st.sampled_from([False, False, True]),
    )
    def call(self, seed, failing, lasts, retry_failed):
        pool = ShuffledPool(self.workers, self.kind, seed, failing, lasts)
        options = Settings(**self.options, retry_failed=retry_failed)
        try:
            result = drive(value_at, self.bounds, (), options, pool=pool)
        except bs.Interrupted as interrupted:
            result = interrupted.result
        else:
            assert result.nfev == options.max_evals or result.status == 7
        stored = bs.load(self.store)
        checks = {tuple(e.x) for e in stored.evaluations if e.status == "repeated"}
        assert not set(pool.started) & set(self.paid) - checks
        self.paid += [x for x, failed in pool.ended if not failed]
        assert {tuple(e.x) for e in stored.evaluations if e.status == "ok"} == set(self.paid)
        assert result.nfev == stored.nfev == len(stored.evaluations) <= options.max_evals
        for name in ("x", "fun", "nfail"):
            np.testing.assert_equal(result[name], stored[name], err_msg=name)

    @rule(more=st.integers(1, 20))
    def raise_the_budget(self, more):
        self.options["max_evals"] += more


TestLaboratory, TestCluster = Laboratory.TestCase, Cluster.TestCase
TestLaboratory.settings = TestCluster.settings = FEW
