"""Whether the best design can be trusted, and whether to search on."""

import enum
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Ints
from brainswarm.pages.tables import Tone
from brainswarm.report.evidence.local_models import LocalModel
from brainswarm.report.evidence.remaining_gain import remaining_gain
from brainswarm.report.findings import APART, Findings
from brainswarm.report.front.designs import Front
from brainswarm.report.words import listed, percent
from brainswarm.result import Stop
from brainswarm.space.variables import OrderedChoice

#: A gain counts if it is more than this share of `Findings.size`.
TOLERANCE = 1e-3
#: A run has settled only if at most this share is left to gain near the best design.
LEFT = 1e-2
#: The last so much of a run shows whether it still gains.
RECENT = 0.25
#: From this share on, failures are the verdict.
MOSTLY = 0.5
#: Fewer evaluations without a gain are not worth a word about `patience`.
LEAST_IDLE = 30
# These parts of `auto` go from a start by slopes alone, and do not know where the best design is.
_DESCENTS = "descent", "hop"


class Kind(enum.Enum):
    """Each value is the verdict's title."""

    NO_RESULT = "No result"
    FAILURES = "Mostly failures"
    INFEASIBLE = "No feasible design"
    EXHAUSTED = "Best of all designs"
    TARGET = "Target reached"
    FLAT = "The goal hardly changes"
    IMPROVING = "Still improving"
    STALLED = "Not shown to be an optimum"
    SETTLED = "Settled"
    STEADY = "The front has nearly stopped growing"
    REPEATED = "Reached again from distinct starts"


class Verdict(NamedTuple):
    """`evidence` and `advice` are sentences."""

    kind: Kind
    evidence: str
    advice: str

    @property
    def tone(self) -> Tone:
        if self.kind in (Kind.NO_RESULT, Kind.FAILURES, Kind.INFEASIBLE):
            return "bad"
        return "warn" if self.kind in (Kind.FLAT, Kind.IMPROVING, Kind.STALLED) else "good"

    def __str__(self) -> str:
        return f"{self.kind.value}. {self.evidence} {self.advice}"


def _of_failures(found: Findings) -> Verdict | None:
    """The verdict on a run that has too little to judge by."""
    count, failed = found.run["nfev"], found.run["nfail"]
    tally = f"{failed:,} of {count:,} evaluations failed."
    if found.point is None:
        if failed:
            return Verdict(Kind.NO_RESULT, tally, "Mend the causes of the failures.")
        return Verdict(Kind.NO_RESULT, "No design has a finite value.", "Check the goal.")
    if count and failed >= MOSTLY * count:
        advice = "Mend their causes, or narrow the ranges to where designs work."
        return Verdict(Kind.FAILURES, f"{tally} The search has seen little else.", advice)
    if found.best_row is not None and not found.feasible.any():
        advice = "Search on, ease a limit, or give a feasible start."
        return Verdict(Kind.INFEASIBLE, "This design is only the nearest to the limits.", advice)
    return None


def judge(found: Findings, models: Sequence[LocalModel]) -> Verdict:
    """The first that applies, in the order of `Kind`."""
    if (verdict := _of_failures(found)) is not None:
        return verdict
    if found.front is not None:
        return _of_front(found, found.front)
    run, tolerance = found.run, _tolerance(found)
    if run["status"] == Stop.EXHAUSTED and not found.noisy:
        others = "every one that worked" if run["nfail"] else "every one"
        return Verdict(Kind.EXHAUSTED, f"It was compared with {others}.", "There is no more to do.")
    if run["status"] == Stop.TARGET:
        advice = "For a better design, search on without a target."
        return Verdict(Kind.TARGET, "The search stopped there.", advice)
    values = found.values[found.usable]
    same = (values == run["fun"]) & (found.distances[found.usable] >= APART)
    if len(values) >= 10 and same.mean() >= MOSTLY:
        evidence = f"{same.sum():,} very different designs give exactly the best value."
        return Verdict(Kind.FLAT, evidence, "Check that the goal is read with all its digits.")

    count = run["nfev"]
    recent = min(count, max(math.ceil(RECENT * count), len(found.names) + 1))
    gain = _recent_gain(found, count - recent)
    if gain > tolerance:
        evidence = f"The last {recent:,} evaluations gained {found.amount(gain)}."
        if math.isinf(gain):
            evidence = f"The first feasible design came in the last {recent:,} evaluations."
        evidence = evidence if recent < count else "There are too few evaluations to judge by."
        return Verdict(Kind.IMPROVING, evidence, "Search on.")
    quiet = f"The last {recent:,} evaluations gained less than {found.amount(tolerance)}"
    left = remaining_gain(found, models) if _continuous(found) else 0.0
    if doubt := _doubt(found, left > max(LEFT * found.size, tolerance)):
        advice = "Search on, or compare with a run from another start."
        return Verdict(Kind.STALLED, f"{quiet}, but {doubt}.", advice)
    more = "no more than that" if left <= tolerance else f"at most about {found.amount(left)}"
    evidence = f"{quiet}, and those near the best show {more} to gain there."
    if returns := _returns(found, tolerance):
        times = "once" if returns == 1 else f"{returns} times"
        evidence += f" From a distant start, the search came back to it {times}."
        advice = "That makes a better design elsewhere less likely, but does not rule it out."
        return Verdict(Kind.REPEATED, evidence, advice)
    advice = "A better design may still lie elsewhere; only a longer search can find one."
    return Verdict(Kind.SETTLED, evidence, advice)


