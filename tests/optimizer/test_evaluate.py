"""Designs of the user's choice, and samples, in the same run file as searches."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint

import brainswarm as bs
from brainswarm.errors import InputError

BOX = [(-5, 5)] * 3
NAMED = {
    "width": bs.Real(0.1, 10, log=True),
    "ribs": bs.Integer(1, 4),
    "metal": bs.Choice(["a", "b"]),
}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


class Counted:
    """A sphere whose power goes off after so many calls."""

    def __init__(self, lasts=None):
        self.lasts, self.points = lasts, []

    def __call__(self, x):
        if len(self.points) == self.lasts:
            raise KeyboardInterrupt
        self.points.append(tuple(x))
        return (x - 1) @ (x - 1)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "run.db"


def test_the_evaluations_are_the_designs_in_order_whenever_they_were_paid_for(store):
    bs.evaluate(Counted(), BOX, [[0, 0, 0], [4, 4, 4]], store=store)
    designs = [[1, 1, 2], [0, 0, 0], [1, 1, 2], [3, 1, 1]]
    run = bs.evaluate(fun := Counted(), BOX, designs, store=store)
    assert fun.points == [(1, 1, 2), (3, 1, 1)]
    assert [e.x.tolist() for e in run.evaluations] == designs
    assert [(e.number, e.value) for e in run.evaluations] == [(3, 1), (1, 3), (3, 1), (4, 4)]
    assert (run.x.tolist(), run.fun, run.success) == ([1, 1, 2], 1, True)
    assert (bs.load(store).nfev, bs.load(store).success) == (4, True)


def test_designs_may_be_a_table_or_one_dict():
    def fun(x):
        return x["width"] * x["ribs"] + (x["metal"] == "a")

    table = pd.DataFrame({"metal": ["b", "a"], "ribs": [2, 3], "width": [1.5, 2.0]})
    assert [e.value for e in bs.evaluate(fun, NAMED, table).evaluations] == [3, 7]
    assert bs.evaluate(fun, NAMED, {"metal": "a", "ribs": 1, "width": 1}).fun == 2


@pytest.mark.parametrize("rng", [None, 3])
def test_a_larger_sample_pays_only_for_its_further_points(rng, store):
    small = bs.evaluate(Counted(), BOX, 16, store=store, rng=rng)
    large = bs.evaluate(fun := Counted(), BOX, 32, store=store, rng=rng)
    points = np.array([e.x for e in large.evaluations])
    assert len(fun.points) == 16
    assert points[:16].tolist() == [e.x.tolist() for e in small.evaluations]
    for column in points.T:  # one point in each of 32 slices
        assert sorted(np.floor((column + 5) / 10 * 32)) == list(range(32))


@pytest.mark.parametrize("low", [0, 4])
def test_a_sample_keeps_to_the_constraints_that_must_hold(low):
    limit = LinearConstraint([[1, 1, 1]], low, 4, keep_feasible=True)
    small, large = (bs.evaluate(Counted(), BOX, n, constraints=limit) for n in (10, 40))
    points = np.array([e.x for e in large.evaluations])
    assert len(np.unique(points, axis=0)) == 40
    assert (low - 1e-9 <= points.sum(axis=1)).all() and (points.sum(axis=1) <= 4 + 1e-9).all()
    assert points[:10].tolist() == [e.x.tolist() for e in small.evaluations]


@pytest.mark.parametrize("method", ["auto", "capso"])
def test_a_search_starts_from_given_designs_and_keeps_its_whole_budget(method, store):
    bs.evaluate(Counted(), BOX, 20, store=store)
    bs.evaluate(Counted(), BOX, [1, 1, 1], store=store)
    result = bs.minimize(fun := Counted(), BOX, method=method, max_evals=10, store=store)
    assert (len(fun.points), result.nfev, result.fun, result.phase) == (10, 31, 0, "given")
    assert bs.minimize(Counted(0), BOX, method=method, max_evals=10, store=store).nfev == 31


def test_a_broken_search_goes_on_after_designs_are_added(store):
    options = {"max_evals": 60, "rng": 0, "store": store, "batch_size": 4}
    with pytest.raises(bs.Interrupted):
        bs.minimize(first := Counted(30), BOX, **options)
    bs.evaluate(Counted(), BOX, [first.points[3], [2, 2, 2], [3, 3, 3]], store=store)
    assert bs.load(store).status == 6
    with pytest.raises(bs.Interrupted):
        bs.minimize(second := Counted(10), BOX, **options)
    result = bs.minimize(third := Counted(), BOX, **options)
    assert len({*first.points, *second.points, *third.points}) == 60
    assert result.nfev == len(bs.load(store).evaluations) == 62


def test_reading_and_adding_do_not_think_again(store, monkeypatch):
    expected = bs.minimize(Counted(), BOX, max_evals=40, store=store)
    monkeypatch.setattr(bs.Auto, "_search", None)
    again = bs.minimize(Counted(0), BOX, max_evals=40, store=store)
    assert (again.fun, again.nit, again.status) == (expected.fun, expected.nit, expected.status)
    assert bs.evaluate(Counted(), BOX, 4, store=store).success


def test_given_designs_have_no_direction_until_a_search_gives_one(store):
    def fun(x):
        return bs.Worst([x[0], 2 * x[0]])

    assert bs.evaluate(fun, [(1, 4)], [1, 3], store=store).fun == 2
    assert bs.maximize(fun, [(1, 4)], max_evals=1, x0=[2], store=store).fun == 3
    assert [e.value for e in bs.evaluate(fun, [(1, 4)], [1, 3], store=store).evaluations] == [1, 3]
    with pytest.raises(InputError, match="direction"):
        bs.minimize(fun, [(1, 4)], store=store)


def test_several_objectives_need_no_word(store):
    def fun(x):
        return [x[0], 1 - x[0]]

    run = bs.evaluate(fun, [(0, 1)], 8, store=store)
    assert len(run.fun) == len(bs.load(store).fun) == 8
    assert len(bs.pareto(fun, [(0, 1)], max_evals=2, store=store).fun) == 10


def test_an_interrupted_call_has_what_was_done_and_resumes(store):
    with pytest.raises(bs.Interrupted) as caught:
        bs.evaluate(Counted(5), BOX, 12, store=store)
    assert len(caught.value.result.evaluations) == 5
    with ThreadPoolExecutor(3) as threads:
        run = bs.evaluate(rest := Counted(), BOX, 12, store=store, workers=threads)
    assert len(rest.points) == 7
    assert [e.value for e in run.evaluations] == [
        e.value for e in bs.evaluate(Counted(), BOX, 12).evaluations
    ]


def test_a_vectorized_function_gets_many_at_a_time():
    sizes = []
    run = bs.evaluate(lambda x: sizes.append(x.shape) or x[0], BOX, 50, vectorized=True)
    assert sizes == [(3, 50)] and all(e.value == e.x[0] for e in run.evaluations)


def test_failures_are_kept_and_tried_again_only_if_asked(store):
    calls = []

    def fun(x):
        calls.append(x[0])
        if x[0] == 2 and calls.count(2) == 1:
            raise OSError("no licence")
        return x[0]

    options = {"store": store, "on_error": "skip"}
    for retry, status in (False, "error"), (False, "error"), (True, "ok"):
        run = bs.evaluate(fun, [(0, 5)], [1, 2, 3], retry_failed=retry, **options)
        assert [e.status for e in run.evaluations] == ["ok", status, "ok"]
    assert calls == [1, 2, 3, 2]


def test_a_sweep_may_begin_where_all_fails_but_a_hopeless_one_stops():
    line = np.linspace(0, 1, 101)
    run = bs.evaluate(lambda x: math.sqrt(x[0] - 0.5), [(0, 1)], line, on_error="skip")
    assert (len(run.evaluations), run.nfail, run.success) == (101, 50, True)
    run = bs.evaluate(lambda x: math.sqrt(-1), [(0, 1)], line, on_error="skip")
    assert (len(run.evaluations), run.status) == (20, 7)


def test_under_noise_a_design_listed_again_is_a_replicate(store):
    values = iter([1.0, 2.0, 5.0, 3.0])

    def fun(x):
        return next(values)

    bs.evaluate(fun, [(0, 1)], [0, 0, 1], noisy=True, store=store)
    run = bs.evaluate(fun, [(0, 1)], [0, 0, 0, 1], store=store)
    assert [e.value for e in run.evaluations] == [1, 2, 3, 5]
    assert run.fun == 2 and run.fun_error > 0.5


GOOD = {"width": 1.0, "ribs": 2, "metal": "a"}


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([GOOD, GOOD | {"width": 11}], "Row 1 of points has 11 for 'width', outside"),
        ([GOOD, GOOD | {"ribs": 2.5}], "Row 1 .* between its allowed values"),
        ([GOOD, GOOD | {"width": math.nan}], "Row 1 .* Fill in"),
        ([GOOD, GOOD, GOOD | {"colour": 1}], "row 2 of points: 'colour'"),
        ([GOOD | {"metal": "c"}], "row 0 of points: 'c'"),
        ([], "from 1 to"),
        (0, "from 1 to"),
        (10**7, "1,000,000 designs"),
        (2.5, "whole number"),
    ],
)
def test_a_bad_design_is_named_before_anything_is_paid_for(points, message, store):
    with pytest.raises(InputError, match=message):
        bs.evaluate(pytest.fail, NAMED, points, store=store)
    assert not store.exists()
