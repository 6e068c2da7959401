"""Problem files: what they may hold, what their mistakes say, and evaluating them."""

import pickle
import shutil
import sys
import time
from pathlib import Path

import psutil
import pytest

import brainswarm as bs
from brainswarm.errors import Failure, InputError
from brainswarm.simulator import load

COMMAND = f"command = ['{sys.executable}', '-S', '-E', 'solver.py']"
PROBLEM = f"""\
[variables]
width = {{ low = 1, high = 3, start = 2 }}
turns = {{ low = 1, high = 9, integer = true }}

[simulator]
{COMMAND}
templates = {{ "deck.txt" = "deck.in" }}
timeout = 60

[outputs]
gain = {{ pattern = 'gain = (\\S+)' }}

[goal]
maximize = "gain - width"
subject_to = ["gain <= 10"]

[search]
max_evals = 5
"""
FUNCTION = '[variables]\nx = { low = 0, high = 1 }\n[objective]\npython = "model.py:cost"\n'
DESIGN = {"width": 2.0, "turns": 3}
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")


@pytest.fixture
def home(tmp_path):
    folder = tmp_path / "mes modèles [1]"
    folder.mkdir()
    (folder / "deck.in").write_text("gain = {{ width * turns }}\n")
    (folder / "solver.py").write_text("print(open('deck.txt').read())")
    return folder


@pytest.fixture
def problem(home):
    def problem(*changes, text=PROBLEM, solver=None, encoding="utf-8", newline="\n"):
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        if solver:
            (home / "solver.py").write_text(solver)
        (home / "p.toml").write_text(text, encoding, newline=newline)
        return load(home / "p.toml")

    return problem


@pytest.fixture
def function(problem, home, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path[:])

    def function(source, more=""):
        (home / "model.py").write_text(source)
        return problem(text=FUNCTION + more)

    return function


def failure(objective):
    with pytest.raises(Failure) as caught:
        objective(DESIGN)
    return caught.value


def test_a_problem_is_an_objective(problem):
    objective = problem()
    assert objective(DESIGN) == bs.Outcome(4, [-4], outputs={"gain": 6})
    assert objective.bounds == {"width": bs.Real(1, 3), "turns": bs.Integer(1, 9)}
    assert (objective.x0, objective.search) == ({"width": 2, "turns": 5}, {"max_evals": 5})
    result = bs.maximize(objective, objective.bounds, x0=objective.x0, **objective.search)
    assert result.fun == objective(result.x).value >= 8
    with pytest.raises(InputError, match="Did you mean 'width'"):
        objective({"widht": 2.0, "turns": 3})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "latin-1"])
def test_problem_files_as_people_save_them(problem, encoding):
    changes = ("[goal]", "[goal] # résumé"), ("high = 3", 'high = "3"'), ("true", '"True"')
    saved = problem(*changes, ("= 5", '= "5"'), encoding=encoding, newline="\r\n")
    plain = problem()
    for field in ("bounds", "search", "identity"):
        assert getattr(saved, field) == getattr(plain, field)


def test_a_guessed_code_page_is_mentioned(problem):
    with pytest.warns(UserWarning, match="not UTF-8"):
        problem(("[goal]", "\"é\" = { key = 'a' }\n[goal]"), encoding="latin-1")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
