"""Expressions, and the holes that hold them."""

import math
import pickle

import pytest

import brainswarm as bs
from brainswarm.errors import Failure, InputError
from brainswarm.simulator.formulas.expressions import Expression
from brainswarm.simulator.formulas.goal import conditions
from brainswarm.simulator.formulas.templates import Template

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
        return [condition.residual(DESIGN) for condition in conditions(text, VARIABLES)]

    assert residuals("1 <= n <= 3") == [-3, 1]
    assert residuals("n \u2265 (5 if x < 0 else 6)") == [1]
    assert residuals("n <= 4") == [0]
    assert residuals("n < 4") == [math.ulp(4)]
    assert residuals("n == 5") == [-1]
