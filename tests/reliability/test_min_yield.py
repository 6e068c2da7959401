"""`min_yield` against designs that are known."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from scipy.stats import norm

import brainswarm as bs

BOUNDS = [bs.Real(0, 10, sigma=0.3)] * 2


def youn_choi(x):
    a, b = x
    second = 1 - (a + b - 5) ** 2 / 30 - (a - b - 12) ** 2 / 120
    return bs.Outcome(a + b, [1 - a**2 * b / 20, second, 1 - 80 / (a**2 + 8 * b + 5)])


def bowl(x):
    """With the yield p, the best design has x[0] + x[1] = 6 + 0.3 sqrt(2) z(p), and both equal."""
    return bs.Outcome(x[0] ** 2 + x[1] ** 2, [6 - x[0] - x[1]])


EACH_AT_95 = 3 + 0.3 * norm.ppf(0.95) / math.sqrt(2)


@pytest.mark.slow
def test_the_optimum_of_youn_and_choi():
    result = bs.minimize(youn_choi, BOUNDS, min_yield=0.9973, max_evals=150, rng=0)
    assert result.success and result.nfev <= 150 and result.yield_rate >= 0.9973
    assert result.fun == pytest.approx(6.726, rel=0.01) == youn_choi(result.x).value
    assert result.x == pytest.approx([3.439, 3.287], abs=0.05)


def test_it_goes_on_from_a_nominal_run_and_resumes_exactly(tmp_path):
    calls = []

    def fun(x):
        if len(calls) == 41 and interrupt:
            interrupt.clear()
            raise KeyboardInterrupt
        calls.append(tuple(x))
        return bowl(x)

    def both(store):
        calls.clear()
        bs.minimize(fun, [(0, 10)] * 2, max_evals=25, rng=0, store=store)
        return lambda: bs.minimize(fun, BOUNDS, min_yield=0.95, max_evals=70, rng=0, store=store)

    interrupt = []
    whole = both(tmp_path / "whole.db")()
    assert whole.x == pytest.approx([EACH_AT_95] * 2, abs=0.03)
    interrupt.append(True)
    run = both(tmp_path / "cut.db")
    with pytest.raises(KeyboardInterrupt):
        run()
    assert not bs.load(tmp_path / "cut.db").success
    for result in run(), run(), bs.load(tmp_path / "cut.db"):
        assert result.success and (result.x == whole.x).all()
        assert result.yield_interval == whole.yield_interval
    assert len(set(calls)) == len(calls) == whole.nfev <= 70


def test_a_yield_out_of_reach_gives_the_highest_and_what_would_help():
    bounds = {"a": bs.Real(0, 10, sigma=0.5), "b": bs.Real(1, 1, sigma=0.1)}
    result = bs.minimize(
        lambda x: bs.Outcome(x["a"], [x["a"] + x["b"] - 5.5, 4.5 - x["a"] - x["b"]]),
        bounds,
        min_yield=0.95,
        max_evals=60,
        rng=0,
    )
    assert not result.success and "Tighten the tolerance of 'a' first" in result.message
    assert result.yield_rate == pytest.approx(
        2 * norm.cdf(0.5 / math.hypot(0.5, 0.1)) - 1, abs=0.01
    )


@pytest.mark.slow
def test_with_a_constant_objective_the_design_is_centred():
    result = bs.minimize(
        lambda x: bs.Outcome(0, [x[0] - 5, 3 - x[0]]),
        BOUNDS[:1],
        min_yield=0.5,
        max_evals=50,
        rng=0,
    )
    assert result.success and result.x[0] == pytest.approx(4, abs=0.03)


@pytest.mark.slow
def test_the_answer_is_on_the_catalogue_and_only_what_scatters_leaves_it():
    bounds = [bs.Real(1, 10, series="E24", tolerance="5%"), bs.Integer(1, 6)]

    def fun(x):
        assert x[1] == round(x[1])
        return bs.Outcome(-(x[0] + 1.3 * x[1]), [12 - x[0] * x[1]])

    result = bs.maximize(fun, bounds, min_yield=0.9, max_evals=80, batch_size=4, rng=0)
    assert result.success and result.x.tolist() == [4.3, 3]  # 4.17 would do


@pytest.mark.slow
def test_a_choice_that_is_worse_without_tolerances_can_be_the_best_with_them():
    def fun(x):
        cost, sensitivity = {"p": (1, 10), "q": (1.05, 1)}[x["kind"]]
        return bs.Outcome(cost * x["a"], [5 - x["a"] + sensitivity * x["load"]])

    bounds = {"a": (0, 10), "kind": bs.Choice(["p", "q"]), "load": bs.Real(0, 0, sigma=0.1)}
    result = bs.minimize(fun, bounds, min_yield=0.95, max_evals=120, rng=0)
    assert result.x["kind"] == "q" and result.x["a"] == pytest.approx(5.165, abs=0.01)


@pytest.mark.slow
def test_linear_limits_beside_many_curved_ones_leave_the_slopes_usable():
    def fun(x):
        widths, heights = x[:4], x[4:]
        stresses = 100 * np.arange(1, 5) / (widths * heights**2) - 1
        return bs.Outcome(widths @ heights, [*stresses, *(heights - 5 * widths)])

    bounds = [bs.Real(1, 5, tolerance="2%")] * 4 + [bs.Real(4, 20, tolerance="2%")] * 4
    assert bs.minimize(fun, bounds, min_yield=0.95, max_evals=250, rng=0).success


@pytest.mark.slow
@pytest.mark.parametrize("kept", [False, True])
def test_equalities_hold_at_the_nominal_design(kept):
    bounds = [BOUNDS[0], (0, 10), (0, 10)]
    twice = LinearConstraint([0, 2, -1], 0, 0, keep_feasible=kept)
    result = bs.minimize(bowl, bounds, constraints=twice, min_yield=0.95, max_evals=90, rng=0)
    assert result.success and result.x[2] == pytest.approx(2 * result.x[1], abs=1e-7)
    assert result.x[0] + result.x[1] == pytest.approx(6 + 0.3 * norm.ppf(0.95), abs=0.02)


def test_too_small_a_budget_is_no_success(tmp_path):
    options = {"max_evals": 15, "rng": 0, "store": tmp_path / "run.db"}
    bs.minimize(bowl, BOUNDS, **options)
    result = bs.minimize(bowl, BOUNDS, min_yield=0.9, **options)
    assert not result.success and np.isnan(result.yield_rate) and "max_evals" in result.message


@pytest.mark.parametrize(
    ("call", "bounds", "least", "words"),
    [
        (bs.minimize, [(0, 1)], 0.9, "tolerance"),
        (bs.minimize, BOUNDS, 95, "write 0.95"),
        (bs.minimize, BOUNDS, 1, "at most"),
        (bs.pareto, BOUNDS, 0.9, "several objectives"),
    ],
)
def test_a_mistake_is_named_before_anything_is_paid(call, bounds, least, words):
    with pytest.raises(ValueError, match=words):
        call(lambda x: pytest.fail("paid"), bounds, min_yield=least)
