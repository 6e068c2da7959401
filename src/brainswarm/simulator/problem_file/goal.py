"""The [goal] of a problem file."""

import contextlib
import dataclasses
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from brainswarm.optimizer.front import Directions
from brainswarm.optimizer.sources.yields import read_min_yield
from brainswarm.simulator.formulas.conditions import Condition, conditions
from brainswarm.simulator.formulas.expressions import UNDEFINED, Expression
from brainswarm.simulator.formulas.functions import refuse_text
from brainswarm.simulator.formulas.goal import Goal
from brainswarm.simulator.formulas.quantities import Quantities
from brainswarm.simulator.formulas.templates import probes
from brainswarm.simulator.outputs.output import Output
from brainswarm.simulator.problem_file import fit
from brainswarm.simulator.problem_file.document import Entry
from brainswarm.space import Space, Variable
from brainswarm.tradeoff import MOST_OBJECTIVES

_KINDS = "minimize", "maximize", "fit"


def states_objective(root: Entry) -> bool:
    keys = *_KINDS, "min_yield"
    return any(root["goal"][key].given for key in keys if isinstance(root["goal"].value, dict))


def read_yield(entry: Entry, variables: Mapping[str, Variable], goal: Goal) -> float:
    """`min_yield`, as a share or a percentage."""
    percent = isinstance(entry.value, str) and entry.value.strip().endswith("%")
    if percent:
        entry = dataclasses.replace(entry, value=entry.value.strip()[:-1])
    given = round(entry.number() / 100, 12) if percent else entry.number()
    with entry.blamed():
        return read_min_yield(given, Space(variables), goal.kind == "front")


def read_goal(
    root: Entry,
    variables: Mapping[str, Variable],
    quantities: Quantities,
    outputs: Mapping[str, Output] | None,
    unstated: bool = False,
) -> Goal:
    """`outputs` is None where they are not known until the first evaluation.

    If the objective may be `unstated`, it is then 0.
    """
    section = root["goal"]
    given = section.table("a [goal] section", [*_KINDS, *fit.KEYS, "subject_to", "min_yield"])
    kinds = [key for key in given if key in _KINDS]
    unstated = unstated or "min_yield" in given
    if ("fit" in kinds and len(kinds) > 1) or (not (kinds or unstated) and outputs is not None):
        raise section.error(
            'Give either minimize = "...", maximize = "..." or fit = "..." under [goal]. For a '
            "front, give several objectives under minimize and maximize."
        )
    for key in fit.KEYS if "fit" not in kinds else ():
        if key in given:
            raise section[key].error('This goes with fit = "..."; remove it.')
    known, arrays = names_of(variables, quantities, outputs)
    for name, (expression, _) in quantities.derived.items():
        _probe(root["outputs"][name], expression, variables, quantities, arrays)
        if any(used in arrays for used in expression.names):
            arrays.add(name)
    known = known and [*known, *quantities.derived]

    kind = kinds[0] if kinds else "minimize"
    # A function's own value is the objective, unless the yield of some conditions is asked for.
    own_value = outputs is None and not {"min_yield", "subject_to"} <= given.keys()
    expressions = [] if kinds else [Expression("value" if own_value else "0", None)]
    listed = [entry for key in kinds for entry in section[key].items() or [section[key]]]
    for entry in listed:
        text = entry.text("an output, or an expression, in quotes")
        with entry.blamed():
            expressions.append(Expression(text, known, arrays))
        _probe(entry, expressions[-1], variables, quantities, arrays)
        if kind == "fit":
            fit.check_rows(entry, expressions[-1], quantities)
    directions = None
    if len(listed) > 1 and kind != "fit":
        kind, directions = "front", _directions(listed, root["search"])
    limits: list[Condition] = []
    for item in section["subject_to"].items():
        text = item.text('a condition in quotes, such as "ripple <= 0.5"')
        with item.blamed():
            found = conditions(text, known, arrays)
        for left, _, right in found:
            _probe(item, left, variables, quantities, arrays)
            _probe(item, right, variables, quantities, arrays)
        limits += found
    always = frozenset(name for name, output in (outputs or {}).items() if output.is_array)
    sigmas = fit.read_sigmas(section, quantities, known, arrays)
    loss = fit.read_loss(section)
    return Goal(
        kind, tuple(expressions), tuple(limits), quantities, always, directions, sigmas, loss
    )


def _directions(objectives: list[Entry], search: Entry) -> Directions:
    """Those of a front, in the order of the file."""
    if len(objectives) > MOST_OBJECTIVES:
        raise objectives[-1].error(
            f"A front can have {MOST_OBJECTIVES} objectives, not {len(objectives)}. Combine some, "
            "or move some to subject_to."
        )
    texts = ["".join(entry.value.split()) for entry in objectives]
    for place, entry in enumerate(objectives):
        if texts[place] in texts[:place]:
            raise entry.error(f"{entry.value} is an objective twice; remove one of them.")
    if search["target"].given:
        raise search["target"].error("A front has no target. Use max_evals, max_time or patience.")
    return Directions(entry.keys[-1] == "maximize" for entry in objectives)


def names_of(
    variables: Collection[str], quantities: Quantities, outputs: Mapping[str, Output] | None
) -> tuple[list[str] | None, set[str]]:
    """The names besides the derived outputs, if they are known, and those that may be arrays."""
    arrays = {*quantities.cases[0], *(n for n, v in quantities.data.items() if np.ndim(v))}
    if outputs is None:
        return None, arrays
    arrays |= {n for n, o in outputs.items() if o.is_array or o.key or quantities.has_cases}
    return [*outputs, *variables, *quantities.cases[0], *quantities.data], arrays


def _probe(
    entry: Entry,
    expression: Expression,
    variables: Mapping[str, Variable],
    quantities: Quantities,
    arrays: Collection[str],
) -> None:
    """Compute with made-up outputs, to find text used as a number and calls that cannot work."""
    made_up: dict[str, Any] = {
        name: np.array([0.5, 0.5]) if name in arrays or expression.open_ended else 0.5
        for name in expression.names
    }
    made_up |= quantities.values({}, {}, ())
    for design in probes({n: variables[n] for n in expression.names if n in variables}):
        try:
            with contextlib.suppress(*UNDEFINED):
                refuse_text([expression(made_up | design)])
        except TypeError as error:
            raise entry.error(f"Cannot compute {expression.text}: {error}.") from None
