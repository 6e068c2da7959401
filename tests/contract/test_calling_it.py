"""What goes wrong for users of other optimizers, when all they do is call one."""

import gc
import math
import random
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult

import brainswarm as bs
from brainswarm.methods import METHODS

pytestmark = pytest.mark.filterwarnings("error")

BOX = [(-5, 5)] * 3


def sphere(x):
    return float(x @ x)


def never(x):
    raise AssertionError("the objective was called")


def test_the_result_is_scipys_with_the_best_recorded_pair(solve, method):
    result = solve(sphere, BOX, method)
    best = np.argmin(result.answers)
    assert isinstance(result, OptimizeResult)
    assert (result.fun, result.x.tolist()) == (result.answers[best], result.points[best].tolist())
    assert (result.success, result.nfev, result.nfail, result.maxcv) == (True, 200, 0, 0)
    assert result.nit > 0 and result.phase and "budget" in result.message
    lowest = np.minimum.accumulate(result.answers)
    improved = np.flatnonzero(np.diff(lowest, prepend=np.inf))
    assert result.history.tolist() == [[i + 1, lowest[i]] for i in improved]


def test_nan_ranks_last_and_is_counted(solve, method):
    result = solve(lambda x: math.nan if x[0] > 0 else sphere(x), BOX, method)
    assert result.success and result.x[0] <= 0
    assert result.fun == np.nanmin(result.answers)
    assert result.nfail == np.isnan(result.answers).sum() > 0


def test_nothing_but_nan_is_no_success(solve, method):
    result = solve(lambda x: math.nan, BOX, method, max_evals=60)
    assert not result.success and "NaN" in result.message
    assert result.nfail == result.nfev and math.isnan(result.fun)


@pytest.mark.parametrize("bad", [math.inf, -math.inf, sys.float_info.max])
def test_infinity_is_just_a_bad_value(solve, method, bad):
    with np.errstate(all="raise"):
        result = solve(lambda x: bad if x[0] > 0 else math.hypot(*x), BOX, method)
    assert result.success and result.nfail == 0
    assert result.x[0] <= 0 <= result.fun < 5


def test_a_variable_with_equal_bounds_is_passed_exactly_and_not_searched(solve, method):
    with_it = solve(lambda x: sphere(x[::2]), [(-5, 5), (0.1, 0.1), (-5, 5)], method)
    assert set(with_it.points[:, 1]) == {0.1}
    without = solve(sphere, BOX[:2], method)
    assert np.array_equal(with_it.points[:, ::2], without.points)


def test_all_variables_fixed_cost_one_call(solve, method):
    result = solve(sphere, [(2, 2), (-1, -1)], method)
    assert (result.nfev, result.fun, result.success) == (1, 5, True)


@pytest.mark.parametrize(
    "pair",
    [(3, 1), (math.nan, 1), (0, math.inf), (None, 1), (0,), (0, 1, 2), (), 4, ("a", "b"), range(2)],
)
def test_bad_bounds_name_the_variable(loop, pair):
    with pytest.raises(ValueError, match=r"x\[1\]"):
        loop(never, [(0, 1), pair])
    with pytest.raises(ValueError, match="width"):
        loop(never, {"height": (0, 1), "width": pair})


@pytest.mark.parametrize("bounds", [[], {}, np.empty((0, 2)), None, 3, "01", (0, 1), Bounds()])
def test_bounds_that_are_no_box_are_refused(loop, bounds):
    with pytest.raises(ValueError, match=r"(?i)bounds|pair"):
        loop(never, bounds)


def test_one_variable(solve, method):
    result = solve(lambda x: (x[0] - 1) ** 2, [(-5, 5)], method, max_evals=500)
    assert result.x.shape == (1,)
    assert result.x[0] == pytest.approx(1, abs=0.05)


def test_the_objective_may_overwrite_its_argument(solve, method):
    def vandal(x):
        value = sphere(x)
        x[:] = 99
        return value

    spoilt, clean = solve(vandal, BOX, method), solve(sphere, BOX, method)
    assert np.array_equal(spoilt.points, clean.points) and np.array_equal(spoilt.x, clean.x)


@pytest.mark.parametrize("shape", [(), (1,), (1, 1)])
def test_an_array_of_one_number_is_a_number(solve, method, shape):
    result = solve(lambda x: np.full(shape, sphere(x)), BOX, method, max_evals=40)
    assert type(result.fun) is float
    assert result.fun == solve(sphere, BOX, method, max_evals=40).fun


