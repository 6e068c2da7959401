"""Reading a problem file. Every mistake that can show before a simulation shows here."""

import dataclasses
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from brainswarm.errors import number, whole
from brainswarm.methods import resolve
from brainswarm.methods.base import Method
from brainswarm.simulator.description import in_words
from brainswarm.simulator.formulas.goal import Goal
from brainswarm.simulator.formulas.quantities import Quantities
from brainswarm.simulator.formulas.resolution import hidden_scatter
from brainswarm.simulator.laboratory import Laboratory
from brainswarm.simulator.outputs.output import Output
from brainswarm.simulator.problem import Problem, ProblemText
from brainswarm.simulator.problem_file.cases import read_cases
from brainswarm.simulator.problem_file.data import read_data
from brainswarm.simulator.problem_file.document import Entry
from brainswarm.simulator.problem_file.goal import names_of, read_goal, read_yield, states_objective
from brainswarm.simulator.problem_file.outputs import read_derived, read_output, sort_out
from brainswarm.simulator.problem_file.queue import read_queue
from brainswarm.simulator.problem_file.simulator import read_program
from brainswarm.simulator.problem_file.variables import read_variables
from brainswarm.simulator.running import input_files
from brainswarm.simulator.running.function import Function
from brainswarm.simulator.running.input_files import digest
from brainswarm.simulator.running.modules import with_imports
from brainswarm.simulator.running.program import Program

_SECTIONS = (
    "variables",
    "cases",
    "simulator",
    "objective",
    "outputs",
    "data",
    "goal",
    "search",
    "queue",
)
_LEAST_COUNTS = {"max_evals": 1, "seed": 0, "batch_size": 1, "retries": 0, "patience": 1}
_FLAGS = "noisy", "asynchronous", "retry_failed"
_SEARCH_KEYS = *_LEAST_COUNTS, "max_time", "target", "method", "constraint_tol", *_FLAGS


def load(path: str | os.PathLike[str]) -> Problem:
    """Read and check a problem file. It can run any program, so trust it as you would a script."""
    return read_problem(Path(path), runs_here=True)


def read_problem(path: Path, runs_here: bool, needs_goal: bool = True) -> Problem:
    """As `load`. Without `runs_here`, the simulator need only be installed on the workers.

    Without `needs_goal`, a file that states no objective gives every design the value 0.
    """
    root = Entry.read(path)
    root.table("sections", _SECTIONS)
    home = path.absolute().parent.resolve()
    variables, start = read_variables(root["variables"])
    search = _search(root["search"])
    queue = read_queue(root)
    in_laboratory = _is_laboratory(root)
    if root["simulator"].given == root["objective"].given and not in_laboratory:
        raise root.error(
            "Give one of two sections: [simulator] with a command, "
            'or [objective] with python = "model.py:cost". For experiments, give neither, and '
            "only a `unit` for each of the [outputs]."
        )
    factors = read_cases(root["cases"], _sections(root))
    of_function = root["objective"].given
    read, computed = sort_out(root["outputs"], of_function or in_laboratory)
    outputs = None if of_function else {entry.keys[-1]: read_output(entry) for entry in read}
    if in_laboratory:
        derived_names = {entry.keys[-1] for entry in computed}
        outputs = {name: Output("") for name in root["outputs"].value if name not in derived_names}
    if outputs == {}:
        example = r"gain = { pattern = 'gain = (\S+)' }"
        raise root["outputs"].error(f"No outputs; add [outputs] and a line such as {example}.")
    data, origins = read_data(root["data"], home)
    quantities = Quantities(factors, data, {}, _units(root), origins)
    derived = read_derived(computed, *names_of(variables, quantities, outputs))
    quantities = dataclasses.replace(quantities, derived=derived)

    unstated = not (needs_goal or states_objective(root))
    model: Program | Function | Laboratory
    parts: dict[str, Any]
    if outputs is not None and in_laboratory:
        model, parts = Laboratory(tuple(outputs)), {"laboratory": True}
    elif outputs is not None:
        section = root["simulator"]
        known = variables | quantities.choices
        model, parts = read_program(section, known, outputs, home, runs_here, queue)
        parts["outputs"] = model.definitions
    else:
        model = dataclasses.replace(_function(root, home, runs_here), outputs_suffice=unstated)
        parts = {"Python function": [model.name, input_files.digests(model.sources)]}
        if (timeout := root["objective"]["timeout"].seconds()) is not None:
            search["timeout"] = timeout
    goal = None
    if not of_function or any(root[name].given for name in ("goal", "cases", "data", "outputs")):
        goal = read_goal(root, variables, quantities, outputs, unstated)
        if (entry := root["goal"]["min_yield"]).given:
            if in_laboratory:
                raise entry.error("This goes with a simulator. Experiments have none; remove it.")
            search["min_yield"] = read_yield(entry, variables, goal)
    if isinstance(model, Program) and goal is not None:
        _warn_of_unused(root, model, goal)
        for name in hidden_scatter(model.templates, variables | quantities.choices):
            warnings.warn(
                f"{root['variables'][name]}: Its holes round it too coarsely to show its scatter, "
                "so a yield would be wrong. Give them more digits, or no format.",
                stacklevel=3,
            )
    maximize = goal is not None and goal.maximize
    identity = _identity(parts, goal)
    told = {name: origin.told for name, origin in origins.items()}
    source = ProblemText(path.absolute(), "\n".join(root.lines), told, unstated, quantities.units)
    return Problem(path.stem, variables, maximize, start, search, identity, model, goal, source)


