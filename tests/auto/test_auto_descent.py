"""The descent and what it is made of, against plain mathematics."""

import numpy as np
import pytest
from scipy.optimize import minimize

from brainswarm.methods.auto.descent.curvature import Curvature
from brainswarm.methods.auto.descent.descend import descend
from brainswarm.methods.auto.descent.line_search import line_search
from brainswarm.methods.auto.descent.slopes import Differences
from brainswarm.methods.projection import best_step


def learnt(rng):
    """A model after three steps, and the Hessian that the textbook's BFGS makes of them."""
    root = rng.normal(size=(4, 4))
    true, model, plain = root @ root.T + np.eye(4), Curvature(4, 0.5), 2 * np.eye(4)
    for step in rng.normal(size=(3, 4)):
        change, pushed = true @ step, plain @ step
        model.learn(step, change, damping=1e-9)
        plain += np.outer(change, change) / (step @ change)
        plain -= np.outer(pushed, pushed) / (step @ pushed)
    return model, plain


def test_the_model_is_bfgs():
    rng = np.random.default_rng(0)
    model, plain = learnt(rng)
    assert model.root @ model.root.T == pytest.approx(np.linalg.inv(plain))
    assert model.diagonal() == pytest.approx(np.diag(plain))


def test_negative_curvature_is_damped():
    model, step = Curvature(4, 1.0), np.eye(4)[0]
    model.learn(step, -step, damping=0.2)
    assert model.diagonal() == pytest.approx([0.2, 1, 1, 1])


@pytest.mark.parametrize("seed", range(5))
def test_the_limited_step_is_the_one_that_scipy_finds(seed):
    rng = np.random.default_rng(seed)
    (model, plain), gradient = learnt(rng), 5 * rng.normal(size=4)
    jacobian, constraints, room = rng.normal(size=(3, 4)), -rng.random(3) / 5, np.full(4, 0.3)
    expected = minimize(
        lambda d: gradient @ d + d @ plain @ d / 2,
        np.zeros(4),
        method="SLSQP",
        bounds=[(-0.3, 0.3)] * 4,
        constraints={"type": "ineq", "fun": lambda d: -(constraints + jacobian @ d)},
        tol=1e-14,
    )
    free, equal = -gradient @ model.root, np.zeros(3, dtype=bool)
    step, _ = best_step(free, model.root, jacobian, constraints, equal, (-room, room))
    assert step == pytest.approx(expected.x, abs=1e-5)


@pytest.mark.parametrize("central", [False, True])
@pytest.mark.parametrize("point", [[0.3, 0.6], [0.0, 1.0]])
def test_slopes_inside_and_on_the_walls(rig, point, central):
    bench = rig(lambda x: np.exp(x[0]) * x[1], [(0, 1)] * 2, limits=lambda x: [x[0] - 2 * x[1]])
    measuring = Differences(bench.context).measure(bench.score(point), np.ones(2), 1e-7, central)
    slopes = np.exp(point[0]) * np.array([point[1], 1])
    assert bench.run(measuring).rows == pytest.approx(np.array([slopes, [1, -2]]), abs=1e-6)


def test_a_failed_probe_is_tried_on_the_other_side(rig):
    bench = rig(lambda x: np.nan if x[0] > 0.5 else 3 * x[0] + x[1], [(0, 1)] * 2)
    measuring = Differences(bench.context).measure(bench.score([0.5, 0.5]), np.ones(2), 1e-7, False)
    assert bench.run(measuring).rows[0] == pytest.approx([3, 1])


@pytest.mark.parametrize("step", [0.01, 1.0, 40.0])
def test_the_line_search_finds_the_foot_of_a_parabola(rig, step):
    bench = rig(lambda x: (x[0] - 1) ** 2, [(-50, 50)])
    line = np.zeros((1, 1)), np.array([step])
    found = bench.run(line_search(bench.context, *line, lambda s: s.values - 1, -2 * step, 0))
    assert found.points.item() == pytest.approx(1, rel=0.1)
    assert bench.calls <= 5


def test_a_narrow_bowl_takes_few_evaluations(rig, ellipsoid):
    bench = rig(ellipsoid, [(-5, 5)] * 6)
    bench.run(descend(bench.context, bench.context.best, 0.2), most=300)
    assert bench.best < 1e-8


def test_it_ends_on_the_feasible_side_of_a_curved_limit(rig):
    bench = rig(np.sum, [(-2, 2)] * 3, limits=lambda x: [x @ x - 3])
    end = bench.run(descend(bench.context, bench.context.best, 0.2), most=1000)
    assert end.violations.item() == 0
    assert end.values.item() == pytest.approx(-3, abs=1e-8)
