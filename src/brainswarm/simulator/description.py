"""What a run file notes about a problem file, for the report. JSON can hold all of it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from brainswarm.simulator.formulas.conditions import Condition
from brainswarm.simulator.formulas.expressions import Expression
from brainswarm.simulator.formulas.goal import Goal

#: A run file keeps a column of data for the report's figures if it has at most so many entries.
MOST_DATA = 100_000


def has_goal(run: Mapping[str, Any]) -> bool:
    """False if no objective is stated, and the function gives none. `run` is as from `load`."""
    values = (e.value for e in run["evaluations"] if e.status == "ok")
    return not run["about"].get("unstated") or any(value != 0 for value in values)


def in_words(
    goal: Goal,
    counts: Mapping[Condition, int] | None = None,
    cases: Mapping[Condition, list[int]] | None = None,
) -> dict[str, Any]:
    """The goal's text, and for each constraint its text and the size of its limit.

    With `counts`, a condition on an array is described once for each of its constraints. With
    `cases`, as a `Judge` has them, each of those names its case.
    """
    told: dict[str, Any] = {"goal": goal.text, "constraints": [], "equalities": []}
    for condition in goal.conditions if counts is None else counts:
        one, count = condition.describe(), 1 if counts is None else counts[condition]
        each = [{**one, "entry": i, "entries": count} for i in range(count)]
        each = [one] if count == 1 else each
        for described, case in zip(each, (cases or {}).get(condition, ()), strict=False):
            described["case"] = goal.quantities.label(case)
        told["equalities" if condition.sign == "==" else "constraints"] += each
    return told


def of_quantities(goal: Goal) -> dict[str, Any]:
    """The units, the cases, the data, and for a fit what to plot against what."""
    quantities = goal.quantities
    fits = [
        comparison(residuals, goal) | ({} if sigma is None else {"sigma": sigma})
        for residuals, sigma in goal.data_sets
    ]
    return {
        "units": dict(quantities.units),
        "cases": list(quantities.cases) if quantities.has_cases else [],
        "case names": [next(iter(factor[0])) for factor in quantities.factors],
        "data": {
            name: np.asarray(values).tolist()
            for name, values in quantities.data.items()
            if np.size(values) <= MOST_DATA
        },
        "origins": {
            name: {"file": file, "lines": np.asarray(lines).tolist(), "dated": dated}
            for name, (_, file, lines, dated) in quantities.origins.items()
            if 0 < len(lines) <= MOST_DATA
        },
        "objectives": [objective.text for objective in goal.objectives],
        "sweep": goal.sweep and goal.sweep.text,
        "fits": [{role: part.text for role, part in fit.items()} for fit in fits],
    }


def comparison(residuals: Expression, goal: Goal) -> dict[str, Expression]:
    """The `residuals`, and as far as they show it: what is `simulated`, `measured` and `against`.

    Those are the sides of the innermost difference or ratio of outputs to data, and the data at
    which the outputs are interpolated.
    """
    quantities = goal.quantities
    data = {name for name, values in quantities.data.items() if np.ndim(values)}
    found = {"residuals": residuals}
    for function, operands in reversed(list(_calls(residuals, goal))):
        of_data = [bool(o.names) and quantities.needs(o.names) <= data for o in operands]
        if function in ("Sub", "Div") and sum(of_data) == 1 and "measured" not in found:
            simulated, measured = operands if of_data[1] else operands[::-1]
            if quantities.needs(simulated.names) - data:
                found |= {"simulated": simulated, "measured": measured}
        elif function == "interp" and of_data[0]:
            found.setdefault("against", operands[0])
    return found


def _calls(expression: Expression, goal: Goal) -> Iterator[tuple[str, list[Expression]]]:
    """Each operation with its operands, outer ones first, also inside derived outputs."""
    function, operands = expression.outermost
    yield function, operands
    if function == "Name":
        derived = goal.quantities.derived
        operands = [derived[name].expression for name in expression.names if name in derived]
    for operand in operands:
        yield from _calls(operand, goal)
