"""`pareto` and `Optimizer` with several objectives."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import brainswarm as bs
from brainswarm import tradeoff
from brainswarm.optimizer.answer import front as front_module

BOX = [(-2, 3)] * 3


def two_bowls(x):
    return [float(x @ x), float((x - 1) @ (x - 1))]


class Recorded:
    def __init__(self, fun=two_bowls):
        self.fun, self.x, self.values = fun, [], []

    def __call__(self, x):
        self.x.append(x)
        self.values.append(self.fun(x))
        return self.values[-1]


def undominated(values):
    values = np.asarray(values)
    beaten = [((values <= v).all(axis=1) & (values < v).any(axis=1)).any() for v in values]
    return sorted(values[~np.array(beaten)].tolist())


def test_the_front_is_every_undominated_evaluation():
    fun = Recorded()
    front = bs.pareto(fun, BOX, max_evals=1500, rng=0)
    assert front.success and front.nfev == len(fun.x) == 1500
    assert front.fun.tolist() == undominated(fun.values)
    assert [two_bowls(x) for x in front.x] == front.fun.tolist()
    assert [fun.values[number - 1] for number in front.numbers] == front.fun.tolist()
    # On the true front, the distances to the two centres add up to the distance between them.
    assert np.median(np.sqrt(front.fun).sum(axis=1)) < 1.02 * math.sqrt(3)
    assert front.fun.min(axis=0).max() < 0.02
    assert np.allclose(front.x[front.knee], 0.5, atol=0.2)
    assert "designs" in repr(front)


def test_units_and_directions_do_not_matter():
    plain = bs.pareto(two_bowls, BOX, max_evals=40, rng=1)
    factors = np.array([2.0**-30, -(2.0**40)])
    scaled = bs.pareto(
        lambda x: two_bowls(x) * factors, BOX, maximize=[False, True], max_evals=40, rng=1
    )
    assert np.allclose(scaled.x, plain.x) and scaled.knee == plain.knee
    assert np.allclose(scaled.fun / factors, plain.fun)


def test_constraints_failures_integers_and_choices():
    def design(d):
        if d["r"] > 0.9:
            raise RuntimeError("no mesh")
        cost = d["n"] * d["r"] + {"steel": 0.0, "gold": 5.0}[d["metal"]]
        sag = math.nan if d["r"] < 0.05 else 1 / (d["n"] * d["r"])
        return bs.Outcome([cost, sag], constraints=[d["n"] - 6.5])

    bounds = {"r": (0, 1), "n": bs.Integer(1, 9), "metal": bs.Choice(["gold", "steel"])}
    front = bs.pareto(design, bounds, max_evals=80, on_error="skip", rng=0)
    assert front.nfail and np.isfinite(front.fun).all() and len(front.x) > 15
    assert all(type(d["n"]) is int and d["n"] <= 6 for d in front.x)
    assert front.x[front.knee]["metal"] == "steel"


def test_a_finite_space_gives_its_exact_front():
    fun = Recorded(lambda x: [x[0] + x[1], (3 - x[0]) ** 2 + (4 - x[1]) ** 2, x[0] % 2])
    front = bs.pareto(fun, [(0, 4)] * 2, integrality=True, rng=0)
    assert front.nfev == 25 and front.fun.tolist() == undominated(fun.values)


def test_with_nothing_feasible_the_front_is_empty():
    limit = LinearConstraint([[1, 1, 1]], 20, np.inf)
    front = bs.pareto(two_bowls, BOX, constraints=limit, max_evals=30, rng=0)
    assert not front.success and front.knee is None and front.maxcv >= 11
    assert front.x.shape == (0, 3) and front.fun.shape == (0, 2)
    assert "No feasible point" in front.message
    assert "finite" in bs.pareto(lambda x: math.nan, BOX, max_evals=30).message


def test_a_sweep_is_at_its_worst_in_its_own_direction():
    def fun(x):
        return [bs.Worst([x[0], x[0] + 1]), bs.Worst([x[0], x[0] + 1])]

    front = bs.pareto(fun, [(0, 1)], maximize=[False, True], max_evals=10, rng=0)
    assert np.allclose(front.fun, front.x + np.array([1, 0]))


def test_vectorized_objectives_come_as_a_row_for_each():
    front = bs.pareto(lambda x: [x[0], -x[0]], BOX, vectorized=True, max_evals=20, rng=0)
    assert front.fun[:, 0].tolist() == front.x[:, 0].tolist() and len(front.x) > 5
    with pytest.raises(ValueError, match=r"shape \(objectives, "):
        bs.pareto(lambda x: x[:2].T, BOX, vectorized=True)


@pytest.mark.parametrize(
    ("fun", "options", "words"),
    [
        (lambda x: 1.0, {}, "use minimize"),
        (lambda x: [1.0], {}, "use minimize"),
        (lambda x: [1.0] * 7, {}, "2 to 6"),
        (lambda x: [1.0, x], {}, "Each objective must be one number"),
        (lambda x: [1.0] * (2 + (x[0] > 0.5)), {}, "same number"),
        (two_bowls, {"maximize": [True, False, True]}, "3 flags"),
        (two_bowls, {"maximize": [True]}, "a flag for each"),
        (two_bowls, {"maximize": ["min", "max"]}, "True or False"),
        (two_bowls, {"target": 1}, "no target"),
        (two_bowls, {"noisy": True}, "exact"),
        (two_bowls, {"method": "bso"}, "default method"),
    ],
)
def test_mistakes_are_named(fun, options, words):
    with pytest.raises(ValueError, match=words):
        bs.pareto(fun, BOX, max_evals=30, rng=0, **options)


@pytest.mark.parametrize("fun", [two_bowls, lambda x: bs.Outcome(two_bowls(x))])
def test_minimize_points_to_pareto(fun):
    with pytest.raises(ValueError, match="use pareto"):
        bs.minimize(fun, BOX)


def test_a_stored_front_resumes_exactly_and_loads(tmp_path):
    options = {"max_evals": 40, "rng": 3, "store": tmp_path / "run.db"}
    options["known"] = [[0.5] * 3], [two_bowls(np.full(3, 0.5))]
    fun = Recorded()
    bs.pareto(fun, BOX, callback=lambda intermediate_result: len(fun.x) > 20, **options)
    front = bs.pareto(fun, BOX, **options)
    whole = bs.pareto(two_bowls, BOX, **options | {"store": None})
    loaded = bs.load(options["store"])
    assert len(fun.x) == 40 and [0.75, 0.75] in front.fun.tolist()
    assert front.fun.tolist() == whole.fun.tolist() == loaded.fun.tolist()
    assert [list(e.value) for e in loaded.evaluations] == fun.values and loaded.knee == front.knee
    with pytest.raises(ValueError, match="direction"):
        bs.pareto(fun, BOX, maximize=[False, True], **options)


def test_asynchronous_workers(tmp_path):
    fun = Recorded()
    with ThreadPoolExecutor(4) as pool:
        for budget in 25, 50:
            front = bs.pareto(fun, BOX, workers=pool, max_evals=budget, store=tmp_path / "run.db")
    assert len({tuple(x) for x in fun.x}) == len(fun.x) == 50
    assert front.fun.tolist() == undominated(fun.values)


def test_ask_and_tell_over_several_days(tmp_path):
    told = []
    for _ in range(4):
        with bs.Optimizer(BOX, maximize=[False, False], store=tmp_path / "lab.db") as optimizer:
            points = optimizer.ask(6).round(2)
            told += map(two_bowls, points)
            optimizer.tell(points[1:], np.array(told[-5:]))
            optimizer.tell(points[0], told[-6])
    assert optimizer.result().fun.tolist() == undominated(told)


def test_patience_counts_from_the_last_new_design():
    fun = Recorded(lambda x: [round(x[0]), -round(x[0])])
    front = bs.pareto(fun, BOX, patience=25, rng=0)
    last = max(fun.values.index(values) for values in fun.values) + 1
    assert front.success and front.nfev == last + 25


def test_a_large_front_is_thinned_and_keeps_its_ends(monkeypatch):
    monkeypatch.setattr(front_module, "MAX_FRONT", 50)
    monkeypatch.setattr(front_module, "MERGE_EVERY", 100)
    x = np.linspace(0, 1, 400)[:, None]
    known = x, np.column_stack([x, 1 - x])
    front = bs.Optimizer([(0, 1)], maximize=[False, False], known=known).result()
    assert len(front.x) == 50 and "thinned" in front.message
    assert front.x[[0, -1], 0].tolist() == [0, 1] and np.diff(front.x[:, 0]).max() < 0.07


@pytest.mark.parametrize(
    ("shape", "knee"),
    [
        (lambda t: np.interp(t, [0, 0.1, 1], [1, 0.3, 0]), 10),
        (lambda t: 1 - t, 50),
        (lambda t: np.sqrt(1 - t**2), 71),
    ],
)
def test_the_knee_is_the_bulge_or_else_the_middle(shape, knee):
    t = np.linspace(0, 1, 101)
    front = np.column_stack([1e6 * t, shape(t) - 7])
    assert tradeoff.knee(front) == knee
    assert tradeoff.knee(np.vstack([front, [-1e-6, 1e3]])) == knee  # undominated by a hair


@pytest.mark.parametrize("count", [2, 4])
def test_the_plot_has_a_panel_for_each_pair(count):
    from matplotlib import pyplot

    front = bs.pareto(lambda x: (x[0] - np.arange(count)) ** 2, BOX, max_evals=8, rng=0)
    figure = np.ravel(front.plot())[0].figure
    assert len(figure.axes) == math.comb(count, 2)
    assert figure.axes[0].collections[0].get_offsets().tolist() == front.fun[:, :2].tolist()
    pyplot.close(figure)
