"""`auto` past small and smooth problems, and on problems that differ only in how they are put."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import rosen

import brainswarm as bs

TRUSS = Path(__file__).parents[2] / "examples" / "truss" / "sixty_bars.py"


def asked(fun, bounds, max_evals):
    points = []
    bs.minimize(lambda x: (points.append(x.copy()), fun(x))[1], bounds, max_evals=max_evals, rng=0)
    return np.array(points)


def test_a_shifted_problem_gets_the_same_points():
    here = asked(rosen, [(-2, 2)] * 4, 60)
    there = asked(lambda x: rosen(x - 2), [(0, 4)] * 4, 60)
    assert there[:20] - 2 == pytest.approx(here[:20], abs=1e-4)  # later, rounding parts them


def test_a_sweep_of_one_entry_is_its_value():
    def limits(x):
        return [1 / x[0] + 2 / x[1] + 3 / x[2] - 4]

    plain = asked(lambda x: bs.Outcome(x.sum(), limits(x)), [(0.1, 9)] * 3, 25)
    worst = asked(lambda x: bs.Outcome(bs.Worst([x.sum()]), limits(x)), [(0.1, 9)] * 3, 25)
    assert (plain == worst).all()


def test_the_opening_favours_neither_end():
    points = [bs.Optimizer([(0, 1)] * 4, rng=seed).ask(8) for seed in range(20)]
    assert np.mean(points) == pytest.approx(0.5, abs=0.01)
    assert np.min(points) == pytest.approx(0.15, abs=0.01)
    assert np.max(points) == pytest.approx(0.85, abs=0.01)


def test_reals_move_with_an_integer():
    def cost(x):
        n, y, z = x
        return 1 + 100 * (n - y - 0.3) ** 2 + 0.05 * (n - 25) ** 2 + 30 * (z - n) ** 2

    space = [bs.Integer(1, 40), (0, 40), (0, 40)]
    runs = [bs.minimize(cost, space, max_evals=110, target=1.04, rng=seed) for seed in range(4)]
    assert [run.x[0] for run in runs] == [25] * 4


def test_variables_on_fine_grids_follow_a_limit():
    def cost(x):
        return bs.Outcome(x.sum(), [(np.arange(1, 6) / x).sum() - 0.1])

    least = np.sqrt(np.arange(1, 6)).sum() ** 2 / 0.1
    assert bs.minimize(cost, [bs.Integer(10, 500)] * 5, max_evals=60, rng=0).fun < 1.01 * least


@pytest.mark.parametrize("wild", [-500, 1e6])
def test_one_wild_reading_does_not_hold_a_noisy_run(wild):
    rng = np.random.default_rng(0)
    calls = []

    def loss(x):
        return -90 * np.exp(-((x - 0.7) @ (x - 0.7)) / 0.3)

    def reading(x):
        calls.append(x)
        return wild if len(calls) == 4 else loss(x) + rng.normal()

    assert loss(bs.minimize(reading, [(0, 1)] * 3, max_evals=80, noisy=True, rng=0).x) < -88


def test_few_evaluations_of_a_table_go_to_distinct_rows():
    rng = np.random.default_rng(0)
    rows = rng.random((200, 4))
    values = ((rows - [0.9, 0.2, 0.6, 0.1]) ** 2).sum(axis=1) + rng.normal(0, 0.1, 200)

    def look_up(x):
        return values[((rows - x) ** 2).sum(axis=1).argmin()]

    places = []
    for seed in range(5):
        optimizer = bs.Optimizer([(0, 1)] * 4, max_evals=30, rng=seed)
        for _ in range(5):
            points = optimizer.ask(6)
            optimizer.tell(points, [look_up(x) for x in points])
        places.append((values < optimizer.result().fun).sum())
    assert np.median(places) <= 1  # among 30 random points, the best is typically the fifth


def test_switches_are_modelled():
    weights = np.random.default_rng(0).normal(size=30)
    result = bs.minimize(lambda x: weights @ x, [bs.Integer(0, 1)] * 30, max_evals=70, rng=0)
    assert result.fun < 0.98 * weights.clip(max=0).sum()


def test_a_hundred_variables_gain_from_fewer_evaluations_than_one_gradient():
    best = np.random.default_rng(0).uniform(-1, 1, 100)
    result = bs.minimize(lambda x: (x - best) @ (x - best), [(-1, 1)] * 100, max_evals=90, rng=0)
    assert result.fun < 0.7 * best @ best


@pytest.mark.slow
def test_sixty_bars_come_near_their_least_mass():
    example = runpy.run_path(str(TRUSS))
    assert example["analyse"](np.full(60, 3000.0)).value == pytest.approx(2008, abs=1)
    assert np.median([example["design"](seed).fun for seed in range(3)]) < 1.15 * 474
