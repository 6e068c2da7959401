"""`Optimizer`, for what is its own; the contract suite drives it through whole runs."""

import math
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import brainswarm as bs
from brainswarm.errors import InputError
from brainswarm.methods.base import GenerationSearch
from brainswarm.optimizer import lookup
from brainswarm.optimizer.answer import best
from brainswarm.optimizer.arguments import read_known
from brainswarm.optimizer.constraints import Constraints
from brainswarm.optimizer.search_engine import SearchEngine
from brainswarm.outcome import as_value
from brainswarm.result import Stop
from brainswarm.space import Space

BOX = [(-5, 5)] * 2


@pytest.fixture
def optimizer():
    return bs.Optimizer(BOX, method="capso", batch_size=6, max_evals=60, rng=0)


def test_ask_gives_what_still_awaits_a_value(optimizer):
    points = optimizer.ask()
    optimizer.tell(points[2], 7)
    optimizer.tell([], [])
    assert np.array_equal(optimizer.ask(), np.delete(points, 2, axis=0))
    result = optimizer.result()
    assert (result.fun, result.nfev, result.status, result.success) == (7, 1, Stop.RUNNING, False)


def test_a_result_before_any_value(optimizer):
    result = optimizer.result()
    assert result.x is None and result.nfev == 0 and "No point" in repr(result)


def test_after_the_end_there_are_no_points(optimizer):
    while not optimizer.done:
        optimizer.tell(optimizer.ask(), optimizer.ask()[:, 0])
    assert optimizer.ask().shape == (0, 2) and optimizer.result().nfev == 60


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda p: (p[:2], [1]), "2 points but 1 values"),
        (lambda p: ([p[0], [1, math.nan]], [1, 2]), "empty or not finite"),
        (lambda p: ([p[0], [1, 1j]], [1, 2]), "real ones"),
        (lambda p: (p[:2], {0: 1, 1: 2}), "in the order of the points"),
        (lambda p: (p[:2], [1, None]), "None"),
        (lambda p: (p.T, [1, 2]), "shape"),
        (lambda p: (p[:2], [bs.Outcome(1, [0]), 2]), "same number"),
    ],
)
def test_a_refused_tell_changes_nothing(optimizer, spoil, message):
    points = optimizer.ask()
    with pytest.raises(InputError, match=message):
        optimizer.tell(*spoil(points))
    assert optimizer.result().nfev == 0
    optimizer.tell(points, points[:, 0])
    assert optimizer.result().nfev == len(points)


def test_results_still_count_after_the_target_is_reached():
    optimizer = bs.Optimizer(BOX, target=5, maximize=True, batch_size=4)
    points = optimizer.ask()
    optimizer.tell(points[1], 6)
    assert optimizer.done
    optimizer.tell(points[0], 8)
    assert (optimizer.result().fun, optimizer.result().nfev) == (8, 2)


@pytest.mark.parametrize(
    ("returned", "value"),
    [
        (np.float32(0.5), 0.5),
        (Fraction(1, 4), 0.25),
        (Decimal("1.5"), 1.5),
        ([2], 2),
        (-(10**400), -math.inf),
        (np.ma.masked, math.nan),
        (np.ma.array([3], mask=True), math.nan),
    ],
    ids=lambda given: type(given).__name__,
)
def test_numbers_of_any_kind(returned, value):
    np.testing.assert_equal(as_value(returned), value)


@pytest.mark.parametrize("constraints", [True, [np.True_], [0.5, False], ["low"], [None]], ids=str)
def test_an_outcome_refuses_what_is_no_amount(constraints):
    with pytest.raises(InputError, match="real numbers"):
        bs.Outcome(1, constraints)


def test_pickling_an_optimizer_gets_advice_that_works():
    first, again = (bs.Optimizer(BOX, max_evals=99, rng=0) for _ in range(2))
    told = []
    for _ in range(5):
        told.append((first.ask(), first.ask()[:, 0]))
        first.tell(*told[-1])
    with pytest.raises(TypeError, match="same rng"):
        pickle.dumps(first)
    for points, values in told:
        again.tell(points, values)
    assert np.array_equal(again.ask(), first.ask())


def test_results_and_interruptions_can_be_pickled(optimizer):
    optimizer.tell(optimizer.ask()[0], 3)
    assert pickle.loads(pickle.dumps(bs.Interrupted(optimizer.result()))).result.fun == 3


