"""No answer outlives the rows that it came from, and no evaluation is wasted."""

import subprocess
import sys
import threading

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import brainswarm as bs
from brainswarm.errors import InputError
from brainswarm.methods import METHODS
from brainswarm.store import session

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def store(tmp_path):
    return tmp_path / "run.db"


def noisy_bowl(seed=0):
    rng = np.random.default_rng(seed)
    return lambda x: 100 * (x[0] - 1.4) ** 2 + x[1] ** 2 + 0.1 * rng.standard_normal()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("first", [bs.Real(0, 3, step=1), bs.Real(2, 3), bs.Real(2, 2)])
def test_a_noisy_value_belongs_to_the_point_where_it_was_measured(method, first, store):
    options = {"method": method, "noisy": True, "store": store, "rng": 0}
    bs.minimize(noisy_bowl(), [(0, 3), (-1, 1)], max_evals=40, **options)
    for budget in 40, 60:
        with pytest.warns(UserWarning, match="still count") if budget == 40 else np.errstate():
            result = bs.minimize(noisy_bowl(), [first, (-1, 1)], max_evals=budget, **options)
        for found in result, bs.load(store):
            if found.x is not None:
                assert abs(found.fun - 100 * (found.x[0] - 1.4) ** 2 - found.x[1] ** 2) < 0.5
    assert result.x[0] == (1 if first.step else 2)


def test_patience_counts_from_a_change_of_the_problem(store):
    options = {"fun": lambda x: 1.0, "patience": 10, "store": store, "rng": 0}
    assert bs.minimize(bounds=[(0, 3)], **options).nfev == 11
    with pytest.warns(UserWarning, match="All of its 11 evaluations still count"):
        assert bs.minimize(bounds=[(0, 4)], max_evals=15, **options).nfev == 15
    assert bs.minimize(bounds=[(0, 4)], **options).nfev == 21
    with pytest.warns(UserWarning, match="0 still count"):
        result = bs.minimize(bounds=[(5, 6)], max_evals=21, **options)
    assert "None of the 21 evaluations is a design" in result.message and not result.success


def test_a_run_remembers_that_it_is_noisy(store):
    first = bs.minimize(noisy_bowl(), [(0, 3)] * 2, noisy=True, max_evals=40, store=store)
    again = bs.minimize(noisy_bowl(), [(0, 3)] * 2, max_evals=40, store=store)
    assert (again.fun, again.fun_error) == (first.fun, first.fun_error)
    assert "mean of" in bs.minimize(noisy_bowl(), [(0, 3)] * 2, max_evals=60, store=store).message


def test_replicates_give_their_mean_with_an_error_that_covers_the_truth():
    covered = 0
    for seed in range(60):
        rng, optimizer = np.random.default_rng(seed), bs.Optimizer([(0, 9)], noisy=True, rng=0)
        points = np.repeat([1.0, 2, 3, 4], [3, 2, 3, 2])
        values = points + 0.1 * rng.standard_normal(10)
        optimizer.tell(points, values)
        result = optimizer.result()
        assert result.fun == pytest.approx(values[:3].mean())
        covered += abs(result.fun - 1) <= 2 * result.fun_error
    assert 52 <= covered <= 60 and result.fun_error < 0.15


@pytest.mark.parametrize("method", METHODS)
def test_known_points_give_no_false_word_of_noise_and_no_crash(method):
    rng = np.random.default_rng(0)
    points = rng.integers(0, 30, (60, 3))
    rough = lambda x: float(np.sin(x @ [12.9, 78.2, 37.7]))  # noqa: E731
    known = points, list(map(rough, points))
    bs.minimize(rough, [bs.Integer(0, 30)] * 3, known=known, method=method, max_evals=150, rng=0)
    for known in ([2, 3], 5.0), ([[2, 3], [2, 3]], [5.0, 5.0]):
        for noisy in False, True:
            result = bs.minimize(sum, [(2, 2), (3, 3)], known=known, method=method, noisy=noisy)
            assert (result.x.tolist(), result.fun, result.nfev) == ([2, 3], 5, 0)


SIZE, SETTINGS, CALLS, LOG = 3, {"order": 2}, 0, []


def reads_globals(x):
    return sum(SIZE * value ** SETTINGS["order"] for value in x)


def keeps_a_log(x):
    global CALLS
    CALLS += 1
    LOG.append(x)
    return SIZE * x @ x


@pytest.mark.parametrize("change", [{"SIZE": 4}, {"SETTINGS": {"order": 4}}])
def test_a_changed_global_gets_a_warning(change, store, monkeypatch):
    bs.minimize(reads_globals, [(0, 1)], max_evals=3, store=store)
    monkeypatch.setitem(globals(), *next(iter(change.items())))
    with pytest.warns(UserWarning, match="has changed"):
        bs.minimize(reads_globals, [(0, 1)], max_evals=4, store=store)


def test_a_counter_or_a_log_gets_none(store):
    for budget in 3, 4:
        assert bs.minimize(keeps_a_log, [(0, 1)], max_evals=budget, store=store).nfev == budget


def test_options_are_never_copied():
    locks = [threading.Lock(), threading.Lock()]
    limit = {"type": "ineq", "fun": lambda x, lock: x["a"], "args": (locks[0],)}
    optimizer = bs.Optimizer({"a": (0, 1), "lock": bs.Choice(locks)}, constraints=limit)
    optimizer.tell({"a": 0.5, "lock": locks[1]}, 1.0)
    assert optimizer.result().x["lock"] is locks[1]


