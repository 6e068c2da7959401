"""The search for a front: what its parts achieve, and that odd problems do not upset them."""

import math

import moocore
import numpy as np
import pytest

import brainswarm as bs
from brainswarm.methods.auto.front.rays import Rays


def two_bowls(x):
    return [float(x @ x), float((x - 1) @ (x - 1))]


def excess(front):
    """On the true front, the distances to the two centres add up to the distance between them."""
    return np.sqrt(front.fun).sum(axis=1) / math.sqrt(front.x.shape[1]) - 1


@pytest.mark.parametrize("batch_size", [1, 8])
def test_the_surrogate_finds_the_ends_and_fills_the_gaps(batch_size):
    front = bs.pareto(two_bowls, [(-2, 3)] * 4, max_evals=96, batch_size=batch_size, rng=0)
    assert np.median(excess(front)) < 0.01 and front.fun.min(axis=0).max() < 0.02
    assert np.diff(front.x.mean(axis=1)).max() < 0.15


def test_a_front_that_lies_on_a_constraint():
    def fun(x):
        return bs.Outcome(x, constraints=[1 - x @ x])

    fronts = [bs.pareto(fun, [(0, 2)] * 2, max_evals=60, rng=seed).x for seed in range(3)]
    assert min(map(len, fronts)) > 20
    assert np.median(np.linalg.norm(np.vstack(fronts), axis=1)) < 1.002


def test_the_descents_reach_the_ends_in_many_variables():
    front = bs.pareto(two_bowls, [(-2, 3)] * 120, max_evals=4000, rng=0)
    assert front.fun.min(axis=0).max() < 0.1 and np.median(excess(front)) < 0.01


def test_a_front_on_an_equality():
    def fun(x):
        return bs.Outcome(two_bowls(x), equalities=[x[0] ** 2 + x[1] - 1])

    front = bs.pareto(fun, [(-2, 3)] * 3, max_evals=500, rng=0)
    assert len(front.x) > 15 and abs(front.x[:, 0] ** 2 + front.x[:, 1] - 1).max() < 1e-6
    assert front.fun[0, 0] < 0.76 and front.fun[-1, 1] < 0.3  # each alone has 0.75 and 0.289


def test_the_population_leaves_local_fronts():
    def fun(x):
        rest = 1 + (x[1:] ** 2 + 3 - 3 * np.cos(2 * np.pi * x[1:])).sum()
        return [x[0], rest * (1 - math.sqrt(x[0] / rest))]

    alone = bs.Auto(without="surrogate+descent")
    front = bs.pareto(fun, [(0, 1)] + [(-4, 6)] * 3, method=alone, rng=0)
    assert moocore.hypervolume(front.fun, ref=1) > 0.66  # of 2/3


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: [1.0, 2.0],
        lambda x: [1.0, x @ x],
        lambda x: [1.7e308 * x[0], -1.7e308 * x[0]],
        lambda x: [abs(x[0]) ** 200, 1 - abs(x[0]) ** 200, abs(x[1]) ** 200],
        lambda x: [math.inf, 0.0] if x[0] > 0 else two_bowls(x),
        lambda x: bs.Outcome(math.nan if x.sum() > -1.5 else two_bowls(x), [x.sum() + 1.5]),
    ],
)
@pytest.mark.parametrize("max_evals", [30, 900])
def test_flat_huge_tiny_and_missing_objectives(fun, max_evals):
    front = bs.pareto(fun, [(-1, 1)] * 2, max_evals=max_evals, rng=0)
    assert front.nfev == max_evals and front.success and np.isfinite(front.fun).all()


def test_rays_prefer_the_larger_gain_in_hypervolume():
    front = np.array([[0, 1], [0.2, 0.8], [1, 0]])
    rays = Rays(front, np.full(2, -np.inf), np.random.default_rng(0))
    candidates = np.array([[0.1, 0.9], [0.6, 0.4], [0.61, 0.39], [0.5, 0.9], [0.3, 0.3]])
    assert rays.best(candidates, np.array([1, 1, 0.8, 1, 0]), 2) == [1, 0]
