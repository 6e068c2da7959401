"""A yield for the terminal, and for JSON."""

import textwrap
from collections.abc import Sequence
from typing import Any

from brainswarm.pages import Table
from brainswarm.report import gain, origin, tables
from brainswarm.report.evidence.limits import Limit
from brainswarm.report.findings import Findings
from brainswarm.report.words import counted, listed
from brainswarm.report.yields.explanation import Explanation, seeks_only_yield

_WIDTH = 100


def on_a_limit(found: Findings, limits: Sequence[Limit]) -> str:
    """A word on a design that lies on a limit, unless its yield is known."""
    active = [limit.text for limit in limits if limit.state == "active" and not limit.equality]
    if not active or "yield_rate" in found.run or found.structure == "squares":
        return ""
    if found.front is not None or any(limit.state == "violated" for limit in limits):
        return ""
    which = "this limit" if len(active) == 1 else "these limits"
    advice = "To allow for that, give the variables a `tolerance` and ask for a `min_yield`."
    if any(found.space.scatter):
        advice = "A `tolerance` alone changes no search: check the yield, or ask for a `min_yield`."
    return f"The design lies on {listed(active, 3)}. Real parts will often miss {which}. {advice}"


def paragraphs(found: Findings, headline: bool = True) -> list[str]:
    """Those on the yield of the design; none if that has not been checked."""
    if "yield_check" not in found.run:
        return []
    told = Explanation(found)
    return _set_out([f"{told.headline * headline} {told.evidence}", told.losses(), told.parts()])


def search_as_text(found: Findings, limits: Sequence[Limit]) -> str:
    """The summary of a search for a yield."""
    run, start = found.run, gain.start(found)
    counts = f"{run['nfev']} evaluations, {run['nfail']} failed."
    headline = counts if seeks_only_yield(found) else f"{gain.headline(found)}, after {counts}"
    design = [tables.design(found, start), tables.outputs(found, start)]
    parts = _set_out([found.message, headline, *design, tables.limits(found, limits)])
    parts += paragraphs(found, headline=False)
    parts += _set_out([tables.failures(found.failures()), origin.sentence(found)])
    return "\n\n".join(parts)


def check_as_text(found: Findings, paid: int) -> str:
    """The summary of a check of one design."""
    run = found.run
    counts = f"{counted(run['nfev'], 'evaluation')}, {paid} of them new; {run['nfail']} failed."
    parts = _set_out([counts if run["success"] else f"{found.message} {counts}"])
    parts += paragraphs(found)
    values = zip(found.names, tables.values_of(run["x"]), found.space.scatter, strict=True)
    exact = [[found.label(name), value] for name, value, scatter in values if scatter is None]
    parts += _set_out([Table(["Without a tolerance", "Value"], exact, digits=tables.DIGITS)])
    if run["nfail"]:
        parts += _set_out([tables.failures(found.failures())])
    return "\n\n".join(parts)


def fields(found: Findings) -> dict[str, Any]:
    """For JSON; none if no yield was asked for or checked."""
    names = "yield_rate", "yield_interval", "min_yield"
    known = {name: found.run[name] for name in names if name in found.run}
    return known | Explanation(found).fields() if "yield_check" in found.run else known


def check_fields(found: Findings) -> dict[str, Any]:
    names = "x", "fun", "success", "status", "message", "nfev", "nfail"
    return {name: found.run[name] for name in names} | fields(found)


def _set_out(parts: Sequence[str | Table]) -> list[str]:
    return [
        textwrap.fill(part.strip(), _WIDTH) if isinstance(part, str) else part.plain()
        for part in parts
        if (part if isinstance(part, str) else part.rows)
    ]
