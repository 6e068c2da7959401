"""Ask and tell as a laboratory uses them: any number of points, a spreadsheet, and days between."""

import io

import numpy as np
import pandas as pd
import pytest

import brainswarm as bs
from brainswarm.errors import InputError

RECIPE = {"heat": (20, 80), "salt": bs.Real(1e-3, 1, log=True), "acid": bs.Choice(["HCl", "HBr"])}
METHODS = ["auto", "bso-capso", "bso", "capso"]
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def loss(x):
    return (x["heat"] - 55) ** 2 / 100 + np.log10(x["salt"] / 0.02) ** 2 + (x["acid"] == "HCl")


def losses(table):
    return table.apply(loss, axis=1)


@pytest.mark.parametrize("method", METHODS)
def test_ask_gives_as_many_new_points_as_the_budget_has(method):
    optimizer = bs.Optimizer([(0, 1)] * 2, method=method, max_evals=200, rng=0)
    asked = [optimizer.ask(n) for n in (6, 1, 0, 130)]
    optimizer.tell(asked[3], asked[3].sum(axis=1))
    asked += [optimizer.ask(n) for n in (60, 6, 6)]
    assert list(map(len, asked)) == [6, 1, 0, 130, 60, 3, 0]
    assert len(np.unique(np.concatenate(asked), axis=0)) == 200
    assert len(optimizer.ask()) == 70


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("digits", ["%.17g", "%.4g", "%.2g"])
def test_days_of_work_through_a_spreadsheet(method, digits, tmp_path):
    call = {"bounds": RECIPE, "method": method, "noisy": digits == "%.2g", "store": tmp_path / "a"}
    best = np.inf
    for day in range(1, 5):
        with bs.Optimizer(**call) as optimizer:
            sheet = pd.DataFrame(optimizer.ask(6)).to_csv(index=False, float_format=digits)
        table = pd.read_csv(io.StringIO(sheet)).iloc[::-1, ::-1]
        with bs.Optimizer(**call) as optimizer:
            optimizer.tell(table, losses(table))
        best = min(best, losses(table).min())
        assert optimizer.result().nfev == 6 * day
    stored = bs.load(call["store"])
    assert "told" not in {e.phase for e in stored.evaluations}
    assert min(e.value for e in stored.evaluations) == best
    assert all(e.value == loss(e.x) for e in stored.evaluations)


def test_points_in_flight_come_first_after_reopening(tmp_path):
    with bs.Optimizer(RECIPE, store=tmp_path / "a") as optimizer:
        first = optimizer.ask(6)
        optimizer.tell(first[1:4], [*map(loss, first[1:4])])
    with pytest.raises(InputError, match="closed"):
        optimizer.ask()
    with bs.Optimizer(RECIPE, store=tmp_path / "a") as optimizer:
        again = optimizer.ask(2) + optimizer.ask(3)
    assert again[:3] == [first[0], *first[4:]]
    assert not any(point in first for point in again[3:])


def test_points_that_were_never_asked_count_and_can_win():
    optimizer = bs.Optimizer(RECIPE, max_evals=3, rng=0)
    asked = optimizer.ask(2)
    own = {"heat": 55.0, "salt": 0.02, "acid": "HBr"}
    optimizer.tell(pd.Series(own), 0.0)
    with pytest.warns(UserWarning, match="told already"):
        optimizer.tell(own, 0.0)
    assert (optimizer.result().x, optimizer.result().nfev) == (own, 1)
    assert optimizer.ask() == asked


def test_a_told_point_outside_the_bounds_is_never_the_answer():
    optimizer = bs.Optimizer([(0, 1)])
    with pytest.warns(UserWarning, match="outside the bounds"):
        optimizer.tell([[0.5], [2.0]], [1.0, 0.0])
    assert optimizer.result().x == [0.5]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: (t.drop(columns="salt"), losses(t)), "no value for 'salt'"),
        (lambda t: (t.assign(note=1), losses(t)), "note"),
        (lambda t: (t.assign(heat=np.nan), losses(t)), "empty"),
        (lambda t: (t, losses(t)[::-1]), "another order"),
        (lambda t: (t, t[["heat", "salt"]]), "must be one number"),
        (lambda t: (pd.concat([t, t["heat"]], axis=1), losses(t)), "twice"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(spoil, message):
    optimizer = bs.Optimizer(RECIPE)
    with pytest.raises(InputError, match=message):
        optimizer.tell(*spoil(pd.DataFrame(optimizer.ask(4))))
    assert optimizer.result().nfev == 0


def test_an_empty_cell_among_the_values_is_a_failure():
    optimizer = bs.Optimizer(RECIPE)
    optimizer.tell(pd.DataFrame(optimizer.ask(3)), pd.Series([2, None, 1], dtype="Int64"))
    assert (optimizer.result().fun, optimizer.result().nfail) == (1, 1)


def test_known_points_guide_the_first_ask():
    rng = np.random.default_rng(0)
    points = rng.uniform(-5, 5, (40, 3))
    values = ((points - 3) ** 2).sum(axis=1)
    asked = bs.Optimizer([(-5, 5)] * 3, known=(points, values), rng=0).ask(8)
    assert sum(((asked - 3) ** 2).sum(axis=1) < np.quantile(values, 0.05)) >= 3


@pytest.mark.parametrize("method", METHODS)
def test_known_points_between_the_steps_are_hints(method):
    bounds, hint = [bs.Real(0, 100, step=0.5)] * 4, [31.2, 7.1, 88.4, 52.9]
    options = {"known": ([hint], [-1.0]), "method": method, "max_evals": 10, "rng": 0}
    with pytest.warns(UserWarning, match="between the allowed values"):
        result = bs.minimize(lambda x: abs(x - hint).sum(), bounds, **options)
    assert result.x.tolist() == [31, 7, 88.5, 53] and result.fun == pytest.approx(0.5)
