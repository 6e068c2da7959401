"""A report's verdict and figures, on problems whose answers are known."""

import json
import re

import numpy as np
import pytest

import brainswarm as bs
from brainswarm.report import gain, matters, summary, tables
from brainswarm.report.curves import Designs
from brainswarm.report.evidence.assessment import Assessment
from brainswarm.report.evidence.verdict import Kind
from brainswarm.report.findings import Findings
from brainswarm.report.page import build
from brainswarm.report.words import change
from brainswarm.result import Result


@pytest.fixture
def tried(tmp_path_factory):
    """The evidence of evaluating just these designs, so that no change to a search can move it."""

    def run(fun, bounds, designs, search=bs.minimize, **options):
        store = tmp_path_factory.mktemp("evidence") / "run.db"
        options |= {"x0": designs, "max_evals": len(designs), "on_error": "skip"}
        search(fun, bounds, store=store, rng=0, **options)
        return Assessment(Findings(bs.load(store)))

    return run


def around(centre, low=0, high=10):
    """A design, and others at all distances from it."""
    radii = np.geomspace(3, 1e-3, 60)[:, None]
    others = centre + radii * np.random.default_rng(0).standard_normal((60, len(centre)))
    return np.unique(others.clip(low, high), axis=0)[np.random.default_rng(1).permutation(55)]


def with_best(centre):
    return np.vstack([np.full(len(centre), 9.0), centre, around(centre)])


def bowl(x):
    return 10 + 4 * (x[0] - 3) ** 2 + 0.1 * (x[1] - 5) ** 2


@pytest.mark.parametrize("sign", [1, -1])
def test_effects_in_a_bowl(tried, sign):
    search = bs.minimize if sign > 0 else bs.maximize
    assessment = tried(lambda x: sign * bowl(x), [(0, 10)] * 3, with_best([3, 5, 5]), search)
    assert assessment.verdict.kind is Kind.SETTLED
    _, sizes, [goal] = assessment.steps
    assert sizes == [0.15, 0.25, 0.25]
    assert goal.changes == pytest.approx([sign * 4 * 0.15**2, sign * 0.1 * 0.25**2, 0], rel=0.05)
    assert [row[0] for row in matters.effects(assessment).rows] == ["x[0]", "x[1]", "x[2]"]


def test_what_easing_a_limit_and_a_bound_gains(tried):
    # With x y >= c and z >= b, the least of x + 4 y + 3 z is 4 sqrt(c) + 3 b.
    product = {"type": "ineq", "fun": lambda x: x[0] * x[1] - 4}
    designs = with_best([4, 1, 1]).clip([0, 0, 1], 10)
    bounds = [(0, 10), (0, 10), (1, 10)]
    assessment = tried(lambda x: x @ [1, 4, 3], bounds, designs, constraints=product)
    [limit] = assessment.limits
    assert assessment.multipliers == pytest.approx({limit.text: 1, 2: 3}, rel=0.05)
    assert assessment.verdict.kind is Kind.SETTLED
    assert re.search(r"x\[2\] >= 1 +0.99 +0.03 \(0.27%\)", matters.easing(assessment).plain())


def test_an_equality_is_eased_in_the_direction_that_gains(tmp_path):
    # With x + y = c, the least of x^2 + y^2 is c^2 / 2, whose slope is c.
    from scipy.optimize import LinearConstraint

    options = {"constraints": LinearConstraint([[1, 1]], 6, 6), "max_evals": 60, "rng": 0}
    bs.minimize(lambda x: x @ x, [(0, 10)] * 2, store=tmp_path / "run.db", **options)
    [(_, eased, cell)] = matters.easing(Assessment(Findings(bs.load(tmp_path / "run.db")))).rows
    assert (eased, cell.value) == (pytest.approx(5.94), "0.36 (2%)")


def test_a_variable_that_leaves_the_goal_alone_is_shown_with_its_other_effects(tried):
    def amplifier(x):
        outputs = {"margin": 60 - 4 * x[2], "area": x[0] + 2 * x[2]}
        return bs.Outcome(bowl(x), [1 - x[2] / 2], outputs=outputs)

    table = matters.effects(tried(amplifier, [(0, 10)] * 3, with_best([3, 5, 5])))
    assert table.header == ["Variable", "Step", "value", "constraint 1", "margin", "area"]
    texts = [text for text, _ in table.cells()[2]]
    assert texts[:3] + texts[4:] == ["x[2]", "+0.25", "none", "-1", "+0.5"]


def test_a_step_shows_whichever_entry_of_a_limited_array_is_then_the_worst(tried):
    def fun(x):
        return bs.Outcome(bowl(x), [x[0] - 3.01, 3 - x[0]])

    run = tried(fun, [(0, 10)] * 2, with_best([3, 5])).found.run
    about = {"constraints": [{"text": "ripple", "limit": 0}] * 2}
    _, ripple = Assessment(Findings(Result(run, about=about))).steps.effects
    assert ripple.changes[0] == pytest.approx(0.14, rel=0.05)


