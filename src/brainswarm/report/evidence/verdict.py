"""Whether the best design can be trusted, and whether to search on."""

import enum
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from brainswarm.pages.tables import Tone
from brainswarm.report.evidence import progress
from brainswarm.report.evidence.local_models import LocalModel
from brainswarm.report.evidence.remaining_gain import remaining_gain
from brainswarm.report.findings import APART, Findings
from brainswarm.report.front.designs import Front
from brainswarm.report.words import listed, percent
from brainswarm.result import Stop
from brainswarm.space.variables import OrderedChoice

#: A run has settled only if at most this share is left to gain near the best design.
LEFT = 1e-2
#: The last so much of a run shows whether it still gains.
RECENT = 0.25
#: From this share on, failures are the verdict.
MOSTLY = 0.5


class Kind(enum.Enum):
    """Each value is the verdict's title."""

    NO_RESULT = "No result"
    FAILURES = "Mostly failures"
    INFEASIBLE = "No feasible design"
    GIVEN = "Best of the designs given"
    UNSEARCHED = "Not searched under this goal yet"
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
        doubtful = Kind.GIVEN, Kind.UNSEARCHED, Kind.FLAT, Kind.IMPROVING, Kind.STALLED
        return "warn" if self.kind in doubtful else "good"

    def __str__(self) -> str:
        return f"{self.kind.value}. {self.evidence} {self.advice}"


def judge(found: Findings, models: Callable[[], Sequence[LocalModel]]) -> Verdict:
    """The first that applies, in the order of `Kind`. The models are made only if needed."""
    if verdict := _of_failures(found) or _of_no_search(found):
        return verdict
    if found.front is not None:
        return _of_front(found, found.front)
    return _of_ending(found) or _of_search(found, models)


def _of_failures(found: Findings) -> Verdict | None:
    """The verdict on a run that has too little to judge by."""
    count = found.run["nfev"]
    failed = found.run["nfail"]
    tally = f"{failed:,} of {count:,} evaluations failed."
    if found.point is None:
        if failed:
            return Verdict(Kind.NO_RESULT, tally, "Mend the causes of the failures.")
        return Verdict(Kind.NO_RESULT, "No design has a finite value.", "Check the goal.")
    if count and failed >= MOSTLY * count:
        advice = "Mend their causes, or narrow the ranges to where designs work."
        return Verdict(Kind.FAILURES, tally, advice)
    if found.best_row is not None and not found.feasible.any():
        advice = "Search on, ease a limit, or give a feasible start."
        if not found.run["searched"]:
            advice = "No search has looked for one under this goal yet."
        return Verdict(Kind.INFEASIBLE, "This design is only the nearest to the limits.", advice)
    return None


def _of_no_search(found: Findings) -> Verdict | None:
    """Whether a search has settled can be told only of one that had the present goal."""
    searched = found.run["searched"]
    if searched is None:
        return Verdict(Kind.GIVEN, "No search was made.", "One would start from these designs.")
    if searched == 0 and found.run["nfev"] and found.run["status"] != Stop.EXHAUSTED:
        evidence = "The stored evaluations were made under another goal or other bounds, or given."
        return Verdict(Kind.UNSEARCHED, evidence, "Search on: a better design may lie close by.")
    return None


def _of_ending(found: Findings) -> Verdict | None:
    """The verdict where there is no need to ask whether more could be gained nearby."""
    run = found.run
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
    return None


def _of_search(found: Findings, models: Callable[[], Sequence[LocalModel]]) -> Verdict:
    rows = progress.searched_rows(found)
    recent = max(math.ceil(RECENT * len(rows)), len(found.names) + 1)
    if recent >= len(rows):
        return Verdict(Kind.IMPROVING, "There are too few evaluations to judge by.", "Search on.")
    tolerance = progress.least_gain(found)
    gain = progress.gain_since(found, int(rows[-recent]))
    if gain > tolerance:
        evidence = f"The last {recent:,} evaluations gained {found.amount(gain)}."
        if math.isinf(gain):
            evidence = f"The first feasible design came in the last {recent:,} evaluations."
        return Verdict(Kind.IMPROVING, evidence, "Search on.")

    quiet = f"The last {recent:,} evaluations gained less than {found.amount(tolerance)}"
    left = remaining_gain(found, models()) if _continuous(found) else 0.0
    if doubt := _doubt(found, left > max(LEFT * found.size, tolerance)):
        advice = "Search on, or compare with a run from another start."
        return Verdict(Kind.STALLED, f"{quiet}, but {doubt}.", advice)
    more = "no more than that" if left <= tolerance else f"at most about {found.amount(left)}"
    evidence = f"{quiet}, and those near the best show {more} to gain there."
    if returns := progress.returns_to_best(found):
        times = "once" if returns == 1 else f"{returns} times"
        evidence += f" From a distant start, the search came back to it {times}."
        advice = "That makes a better design elsewhere less likely, but does not rule it out."
        return Verdict(Kind.REPEATED, evidence, advice)
    advice = "A better design may still lie elsewhere; only a longer search can find one."
    return Verdict(Kind.SETTLED, evidence, advice)


def _of_front(found: Findings, front: Front) -> Verdict:
    if found.run["status"] == Stop.EXHAUSTED:
        return Verdict(Kind.EXHAUSTED, "Every design was tried.", "There is no more to do.")
    volumes = front.growth(found.feasible)
    if volumes is None or found.run["searched"] < RECENT * found.run["nfev"]:
        return Verdict(Kind.IMPROVING, "There are too few designs to judge by.", "Search on.")
    added = 1 - volumes[round((1 - RECENT) * (len(volumes) - 1))]
    evidence = f"The last quarter of the run added {percent(added)} of the front's hypervolume."
    if added > LEFT:
        return Verdict(Kind.IMPROVING, evidence, "Search on.")
    return Verdict(Kind.STEADY, evidence, "A longer search may still find a part that it lacks.")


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