def _is_laboratory(root: Entry) -> bool:
    """Whether nothing simulates, and there are outputs that have no source."""
    if root["simulator"].given or root["objective"].given:
        return False
    entries = root["outputs"].table("an [outputs] section").values()
    keys = [set(e.table('a table such as { unit = "%" }')) - {"unit"} for e in entries]
    if set() not in keys or any(each and "expression" not in each for each in keys):
        return False
    for section in "cases", "queue":
        if root[section].given:
            raise root[section].error(
                "This goes with a simulator. Experiments have none; remove it."
            )
    return True


def _sections(root: Entry) -> dict[str, str]:
    """The section of each name. None may stand in two."""
    sections: dict[str, str] = {}
    for section in ("variables", "cases", "outputs", "data"):
        for name, entry in root[section].table(f"a [{section}] section").items():
            if sections.setdefault(name, section) != section:
                raise entry.error(f"[{sections[name]}] has this name too; rename one of them.")
    return sections


def _units(root: Entry) -> dict[str, str]:
    """The unit of each name that has one."""
    entries = {name: root[section][name] for name, section in _sections(root).items()}
    return {
        name: entry["unit"].text('a unit in quotes, such as "kg"')
        for name, entry in entries.items()
        if isinstance(entry.value, dict) and entry["unit"].value not in (None, "")
    }


def _identity(parts: dict[str, Any], goal: Goal | None) -> dict[str, str]:
    """A hash of each part that decides the values."""
    parts["goal"] = goal and [goal.maximize, in_words(goal)]
    if goal is not None:
        given = goal.quantities
        optional = {
            "cases": given.has_cases and given.cases,
            "data": {name: digest(np.asarray(v).tobytes()) for name, v in given.data.items()},
            "derived outputs": {n: [d[0].text, d.per_case] for n, d in given.derived.items()},
        }
        parts |= {part: content for part, content in optional.items() if content}
    return {part: digest(content) for part, content in parts.items()}


def _function(root: Entry, home: Path, runs_here: bool) -> Function:
    section, example = root["objective"], 'a file and a function, such as "model.py:cost"'
    section.table("an [objective] section", ["python", "copy", "timeout"])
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


def _search(section: Entry) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    if isinstance(section.value, dict) and section["min_yield"].given:
        raise section["min_yield"].error("This belongs under [goal]; move it there.")
    for key, entry in section.table("a [search] section", _SEARCH_KEYS).items():
        value: Any
        if key == "method":
            value = _method(entry)
        elif key in _FLAGS:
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


def _warn_of_unused(root: Entry, program: Program, goal: Goal) -> None:
    in_holes = {name for template in program.templates for name in template.names}
    # The name of a case that has settings of its own is only a label.
    of_cases = [name for f in goal.quantities.factors for name in list(f[0])[len(f[0]) > 1 :]]
    for section, names in (("variables", root["variables"].value), ("cases", of_cases)):
        if unused := [name for name in names if name not in in_holes | goal.needs]:
            warnings.warn(
                f"{root[section]}: Nothing uses {', '.join(unused)}. "
                f"A hole in a template or in the command looks like {{{{ {unused[0]} }}}}.",
                stacklevel=4,
            )
