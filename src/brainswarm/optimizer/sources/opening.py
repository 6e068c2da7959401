"""What a new search opens with, from the rows that are there already."""

import math
from typing import Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.base import Scored
from brainswarm.optimizer.ledger import Ledger
from brainswarm.optimizer.lookup import keys_of
from brainswarm.optimizer.rows import BUILT
from brainswarm.space import Box

#: Earlier points replace the opening sample if they span this share of a typical variable's range.
COVER = 0.4
#: Around a design that is carried over, the opening sample shrinks to this share of its size, so
#: that it shows the slopes there and does not lead the search away.
NEARBY = 0.1


class CarriedOver(list[Any]):
    """As `x0`: the good designs of a related problem, best first."""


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


def not_yet_tried(starts: Floats, ledger: Ledger) -> Floats:
    """The start points, but for those that were evaluated before the space changed."""
    if (rows := ledger.all_rows()) is None:
        return starts
    tried = set(keys_of(ledger.space.nearest(rows.points)))
    return starts[[key not in tried for key in keys_of(starts)]]


def around(centre: Floats, coordinates: Floats, box: Box) -> Floats:
    """A sample of the whole box, shrunk to lie around `centre`. It is mirrored at the walls."""
    steps = NEARBY * (coordinates - (box.lower + box.upper) / 2)
    outside = (centre + steps < box.lower) | (centre + steps > box.upper)
    return np.where(outside, centre - steps, centre + steps)
