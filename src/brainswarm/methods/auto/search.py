"""The one rule by which the parts of `auto` share the budget.

Each subsearch has a weight: its base weight, times a factor for its place when all are ranked by
the best point that each has found. The one that has spent least for its weight goes next (stride
scheduling). With `batch_size`, those behind it fill the batch.
"""

import math
from operator import attrgetter
from typing import Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.auto.context import Context, Rank, best_row, rank_of
from brainswarm.methods.auto.plan import modelled, plan_for
from brainswarm.methods.auto.restoration import Restoration
from brainswarm.methods.auto.starts import hops
from brainswarm.methods.auto.subsearch import Subsearch
from brainswarm.methods.base import Proposal, Scored, Search, Task

#: The factor for the leader, the second and all others; chosen on BBOB, CEC 2017 and NIST.
PLACES = (3.0, 1.0, 0.7)
#: A further factor for a leader that has gained within its last so many evaluations a variable.
GAINING, FRESH = 2.0, 10
#: The opening sample covers this share of each range. Wherever the optimum is, inner points are
#: nearer to it on average, and they give a better first model.
BREADTH = 0.65
_WEIGHTED_EVALS, _RANK = attrgetter("weighted_evals"), attrgetter("rank")


class AutoSearch(Search):
    def __init__(self, task: Task, parts: frozenset[str]) -> None:
        self._task, self._parts = task, parts
        self._features = modelled(task) if "surrogate" in parts else None
        wanted = max(8, min(len(task.box.lower) + 4, 32, (task.budget or 0) // 8))
        self.opening = math.ceil(wanted / task.batch_size) * task.batch_size
        self._design: Floats | None = None
        self._budget, self._small_raises = task.history.budget, 0

    def draw_opening(self, count: int) -> Floats | None:
        if self._features is None:
            return None
        if self._design is None:
            self._design = self._features.spread(self.opening, BREADTH, self._task.rng)
        points, self._design = self._design[:count], self._design[count:]
        if len(points) == count:
            return points
        return np.concatenate(
            [points, self._features.spread(count - len(points), 1, self._task.rng)]
        )

    def begin(self, sample: Scored) -> None:
        self._context = Context(self._task, self._parts, sample)
        self._count()
        self._plan = plan_for(self._context, self._features)
        self._restoration = Restoration(self._context)
        self._weigh()

    # Parts meet infinities and overflow as a matter of course, and check their results.
    @np.errstate(all="ignore")
    def ask(self, count: int | None) -> Proposal:
        self._count()
        if self._plan.advance() or self.iteration % 8 == 0:
            self._weigh()
        subsearches = self._plan.subsearches
        subsearches.sort(key=_WEIGHTED_EVALS)
        if not self._restoration.ended:
            subsearches = [self._restoration, *subsearches]
        room, blocks, phases = count or 1, [], []
        sources: list[tuple[Subsearch | None, Any, int]] = []
        for subsearch in subsearches:
            # With no count, a whole request is one proposal: it can then be vectorized.
            if taken := subsearch.take(count and room):
                token, points = taken
                blocks.append(points)
                phases += [subsearch.phase] * len(points)
                sources.append((subsearch, token, len(points)))
                if (room := room - len(points)) <= 0:
                    break
        else:
            blocks.append(hops(self._context, room))
            phases += ["hop"] * room
            sources.append((None, 0, room))
        return Proposal(blocks[0] if len(blocks) == 1 else np.concatenate(blocks), phases, sources)

    def tell(self, proposal: Proposal, scored: Scored) -> None:
        start = 0
        for subsearch, token, count in proposal.source:
            rows = scored if len(proposal.source) == 1 else scored.take(slice(start, start + count))
            start += count
            rank = self._compete(rows)
            if subsearch is not None:
                subsearch.give(token, rows, rank)
        self.iteration += 1

    def learn(self, scored: Scored) -> None:
        self._compete(scored)

    def estimate(self) -> Floats | None:
        return self._context.estimate

    def _compete(self, rows: Scored) -> Rank:
        """Let rows compete for the best, and return the best rank among them."""
        context, row = self._context, best_row(rows)
        rank = rank_of(rows, row)
        if rank < context.rank:
            context.rank, context.best = rank, rows.take(slice(row, row + 1))
        return rank

    def _count(self) -> None:
        context, history = self._context, self._task.history
        if history.budget != self._budget:
            self._small_raises += self._budget < history.budget < 1.5 * self._budget
            self._budget = history.budget
        # A budget that grows by small steps will grow again, so it is no time to finish.
        context.budget = self._budget * (2 if self._small_raises > 1 else 1)
        context.left = context.budget - history.spent

    def _weigh(self) -> None:
        rivals = [s for s in self._plan.subsearches if s.base_weight < math.inf and not s.ended]
        rivals.sort(key=_RANK)
        for place, subsearch in enumerate(rivals):
            subsearch.weight = subsearch.base_weight * PLACES[min(place, len(PLACES) - 1)]
        if rivals and rivals[0].idle < FRESH * (self._context.size + 1):
            rivals[0].weight *= GAINING
        total = sum(subsearch.weight for subsearch in rivals)
        for subsearch in rivals:
            subsearch.share = subsearch.weight / total
