"""Brainstorming: a group that follows the centres of its clusters, and shrinks as it goes."""

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.methods.auto.context import ROUNDING, Context, Steps
from brainswarm.methods.auto.group import Group
from brainswarm.methods.auto.screen import most_promising
from brainswarm.methods.base import Scored, join

LEAST_SIZE, MAX_SIZE = 5, 1000
#: Generations between two clusterings, and the most clusters.
REGROUP, MAX_CLUSTERS = 10, 12
#: A smaller group cannot afford to follow several clusters. It follows its best members, and each
#: has several ideas, of which a model of the group and the most recent ideas picks one.
LEAST_SPLIT, DRAFTS, RECENT = 45, 4, 40


def brainstorm(context: Context, seeds: Scored, share: float, end: float) -> Steps[None]:
    """Run until the group agrees, or only `end` evaluations are left. It expects `share` of them.

    The group shrinks as in L-SHADE (Tanabe and Fukunaga 2014). It goes by the whole run's count,
    not its own, so that a rival's early lead cannot make it shrink too soon.
    """
    n, span = context.size, max(context.left - end, 1)
    least = max(LEAST_SIZE, context.batch_size)
    # Chosen on CEC 2017 and the applications, at 200 and 2000 evaluations a variable.
    size = max(least, int(min(1.6 * n**0.25 * (share * span) ** 0.4, 30 * (n + 1), MAX_SIZE)))
    members = [seeds.take(slice(size))]
    if len(seeds.values) < size:
        members.append((yield "brainstorm", context.draw(size - len(seeds.values))))
    group = Group(context.box, context.rng, join(members))
    values, violations, scale = group.values, group.violations, ~context.box.choice / context.width

    # Small violations are forgiven at first (Takahama and Sakai's epsilon level), so that the
    # group can cross infeasible ground and follow equalities.
    usable = violations[violations < 1e100]
    first_slack = float(np.quantile(usable, 0.7)) if usable.size else 0.0
    order, age, recent = np.arange(size), 0, members[-1]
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
        screens = count < LEAST_SPLIT and "screen" in context.parts
        guides = leaders if count < LEAST_SPLIT else centres
        ideas, rates = group.think(order, guides, DRAFTS if screens else 1)
        if screens:
            ranked = _ranked(group, order, recent, slack)
            drafts = most_promising(ranked, ideas.reshape(DRAFTS, count, n), scale)
            picks = drafts * count + np.arange(count)
            ideas, rates = ideas[picks], rates[picks]
        scored = yield "brainstorm", ideas
        recent = join([recent, scored]).take(slice(-RECENT, None))
        group.select(order, scored, rates, slack)
        age += 1


def _ranked(group: Group, order: Ints, recent: Scored, slack: float) -> Floats:
    """The points of the members and of the `recent` ideas, best first."""
    values = np.concatenate([group.values[order], recent.values])
    violations = np.concatenate([group.violations[order], recent.violations])
    points = np.concatenate([group.points[order], recent.points])
    return points[np.lexsort((values, np.maximum(violations, slack)))]


def _settled(context: Context, group: Group, order: Ints) -> bool:
    """Whether the members are so alike that no more can be expected of them."""
    first, last = ((group.violations.item(i), group.values.item(i)) for i in order[[0, -1]])
    if first[0] != last[0]:
        return last[0] - first[0] <= ROUNDING * first[0]
    spread = last[1] - first[1]
    return not spread > ROUNDING * abs(first[1]) or context.out_of_reach(first, 1000 * spread)
