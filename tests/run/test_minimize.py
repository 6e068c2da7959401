"""The driver: options, stopping, callbacks, progress and what happens on an error."""

import dataclasses
import inspect
import io
import math
import re
import sys
import time
import types
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import brainswarm as bs
from brainswarm.errors import InputError
from brainswarm.result import Result, Stop
from brainswarm.run import progress
from brainswarm.run.settings import Settings

BOX = [(-5, 5)] * 3
# The quick path, and the one that every option beyond it takes.
PATHS = pytest.mark.parametrize("path", [{}, {"retries": 1}], ids=["plain", "pooled"])


def sphere(x):
    return np.sum(x**2, axis=0)


def recording(fun=sphere):
    def wrapper(x, *args):
        wrapper.points.append(x.copy())
        return fun(x, *args)

    wrapper.points = []
    return wrapper


def test_the_signatures_and_the_settings_agree():
    keywords = {field.name: field.default for field in dataclasses.fields(Settings)}
    assert bs.minimize.__wrapped__.__kwdefaults__ == keywords
    assert inspect.signature(bs.maximize) == inspect.signature(bs.minimize)


def test_every_way_of_evaluating_gives_the_same_run(tmp_path):
    def run(fun=sphere, **options):
        return bs.minimize(fun, BOX, max_evals=120, batch_size=4, rng=0, **options)

    def sometimes_an_outcome(x):
        return bs.Outcome(sphere(x)) if x[0] > 3 else sphere(x)

    def vandal(x):
        value = sphere(x)
        x[:] = 99
        return value

    expected = run()
    with ThreadPoolExecutor(3) as threads:
        for result in [
            run(workers=2),
            run(vandal),
            run(vandal, workers=threads),
            run(vandal, workers=map),
            run(vandal, vectorized=True),
            run(vandal, vectorized=True, workers=threads),
            run(vectorized=True, store=tmp_path / "run.db"),
            run(sometimes_an_outcome, max_time=1000, progress=True),
            run(lambda x: [bs.Outcome(v) for v in sphere(x)], vectorized=True),
        ]:
            np.testing.assert_array_equal(result.history, expected.history)
            np.testing.assert_array_equal(result.x, expected.x)
            assert result.nfev == 120
        assert threads.submit(abs, -1).result() == 1


@PATHS
def test_a_target_stops_the_run_at_once(path):
    fun = recording(lambda x: -sphere(x))
    result = bs.maximize(fun, BOX, target=-1.0, rng=0, **path)
    reached = [sphere(x) <= 1 for x in fun.points]
    assert reached.index(True) + 1 == len(reached) == result.nfev
    assert result.status == Stop.TARGET
    assert result.success


@PATHS
def test_the_time_limit_stops_the_run_within_a_batch(path):
    def slow_second(x):
        time.sleep(0.4 * (len(fun.points) == 2))
        return sphere(x)

    fun = recording(slow_second)
    result = bs.minimize(fun, BOX, max_time=0.4, **path)
    assert result.nfev == len(fun.points) <= 2
    assert result.status == Stop.TIME


def test_a_pool_starts_nothing_after_the_target():
    fun = recording()
    with ThreadPoolExecutor(2) as threads:
        result = bs.minimize(fun, BOX, target=1000, workers=threads)
    assert result.nfev == len(fun.points) == 2


def test_args_and_names():
    space = {"n": bs.Integer(0, 5), "metal": bs.Choice(["tin", 7])}

    def cost(design, best):
        return abs(design["n"] - best) + (design["metal"] != 7)

    for options in ({}, {"vectorized": True}, {"on_error": "skip"}):
        assert bs.minimize(cost, space, 3, rng=0, **options).x == {"n": 3, "metal": 7}


@pytest.mark.parametrize("wrong", [lambda x: np.sum(x), lambda x: x, lambda x: None])
def test_a_vectorized_answer_of_the_wrong_shape_is_shown(wrong):
    with pytest.raises(InputError, match="shape"):
        bs.minimize(wrong, BOX, vectorized=True)


def test_one_outcome_for_a_whole_batch_gets_advice():
    with pytest.raises(InputError, match="list of Outcomes"):
        bs.minimize(lambda x: bs.Outcome(sphere(x), [x[0]]), BOX, vectorized=True)


def test_the_forms_of_callback():
    seen = []

    def modern(intermediate_result):
        seen.append(intermediate_result)
        if len(seen) == 3:
            raise StopIteration

    result = bs.minimize(sphere, BOX, callback=modern)
    assert (result.status, result.success, result.nfev) == (Stop.CALLBACK, False, seen[-1].nfev)
    assert all(sphere(r.x) == r.fun for r in seen)

    points = []
    result = bs.minimize(sphere, BOX, max_evals=60, callback=lambda xk, log=points: log.append(xk))
    np.testing.assert_array_equal(points[-1], result.x)

    for callback in (lambda xk, convergence=None: convergence > 0.5, lambda a, b: b > 0.5):
        assert 100 < bs.minimize(sphere, BOX, max_evals=200, callback=callback).nfev < 200


