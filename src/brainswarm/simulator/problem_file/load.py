"""Reading a problem file. Every mistake that can show before a simulation shows here."""

import contextlib
import hashlib
import json
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from brainswarm.errors import number, whole
from brainswarm.methods import resolve
from brainswarm.methods.base import Method
from brainswarm.simulator.formulas.expressions import UNDEFINED, Expression
from brainswarm.simulator.formulas.goal import Condition, Goal, as_float, conditions
from brainswarm.simulator.formulas.templates import probes
from brainswarm.simulator.problem import Problem
from brainswarm.simulator.problem_file.document import Entry
from brainswarm.simulator.problem_file.simulator import read_program
from brainswarm.simulator.problem_file.variables import read_variables
from brainswarm.simulator.running import input_files
from brainswarm.simulator.running.function import Function, with_imports
from brainswarm.simulator.running.program import Program
from brainswarm.space import Variable

_SECTIONS = "variables", "simulator", "objective", "outputs", "goal", "search"
_LEAST_COUNTS = {"max_evals": 1, "seed": 0, "batch_size": 1, "retries": 0}
_SEARCH_KEYS = *_LEAST_COUNTS, "max_time", "target", "method", "constraint_tol", "noisy"


def load(path: str | os.PathLike[str]) -> Problem:
    """Read and check a problem file. It can run any program, so trust it as you would a script."""
    return read_problem(Path(path), runs_here=True)


def read_problem(path: Path, runs_here: bool) -> Problem:
    """As `load`. Without `runs_here`, the simulator need only be installed on the workers."""
    root = Entry.read(path)
    root.table("sections", _SECTIONS)
    home = path.absolute().parent.resolve()
    variables, start = read_variables(root["variables"])
    search = _search(root["search"])
    if root["simulator"].given == root["objective"].given:
        raise root.error(
            "Give one of two sections: [simulator] with a command, "
            'or [objective] with python = "model.py:cost".'
        )
    model: Program | Function
    goal: Goal | None
    if root["simulator"].given:
        model, parts = read_program(root, variables, home, runs_here)
        goal = _goal(root["goal"], variables, list(model.outputs))
        _warn_of_unused(root["variables"], model, goal)
    else:
        goal = _goal(root["goal"], variables, None) if root["goal"].given else None
        model = _function(root, home, runs_here)
        parts = {"Python function": [model.name, input_files.digests(model.sources)]}
        if (timeout := root["objective"]["timeout"].seconds()) is not None:
            search["timeout"] = timeout
    maximize = goal is not None and goal.maximize
    parts["goal"] = goal and [maximize, goal.describe()]
    identity = {part: _digest(content) for part, content in parts.items()}
    return Problem(path.stem, variables, maximize, start, search, identity, model, goal)


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _function(root: Entry, home: Path, runs_here: bool) -> Function:
    section, example = root["objective"], 'a file and a function, such as "model.py:cost"'
    section.table("an [objective] section", ["python", "copy", "timeout"])
    if root["outputs"].given:
        raise root["outputs"].error("Remove this: a function returns its outputs, in a dict.")
    entry = section["python"]
    script, _, name = entry.text(example).strip().rpartition(":")
    if not (script.strip().endswith(".py") and name.strip().isidentifier()):
        raise entry.error(f"Expected {example}.")
    path = input_files.locate(home, script.strip()).resolve()
    listed = [str(input_files.locate(home, e.text("a file name"))) for e in section["copy"].items()]
    with section["copy"].blamed():
        copies = input_files.gather(path.parent, listed)
    with entry.blamed():
        function = Function(path.parent, path.name, name.strip(), copies | with_imports(path))
        if runs_here:
            _ = function.loaded
    return function


def _goal(section: Entry, variables: Mapping[str, Variable], outputs: list[str] | None) -> Goal:
    """`outputs` is None where they are not known until the first evaluation."""
    given = section.table("a [goal] section", ["minimize", "maximize", "subject_to"])
    directions = given.keys() - {"subject_to"}
    if len(directions) == 2 or (not directions and outputs is not None):
        raise section.error('Give either minimize = "..." or maximize = "..." under [goal].')
    known = None if outputs is None else [*outputs, *variables]

    entry = section[next(iter(directions), "minimize")]
    text = entry.text("an output, or an expression, in quotes") if directions else "value"
    with entry.blamed():
        expression = Expression(text, known)
    _probe(entry, expression, variables)
    limits: list[Condition] = []
    for item in section["subject_to"].items():
        text = item.text('a condition in quotes, such as "ripple <= 0.5"')
        with item.blamed():
            found = conditions(text, known)
        for left, _, right in found:
            _probe(item, left, variables)
            _probe(item, right, variables)
        limits += found
    inequalities = tuple(limit for limit in limits if limit.sign != "==")
    equalities = tuple(limit for limit in limits if limit.sign == "==")
    return Goal(expression, "maximize" in given, inequalities, equalities)


def _probe(entry: Entry, expression: Expression, variables: Mapping[str, Variable]) -> None:
    """Compute with made-up outputs, to find text used as a number and calls that cannot work."""
    for design in probes({n: variables[n] for n in expression.names if n in variables}):
        try:
            with contextlib.suppress(*UNDEFINED):
                as_float(expression(dict.fromkeys(expression.names, 0.5) | design))
        except TypeError as error:
            raise entry.error(f"Cannot compute {expression.text}: {error}.") from None


def _search(section: Entry) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for key, entry in section.table("a [search] section", _SEARCH_KEYS).items():
        value: Any
        if key == "method":
            value = _method(entry)
        elif key == "noisy":
            value = entry.flag()
        else:
            value = entry.number()
        with entry.blamed():
            if key in _LEAST_COUNTS:
                value = whole(key, value, _LEAST_COUNTS[key])
            elif key in ("max_time", "constraint_tol"):
                number(key, value, 0)
        settings[key] = value
    return settings


def _method(entry: Entry) -> Method:
    """A method's name, or a table of its `name` and its settings."""
    table = entry.value if isinstance(entry.value, dict) else None
    name = (entry if table is None else entry["name"]).text('a method such as "auto"')
    with entry.blamed():
        return type(resolve(name))(**{k: v for k, v in (table or {}).items() if k != "name"})


def _warn_of_unused(section: Entry, program: Program, goal: Goal) -> None:
    templates = [*program.command, *(deck.template for deck in program.decks.values())]
    used = {name for user in (*templates, *goal.expressions) for name in user.names}  # type: ignore[attr-defined]
    if unused := [name for name in section.value if name not in used]:
        warnings.warn(
            f"{section}: Nothing uses {', '.join(unused)}. "
            f"A hole in a template or in the command looks like {{{{ {unused[0]} }}}}.",
            stacklevel=4,
        )
