"""How the search itself went: what it gained lately, and where it spent evaluations in vain."""

import math

import numpy as np

from brainswarm.arrays import Ints
from brainswarm.optimizer.rows import BUDGETED
from brainswarm.report.findings import APART, Findings
from brainswarm.result import Stop

#: A gain counts if it is more than this share of `Findings.size`.
TOLERANCE = 1e-3
#: Fewer evaluations without a gain are not worth a word about `patience`.
LEAST_IDLE = 30
# These parts of `auto` go from a start by slopes alone, and do not know where the best design is.
_DESCENTS = "descent", "hop"


def least_gain(found: Findings) -> float:
    """That counts. With noise, it must also stand out from that of two lucky evaluations."""
    repeats = found.values[found.usable & (found.distances == 0)]
    noise = 0.0
    if found.noisy and len(repeats) > 1:
        unit = float(abs(repeats).max()) or 1.0  # squares of the values themselves may overflow
        noise = unit * float(np.std(repeats / unit, ddof=1))
    return max(TOLERANCE * found.size, 2 * noise)


def searched_rows(found: Findings) -> Ints:
    """Those that a search made under the present goal and bounds."""
    rows = np.flatnonzero([record.purpose in BUDGETED for record in found.records])
    return rows[max(0, len(rows) - (found.run["searched"] or 0)) :]


def gain_since(found: Findings, row: int) -> float:
    """By this row and all later ones; infinite if none before it was feasible."""
    if found.best_row is None:  # it was known beforehand
        return 0.0
    costs = np.where(found.feasible, found.sign * found.values, np.inf)
    return float(costs[:row].min(initial=np.inf) - costs.min())


def patience_advice(found: Findings) -> str:
    """A sentence, if most of the budget of a run that was one search gained nothing."""
    run = found.run
    count = run["nfev"]
    if run["status"] != Stop.BUDGET or run["searched"] != count:
        return ""
    if found.noisy or found.front is not None or not found.feasible.any():
        return ""
    numbers, values = run["history"].T
    # An early design that violates a limit may have any value.
    last = np.flatnonzero(abs(values - values[-1:]) > least_gain(found)).max(initial=-1) + 1
    if not len(numbers) or numbers[last] > count / 2 or count - numbers[last] < LEAST_IDLE:
        return ""
    words = f"Nothing of note was gained after evaluation {numbers[last]:,.0f}"
    # Any improvement, however small, starts the count of `patience` again.
    waits = np.diff([0, *numbers, count])
    patience = 10 * math.ceil(2 * max(waits[: last + 1].max(), len(found.names)) / 10)
    if not (waits > patience).any():
        return f"{words}; a smaller budget, or the option patience, would save the rest."
    end = numbers[np.argmax(waits > patience) - 1] + patience
    return f"{words}; with patience = {patience} the run would have ended after {end:,.0f}."


def returns_to_best(found: Findings) -> int:
    """How often a descent came from far away to the best design, after that had been found."""
    for_slopes = len(found.names) + 1
    there = found.feasible & (found.distances < APART / 4)
    there &= found.sign * (found.values - found.run["fun"]) <= least_gain(found)
    descending = np.array([e.phase in _DESCENTS for e in found.evaluations], dtype=bool)
    descending[: there.argmax()] = False
    rows: Ints = np.flatnonzero(descending)
    count = 0
    # A descent that sets out from the best design is there at once; one from afar closes in.
    for way in np.split(rows, np.flatnonzero(there[rows]) + 1)[:-1]:
        far = np.flatnonzero(found.distances[way] >= APART)
        if len(far) > for_slopes:
            count += len(way) - far[-1] > 2 * for_slopes
    return int(count)
