"""Laws of every run: bounds, budget, repeatability, and indifference to loops and to units."""

import math
import warnings

import numba
import numpy as np
import pytest

import brainswarm as bs
from brainswarm.result import Stop

pytestmark = pytest.mark.filterwarnings("error")

BOX = [(-5, 5)] * 3


def bowl(x):
    """Exact in Python, NumPy and Numba alike, and for one point or many."""
    a, b, c = x[0] - 1.0, x[1] + 2.0, x[2] - x[0]
    return a * a + 4.0 * b * b + c * c


compiled_bowl = numba.njit(bowl)


def random_variable(rng):
    size = 10.0 ** rng.integers(-12, 13)
    low = size * rng.uniform(-2, 2)
    return [
        bs.Real(low, low + size),
        bs.Real(low, low + 1e-9 * size),
        bs.Real(low, math.nextafter(low, math.inf)),
        bs.Real(low, low),
        bs.Real(size, size * 10 ** rng.uniform(0, 9), log=True),
        bs.Real(size, math.nextafter(size, math.inf), log=True),
        bs.Real(low, low + size, step=size / rng.uniform(0.5, 30)),
        bs.Integer(-3, int(rng.integers(-3, 9))),
        bs.Integer(1, 10**9, log=True),
        bs.Choice(["a", None, 2.5][: rng.integers(1, 4)]),
    ][rng.integers(10)]


def holds(variable, value):
    if isinstance(variable, bs.Choice):
        return value in variable.options
    if type(value) is not type(variable.low) or not variable.low <= value <= variable.high:
        return False
    steps = (value - variable.low) / (getattr(variable, "step", None) or math.inf)
    return abs(steps - round(steps)) < 1e-6


def check_random_problem(solve, method, seed):
    rng = np.random.default_rng(seed)
    space = {f"v{i}": random_variable(rng) for i in range(rng.integers(1, 7))}
    options = {"max_evals": int(rng.integers(1, 150)), "batch_size": int(rng.choice([1, 1, 3, 16]))}
    constrained, failing = rng.random(2) < 0.3

    def objective(design):
        waves = [math.sin(v if isinstance(v, int | float) else 1) for v in design.values()]
        value = math.nan if failing and waves[0] > 0.5 else sum(waves)
        return bs.Outcome(value, [waves[-1]]) if constrained else value

    with np.errstate(all="raise"):
        result = solve(objective, space, method, rng=seed, **options)
    assert all(holds(space[name], v) for design in result.points for name, v in design.items())
    assert result.nfev == options["max_evals"] or result.status in (Stop.EXHAUSTED, Stop.ITERATIONS)
    assert result.nfev <= options["max_evals"] and result.x in result.points
    assert result.points == solve(objective, space, method, rng=seed, **options).points


def test_bounds_budget_and_repeatability_on_random_problems(solve, method):
    warnings.filterwarnings("ignore", "A step of .* is larger than the range")
    if method != "auto":  # only `auto` tests whether a sine of huge numbers is really noise
        warnings.filterwarnings("ignore", "The objective seems noisy")
    for seed in range(8):
        check_random_problem(solve, method, seed)


@pytest.mark.parametrize(
    "options",
    [{}, {"batch_size": 7}, {"integrality": [True, False, False]}, {"x0": [4, 4, 4]}],
    ids=str,
)
def test_every_loop_makes_the_same_evaluations(method, options):
    options = {"method": method, "max_evals": 500, "rng": 3, **options}
    plain, vectorized, told = [], [], []
    results = [
        bs.minimize(lambda x: plain.append(x) or bowl(x), BOX, **options),
        bs.minimize(lambda x: vectorized.extend(x.T) or bowl(x), BOX, vectorized=True, **options),
        bs.minimize(compiled_bowl, BOX, **options),
        bs.minimize(compiled_bowl, BOX, callback=lambda xk: None, **options),
    ]
    optimizer, order = bs.Optimizer(BOX, **options), np.random.default_rng(0)
    while not optimizer.done:
        points = optimizer.ask()
        told.extend(points)
        for part in np.array_split(order.permutation(points), 3):
            optimizer.tell(part, bowl(part.T))
    assert np.array_equal(plain, vectorized) and np.array_equal(plain, told)
    for result in (*results[1:], optimizer.result()):
        np.testing.assert_equal(dict(result), dict(results[0]))


def test_maximize_mirrors_minimize(method):
    options = {"method": method, "max_evals": 200, "rng": 0}
    low = bs.minimize(bowl, BOX, target=0.5, known=([0, 0, 0], 17), **options)
    high = bs.maximize(lambda x: -bowl(x), BOX, target=-0.5, known=([0, 0, 0], -17), **options)
    assert (high.fun, high.nfev, high.status) == (-low.fun, low.nfev, low.status)
    assert np.array_equal(high.x, low.x) and np.array_equal(high.history, low.history * [1, -1])


def test_a_target_ends_the_run(method):
    values = []
    result = bs.minimize(
        lambda x: values.append(bowl(x)) or values[-1], BOX, method=method, target=1, rng=0
    )
    assert result.success and "target" in result.message and result.nfev == len(values)
    assert result.fun == values[-1] <= 1 < min(values[:-1])


def test_a_time_limit_needs_no_budget(solve, default):
    result = solve(lambda x: x[0] ** 2, BOX[:1], default, max_evals=None, max_time=0.02)
    assert result.success and "time" in result.message


def test_start_points_come_first(solve, method):
    starts = [[1, -2, 1], [0.1, 0.2, 0.3]]
    result = solve(bowl, BOX, method, x0=starts, max_evals=50)
    assert result.points[:2].tolist() == starts and result.x.tolist() == starts[0]


@pytest.mark.parametrize("unit", [2.0**-200, 2.0**200])
def test_the_objectives_unit_does_not_matter(solve, method, unit):
    scaled = solve(lambda x: unit * bowl(x), BOX, method, max_evals=300)
    assert scaled.points == pytest.approx(solve(bowl, BOX, method, max_evals=300).points)


@pytest.mark.parametrize("units", [[2.0**-30, 1, 2.0**40], [2.0**-400, 2.0**400, 1]], ids=str)
def test_the_variables_units_do_not_matter(solve, default, units):
    # Powers of two, so that rounding does not tell the runs apart.
    scaled = solve(lambda x: bowl(x / units), np.outer(units, BOX[0]), default, max_evals=300)
    assert scaled.points / units == pytest.approx(solve(bowl, BOX, default, max_evals=300).points)


def test_awkward_units_and_offsets_are_solved_as_well(default):
    units, origin = np.array([3e-11, 0.7, 9e8]), np.array([1e-9, -4e3, 0])
    bounds = origin[:, None] + np.outer(units, BOX[0])
    result = bs.minimize(
        lambda x: 1e-15 * (1e3 + bowl((x - origin) / units)), bounds, method=default, rng=0
    )
    assert bowl((result.x - origin) / units) < 1e-3


@pytest.mark.parametrize("integrality", [False, True, [True, True, False]], ids=str)
def test_defaults_keep_a_batch_in_flight(default, integrality):
    options = {"batch_size": 8, "max_evals": 400, "integrality": integrality, "rng": 0}
    optimizer, sizes = bs.Optimizer(BOX, method=default, **options), []
    while not optimizer.done:
        points = optimizer.ask()
        sizes.append(len(points))
        optimizer.tell(points, bowl(points.T))
    rounds = sum(math.ceil(size / 8) for size in sizes)
    assert sum(sizes) == 400 and rounds <= 1.1 * 400 / 8
