"""The profile intervals of a stored fit, found again from its rows without any evaluation."""

import contextlib
import math

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import InputError
from brainswarm.fitting.errors import varied
from brainswarm.fitting.profile import Answer, Profile
from brainswarm.optimizer.sources.profile import NOTE
from brainswarm.outcome import SumOfSquares
from brainswarm.pages import Table
from brainswarm.report.findings import Findings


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


def table(found: Findings, point: Floats, low: Floats, high: Floats) -> Table:
    """Each variable that has an interval, with its value at `point`."""
    rows = [
        [found.label(found.names[i]), float(point[i]), _end(low[i]), _end(high[i])]
        for i in found.space._free[varied(found.space)].tolist()
    ]
    caption = "95% intervals, from the profile."
    return Table(["Variable", "Best", "From", "To"], rows, caption, digits=5)


def stored_table(found: Findings) -> Table:
    """The intervals of the `stored_profile`; no rows if there is none."""
    if (profile := stored_profile(found)) is None:
        return Table([], [])
    return table(found, profile.point, profile.ends(-1), profile.ends(1))


def _end(value: float) -> float | str:
    if math.isinf(value):
        return "past its bound"
    return "not found" if math.isnan(value) else float(value)
