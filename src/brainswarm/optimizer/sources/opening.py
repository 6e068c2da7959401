"""What a new search opens with, from the rows that are there already."""

import math

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.base import Scored
from brainswarm.optimizer.ledger import Ledger
from brainswarm.optimizer.rows import BUILT

#: Earlier points replace the opening sample if they span this share of a typical variable's range.
COVER = 0.4


def best_and_spread(scored: Scored, widths: Floats, count: int) -> list[int]:
    """Up to `count` rows: the best half, then each time the one farthest from those before."""
    order = scored.order()
    order = order[: max(count, int((scored.violations < math.inf).sum()))]
    if len(order) <= count:
        return [int(row) for row in order]
    points = scored.points[order] / widths
    gaps = np.full(len(order), np.inf)
    chosen: list[int] = []
    for place in range(count):
        pick = place if place < (count + 1) // 2 else int(gaps.argmax())
        chosen.append(int(order[pick]))
        gaps = np.minimum(gaps, ((points - points[pick]) ** 2).sum(axis=1))
        gaps[pick] = -1.0
    return chosen


def moved_best(ledger: Ledger) -> Floats:
    """The best row of all, moved to the nearest allowed point; no row if it is one already.

    It may be from before a variable was fixed, narrowed or given steps, or a hint of the user's.
    """
    space, goal = ledger.space, ledger.goal
    if (rows := ledger.all_rows()) is not None:
        scored = Scored(rows.points, *goal.score(rows))
        scored = scored.take(~rows.made_for(BUILT) & (scored.violations < math.inf))
        best = scored.points[scored.order()[:1]]
        if not space.contains(best).all():
            return space.nearest(best)
    return np.empty((0, len(space)))
