"""What a run takes over from that of a related problem, with more variables or cases."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from brainswarm import tradeoff
from brainswarm.errors import InputError
from brainswarm.optimizer.sources.opening import CarriedOver
from brainswarm.result import Result
from brainswarm.simulator.description import has_goal
from brainswarm.simulator.problem import Problem
from brainswarm.simulator.problem_file.variables import middle
from brainswarm.space import Choice, Space
from brainswarm.store import file
from brainswarm.store.load import contents_of, stored_result

#: So many designs of a front are taken over.
MOST_OF_FRONT = 8
#: A deck's outputs stay good if only these parts of the problem differ.
_BESIDE_THE_DECK = "cases", "goal", "data", "derived outputs"


class Inheritance(NamedTuple):
    """Start designs, the outputs of decks that need not run again, and what to tell the user."""

    starts: CarriedOver
    simulations: Mapping[str, Mapping[str, Any]]
    words: str


def carry_over(problem: Problem, path: Path) -> Inheritance:
    """Variables are matched by name. A new one is at its start, or else in the middle."""
    contents = contents_of(path)
    with file.explained(path):
        run, identity = stored_result(contents), contents.facts["identity"]["sure"]
    names = run["space"].names or ()
    if problem.bounds.keys().isdisjoint(names):
        raise InputError(
            f"The run in {path} has none of this problem's variables, so nothing can be taken "
            f"from it. Its own are: {', '.join(names) or 'unnamed'}."
        )
    if not has_goal(run) or not (designs := _good_designs(run)):
        raise InputError(f"The run in {path} has no best design to start from. Leave out --from.")
    space = Space(problem.bounds)
    base = problem.x0 or middle(space)
    starts = CarriedOver()
    for design in designs:
        start = {name: design.get(name, base[name]) for name in base}
        for name, variable in problem.bounds.items():
            if isinstance(variable, Choice):
                start[name] = base[name] if variable.index(start[name]) is None else start[name]
            elif isinstance(start[name], str):
                start[name] = base[name]
        starts.append(space.present(space.nearest(space.read(start, str(path)))[0]))

    words = f"The search starts from the best that {path} has found"
    if new := [f"{name} = {base[name]}" for name in base if name not in names]:
        words += f", with {', '.join(new)}"
    words += f". None of its {run['nfev']} evaluations counts here, since the problem is another."
    same_decks = all(
        identity.get(part) == hashed
        for part, hashed in problem.identity.items()
        if part not in _BESIDE_THE_DECK
    )
    simulations = contents.simulations if same_decks else {}
    if simulations:
        words += " A case that it has simulated is not simulated again."
    return Inheritance(starts, simulations, words)


def _good_designs(run: Result) -> list[dict[str, Any]]:
    if "knee" not in run:
        return [run["x"]] if np.isfinite(run["fun"]) else []
    if run["knee"] is None:
        return []
    signed = run["fun"] * np.where(run["maximize"], -1, 1)
    rows = np.arange(len(signed))[tradeoff.thinned(signed, MOST_OF_FRONT)]
    return [run["x"][row] for row in dict.fromkeys([run["knee"], *rows.tolist()])]