@pytest.mark.parametrize("options", [{"asynchronous": True}, {}, {"noisy": True}])
def test_start_points_come_before_what_ends_a_run(options):
    starts, seen = np.random.default_rng(0).uniform(-1, 1, (100, 3)), []

    def fit(x):
        seen.append(x.tolist())
        return bs.SumOfSquares([*x, 1])

    bs.minimize(fit, [(-1, 1)] * 3, x0=starts, max_evals=100, **options)
    assert seen == starts.tolist()
    with pytest.warns(UserWarning, match="only 90 of the 100 start points"):
        bs.minimize(fit, [(-1, 1)] * 3, x0=starts, max_evals=90, **options)


@pytest.mark.parametrize("method", METHODS)
def test_a_small_space_with_a_condition_is_exhausted(method):
    limit = LinearConstraint([[1, 1, 1]], ub=4, keep_feasible=True)
    options = {"method": method, "constraints": limit, "rng": 271, "max_evals": 60}
    result = bs.minimize(
        lambda x: np.square(x - [0, 2.4, 2.7]).sum(), [bs.Integer(0, 3)] * 3, **options
    )
    assert (result.status, result.nfev, result.x.tolist()) == (3, 32, [0, 2, 2])


def test_an_output_too_large_to_store_is_named_as_the_cause(store, monkeypatch):
    monkeypatch.setattr(session, "MAX_NUMBERS", 100)
    with pytest.warns(UserWarning, match="at most 100 for each"):
        result = bs.minimize(
            lambda x: bs.Outcome(x[0], outputs={"field": np.zeros(101)}), [(0, 1)], store=store
        )
    assert result.status == 7 and "disk" not in result.message


THREADS = """
import importlib, threading, brainswarm as bs
names = [("", name) for name in bs.__all__]
names += [(".simulator", "load"), (".study", "Problem"), (".optuna", "Sampler")]
barrier, found = threading.Barrier(len(names)), []
def use(module, name):
    barrier.wait()
    found.append(getattr(importlib.import_module("brainswarm" + module), name))
threads = [threading.Thread(target=use, args=pair) for pair in names]
[thread.start() for thread in threads], [thread.join() for thread in threads]
assert len(found) == len(threads)
"""


def test_any_names_can_first_be_used_from_any_threads():
    subprocess.run([sys.executable, "-c", THREADS], check=True)


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("digits", [17, 2])
def test_a_growing_sheet_is_counted_once(noisy, digits):
    rng, sheet = np.random.default_rng(0), []
    optimizer = bs.Optimizer([(0, 10)] * 2, noisy=noisy, max_evals=40, rng=0)
    for day in range(5):
        for point in np.round(optimizer.ask(8), digits):
            sheet.append((point, point @ point + noisy * rng.standard_normal()))
        with pytest.warns(UserWarning, match="told already") if day else np.errstate():
            optimizer.tell(*zip(*sheet, strict=True))
    assert optimizer.result().nfev == len(sheet) == 40


def test_a_replicate_that_reads_the_same_by_chance_counts():
    optimizer = bs.Optimizer([(0, 9)], noisy=True)
    optimizer.tell([1, 2, 3], [5.1, 6.0, 7.2])
    optimizer.tell([1, 2, 3], [5.1, 6.3, 7.0])
    optimizer.tell([1], [5.1])
    assert optimizer.result().nfev == 7


@pytest.mark.parametrize("method", METHODS)
def test_a_slip_is_corrected_or_warned_of(method, store):
    call = {"bounds": [(0, 1)] * 2, "method": method, "store": store}
    with bs.Optimizer(**call) as optimizer:
        points = optimizer.ask(3)
        optimizer.tell(points, [1.2, 5, 7])
        optimizer.tell(points[0].round(4), 12, replace=True)
        assert (optimizer.result().fun, optimizer.result().nfev) == (5, 3)
        more = optimizer.ask(2)
    assert [e.value for e in bs.load(store).evaluations] == [12, 5, 7]
    with bs.Optimizer(**call) as optimizer:
        assert optimizer.ask(2).tolist() == more.tolist()
        with pytest.warns(UserWarning, match="5 and 11.*disagree"):
            optimizer.tell(points[1], 11)
        assert optimizer.result().fun == bs.load(store).fun == 7


@pytest.mark.parametrize("method", METHODS)
def test_a_variable_is_held_for_one_batch(method, store):
    bounds = {"oven": (150, 220), "salt": bs.Integer(0, 7), "flour": bs.Choice(["rye", "oat"])}
    for oven in 180, 200, 180:
        with bs.Optimizer(bounds, method=method, store=store) as optimizer:
            batch = optimizer.ask(6, fixed={"oven": oven})
        assert [x["oven"] for x in batch] == [oven] * 6
        with bs.Optimizer(bounds, method=method, store=store) as optimizer:
            optimizer.tell(batch, [x["salt"] for x in batch])
    evaluations = bs.load(store).evaluations
    assert len({tuple(e.x.values()) for e in evaluations}) == 18
    assert "told" not in {e.phase for e in evaluations}


@pytest.mark.parametrize(
    ("fixed", "message"), [({"ovn": 1}, "Did you mean 'oven'"), ({"oven": 9}, "within the bounds")]
)
def test_a_value_that_cannot_be_held_is_refused(fixed, message):
    with pytest.raises(InputError, match=message):
        bs.Optimizer({"oven": (0, 1), "salt": (0, 1)}).ask(2, fixed=fixed)
