"""What a run of format 1 meant, in the terms of the later formats."""

import numpy as np

from brainswarm.space import Space
from brainswarm.store.log import Entry, Leg, entries, restore_known

#: There an equality held within this share of its typical size, and an inequality held exactly.
#: That size was the upper quartile of its magnitudes in so many first evaluations.
EQUALITY_TOLERANCE, SCALE_ROWS = 1e-8, 8


def renumber(legs: list[Leg]) -> None:
    """Give rows from format 1 the numbers of format 2, which never come twice in a file.

    There a leg went on from the count of the settled points, not from the highest number.
    """
    highest = settled = 0
    for leg in legs:
        old = [(i, e) for i, e in enumerate(leg.log) if isinstance(e, Entry) and e.proposed < 0]
        shift = highest - settled
        for i, entry in old:
            record = entry.record._replace(number=entry.record.number + shift)
            leg.log[i] = entry._replace(record=record, proposed=record.number)
            highest, settled = max(highest, record.number), settled + record.settles


def keep_tolerance(legs: list[Leg]) -> None:
    """Write the default tolerance of format 1 into the last leg, so that its answer stays."""
    settings = legs[-1].settings
    space = Space.from_description(settings["space"])
    stored = sorted((e.record for e in entries(legs) if e.record.settles), key=lambda r: r.number)
    records = restore_known(settings["known"]) + stored
    outcomes = (r.outcome for r in records if space.contains(r.point[None])[0])
    first = []
    for outcome in outcomes:
        if np.isfinite([*outcome.constraints, *outcome.equalities]).any():
            first.append(outcome)
        if len(first) == SCALE_ROWS or not (first or outcome.failed or np.isinf(outcome.value)):
            break
    if settings["constraint_tol"] is not None or not first:
        return
    shape = next((o for o in first if not o.failed), first[0])
    measured = np.abs([o.equalities for o in first if len(o.equalities) == len(shape.equalities)])
    sizes = [size[(size > 0) & (size < np.inf)] for size in measured.T]
    scales = [float(np.quantile(size, 0.75)) if size.size else 1.0 for size in sizes]
    allowed = [EQUALITY_TOLERANCE * scale for scale in scales]
    settings["constraint_tol"] = [0.0] * len(shape.constraints) + 2 * allowed
