"""The swarm and the brainstorming group, each alone."""

import numpy as np
import pytest

from brainswarm.kernels.auto.cma import Cloud, contract, fold, scatter
from brainswarm.kernels.auto.ideas import Group, select
from brainswarm.kernels.random import new_stream
from brainswarm.methods.auto.brainstorm import brainstorm
from brainswarm.methods.auto.cma import _rates, _unfold, cma_es
from brainswarm.methods.auto.screen import most_promising


def test_folding_stays_inside_and_can_be_undone():
    folded = np.array([fold(t, 2.0, 5.0) for t in np.linspace(-20, 20, 4001)])
    assert 2 <= folded.min() < 2.001
    assert 4.999 < folded.max() <= 5
    assert abs(np.diff(folded)).max() < 0.0101
    inside = np.linspace(2, 5, 101)
    assert [fold(t, 2.0, 5.0) for t in _unfold(inside, 2.0, 5.0)] == pytest.approx(inside)


def test_a_generation_is_active_cma_es():
    """Against the update in Hansen's tutorial, with the learning of single scales switched off."""
    n, size, rng = 4, 10, np.random.default_rng(0)
    weights, rates = _rates(n, size)
    rates = rates._replace(c_1d=0.0, c_mud=0.0)
    shape, scales = np.corrcoef(rng.normal(size=(n, 9))), rng.uniform(0.5, 2, n)
    wall, factor, members = np.full(n, 1e3), np.linalg.cholesky(shape), np.empty((size, n))
    state = np.zeros(n), scales.copy(), shape.copy(), factor.copy(), np.zeros((5, n))
    cloud = Cloud(-wall, wall, np.zeros(n), *state, weights, *np.empty((2, size, n)))
    scatter(cloud, new_stream(rng), cloud.z.reshape(-1), members)
    assert members == pytest.approx(cloud.z @ factor.T * scales)

    order = rng.permutation(size)
    z, x, good = cloud.z[order], members[order], np.maximum(weights, 0)
    mu_eff, c_sigma, d_sigma, c_c, c_1, c_mu = rates[:6]
    length = np.linalg.norm(np.sqrt(c_sigma * (2 - c_sigma) * mu_eff) * good @ z)
    expected = np.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))
    sigma = np.exp(c_sigma / d_sigma * (length / expected - 1))
    path = np.sqrt(c_c * (2 - c_c) * mu_eff) * good @ x
    active = np.where(weights > 0, weights, weights * n / (z * z).sum(axis=1))
    covariance = (1 - c_1 - c_mu * weights.sum()) * shape * np.outer(scales, scales)
    covariance += c_1 * np.outer(path, path) + c_mu * (x.T * active) @ x

    contract(cloud, rates, order, 1)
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
    points, values, violations = np.zeros((4, 1)), np.ones(4), np.array([0, 0, 0, 0.5])
    memory, rates = np.full((1, 2), 0.5), np.array([[0.9, 0.1], [0.1, 0.9], [0.1, 0.9], [0, 0]])
    box = np.zeros(1), np.ones(1), np.zeros(1, dtype=bool)
    group = Group(*box, points, values, violations, np.ones((4, 1)), memory, rates)
    # Better; worse; better but infeasible; worse but less infeasible.
    ideas = np.ones((4, 1)), np.array([0.0, 2, 0, 9]), np.array([0, 0, 0.1, 0.2])
    assert select(group, np.arange(4), *ideas, 0.0, 0)
    assert points[:, 0].tolist() == [1, 0, 0, 1]
    assert group.archive[:, 0].tolist() == [0, 1, 1, 0]
    assert memory[0] == pytest.approx([0.7, 0.3])


@pytest.mark.parametrize("unit", [1e-120, 1.0, 1e120])
def test_screening_prefers_the_better_draft_in_any_units(unit):
    rng = np.random.default_rng(0)
    points, drafts = rng.normal(size=(60, 3)), rng.normal(size=(2, 200, 3))
    ranked = points[np.argsort(((points - 0.5) ** 2).sum(axis=1))]
    picks = most_promising(ranked * unit, drafts * unit, np.full(3, 1 / unit))
    assert np.mean(picks == ((drafts - 0.5) ** 2).sum(axis=2).argmin(axis=0)) > 0.8


def test_brainstorming_finds_the_best_of_many_valleys_within_its_share(rig):
    def rastrigin(x):
        return np.sum((x - 1.3) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 1.3)))

    bench = rig(rastrigin, [(-5, 5)] * 4)
    bench.run(brainstorm(bench.context, bench.context.sample, 1.0, bench.context.left - 8000))
    assert bench.best < 1e-6
    assert bench.calls < 8100
    assert len(bench.context.centres) > 0
