"""The profile intervals of a stored fit, found again from its rows without any evaluation."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from brainswarm.errors import InputError
from brainswarm.fitting.errors import like_x, varied
from brainswarm.fitting.profile import Answer, Profile
from brainswarm.optimizer.sources.profile import NOTE
from brainswarm.outcome import SumOfSquares
from brainswarm.pages import Table
from brainswarm.report.findings import Findings
from brainswarm.report.tables import values_of
from brainswarm.space import Space


def stored_profile(found: Findings) -> Profile | None:
    """The last profile that the rows still complete, as they do until the goal is changed."""
    answers: dict[bytes, Answer | None] = {}
    notes = [note for note in found.run.get("notes", ()) if NOTE in note]
    for record in found.records if notes else ():
        outcome = record.outcome
        answers[record.point.tobytes()] = None
        if isinstance(outcome._terms, SumOfSquares) and math.isfinite(outcome.value):
            limits = [*outcome.constraints, *outcome.equalities, *np.negative(outcome.equalities)]
            answers[record.point.tobytes()] = Answer(record.point, outcome._terms, np.array(limits))
    for note in reversed(notes):
        if len(note[NOTE]) != len(found.space):
            continue
        profile = Profile(found.space, np.array(note[NOTE]), note["max_evals"])
        asking = profile.points()
        with contextlib.suppress(StopIteration, KeyError, InputError):
            points = next(asking)
            while True:
                points = asking.send([answers[point.tobytes()] for point in points])
        if profile.complete and profile.is_as_good_as(found.run["fun"]):
            return profile
    return None


def stored_limits(found: Findings) -> dict[str, Any]:
    """The `low` and `high` of the `stored_profile`, in the form of `x`, if there is one."""
    if (profile := stored_profile(found)) is None:
        return {}
    return {
        "low": like_x(found.space, profile.ends(-1)),
        "high": like_x(found.space, profile.ends(1)),
    }


def stored_table(found: Findings) -> Table:
    """The intervals of the `stored_profile`; no rows if there is none."""
    if not (limits := stored_limits(found)):
        return Table([], [])
    return table(found.space, found.about.get("units", {}), {"x": found.run["x"], **limits})


def table(space: Space, units: Mapping[str, str], result: Mapping[str, Any]) -> Table:
    """The `x`, `low` and `high` of each variable that is neither fixed nor discrete."""
    x, low, high = (values_of(result[key]) for key in ("x", "low", "high"))
    rows = []
    for i in space._free[varied(space)].tolist():
        name = space.names[i] if space.names else f"x[{i}]"
        title = f"{name} ({units[name]})" if name in units else name
        rows.append([title, x[i], _end(low[i]), _end(high[i])])
    return Table(["Variable", "Best", "From", "To"], rows, "95% intervals, from the profile.", 5)


def _end(value: Any) -> float | str:
    if math.isinf(value):
        return "its bound"
    return "not found" if math.isnan(value) else float(value)
