"""With `noisy=True` the value is honest; without it, noise is named."""

import warnings

import numpy as np
import pytest

import brainswarm as bs
from brainswarm.methods import METHODS

BOX = [(-2, 3)] * 2


class Bowl:
    """x·x with Gaussian noise. It keeps its calls."""

    def __init__(self, seed=0, deviation=0.3, sign=1):
        self.rng, self.deviation, self.sign = np.random.default_rng(seed), deviation, sign
        self.points, self.values = [], []

    def __call__(self, x):
        self.points.append(x.copy())
        self.values.append(self.sign * (x @ x + self.deviation * self.rng.standard_normal()))
        return self.values[-1]


def in_rounds(bowl, count, rounds, **options):
    optimizer = bs.Optimizer(BOX, noisy=True, rng=1, **options)
    for _ in range(rounds):
        points = optimizer.ask(count)
        assert len(points) == count
        optimizer.tell(points, list(map(bowl, points)))
    return optimizer.result()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("sign", [1, -1])
def test_fun_is_the_mean_of_the_last_evaluations_which_are_all_at_x(method, sign):
    bowl, search = Bowl(sign=sign), bs.minimize if sign > 0 else bs.maximize
    result = search(bowl, BOX, method=method, max_evals=200, noisy=True, rng=1)
    count = int(result.message.split("the mean of ")[1].split()[0])
    assert len(bowl.values) == result.nfev == 200
    assert count >= 8
    assert (bowl.points[-count:] == result.x).all()
    assert result.fun == pytest.approx(np.mean(bowl.values[-count:]))
    assert result.x @ result.x < 0.5


def test_two_errors_cover_the_true_value_in_most_runs():
    scores = []
    for seed in range(150):
        result = bs.minimize(Bowl(seed), BOX, method="capso", max_evals=40, noisy=True, rng=seed)
        scores.append((result.fun - result.x @ result.x) / result.fun_error)
    assert 0.9 <= np.mean(np.abs(scores) <= 2) < 1
    assert abs(np.median(scores)) < 0.25


def test_experiments_in_rounds_end_with_a_confirmed_point():
    result = in_rounds(Bowl(), 8, 12, max_evals=96)
    assert result.success
    assert abs(result.fun - result.x @ result.x) < 3 * result.fun_error < 1


@pytest.mark.parametrize("options", [{"patience": 40}, {"method": bs.Capso(iterations=5)}])
def test_a_run_that_ends_before_its_budget_is_confirmed_too(options):
    result = bs.minimize(Bowl(), BOX, noisy=True, rng=1, **options)
    assert result.status in (4, 9)
    assert abs(result.fun - result.x @ result.x) < 3 * result.fun_error


def test_a_run_with_no_budget_has_a_confirmed_point_along_the_way():
    result = in_rounds(Bowl(), 8, 8)
    assert abs(result.fun - result.x @ result.x) < 3 * result.fun_error


def test_a_value_that_is_not_confirmed_is_said_to_be_lucky():
    result = in_rounds(Bowl(), 8, 2, max_evals=96)
    assert np.isnan(result.fun_error)
    assert "likely too good" in result.message


@pytest.mark.parametrize(("target", "status"), [(-0.2, 0), (1.0, 1)])
def test_luck_does_not_reach_a_target(target, status):
    bowl = Bowl()
    result = bs.minimize(bowl, BOX, method="capso", noisy=True, target=target, max_evals=500, rng=1)
    assert min(bowl.values) < target
    assert result.status == status


def test_the_chosen_point_meets_the_constraints():
    bowl = Bowl()
    result = bs.minimize(
        lambda x: bs.Outcome(bowl(x), [1 - x.sum()]), BOX, noisy=True, max_evals=120, rng=1
    )
    assert result.success
    assert result.x.sum() >= 1


@pytest.mark.parametrize("stop_at", [30, 52, 58])
def test_a_stored_run_resumes_exactly_and_loads_the_same(tmp_path, stop_at):
    options = {"noisy": True, "rng": 1, "max_evals": 60}
    whole, bowl = bs.minimize(Bowl(), BOX, **options), Bowl()

    def fun(x):
        if len(bowl.values) == stop_at and not stopped:
            stopped.append(True)
            raise KeyboardInterrupt
        return bowl(x)

    stopped, options["store"] = [], tmp_path / "run.db"
    with pytest.raises(bs.Interrupted):
        bs.minimize(fun, BOX, **options)
    for result in bs.minimize(fun, BOX, **options), bs.load(options["store"]):
        assert (result.fun, result.fun_error) == (whole.fun, whole.fun_error)
        assert (result.x == whole.x).all()
    longer = bs.minimize(fun, BOX, **options | {"max_evals": 90})
    assert (bowl.points[-3:] == longer.x).all()
    assert longer.fun == bs.load(options["store"]).fun != whole.fun


@pytest.mark.parametrize(("method", "budget"), [("auto", 100), ("auto", 600), ("capso", 2000)])
def test_noise_without_the_flag_gets_one_warning(method, budget):
    with pytest.warns(UserWarning, match="noisy=True") as caught:
        bs.minimize(Bowl(), BOX, method=method, max_evals=budget, rng=1)
    assert len(caught) == 1


@pytest.mark.parametrize("method", ["auto", "capso"])
@pytest.mark.parametrize(
    "fun",
    [
        lambda x: round(x @ x, 2),
        lambda x: np.floor(x).sum(),
        lambda x: x @ x + 0.3 * np.sin(1e4 * x).sum(),
    ],
    ids=["rounded", "stairs", "ripples"],
)
def test_a_rough_but_exact_objective_gets_none(method, fun):
    with warnings.catch_warnings(action="error"):
        bs.minimize(fun, BOX, method=method, max_evals=400, rng=1)
