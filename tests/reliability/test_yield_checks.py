"""`estimate_yield` against yields that are known."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from scipy.stats import norm

import brainswarm as bs
from brainswarm.reliability.crashes import planes
from brainswarm.reliability.estimate import binomial_interval

BOUNDS = [bs.Real(0, 10, sigma=0.3), bs.Real(0, 10, sigma="8%")]
X = [5, 5]  # the sum has a standard deviation of 0.5


def total(x):
    return bs.Outcome(0, [x[0] + x[1] - 10.75])


def holds(check, truth):
    low, high = check.yield_interval
    return low <= truth <= high and low <= check.yield_rate <= high


def test_a_smooth_limit_gives_a_narrow_interval_and_each_parts_share():
    check = bs.estimate_yield(total, BOUNDS, X, rng=0)
    assert check.nfev == 80 and check.success and check.passed <= check.draws
    assert holds(check, norm.cdf(1.5))
    assert np.ptp(check.yield_interval) < np.ptp(binomial_interval(75, 80)) / 3
    assert check.shares == pytest.approx([0.36, 0.64], abs=0.01)
    assert check.failure_rates == pytest.approx([norm.sf(1.5)], rel=0.05)


def test_the_yield_is_for_all_limits_together_and_a_tolerance_is_uniform():
    bounds = {name: bs.Real(1, 1, tolerance="10%") for name in "abcdefgh"}
    check = bs.estimate_yield(
        lambda x: bs.Outcome(0, [value - 1.09 for value in x.values()]),
        bounds,
        dict.fromkeys(bounds, 1),
        rng=0,
    )
    assert holds(check, 0.95**8) and check.yield_rate == pytest.approx(0.95**8, abs=0.01)


@pytest.mark.parametrize("beyond", [math.nan, 50.0])
def test_a_crash_or_a_cliff_widens_the_interval(beyond):
    def fun(x):
        return bs.Outcome(0, [beyond if x[0] < 4.55 else x[0] - 6])

    check = bs.estimate_yield(fun, BOUNDS, X, rng=1)
    assert holds(check, norm.cdf(1 / 0.3) - norm.sf(1.5))
    assert check.yield_interval == binomial_interval(check.passed, check.draws)


@pytest.mark.parametrize("fun", [lambda x: bs.Outcome(0, [x[0] - 99]), lambda x: x[0]])
def test_no_failure_is_not_certainty(fun):
    check = bs.estimate_yield(fun, BOUNDS, X, max_evals=60, rng=0)
    assert check.yield_interval == pytest.approx((1 - 3 / 60, 1), abs=0.003)


def test_a_limit_that_no_scatter_moves_may_hold_exactly():
    bounds = [*BOUNDS, (0, 1)]
    check = bs.estimate_yield(
        lambda x: bs.Outcome(0, [x[0] + x[1] - 10.75, x[2] - 0.5]), bounds, [*X, 0.5], max_evals=30
    )
    assert holds(check, norm.cdf(1.5))


def test_a_unit_that_keep_feasible_rules_out_is_lost_and_not_evaluated():
    def fun(x):
        assert x[0] + x[1] <= 10.5
        return 0

    limit = LinearConstraint([1, 1], ub=10.5, keep_feasible=True)
    check = bs.estimate_yield(fun, BOUNDS, X, constraints=limit, max_evals=40, rng=0)
    assert holds(check, norm.cdf(1)) and check.nfev < 40


def test_nothing_is_paid_twice_and_the_file_gives_the_same_answer(tmp_path):
    calls = []

    def fun(x):
        calls.append(x)
        return total(x)

    def check(count, bounds=BOUNDS):
        return bs.estimate_yield(fun, bounds, X, max_evals=count, store=tmp_path / "run.db")

    first, again = check(20), check(20)
    assert len(calls) == 20 and again.yield_interval == first.yield_interval
    longer = check(40)
    assert len(calls) == 40
    assert bs.load(tmp_path / "run.db").yield_interval == longer.yield_interval
    tighter = check(20, [BOUNDS[0], bs.Real(0, 10, sigma=0.1)])
    assert len(calls) == 59 and holds(tighter, norm.cdf(0.75 / math.hypot(0.3, 0.1)))


def test_a_design_of_a_front_can_be_checked():
    check = bs.estimate_yield(
        lambda x: bs.Outcome(x, total(x).constraints), BOUNDS, X, max_evals=20
    )
    assert holds(check, norm.cdf(1.5)) and check.fun == (5, 5)


def test_repeats_that_are_all_equal_are_mentioned():
    result = bs.minimize(lambda x: x @ x, [(-1, 1)], noisy=True, max_evals=30, rng=0)
    assert "fixed seed" in result.message


def test_a_percentage_of_zero_is_reported():
    assert "x[1] has none" in bs.estimate_yield(total, BOUNDS, [5, 0], max_evals=10).message
    with pytest.raises(ValueError, match="percentage of 0"):
        bs.estimate_yield(total, [(0, 10), BOUNDS[1]], [5, 0])


@pytest.mark.parametrize(
    ("bounds", "x", "words"),
    [
        ([(0, 10)] * 2, X, "tolerance"),
        (BOUNDS, [X, X], "one design"),
        (BOUNDS, [5, math.nan], "finite"),
    ],
)
def test_a_mistake_is_named_before_anything_is_paid(bounds, x, words):
    with pytest.raises(ValueError, match=words):
        bs.estimate_yield(lambda x: pytest.fail("paid"), bounds, x)


def test_the_binomial_interval_is_scipys():
    from scipy.stats import binomtest

    assert binomial_interval(37, 40) == pytest.approx(tuple(binomtest(37, 40).proportion_ci()))


def test_planes_lie_midway_and_chance_failures_have_none():
    good = np.array([[0, -1], [0, 1], [-1, 0.0]])
    assert planes(good, np.array([[2, 0.5], [3, -1]])) == pytest.approx(
        np.array([[1, 0, -1]]), abs=1e-3
    )
    assert not len(planes(good, np.array([[-0.3, 0]])))