@pytest.mark.parametrize(
    ("returned", "shown"), [(np.ones(2), r"\(2,\)"), (None, "None"), ("1.5", "'1.5'"), (1j, "1j")]
)
def test_what_is_no_number_is_shown(solve, default, returned, shown):
    with pytest.raises(ValueError, match=shown):
        solve(lambda x: returned, BOX, default)


def test_an_optimum_in_a_corner_draws_no_point_outside(solve, method):
    lower, upper = np.array([[0.1, -0.7, 1e-3], [0.3, 1.1, 2.0]])
    result = solve(lambda x: x @ [1, -1, 1], Bounds(lower, upper), method, max_evals=2000)
    assert (lower <= result.points).all() and (result.points <= upper).all()
    assert result.fun == pytest.approx(0.1 - 1.1 + 1e-3, abs=0.1)


@pytest.mark.parametrize("budget", [1, 7, 23])
def test_a_small_budget_is_kept_and_used(solve, method, budget):
    result = solve(sphere, BOX, method, max_evals=budget)
    assert result.nfev == budget and result.success and result.fun == min(result.answers)


def test_the_default_budget_is_a_thousand_for_each_variable(solve, default):
    assert solve(sphere, BOX[:2], default, max_evals=None).nfev == 2000


def test_seed_0_repeats_and_leaves_global_state_alone(solve, method):
    def global_state():
        return random.getstate(), repr(np.random.get_state())  # noqa: NPY002

    before = global_state()
    first = solve(sphere, BOX, method, rng=0).points
    for same in ({"rng": 0}, {"rng": None, "seed": 0}, {"rng": np.random.default_rng(0)}):
        assert np.array_equal(first, solve(sphere, BOX, method, **same).points)
    for other in (1, None):
        assert not np.array_equal(first, solve(sphere, BOX, method, rng=other).points)
    assert global_state() == before


def test_importing_and_running_leave_no_trace(tmp_path):
    script = """if True:
        import logging, sys, warnings
        import numba, numpy, scipy.optimize

        def state():
            root = logging.root
            return root.level, root.handlers[:], warnings.filters[:], numpy.geterr()

        before = state()
        import brainswarm as bs
        from brainswarm.methods import METHODS

        assert state() == before
        for method in METHODS:
            bs.minimize(lambda x: x @ x, [(-1, 1)] * 2, method=method, max_evals=100)
        assert state()[:2] == before[:2]
        slow = {"matplotlib", "rich", "typer", "jinja2", "distributed", "optuna"}
        assert not slow & set(sys.modules), slow & set(sys.modules)
    """
    ran = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert (ran.returncode, ran.stdout, ran.stderr.decode()) == (0, b"", "")
    assert not any(tmp_path.iterdir())


@pytest.mark.slow
def test_memory_stays_flat(default):
    def peak(max_evals):
        gc.collect()
        tracemalloc.start()
        try:
            # Rugged, so that the search never settles.
            bs.minimize(
                lambda x: np.sin(1e3 * x).sum(axis=0),
                [(-5, 5)] * 10,
                method=default,
                max_evals=max_evals,
                vectorized=True,
                rng=0,
            )
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    bs.minimize(sphere, BOX, method=default)  # loads the machine code
    assert peak(50_000) < peak(500) + 2_000_000  # a model takes 1 MB; the points would take 4


def test_a_constant_objective_and_equal_starts_give_finite_points(solve, method):
    with np.errstate(all="raise"):
        result = solve(lambda x: 1.0, BOX, method, x0=np.ones((40, 3)), noisy=True, max_evals=400)
    assert (result.points[:40] == 1).all() and (np.abs(result.points) <= 5).all()
    assert (result.fun, result.nfev) == (1, 400)


def test_the_objectives_exception_comes_with_the_point_and_the_best(method):
    class DivergedError(Exception):
        pass

    calls = []

    def fragile(x):
        calls.append(x.copy())
        if len(calls) == 50:
            raise DivergedError("mesh")
        return sphere(x)

    with pytest.raises(DivergedError, match="mesh") as caught:
        bs.minimize(fragile, BOX, method=method, max_evals=100, rng=0)
    notes = " ".join(caught.value.__notes__)
    assert str(calls[-1].tolist()) in notes and repr(min(map(sphere, calls[:-1]))) in notes


