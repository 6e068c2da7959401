"""The search for a front: which part proposes the next points.

The surrogate has the first evaluations, and the population the rest. The descents take a share
that follows their gains.
"""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.methods.auto.context import MAX_DENSE, Context
from brainswarm.methods.auto.front.archive import Archive
from brainswarm.methods.auto.front.descents import Descents
from brainswarm.methods.auto.front.guide import Guide
from brainswarm.methods.auto.front.population import Population
from brainswarm.methods.auto.front.variation import Variation
from brainswarm.methods.auto.plan import modelled
from brainswarm.methods.base import Proposal, Scored, Search, Task, join

# These were chosen on the tuning problems of the benchmark of fronts.
#: The opening sample covers this share of each range.
BREADTH = 0.9
#: The surrogate has at most so many evaluations a variable, and so many in all.
MODELLED, MOST_MODELLED = 80, 1000
#: A budget above this many evaluations a variable speaks of a cheap objective. The number of models
#: then falls with its square, and each gives more points, up to the second number.
CHEAP, POINTS_A_MODEL = 130, 12
#: After so many points in a row that gain nothing, the population gets a turn.
MISSES = 2
#: A budget has about so many generations, of a size between these limits.
GENERATIONS, LEAST_GENERATION, MOST_GENERATION = 100, 12, 200
#: The least and the largest share of the descents, and their share with equalities, which hardly
#: any other point meets.
LEAST_SHARE, MOST_SHARE, EQUALITY_SHARE = 0.01, 0.6, 0.85
#: With fewer variables than this, the population needs their help less, and their own work costs
#: more for each evaluation. So in a large budget their share falls with the square.
MANY = 45
#: The codes of points that no move of the population has made.
GUIDED, DESCENT, GIVEN = -1, -2, -3


class Block(NamedTuple):
    """Points of one part."""

    phase: str
    points: Floats
    moves: Ints
    token: Any = None  # of a descent's request


