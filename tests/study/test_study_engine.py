import math
import os
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import brainswarm as bs
from brainswarm.errors import Failure, InputError
from brainswarm.study import Problem, compare
from brainswarm.study.problems.functions import FUNCTIONS
from brainswarm.study.problems.suites import paper_case
from brainswarm.study.runner.solvers import PEERS, label, read_method, read_solvers

BOX = [(-5, 5)] * 2


def bowl(x):
    return float(np.sum((x - 1) ** 2))


def greedy(fun, bounds, max_evals, seed):
    """Ignores its budget, and swallows every ordinary exception."""
    rng = np.random.default_rng(seed)
    while True:
        try:
            fun(rng.uniform(*bounds.T))
        except Exception:
            continue


def outcomes(result):
    return [run._replace(seconds=0) for run in result.runs]


@pytest.mark.parametrize("method", ["auto", "bso", "capso", "bso-capso", *PEERS, greedy])
def test_every_solver_gets_exactly_its_budget_and_the_best_value_that_it_saw(method):
    if str(method).startswith("pycma"):
        pytest.importorskip("cma")
    seen = []

    def fun(x):
        seen.append((bowl(x) + math.sin(9 * x[0]), x.tolist()))
        x += 100
        return seen[-1][0]

    [run] = compare(Problem("p", fun, BOX), [method], budget=30, runs=1).runs
    assert (run.status, run.evaluations, len(seen)) == ("ok", 60, 60)
    assert run.value == min(seen)[0] and (run.value, run.x) in seen
    assert run.errors_after(np.arange(1, 61)).tolist() == [min(seen[:n])[0] for n in range(1, 61)]


def test_a_fit_reaches_our_methods_whole_and_other_solvers_as_a_number(monkeypatch):
    seen = []

    def solver(fun, bounds, *_, **__):
        seen.append(fun(np.zeros(2)))

    monkeypatch.setattr("brainswarm.study.runner.solvers.minimize", solver)
    compare(Problem("p", lambda x: bs.SumOfSquares(x - 1), BOX), ["auto", solver], runs=1)
    assert seen == [bs.Outcome(bs.SumOfSquares([-1, -1])), 2]


@pytest.mark.parametrize("point", [1.0, [1.0], np.ones((5, 2))])
def test_a_point_of_the_wrong_size_fails_the_run_and_scores_nothing(point):
    [run] = compare(Problem("p", bowl, BOX), lambda fun, *_: fun(point), runs=1).runs
    assert (run.status, run.value) == ("failed", math.inf) and "2 numbers" in run.cause


def test_a_wrong_optimum_and_unused_options_are_said():
    with pytest.warns(UserWarning, match="below its optimum of 9"):
        compare(Problem("p", bowl, BOX, optimum=9), "random", budget=20, runs=1)
    with pytest.warns(UserWarning, match="dimensions and functions are not used"):
        compare(Problem("p", bowl, BOX), "random", dimensions=[2, 5], budget=1, runs=1)
    with pytest.raises(InputError, match="twice"):
        read_method("capso:beta=0.3:beta=0.5")


def test_a_compiled_function_gives_the_runs_of_the_same_function_in_python():
    compiled = FUNCTIONS["rosenbrock"].fun
    results = [
        compare(Problem("p", fun, BOX), "bso-capso", budget=200, runs=2)
        for fun in (compiled, lambda x: compiled(x))
    ]
    assert outcomes(results[0]) == outcomes(results[1])


def test_a_runs_seed_repeats_it_in_minimize():
    runs = compare(Problem("p", bowl, BOX), "capso", budget=40, runs=3, seed=5).runs
    assert len({run.seed for run in runs}) == 3
    assert (
        bs.minimize(bowl, BOX, method="capso", max_evals=80, rng=runs[2].seed).fun == runs[2].value
    )


def test_points_outside_the_box_infeasible_or_not_finite_do_not_count():
    def fun(x):
        special = {1: math.nan, 2: -math.inf}
        return bs.Outcome(special.get(x[0], x[0]), [x[1]])

    def cheat(fun, bounds, max_evals, seed):
        for x in ([3, 0], [-9, 0], [-4, 1], [1, 0], [2, 0]):
            fun(x)

    [run] = compare(Problem("p", fun, BOX), [cheat], runs=1).runs
    assert (run.value, run.evaluations) == (3, 5)


