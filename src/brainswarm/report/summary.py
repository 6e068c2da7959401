"""A run in a few lines for the terminal, or as one JSON object."""

import json
import math
import textwrap
from dataclasses import replace
from typing import Any

import numpy as np

from brainswarm.report import gain, given, matters, origin, tables
from brainswarm.report.evidence.assessment import Assessment
from brainswarm.report.evidence.failures import where_failed
from brainswarm.report.findings import Findings
from brainswarm.report.fit import intervals
from brainswarm.report.fit.quality import quality_of
from brainswarm.report.front import summary as front_summary
from brainswarm.report.yields import summary as yield_summary

_FIELDS = "x", "fun", "success", "status", "message", "nfev", "nit", "nfail", "maxcv", "phase"
_SOMETIMES = "fun_error", "x_error", "correlation"
_WIDTH = 100


def as_text(found: Findings) -> str:
    """What was gained, whether to trust it, the design, what matters, and where it is from."""
    if not found.has_goal:
        return f"{given.as_text(found)}\n\nThere is no best design, since the run has no goal."
    run, assessment = found.run, Assessment(found)
    if "min_yield" in run and found.point is not None:
        return yield_summary.search_as_text(found, assessment.limits)
    counts = f"{run['nfev']} evaluations, {run['nfail']} failed."
    blocks: list[object] = [found.message]
    parts = []
    if found.point is None:
        blocks = [run["message"], counts, assessment.verdict]
    elif found.front is not None:
        blocks += [front_summary.as_text(found.front, counts), assessment.verdict]
    else:
        headline = f"{gain.headline(found)}, after {counts}"
        blocks += ["\n".join(filter(None, [headline, gain.sentence(found)])), assessment.verdict]
        blocks += [assessment.misfit, yield_summary.on_a_limit(found, assessment.limits)]
        start = gain.start(found)
        parts = [tables.design(found, start, errors=True), tables.outputs(found, start)]
        if (fit := quality_of(found)) is not None:
            blocks.append(fit.sentences())
            parts[1:1] = [intervals.stored_table(found), fit.worst_points()]
        parts += [tables.limits(found, assessment.limits), matters.easing(assessment)]
        parts.append(matters.effects(assessment))
    parts.append(replace(tables.failures(found.failures()), caption=where_failed(found)))
    texts = [b if "\n" in b else textwrap.fill(b, _WIDTH) for b in map(str, blocks) if b]
    texts += [table.plain() for table in parts if table.rows]
    texts += yield_summary.paragraphs(found)
    texts.append(textwrap.fill(assessment.patience, _WIDTH))
    return "\n\n".join(filter(None, [*texts, origin.sentence(found)]))


def as_json(found: Findings, **more: Any) -> str:
    """The result's fields and the best design's outputs. What is not finite becomes null."""
    if not found.has_goal:
        return dumps(given.fields(found) | more)
    more |= yield_summary.fields(found)
    if "min_yield" in found.run:
        more["verdict"] = "yield_met" if found.run["success"] else "yield_not_met"
    else:
        more["verdict"] = Assessment(found).verdict.kind.name.lower()
    if found.front is not None:
        return dumps(front_summary.fields(found.front) | more)
    fields = {name: found.run[name] for name in (*_FIELDS, *_SOMETIMES) if name in found.run}
    if (fit := quality_of(found)) is not None:
        fields["fit"] = fit.fields() | intervals.stored_limits(found)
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
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
