"""The plan of a run without noise.

1. If the objective is a sum of terms in one variable each, all axes are searched at once.
2. The surrogate has all of a small budget, and of a large one the way to its first minimum.
3. A descent from the best point follows, unless a few points show that there are hills.
4. The group, swarms of growing size, descents from distinct places and the surrogate explore.
5. The last part of the budget goes to the best point: a descent, hops and small swarms.
"""

import itertools
import math

import numpy as np

from brainswarm.methods.auto import moves
from brainswarm.methods.auto.context import MAX_DENSE, Context, Steps
from brainswarm.methods.auto.descent.descend import descend
from brainswarm.methods.auto.descent.restoration import restore
from brainswarm.methods.auto.lines import search_lines
from brainswarm.methods.auto.plan import decades, starts
from brainswarm.methods.auto.plan.probes import has_hills, is_separable, roughness
from brainswarm.methods.auto.plan.shares import Shares
from brainswarm.methods.auto.populations.brainstorm import brainstorm
from brainswarm.methods.auto.populations.swarm import MAX_SIZE, cma_es, least_size
from brainswarm.methods.auto.subsearch import Stepwise, Subsearch
from brainswarm.methods.auto.surrogate.search import Surrogate
from brainswarm.methods.auto.surrogate.whole_box import WholeBox

# All of these were chosen on BBOB, CEC 2017, the applications and NIST together.
#: The base weights of the group and of the descents while exploring. All others have 1.
GROUP = 2.0
DESCENTS = 0.5
#: Random steps all but never meet an equality, so descents then weigh this much.
DESCENTS_WITH_EQUALITIES = 4.0
#: A descent needs so many evaluations a variable, and two populations side by side so many.
DESCENT_NEEDS = 25
TWO_POPULATIONS_NEED = 450
#: The lines need so many evaluations a variable, to bracket a minimum and close in on it.
LINES_NEED = 10
#: With more variables than this, the swarm is the population that stays if only one can.
MANY = 30
#: The lines and the first descent go first for so many evaluations a variable.
HEAD_START = 100
#: Exploiting gets this share of the budget, but at most so many evaluations a variable.
RESERVE = 0.25
MOST_RESERVE = 150
#: First steps, as shares of the ranges: to explore, after a hop, and at the best point.
FAR = 0.2
NEAR = 0.05
CLOSE = 0.01
#: The surrogate goes first for so many evaluations a variable, counting at most 10 variables.
SURROGATE_FIRST = 40
#: A budget of up to so many evaluations a variable, counting at most 20, may all be modelled. A
#: larger one speaks of a cheap objective, so the number of models falls in inverse proportion.
MODELLED = 100
#: A model gains more from constraints, and most from residuals or a sweep, which no other part can
#: use. So they multiply both numbers.
WITH_CONSTRAINTS = 5
WITH_TERMS = 15