@pytest.mark.parametrize("method", ["scipy-de", "scipy-slsqp", "random"])
def test_peers_meet_constraints_and_pay_once_for_a_point(method):
    seen = []

    def fun(x):
        seen.append(x.tobytes())
        return bs.Outcome(bowl(x), [x[0] + x[1] + 1e-9])

    [run] = compare(Problem("p", fun, BOX), [method], budget=150, runs=1).runs
    assert 2 <= run.value < 3.5
    assert len(set(seen)) == len(seen) == 300


def test_peers_see_named_and_discrete_variables_as_the_function_wants_them():
    def fun(d):
        assert isinstance(d["n"], int) and 1e-6 <= d["c"] <= 1
        return abs(d["n"] - 2) + (d["kind"] != "b") + abs(math.log10(d["c"]) + 5) / 10

    space = {"n": bs.Integer(1, 3), "kind": bs.Choice(["a", "b"]), "c": bs.Real(1e-6, 1, log=True)}
    for run in compare(Problem("p", fun, space), "scipy-de,random,bso", budget=60, runs=1).runs:
        assert run.status == "ok" and run.value < 0.1 and run.x[:2] == [2, 1]


def test_a_solver_that_crashes_exits_or_idles_gives_failed_rows_that_rank_last():
    def crash(fun, *_):
        fun([1, 1])
        raise ZeroDivisionError("oops")

    methods = {"crash": crash, "exit": lambda *_: exit(3), "idle": lambda *_: None, "ok": "random"}
    result = compare(Problem("p", bowl, BOX, optimum=0), methods, budget=5, runs=2)
    assert [run.status for run in result.runs] == ["failed"] * 6 + ["ok"] * 2
    assert result.runs[0].cause.startswith("ZeroDivisionError: oops (test_study_engine.py")
    assert result.tables["summary"].rows[0][1] == "ok"
    assert "never called" in str(result)


def test_a_simulator_that_always_fails_is_given_up_early():
    def broken(x):
        raise Failure("no licence")

    [run] = compare(Problem("p", broken, BOX), "random", runs=1).runs
    assert (run.status, run.evaluations) == ("failed", 50) and "no licence" in run.cause


def test_workers_make_the_same_runs_and_outlive_a_solver_that_kills_its_process():
    problem = Problem("p", lambda x: float(x @ x), BOX)
    settings = {"budget": 20, "runs": 1}
    methods = {"bso": "bso", "random": "random"}
    alone = outcomes(compare(problem, methods, **settings))
    with ThreadPoolExecutor(2) as threads:
        assert outcomes(compare(problem, methods, workers=threads, **settings)) == alone
    pooled = compare(problem, methods | {"die": lambda *_: os._exit(9)}, workers=2, **settings)
    assert outcomes(pooled)[:2] == alone
    assert pooled.runs[2].status == "failed" and "died" in pooled.runs[2].cause


def test_a_cluster_makes_the_same_runs():
    distributed = pytest.importorskip("distributed", reason="needs Dask")
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    study = {"functions": "ackley", "dimensions": 2, "budget": 20, "runs": 2}
    with distributed.Client(n_workers=1, threads_per_worker=2, **local) as client:
        results = [compare("rotated", "auto,scipy-de", workers=w, **study) for w in (1, client)]
    assert outcomes(results[0]) == outcomes(results[1])


def test_pycma_repeats_itself_in_threads():
    pytest.importorskip("cma")
    problem = Problem("p", lambda x: time.sleep(1e-5) or bowl(x), BOX)
    with ThreadPoolExecutor(2) as threads:
        results = [compare(problem, "pycma", budget=30, runs=2, workers=w) for w in (1, threads)]
    assert outcomes(results[0]) == outcomes(results[1])