@pytest.mark.parametrize(
    ("fails", "words"),
    [
        (lambda x: x[1] > 4, r"all of them among the \d+ with x\[1\] >= 4\."),
        (lambda x: x[2] < 2, r"all of them among the \d+ with x\[2\] <= 1\.9"),
        (lambda x: x[0] * 1e6 % 1 < 0.6, "no single variable tells where"),
    ],
)
def test_failures_are_placed_only_where_the_rows_show_it(tried, fails, words):
    designs = np.random.default_rng(0).uniform(0, 10, (80, 3))
    assessment = tried(lambda x: np.nan if fails(x) else bowl(x), [(0, 10)] * 3, designs)
    assert re.search(words, " ".join(summary.as_text(assessment.found).split()))


def test_a_sharp_valley_has_not_settled(tried):
    def valley(x):
        return 2 + 20 * abs(x[1] - x[0] ** 2 / 4) + abs(6 - x[0]) / 2

    worse = [x for x in around([4, 4]) if valley(x) > valley([4, 4])]
    assert tried(valley, [(0, 10)] * 2, [[4, 4], *worse]).verdict.kind is Kind.STALLED


def test_patience_is_suggested_where_most_of_the_budget_gained_nothing(tried):
    designs = with_best([3, 5])
    early = summary.as_text(tried(bowl, [(0, 10)] * 2, designs).found)
    assert "patience = 10 the run would have ended after 12" in " ".join(early.split())
    assert not tried(bowl, [(0, 10)] * 2, sorted(designs, key=bowl)[::-1][:45]).patience


def test_few_or_rough_evaluations_tell_nothing(tried):
    rng = np.random.default_rng(0)
    for fun, count in ((bowl, 5), (lambda x: bowl(x) + 5 * rng.random(), 57)):
        assessment = tried(fun, [(0, 10)] * 2, with_best([3, 5])[:count])
        assert not matters.effects(assessment).rows and assessment.verdict.tone == "warn"
    assert "cannot tell each variable" in build(assessment.found, "run").html()


def test_a_search_that_is_stuck_in_a_valley_has_not_settled(tried):
    def valley(x):
        return 1 + 100 * (x[0] - x[1]) ** 2 + (x[0] + x[1] - 6) ** 2

    worse = [x for x in around([4, 4]) if valley(x) > valley([4, 4])]
    assert tried(valley, [(0, 10)] * 2, [[4, 4], *worse]).verdict.kind is Kind.STALLED


@pytest.mark.parametrize(
    ("fun", "kind"),
    [
        (lambda x: 20 - x[0], Kind.IMPROVING),
        (lambda x: 7.0, Kind.FLAT),
        (lambda x: np.nan, Kind.NO_RESULT),
        (lambda x: x[0] if round(x[0] * 1.8) % 3 == 0 else np.nan, Kind.FAILURES),
        (lambda x: bs.Outcome(x[0], [20 - x[0]]), Kind.INFEASIBLE),
    ],
)
def test_verdicts(tried, fun, kind):
    assessment = tried(fun, [(0, 10)], np.linspace(0, 10, 19)[:, None])
    assert assessment.verdict.kind is kind
    assert json.loads(summary.as_json(assessment.found))["verdict"] == kind.name.lower()


def test_only_a_search_under_the_present_bounds_is_judged(tmp_path):
    def verdict():
        return Assessment(Findings(bs.load(store))).verdict.kind

    store = tmp_path / "run.db"
    options = {"store": store, "rng": 0}
    bs.evaluate(bowl, [(0, 10)] * 2, 8, **options)
    assert verdict() is Kind.GIVEN
    bs.minimize(bowl, [(0, 10)] * 2, x0=with_best([3, 5]), max_evals=57, **options)
    bs.evaluate(bowl, [(0, 10)] * 2, 32, **options)
    assert verdict() is Kind.SETTLED
    bs.evaluate(bowl, [(0, 12)] * 2, [[11, 11]], **options)
    assert verdict() is Kind.UNSEARCHED


def test_whole_numbers_have_settled_once_their_neighbours_were_tried(tried):
    bounds, far = [bs.Integer(0, 10)] * 2, [[i, 9] for i in range(8)]
    near = [[3, 5], [2, 5], [4, 5], [3, 4], [3, 6]]
    assert tried(bowl, bounds, near + far).verdict.kind is Kind.SETTLED
    assert "x[1] has not been tried" in tried(bowl, bounds, near[:-1] + far).verdict.evidence