class FrontSearch(Search):
    """It never waits: points are made from whatever results have come."""

    def __init__(self, task: Task, parts: frozenset[str]) -> None:
        self._task, self._parts = task, parts
        self._features = modelled(task) if "surrogate" in parts else None
        wanted = max(8, min(2 * len(task.box.lower) + 2, 50, (task.budget or 0) // 4))
        self.opening = math.ceil(wanted / task.batch_size) * task.batch_size
        self._design = np.empty((0, len(task.box.lower)))
        self._waiting: deque[Block] = deque()
        self._told: list[tuple[Scored, Ints]] = []
        self._misses, self._least_violation = 0, math.inf
        self._owed = 0.0  # evaluations, to the descents
        self._gains, self._evals = np.zeros(2), np.zeros(2)  # of the others, and of the descents

    def draw_opening(self, count: int) -> Floats | None:
        if self._features is None:
            return None
        if len(self._design) < count:
            self._design = self._features.spread(max(count, self.opening), BREADTH, self._task.rng)
        points, self._design = self._design[:count], self._design[count:]
        return points

    def begin(self, sample: Scored) -> None:
        task, first = self._task, sample._replace(values=sample.values[:, 0])
        self._context = context = Context(task, frozenset(), first)
        self._archive = archive = Archive(sample)
        self._population = population = Population(context, archive)
        self._variation = Variation(context, archive, population)
        self._guide = self._features and Guide(context, self._features, archive)
        self._descents = Descents(task, archive, population)
        self._descents.ended = not (
            "descent" in self._parts and 0 < len(context.continuous) <= MAX_DENSE
        )
        self.learn(task.history.scored())

    # Parts meet infinities and overflow as a matter of course, and check their results.
    @np.errstate(all="ignore")
    def ask(self, count: int | None) -> Proposal:
        context, history = self._context, self._task.history
        context.budget, context.left = history.budget, history.budget - history.spent
        blocks: list[Block] = []
        room = count or math.inf
        if self._owed > 0 and not self._descents.ended:
            if history.equalities:  # else the other parts have seen to it often enough
                self._digest()
            if taken := self._descents.take(count):
                moves = np.full(len(taken[1]), DESCENT)
                blocks.append(Block(self._descents.phase, taken[1], moves, taken[0]))
                self._owed, room = self._owed - len(moves), room - len(moves)
        while room > 0 and (count or not blocks):
            if not self._waiting:
                self._waiting.append(self._make(count and int(room), blocks))
            phase, points, moves, _ = self._waiting.popleft()
            if (most := int(min(room, len(points)))) < len(points):
                self._waiting.append(Block(phase, points[most:], moves[most:]))
            blocks.append(Block(phase, points[:most], moves[:most]))
            share, room = self._share(), room - most
            self._owed = min(self._owed + most * share / (1 - share), 20.0 * context.size + most)
        if len(blocks) == 1:
            return Proposal(blocks[0].points, blocks[0].phase, blocks)
        phases = [block.phase for block in blocks for _ in block.moves]
        return Proposal(np.concatenate([block.points for block in blocks]), phases, blocks)

    def tell(self, proposal: Proposal, scored: Scored) -> None:
        start = 0
        for block in proposal.source:
            rows = scored.take(slice(start, start := start + len(block.moves)))
            self._note(rows, block.moves)
            if block.token is not None:
                self._descents.give(block.token, rows, self._descents.rank)

    def learn(self, scored: Scored) -> None:
        self._note(scored, np.full(len(scored.points), GIVEN))

    def _note(self, scored: Scored, moves: Ints) -> None:
        # Rows that came before any had objectives have one column, so the search starts anew.
        self.finished |= scored.values.shape[1] != len(self._archive.ideal)
        self._told.append((scored, moves))

    def _make(self, count: int | None, blocks: list[Block]) -> Block:
        """Points of the surrogate or of the population. `blocks` are about to be in flight."""
        context, history = self._context, self._task.history
        self._digest()
        self.iteration += 1
        size = max(LEAST_GENERATION, min(context.budget // GENERATIONS, MOST_GENERATION))
        if self._guide and self._models(serial=count is None)[1] > history.spent:
            models, evals = self._models(serial=True)
            # A batch is made of several models, so that it serves several parts of the front.
            each = max(math.ceil(evals / models), context.batch_size // 8)
            pending = np.concatenate([history.pending(), *(block.points for block in blocks)])
            # With many workers, one model serves several of them, so that they do not queue for it.
            size = min(max(min(count or each, each), len(pending) // 4), 64)
            if self._misses >= MISSES * size:
                self._misses = (MISSES - 1) * size
            elif len(points := self._guide.ask(size, pending)):
                return Block("surrogate", points, np.full(len(points), GUIDED))
        return Block("population", *self._variation.breed(max(size, count or 1)))

    def _models(self, serial: bool) -> tuple[int, int]:
        """How many models the surrogate may fit, and how many of the first evaluations it has."""
        context = self._context
        evals = min(MODELLED * context.size, MOST_MODELLED)
        share = min(1, CHEAP * context.size / context.budget) ** 2 if serial else 1
        models = math.ceil(share * evals)
        return models, min(evals, POINTS_A_MODEL * models)

    def _share(self) -> float:
        """Of the descents. They cannot be judged until they have been to each end."""
        history = self._task.history
        if history.equalities:
            return EQUALITY_SHARE
        if self._guide and self._models(serial=False)[1] > history.spent:
            return 0.0
        size, budget = self._context.size, self._context.budget
        most = min((size / MANY) ** 2 * max(1, 1000 * size / budget), MOST_SHARE)
        if self._descents.finished < len(self._archive.ideal):
            return most
        others, own = (self._gains + 1e-300) / (self._evals + 1)
        return float(min(max(own / (own + others), LEAST_SHARE), most))

    def _digest(self) -> None:
        """Give the results that have come to the archive, the population and the records."""
        if not self._told:
            return
        rows, moves = join([r for r, _ in self._told]), np.concatenate([m for _, m in self._told])
        self._told, members = [], self._population.rows
        gains = self._archive.add(rows, (members if len(members.points) else rows).values)
        own = moves == DESCENT
        if (bred := moves >= 0).any():
            self._variation.credit(moves[bred], gains[bred])
        if not own.all():  # a descent's points lie too close together to be members
            self._population.select(rows.take(~own) if own.any() else rows)
        kept = math.exp(-len(moves) / (0.05 * self._context.budget))
        self._gains = kept * self._gains + np.bincount(own, gains, 2)
        self._evals = kept * self._evals + np.bincount(own, minlength=2)
        if self._guide and (guided := moves == GUIDED).any():
            nearer = rows.violations[guided].min() < 0.9 * self._least_violation
            missed = not (nearer or gains[guided].any())
            self._guide.tell(not missed)
            self._misses = (self._misses + int(guided.sum())) * missed
        self._least_violation = rows.violations.min(initial=self._least_violation)
