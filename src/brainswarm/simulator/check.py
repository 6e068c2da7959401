"""One evaluation, told step by step."""

import math
import shutil
import tempfile
import traceback
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from brainswarm.errors import Failure, InputError, unknown
from brainswarm.outcome import Outcome
from brainswarm.simulator.outputs.numerals import read_number
from brainswarm.simulator.problem import Problem
from brainswarm.simulator.problem_file.variables import allowed, middle
from brainswarm.simulator.running.process import ending
from brainswarm.simulator.running.program import Program, command_line
from brainswarm.space import Choice, Space
from brainswarm.workers import open_pool

_LINES_SHOWN = 20

Tell = Callable[[str], None]


def choose(problem: Problem, settings: list[str]) -> dict[str, Any]:
    """The start design, or else the middle one, with each NAME=VALUE of `settings` put in."""
    design = dict(problem.x0 or middle(Space(problem.bounds)))
    for setting in settings:
        name, equals, text = map(str.strip, setting.partition("="))
        if not equals:
            raise InputError(f"Expected NAME=VALUE, not {setting!r}.")
        if name not in design:
            raise unknown("variable", name, design)
        variable = problem.bounds[name]
        try:
            design[name] = allowed(
                variable, text if isinstance(variable, Choice) else read_number(text)
            )
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        except ValueError:
            raise InputError(f"{name}: Expected a number such as 0.5, not {text!r}.") from None
    return design


def try_out(problem: Problem, design: Mapping[str, Any], keep: bool, tell: Tell) -> None:
    """Evaluate `design`. Its folder stays with `keep`, or if this raises `Failure`."""
    tell("Design")
    _tell_values(design, tell)
    if isinstance(problem._model, Program):
        folder = Path(tempfile.mkdtemp(prefix="brainswarm-check-"))
        try:
            outputs = _simulate(problem._model, design, folder, tell)
            assert problem._goal is not None
            outcome = problem._goal.judge(design, outputs)
        except Failure:
            keep = True
            raise
        finally:
            if keep:
                tell(f"\nThe folder is kept: {folder}")
            else:
                shutil.rmtree(folder, ignore_errors=True)
    else:
        tell(f"\nCalling {problem._model.name} of {problem._model.script}")
        outcome = _call(problem, design)
        _tell_values(outcome.outputs, tell)
    _tell_verdict(problem, outcome, tell)


def _simulate(
    program: Program, design: Mapping[str, Any], folder: Path, tell: Tell
) -> dict[str, float]:
    words = program.prepare(design, folder)
    for name, deck in program.decks.items():
        lines = deck.template.filled_lines(design)
        holes = "with holes filled in these lines" if lines else "which has no {{ holes }}"
        tell(f"\nWrote {name}, {holes}")
        for number, line in list(lines.items())[:_LINES_SHOWN]:
            tell(f"  {number:>4}: {line[:200]}")
        if len(lines) > _LINES_SHOWN:
            tell(f"  and {len(lines) - _LINES_SHOWN} more")
    if copies := list(program.copies):
        more = f" and {len(copies) - _LINES_SHOWN} more" * (len(copies) > _LINES_SHOWN)
        tell(f"\nCopied {', '.join(copies[:_LINES_SHOWN])}{more}")
    tell(f"\nRunning {command_line(words)}")
    if program.timeout is None:
        tell("There is no `timeout`, so a design on which it hangs would hold up the search.")
    status = program.start(words, folder)
    tell(f"It ended with {ending(status)}.")
    outputs = program.collect(design, words, status, folder)
    tell("\n".join([*program.tails(folder), "", "Outputs"]))
    for name, value in outputs.items():
        tell(f"  {name} = {value!r}    by {program.outputs[name]}")
    return outputs


def _call(problem: Problem, design: Mapping[str, Any]) -> Outcome:
    """In another process, as in a run, so that a hang or a crash is told too."""
    with open_pool(1, partial(_attempt, problem), problem.search.get("timeout", math.inf)) as pool:
        [(_, done)] = pool.run([design])
    if isinstance(done.error, InputError | Failure):
        raise done.error
    if done.error is not None:
        raise Failure(str(done.error))
    outcome: Outcome = done.result
    if outcome.failed:
        raise Failure("The value or a constraint is NaN.")
    return outcome


def _attempt(problem: Problem, design: Mapping[str, Any]) -> Outcome:
    try:
        return problem(design)
    except (InputError, Failure):
        raise
    except Exception as error:
        ours = str(Path(__file__).parent)
        frames = [f for f in traceback.extract_tb(error.__traceback__) if not f[0].startswith(ours)]
        where = "".join(traceback.format_list(frames[-10:])).rstrip()
        raise Failure(f"{type(error).__name__}: {error}\n{where}") from None


def _tell_values(values: Mapping[str, Any], tell: Tell) -> None:
    for name, value in values.items():
        tell(f"  {name} = {value!r}")


def _tell_verdict(problem: Problem, outcome: Outcome, tell: Tell) -> None:
    goal = problem._goal
    direction = "maximize" if problem.maximize else "minimize"
    tell(f"\nGoal\n  {direction} {goal.expression.text if goal else 'value'} = {outcome.value!r}")
    texts = dict(enumerate(goal.inequalities if goal else ()))
    for i, excess in enumerate(outcome.constraints):
        state = f"fails by {excess:.6g}" if excess > 0 else f"holds with {abs(excess):.6g} to spare"
        tell(f"  {texts.get(i, f'constraint {i + 1}')}: {state}")
    texts = dict(enumerate(goal.equalities if goal else ()))
    for i, excess in enumerate(outcome.equalities):
        tell(f"  {texts.get(i, f'equality {i + 1}')}: is off by {abs(excess):.6g}")