def test_a_template_keeps_its_bytes(problem, home, tmp_path, encoding):
    text = "* 5 µF {a}\r\nx {{ width * turns }} \n\r\nno last line end"
    (home / "deck.in").write_bytes(text.encode(encoding))
    problem()._model.prepare(DESIGN, tmp_path)
    expected = text.replace("{{ width * turns }}", "6.0").encode(encoding)
    assert (tmp_path / "deck.txt").read_bytes() == expected


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[search]", "[serach]", "line 17, serach: .*Did you mean 'search'"),
        ("low = 1, high = 3", "lwo = 1, high = 3", "line 2, variables.width.lwo: .*mean 'low'"),
        ("low = 1, high = 3", "high = 3", "line 2, variables.width.low: Missing"),
        ("low = 1, high = 3", "low = 4, high = 3", "line 2, .*swap them"),
        ("low = 1, high = 3", "low = 0, high = 3, log = true", "line 2, .*above 0"),
        ("high = 3", "high = 3,5", "line 2: .*with a point"),
        ("high = 3", 'high = "3,5"', "line 2, .*with a point"),
        ("high = 3", "high = 3k", "line 2: .*without a unit"),
        ("high = 3", "high = inf", "line 2, .*plain number"),
        ("high = 9", "high = 9.5", "line 3, .*whole number"),
        ("start = 2", "start = 7", "line 2, variables.width.start: .*outside"),
        ("true", "True", "line 3: .*small letters"),
        ("turns =", "width =", "line 3: .*twice"),
        ("{ low = 1, high = 3, start = 2 }", "[1, 3]", "line 2, .*low = 0, high = 1"),
        ("{ low = 1, high = 3, start = 2 }", "'steel'", r"line 2, .*choices = \['steel'\]"),
        ("low = 1, high = 3,", "choices = ['a'],", "line 2, .*Unknown choice"),
        (COMMAND, 'command = "solver -b deck"', "line 6, .*list of words"),
        (COMMAND, 'command = ["no-such-solver"]', "line 6, .*not found"),
        ("'solver.py'", "'<', 'deck.txt'", "line 6, .*needs a shell"),
        ("'solver.py'", "'{{ widht }}'", "line 6, .*Did you mean 'width'"),
        ('"deck.in"', '"deck.inn"', "line 7, .*Did you mean 'deck.in'"),
        ('"deck.txt" = "deck.in"', '"deck.in" = "deck.txt"', "line 7, .*The order is"),
        ('"deck.txt"', "deck.txt", "line 7, .*in quotes"),
        *[
            ('"deck.txt"', f"'{name}'", "line 7, .*inside the evaluation's folder")
            for name in ("../out", "/tmp/out", r"a\..\..\out", "C:out", ".", "{{ turns }}")
        ],
        ("timeout = 60", "timeout = -1", "line 8, .*above 0"),
        ("timeout = 60", "copy = ['parts.lib']", "line 8, simulator.copy: There is no file"),
        ("timeout = 60", "copy = ['.']", "line 8, .*list the files"),
        ("'gain = (\\S+)'", '"gain = (\\S+)"', "line 11: .*single quotes"),
        ("(\\S+)", "\\S+", "line 11, .*one pair of brackets"),
        ("(\\S+)", "(\\S+", "line 11, .*not a regular expression"),
        ("pattern =", "file = '../x', pattern =", "line 11, .*inside"),
        ("pattern =", "key = 'a', pattern =", "line 11, .*either"),
        ("gain = {", "width = {", "line 11, .*rename"),
        ("maximize", "maximise", "line 14, .*Did you mean 'maximize'"),
        ('"gain - width"', '"gian"', "line 14, goal.maximize: .*Did you mean 'gain'"),
        ('"gain - width"', "\u201cgain\u201d", "line 14: .*straight quotes"),
        ('"gain - width"', '"max(gain)"', "line 14, .*Cannot compute"),
        ("[goal]", "[goal]\nfit = 'gain'", "line 13, goal: Give either"),
        ("gain <= 10", "gain = 10", "line 15, .*must compare"),
        ("gain <= 10", "gain <= 0,5", "line 15, .*with a point"),
        ("gain <= 10", "gain < 1 and gain > 0", "line 15, .*each on its own"),
        ("max_evals = 5", "max_evals = 0", "line 18, .*at least 1"),
        ("max_evals = 5", "method = 'capsso'", "line 18, .*Did you mean 'capso'"),
        ("max_evals = 5", "method = { name = 'capso', gama = 1 }", "line 18, .*mean 'gamma'"),
        (COMMAND, "steps = ['a', 'b']", "line 6, .*list of commands"),
        (COMMAND, "command = [['a'], ['b']]", "line 6, .*write steps"),
        ("timeout = 60", "steps = [['a']]", "line 8, .*either"),
        ("timeout = 60", "stdin = 'deck.in'", "line 8, .*no deck.in; .*write deck.txt"),
        ("timeout = 60", "fail_if = 'error|'", "line 8, .*every line"),
        ("pattern =", "after = 'a', pattern =", "line 11, .*does not go with `pattern`"),
        ("pattern = 'gain = (\\S+)'", "column = 0", "line 11, .*counted from 1"),
        ("[goal]", "a = { expression = 'a + 1' }\n[goal]", "line 13, .*depends on itself"),
        ("[goal]", "a = { expression = 'gian' }\n[goal]", "line 13, .*Did you mean 'gain'"),
        ("[goal]", "[data]\na = { column = 1 }\n[goal]", "line 14, data.a.file: Missing"),
        ("[goal]", "[data]\na = { file = 'deck.in', column = 1 }\n[goal]", "line 14, .*no rows"),
        ("[goal]", "[cases]\nwidth = [1, 2]\n[goal]", "line 14, .*rename"),
        ("[goal]", "[cases]\na = []\n[goal]", "line 14, .*at least one"),
        ("[goal]", "[cases]\na = [1, '2']\n[goal]", "line 14, .*mixes"),
        ("[goal]", "[goal]\nfit = 'gain'", "line 13, goal: Give either"),
        ("[search]", "[objective]\n[search]", "one of two sections"),
    ],
)
def test_a_mistake_names_its_place_and_remedy(problem, old, new, message):
    with pytest.raises(InputError, match=rf"p\.toml(, |: .*){message}"):
        problem((old, new))


