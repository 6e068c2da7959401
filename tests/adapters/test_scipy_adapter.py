"""Coming from SciPy: as a method of its `minimize`, and in place of `differential_evolution`."""

import inspect

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import Bounds, NonlinearConstraint, OptimizeWarning

import brainswarm as bs
from brainswarm.run.settings import SCIPY_EQUIVALENTS

BOX = [(-5, 5)] * 2
OPTIONS = {"max_evals": 200, "rng": 0}


def sphere(x, centre=0.0):
    return np.sum((x - centre) ** 2, axis=0)


def through_scipy(fun=sphere, x0=(3, 4), options=OPTIONS, **arguments):
    arguments.setdefault("bounds", BOX)
    return optimize.minimize(fun, x0, method=bs.scipy_method, options=options, **arguments)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "bounds", [BOX, BOX[:1], Bounds(-5, 5), Bounds([-5, -5], [5, 5]), np.array(BOX)]
)
def test_it_is_the_same_run_as_our_own(bounds):
    limits = [NonlinearConstraint(sum, 3, np.inf), {"type": "ineq", "fun": lambda x: x[0] - x[1]}]
    theirs = through_scipy(args=1.0, bounds=bounds, constraints=limits)
    ours = bs.minimize(sphere, BOX, (1.0,), x0=[3, 4], constraints=limits, **OPTIONS)
    np.testing.assert_equal(dict(theirs), dict(ours))
    assert theirs.success and theirs.x.sum() >= 3


def test_callbacks_arrive_in_scipys_forms():
    def stop(intermediate_result):
        if intermediate_result.nfev > 50:
            raise StopIteration

    assert 50 < through_scipy(callback=stop).nfev < 200
    seen = []
    assert np.array_equal(through_scipy(callback=lambda xk: seen.append(xk)).x, seen[-1])
    for true in (lambda xk: 17, lambda intermediate_result: True, len):
        assert through_scipy(callback=true).nfev == 200


def test_scipys_names_for_our_options():
    assert through_scipy(options={"maxfev": 17, "disp": False, "method": "bso"}).nfev == 17
    with pytest.raises(ValueError, match="only one"):
        through_scipy(options={"maxfev": 17, "max_evals": 5})


def test_lmfit_is_a_client():
    lmfit = pytest.importorskip("lmfit")
    t = np.linspace(0, 4, 30)

    def residuals(p):
        return p["height"] * np.sin(p["rate"] * t) - 3 * np.sin(7 * t)

    def fit(height, **limits):
        params = lmfit.create_params(height=height, rate={"value": 6, "min": 6, "max": 9})
        minimizer = lmfit.Minimizer(residuals, params)
        with pytest.warns(OptimizeWarning, match="ignores maxiter"):
            options = {"maxiter": 9, "rng": 0}
            return minimizer.scalar_minimize(bs.scipy_method, options=options, **limits)

    found = fit({"value": 1, "min": 0, "max": 10}, max_nfev=600)
    assert found.success and not found.aborted
    assert found.params.valuesdict() == pytest.approx({"height": 3, "rate": 7})
    with pytest.raises(ValueError, match=r"min and max to: height\."):
        fit({"value": 1, "min": 0})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fun": lambda x: (sphere(x), 2 * x), "jac": True}, "ignores jac"),
        ({"tol": 1e-6}, "ignores tol"),
        ({"options": OPTIONS | {"maxiter": 1}}, "ignores maxiter.*max_evals"),
        ({"options": OPTIONS | {"targit": 17}}, "Did you mean 'target'"),
        ({"x0": [9, 0]}, "x0 is outside"),
    ],
)
def test_what_cannot_be_used_is_said_and_the_run_goes_on(arguments, message):
    with pytest.warns(OptimizeWarning, match=message) as caught:
        assert through_scipy(**arguments).fun < 0.1
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        (None, "needs bounds"),
        (BOX * 2, "2 entries.* 4 pairs"),
        ([(0, 5), (0, None)], r"x\[1\].*finite"),
    ],
)
def test_it_needs_a_box(bounds, message):
    with pytest.raises(ValueError, match=message):
        through_scipy(bounds=bounds)


def test_every_argument_of_differential_evolution_works_or_names_our_equivalent():
    for name, parameter in inspect.signature(optimize.differential_evolution).parameters.items():
        call = {"func": sphere, "bounds": BOX, "max_evals": 9}
        call.setdefault(name, parameter.default)
        if name in SCIPY_EQUIVALENTS:
            with pytest.raises(TypeError) as caught:
                bs.minimize(**call)
            assert SCIPY_EQUIVALENTS[name] in str(caught.value)
        else:
            assert bs.minimize(**call).nfev == 9


def test_its_positional_options_name_our_equivalent():
    with pytest.raises(TypeError, match="max_evals"):
        bs.minimize(sphere, BOX, (), "best1bin", 100)


@pytest.mark.parametrize("solver", [optimize.differential_evolution, bs.minimize])
def test_one_call_serves_both(solver):
    result = solver(
        sphere,
        Bounds([-5, -5], [5, 5]),
        args=(1.25,),
        seed=np.random.RandomState(1),
        x0=[3, 0],
        integrality=[True, False],
        constraints=NonlinearConstraint(lambda x: x[0], 1.5, np.inf),
        callback=lambda xk, convergence: False,
    )
    assert result.success and result.maxcv == 0
    assert result.x == pytest.approx([2, 1.25], abs=0.1)
