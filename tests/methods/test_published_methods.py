"""The `.paper()` presets against the paper's equations and tables."""

import numba
import numpy as np
import pytest

import brainswarm as bs
from brainswarm.kernels import bso
from brainswarm.kernels.random import fill_uniform
from brainswarm.methods.paper.chaos import Orbit
from brainswarm.optimizer.search_engine import SearchEngine
from brainswarm.space import Space


@numba.njit
def sphere(x):
    total = 0.0
    for entry in x:
        total += entry * entry
    return total


@numba.njit
def rastrigin(x):
    total = 0.0
    for entry in x:
        total += entry * entry - 10 * np.cos(2 * np.pi * entry) + 10
    return total


def step(engine):
    batch = engine.ask()
    engine.tell(batch.numbers.start, np.array([sphere(x) for x in batch.points]))
    return batch.points


def begun(method, variables=5):
    engine = SearchEngine(Space([(-3, 5)] * variables), method=method, rng=0)
    step(engine)
    return engine


def test_capso_follows_equations_8_to_12():
    engine, states = begun(bs.Capso.paper()), Orbit("sine").states(1, 1100)
    swarm = engine.method_source.search.swarm
    for t in range(1, 1100):  # past the first stretch of the schedule
        x = swarm.points.copy()
        g = min(x, key=sphere)
        moved = step(engine)
        beta = 0.2 + 0.5 * states[t - 1]
        expected = (1 - beta) * x + beta * g + 0.99**t * swarm.noise.reshape(x.shape).astype(float)
        np.testing.assert_allclose(moved, expected.clip(-3, 5), rtol=0, atol=1e-12)


def test_bso_in_batches_is_bso_one_idea_at_a_time():
    engine = begun(bs.Bso.paper(iterations=60))
    storm, swarm = engine.method_source.search.stage.state, engine.method_source.search.swarm
    members, variables = swarm.points.shape
    sizes, disruptions = [], 0
    for t in range(1, 61):
        x = swarm.points.copy()
        batches = []
        while engine.method_source.search.iteration < t:
            batches.append(step(engine))
        sizes += map(len, batches)
        ideas = list(np.concatenate(batches))
        if (disrupted := storm.progress[bso.DISRUPTED]) != bso.NONE:
            x[disrupted] = ideas.pop(0)
            disruptions += 1
        assert len(ideas) == members

        # The blends drew the iteration's last random numbers, so wind the stream back over them.
        blends = np.empty(variables * np.count_nonzero(storm.picks[:, 0] != storm.picks[:, 1]))
        fill_uniform(swarm.stream - np.uint64(len(blends) * 0x9E3779B97F4A7C15 % 2**64), blends)
        blends = iter(blends.reshape(-1, variables))
        pool = np.concatenate([x, x[storm.groups.centres]])
        xi = 0.25 * 8 * storm.spread * np.exp(1 - 60 / (60 - t + 1))
        noise = (xi * storm.swarm.noise).reshape(x.shape)
        for i, (a, b) in enumerate(storm.picks):
            u = 1.0 if a == b else next(blends)
            idea = (u * pool[a] + (1 - u) * pool[b] + noise[i]).clip(-3, 5)
            np.testing.assert_allclose(ideas[i], idea, rtol=0, atol=1e-6)
            if sphere(ideas[i]) < sphere(pool[i]):
                pool[i] = ideas[i]
        assert np.array_equal(swarm.points, pool[:members])
    assert disruptions > 3
    assert 3 < np.mean(sizes) < members


def test_bso_picks_its_bases_with_the_published_odds():
    engine = begun(bs.Bso.paper(iterations=200, disruption=0), variables=10)
    storm, picks = engine.method_source.search.stage.state, []
    for t in range(1, 151):
        values = storm.swarm.values.copy()
        while engine.method_source.search.iteration < t:
            step(engine)
        picks.append(storm.picks.copy())
        labels = storm.groups.clusters.labels
        best = [min(np.flatnonzero(labels == k), key=values.item) for k in np.unique(labels)]
        assert storm.groups.centres[: len(best)].tolist() == best
    first, second = np.concatenate(picks).T
    central, blended = first >= 41, first != second
    assert central.mean() == pytest.approx(0.8 * 0.4 + 0.2 * 0.5, abs=0.02)
    # Of 8 clusters, the two picks are now and then the same one.
    assert (central & blended).mean() == pytest.approx(0.2 * 0.5 * 7 / 8, abs=0.015)
    assert (~central & blended).mean() == pytest.approx(0.2 * 0.5, abs=0.015)


def test_the_hybrid_is_bso_until_the_switch_and_then_capso():
    hybrid = begun(bs.BsoCapso.paper(switch_iteration=7, gamma=0.9))
    alone = begun(bs.Bso.paper())
    while alone.method_source.search.iteration < 7:
        assert np.array_equal(step(hybrid), step(alone))
    x = alone.method_source.search.swarm.points
    moved, beta = step(hybrid), 0.2 + 0.5 * Orbit("sine").states(8, 1)
    noise = hybrid.method_source.search.swarm.noise.reshape(x.shape).astype(float)
    expected = (1 - beta) * x + beta * min(x, key=sphere) + 0.9**8 * noise
    np.testing.assert_allclose(moved, expected.clip(-3, 5))


@pytest.mark.parametrize(
    ("fun", "edge", "method", "best", "worst"),
    [
        (sphere, 100, bs.Bso.paper(), 2.69e-15, 2.50e-13),
        (sphere, 100, bs.Capso.paper(), 6.95e-18, 3.22e-17),
        (sphere, 100, bs.BsoCapso.paper(switch_iteration=50, c=1.25), 3.30e-32, 1.17e-31),
        (rastrigin, 5.12, bs.Bso.paper(), 9.95e-01, 7.96e00),
    ],
)
def test_medians_agree_with_the_papers_table_3(fun, edge, method, best, worst):
    results = [bs.minimize(fun, [(-edge, edge)] * 10, method=method, rng=s) for s in range(9)]
    assert best / 3 <= np.median([result.fun for result in results]) <= 3 * worst
    assert all(result.nit == 2000 and result.nfev >= 41 * 2001 for result in results)
