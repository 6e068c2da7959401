"""The swarm and the brainstorming group, each alone."""

import numpy as np
import pytest

from brainswarm.methods.auto.populations.brainstorm import brainstorm
from brainswarm.methods.auto.populations.distribution import Distribution, Walls, default_rates
from brainswarm.methods.auto.populations.group import Group
from brainswarm.methods.auto.populations.swarm import cma_es
from brainswarm.methods.base import Scored
from brainswarm.space import Box

UNIT_BOX = Box(np.zeros(1), np.ones(1), np.zeros(1), *np.zeros((2, 1), dtype=bool))


def test_folding_stays_inside_and_can_be_undone():
    walls = Walls(np.array([2.0]), np.array([5.0]))
    folded = walls.fold(np.linspace(-20, 20, 4001)[:, None])[:, 0]
    assert 2 <= folded.min() < 2.001
    assert 4.999 < folded.max() <= 5
    assert abs(np.diff(folded)).max() < 0.0101
    inside = np.linspace(2, 5, 101)[:, None]
    assert walls.fold(walls.unfold(inside)) == pytest.approx(inside)


def test_a_generation_is_active_cma_es():
    """Against the update in Hansen's tutorial, with the learning of single scales switched off."""
    n, size, rng = 4, 10, np.random.default_rng(0)
    weights, rates = default_rates(n, size)
    rates = rates._replace(c_1d=0.0, c_mud=0.0)
    shape, scales = np.corrcoef(rng.normal(size=(n, 9))), rng.uniform(0.5, 2, n)
    wall, factor = np.full(n, 1e3), np.linalg.cholesky(shape)
    cloud = Distribution(Walls(-wall, wall), np.zeros(n), scales, np.zeros(n), weights, rates)
    cloud.shape, cloud.factor = shape, factor
    members = cloud.draw(np.random.default_rng(1))
    z = np.random.default_rng(1).standard_normal((size, n))
    assert members == pytest.approx(z @ factor.T * scales)

    order = rng.permutation(size)
    z, x, good = z[order], members[order], np.maximum(weights, 0)
    mu_eff, c_sigma, d_sigma, c_c, c_1, c_mu = rates[:6]
    length = np.linalg.norm(np.sqrt(c_sigma * (2 - c_sigma) * mu_eff) * good @ z)
    expected = np.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))
    sigma = np.exp(c_sigma / d_sigma * (length / expected - 1))
    path = np.sqrt(c_c * (2 - c_c) * mu_eff) * good @ x
    active = np.where(weights > 0, weights, weights * n / (z * z).sum(axis=1))
    covariance = (1 - c_1 - c_mu * weights.sum()) * shape * np.outer(scales, scales)
    covariance += c_1 * np.outer(path, path) + c_mu * (x.T * active) @ x

    assert cloud.update(order)
    root = cloud.scales[:, None] * cloud.factor
    assert cloud.mean == pytest.approx(good @ x)
    assert root @ root.T == pytest.approx(sigma**2 * covariance)


def test_the_swarm_learns_a_kinked_valley_and_then_ends(rig, ellipsoid):
    bench = rig(lambda x: np.sqrt(ellipsoid(x)), [(-5, 5)] * 6)
    bench.run(cma_es(bench.context, bench.context.best.points[0], 0.2, 10), most=20_000)
    assert bench.best < 1e-8
    assert bench.calls < 8000


def test_the_swarm_follows_a_limit(rig):
    bench = rig(np.sum, [(-2, 2)] * 3, limits=lambda x: [x @ x - 3])
    bench.run(cma_es(bench.context, bench.context.best.points[0], 0.2, 8), most=3000)
    assert bench.best == pytest.approx(-3, abs=1e-6)


def test_the_swarm_leaves_a_plateau_at_once(rig):
    bench = rig(lambda x: 1.0, [(0, 1)] * 3)
    bench.run(cma_es(bench.context, np.full(3, 0.5), 0.2, 8), most=1000)
    assert bench.calls < 100


def test_selection_keeps_the_better_and_remembers_its_rates():
    def scored(point, values, violations):
        return Scored(np.full((4, 1), point), np.array(values), np.array(violations), None)

    group = Group(UNIT_BOX, None, scored(0.0, [1.0] * 4, [0, 0, 0, 0.5]))
    group.archive[:], rates = 1, np.array([[0.9, 0.1], [0.1, 0.9], [0.1, 0.9], [0, 0]])
    # Better; worse; better but infeasible; worse but less infeasible.
    group.select(np.arange(4), scored(1.0, [0.0, 2, 0, 9], [0, 0, 0.1, 0.2]), rates, 0.0)
    assert group.points[:, 0].tolist() == [1, 0, 0, 1]
    assert group.archive[:, 0].tolist() == [0, 1, 1, 0]
    assert group.memory[0] == pytest.approx([0.7, 0.45])


def test_each_cluster_is_led_by_its_best_member():
    points = np.array([0.9, 0.91, 0.1, 0.5, 0.11, 0.51, 0.12])[:, None]
    group = Group(UNIT_BOX, np.random.default_rng(0), Scored(points, *np.zeros((3, 7))))
    assert group.centres(np.arange(7), np.ones(1), 3).tolist() == [0, 2, 3]


def test_brainstorming_finds_the_best_of_many_valleys_within_its_share(rig):
    def rastrigin(x):
        return np.sum((x - 1.3) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 1.3)))

    bench = rig(rastrigin, [(-5, 5)] * 4)
    bench.run(brainstorm(bench.context, bench.context.sample, 1.0, bench.context.left - 8000))
    assert bench.best < 1e-6
    assert bench.calls < 8100
    assert len(bench.context.centres) > 0
