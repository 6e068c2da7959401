"""Expressions, and the holes that hold them."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import brainswarm as bs
from brainswarm.errors import Failure, InputError
from brainswarm.simulator.formulas.conditions import conditions
from brainswarm.simulator.formulas.expressions import Expression
from brainswarm.simulator.formulas.resolution import RoundedSpace, roundings
from brainswarm.simulator.formulas.templates import Template
from brainswarm.simulator.outputs.numerals import read_number

VARIABLES = {
    "x": bs.Real(-1, 1),
    "n": bs.Integer(1, 9),
    "lambda": bs.Real(1, 2),
    "µ": bs.Real(1, 2),
    "wire: gap": bs.Real(1, 2),
    "metal": bs.Choice(["copper", "{{ x }}"]),
}
DESIGN = {"x": -0.25, "n": 4, "lambda": 1.5, "µ": 2.0, "wire: gap": 1.25, "metal": "{{ x }}"}


def fill(text):
    return Template(text, VARIABLES, "deck.in", file=True).fill(DESIGN)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2**2 + 2^3^2", 508),
        ("lambda * µ", 3),
        ("`wire: gap` * 2", 2.5),
        ("max(n, 1e1) // 3 % 2", 1),
        ("20 * log10(abs(x) * 40) + cos(pi)", 19),
        ("1 if metal == 'copper' or not 0 < n <= 4 else 2", 2),
    ],
)
def test_arithmetic(text, value):
    expression = Expression(text, VARIABLES)
    assert expression(DESIGN) == pickle.loads(pickle.dumps(expression))(DESIGN) == value


@pytest.mark.parametrize(
    "text", ["x.real", "[x][0]", "open('f')", "x; n", "(y := 1)", "f'{x}'", "x # n", "1j", ""]
)
def test_only_arithmetic_is_understood(text):
    with pytest.raises(InputError):
        Expression(text, VARIABLES)


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("{{x}} {{ n }} {{ n / 2 }} {{ µ }}", "-0.25 4 2.0 2.0"),
        ("{{ 0.1 + 0.2 }}", "0.30000000000000004"),
        ("|{{ x : 8.3f }}|{{ n / 1 : d }}|{{ x:.2E }}|{{ round(µ) }}", "|  -0.250|4|-2.50E-01|2"),
        ("{{ wire: gap }} {{ `wire: gap` : .1e }}", "1.25 1.2e+00"),
        ("{{ x * 0 }}", "0.0"),
        ("{{ metal }}", "{{ x }}"),
        ('{{ "{{" }}1, 2}}', "{{1, 2}}"),
        ("R1 {r} {{{ n }}*2} {{{ n }}}", "R1 {r} {4*2} {4}"),
        ("-{{ n }} a+{{ x }} a - {{ x }}", "-4 a+-0.25 a - -0.25"),
    ],
)
def test_holes(text, filled):
    assert fill(text) == filled


def test_all_else_passes_unchanged():
    text = '{# a #} {% b %} ${#c} {"d": {"e": 1}} \\n %s\r\n\r\t \x0c\n\n'
    assert fill(f"{text}{{{{ n }}}}{text}") == f"{text}4{text}"


@pytest.mark.parametrize(
    ("hole", "advice"),
    [
        ("{{ lamda }}", "Did you mean 'lambda'"),
        ("{{ sqr(n) }}", "Did you mean 'sqrt'"),
        ("{{ x }", "does not close"),
        ("{{ x * 0,5 }}", "point"),
        ("{{ x * 2k }}", "without a unit"),
        ("{{ '%.3f' % x }}", "after a colon"),
        ("{{ x | round(3) }}", "after a colon"),
        ("{{ metal * 2 }}", "is text"),
        ("{{ x : q }}", "does not suit"),
        ("{{ x : 99999999f }}", "too wide"),
        ("{{ sqrt(x, n) }}", "argument"),
        ("{{ 9**9**9 }}", "range"),
        ("-{{ x }}", "move the sign inside"),
        (" +{{ x }}", "move the sign inside"),
        ("{{ " + "-" * 5000 + "x }}", "too deeply"),
    ],
    ids=lambda text: text[:25],
)
def test_a_mistake_shows_before_any_run(hole, advice):
    with pytest.raises(InputError, match=f"deck.in, line 3: .*{advice}"):
        Template(f"one {{{{ n }}}}\r\ntwo\r\n{hole}\r\n", VARIABLES, "deck.in", file=True)


@pytest.mark.parametrize("text", ["{{ sqrt(x) }}", "{{ x * 1e308 * 100 }}", "-{{ x * x - 0.5 }}"])
def test_a_design_that_cannot_be_written_fails(text):
    template = Template(text, VARIABLES, "deck.in")
    with pytest.raises(Failure, match="Cannot fill"):
        template.fill(DESIGN)


def test_conditions_hold_at_or_below_zero():
    def residuals(text):
        return [condition.excess(DESIGN).item() for condition in conditions(text, VARIABLES)]

    assert residuals("1 <= n <= 3") == [-3, 1]
    assert residuals("n \u2265 (5 if x < 0 else 6)") == [1]
    assert residuals("n <= 4") == [0]
    assert residuals("n < 4") == [math.ulp(4)]
    assert residuals("n == 5") == [-1]


@given(st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(10**30), 10**30))
@example(6.451234567890123e-05)
@example(-0.00012345678901234567)
@example(-1.7976931348623157e308)
def test_a_hole_reads_back_as_its_value_from_20_characters(value):
    text = Template("{{ x }}", VARIABLES, "deck.in").fill({"x": value})
    assert len(text) <= 20 and read_number(text) == pytest.approx(value, rel=1e-12, abs=0)
    assert len(repr(value)) > 20 or read_number(text) == float(value)


@given(
    st.floats(-1e3, 1e3),
    st.floats(10, 1e4),
    st.sampled_from([".0f", ".1f", "12.4f", ".3e", ".4g", ".5", "G"]),
    st.sampled_from([1, -0.5, 1000]),
    st.floats(0, 1).map(lambda share: round(share, 9)),
)
def test_a_formatted_hole_reads_back_as_the_design_that_is_searched(low, width, form, factor, at):
    variables = {"x": bs.Real(low, low + width)}
    template = Template(f"{{{{ {factor} * x : {form} }}}}", variables, "deck.in")
    space = RoundedSpace(variables, roundings([template], variables), steps=True)
    box = space.box
    for point in (*space.decode(np.array([box.lower + at * (box.upper - box.lower), box.upper])),):
        design = space.present(point)
        assert low <= design["x"] <= low + width
        assert read_number(template.fill(design)) == pytest.approx(factor * design["x"], 1e-13, 0)


@pytest.mark.parametrize("text", ["{{ µ : .1f }} {{ µ }}", "{{ µ^2 : .1f }}", "{{ µ + 9 : .2g }}"])
def test_a_variable_is_not_rounded_where_a_hole_shows_more_of_it(text):
    assert roundings([Template(text, VARIABLES, "deck.in")], VARIABLES) == {}