@PATHS
def test_ctrl_c_hands_over_the_best_so_far(path):
    def interrupted(x):
        if len(fun.points) == 38:
            raise KeyboardInterrupt
        return sphere(x)

    fun = recording(interrupted)
    with pytest.raises(bs.Interrupted) as caught:
        bs.minimize(fun, BOX, **path)
    result = caught.value.result
    assert (result.nfev, result.success) == (37, False)
    assert result.fun == min(map(sphere, fun.points[:37]))


@pytest.mark.parametrize("options", [{}, {"retries": 1}, {"workers": 2}])
def test_the_objectives_own_exception_comes_with_notes(options):
    def fragile(x):
        return 1 / int(x[0] != 4)

    with pytest.raises(ZeroDivisionError) as caught:
        bs.minimize(fragile, BOX, x0=[[1, 2, 3], [0, 0, 1], [4, 0, 0]], **options)
    notes = "\n".join(caught.value.__notes__)
    assert "x = [4.0, 0.0, 0.0]" in notes
    assert "best so far" in notes


@pytest.mark.parametrize("error", [StopIteration, SystemExit])
@pytest.mark.parametrize("options", [{}, {"retries": 1}, {"workers": map}])
def test_exceptions_with_a_meaning_to_python_pass_through(error, options):
    def fun(x):
        raise error

    with pytest.raises(error):
        bs.minimize(fun, BOX, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_eval": 5}, "Did you mean 'max_evals'.*on_error"),
        ({"maxiter": 5, "tol": 0}, "maxiter: Use max_evals.*\n.*tol: "),
        ({"seed": 1, "rng": 1}, "only one"),
        ({"on_error": "ignore"}, "raise, skip"),
        ({"timeout": 0}, "timeout"),
        ({"timeout": math.nan}, "timeout"),
        ({"retries": -1}, "retries"),
        ({"max_time": "1h"}, "max_time"),
        ({"vectorized": "no"}, "True or False"),
        ({"callback": 3}, "callback"),
        ({"callback": lambda: 3}, "callback must take"),
        ({"store": 3}, "store"),
        ({"store": ""}, "store"),
        ({"batch_size": 0}, "batch_size"),
    ],
)
@pytest.mark.parametrize("entry", [bs.minimize, bs.maximize])
def test_bad_options_are_refused_before_any_call(entry, options, message):
    with pytest.raises(InputError, match=message):
        entry(pytest.fail, BOX, **options)


def test_a_call_written_for_scipy_works_or_gets_advice(capsys):
    assert bs.minimize(func=sphere, bounds=BOX, args=None, disp=True, max_evals=9).nfev == 9
    assert "9/9" in capsys.readouterr().err
    with pytest.raises(TypeError, match="by name"):
        bs.minimize(sphere, BOX, (), "best1bin")


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_progress_is_plain_lines_off_a_terminal(capsys):
    bs.minimize(sphere, BOX, max_evals=50)
    assert capsys.readouterr() == ("", "")
    result = bs.minimize(sphere, BOX, max_evals=50, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert err.splitlines()[-1] == f"best {result.fun:.8g}, 50/50 evaluations, 0 failed"


def test_a_bar_appears_on_a_terminal_only_once_the_run_proves_slow(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    monkeypatch.setattr(progress, "SLOW", 1000)
    bs.minimize(sphere, BOX, max_evals=50)
    assert not screen.getvalue()
    monkeypatch.setattr(progress, "SLOW", 0)
    bs.minimize(sphere, BOX, max_evals=50)
    assert "50/50 evaluations" in screen.getvalue()
    assert sys.stderr is screen


def test_a_notebook_gets_one_line_that_is_redrawn(monkeypatch, capsys):
    shell = types.SimpleNamespace(kernel=None)
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setattr(progress, "SLOW", 0)
    bs.minimize(sphere, BOX, max_evals=50)
    assert re.fullmatch(r"(\r[^\n]*)+50/50[^\n]*\n", capsys.readouterr().out)


def test_time_left_follows_the_pace_of_this_call_alone(monkeypatch, capsys):
    clock = iter([0, 0, 50, 50, 60, 60])
    monkeypatch.setattr(progress, "time", types.SimpleNamespace(monotonic=lambda: next(clock)))
    lines = progress.Lines()
    for count in (400, 500, 510):
        lines.update(Result(fun=1.0, nfail=2, maxcv=0), True, count, 600, math.inf)
    assert capsys.readouterr().err.endswith("510/600 evaluations, 2 failed, 0:01:30 left\n")


def test_an_array_as_args_is_one_argument_and_the_error_says_so():
    pair = np.array([1.0, 2.0])
    assert bs.minimize(lambda x, both: both.sum(), [(0, 1)], pair, max_evals=3).fun == 3
    with pytest.raises(TypeError) as raised:
        bs.minimize(lambda x, a, b: a + b, [(0, 1)], pair)
    assert "args=tuple(array)" in " ".join(raised.value.__notes__)
