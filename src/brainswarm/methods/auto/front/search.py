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
from brainswarm.methods.auto.moves import spread
from brainswarm.methods.auto.surrogate.search import MOST_POINTS
from brainswarm.methods.base import Proposal, Scored, Search, Task, join
from brainswarm.models.features import Features

# These were chosen on the tuning problems of the benchmark of fronts.
#: The opening sample covers this share of each range.
BREADTH = 0.9
#: The surrogate stays out with more features than this.
MOST_FEATURES = 100
#: It has at most so many evaluations a variable, and so many in all.
MODELLED = 80
MOST_MODELLED = 1000
#: A budget above this many evaluations a variable speaks of a cheap objective. The number of models
#: then falls with its square.
CHEAP = 130
#: After so many points in a row that gain nothing, the population gets a turn.
MISSES = 2
#: A generation is a hundredth of the budget, within these limits. No model gives more points.
LEAST_GENERATION = 12
MOST_GENERATION = 200
#: The largest share of the descents; and their share with equalities, which few other points meet.
MOST_SHARE = 0.6
EQUALITY_SHARE = 0.85
#: With fewer variables than this, the population needs their help less, and their own work costs
#: more for each evaluation. So in a large budget their share falls with the square.
MANY = 45
#: The codes of points that no move of the population has made.
GUIDED, DESCENT, GIVEN = range(-3, 0)


class Block(NamedTuple):
    """Points of one part."""

    phase: str
    points: Floats
    moves: Ints
    token: Any = None  # of a descent's request


class FrontSearch(Search):
    """It never waits: points are made from whatever results have come."""

    def __init__(self, task: Task, parts: frozenset[str]) -> None:
        self._task = task
        self._parts = parts
        suitable = Features(task.box).size <= MOST_FEATURES and not task.box.choice.all()
        self._modelled = suitable and "surrogate" in parts
        wanted = max(8, min(2 * len(task.box.lower) + 2, 50, (task.budget or 0) // 4))
        self.opening = math.ceil(wanted / task.batch_size) * task.batch_size
        self._design = np.empty((0, len(task.box.lower)))
        self._waiting: deque[Block] = deque()
        self._told: list[tuple[Scored, Ints]] = []
        self._misses = 0
        self._least_violation = math.inf
        self._owed = 0.0  # evaluations, to the descents
        self._gains = np.zeros(2)
        self._evals = np.zeros(2)  # of the others, and of the descents

    def draw_opening(self, count: int) -> Floats | None:
        if not self._modelled:
            return None
        if len(self._design) < count:
            self._design = spread(self._task, max(count, self.opening), BREADTH)
        points = self._design[:count]
        self._design = self._design[count:]
        return points

    def begin(self, sample: Scored) -> None:
        task = self._task
        first = sample._replace(values=sample.values[:, 0])
        self._context = context = Context(task, frozenset(), first)
        self._archive = archive = Archive(sample)
        self._population = population = Population(context, archive)
        self._variation = Variation(context, archive, population)
        self._guide = Guide(context, archive) if self._modelled else None
        self._descents = Descents(task, archive, population)
        self._descents.ended = not (
            "descent" in self._parts and 0 < len(context.continuous) <= MAX_DENSE
        )
        self.learn(task.history.scored())

    # Parts meet infinities and overflow as a matter of course, and check their results.
    @np.errstate(all="ignore")
    def ask(self, count: int | None) -> Proposal:
        context = self._context
        history = self._task.history
        context.budget = history.budget
        context.left = history.budget - history.spent
        blocks: list[Block] = []
        room = count or math.inf
        if self._owed > 0 and not self._descents.ended:
            if history.equalities:  # else the other parts have seen to it often enough
                self._digest()
            if taken := self._descents.take(count):
                moves = np.full(len(taken[1]), DESCENT)
                blocks.append(Block(self._descents.phase, taken[1], moves, taken[0]))
                self._owed = self._owed - len(moves)
                room = room - len(moves)
        while room > 0 and (count or not blocks):
            if not self._waiting:
                self._waiting.append(self._make(count and int(room), blocks))
            phase, points, moves, _ = self._waiting.popleft()
            if (most := int(min(room, len(points)))) < len(points):
                self._waiting.append(Block(phase, points[most:], moves[most:]))
            blocks.append(Block(phase, points[:most], moves[:most]))
            share = self._share()
            room = room - most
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
        context = self._context
        history = self._task.history
        self._digest()
        self.iteration += 1
        size = max(LEAST_GENERATION, min(context.budget // 100, MOST_GENERATION))
        if self._guide and self._models(serial=count is None)[1] > history.spent:
            models, evals = self._models(serial=True)
            # A batch is made of several models, so that it serves several parts of the front.
            each = max(math.ceil(evals / models), context.batch_size // 8)
            pending = np.concatenate([history.pending(), *(block.points for block in blocks)])
            # With many workers, one model serves several of them, so that they do not queue for it.
            size = min(max(min(count or each, each), len(pending) // 4), MOST_POINTS)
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
        return models, min(evals, LEAST_GENERATION * models)

    def _share(self) -> float:
        """Of the descents. They cannot be judged until they have been to each end."""
        history = self._task.history
        if history.equalities:
            return EQUALITY_SHARE
        if self._guide and self._models(serial=False)[1] > history.spent:
            return 0.0
        size = self._context.size
        budget = self._context.budget
        most = min((size / MANY) ** 2 * max(1, 1000 * size / budget), MOST_SHARE)
        if self._descents.finished < len(self._archive.ideal):
            return most
        others, own = (self._gains + 1e-300) / (self._evals + 1)
        return float(min(max(own / (own + others), 0.01), most))

    def _digest(self) -> None:
        """Give the results that have come to the archive, the population and the records."""
        if not self._told:
            return
        rows = join([r for r, _ in self._told])
        moves = np.concatenate([m for _, m in self._told])
        self._told = []
        members = self._population.rows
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
