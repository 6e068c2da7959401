"""Brainstorming: a group that follows the centres of its clusters, and shrinks as it goes."""

import numpy as np

from brainswarm.arrays import Ints
from brainswarm.methods.auto.context import ROUNDING, Context, Steps
from brainswarm.methods.auto.populations.group import Group
from brainswarm.methods.auto.populations.swarm import MAX_SIZE
from brainswarm.methods.base import Scored, join

#: A move needs a guide and two more members for its difference.
LEAST_SIZE = 5
#: Generations between two clusterings, and the most clusters.
REGROUP = 10
MAX_CLUSTERS = 12
#: A smaller group cannot afford to follow several clusters, so it follows its best members.
LEAST_SPLIT = 45


def brainstorm(context: Context, seeds: Scored, share: float, end: float) -> Steps[None]:
    """Run until the group agrees, or only `end` evaluations are left. It expects `share` of them.

    The group shrinks as in L-SHADE (Tanabe and Fukunaga 2014). It goes by the whole run's count,
    not its own, so that a rival's early lead cannot make it shrink too soon.
    """
    n = context.size
    span = max(context.left - end, 1)
    least = max(LEAST_SIZE, context.batch_size)
    # Chosen on CEC 2017 and the applications, at 200 and 2000 evaluations a variable.
    size = max(least, int(min(1.6 * n**0.25 * (share * span) ** 0.4, 30 * (n + 1), MAX_SIZE)))
    members = [seeds.take(slice(size))]
    if len(seeds.values) < size:
        members.append((yield "brainstorm", context.draw(size - len(seeds.values))))
    group = Group(context.box, context.rng, join(members))
    values = group.values
    violations = group.violations
    scale = ~context.box.choice / context.width

    # Small violations are forgiven at first (Takahama and Sakai's epsilon level), so that the
    # group can cross infeasible ground and follow equalities.
    usable = violations[violations < 1e100]
    first_slack = float(np.quantile(usable, 0.7)) if usable.size else 0.0
    order = np.arange(size)
    age = 0
    while True:
        remaining = max(context.left - end, 0) / span
        slack = first_slack * max(0.0, (remaining - 0.35) / 0.65) ** 3
        count = min(len(order), round(least + (size - least) * remaining**1.5))
        if context.constrained:
            order = order[np.lexsort((values[order], np.maximum(violations[order], slack)))[:count]]
        else:
            order = order[values[order].argsort(kind="stable")[:count]]
        if age % REGROUP == 0:
            if age and (remaining == 0 or (slack == 0 and _settled(context, group, order))):
                return
            better = order[: max(LEAST_SIZE, count // 2)]
            centres = group.centres(better, scale, min(MAX_CLUSTERS, max(2, len(better) // 3)))
            context.centres = group.points[centres]
        leaders = order[: max(2, int(count * (0.1 + 0.15 * remaining)))]
        ideas, rates = group.think(order, leaders if count < LEAST_SPLIT else centres)
        scored = yield "brainstorm", ideas
        group.select(order, scored, rates, slack)
        age += 1


def _settled(context: Context, group: Group, order: Ints) -> bool:
    """Whether the members are so alike that no more can be expected of them."""
    first, last = ((group.violations.item(i), group.values.item(i)) for i in order[[0, -1]])
    if first[0] != last[0]:
        return last[0] - first[0] <= ROUNDING * first[0]
    spread = last[1] - first[1]
    return not spread > ROUNDING * abs(first[1]) or context.out_of_reach(first, 1000 * spread)
