"""What is feasible, where the objective is called, and what guides the search: for every method."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import brainswarm as bs

CAN = 264.3568  # 6 pi (330 / 2 pi) ** (2 / 3)
METHODS = ["auto", "bso-capso", "bso", "capso"]
every_method = pytest.mark.parametrize("method", METHODS)
QUICK = bs.Auto(without="surrogate")


def surface(x):
    return 2 * math.pi * x[0] * (x[0] + x[1])


def volume(x):
    return math.pi * x[0] ** 2 * x[1]


def can(x):
    return bs.Outcome(surface(x), equalities=[volume(x) - 330])


def guarded(fun, holds):
    """`fun`, which raises outside, and the list of the points that it has been given."""
    calls = []

    def call(x):
        assert holds(x), x
        calls.append(x)
        return fun(x)

    return call, calls


@pytest.mark.parametrize(
    ("high", "tolerance", "as_outcome"), [(1e4, None, False), (1e7, None, True), (1e3, 1e-6, False)]
)
@pytest.mark.slow
def test_the_can_is_solved_however_wide_the_box(high, tolerance, as_outcome):
    fun, limits = (can, ()) if as_outcome else (surface, NonlinearConstraint(volume, 330, 330))
    options = {"constraints": limits, "constraint_tol": tolerance, "max_evals": 500}
    result = bs.minimize(fun, [(0, high)] * 2, rng=as_outcome + 1, **options)
    assert result.success and result.fun == pytest.approx(CAN, abs=1e-3)
    assert result.maxcv == abs(volume(result.x) - 330) <= (tolerance or 1e-5)


@pytest.mark.parametrize("method", METHODS[1:])
def test_a_published_method_claims_no_empty_can_and_meets_a_kept_volume(method):
    options = {"method": method, "max_evals": 300, "rng": 0}
    result = bs.minimize(can, [(0, 1e4)] * 2, **options)
    assert result.maxcv < 1e-5 or not result.success
    limit = NonlinearConstraint(volume, 330, 330, keep_feasible=True)
    result = bs.minimize(surface, [(0, 1e4)] * 2, constraints=limit, **options)
    assert result.success and volume(result.x) == pytest.approx(330, rel=1e-9)


@every_method
def test_a_steep_equality_is_not_met_by_a_far_corner(method):
    limit = {"type": "eq", "fun": lambda x: np.exp(x).sum() - 10}
    options = {"constraints": limit, "max_evals": 400, "rng": 0}
    result = bs.minimize(lambda x: x @ x, [(0, 30)] * 2, method=method, **options)
    assert result.success or method != "auto"
    assert result.maxcv < 1e-6 or not result.success


SIDES = [  # two sides that must be equal; each has a solution within (0, 10) squared
    lambda u: (volume(u), 330),
    lambda u: (np.exp(np.minimum(u, 300)).sum(), 10),
    lambda u: (u[0] + 2 * u[1], 3),
    lambda u: (u[0] * u[1] if u[0] < 2 else 1e12, 5),
]


@settings(max_examples=25)
@given(
    sides=st.sampled_from(SIDES),
    wide=st.integers(1, 8),
    units=st.tuples(*[st.integers(-9, 9)] * 3),
    base=st.sampled_from([2.0, 10.0]),
    method=st.sampled_from([QUICK, *METHODS]),
    as_outcome=st.booleans(),
)
def test_success_implies_feasibility_under_any_rescaling(
    sides, wide, units, base, method, as_outcome
):
    *scales, factor = base ** np.array(units)
    limit = factor * sides(np.ones(2))[1]

    def measured(x):
        return factor * sides(x / scales)[0]

    def fun(x):
        return bs.Outcome(surface(x / scales), equalities=[measured(x) - limit] * as_outcome)

    limits = () if as_outcome else NonlinearConstraint(measured, limit, limit)
    bounds = [(0, 10.0**wide * scale) for scale in scales]
    result = bs.minimize(fun, bounds, constraints=limits, method=method, max_evals=100, rng=wide)
    assert not result.success or measured(result.x) == pytest.approx(limit, rel=1e-6, abs=0)


@pytest.mark.parametrize("seed", range(2))
def test_a_small_budget_ends_with_the_equality_confirmed(seed):
    result = bs.minimize(can, [(0, 20)] * 2, max_evals=40, rng=seed)
    assert result.success and result.fun == pytest.approx(CAN, abs=0.03) and result.maxcv < 1e-5


def test_a_small_limit_on_large_terms_is_the_measure():
    gap = LinearConstraint([[1, -1]], 1e-3, 1e-3)
    points = 1e6 + np.array([[0, 0], [20, 0], [0, 50], [-300, 0], [0, -900]])
    optimizer = bs.Optimizer([(0, 2e6)] * 2, constraints=gap)
    optimizer.tell(points, np.arange(5))
    assert optimizer.result().history.size and "No feasible" in optimizer.result().message


def test_a_start_that_misses_by_rounding_is_feasible_once_it_has_neighbours():
    def fun(x):
        return bs.Outcome(abs(x - [0.1, 0.2]).sum(), equalities=[7e9 * (x.sum() - 0.3)])

    result = bs.minimize(fun, [(0, 1)] * 2, x0=[0.1, 0.2], max_evals=100, rng=0)
    assert result.success and result.fun == 0 and result.maxcv > 0


def test_an_equality_that_is_printed_with_six_digits_can_be_met():
    def fun(x):
        return bs.Outcome(surface(x), equalities=[float(f"{volume(x):.6g}") - 330.12345])

    result = bs.minimize(fun, [(1, 20)] * 2, method=QUICK, max_evals=1500, rng=0)
    assert result.success and result.maxcv < 5e-4 and result.fun < CAN + 1


@pytest.mark.parametrize("options", [{}, {"batch_size": 7}, {"asynchronous": True}])
def test_a_stored_run_has_the_verdicts_of_the_live_one(tmp_path, options):
    limit = NonlinearConstraint(volume, 330, 330)
    options = {**options, "constraints": limit, "rng": 3, "max_evals": 400, "method": QUICK}
    plain = bs.minimize(surface, [(0, 100)] * 2, **options)

    def stop(intermediate_result):
        return intermediate_result.nfev > 100

    store = tmp_path / "can.db"
    bs.minimize(surface, [(0, 100)] * 2, store=store, callback=stop, **options)
    for result in bs.minimize(surface, [(0, 100)] * 2, store=store, **options), bs.load(store):
        assert result.success and (result.fun, result.maxcv) == (plain.fun, plain.maxcv)


@pytest.mark.parametrize(
    ("method", "form"),
    [(method, "nan") for method in METHODS] + [(QUICK, "outcome"), (QUICK, "raises")],
)
def test_constraints_guide_where_the_objective_has_no_value(method, form):
    def fun(x):
        value = ((x - 0.2) ** 2).sum() if x.sum() <= 1 else math.nan
        if form == "raises" and math.isnan(value):
            raise ValueError
        return bs.Outcome(value, [x.sum() - 1]) if form == "outcome" else value

    is_auto = method in ("auto", QUICK)
    limit = () if form == "outcome" else LinearConstraint(np.ones(10), ub=1)
    options = {
        "method": method,
        "on_error": "skip",
        "max_evals": 1000 if is_auto else 2000,
    }
    result = bs.minimize(fun, [(0, 1)] * 10, constraints=limit, rng=0, **options)
    assert result.success and result.fun < (0.1001 if is_auto else 0.4)


def test_the_violation_is_reported_though_no_point_has_a_value():
    limit = LinearConstraint([1, 1], ub=-1)
    result = bs.minimize(lambda x: math.nan, [(0, 1)] * 2, constraints=limit, max_evals=50, rng=0)
    assert not result.success and result.maxcv == result.x.sum() + 1


KEPT = {  # the constraints, the same as a test, and the least of the distance to (1, 0.8, 0, 0)
    "shares": (LinearConstraint(np.ones(4), 1, 1, True), lambda x: abs(x.sum() - 1) < 1e-14, 0.32),
    "sum": (
        LinearConstraint(np.ones(4), ub=0.2, keep_feasible=True),
        lambda x: sum(x) <= 0.2,
        1.28,
    ),
    "ball": (
        NonlinearConstraint(lambda x: x @ x, 0, 0.41, keep_feasible=True),
        lambda x: x @ x <= 0.41,
        0.41,
    ),
    "sphere": (
        NonlinearConstraint(lambda x: x @ x, 0.41, 0.41, keep_feasible=True),
        lambda x: abs(x @ x - 0.41) < 1e-10,
        0.41,
    ),
    "one of two": (Bounds(0, [0.5, 0.5, 1, 1], [True, False] * 2), lambda x: x[0] <= 0.5, 0.34),
}


@pytest.mark.parametrize(
    ("kind", "method"),
    [(kind, "auto") for kind in KEPT]
    + [("shares", "bso-capso"), ("ball", "bso"), ("sum", "capso")],
)
def test_keep_feasible_spends_the_whole_budget_inside(kind, method):
    limit, holds, least = KEPT[kind]
    fun, calls = guarded(lambda x: ((x - [1, 0.8, 0, 0]) ** 2).sum(), holds)
    result = bs.minimize(fun, [(0, 1)] * 4, constraints=limit, method=method, max_evals=300, rng=0)
    assert result.success and result.maxcv == 0 and result.nfev == len(calls) == 300
    assert len(np.unique(calls, axis=0)) == 300
    assert result.fun == pytest.approx(least, abs=1e-6 if method == "auto" else 0.05)


def test_the_surrogate_steps_along_a_kept_equality():
    shares, limit = np.arange(6) / 15, LinearConstraint([1] * 6, 1, 1, keep_feasible=True)
    options = {"constraints": limit, "max_evals": 60, "rng": 0}
    assert bs.minimize(lambda x: ((x - shares) ** 2).sum(), [(0, 1)] * 6, **options).fun < 1e-4


def test_keep_feasible_holds_for_an_optimizer_and_over_a_resume(tmp_path):
    limit, holds, _ = KEPT["shares"]
    options, asked = {"constraints": limit, "rng": 0, "store": tmp_path / "lab.db"}, []
    for _ in range(4):
        with bs.Optimizer([(0, 1)] * 4, **options) as optimizer:
            asked += list(points := optimizer.ask(6))
            optimizer.tell(points, (points**2).sum(axis=1))
    assert all(map(holds, asked)) and len(np.unique(asked, axis=0)) == 24


@every_method
def test_keep_feasible_on_a_grid_ends_when_the_feasible_points_are_used_up(method):
    limit = LinearConstraint([1, 1], ub=0.3, keep_feasible=True)
    fun, calls = guarded(np.prod, lambda x: x.sum() < 0.31)
    steps = [bs.Real(0, 1, step=0.1)] * 2
    result = bs.maximize(fun, steps, constraints=limit, method=method, rng=0)
    assert result.success and result.fun == pytest.approx(0.02) and len(calls) == 10


def test_keep_feasible_finds_whole_numbers_with_a_given_sum():
    limit = LinearConstraint([3, 5, 7, 1, 1], 200, 200, keep_feasible=True)
    fun, _ = guarded(lambda x: x @ x, lambda x: x @ limit.A[0] == 200)
    result = bs.minimize(fun, [bs.Integer(0, 100)] * 5, constraints=limit, max_evals=150, rng=0)
    assert result.success and result.nfev == 150 and result.fun < 500


def test_keep_feasible_speaks_of_a_start_outside_and_of_an_empty_region():
    limit, holds, _ = KEPT["sum"]
    fun, calls = guarded(np.sum, holds)
    with pytest.warns(UserWarning, match="start point violates"):
        bs.minimize(fun, [(0, 1)] * 4, constraints=limit, x0=[1] * 4, max_evals=1)
    assert calls[0] == pytest.approx([0.05] * 4)
    with pytest.raises(ValueError, match="No point was found"):
        bs.minimize(fun, [(0.1, 1)] * 4, constraints=limit)


@every_method
@pytest.mark.parametrize("factor", [1, 1e9 / 7])
def test_rounding_on_a_grid_is_no_violation(method, factor):
    def fun(x):
        return bs.Outcome(x.prod(), [factor * (x.sum() - 0.3)])

    result = bs.maximize(fun, [bs.Real(0, 1, step=0.1)] * 2, method=method, rng=0)
    assert result.success and result.fun == pytest.approx(0.02)


def test_rounding_is_forgiven_only_where_no_continuous_variable_can_remove_it():
    bounds = [bs.Real(0, 1, step=0.1)] * 2 + [(0, 1)]
    limits = LinearConstraint([[1, 1, 0], [1, 0, 3]], ub=[0.3, 1.7])
    result = bs.maximize(np.prod, bounds, constraints=limits, method=QUICK, max_evals=1000, rng=0)
    assert result.success and result.fun == pytest.approx(0.02 * 1.6 / 3)
    assert result.x[0] + 3 * result.x[2] <= 1.7


@every_method
def test_inequalities_that_are_clipped_at_zero_stay_inequalities(method):
    def fun(x):
        return bs.Outcome(x @ x, [max(0.0, 1 - x[0]), max(0.0, x[1] - 2)])

    result = bs.minimize(fun, [(-5, 5)] * 2, method=method, max_evals=600, rng=0)
    assert result.success and result.maxcv == 0
    assert result.fun == pytest.approx(1, abs=1e-5 if method == "auto" else 0.05)
