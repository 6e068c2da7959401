"""A run in a few lines for the terminal, or as one JSON object."""

import json
import math
from typing import Any

import numpy as np

from brainswarm.pages import shown
from brainswarm.report import tables
from brainswarm.report.findings import Findings
from brainswarm.report.front import summary as front_summary

_FIELDS = "x", "fun", "success", "status", "message", "nfev", "nit", "nfail", "maxcv", "phase"


def as_text(found: Findings) -> str:
    """How the run stands, its best design, and its failures."""
    run = found.run
    blocks = [run["message"]]
    parts = [tables.failures(found.failures())]
    counts = f"{run['nfev']} evaluations, {run['nfail']} failed."
    if found.front is not None and found.point is not None:
        blocks.append(front_summary.as_text(found.front, counts))
    elif found.point is None:
        blocks.append(counts)
    else:
        best = "Highest" if run["maximize"] else "Lowest"
        if any(limit.state == "violated" for limit in found.limits()):
            best = "Nearest to feasible, with"
        blocks.append(f"{best} {found.goal}: {shown(run['fun'], 10)}, after {counts}")
        parts = [tables.design(found), tables.outputs(found), tables.limits(found), *parts]
    return "\n\n".join([*blocks, *(table.plain() for table in parts if table.rows)])


def as_json(found: Findings, **more: Any) -> str:
    """The result's fields and the best design's outputs. What is not finite becomes null."""
    if found.front is not None:
        return dumps(front_summary.fields(found.front) | more)
    fields = {name: found.run[name] for name in _FIELDS}
    history = [[int(number), value] for number, value in found.run["history"].tolist()]
    outputs = dict(found.best.outputs) if found.best else {}
    return dumps({**fields, "outputs": outputs, **more, "history": history})


def dumps(fields: dict[str, Any]) -> str:
    """As JSON, with arrays as lists."""
    return json.dumps(_finite(fields))


def _finite(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
