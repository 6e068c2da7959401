"""The last digits of equalities: Newton's method gets them, and its probes confirm them."""

import numpy as np

from brainswarm.methods.auto.context import Context, Steps
from brainswarm.methods.auto.descent.descend import CAREFUL
from brainswarm.methods.auto.descent.sqp import Sqp
from brainswarm.methods.base import Scored

#: A point is worth restoring below this violation, if it beats the best value by a thousandth.
ALMOST = 1e-8
#: If the budget ends with no feasible point, any below this violation is.
NEAR = 1e-2


def restore(context: Context) -> Steps[None]:
    """Act at the first nearly feasible point, and once more as each budget ends."""
    probes = len(context.continuous)
    early = True
    closed_budget = 0
    while True:
        start = None
        ending = probes < context.left <= 2 * (probes + 2 * context.batch_size)
        if early and 0 < context.rank[0] < ALMOST:
            early = False
            start = context.best
        elif ending and closed_budget != context.budget:
            closed_budget = context.budget
            start = _last_hope(context)
        if start is None:
            yield "descent", context.best.points[:0]
            continue
        sqp = Sqp(context, start, CAREFUL)
        for _ in range(3):  # each doubles the digits
            yield from sqp.iterate(central=False)
            if sqp.best.violations.item(0) == 0 or not sqp.advanced:
                break


def _last_hope(context: Context) -> Scored | None:
    violation, value = context.rank
    if violation > 0:
        return context.best if violation < NEAR else None
    scored = context.history.scored()
    misses = np.where(scored.values < value - 1e-3 * abs(value), scored.violations, np.inf)
    return scored.take([misses.argmin()]) if 0 < misses.min() < ALMOST else None