@pytest.mark.parametrize(("radii", "kind"), [((4, 1, 0.3), Kind.REPEATED), ((4,), Kind.SETTLED)])
def test_only_a_descent_that_closes_in_from_afar_confirms_the_best(tried, radii, kind):
    stencil = np.array([[0, 0], [1e-6, 0], [0, 1e-6], [0.01, 0.01]])
    second = np.vstack([*(np.add(stencil, [3 + radius, 5]) for radius in radii), [3 + 1e-5, 5]])
    run = tried(bowl, [(0, 10)] * 2, np.vstack([with_best([3, 5]), second])).found.run
    later = [e._replace(phase="descent") for e in run.evaluations[-len(second) :]]
    run = Result(run, evaluations=run.evaluations[: -len(second)] + later)
    assert Assessment(Findings(run)).verdict.kind is kind


def test_the_gain_is_from_the_start_or_else_the_first_feasible_design(tried):
    found = tried(lambda x: bs.Outcome(x[0], [2 - x[0]]), [(0, 10)], [[1], [8], [2]]).found
    assert gain.sentence(found) == "The start had 1 and violated a constraint; the change is +100%."
    found.evaluations[:] = [e._replace(phase="sample") for e in found.evaluations]
    assert gain.sentence(Findings(found.run)).startswith("The first feasible design had 8; the")


@pytest.mark.parametrize(
    ("before", "after", "unit", "words"),
    [
        (200.0, 150.0, "kg", "-25%"),
        (-200.0, -150.0, "", "+25%"),
        (1.0, 2e-5, "", "-99.998%"),
        (1.0, 0.001, "", "-99.9%"),
        (1.0, 1e-30, "", "-100%"),
        (10.0, 13.0, "dBi", "+3 dBi"),
        (-1.0, 2.0, "V", "+3 V"),
        (-2.0, 0.0, "", "+2"),
        (0.0, 2.0, "", "+2"),
        ("tin", "zinc", "", ""),
    ],
)
def test_a_change_is_in_percent_only_where_that_means_something(before, after, unit, words):
    assert change(before, after, unit) == words


@pytest.mark.parametrize("bend", [0, 1])
def test_a_fit_has_errors_and_says_if_its_residuals_follow_a_pattern(tmp_path, bend):
    t = np.linspace(0, 1, 40)
    data = 1 + 2 * t + bend * t**2 + 0.01 * np.random.default_rng(0).standard_normal(40)
    options = {"max_evals": 40, "rng": 0, "store": tmp_path / "run.db"}
    bs.minimize(lambda x: bs.SumOfSquares(x[0] + x[1] * t - data), [(0, 5)] * 2, **options)
    found = Findings(bs.load(tmp_path / "run.db"))
    error = np.sqrt(np.polyfit(t, data, 1, cov=True)[1][0, 0])
    assert f"± {error:.2g}" in tables.design(found, errors=True).plain()
    assert ("follow a pattern" in summary.as_text(found)) == bool(bend)


def test_a_noisy_value_is_given_with_its_error(tmp_path):
    rng = np.random.default_rng(0)
    options = {"noisy": True, "max_evals": 80, "rng": 0, "store": tmp_path / "run.db"}
    result = bs.minimize(lambda x: bowl(x) + rng.normal(0, 0.3), [(0, 10)] * 2, **options)
    found = Findings(bs.load(tmp_path / "run.db"))
    value, error = map(float, re.search(r"value: (\S+) ± (\S+),", summary.as_text(found)).groups())
    assert (value, error) == pytest.approx((result.fun, result.fun_error), rel=0.05)


def test_arrays_are_drawn_against_their_axis_and_keep_their_peaks(tried):
    def spectrum(x):
        hertz = np.linspace(0, 1, 50_001)
        return bs.Outcome(x[0], outputs={"loss": x[0] * (hertz == hertz[777]), "hertz": hertz})

    designs = Designs(tried(spectrum, [(0, 10)], [[9], [2]]).found)
    assert designs.arrays == ["loss"] and designs.axis_of("loss") == "hertz"
    lines = designs.figure("loss", []).axes[0].lines
    assert [line.get_ydata().max() for line in lines] == [9, 2]
    assert len(lines[0].get_ydata()) <= 1000


@pytest.mark.filterwarnings("error")
def test_many_constraints_and_odd_arrays(tried):
    def odd(design):
        outputs = {"x": [1, np.inf, design["a"]], "empty": [np.nan] * 3}
        return bs.Outcome(design["a"], 1 - design["a"] - np.arange(500)[::-1], outputs=outputs)

    assessment = tried(odd, {"a": (0, 10)}, [{"a": 2}, {"a": 1}])
    rows = tables.limits(assessment.found, assessment.limits).rows
    assert len(rows) == tables.MOST_LIMITS and rows[0][0] == "constraint 500"
    assert "x" in Designs(assessment.found).arrays and build(assessment.found, "run").html()


def test_where_a_run_is_from(tried):
    found = tried(bowl, [(0, 10)] * 2, [[1, 1]]).found
    assert re.search(rf"Run on \d{{4}}-\d\d-\d\d .* {bs.__version__}", summary.as_text(found))
    assert "Auto(" not in build(found, "run").html()
