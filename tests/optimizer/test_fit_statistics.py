"""Known errors, robust losses, remarks and profiles, against SciPy and lmfit."""

import lmfit
import numpy as np
import pytest
from scipy import optimize, stats

import brainswarm as bs

T = np.linspace(0, 4, 25)
Y = 2.5 * np.exp(-1.3 * T) + 0.5 + 0.02 * np.random.default_rng(0).standard_normal(25)
SPOILT = Y + 0.5 * (np.arange(25) == 3)
BOX = [(0, 10), (0.1, 5), (-1, 2)]
PLANE = [(-10, 10), (-10, 10)]
DOSES = np.array([0.5, 1, 1.5, 2, 3, 4, 5, 6])
RATES = np.array([0.9, 1.0, 2.1, 1.9, 3.3, 3.3, 4.5, 4.4])
LOSSES = ["linear", "soft_l1", "huber", "cauchy", "arctan"]


def decay(x):
    return x[0] * np.exp(-x[1] * T) + x[2]


def line(at, values, **options):
    return lambda x: bs.SumOfSquares(x[0] + x[1] * np.array(at) - values, **options)


def saturation(x):
    return bs.SumOfSquares(x[0] * DOSES / (x[1] + DOSES) - RATES)


def test_data_sets_are_joined_each_with_its_own_sigma():
    sets = [[2.0, 4.0], np.array([3.0, 6.0, 9.0])]
    for sigma in [2, 3], [2, [3, 3, 3]], [2, 2, 3, 3, 3], np.array([2, 3]):
        assert bs.Outcome(bs.SumOfSquares(sets, sigma)).value == 1 + 4 + 1 + 4 + 9
    assert bs.SumOfSquares(sets) == bs.SumOfSquares([2, 4, 3, 6, 9]) != bs.SumOfSquares(sets, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sigma": [1, 0, 1]}, r"above 0, but its entry \[1\] is 0"),
        ({"sigma": [1, 2]}, "2 values for 3 residuals"),
        ({"sigma": np.eye(3)}, "a matrix of covariances is not taken"),
        ({"loss": "couchy"}, "Did you mean 'cauchy'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        bs.SumOfSquares([1.0, 2.0, 3.0], **options)


def test_errors_are_absolute_with_sigma(tmp_path):
    misfit = line([0, 1, 2], [1, 3.01, 5], sigma=0.5)
    bs.minimize(misfit, PLANE, max_evals=30, rng=0, store=tmp_path / "run.db")
    result = bs.load(tmp_path / "run.db")
    assert result.x_error == pytest.approx([0.456, 0.354], rel=0.01)
    assert "reduced chi-square is only 0.00027" in result.message


def test_sigma_gives_errors_with_as_many_residuals_as_variables():
    result = bs.minimize(line([0, 1], [1, 3], sigma=0.5), PLANE, max_evals=30, rng=0)
    assert result.x_error == pytest.approx([0.5, 0.5 * 2**0.5], rel=0.01)


def test_a_sigma_that_is_too_small_is_told():
    result = bs.minimize(lambda x: bs.SumOfSquares(decay(x) - Y, 0.005), BOX, max_evals=40, rng=0)
    assert "the standard errors are too small" in result.message


def test_a_residual_that_is_always_zero_is_no_measurement():
    at = np.arange(20.0)
    values = 1 + 2 * at + np.random.default_rng(0).normal(0, 0.3, 20)

    def weighted(x):
        return bs.SumOfSquares((x[0] + x[1] * at - values) * (at < 5))

    errors = np.sqrt(np.polyfit(at[:5], values[:5], 1, cov=True)[1].diagonal())[::-1]
    fit = bs.minimize(weighted, PLANE, max_evals=30, rng=0)
    assert fit.x_error == pytest.approx(errors, rel=0.01)
    reach = bs.profile(weighted, PLANE, fit.x).high - fit.x
    assert reach == pytest.approx(stats.t.ppf(0.975, 3) * errors, rel=0.01)


@pytest.mark.parametrize("loss", LOSSES)
def test_losses_are_those_of_scipy_and_the_bad_point_is_named(loss):
    theirs = optimize.least_squares(
        lambda x: (decay(x) - SPOILT) / 0.02, [2.5, 1.3, 0.5], loss=loss
    )
    fit = bs.minimize(
        lambda x: bs.SumOfSquares(decay(x) - SPOILT, 0.02, loss), BOX, max_evals=100, rng=0
    )
    assert fit.x == pytest.approx(theirs.x, rel=2e-3)
    assert fit.fun == pytest.approx(2 * theirs.cost, rel=1e-3)
    assert "Residual [3] lies far out" in fit.message
    assert "not converged" not in fit.message


def test_a_good_fit_gets_no_remark():
    fit = bs.minimize(lambda x: bs.SumOfSquares(decay(x) - Y, 0.02), BOX, max_evals=40, rng=0)
    assert fit.message == "The budget of evaluations is used."


def test_a_noisy_fit_has_errors():
    rng = np.random.default_rng(0)
    fit = bs.minimize(
        lambda x: bs.SumOfSquares(decay(x) + rng.normal(0, 0.01, 25) - Y),
        BOX,
        max_evals=120,
        noisy=True,
        rng=0,
    )
    best, covariance = optimize.curve_fit(lambda _, *x: decay(x), T, Y, [2.5, 1.3, 0.5])
    errors = np.sqrt(covariance.diagonal())
    assert fit.x_error == pytest.approx(errors, rel=0.4)
    assert (abs(fit.x - best) < errors).all()


@pytest.mark.parametrize("log", [False, True])
def test_a_profile_agrees_with_lmfit_in_a_fifth_of_its_runs(log):
    box = [bs.Real(0.1, 500, log=log)] * 2
    fit = bs.minimize(saturation, box, max_evals=60, rng=0)
    assert "Do not trust the standard error of x[0], x[1]" in fit.message
    calls = []
    minimizer = lmfit.Minimizer(
        lambda p: calls.append(1) or saturation([p["a"].value, p["b"].value])._terms,
        lmfit.create_params(a=fit.x[0], b=fit.x[1]),
    )
    theirs = lmfit.conf_interval(minimizer, minimizer.minimize(), sigmas=[0.95])
    found = bs.profile(saturation, box, fit.x, max_evals=80)
    assert found.low == pytest.approx([theirs[name][0][1] for name in "ab"], rel=0.01)
    assert found.high == pytest.approx([theirs[name][2][1] for name in "ab"], rel=0.01)
    assert found.success
    assert found.nfev < len(calls) / 5


def test_a_profile_has_the_form_of_x_and_uses_chi_square_with_sigma():
    misfit = line([0, 1, 2], [1, 3.01, 5], sigma=0.5)
    space = {"fixed": (1, 1), "a": (-10, 10), "kind": bs.Choice(["p", "q"]), "b": (-10, 10)}
    x = {"fixed": 1, "a": 1.00333, "kind": "q", "b": 2}
    found = bs.profile(lambda p: misfit([p["a"], p["b"]]), space, x)
    reach = [np.nan, 1.96 * 0.4564, np.nan, 1.96 * 0.3536]
    assert list(found.high) == list(space)
    assert np.subtract(list(found.high.values()), [1, 1.00333, 0, 2]) == pytest.approx(
        reach, rel=0.01, nan_ok=True
    )


def test_a_limit_beyond_a_bound_is_infinite():
    found = bs.profile(saturation, [(0.1, 500), (0.1, 15)], [10, 7])
    assert found.high[1] == np.inf
    assert np.isfinite([*found.low, found.high[0]]).all()
    assert "no such limit within the bounds: high x[1]" in found.message


def test_a_profile_stays_within_the_constraints():
    misfit = line([-1, 0, 1], [1, 2, 3], sigma=0.5)
    found = bs.profile(lambda x: bs.Outcome(misfit(x), [x[0] - 2.2]), PLANE, [2, 1])
    assert found.high == pytest.approx([2.2, 1 + 1.96 * 0.5 / 2**0.5], rel=0.01)
    assert found.low[0] == pytest.approx(2 - 1.96 * 0.5 / 3**0.5, rel=0.01)


def test_a_profile_from_a_poor_fit_finds_the_better_one():
    box = [(0.1, 500)] * 2
    good = bs.profile(saturation, box, bs.minimize(saturation, box, max_evals=60, rng=0).x)
    poor = bs.profile(saturation, box, [20, 3], max_evals=200)
    assert "A better fit turned up" in poor.message
    assert poor.fun == pytest.approx(good.fun, rel=0.01)
    assert poor.high == pytest.approx(good.high, rel=0.03)


@pytest.mark.slow
def test_a_profile_with_rounded_outputs_and_a_robust_loss():
    def misfit(x, digits):
        return bs.SumOfSquares(decay(x).round(digits) - SPOILT, 0.02, "cauchy")

    x = optimize.least_squares(lambda x: misfit(x, 15)._terms, [2.5, 1.3, 0.5]).x
    exact, rounded = (bs.profile(misfit, BOX, x, args=(digits,)) for digits in (15, 4))
    assert rounded.high - x == pytest.approx(exact.high - x, rel=0.05)
    assert "rough" not in rounded.message
    assert (exact.low < [2.5, 1.3, 0.5]).all()
    assert (exact.high > [2.5, 1.3, 0.5]).all()


@pytest.mark.slow
def test_coarse_outputs_still_give_limits_and_a_word():
    x = optimize.least_squares(lambda x: decay(x) - Y, [2.5, 1.3, 0.5]).x
    exact, coarse, coarser = (
        bs.profile(lambda x, digits: bs.SumOfSquares(decay(x).round(digits) - Y), BOX, x, digits)
        for digits in (15, 3, 2)
    )
    assert coarse.high - x == pytest.approx(exact.high - x, rel=0.06)
    assert "The limits are rough" in coarser.message


@pytest.mark.slow
def test_limits_that_are_not_reached_are_not_made_up():
    short = bs.profile(saturation, [(0.1, 500)] * 2, [10, 7], max_evals=8)
    assert short.nfev <= 8
    assert np.isnan(short.high).all()
    assert not short.success
    assert "Raise max_evals" in short.message
    failing = bs.profile(
        lambda x: saturation(x) if x[1] < 12 else np.nan, [(0.1, 500)] * 2, [10, 7], max_evals=300
    )
    assert np.isnan(failing.high[1])
    assert np.isfinite(failing.low).all()
    assert not failing.success


def test_a_stored_profile_is_not_paid_for_twice(tmp_path):
    calls = []

    def counted(x):
        calls.append(x)
        return saturation(x)

    box = [(0.1, 500)] * 2
    fit = bs.minimize(counted, box, max_evals=40, rng=0, store=tmp_path / "run.db")
    first = bs.profile(counted, box, fit.x, store=tmp_path / "run.db")
    assert len(calls) == 40 + first.nfev
    again = bs.profile(counted, box, fit.x, store=tmp_path / "run.db")
    assert len(calls) == 40 + first.nfev
    assert again.high.tolist() == first.high.tolist()


@pytest.mark.parametrize(
    ("fun", "x", "message"),
    [
        (lambda x: x @ x, [1, 1], "SumOfSquares"),
        (line([0, 1], [1, 3]), [1, 2], "needs more than 2 measurements"),
        (line([0, 1, 2], [1, 3, 5]), [1, 2], "The fit is exact"),
        (line([0, 1, 2], [1, 3, 6]), [1, 20], "outside its bounds"),
    ],
)
def test_what_cannot_be_profiled(fun, x, message):
    with pytest.raises(ValueError, match=message):
        bs.profile(fun, PLANE, x)
