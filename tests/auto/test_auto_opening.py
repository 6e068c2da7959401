"""The tests that `auto` makes of a problem, and the parts that act on them."""

import numpy as np
import pytest
from scipy.optimize import rosen

from brainswarm.methods.auto.lines import search_lines
from brainswarm.methods.auto.plan.decades import in_decades
from brainswarm.methods.auto.plan.probes import has_hills, is_separable, roughness
from brainswarm.methods.auto.plan.starts import best_of

BOX = [(-5, 5)] * 6


def ripples(x):
    return np.sum((x - 1.3) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 1.3)))


@pytest.mark.parametrize(("fun", "expected"), [(ripples, True), (rosen, False), (len, False)])
def test_a_sum_of_terms_is_recognized_but_a_plateau_is_not(rig, fun, expected):
    bench = rig(fun, BOX)
    assert bench.run(is_separable(bench.context)) is expected
    assert bench.calls <= 4


def test_lines_solve_a_rugged_sum(rig):
    bench = rig(ripples, BOX)
    bench.run(search_lines(bench.context), most=600)
    assert bench.best < 1e-8


def test_a_bowl_has_no_hills(rig, ellipsoid):
    bench = rig(ellipsoid, BOX)
    assert bench.run(has_hills(bench.context)) is False


def test_ripples_are_seen_under_the_trend_of_many_variables(rig):
    def ackley(x):
        return -20 * np.exp(-0.2 * np.sqrt(np.mean(x**2))) - np.exp(np.cos(2 * np.pi * x).mean())

    benches = [rig(ackley, [(-25, 40)] * 100, seed=seed) for seed in range(10)]
    assert sum(bench.run(has_hills(bench.context)) for bench in benches) >= 7


def test_fewer_digits_ask_for_wider_differences(rig, ellipsoid):
    benches = [rig(lambda x, d=d: float(f"{ellipsoid(x):.{d}g}"), BOX) for d in (17, 8, 5)]
    exact, change, coarse = (bench.run(roughness(bench.context)) for bench in benches)
    assert exact == 0 < change < coarse < 0.01


def test_the_logarithmic_view_is_for_ranges_that_start_near_zero(rig):
    seen = []
    bench = rig(lambda x: seen.append(x) or 0.0, [(1, 1000), (-1000, -1), (5, 10), (-1, 1000)])
    middle = np.array([[500.5, -500.5, 7.5, 499.5]])
    found = bench.run(in_decades(bench.context, best_of(middle, "sample")))
    assert seen[-1] == pytest.approx([1000**0.5, -(1000**0.5), 7.5, 499.5])
    assert (found.points == middle).all()
