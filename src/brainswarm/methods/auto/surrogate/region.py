"""A trust region: a centre, a radius in the kernel's metric, and a model of the nearest rows."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.auto.context import Context, Rank, best_row, rank_of
from brainswarm.methods.auto.surrogate.features import Features
from brainswarm.methods.auto.surrogate.kernel import Kernel
from brainswarm.methods.auto.surrogate.local import Local, Pick
from brainswarm.methods.auto.surrogate.model import Model
from brainswarm.methods.auto.surrogate.nearby import MOST_ROWS, nearest, with_terms
from brainswarm.methods.auto.surrogate.noise import Noise
from brainswarm.methods.auto.surrogate.outputs import Outputs
from brainswarm.methods.auto.surrogate.releases import GAPS, Releases
from brainswarm.methods.auto.surrogate.table import Table
from brainswarm.methods.base import Scored, join

# These were chosen on the engineering models, fits and sweeps, and on BBOB.
#: Under noise, a model gives one more point for each so many of its rows.
ROWS_A_POINT = 50
#: The limits of the first radius, and the largest radius, as shares of the ranges.
FIRST, WIDEST = (0.05, 0.2), 0.4
#: A long step that gains enough of its promise widens the radius by the first factor. About as
#: many failed steps as there are variables narrow it by the second.
WIDEN, NARROW, ENOUGH = 1.5, 0.6, 0.3
#: The radius is at least this share of the distance to the nearest two rows a variable: for a
#: value alone, and with terms or constraints, whose models need less spread.
REACH, TERMS_REACH = 1.0, 0.3
#: The factor on the model's deviations, likewise. It fades over the last share of the budget.
BOLDNESS, TERMS_BOLDNESS, FADING = 1.1, 0.5, 0.4
#: Gains below this share of the value do not count.
TOLERANCE = 1e-10
#: Those below this share can wait until other places have been tried, once steps are this short.
SLIGHT, SHORT = 1e-6, 0.01


class Step(NamedTuple):
    """A suggested point, with what is needed to judge its result."""

    pick: Pick
    outputs: Outputs
    penalties: Floats
    repeat: bool  # of the step before it


class Region:
    """A restart begins at the best of the latest `sample` rows."""

    def __init__(
        self, context: Context, features: Features, centre: Scored, sample: int = 0
    ) -> None:
        self._context, self._features = context, features
        self.centre = centre
        self.radius = 0.0
        #: The latest gains in merit, one for each evaluation, in the units of the value.
        self.gains: deque[float] = deque(maxlen=2 * patience(context))
        #: The gain that the model expects.
        self.expected = math.inf
        #: For how many steps in a row it has expected none, and a slight one.
        self.settled = self.slowed = 0
        #: With noise, the point that is believed to be best.
        self.estimate = centre.points[0]
        self._kernel, self._noise = Kernel.first(features.size, context.noisy), Noise()
        self._suited = False  # whether the features have been suited to the constraints
        self._releases: Releases | None = None
        self._best = rank_of(centre)  # that it has found or been given
        self._began = context.history.spent - sample
        self._unlearnt = 0  # rows that have come since the kernel last learnt

    @property
    def _leads(self) -> bool:
        return self._context.noisy or self._best <= self._context.rank

    @property
    def rank(self) -> Rank:
        return rank_of(self.centre)

    def move(self, centre: Scored) -> None:
        """Go to a better point that was found elsewhere."""
        self.centre, self.settled, self.slowed, self._best = centre, 0, 0, rank_of(centre)
        self.gains.clear()

    def release(self) -> bool:
        """Once for each best minimum, go on with `Releases`. Return whether any are left."""
        if self._releases is None and self._leads:
            place = self._features.encode(self.centre.points)[0]
            self._releases = Releases(place, self._features.continuous, self._context.rng)
        return bool(self._releases)

    def tell(self, step: Step, scored: Scored) -> None:
        """Take the result of one step."""
        self._best = min(self._best, rank_of(scored))
        if step.repeat:
            return
        old, new = step.outputs.merits(join([self.centre, scored]), step.penalties).tolist()
        self._unlearnt += 1
        if self._releases:
            if not old - new > SLIGHT * abs(self.rank[1]) * step.outputs.slope:
                self._releases.tell(new - old)
                return
            self._releases, self.settled, self.slowed = None, 0, 0
        self.gains.append((old - new) / step.outputs.slope if new < old else 0.0)
        if new < old:
            self.centre = scored
            if old - new > ENOUGH * step.pick.gain and step.pick.length > 0.7:
                self.radius *= WIDEN
        elif step.pick.gain > 0:
            self.radius *= NARROW ** (self._context.size**-0.7)

    def ask(self, count: int) -> list[Step]:
        """Up to `count` steps, or more under noise; none if there is nothing new to try."""
        context, noise, size = self._context, self._noise, self._context.size
        table = Table(context.history, context.noisy)
        scored, pending = table.scored, context.history.pending()
        places, distances = self._survey(scored)
        # Rows from before a restart would draw it back to a known minimum.
        first = 0 if self._leads else len(places) - (context.history.spent - self._began)
        rows, failed = nearest(context, table, distances, first, noise.hidden, self.radius)
        if len(rows) < 2:
            return []
        rows, structure, terms = with_terms(context, table, rows)
        self.centre = scored.take(rows[:1])
        alone = structure == "value" and not context.constrained  # the value is all that it knows

        def fit() -> tuple[Model, Outputs]:
            offsets, constraints = places[rows] - places[rows[0]], scored.constraints[rows]
            model = Model(self._kernel, offsets, not alone, table.counts[rows])
            return model, Outputs(model, structure, terms, constraints, not context.noisy)

        own = 1 + bool(noise.hidden) * len(rows) // ROWS_A_POINT
        for _ in range(min(self._unlearnt - own, 3) if self.radius else min(len(rows) // 4, 12)):
            model, outputs = fit()
            self._kernel = model.improved_kernel(outputs.factors(1.0))
        model, outputs = fit()

        near = distances[rows[min(2 * size + noise.hidden, len(rows) - 1)]]
        radius = self.radius or min(max(near, FIRST[0]), FIRST[1])
        self.radius = min(max(radius, near * (REACH if alone else TERMS_REACH), 1e-300), WIDEST)
        failed = failed[distances[failed] < max(distances[rows[-1]], 2 * self.radius)][: 4 * size]
        here = self.centre.points[0]
        local = Local(model, outputs.goal, self._features, here, places[failed], context.rng)
        fading = min(1.0, 0.05 + max(context.left, 0) / context.budget / FADING)
        boldness = (BOLDNESS if alone else TERMS_BOLDNESS) * fading
        if releases := self._releases:
            local.hold(releases.axes, releases.places)
            self.radius, boldness = max(self.radius, GAPS[1] / 2), 0.01
        taken = scored.points[distances.argsort()[: 0 if context.noisy else 2 * MOST_ROWS]]
        repeats = context.noisy * min(noise.repeats, max(1, context.left // (4 * own)))
        each = repeats or 1
        count = max(math.ceil(count / each), own)
        picks, solution = local.suggest(self.radius, count, boldness, pending, taken, repeats)

        self._kernel = model.improved_kernel(outputs.factors(solution.weights[terms.shape[1] :]))
        self._unlearnt = 0
        merits = outputs.goal.merit(outputs.fitted(), solution.penalties)
        if context.noisy:
            noise.learn(table, rows, merits, local.noise, outputs.slope)
            luckiest = scored.points[rows[best_row(scored.take(rows))]]
            self.estimate = local.estimate if noise.repeats else luckiest
            missing = noise.wanted - int((pending == luckiest).all(axis=1).sum())
            picks += [Pick(luckiest, 0.0, 0.0, 0.0)] * math.ceil(missing / each)
        elif alone:
            # The centre is the best row by the model, which sees through ripples.
            merits[1:][distances[rows[1:]] > self.radius] = np.inf
            self.centre = scored.take(rows[[merits.argmin()]])
        if picks and not releases:
            self._expect(picks[0], outputs.slope, model.span)
        return [Step(p, outputs, solution.penalties, n > 0) for p in picks for n in range(each)]

    def _survey(self, scored: Scored) -> tuple[Floats, Floats]:
        """The features of all rows, and their distances from the region's middle."""
        context = self._context
        if context.constrained and not self._suited:
            sound = np.flatnonzero(abs(scored.constraints).max(axis=1) < 1e90)
            if len(sound) >= self._features.size + 3:
                self._features, self._suited = self._features.suited_to(scored.take(sound)), True
        places = self._features.encode(scored.points)
        middle = self.estimate[None] if context.noisy else self.centre.points
        z = (places - self._features.encode(middle)) @ self._kernel.metric
        return places, np.sqrt(np.einsum("ij,ij->i", z, z) / context.size)

    def _expect(self, pick: Pick, slope: float, span: float) -> None:
        """Note how much the best step promises."""
        self.expected, value = pick.expected / slope, abs(self.rank[1])
        length = pick.length * self.radius
        tiny = self._context.constrained and 0 < length < 1e-6 * span
        self.settled = self.settled + 1 if tiny or self.expected <= TOLERANCE * value else 0
        self.slowed = self.slowed + 1 if length < SHORT and self.expected <= SLIGHT * value else 0


def patience(context: Context) -> int:
    """Over how many evaluations a region's progress is judged."""
    return 6 + 2 * context.size
