"""The surrogate as a user meets it: few evaluations must go a long way."""

import collections

import numpy as np
import pytest
from scipy.optimize import rosen
from scipy.spatial.distance import pdist

import brainswarm as bs
from brainswarm.simulator.formulas.resolution import RoundedSpace, Rounding

TIMES = np.linspace(0, 4, 25)


def bowl(x):
    return (x - 0.7) @ (x - 0.7) + 0.5 * (x.sum() - 0.7 * len(x)) ** 2


def decay(p, times=TIMES):
    return p[0] * np.exp(-p[1] * times) + p[2] - 2.5 * np.exp(-1.3 * times) - 0.5


def typical(fun, bounds, max_evals, **options):
    """The median of three runs, since machines differ in the last bit."""
    runs = (bs.minimize(fun, bounds, max_evals=max_evals, rng=s, **options) for s in range(3))
    return np.median([run.fun for run in runs])


def recorded(fun):
    points = []
    return points, lambda x: (points.append(x.copy()), fun(x))[1]


def test_a_bowl_beside_a_region_that_fails():
    assert typical(lambda x: np.nan if x[0] > 0.8 else bowl(x), [(-2, 2)] * 4, 80) < 1e-4


def test_a_fit_uses_its_residuals():
    assert typical(lambda p: bs.SumOfSquares(decay(p)), [(0, 10), (0.1, 5), (-1, 2)], 45) < 1e-12


def test_a_fit_with_a_hundred_thousand_residuals():
    times, bounds = np.linspace(0, 4, 100_000), [(0, 10), (0.1, 5), (-1, 2)]
    result = bs.minimize(lambda p: bs.SumOfSquares(decay(p, times)), bounds, max_evals=40, rng=0)
    assert result.x == pytest.approx([2.5, 1.3, 0.5], abs=1e-3)


def test_a_sweep_uses_its_entries():
    """The best parabola through x³ misses by 1/4 (Chebyshev)."""
    x = np.linspace(-1, 1, 41)
    worst = typical(lambda p: bs.Worst(abs(np.polyval(p, x) - x**3)), [(-2, 2)] * 3, 60)
    assert worst == pytest.approx(0.25, abs=1e-4)


def test_shares_that_sum_to_one():
    def blend(x):
        return bs.Outcome(((x - np.arange(6) / 15) ** 2).sum(), equalities=[x.sum() - 1])

    assert typical(blend, [(0, 1)] * 6, 70) < 1e-6


def test_integers_move_before_the_reals_are_polished():
    def cost(x):
        reals = (x[3] - 1.3) ** 2 + 4 * (x[4] - 0.45) ** 2
        mixed = (x[0] * x[3] - 9.1) ** 2 / 20 + (x[1] * x[4] - 4.5) ** 2 / 5
        return reals + mixed + 0.3 * abs(x[2] - 2 * x[0] + 3)

    points, fun = recorded(cost)
    space = [bs.Integer(1, 20)] * 3 + [(0, 3)] * 2
    result = bs.minimize(fun, space, x0=[15, 3, 4, 1, 1], max_evals=160, rng=0)
    settings = collections.Counter(tuple(point[:3]) for point in points[:60])
    assert len(settings) > 25
    assert result.x[:3].tolist() == [7, 10, 11]


def test_steps_stay_above_the_resolution_of_the_inputs():
    variables = dict.fromkeys("abc", bs.Real(-2, 2))
    space = RoundedSpace(variables, dict.fromkeys("abc", Rounding(1.0, ".3f")), steps=True)
    points, fun = recorded(bowl)
    result = bs.minimize(lambda d: fun(np.array([*d.values()])), space, max_evals=100, rng=0)
    written = {tuple(f"{x:.3f}" for x in point) for point in points}
    assert len(written) == len(points) == 100
    assert result.fun < 1e-5


def test_steps_show_above_the_noise():
    rng = np.random.default_rng(0)
    points, fun = recorded(lambda x: bowl(x) + rng.normal(0, 0.3))
    result = bs.minimize(fun, [(-2, 2)] * 4, max_evals=96, noisy=True, rng=0)
    gaps = pdist(np.unique(points, axis=0))
    assert len(np.unique(points, axis=0)) > 70  # the closing stages repeat about ten
    assert (gaps < 0.02).sum() <= 3
    assert bowl(result.x) < 0.15


def test_a_noisy_fit_averages_its_residuals():
    def miss(seed):
        rng = np.random.default_rng(seed)
        options = {"max_evals": 96, "noisy": True, "rng": seed}
        fit = bs.minimize(
            lambda x: bs.SumOfSquares(x - 0.7 + rng.normal(0, 0.2, 4)), [(-2, 2)] * 4, **options
        )
        return np.square(fit.x - 0.7).sum()

    # One evaluation alone would miss by 4 * 0.2**2.
    assert np.median([miss(seed) for seed in range(3)]) < 0.016


def test_a_long_noisy_run_gets_far_below_the_noise():
    rng = np.random.default_rng(0)
    options = {"max_evals": 2000, "noisy": True, "rng": 0}
    assert bowl(bs.minimize(lambda x: bowl(x) + rng.normal(), [(-3, 3)] * 3, **options).x) < 0.05


def test_many_variables_under_noise_need_no_model():
    rng = np.random.default_rng(0)
    options = {"max_evals": 12_000, "noisy": True, "rng": 0}
    x = bs.minimize(lambda x: x @ x + rng.normal(), [(-3, 3)] * 50, **options).x
    assert x @ x < 2


def test_a_false_alarm_of_noise_costs_little():
    assert typical(rosen, [(-2, 2)] * 2, 120, noisy=True) < 1e-6


def test_known_points_are_used_at_once():
    points = np.random.default_rng(0).uniform(-2, 2, (30, 3))
    known = points, [bowl(x) for x in points]
    asked = bs.Optimizer([(-2, 2)] * 3, known=known, rng=0).ask(4)
    assert min(map(bowl, asked)) < min(known[1]) / 10


def test_many_workers_get_distinct_points():
    optimizer = bs.Optimizer([(-2, 2)] * 5, max_evals=160, rng=0)
    for _ in range(3):
        points = optimizer.ask(32)
        assert pdist(points).min() > 1e-3
        optimizer.tell(points, [rosen(x) for x in points])


def test_a_budget_in_small_steps_still_finishes(tmp_path):
    for budget in range(30, 151, 15):
        result = bs.minimize(rosen, [(-2, 2)] * 2, max_evals=budget, rng=0, store=tmp_path / "a.db")
    assert result.fun < 1e-10


def test_with_many_variables_a_descent_soon_joins_the_surrogate(tmp_path):
    def stop(intermediate_result):
        return intermediate_result.nfev >= 550

    path = tmp_path / "run.db"
    bs.minimize(rosen, [(-5, 5)] * 20, max_evals=2000, rng=0, store=path, callback=stop)
    phases = [evaluation.phase for evaluation in bs.load(path).evaluations]
    assert "descent" not in phases[:400]
    assert "descent" in phases[400:]
