"""Brainstorming: a group that follows the centres of its clusters, and shrinks as it goes."""

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.kernels.auto.ideas import Group, select, think
from brainswarm.kernels.calls import Pinned
from brainswarm.kernels.kmeans import kmeans, new_clusters
from brainswarm.methods.auto.context import ROUNDING, Context, Steps
from brainswarm.methods.auto.screen import most_promising
from brainswarm.methods.base import Scored, join

LEAST_SIZE, MAX_SIZE = 5, 1000
#: Generations between two clusterings, and the most clusters.
REGROUP, MAX_CLUSTERS = 10, 12
#: A smaller group cannot afford to follow several clusters. It follows its best members, and each
#: has several ideas, of which a model of the group and the most recent ideas picks one.
LEAST_SPLIT, DRAFTS, RECENT = 45, 4, 40
_think, _select = Pinned(think), Pinned(select)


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
    points, values, violations, _ = (column.copy() for column in join(members))
    lower, upper, _, choice, _ = context.box
    memory, rates = np.tile([0.5, 0.8], (5, 1)), np.empty((size, 2))
    group = Group(lower, upper, choice, points, values, violations, points.copy(), memory, rates)

    # Small violations are forgiven at first (Takahama and Sakai's epsilon level), so that the
    # group can cross infeasible ground and follow equalities.
    usable = violations[violations < 1e100]
    first_slack = float(np.quantile(usable, 0.7)) if usable.size else 0.0
    order, ideas = np.arange(size), np.empty((size, n))
    slot, age, recent = 0, 0, members[-1]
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
            centres = _centres(context, group, order[: max(LEAST_SIZE, count // 2)])
            context.centres = points[centres]
        if count >= LEAST_SPLIT:
            _think(group, context.stream, order, centres, ideas)
        else:
            leaders = order[: max(2, int(count * (0.1 + 0.15 * remaining)))]
            ranked = _ranked(group, order, recent, slack)
            _think_twice(context, group, order, leaders, ranked, ideas)
        scored = yield "brainstorm", ideas[:count]
        recent = join([recent, scored]).take(slice(-RECENT, None))
        if _select(group, order, scored.points, scored.values, scored.violations, slack, slot):
            slot = (slot + 1) % len(memory)
        age += 1


def _ranked(group: Group, order: Ints, recent: Scored, slack: float) -> Floats:
    """The points of the members and of the `recent` ideas, best first."""
    values = np.concatenate([group.values[order], recent.values])
    violations = np.concatenate([group.violations[order], recent.violations])
    points = np.concatenate([group.points[order], recent.points])
    return points[np.lexsort((values, np.maximum(violations, slack)))]


def _think_twice(
    context: Context, group: Group, order: Ints, guides: Ints, ranked: Floats, out: Floats
) -> None:
    """As `think`, but each idea is the most promising of several."""
    shape = DRAFTS if "screen" in context.parts else 1, (count := len(order))
    drafts, rates = np.empty((*shape, context.size)), np.empty((*shape, 2))
    for draft, its_rates in zip(drafts, rates, strict=True):
        _think(group, context.stream, order, guides, draft)
        its_rates[:] = group.rates[:count]
    picks = most_promising(ranked, drafts, ~context.box.choice / context.width), np.arange(count)
    out[:count], group.rates[:count] = drafts[picks], rates[picks]


def _settled(context: Context, group: Group, order: Ints) -> bool:
    """Whether the members are so alike that no more can be expected of them."""
    first, last = ((group.violations.item(i), group.values.item(i)) for i in order[[0, -1]])
    if first[0] != last[0]:
        return last[0] - first[0] <= ROUNDING * first[0]
    spread = last[1] - first[1]
    return not spread > ROUNDING * abs(first[1]) or context.out_of_reach(first, 1000 * spread)


def _centres(context: Context, group: Group, order: Ints) -> Ints:
    """The best member of each k-means cluster of `order`, best first."""
    clusters = new_clusters(len(order), context.size, min(MAX_CLUSTERS, max(2, len(order) // 3)))
    kmeans(
        context.stream, group.points[order], ~context.box.choice / context.width, False, clusters
    )
    return order[np.sort(np.unique(clusters.labels, return_index=True)[1])]
