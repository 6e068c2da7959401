"""The search for one objective: an opening sample, and then whichever subsearch is due."""

import math
from typing import Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.auto import moves
from brainswarm.methods.auto.context import Context, Rank, best_row, rank_of
from brainswarm.methods.auto.plan.exact import ExactPlan
from brainswarm.methods.auto.plan.noisy import NoisyPlan
from brainswarm.methods.auto.plan.shares import Shares
from brainswarm.methods.auto.plan.starts import hops
from brainswarm.methods.auto.subsearch import Subsearch
from brainswarm.methods.base import Proposal, Scored, Search, Task
from brainswarm.models.features import Features

#: The opening covers at most this share of each range. Wherever the optimum is, inner points are
#: nearer to it on average, and they give a better first model.
BREADTH = 0.7
#: The surrogate stays out if choices make more features than there can be variables.
MOST_FEATURES = 10_000


class AutoSearch(Search):
    def __init__(self, task: Task, parts: frozenset[str]) -> None:
        self._task = task
        size = len(task.box.lower)
        self._parts = parts if Features(task.box).size <= MOST_FEATURES else parts - {"surrogate"}
        wanted = max(6, min(size + 4, moves.MOST_OPENING, (task.budget or 0) // 8))
        self.opening = math.ceil(wanted / task.batch_size) * task.batch_size
        # With many variables the breadth falls, so that the points get no farther apart.
        self._design = moves.spread(task, self.opening, min(BREADTH, 2 / math.sqrt(size)))
        self._budget = task.history.budget
        self._small_raises = 0

    def draw_opening(self, count: int) -> Floats:
        points = self._design[:count]
        self._design = self._design[count:]
        return np.concatenate([points, moves.spread(self._task, count - len(points), 1)])

    def begin(self, sample: Scored) -> None:
        context = self._context = Context(self._task, self._parts, sample)
        self._count()
        self._shares = Shares(context.size)
        plan = NoisyPlan if NoisyPlan.suits(context) else ExactPlan
        self._plan = plan(context, self._shares)

    # Parts meet infinities and overflow as a matter of course, and check their results.
    @np.errstate(all="ignore")
    def ask(self, count: int | None) -> Proposal:
        """With no count, a whole request is one proposal: it can then be vectorized."""
        self._count()
        self._plan.advance()
        if self.iteration % 8 == 0:
            self._shares.weigh()
        room = count or 1
        blocks = []
        phases = []
        sources: list[tuple[Subsearch | None, Any, int]] = []
        for subsearch in self._shares.queue():
            if taken := subsearch.take(count and room):
                token, points = taken
                self._shares.charge(subsearch, len(points))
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
        row = best_row(rows)
        rank = rank_of(rows, row)
        if rank < self._context.rank:
            self._context.rank = rank
            self._context.best = rows.take(slice(row, row + 1))
        return rank

    def _count(self) -> None:
        history = self._task.history
        if history.budget != self._budget:
            self._small_raises += self._budget < history.budget < 1.5 * self._budget
            self._budget = history.budget
        # A budget that grows by small steps will grow again, so it is no time to finish.
        self._context.budget = self._budget * (2 if self._small_raises > 1 else 1)
        self._context.left = self._context.budget - history.spent
