"""Catalogue values, and how tolerances are read."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import brainswarm as bs
from brainswarm.space import Space
from brainswarm.space.catalogue import SERIES, series_values
from brainswarm.space.scatter import Scatter
from brainswarm.space.variables import catalogue_of

LISTS = [
    *(bs.Real(4.7e-10, 2.2e-8, series=series) for series in SERIES),
    bs.Ordinal([1.5, 2, 3, 5, 8]),
    bs.Ordinal([1, 2, 1000, 1001]),
    bs.Ordinal([24, 22, 20, 18]),
    bs.Ordinal([-5, 0, 0.1, 7]),
]


def test_the_series_have_the_values_of_the_standard():
    assert series_values("E3", 1, 10) == (1, 2.2, 4.7, 10)
    assert series_values("E12", 1e-9, 4e-9) == tuple(
        float(f"{digits}e-9") for digits in (1, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9)
    )
    assert series_values("E96", 1900, 2100) == (1910, 1960, 2000, 2050, 2100)
    assert series_values("E192", 900, 935) == (909, 920, 931)
    assert [len(series_values(s, 1, 9.99)) for s in SERIES] == [3, 6, 12, 24, 48, 96, 192]
    assert catalogue_of(bs.Real(47 * 1e-10, 5.6e-9, series="e12")) == (4.7e-9, 5.6e-9)


@pytest.mark.parametrize("variable", LISTS, ids=repr)
def test_each_value_owns_a_stretch_and_a_grain_leads_to_its_neighbour(variable):
    space = Space([variable])
    values = np.array(catalogue_of(variable), dtype=float)[:, None]
    box, coordinates = space.box, space.encode(values)
    assert space.size == len(values)
    assert (np.unique(space.decode(np.linspace(box.lower, box.upper, 9999))) == values.T).all()
    assert (space.decode(coordinates) == values).all()
    assert (space.decode(coordinates[:-1] + box.grain) == values[1:]).all()
    assert (space.decode(coordinates[1:] - box.grain) == values[:-1]).all()
    assert (space.beside(values[1]) == values[[0, 2]]).all()
    assert space.contains(values).all()
    assert not space.contains((values[1:] + values[:-1]) / 2).any()
    again = Space.from_description(json.loads(json.dumps(space.describe())))
    assert again.describe() == space.describe()
    assert pickle.loads(pickle.dumps(variable)) == variable


@pytest.mark.parametrize("method", ["auto", "bso", "capso", "bso-capso"])
def test_every_method_sees_only_listed_values_and_the_run_file_keeps_them(method, tmp_path):
    sizes = ["S", "M", "L", "XL"]
    bounds = {
        "r": bs.Real(1e3, 1e4, series="E6", tolerance="1%"),
        "plate": bs.Ordinal([1.5, 2, 3, 5, 8]),
        "size": bs.Ordinal(sizes),
    }

    def cost(x):
        assert x["r"] in (1000, 1500, 2200, 3300, 4700, 6800, 10_000)
        assert x["plate"] in (1.5, 2, 3, 5, 8)
        return (
            math.log(x["r"] / 2100) ** 2 + (x["plate"] - 2) ** 2 + abs(sizes.index(x["size"]) - 2)
        )

    store = tmp_path / "run.db"
    budget = 40 if method == "auto" else 140
    result = bs.minimize(cost, bounds, method=method, max_evals=budget, rng=0, store=store)
    assert result.x == bs.load(store).x == {"r": 2200, "plate": 2, "size": "L"}
    assert type(result.x["plate"]) is int


def test_a_kept_constraint_sees_only_listed_values_and_a_sum_is_met_on_a_series():
    price = {1.5: 1, 2: 2, 3: 2.5, 5: 4, 8: 9}
    bounds = {"a": bs.Ordinal(list(price)), "b": bs.Real(1, 100, series="E12")}
    limit = NonlinearConstraint(lambda x: price[x["a"]] + x["b"], 0, 20, keep_feasible=True)
    result = bs.minimize(lambda x: -x["a"] * x["b"], bounds, constraints=limit, max_evals=25, rng=0)
    assert result.x == {"a": 8, "b": 10}
    total = LinearConstraint([1, 1], 11e3, 11e3, keep_feasible=True)
    bounds = [bs.Real(1e3, 1e5, series="E24")] * 2
    assert sum(bs.minimize(max, bounds, constraints=total, max_evals=3, rng=0).x) == 11e3


def test_a_tolerance_changes_no_search_and_keeps_the_run_file(tmp_path):
    def run(budget, store=None, **scatter):
        bounds = [bs.Real(1, 4, **scatter), (0, 1)]
        return bs.minimize(lambda x: np.cos(x @ x), bounds, max_evals=budget, rng=1, store=store)

    plain = run(15, tmp_path / "run.db")
    assert (run(15, tolerance="5%").history == plain.history).all()
    assert (run(15, tmp_path / "run.db", sigma=0.1).history == plain.history).all()


@pytest.mark.parametrize(
    ("given", "scatter"),
    [
        ({"tolerance": 0.05}, Scatter(0.05, False, False)),
        ({"tolerance": "± 5 %"}, Scatter(0.05, True, False)),
        ({"sigma": "0.5"}, Scatter(0.5, False, True)),
        ({"sigma": np.float32(0.5)}, Scatter(0.5, False, True)),
        ({"tolerance": 0}, None),
    ],
)
def test_a_scatter_is_read_as_people_write_it(given, scatter):
    assert Space([bs.Real(1, 4, **given), bs.Ordinal([1, 4], **given)]).scatter == (scatter,) * 2


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: bs.Real(1, 4, tolerance=-0.1), "cannot be negative"),
        (lambda: bs.Real(1, 4, sigma="-5%"), "cannot be negative"),
        (lambda: bs.Real(1, 4, tolerance="2,5%"), "percentage such as"),
        (lambda: bs.Real(1, 4, tolerance=math.nan), "percentage such as"),
        (lambda: bs.Real(1, 4, tolerance=True), "percentage such as"),
        (lambda: bs.Real(1, 4, tolerance=0.1, sigma=0.1), "not both"),
        (lambda: bs.Real(1.1, 1.4, series="E6"), "nearest are 1 and 1.5"),
        (lambda: bs.Real(1, 4, series="E25"), "Unknown series"),
        (lambda: bs.Real(0, 4, series="E24"), "above 0"),
        (lambda: bs.Real(1, 4, step=1, series="E24"), "either a series or a step"),
        (lambda: bs.Choice([1, 2], tolerance=0.1), "no tolerance"),
        (lambda: bs.Ordinal(["a", "b"], sigma=1), "Only numbers"),
        (lambda: bs.Ordinal([1, 3, 2]), "neither rise nor fall"),
        (lambda: bs.Ordinal([1, 1.0]), "twice"),
        (lambda: bs.Ordinal([1, math.inf]), "must be a number"),
        (lambda: bs.Ordinal([]), "at least one"),
        (lambda: Space([bs.Ordinal(["a", "b"])]), "needs a name"),
        (lambda: Space([bs.Real(1, 4, sigma=1)], integrality=True), "integrality"),
    ],
)
def test_a_mistake_is_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()


def test_likely_slips_get_a_word():
    with pytest.warns(UserWarning, match="Ordinal"):
        bs.Choice(series_values("E12", 1, 10))
    with pytest.warns(UserWarning, match="percentage"):
        bs.Real(1e-10, 1e-8, tolerance=0.05)
