"""`auto` as a user meets it: each kind of problem must be solved within a budget."""

import collections

import numpy as np
import pytest
from scipy.optimize import rosen

import brainswarm as bs
from brainswarm.methods.auto import PARTS

BOX = [(-5, 5)] * 6


def solved(fun, bounds, target, max_evals, **options):
    """In how many of five runs. A test asks for four, since machines differ in the last bit."""
    settings = {"target": target, "max_evals": max_evals, **options}
    return sum(bs.minimize(fun, bounds, rng=seed, **settings).fun <= target for seed in range(5))


@pytest.mark.slow
def test_a_smooth_valley():
    assert solved(rosen, BOX, 1e-8, 3000) >= 4


@pytest.mark.slow
def test_a_stepped_valley(ellipsoid):
    assert solved(lambda x: np.floor(ellipsoid(x) ** 0.5 * 1000), BOX, 0, 24_000) >= 4


@pytest.mark.slow
def test_outputs_of_six_digits():
    assert solved(lambda x: float(f"{rosen(x):.6g}"), BOX, 1e-6, 3000) >= 4


@pytest.mark.slow
def test_one_evaluation_in_five_fails(ellipsoid):
    luck = np.random.default_rng(0)
    assert solved(lambda x: np.nan if luck.random() < 0.2 else ellipsoid(x), BOX, 1e-6, 3000) >= 4


def test_a_box_that_is_far_too_wide(ellipsoid):
    assert solved(ellipsoid, [(-1e9, 2e9)] * 6, 1e-6, 3000) >= 4


def test_a_fit_whose_parameters_are_decades_below_their_bounds():
    times = np.linspace(0, 2000, 30)

    def misfit(p):
        return np.sum((p[0] * np.exp(-p[1] * times) - 40 * np.exp(-0.003 * times)) ** 2)

    assert solved(misfit, [(0, 1e4), (0, 10)], 1e-8, 2000) >= 4


def test_an_equality_with_an_integer_and_a_choice():
    space = {"a": (0, 4), "b": (0, 4), "n": bs.Integer(1, 20), "kind": bs.Choice(list("wxyz"))}

    def cost(d):
        value = d["a"] ** 2 + d["b"] ** 2 + abs(d["n"] - 13) + (d["kind"] != "y")
        return bs.Outcome(value, equalities=[d["a"] * d["b"] - 1])

    assert solved(cost, space, 2 + 1e-6, 2000) >= 4


@pytest.mark.parametrize(("size", "budget"), [(1, 100), (1000, 30_000)])
def test_one_variable_and_a_thousand(size, budget):
    def chain(x):
        return (x - 1.5) @ (x - 1.5) + 0.1 * np.sum(np.diff(x) ** 2)

    assert bs.minimize(chain, [(-5, 5)] * size, max_evals=budget, target=1e-6, rng=0).fun <= 1e-6


def test_every_batch_fills_the_workers():
    optimizer, sizes = bs.Optimizer(BOX, max_evals=3200, batch_size=16, rng=0), []
    while not optimizer.done:
        points = optimizer.ask()
        optimizer.tell(points, [rosen(x) for x in points])
        sizes.append(len(points))
    assert max(sizes) == 16
    assert np.mean(sizes) > 15


def phases(tmp_path, fun, without):
    store = tmp_path / f"{without}.db"
    bs.minimize(fun, BOX, method=bs.Auto(without=without), rng=0, store=store)
    return collections.Counter(evaluation.phase for evaluation in bs.load(store).evaluations)


@pytest.mark.parametrize("part", ["surrogate", "lines", "descent", "brainstorm", "swarm", "hop"])
@pytest.mark.slow
def test_a_part_runs_unless_it_is_left_out(tmp_path, part):
    assert phases(tmp_path, lambda x: abs(x - 1).sum(), ())[part] > 0
    assert phases(tmp_path, lambda x: abs(x - 1).sum(), part)[part] == 0


def test_with_no_parts_the_budget_is_still_used():
    assert bs.minimize(rosen, BOX, method=bs.Auto(without=PARTS), max_evals=900).nfev == 900


def test_an_unknown_part_lists_the_valid_ones():
    with pytest.raises(ValueError, match=r"'swarm'.*lines, descent"):
        bs.Auto(without="swam")


def test_the_result_names_the_part_that_found_it(ellipsoid):
    assert bs.minimize(ellipsoid, BOX, target=1e-6, rng=0).phase == "surrogate"


def test_the_name_of_a_former_part_is_still_accepted():
    assert bs.Auto(without="decades+screen").without == ("screen", "decades")
