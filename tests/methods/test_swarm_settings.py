"""The variants of the three published methods, and their practical defaults."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest

import brainswarm as bs
from brainswarm.kernels.population import PULL, STEP
from brainswarm.methods.paper.chaos import MAPS
from brainswarm.optimizer.rows import label_at
from brainswarm.optimizer.search_engine import SearchEngine
from brainswarm.space import Space

METHODS = [bs.Bso, bs.Capso, bs.BsoCapso]
BOUNDS = [(-5, 5)] * 4
VARIANTS = [
    *({"beta": beta} for beta in [*sorted(set(MAPS) - {"sine"}), "random", 0.5]),
    *({"walls": walls} for walls in ["reflect", "wrap", "redraw"]),
    *({"grouping": grouping} for grouping in ["k-medians", "objective"]),
    *({"step": step} for step in ["log-sigmoid", "paced"]),
    {"gamma": 0.95},
    {"c": 3},
    {"alpha": lambda t, iterations: (1 - t / iterations) ** 6},
    {"switch_iteration": 20},
    {"switch_share": 0.1},
    {"switch_stall": 5},
    {"clusters": 4},
    {},
]


def bowl(x):
    return ((x.T - 3) ** 2).sum(axis=-1)


def trace(method, fun=bowl, bounds=BOUNDS, **options):
    """The engine at the end of a run, and its batches."""
    engine, batches = SearchEngine(Space(bounds), method=method, rng=0, **options), []
    while engine.stop is None:
        batches.append(engine.ask())
        engine.tell(batches[-1].numbers.start, np.array(fun(batches[-1].points.T), dtype=float))
    return engine, batches


def schedule(method, column):
    return trace(method)[0].method_source.search.swarm.schedule[: method.iterations, column]


def phases(method, **options):
    return [label_at(batch.phases, 0) for batch in trace(method, **options)[1]]


def test_every_variant_converges_and_makes_a_run_of_its_own():
    results = [trace(bs.BsoCapso(**given), max_evals=4000)[0].result() for given in VARIANTS]
    assert max(result.fun for result in results) < 1e-5
    assert len({result.x.tobytes() for result in results}) == len(VARIANTS)


def test_schedules_are_the_stated_formulas():
    t = np.arange(1, 101)
    for method, expected in [
        (bs.Bso.paper(iterations=100), np.exp(1 - 100 / (101 - t))),
        (bs.Bso.paper(iterations=100, step="log-sigmoid"), 1 / (1 + np.exp(-(50 - t) / 20))),
        (bs.Capso.paper(iterations=100), 0.99**t),
        (bs.Capso.paper(iterations=100, c=4), 10 ** (-5 * t / 100)),
        (bs.Capso(iterations=100, alpha=lambda t, iterations: iterations / t), 100 / t),
    ]:
        np.testing.assert_allclose(schedule(method, STEP), expected)
    assert set(schedule(bs.Capso(iterations=100, beta=0.3), PULL)) == {0.3}
    pulls = schedule(bs.Capso(iterations=100, beta="random"), PULL)
    assert 0.2 <= pulls.min() < 0.25 < 0.65 < pulls.max() < 0.7


def test_grouping_by_objective_cuts_the_ranking_into_equal_parts():
    method = bs.Bso(population=30, iterations=1, clusters=3, grouping="objective")
    engine, (sample, _) = trace(method)
    groups, ranking = (
        engine.method_source.search.stage.state.groups,
        np.argsort(bowl(sample.points.T)),
    )
    assert groups.members.tolist() == ranking.tolist()
    assert groups.centres.tolist() == ranking[::10].tolist()


@pytest.mark.parametrize(
    ("switch", "bso"),
    [
        ({"switch_iteration": 12}, 12),
        ({"switch_iteration": 0}, 0),
        ({"switch_iteration": 99}, 40),
        ({"switch_share": 0.25}, 10),
        ({"switch_stall": 6}, 6),
    ],
)
def test_when_the_hybrid_switches(switch, bso):
    made = phases(bs.BsoCapso(population=10, **switch), fun=lambda x: 0 * x[0], max_evals=410)
    assert made == ["sample"] + ["bso"] * bso + ["capso"] * (40 - bso)


def test_a_stall_is_counted_from_the_last_improvement():
    engine, batches = trace(bs.BsoCapso(population=10, switch_stall=8), max_evals=4000)
    switch = next(batch.numbers[0] for batch in batches if label_at(batch.phases, 0) == "capso")
    numbers = engine.result().history[:, 0]
    assert (switch - numbers[numbers < switch].max() - 1) // 10 == 8


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bs.Bso(popsize=3), "popsize.*population, iterations, walls"),
        (lambda: bs.Capso.paper(switch_iteration=3), "setting of Capso.*gamma"),
        (lambda: bs.Bso(walls="bounce"), "absorb, reflect, wrap, redraw"),
        (lambda: bs.Bso(grouping="kmeans"), "Did you mean 'k-means'"),
        (lambda: bs.Bso(step=0.1), "exponential, log-sigmoid"),
        (lambda: bs.Capso(beta="lorenz"), "chebyshev.*tent, random"),
        (lambda: bs.Capso(beta=1.5), "from 0 to 1"),
        (lambda: bs.Capso(gamma=float("nan")), "gamma must be"),
        (lambda: bs.Capso(gamma=0.9, c=2), "gamma and c"),
        (lambda: bs.Capso(alpha=0.1), "function of"),
        (lambda: bs.Capso(alpha=lambda t: 1), r"function of \(t, iterations\)"),
        (lambda: bs.Bso(population=1), "population must be"),
        (lambda: bs.Bso(population=4, clusters=5), "must not exceed"),
        (lambda: bs.Bso(published="no"), "True or False"),
        (lambda: bs.BsoCapso(switch_share=30), "switch_share must be"),
        (lambda: bs.BsoCapso(switch_share=0.3, switch_stall=3), "only one"),
        (lambda: bs.Optimizer(BOUNDS, method=bs.BsoCapso(alpha=lambda t, n: -1)), r"alpha\(1, "),
        (lambda: bs.Optimizer([(0, 1)] * 999, method=bs.Capso(population=10**6)), "limit"),
    ],
)
def test_a_bad_setting_is_refused_before_any_evaluation(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_settings_are_frozen_values():
    method = bs.BsoCapso.paper(switch_iteration=50.0, gamma=0.98)
    assert pickle.loads(pickle.dumps(method)) == dataclasses.replace(method, switch_iteration=50)
    with pytest.raises(dataclasses.FrozenInstanceError):
        method.gamma = 0.5


@pytest.mark.parametrize("kind", METHODS)
@pytest.mark.parametrize("batch_size", [1, 7, 16, 300])
def test_defaults_fill_whole_batches_and_finish_with_the_budget(kind, batch_size):
    engine, batches = trace(kind(), max_evals=3001, batch_size=batch_size)
    assert engine.ledger.calls == 3001
    assert all(len(batch.points) % batch_size == 0 for batch in batches[:-1])
    assert engine.method_source.search.stage.remaining(engine.method_source.search.iteration) <= 1
    assert [label_at(batch.phases, 0) for batch in batches].count("sample") == 1


@pytest.mark.parametrize("kind", METHODS)
def test_with_defaults_the_units_of_each_variable_do_not_matter(kind):
    units = 2.0 ** np.array([-400, -30, 0, 400])  # powers of two change no digit
    bounds = np.outer(units, [-5, 5])
    plain = trace(kind(), max_evals=2000)[0].result()
    scaled = trace(kind(), lambda x: 1e-30 * bowl(x / units[:, None]), bounds, max_evals=2000)[0]
    assert plain.fun < 1e-8
    assert np.array_equal(scaled.result().x / units, plain.x)


def test_by_default_disruption_spares_the_best_member():
    engine, _ = trace(bs.Bso(disruption=1, clusters=2), max_evals=1000, batch_size=10)
    assert engine.method_source.search.swarm.values.min() == engine.result().fun


@pytest.mark.parametrize("kind", METHODS)
def test_the_swarm_moves_along_an_equality(kind):
    def fun(x):
        return bs.Outcome(x @ x, equalities=[x.sum() - 1])

    result = bs.minimize(fun, [(-5, 5)] * 2, method=kind(), rng=0)
    assert result.success
    assert result.fun == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("kind", METHODS)
def test_an_option_next_to_the_best_is_tried_no_more_than_a_far_one(kind):
    bounds = {"option": bs.Choice(range(21)), "x": (0, 1), "y": (0, 1)}
    _, batches = trace(
        kind(), lambda x: (x[0] != 10) + (x[1] - 0.3) ** 2, bounds, max_evals=20_000, noisy=True
    )
    counts = np.bincount(np.concatenate([batch.points[:, 0] for batch in batches]).astype(int))
    assert counts[10] > 15_000
    assert counts[[9, 11]].mean() < 2 * np.median(counts)


def test_a_copy_of_an_optimizer_goes_on_as_the_original():
    original = bs.Optimizer(BOUNDS, method="bso-capso", max_evals=600, rng=0)
    for _ in range(5):
        original.tell(points := original.ask(), bowl(points.T))
    twin = copy.deepcopy(original)
    for optimizer in (original, twin):
        while not optimizer.done:
            optimizer.tell(points := optimizer.ask(), bowl(points.T))
    assert twin.result().fun == original.result().fun
