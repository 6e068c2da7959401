"""Standard errors after a fit, against the formula for a model whose slopes are known."""

import numpy as np
import pytest

import brainswarm as bs
from brainswarm.methods import METHODS

T = np.linspace(0, 4, 25)
Y = 2.5 * np.exp(-1.3 * T) + 0.5 + 0.02 * np.random.default_rng(0).standard_normal(25)
BOX = [(0, 10), (0.1, 5), (-1, 2)]


def decay(x):
    return bs.SumOfSquares(x[0] * np.exp(-x[1] * T) + x[2] - Y)


def expected(result, free=(0, 1, 2)):
    """The errors and correlations from s² (JᵀJ)⁻¹."""
    a, k = list(result.x.values() if isinstance(result.x, dict) else result.x)[:2]
    slopes = np.column_stack([np.exp(-k * T), -a * T * np.exp(-k * T), T**0])[:, free]
    covariance = result.fun / (len(T) - len(free)) * np.linalg.inv(slopes.T @ slopes)
    errors = np.sqrt(covariance.diagonal())
    return errors, covariance / np.outer(errors, errors)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_errors_inside_the_budget(method):
    calls = []
    result = bs.minimize(
        lambda x: calls.append(x) or decay(x), BOX, method=method, max_evals=300, rng=1
    )
    errors, correlation = expected(result)
    assert len(calls) == result.nfev == 300
    assert result.x_error == pytest.approx(errors, rel=0.05)
    assert result.correlation == pytest.approx(correlation, abs=0.03)


def test_a_method_with_its_own_length_gives_errors_too():
    result = bs.minimize(decay, BOX, method=bs.Capso(iterations=3, population=10), rng=1)
    assert result.status == 4
    assert result.x_error == pytest.approx(expected(result)[0], rel=0.05)
    assert "has not converged" in result.message


def test_errors_have_the_form_and_the_units_of_x():
    bounds = {"a": (0, 10), "k": bs.Real(0.01, 100, log=True), "c": (-1, 2), "fixed": (1, 1)}
    result = bs.minimize(lambda x: decay(list(x.values())), bounds, max_evals=150, rng=1)
    assert list(result.x_error) == list(bounds)
    *errors, fixed = result.x_error.values()
    assert errors == pytest.approx(expected(result)[0], rel=0.05)
    assert np.isnan(fixed)


def test_rounded_outputs_do_not_spoil_the_errors():
    def rounded(x):
        return bs.SumOfSquares(np.round(x[0] * np.exp(-x[1] * T) + x[2], 4) - Y)

    result = bs.minimize(rounded, BOX, max_evals=200, rng=1)
    assert result.x_error == pytest.approx(expected(result)[0], rel=0.05)


def test_a_bound_that_decides_is_named_and_the_rest_are_for_it_held():
    result = bs.minimize(decay, [*BOX[:2], (0.6, 2)], max_evals=150, rng=1)
    assert np.isnan(result.x_error[2])
    assert "A bound decides x[2]" in result.message
    assert result.x_error[:2] == pytest.approx(expected(result, (0, 1))[0], rel=0.05)


@pytest.mark.parametrize(
    ("amplitude", "loose"), [(lambda x: x[0] * x[3], [0, 3]), (lambda x: x[0], [3])]
)
def test_what_the_data_do_not_determine_gets_no_small_number(amplitude, loose):
    result = bs.minimize(
        lambda x: decay([amplitude(x), x[1], x[2]]), [*BOX, (0.5, 2)], max_evals=200, rng=1
    )
    assert np.flatnonzero(~np.isfinite(result.x_error)).tolist() == loose
    assert "The data do not determine" in result.message
    result.x[0] = amplitude(result.x)
    assert result.x_error[1:3] == pytest.approx(expected(result)[0][1:], rel=0.05)


def test_too_few_residuals_or_evaluations_give_no_errors():
    exact = bs.minimize(lambda x: bs.SumOfSquares(x - 1), BOX, max_evals=40, rng=1)
    brief = bs.minimize(decay, BOX, max_evals=4, rng=1)
    assert "3 variables need more than 3 residuals" in exact.message
    assert "errors are unknown" in brief.message
    assert not np.isfinite([exact.x_error, brief.x_error]).any()


def test_a_loaded_run_and_a_raised_budget_have_errors(tmp_path, recwarn):
    for budget in 60, 100:
        result = bs.minimize(decay, BOX, max_evals=budget, rng=1, store=tmp_path / "run.db")
        loaded = bs.load(tmp_path / "run.db")
        assert loaded.message == result.message
        np.testing.assert_allclose(loaded.x_error, result.x_error)
    assert result.x_error == pytest.approx(expected(result)[0], rel=0.05)
    assert not recwarn.list


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("search", "best"), [(bs.minimize, 1.0), (bs.maximize, -1.0)])
def test_a_sweep_counts_by_its_worst_entry(method, search, best):
    def sweep(x):
        return bs.Worst(best * (x[0] - np.array([-1, 0, 1])) ** 2)

    result = search(sweep, [(-3, 5)], method=method, max_evals=600, rng=1)
    assert result.fun == pytest.approx(best, abs=0.05)
    assert "x_error" not in result
