"""Whole generations of a quick Python objective that returns bare floats.

The engine's bookkeeping for each batch would cost as much as such an objective. Here a generation
goes from the search to the objective and back, and the engine gets only the sum of many.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from brainswarm.methods.base import GenerationSearch, Proposal, Scored
from brainswarm.optimizer.rows import Rows
from brainswarm.optimizer.search_engine import SearchEngine

#: A stretch has at most this share of the calls so far, and this many. The batch that follows goes
#: through the engine, so the test for noise and the display still see the run.
SHARE, MOST_CALLS = 0.05, 5000


def run_generations(
    engine: SearchEngine, search: GenerationSearch, fun: Callable[[Any], Any]
) -> Iterator[Any]:
    """Run one stretch. The engine must be one that `only_passes_through`.

    A generation that is not all finite floats goes back to the engine as its next batch. What is
    returned then yields the results that it has so far, and raises what the objective raised.
    """
    ledger, sign = engine.ledger, engine.ledger.goal.sign
    room = engine.room
    quota = min(SHARE * ledger.calls, MOST_CALLS)
    lowest = ledger.best.rank[1]
    best: Rows | None = None
    passed: list[tuple[int, float]] = []
    calls = 0
    try:
        while calls < quota and not search.finished and calls < room:
            points, returned = search.propose(), list[Any]()
            try:
                if calls + len(points) <= room:
                    returned.extend(map(fun, points.copy()))
            except BaseException as error:
                engine.method_source.hold(Proposal(points, search.phase))
                return _again(returned, error)
            if len(returned) < len(points) or not _are_finite(returned):
                engine.method_source.hold(Proposal(points, search.phase))
                return iter(returned)
            values = np.array(returned, dtype=float)
            scores = values if sign > 0 else -values
            if scores[row := int(scores.argmin())] < lowest:
                first = ledger.proposed + calls + 1
                for i in np.flatnonzero(scores[: row + 1] < lowest).tolist():
                    if (score := scores.item(i)) < lowest:
                        lowest = score
                        passed.append((first + i, sign * score))
                best = Rows((first + row,), points[[row]], values[[row]], search.phase)
            calls += len(points)
            search.update(Scored(points, scores, np.zeros(len(points)), np.empty((len(points), 0))))
    finally:
        engine.count_bypassed(calls, 0, best, np.array(passed[:-1]))
    return iter(())


def _are_finite(returned: list[Any]) -> bool:
    """Whether they are all finite numbers, which their sum shows more quickly than each would."""
    try:
        total = sum(returned)
    except (TypeError, ValueError, OverflowError):
        return False
    return isinstance(total, float) and math.isfinite(total)


def _again(returned: list[Any], error: BaseException) -> Iterator[Any]:
    yield from returned
    raise error