class ExactPlan:
    def __init__(self, context: Context, shares: Shares) -> None:
        self._context = context
        self._shares = shares
        parts = context.parts
        self._can_descend = "descent" in parts and 0 < len(context.continuous) <= MAX_DENSE
        self._can_descend &= not context.noisy
        self._can_swarm = "swarm" in parts and len(context.ordered) > 0
        self._surrogate = Surrogate(context)
        self._lines = Stepwise(self._search_lines())
        self._opening = Stepwise(self._descend_at_once())
        self._group = Stepwise(self._brainstorm())
        self._swarms = Stepwise(self._restart_swarms())
        self._descents = Stepwise(self._descend_from_many())
        self._log_descents = Stepwise(self._descend_in_decades())
        shares.first = [WholeBox(context), self._lines, self._surrogate, self._opening]
        if self._can_descend and context.history.equalities:
            shares.first.insert(0, Stepwise(restore(context)))
        self._reserved = 0.0
        self._handed_over = 0  # when the surrogate ceased to go first
        self._explore()

    def advance(self) -> None:
        """Make the changes that are due."""
        context = self._context
        shares = self._shares
        if context.budget != self._budget:
            self._explore()
        spent = context.budget - context.left
        head_start = HEAD_START * context.size
        if self._surrogate in shares.first:
            self._handed_over = spent
            converged = self._surrogate.regions_ended > 0 and context.left > head_start
            converged = converged and context.structure == "value"
            others_can = context.left > DESCENT_NEEDS * context.size
            if converged or (spent > self._surrogate_first and others_can):
                shares.enter(self._surrogate, 1.0)
        elif spent > self._handed_over + head_start and self._exploring:
            for each in self._lines, self._opening:
                if each in shares.first:
                    shares.enter(each, 1.0)
        if self._exploring and context.left <= self._reserve:
            self._exploit()

    def _explore(self) -> None:
        """Plan for the budget. If it has grown, each explorer goes on from where it was."""
        context = self._context
        shares = self._shares
        self._budget = context.budget
        self._exploring = True
        in_all = min(RESERVE * context.budget, MOST_RESERVE * (context.size + 2))
        self._reserve = max(0.0, in_all - self._reserved)
        self._reserved = in_all
        self._allow_models()

        explorers: dict[Subsearch, float] = {}
        if "brainstorm" in context.parts:
            explorers[self._group] = GROUP
        if self._can_swarm:
            explorers[self._swarms] = 1.0
        if len(explorers) > 1 and context.budget < TWO_POPULATIONS_NEED * context.size:
            del explorers[self._group if context.size > MANY else self._swarms]
        if self._can_descend:
            with_equalities = context.history.equalities
            explorers[self._descents] = DESCENTS_WITH_EQUALITIES if with_equalities else DESCENTS
            if (wide := np.mean(decades.bends(context) != 0)) and context.size <= MANY:
                explorers[self._log_descents] = 1.5 * wide * explorers[self._descents]
        self._group_share = GROUP / (sum(explorers.values()) or GROUP)
        shares.clear()
        for each in self._lines, self._surrogate, self._opening, *explorers:
            if each not in shares.first:
                shares.enter(each, explorers.get(each, 1.0))

    def _allow_models(self) -> None:
        context = self._context
        factor = WITH_CONSTRAINTS if context.constrained else 1
        factor = factor if context.structure == "value" else WITH_TERMS
        modelled = MODELLED * min(context.size, 20)
        allowance = factor * modelled**2 / context.budget
        # A tenth of that is about what one model needs, so fewer are of no use.
        useful = "surrogate" in context.parts and allowance >= modelled / 10
        self._surrogate.allow(allowance if useful else 0)
        plain = SURROGATE_FIRST * min(context.size, 10)
        self._surrogate_first = max(plain, min(factor * plain, 0.6 * context.budget))

    def _exploit(self) -> None:
        """A descent or a swarm that leads keeps what it has learnt: it finishes, then exploits."""
        shares = self._shares
        self._exploring = False
        leaders = [each for each in shares.queue() if each.rank <= self._context.rank]
        shares.clear()
        descents = self._descents if self._descents in leaders else Stepwise(self._polish())
        finishing = [each for each in (self._opening, self._log_descents) if each in leaders]
        for each in self._surrogate, *finishing:
            if each not in shares.first:
                shares.enter(each, 1.0)
        shares.enter(descents, 1.0)
        if self._can_swarm:
            shares.enter(self._swarms if self._swarms in leaders else Stepwise(self._refine()), 0.5)

    def _search_lines(self) -> Steps[None]:
        context = self._context
        plain = context.structure == "value" and not context.noisy
        affordable = context.size <= MAX_DENSE and context.budget >= LINES_NEED * context.size
        if "lines" in context.parts and plain and affordable and (yield from is_separable(context)):
            yield from search_lines(context)

    def _descend_at_once(self) -> Steps[None]:
        context = self._context
        if self._can_descend:
            context.roughness = yield from roughness(context)
            hurried = context.left < DESCENT_NEEDS * context.size
            if hurried or context.constrained or not (yield from has_hills(context)):
                yield from descend(context, context.best, FAR)

    def _brainstorm(self) -> Steps[None]:
        seeds = self._context.sample
        while True:
            yield from brainstorm(self._context, seeds, self._group_share, self._reserve)
            seeds = seeds.take(slice(0))

    def _restart_swarms(self) -> Steps[None]:
        """Ever larger swarms (IPOP; Auger and Hansen 2005), while the budget lets them finish."""
        context = self._context
        size = least_size(context)
        yield from cma_es(context, context.best.points[0], FAR, size)
        while self._exploring:
            generations = 30 + 40 * math.sqrt(context.size)
            affordable = context.left * self._shares.share(self._swarms) / generations
            size = max(least_size(context), int(min(2 * size, affordable, MAX_SIZE)))
            start = context.best.points[0] if context.rng.random() < 0.5 else starts.inland(context)
            yield from cma_es(context, start, FAR / 2, size)
        yield from self._refine()

    def _descend_from_many(self) -> Steps[None]:
        context = self._context
        visited = context.best.points
        while self._exploring:
            start = yield from starts.best_of(starts.unvisited(context, visited), "sample")
            end = yield from descend(context, start, FAR)
            visited = np.concatenate([visited[-100:], start.points, end.points])
            if "hop" in context.parts:
                yield from self._hop()
        yield from self._polish()

    def _descend_in_decades(self) -> Steps[None]:
        context = self._context
        while self._exploring:
            points = starts.fresh(context)
            start = yield from decades.in_decades(context, starts.best_of(points, "sample"))
            yield from decades.in_decades(context, descend(context, start, FAR))

    def _polish(self) -> Steps[None]:
        if self._can_descend:
            yield from descend(self._context, self._context.best, CLOSE)
        while "hop" in self._context.parts:
            yield from self._hop()

    def _hop(self) -> Steps[None]:
        """Basin hopping (Wales and Doye 1997): leave the best point, and descend again."""
        context = self._context
        if context.discrete.size and context.rng.random() < 2 / 3:
            points = moves.neighbours(context.task, context.best.points)
        else:
            points = starts.hops(context, 3)
        start = yield from starts.best_of(points, "hop")
        if self._can_descend:
            yield from descend(context, start, NEAR)

    def _refine(self) -> Steps[None]:
        """Small swarms at the best point, for where slopes mislead: kinks, steps and noise."""
        context = self._context
        for reach in itertools.cycle((CLOSE, NEAR)):
            yield from cma_es(context, context.best.points[0], reach, least_size(context))
