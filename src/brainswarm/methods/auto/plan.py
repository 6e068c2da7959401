"""Which parts run when: an opening, a time to explore, and a time to exploit the best point."""

import itertools
import math

import numpy as np

from brainswarm.methods.auto import starts
from brainswarm.methods.auto.axis_search import axis_search
from brainswarm.methods.auto.brainstorm import brainstorm
from brainswarm.methods.auto.cma import MAX_SIZE, cma_es, least_size
from brainswarm.methods.auto.context import MAX_DENSE, Context, Steps
from brainswarm.methods.auto.decades import Decades
from brainswarm.methods.auto.descent import descend
from brainswarm.methods.auto.noisy_plan import NoisyPlan
from brainswarm.methods.auto.probes import has_hills, is_separable, roughness
from brainswarm.methods.auto.subsearch import Stepwise, Subsearch
from brainswarm.methods.auto.surrogate.features import Features
from brainswarm.methods.auto.surrogate.search import Surrogate
from brainswarm.methods.base import Task

# All of these were chosen on BBOB, CEC 2017, the applications and NIST together.
#: The base weights of the explorers.
BRAINSTORM, SWARM, DESCENT, DECADES = 2.0, 1.0, 0.5, 0.8
#: Random steps all but never meet an equality, so descents then weigh this much more.
WITH_EQUALITIES = 6
#: A population and a descent need this many evaluations a variable; with fewer they stay out.
POPULATION_NEEDS, DESCENT_NEEDS = 100, 25
#: The opening has this many evaluations a variable to itself, and then competes.
HEAD_START = 100
#: With fewer evaluations a variable than this, only a descent gets anywhere, hills or none.
HURRIED = 20
#: With more variables than this, the swarm is the last explorer to stay out, not the first.
MANY = 30
#: Exploiting gets this share of the budget, but at most so many evaluations a variable.
RESERVE, MOST_RESERVE = 0.25, 150
#: The base weights of the exploiters.
POLISH, REFINE = 1.0, 0.5
#: First steps, as shares of the ranges: to explore, in a restart, after a hop, and at the best.
FAR, AGAIN, NEAR, CLOSE = 0.2, 0.1, 0.05, 0.01
#: The share of hops that move just one discrete variable, if there are any.
STEPWISE = 2 / 3
#: The surrogate has the first so many evaluations a variable to itself, and then this base weight.
LEAD, SURROGATE = 40, 1.0
#: With terms or constraints its lead is longer, up to this share of the budget.
MOST_LEAD = 0.7
#: Without, it is at most so many evaluations. With many variables a model has too few rows to learn
#: the curvature, and a descent needs the budget more. Chosen on BBOB in 20 variables.
MOST_PLAIN_LEAD = 400
#: A larger budget means a cheaper objective, beside which the model's time would show. So the
#: models fitted, times the budget, both for each variable, are at most the first number; but the
#: second is always allowed. Terms and constraints, from which a model gains most, multiply both.
THOUGHT, LEAST_THOUGHT, WITH_TERMS, WITH_CONSTRAINTS = 10_000, 15, 10, 3
#: In a longer run of plain values, models would take most of the time and hardly change its end.
LONG_RUN = 20_000
#: The surrogate stays out with more features than this; with terms, more than the second.
MOST_FEATURES, MOST_FEATURES_WITH_TERMS = 40, 100


def modelled(task: Task) -> Features | None:
    """The surrogate's view of the box, unless the problem is beyond it."""
    box = task.box
    if (
        box.choice.all()
        or np.where(box.choice, box.upper - box.lower, 1).sum() > MOST_FEATURES_WITH_TERMS
    ):
        return None
    return Features(box, task.history.snap, task.kept)


def plan_for(context: Context, features: Features | None) -> "Plan | NoisyPlan":
    surrogate = None
    if features and (features.size <= MOST_FEATURES or context.history.structure != "value"):
        surrogate = Surrogate(context, features)
    # Parts that trust single values stay out under noise, unless no other can do the job.
    swarms_suffice = "swarm" in context.parts and not context.box.choice.any()
    if context.noisy and (surrogate or swarms_suffice):
        return NoisyPlan(context, surrogate)
    return Plan(context, surrogate)