def test_too_many_cases_are_refused(problem):
    lists = "".join(f"c{i} = {list(range(100))}\n" for i in range(9))
    with pytest.raises(InputError, match="the limit is 10,000"):
        problem(("[goal]", f"[cases]\n{lists}[goal]"))


def test_special_spaces_between_words_are_spaces(problem):
    changes = ("high = 3", "high =\u00a03"), ("gain - width", "gain\u00a0- width")
    spaced = problem(*changes, ("[search]", "\u3000[search]"), ("gain = (", "gain\u00a0?= ("))
    assert spaced.bounds == problem().bounds and spaced.search == {"max_evals": 5}
    assert "\u00a0" in spaced._model.outputs["gain"].pattern.pattern


def test_a_start_between_the_steps_is_mentioned(problem):
    with pytest.warns(UserWarning, match="2.1 is between the steps, so it is 2"):
        problem(("start = 2", "start = 2.1, step = 0.5"))


@posix
def test_steps_share_a_folder_a_log_and_standard_input(problem):
    steps = "steps = [['cp', 'deck.txt', 'next'], ['cat'], ['sed', 's/gain/twice/', 'next']]"
    twice = "[goal]", "twice = { pattern = 'twice = (\\S+)' }\n[goal]"
    objective = problem((COMMAND, f"{steps}\nstdin = 'deck.txt'"), twice)
    assert objective(DESIGN).outputs == {"gain": 6, "twice": 6}
    broken = problem((COMMAND, "steps = [['true'], ['false'], ['cat', 'deck.txt']]"))
    assert failure(broken).cause.startswith("Step 2 (false) ended with exit status 1")


def test_a_failure_in_words(problem):
    solver = "print('gain = 1'); print(' VISCAL:  Convergence failed'); print('bye')"
    objective = problem(
        ("timeout = 60", "fail_if = ['^Error', 'Convergence failed']"), solver=solver
    )
    assert failure(objective).cause.startswith(
        "The simulator reported: VISCAL: Convergence failed\n"
    )
    assert problem(("timeout = 60", "fail_if = '^Error'"))(DESIGN).outputs == {"gain": 1}


@posix
def test_a_script_that_a_shell_lacks_is_to_be_copied(problem):
    command = f"command = ['sh', '-c', 'cat deck.txt && {sys.executable} -S solver.py']"
    cause = failure(problem((COMMAND, command))).cause
    assert "solver.py is not in the evaluation's folder" in cause and "exit_codes" not in cause


def test_a_method_with_settings(problem):
    table = "method = { name = 'bso-capso', switch_share = 0.2, c = 4 }"
    assert problem(("max_evals = 5", table)).search["method"] == bs.BsoCapso(switch_share=0.2, c=4)


def test_a_variable_that_nothing_uses_is_mentioned(problem, home):
    (home / "deck.in").write_text("gain = {turns}")
    with pytest.warns(UserWarning, match="Nothing uses turns"):
        problem()


def test_identity_follows_what_decides_the_values(problem, home):
    def changed(*changes, **options):
        nonlocal before
        last, before = before, problem(*changes, **options).identity
        return {part for part in last if last[part] != before[part]}

    before = problem().identity
    assert changed(("timeout = 60", "timeout = 9"), ("= 5", "= 50 # more")) == set()
    assert changed(solver="import helper") == {"scripts"}
    (home / "helper.py").write_text("")
    assert changed() == {"scripts"}
    (home / "deck.in").write_text("{{ turns }}")
    assert changed() == {"templates"}
    assert changed(("<= 10", "<= 11")) == {"goal"}
    assert changed(("'-E'", "'-B'"), ("gain = (", "g = (")) == {"goal", "command", "outputs"}


def test_the_library_refuses_stale_values_too(problem, home):
    first = problem()
    bs.maximize(first, first.bounds, max_evals=1, store=home / "run.db")
    (home / "deck.in").write_text("gain = {{ turns }}")
    with pytest.raises(InputError, match="templates"):
        bs.maximize(problem(), first.bounds, max_evals=2, store=home / "run.db")


def test_all_that_it_needs_travels_with_it(problem, home):
    (home / "lib").mkdir()
    (home / "lib" / "a.txt").write_text("gain = 7")
    (home / "part.py").write_text("print(open('lib/a.txt').read())")
    packed = pickle.dumps(problem(("timeout = 60", "copy = ['lib']"), solver="import part"))
    shutil.rmtree(home)
    assert pickle.loads(packed)(DESIGN).outputs == {"gain": 7}


def test_an_old_result_is_not_copied_in(problem, home):
    (home / "out.txt").write_text("gain = 99")
    objective = problem(
        ("timeout = 60", "copy = '*.txt'"), ("pattern", "file = 'out.txt', pattern")
    )
    assert "wrote no file out.txt" in failure(objective).cause