PLAIN = {
    "sphere": lambda x: np.sum(x**2),
    "rosenbrock": lambda x: np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2),
    "schwefel_2_21": lambda x: np.abs(x).max(),
    "rastrigin": lambda x: 10 * len(x) + np.sum(x**2 - 10 * np.cos(2 * np.pi * x)),
    "ackley": lambda x: (
        20 + np.e - 20 * np.exp(-0.2 * np.mean(x**2) ** 0.5) - np.exp(np.cos(2 * np.pi * x).mean())
    ),
    "griewank": lambda x: x @ x / 4000 - np.prod(np.cos(x / np.arange(1, len(x) + 1) ** 0.5)) + 1,
    "alpine_1": lambda x: np.abs(x * np.sin(x) + 0.1 * x).sum(),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_seven_functions_are_the_textbook_ones_wherever_they_are_put(name):
    function, rng = FUNCTIONS[name], np.random.default_rng(0)
    for scale in (function.reach, 1, 1e-3):
        for x in rng.uniform(-scale, scale, (30, 11)):
            assert function.fun(x) == pytest.approx(PLAIN[name](x), rel=1e-11, abs=1e-13)
    for suite in ("shifted", "rotated"):
        first, second = map(paper_case(name, 11, 1, suite).build, (1, 2))
        _, optimum, rotation, _ = first.args
        turn = rotation if suite == "rotated" else np.eye(11)
        assert turn @ turn.T == pytest.approx(np.eye(11))
        assert first.fun(optimum, *first.args) == 0 < second.fun(optimum, *second.args)
        x = rng.uniform(-function.reach, function.reach, 11)
        assert first.fun(x, *first.args) == pytest.approx(
            PLAIN[name](turn @ (x - optimum) + function.best)
        )


def test_settings_are_read_from_text_and_shown_as_that_text():
    method = bs.BsoCapso(published=True, walls="wrap", beta=0.4, switch_iteration=7)
    assert read_method("BSO-CAPSO:published:walls=wrap:beta=0.4:switch-iteration=7") == method
    assert read_method(label(method)) == method
    names = [solver.name for solver in read_solvers("capso:beta=tent,c=2, bso,")]
    assert names == ["capso:beta=tent:c=2", "bso"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"problems": "bbbo"}, "paper, shifted, rotated, bbob"),
        ({"problems": bowl}, "Problem"),
        ({"problems": [Problem("a", bowl, BOX)] * 2}, "Name them apart"),
        ({"problems": Problem("a", bowl, [(1, 0)])}, "swap them"),
        ({"methods": "scipy-ed"}, "Did you mean 'scipy-de'"),
        ({"methods": "bso:wall=wrap"}, "Did you mean 'walls'"),
        ({"methods": "bso:walls=bounce"}, "absorb"),
        ({"methods": "bso:walls"}, "needs a value"),
        ({"methods": "random:walls=wrap"}, "takes no settings"),
        ({"methods": "bso,bso"}, "twice"),
        ({"methods": ""}, "at least one"),
        ({"functions": "spere"}, "Did you mean 'sphere'"),
        ({"dimensions": "ten"}, "dimension"),
        ({"dimensions": 1}, "from 2"),
        ({"budget": 0}, "budget"),
        ({"runs": 10**6}, "limit"),
        ({"seed": -1}, "seed"),
        ({"workers": 0}, "workers"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(change, message, tmp_path):
    with pytest.raises(InputError, match=message):
        compare(**{"problems": "paper", "methods": "bso", "out": tmp_path / "out", **change})
    assert not list(tmp_path.rglob("*.*"))


@pytest.mark.parametrize(("suite", "method"), [("bbob", "bso"), ("paper", "pycma")])
def test_a_missing_extra_says_what_to_install(suite, method, monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install (ioh|cma)`.*`bench`"):
        compare(suite, method)


def test_the_papers_functions_are_never_called_from_python(monkeypatch):
    """That would make `reproduce` ten times as slow."""
    monkeypatch.delattr("brainswarm.run.driver.plain_evaluator")
    result = compare("paper", "capso", functions="sphere", dimensions=5, runs=1, budget=100)
    assert [(run.cause, run.evaluations) for run in result.runs] == [("", 500)]