@pytest.mark.parametrize(
    ("constraint", "inequalities", "equalities"),
    [
        (LinearConstraint([[1, 1], [1, -1]], [0, 2], [4, 2]), (-3, -1), (-3,)),
        (LinearConstraint(scipy.sparse.csr_array([[0, 2]]), ub=1), (3,), ()),
        (NonlinearConstraint(lambda x: x**2, -np.inf, 2), (-1, 2), ()),
        (Bounds(1.5, np.inf), (0.5, -0.5), ()),
        ({"type": "EQ", "fun": lambda x, a: x[0] - a, "args": [3], "jac": None}, (), (-2,)),
    ],
)
def test_scipys_forms_of_constraint(constraint, inequalities, equalities):
    outcome = Constraints(constraint, Space(BOX)).add_to(bs.Outcome(0), np.array([1.0, 2.0]))
    assert (outcome.constraints, outcome.equalities) == (inequalities, equalities)


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        ({"type": "less", "fun": sum}, "eq, ineq"),
        ({"type": "eq", "func": sum}, "Did you mean 'fun'"),
        ({"type": "eq"}, "needs a function"),
        (LinearConstraint([[1, 1, 1]], 0, 1), "3 columns for 2"),
        (LinearConstraint([[1, 1]], 0, 1), "multiplies a Choice"),
        (NonlinearConstraint(sum, 2, 1), "never hold"),
    ],
)
def test_a_bad_constraint_is_explained(constraint, message):
    with pytest.raises(InputError, match=message):
        bs.Optimizer({"a": (0, 1), "b": bs.Choice([1, 2])}, constraints=constraint)


def run(engine, fun):
    while engine.stop is None:
        numbers, points, *_ = engine.ask()
        engine.tell(numbers.start, np.array([fun(x) for x in points], dtype=float))
    return engine.result()


def test_an_infinite_space_forgets_its_old_points_but_not_the_known_ones(monkeypatch):
    monkeypatch.setattr(lookup, "RECENT", 50)
    space = Space(BOX)
    known = read_known(([-5, -5], -10), space, Constraints((), space))
    engine, points = SearchEngine(space, method="bso", known=known, max_evals=1000, rng=0), []
    run(engine, lambda x: points.append(x.tolist()) or x.sum())
    assert [-5, -5] not in points and len(engine.ledger.lookup._recent) < 100


def test_a_point_that_is_proposed_again_and_again_is_never_forgotten(monkeypatch):
    class Stubborn(GenerationSearch):
        opening, phase = 1, "stubborn"

        def begin(self, sample):
            self.told = []

        def propose(self):
            return np.array([[0.0, 0.0], [1.0, len(self.told) / 100]])

        def update(self, scored):
            self.told.append(scored.values[0])

    monkeypatch.setattr(lookup, "RECENT", 10)
    monkeypatch.setattr(bs.Auto, "_search", lambda *_: Stubborn())
    engine, points = SearchEngine(Space(BOX), max_evals=102, rng=0), []
    run(engine, lambda x: points.append(x.tolist()) or 7 + x.sum())
    assert points.count([0, 0]) == 1 and engine.method_source.search.told == [7] * 100


@pytest.mark.parametrize("variables", [1, 4])
def test_auto_pays_once_for_a_corner(variables):
    points = []
    bs.minimize(
        lambda x: points.append(tuple(x)) or x.sum(), [(-5, 5)] * variables, max_evals=900, rng=0
    )
    assert len(set(points)) == len(points) == 900


def test_the_history_is_thinned_but_ends_at_the_best(monkeypatch):
    monkeypatch.setattr(best, "MAX_IMPROVEMENTS", 50)
    values = iter(range(0, -1000, -1))
    history = run(
        SearchEngine(Space(BOX), method="bso", max_evals=1000), lambda x: next(values)
    ).history
    assert len(history) < 100 and history[0].tolist() == [1, 0]
    assert history[-1].tolist() == [1000, -999]


def test_a_range_of_two_floats_ends_once_both_are_known():
    ends = 1.0, math.nextafter(1, 2)
    assert bs.minimize(sum, [ends], rng=0).nfev == 2
    result = bs.minimize(sum, [ends], known=([ends[0]], [1.0]), rng=0)
    assert (result.nfev, result.status) == (1, Stop.EXHAUSTED)