def test_words_stay_words_and_there_is_no_input(problem):
    word = "a b; echo $HOME 'c' > *"
    solver = (
        f"import sys; print('gain =', int(sys.argv[1:] == [{word!r}] and not sys.stdin.read()))"
    )
    choice = "[simulator]", f'word = {{ choices = ["{word}"] }}\n[simulator]'
    objective = problem(choice, ("'solver.py'", "'solver.py', '{{ word }}'"), solver=solver)
    assert objective(DESIGN | {"word": word}).outputs == {"gain": 1}


def test_too_little_output_tells_all_that_is_known(problem):
    cause = failure(
        problem(solver="import sys; print('reading'); sys.stderr.write('no mesh')")
    ).cause
    assert cause.startswith("No value for gain")
    for part in ("solver.py", "exit status 0", "reading", "no mesh", r"gain = (\S+)"):
        assert part in cause


def test_accepted_exit_codes(problem):
    solver = "print('gain = 1'); raise SystemExit(1)"
    assert "exit_codes = [0, 1]" in failure(problem(solver=solver)).cause
    assert problem(("timeout = 60", "exit_codes = [0, 1]"))(DESIGN).outputs == {"gain": 1}


def test_hints_at_what_programs_refuse(problem, home):
    (home / "deck.in").write_text("{{ turns }}" + "0" * 200, "utf-8-sig")
    (home / "mesh.dat").write_text("")
    cause = failure(problem(("'solver.py'", "'solver.py', 'mesh.dat'"))).cause
    for hint in ("byte-order mark", "202 characters", "mesh.dat is not in the evaluation's folder"):
        assert hint in cause


def test_a_goal_that_is_undefined_fails(problem):
    assert "gain = 6.0" in failure(problem(("gain - width", "log(-gain)"))).cause


@posix
@pytest.mark.parametrize("end", ["wait", "echo gain = 1"])
def test_nothing_outlives_an_evaluation(problem, home, end):
    script, marker = home / "solve", home / "pid"
    script.write_text(f"#!/bin/sh\nsleep 600 &\necho $! > '{marker}'\n{end}\n")
    script.chmod(0o755)
    objective = problem(
        (COMMAND, "command = ['./solve']"), ("= 60", "= 1" if end == "wait" else "= 60")
    )
    if end == "wait":
        assert failure(objective).status == "timeout"
    else:
        with pytest.warns(UserWarning, match="still running"):
            assert objective(DESIGN).outputs == {"gain": 1}
    deadline = time.monotonic() + 30
    with pytest.raises(psutil.NoSuchProcess):
        while psutil.Process(pid := int(marker.read_text())).status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline
        raise psutil.NoSuchProcess(pid)


def test_what_a_function_may_return(function):
    x = {"x": 0.5}
    assert function("def cost(d): return d['x']")(x) == bs.Outcome(0.5)
    goal = "[goal]\nmaximize = '2 * value'\nsubject_to = 'x <= 1'"
    source = "import brainswarm as bs\ndef cost(d): return bs.Outcome(3, [7])"
    assert function(source, goal)(x) == bs.Outcome(6, [-0.5, 7])
    source = "def cost(d): return {'mass': 2, 'note': 'text'}"
    assert function(source, "[goal]\nminimize = 'mass + x'")(x) == bs.Outcome(
        2.5, outputs={"mass": 2}
    )
    with pytest.raises(InputError, match="Did you mean 'mass'"):
        function(source, "[goal]\nminimize = 'mas'")(x)
    with pytest.raises(InputError, match=r"needs a \[goal\]"):
        function(source)(x)
    with pytest.raises(Failure, match="exit"):
        function("def cost(d): raise SystemExit(3)")(x)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def costs(d): pass", "Did you mean 'costs'"),
        ("def cost(a, b): pass", "one argument"),
        ("\nimport no_such_module", "model.py, line 2 failed with ModuleNotFoundError"),
        ("def cost(d:", "SyntaxError"),
    ],
)
def test_a_function_that_cannot_serve(function, source, message):
    with pytest.raises(InputError, match=f"line 4, objective.python: .*{message}"):
        function(source)


def test_a_function_travels_with_its_neighbours(function, home):
    (home / "travelling_part.py").write_text("FACTOR = 4")
    source = "from travelling_part import FACTOR\ndef cost(d): return FACTOR * d['x']"
    packed = pickle.dumps(function(source))
    shutil.rmtree(home)
    del sys.modules["travelling_part"]
    assert pickle.loads(packed)({"x": 0.5}).value == 2
    assert not Path(sys.modules.pop("travelling_part").__file__).is_relative_to(home)
