"""Variables, and the conversions between designs, points and coordinates."""

import json
import math

import numpy as np
import pytest
from scipy.optimize import Bounds

from brainswarm import Choice, Integer, Real
from brainswarm.errors import InputError
from brainswarm.space import Space

MIXED = {
    "plain": (-1, 1),
    "log": Real(1e-9, 3e-2, log=True),
    "fixed": (4, 4),
    "step": Real(-0.3, 1.05, step=0.1),
    "count": Integer(1, 1000, log=True),
    "metal": Choice(["tin", None, 2]),
}


def draw(space, count):
    lower, upper = space.box[:2]
    return space.decode(np.random.default_rng(0).uniform(lower, upper, (count, len(lower))))


@pytest.mark.parametrize(
    "bounds",
    [np.array([[0, 1], [2, 3]]), Bounds([0, 2], [1, 3]), zip([0, 2], [1, 3], strict=True)],
    ids=["array", "Bounds", "zip"],
)
def test_the_forms_of_bounds_agree(bounds):
    assert Space(bounds).variables == [Real(0, 1), Real(2, 3)]


def test_integrality_keeps_the_whole_numbers_within_the_bounds():
    assert Space([(0.2, 3.7), (0, 1)], [1, 0]).variables == [Integer(1, 3), Real(0, 1)]
    with pytest.raises(InputError, match=r"x\[0\]: No whole number"):
        Space([(0.2, 0.7)], True)


def test_coordinates_lead_back_to_their_point():
    space = Space(MIXED)
    points = draw(space, 200)
    assert space.contains(points).all()
    np.testing.assert_allclose(space.decode(space.encode(points)), points, rtol=1e-14)
    assert np.array_equal(space.read(map(space.present, points), "designs"), points)


def test_the_walls_of_the_box_are_the_ends_exactly():
    space = Space(MIXED)
    lowest, highest = map(space.present, space.decode(np.array(space.box[:2])))
    assert list(lowest.values()) == [-1, 1e-9, 4, -0.3, 1, "tin"]
    assert list(highest.values()) == [1, 3e-2, 4, 1.0, 1000, 2]


def test_steps_are_the_decimals_that_a_person_would_write():
    values = np.unique(draw(Space([Real(-0.3, 1.05, step=0.1)]), 500))
    assert values.tolist() == [k / 10 for k in range(-3, 11)]


def test_a_log_scale_gives_each_decade_the_same_share():
    counts, _ = np.histogram(np.log10(draw(Space([Real(1e-4, 1, log=True)]), 4000)), 4, (-4, 0))
    assert counts == pytest.approx([1000] * 4, rel=0.1)


def test_the_size_of_a_space():
    assert Space({"a": Integer(0, 2), "b": Choice(["on", "off"]), "c": (1, 1)}).size == 6
    assert Space(MIXED).size == math.inf
    assert 1e300 < Space([(0, 1)] * 2000, True).size < math.inf


def test_a_description_survives_json():
    space = Space({**MIXED, "model": Choice([math.sin, object(), object(), (1, 2)])})
    again = Space.from_description(json.loads(json.dumps(space.describe())))
    assert again.names == space.names and again.variables[:5] == space.variables[:5]
    assert again.variables[-1].options == ["sin", "object", "object", "(1, 2)"]


def test_options_keep_their_identity_and_their_type():
    options = [1, 1.0, True, "1", np.zeros(2), [3]]
    space = Space({"c": Choice(options)})
    for i, option in enumerate(options):
        assert space.read({"c": option}, "x0").item() == i
        assert space.present(np.array([i], float))["c"] is option
    assert Choice({"b", "c", "a"}).options == ("a", "b", "c")
    assert type(Choice(np.arange(2)).options[0]) is int


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Real(0, 1, log=True), "above 0"),
        (lambda: Real(0, 1, 0.1), "log must be True or False"),
        (lambda: Real(0, 1, step=0), "too fine"),
        (lambda: Real(0, 1, step=-1), "step"),
        (lambda: Real(1e15, 1e15 + 1, step=0.01), "too fine"),
        (lambda: Real(0, 1e200), "at most"),
        (lambda: Integer(0.5, 3), "whole number"),
        (lambda: Integer(0, 2**63), "whole number"),
        (lambda: Integer(3, 1), "swap"),
        (lambda: Choice([]), "at least one"),
        (lambda: Choice("abc"), "list of options"),
        (lambda: Choice(["a", "a"]), "twice"),
        (lambda: Space([Choice([1, 2])]), "needs a name"),
        (lambda: Space({"metal": ["tin", "gold"]}), "write Choice"),
        (lambda: Space({1: (0, 1)}), "strings"),
        (lambda: Space([(0, 1)] * 10_001), "limit"),
        (lambda: Space([(0, 1)] * 3, [0, 2, 1]), "integrality"),
    ],
)
def test_a_bad_variable_is_explained(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("x0", "message"),
    [
        ({"width": 0.5}, "no value for 'metal'"),
        ({"widht": 0.5, "metal": "tin"}, "Did you mean 'width'"),
        ({"width": 0.5, "metal": "tim"}, "Did you mean 'tin'"),
        ({"width": 2, "metal": "tin"}, "2 for 'width', outside"),
        ({"width": "wide", "metal": "tin"}, "must hold numbers"),
        ([0.5, 0], "must be a dict"),
    ],
)
def test_a_bad_start_is_explained(x0, message):
    with pytest.raises(InputError, match=message):
        Space({"width": (0, 1), "metal": Choice(["tin", "gold"])}).starts(x0)


def test_a_start_is_put_on_the_grid():
    space = Space([Integer(0, 5), Real(0, 1, step=0.3)])
    with pytest.warns(UserWarning, match="between"):
        assert space.starts([2.4, 1.0]).tolist() == [[2, 0.9]]


def test_a_start_between_steps_and_a_step_wider_than_the_range_are_mentioned():
    with pytest.warns(UserWarning, match=r"2\.4 of 'n' lies between .* so 2 is used"):
        assert Space({"x": (0, 1), "n": Integer(0, 5)}).starts({"x": 0.5, "n": 2.4})[0, 1] == 2
    with pytest.warns(UserWarning, match="fixed at 0"):
        Real(0, 1, step=5)


def test_integrality_never_drops_a_step():
    assert Space([Real(0, 10, step=2)], [True]).size == 6
    assert Space([Real(0, 10, step=0.5)], [True]).size == 11
    with pytest.raises(InputError, match="step and integrality"):
        Space([Real(0, 10, step=0.3)], [True])