def _of_front(found: Findings, front: Front) -> Verdict:
    if found.run["status"] == Stop.EXHAUSTED:
        return Verdict(Kind.EXHAUSTED, "Every design was tried.", "There is no more to do.")
    if (volumes := front.growth(found.feasible)) is None:
        return Verdict(Kind.IMPROVING, "The front has too few designs to judge by.", "Search on.")
    added = 1 - volumes[round((1 - RECENT) * (len(volumes) - 1))]
    evidence = f"The last quarter of the run added {percent(added)} of the front's hypervolume."
    if added > LEFT:
        return Verdict(Kind.IMPROVING, evidence, "Search on.")
    return Verdict(Kind.STEADY, evidence, "A longer search may still find a part that it lacks.")


def _tolerance(found: Findings) -> float:
    """With noise, a gain must also stand out from that of two lucky evaluations."""
    repeats = found.values[found.usable & (found.distances == 0)]
    noise = float(repeats.std(ddof=1)) if found.noisy and len(repeats) > 1 else 0.0
    return max(TOLERANCE * found.size, 2 * noise)


def _recent_gain(found: Findings, since: int) -> float:
    numbers = np.array([e.number for e in found.evaluations])
    costs = np.where(found.feasible, found.sign * found.values, np.inf)
    if found.best_row is None:  # it was known beforehand
        return 0.0
    return float(costs[numbers <= since].min(initial=np.inf) - costs.min())


def patience_advice(found: Findings) -> str:
    """A sentence, if most of the budget gained nothing."""
    count = found.run["nfev"]
    if found.run["status"] != Stop.BUDGET or found.noisy or found.front is not None:
        return ""
    if not found.feasible.any() or not len(found.run["history"]):
        return ""
    numbers, values = found.run["history"].T
    # An early design that violates a limit may have any value.
    last = np.flatnonzero(abs(values - values[-1]) > _tolerance(found)).max(initial=-1) + 1
    if numbers[last] > count / 2 or count - numbers[last] < LEAST_IDLE:
        return ""
    words = f"Nothing of note was gained after evaluation {numbers[last]:,.0f}"
    # Any improvement, however small, starts the count of `patience` again.
    waits = np.diff([0, *numbers, count])
    patience = 10 * math.ceil(max(2 * waits[: last + 1].max(), 2 * len(found.names)) / 10)
    if not (waits > patience).any():
        return f"{words}; a smaller budget, or `patience`, would save the rest."
    end = numbers[np.argmax(waits > patience) - 1] + patience
    return f"{words}; with `patience = {patience}` the run would have ended after {end:,.0f}."


def _continuous(found: Findings) -> bool:
    space = found.space
    return bool(np.delete(space.low < space.high, space.discrete).any())


def _doubt(found: Findings, more_left: bool) -> str:
    """Why the best design may not be a local optimum, or nothing."""
    discrete = found.space.discrete.tolist()
    if untried := [found.names[i] for i in discrete if not _neighbours_tried(found, i)]:
        return f"a neighbouring value of {listed(untried)} has not been tried with this design"
    return "those near the best do not rule out a further gain" if more_left else ""


def _neighbours_tried(found: Findings, variable: int) -> bool:
    """Each other choice, or a step up and down, with all other discrete variables as they are."""
    assert found.point is not None
    space, value = found.space, found.point[variable]
    others = space.discrete[space.discrete != variable]
    tried = found.points[(found.points[:, others] == found.point[others]).all(axis=1), variable]
    wanted = space.beside(found.point)[:, variable]
    if found.choices[variable] and not isinstance(space.variables[variable], OrderedChoice):
        wanted = np.arange(space.low[variable], space.high[variable] + 1)
    designs = np.repeat(found.point[None], len(wanted), axis=0)
    designs[:, variable] = wanted
    return bool(np.isin(space.nearest(designs)[:, variable], np.append(tried, value)).all())


def _returns(found: Findings, tolerance: float) -> int:
    """How often a descent came from far away to the best design, after that had been found."""
    distances, gradient = found.distances, len(found.names) + 1
    there = found.feasible & (found.sign * (found.values - found.run["fun"]) <= tolerance)
    there &= distances < APART / 4
    descending = np.array([e.phase in _DESCENTS for e in found.evaluations], dtype=bool)
    descending[: there.argmax()] = False
    rows: Ints = np.flatnonzero(descending)
    count = 0
    # A descent that sets out from the best design is there at once; one from afar closes in.
    for way in np.split(rows, np.flatnonzero(there[rows]) + 1)[:-1]:
        far = np.flatnonzero(distances[way] >= APART)
        if len(far) > gradient:
            count += len(way) - far[-1] > 2 * gradient
    return int(count)
