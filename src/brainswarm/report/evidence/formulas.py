"""The expressions of a problem file, computed again from an evaluation's stored outputs."""

from typing import Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import Failure, InputError
from brainswarm.report.findings import Findings
from brainswarm.result import Evaluation
from brainswarm.simulator.formulas import entries
from brainswarm.simulator.formulas.conditions import compute
from brainswarm.simulator.formulas.expressions import Expression


def values_at(found: Findings, evaluation: Evaluation) -> dict[str, Any]:
    """All that an expression can name."""
    values, cases = dict(found.data), found.about.get("cases", [])
    for name, output in evaluation.outputs.items():
        if cases and np.shape(output)[:1] == (len(cases),):
            output = entries.by_case(output, len(cases), np.ndim(output) > 1)
        elif np.ndim(output):
            output = np.ravel(output)
        values[name] = output
    for name in cases[0] if cases else ():
        values[name] = entries.ByCase([case[name] for case in cases])
    return values | (evaluation.x if isinstance(evaluation.x, dict) else {"x": evaluation.x})


def computed(text: str | None, values: dict[str, Any]) -> list[Floats] | None:
    """An expression as `arrays`, or None if it cannot be computed."""
    if text is None:
        return None
    try:
        return arrays(compute(Expression(text, values, values), values))
    except (Failure, InputError):
        return None


def arrays(value: Any) -> list[Floats]:
    """An array for each case that has one, else a single array."""
    nested = isinstance(value, entries.ByCase) and value.nested
    return [np.asarray(part, float) for part in (value.parts if nested else [entries.flat(value)])]
