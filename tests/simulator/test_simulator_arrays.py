"""Expressions over arrays and cases, and what the search is shown of them."""

import numpy as np
import pytest

import brainswarm as bs
from brainswarm.errors import Failure, InputError
from brainswarm.simulator.description import of_quantities
from brainswarm.simulator.formulas import entries
from brainswarm.simulator.formulas.conditions import compute, conditions
from brainswarm.simulator.formulas.entries import ByCase
from brainswarm.simulator.formulas.expressions import Expression
from brainswarm.simulator.formulas.goal import MAX_TERMS, Goal, Judge
from brainswarm.simulator.formulas.quantities import Derived, Quantities

VALUES = {
    "x": 2.0,
    "t": np.array([0.0, 1, 2]),
    "v": np.array([3.0, -4, 0]),
    "one": np.array([5.0]),
    "load": ByCase([1, 10]),
    "corner": ByCase(["slow", "fast"]),
    "time": ByCase([np.array([0.0, 2]), np.array([0.0, 1, 2])]),
    "wave": ByCase([np.array([1.0, 3]), np.array([2.0, 6, 4])]),
    "table": np.array([1.0, 1, 2, 2, 2]),
}


def expression(text):
    return Expression(text, VALUES, VALUES.keys() - {"x"})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("abs(v) * x + t^2", [6, 9, 4]),
        ("v[0] + v[-1] + v[x - 1]", [-1]),
        ("v[1:]", [-4, 0]),
        ("v[t >= 1 and v < 0]", [-4]),
        ("max(v) + min(v) + sum(t) + mean(t) + len(v)", [6]),
        ("rms(v)^2 * 3", [25]),
        ("max(v, 1)", [3, 1, 1]),
        ("log(v, 3) if v > 0 else t", [1, 1, 2]),
        ("round(v / 7, 1) + int(t / 2)", [0.4, -0.6, 1]),
        ("interp(0.5, t, v)", [-0.5]),
        ("interp(t / 2, 2 - t, v)", [0, -2, -4]),
        ("interp(2.0000001, t, v)", [0]),
        ("load^-1", [1, 0.1]),
        ("load * wave", [1, 3, 20, 60, 40]),
        ("wave[-1]", [3, 4]),
        ("wave[-1][0] + load[1]", [13]),
        ("max(wave) + mean(wave)", [9.2]),
        ("interp(1, time, wave)", [2, 6]),
        ("interp(t, time, wave) - t", [1, 1, 1, 2, 5, 2]),
        ("interp(5.5, load, wave[0])", [1.5]),
        ("wave - table", [0, 2, 0, 4, 2]),
        ("load - t[1:]", [0, 8]),
        ("1 if corner == 'fast' else load * 7", [7, 1]),
    ],
)
def test_entry_by_entry(text, expected):
    assert entries.flat(compute(expression(text), VALUES)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("v - table", "3 and 5 entries do not match"),
        ("v - one", r"3 and 1 entries .* v\[0\]"),
        ("wave - v", "in case 1, arrays of 2 and 3"),
        ("log(v)", r"entry \[1\] of 3 is NaN"),
        ("max(sqrt(v))", r"entry \[1\] of 3 is NaN"),
        ("sum(sqrt(v) > 1)", "NaN"),
        ("v[3]", r"no entry \[3\] among 3"),
        ("v[0.5]", "whole number"),
        ("v[t > 7]", "selects none"),
        ("interp(2.01, t, v)", "2.01, outside its range from 0 to 2"),
        ("interp(0, v, t)", "only rise or only fall"),
        ("interp(0, t, table)", "do not match"),
        ("sqrt(v, t)", "argument"),
        ("corner + 1", "is text"),
    ],
)
def test_nothing_is_passed_over(text, reason):
    with pytest.raises(Failure, match=reason):
        compute(expression(text), VALUES)


@pytest.mark.parametrize("text", ["max(x)", "x[0]", "interp(1, x, v)", "sum(v, t)", "v[0, 1]"])
def test_a_mistake_shows_before_any_run(text):
    with pytest.raises(InputError):
        expression(text)


def judge(kind, text, *limits, **quantities):
    found = tuple(condition for limit in limits for condition in conditions(limit, None))
    return Judge(Goal(kind, (Expression(text, None),), found, Quantities(**quantities)))


def test_the_search_is_shown_the_structure():
    v = {"v": np.array([3.0, -4])}
    assert judge("fit", "v - 1")({}, v) == bs.Outcome(bs.SumOfSquares([2, -5]), outputs=v)
    assert judge("minimize", "max(abs(v))")({}, v) == bs.Outcome(bs.Worst([3, 4]), outputs=v)
    assert judge("maximize", "min(v)")({}, v)._terms == bs.Worst([3, -4])
    assert judge("maximize", "max(v)")({}, v) == bs.Outcome(3, outputs=v)
    peak = {"peak": Derived(Expression("max(v)", None))}
    assert judge("minimize", "peak", derived=peak)({}, v)._terms == bs.Worst([3, -4])
    limited = judge("minimize", "v[0]", "-1 <= v <= 1", "v == 3")({}, v)
    assert (limited.constraints, limited.equalities) == ((-4, 3, 2, -5), (0, -7))


def test_an_array_is_no_goal_unless_its_entries_agree():
    assert judge("minimize", "v")({}, {"v": np.array([2.0, 2])}).value == 2
    with pytest.raises(Failure, match="must be one number"):
        judge("minimize", "v")({}, {"v": np.array([2.0, 3])})


def test_arrays_whose_length_changes():
    sweep = judge("minimize", "max(v)", "v <= 0")
    for values in ([1, 2, 3], [1, 9, 2, 3, 4], [7, 1]):
        outcome = sweep({}, {"v": np.array(values, dtype=float)})
        assert len(outcome.constraints) == len(outcome._terms._terms) == 3
        assert max(outcome.constraints) == outcome.value == max(values)
    assert "5 entries for one design and 3 for another" in sweep.notes["v"]
    fit = judge("fit", "v")
    fit({}, {"v": np.ones(3)})
    with pytest.raises(Failure, match="has 2 entries, but had 3"):
        fit({}, {"v": np.ones(2)})


def test_a_long_condition_keeps_its_worst_entry():
    values = np.random.default_rng(0).random(100_001)
    outcome = judge("minimize", "v[0]", "v <= 0")({}, {"v": values})
    assert len(outcome.constraints) == MAX_TERMS and max(outcome.constraints) == values.max()


def test_cases_with_arrays_of_different_lengths_are_stored_and_come_back():
    peak = Expression("max(wave)", None)
    derived = {"each": Derived(peak, per_case=True), "overall": Derived(peak)}
    cases = judge("minimize", "sum(each)", factors=(({"load": 1}, {"load": 2}),), derived=derived)
    outputs = cases.goal.quantities.gather([{"wave": part} for part in VALUES["wave"].parts])
    outcome = cases({}, outputs)
    assert np.array_equal(outputs["wave"], [[1, 3, np.nan], [2, 6, 4]], equal_nan=True)
    assert (outcome.value, outcome.outputs["overall"]) == (9, 6)
    assert cases({}, outcome.outputs) == outcome


def test_a_fit_says_what_to_plot():
    data = {"at": np.ones(2), "my data": np.ones(2), "sigma": np.ones(2)}
    goal = judge("fit", "(interp(at, t, v) - `my data`) / sigma", data=data).goal
    [fit] = of_quantities(goal)["fits"]
    assert fit == {
        "residuals": goal.expressions[0].text,
        "simulated": "interp(at, t, v)",
        "measured": "`my data`",
        "against": "at",
    }