def test_ctrl_c_hands_over_the_best_so_far(method):
    values = []

    def interrupted(x):
        if len(values) == 49:
            raise KeyboardInterrupt
        values.append(sphere(x))
        return values[-1]

    with pytest.raises(bs.Interrupted) as caught:
        bs.minimize(interrupted, BOX, method=method, max_evals=100, rng=0)
    result = caught.value.result
    assert (result.fun, result.nfev, result.success) == (min(values), 49, False)


def test_nothing_handed_to_the_user_changes_afterwards(method):
    handed = []

    def keep(array):
        handed.append((array, array.copy()))
        return array

    def callback(intermediate_result):
        keep(intermediate_result.x), keep(intermediate_result.history)

    options = {"method": method, "max_evals": 150, "rng": 0}
    bs.minimize(lambda x: sphere(keep(x)), BOX, callback=callback, **options)
    bs.minimize(lambda x: (keep(x) ** 2).sum(axis=0), BOX, vectorized=True, **options)
    optimizer = bs.Optimizer(BOX, **options)
    while not optimizer.done:
        points = keep(optimizer.ask())
        optimizer.tell(points, keep((points**2).sum(axis=1)))
        keep(optimizer.result().x)
    assert all(np.array_equal(array, copy) for array, copy in handed)


def test_the_users_arrays_are_neither_changed_nor_kept(method):
    bounds, x0, known = np.array(BOX, float), np.ones(3), (np.zeros((1, 3)), np.zeros(1))
    optimizer = bs.Optimizer(bounds, method=method, x0=x0, known=known, max_evals=50)
    assert (x0 == 1).all() and bounds.tolist() == [[-5, 5]] * 3
    for array in (bounds, x0, *known):
        array[:] = 99
    while not optimizer.done:
        points = optimizer.ask()
        assert (np.abs(points) <= 5).all()
        optimizer.tell(points, [sphere(x) for x in points])
    assert (optimizer.result().fun, optimizer.result().x.tolist()) == (0, [0, 0, 0])


def test_an_unknown_method_or_option_lists_the_valid_ones(loop):
    with pytest.raises(ValueError, match=r"Did you mean 'capso'.*auto, bso-capso, bso, capso"):
        loop(never, BOX, method="capzo")
    with pytest.raises(TypeError, match=r"Did you mean 'max_evals'.*target"):
        loop(never, BOX, max_eval=5)


def test_an_unknown_setting_lists_the_valid_ones(default):
    with pytest.raises(ValueError, match=r"'colour'.*The valid ones are"):
        METHODS[default](colour=1)


@pytest.mark.parametrize(
    "options",
    [
        {"max_evals": 0},
        {"max_evals": 2.5},
        {"max_evals": True},
        {"max_time": -1},
        {"max_time": "1 h"},
        {"target": math.nan},
        {"batch_size": 0},
        {"rng": -1},
        {"rng": 1, "seed": 1},
        {"x0": [0, 0]},
        {"x0": [0, 0, 6]},
        {"x0": [0, 0, math.nan]},
        {"known": ([[0, 0, 0]], [1, 2])},
        {"known": 3},
        {"integrality": [True, False]},
        {"constraints": [sphere]},
        {"constraint_tol": -1},
        {"noisy": "no"},
    ],
    ids=lambda options: next(iter(options)),
)
def test_a_bad_option_is_named_before_any_call(loop, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        loop(never, BOX, **options)


def test_bounds_of_two_scalars_hold_for_every_variable_of_the_start(method):
    options = {"x0": [0.5, 1, 1.5], "method": method, "max_evals": 30}
    assert bs.minimize(lambda x: x @ x, Bounds(0, 2), **options).x.shape == (3,)
    assert bs.Optimizer(Bounds(0, 2), **options).ask(2).shape == (2, 3)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_masked_value_is_a_failure(method, vectorized):
    options = {"method": method, "vectorized": vectorized, "max_evals": 300, "rng": 0}
    result = bs.minimize(lambda x: np.ma.sqrt(x[0]) + 1, [(-5, 5)], **options)
    assert 1 <= result.fun < 1.5 and result.nfail > 0


def test_a_constraint_that_is_always_nan_gives_no_success(method):
    result = bs.minimize(lambda x: bs.Outcome(x @ x, [np.nan]), BOX, method=method, max_evals=30)
    assert not result.success and np.isnan(result.fun) and result.nfail == 30
    with pytest.raises(ValueError, match="NaN or infinity"):
        bs.minimize(never, [(0, 1)], constraints=LinearConstraint([[np.nan]], ub=1))