class Plan:
    """Keeps `subsearches` up to date."""

    def __init__(self, context: Context, surrogate: Surrogate | None) -> None:
        self._context = context
        self._descends = "descent" in context.parts and 0 < len(context.continuous) <= MAX_DENSE
        self._descends &= not context.noisy
        self._swarms = "swarm" in context.parts and len(context.ordered) > 0
        self._decades, self._neighbours = Decades(context), starts.neighbours(context)

        self._swarm = Stepwise(self._restart_swarms, SWARM)
        self._group = Stepwise(self._brainstorm, BRAINSTORM)
        self._opening = Stepwise(self._open, math.inf)
        favour = WITH_EQUALITIES if context.history.equalities else 1
        self._descents = Stepwise(self._descend_from_many, DESCENT * favour)
        wide = self._decades.axes.size / context.size
        self._log_descents = Stepwise(self._descend_in_decades, DECADES * wide * favour)
        self._axes = Stepwise(self._search_axes, math.inf)
        self._surrogate = surrogate
        self._reserved = 0.0
        self._explore()

    def _explore(self) -> None:
        """Plan for the budget. If it has grown, each explorer goes on from where it was."""
        context = self._context
        self._budget, self._exploring = context.budget, True
        in_all = min(RESERVE * context.budget, MOST_RESERVE * (context.size + 2))
        self._reserve, self._reserved = max(0.0, in_all - self._reserved), in_all
        self._rivals = self._explorers()
        self.subsearches: list[Subsearch] = [self._axes, self._opening, *self._rivals]
        if (surrogate := self._surrogate) is not None:
            self.subsearches.insert(1, surrogate)
            times = WITH_CONSTRAINTS if context.constrained else 1
            times = times if context.history.structure == "value" else WITH_TERMS
            each = max(THOUGHT * context.size / context.budget, LEAST_THOUGHT)
            long = times == 1 and context.budget > LONG_RUN
            surrogate.allowance = 0 if long else times * each * context.size
            if times == 1:
                self._lead = min(LEAD, MOST_PLAIN_LEAD / context.size)
            else:
                self._lead = max(LEAD, min(times * LEAD, MOST_LEAD * context.budget / context.size))

    def _explorers(self) -> list[Subsearch]:
        """Those whose shares of the budget meet their needs. The last listed stay out first."""
        context, needs = self._context, {}
        if "brainstorm" in context.parts:
            needs[self._group] = POPULATION_NEEDS
        if self._descends:
            needs[self._descents] = DESCENT_NEEDS
        if self._swarms:
            swarms = {self._swarm: POPULATION_NEEDS}
            needs = swarms | needs if context.size > MANY else needs | swarms
        afforded = (context.budget - self._reserved) / context.size
        while len(needs) > 1 and any(
            afforded * subsearch.base_weight < need * sum(s.base_weight for s in needs)
            for subsearch, need in needs.items()
        ):
            needs.popitem()
        share = self._decades.axes.size / context.size
        if self._descends and "decades" in context.parts and share and context.size <= MANY:
            return [*needs, self._log_descents]
        return [*needs]

    def advance(self) -> bool:
        """Make the changes that are due. Return whether there were any."""
        context, opening = self._context, self._opening
        if context.budget != self._budget:
            self._explore()
            return True
        spent, surrogate = (context.budget - context.left) / context.size, self._surrogate
        if surrogate is not None and surrogate.base_weight == math.inf:
            surrogate.ended = surrogate.thought >= surrogate.allowance
            others_can = context.left > DESCENT_NEEDS * context.size
            if surrogate.ended or (others_can and spent > self._lead):
                return self._enter(surrogate, SURROGATE)
        for first in self._axes, opening:
            if first.base_weight == math.inf and spent > HEAD_START:
                return self._enter(first, 1.0)
        if not self._exploring or context.left > self._reserve:
            return False
        self._exploring = False
        # A descent or a swarm that leads keeps what it has learnt: it finishes, then exploits.
        leaders = [s for s in self.subsearches if s.rank <= context.rank and not s.ended]
        descents = [
            s for s in leaders if s not in (self._swarm, self._group, surrogate, self._axes)
        ]
        if opening.base_weight == math.inf and not opening.ended:
            descents = [opening]
        self.subsearches = [descents[0] if descents else Stepwise(self._polish, POLISH)]
        self.subsearches[0].base_weight = max(self.subsearches[0].base_weight, POLISH)
        if self._swarms:
            self.subsearches.append(
                self._swarm if self._swarm in leaders else Stepwise(self._refine, REFINE)
            )
        if surrogate is not None:
            self.subsearches.insert(0, surrogate)
        if self._axes.base_weight == math.inf:
            self.subsearches.insert(0, self._axes)
        for subsearch in self.subsearches:
            subsearch.weighted_evals = min(subsearch.weighted_evals, 0.0)
        return True

    def _enter(self, subsearch: Subsearch, base_weight: float) -> bool:
        """Let one that went before all others compete with them."""
        others = [s.weighted_evals for s in self.subsearches if s.base_weight < math.inf]
        subsearch.base_weight, subsearch.weighted_evals = base_weight, min(others, default=0.0)
        return True

    def _search_axes(self, _: Subsearch) -> Steps[None]:
        context = self._context
        plain = context.history.structure == "value" and not context.noisy
        wanted = "lines" in context.parts and context.size <= MAX_DENSE and plain
        if wanted and (yield from is_separable(context)):
            yield from axis_search(context)

    def _open(self, me: Subsearch) -> Steps[None]:
        """Descend at once, unless a few points show that there are hills."""
        context = self._context
        if self._descends:
            context.roughness = yield from roughness(context)
            hurried = context.budget < HURRIED * context.size
            if hurried or context.constrained or not (yield from has_hills(context)):
                yield from descend(context, context.best, FAR)
        if not self._exploring:
            me.base_weight, me.weighted_evals = POLISH, 0.0
            yield from self._polish(me)

    def _brainstorm(self, me: Subsearch) -> Steps[None]:
        seeds = self._context.sample
        share = me.base_weight / sum(s.base_weight for s in self._rivals)
        while True:
            yield from brainstorm(self._context, seeds, share, self._reserve)
            seeds = seeds.take(slice(0))

    def _restart_swarms(self, me: Subsearch) -> Steps[None]:
        """Ever larger swarms (IPOP; Auger and Hansen 2005), while the budget lets them finish."""
        context = self._context
        start, reach, size = context.best.points[0], FAR, least_size(context)
        while self._exploring:
            yield from cma_es(context, start, reach, size)
            affordable = context.left * me.share / (30 + 40 * math.sqrt(context.size))
            size = max(least_size(context), int(min(2 * size, affordable, MAX_SIZE)))
            start = context.best.points[0] if context.rng.random() < 0.5 else starts.inland(context)
            reach = AGAIN
        yield from self._refine(me)

    def _descend_from_many(self, me: Subsearch) -> Steps[None]:
        context = self._context
        visited = context.best.points
        while self._exploring:
            start = yield from starts.best_of(starts.unvisited(context, visited), "sample")
            end = yield from descend(context, start, FAR)
            visited = np.concatenate([visited[-100:], start.points, end.points])
            yield from self._hop()
        yield from self._polish(me)

    def _descend_in_decades(self, me: Subsearch) -> Steps[None]:
        context = self._context
        while self._exploring:
            start = yield from self._decades.run(starts.best_of(starts.fresh(context), "sample"))
            yield from self._decades.run(descend(context, start, FAR))
        yield from self._polish(me)

    def _polish(self, _: Subsearch) -> Steps[None]:
        if self._descends:
            yield from descend(self._context, self._context.best, CLOSE)
        while "hop" in self._context.parts:
            yield from self._hop()

    def _hop(self) -> Steps[None]:
        """Basin hopping (Wales and Doye 1997): leave the best point, and descend again."""
        context = self._context
        if "hop" in context.parts:
            stepwise = context.rng.random() < STEPWISE * bool(context.discrete.size)
            points = next(self._neighbours) if stepwise else starts.hops(context, 3)
            start = yield from starts.best_of(points, "hop")
            if self._descends:
                yield from descend(context, start, NEAR)

    def _refine(self, _: Subsearch) -> Steps[None]:
        """Small swarms at the best point, for where slopes mislead: kinks, steps and noise."""
        context = self._context
        for reach in itertools.cycle((CLOSE, NEAR)):
            yield from cma_es(context, context.best.points[0], reach, least_size(context))
