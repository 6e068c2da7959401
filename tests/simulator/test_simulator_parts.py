"""Catalogue values, tolerances and named cases in a problem file."""

import sys

import numpy as np
import pytest

import brainswarm as bs
from brainswarm.simulator import load
from brainswarm.simulator.settings import choose, narrow_cases

CORNERS = """
corner = [{ name = "slow", process = "ss", temp = 125 }, { name = "fast", process = "ff", temp = -40 }]
vdd = [1.6, 2.0]
"""  # noqa: E501


@pytest.fixture
def problem(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path[:])
    (tmp_path / "model.py").write_text("def f(d):\n    return {'y': d['x'] * d.get('temp', 1)}")

    def make(variables="x = { low = 1, high = 10 }", cases=""):
        (tmp_path / "p.toml").write_text(
            f'[variables]\n{variables}\n[cases]\n{cases}\n[objective]\npython = "model.py:f"\n'
            '[goal]\nminimize = "max(y)"'
        )
        return load(tmp_path / "p.toml")

    return make


def test_each_form_of_a_variable_is_read(problem):
    variables = """
        x = { low = 1e3, high = 1e5, series = "E96", tolerance = "1%", start = 2000 }
        plate = { values = [1.5, "2", 3], sigma = 0.05, unit = "mm" }
        load = { value = 500, sigma = 100 }
        z0 = { value = 50, unit = "ohm" }
    """
    assert problem(variables).bounds == {
        "x": bs.Real(1e3, 1e5, series="E96", tolerance="1%"),
        "plate": bs.Ordinal([1.5, 2, 3], sigma=0.05),
        "load": bs.Real(500, 500, sigma=100),
        "z0": bs.Integer(50, 50),
    }


@pytest.mark.parametrize(
    ("variable", "words"),
    [
        ('{ choices = ["a", "b"], tolerance = 1 }', "x.tolerance: A choice has no tolerance"),
        ("{ low = 1, high = 2, tolerance = -1 }", "line 2.*cannot be negative"),
        ("{ low = 1, high = 2, tolerance = 1, sigma = 1 }", "not both"),
        ('{ low = 1.1, high = 1.4, series = "E6" }', "no value from 1.1 to 1.4"),
        ("{ low = 1, high = 9, integer = true, sigma = 1 }", "An integer has no sigma"),
        ("{ values = [1, 2], low = 1 }", "either values or a range"),
        ('{ values = [1000, "4.7k"] }', "mixes numbers and texts"),
        ("{ value = [1, 2] }", "write `values`"),
    ],
)
def test_a_mistake_in_a_variable_is_named(problem, variable, words):
    with pytest.raises(ValueError, match=words):
        problem(f"x = {variable}")


def test_choices_that_are_all_numbers_get_a_word(problem):
    with pytest.warns(UserWarning, match="`values`.*series"):
        problem("x = { choices = [1.0, 1.1, 1.2, 1.3] }")


def test_named_cases_set_their_values_together_and_combine_with_others(problem):
    outcome = problem(cases=CORNERS)({"x": 2})
    assert outcome.outputs["y"].tolist() == [250, 250, -80, -80]


@pytest.mark.parametrize(
    ("cases", "words"),
    [
        ("c = [{ temp = 1 }]", "needs a name"),
        ('c = [{ name = "a", temp = 1 }, { name = "b" }]', "'b' has no temp"),
        ('c = [{ name = "a" }, { name = "a" }]', "Two cases are named"),
        ('c = [{ name = "a" }, 3]', "mixes named cases and values"),
        ('c = [{ name = "a", x = 1 }]', r"\[variables\] has the name x"),
        ('c = [{ name = "a", t = [1, 2] }]', "In t: Expected a number"),
        ('c = [{ name = "a", t = 1 }]\nd = [{ name = "a", t = 1 }]', "has the name t"),
    ],
)
def test_a_mistake_in_named_cases_is_named(problem, cases, words):
    with pytest.raises(ValueError, match=words):
        problem(cases=cases)


def test_a_case_or_any_value_can_be_tried(problem):
    def tried(*settings):
        narrowed, others = narrow_cases(problem(cases=CORNERS), settings)
        return np.ravel(narrowed(choose(narrowed, others)).outputs["y"]).tolist()

    assert tried("x=2", "corner=fast") == [-80, -80]
    assert tried("x=2", "temp=25", "vdd=1.8") == [50, 50]
    with pytest.warns(UserWarning, match="outside its range"):
        assert tried("x=10.5", "corner=fast", "vdd=2") == [-420]
    with pytest.raises(ValueError, match="Unknown corner 'fsat'"):
        tried("corner=fsat")
