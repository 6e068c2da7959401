"""A trust region: a centre, a radius in the kernel's metric, and a model of the nearest rows."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.methods.auto.context import Context, Rank, best_row, rank_of
from brainswarm.methods.auto.surrogate.features import Features
from brainswarm.methods.auto.surrogate.kernel import Kernel
from brainswarm.methods.auto.surrogate.local import Local, Pick
from brainswarm.methods.auto.surrogate.model import Model
from brainswarm.methods.auto.surrogate.noise import Noise
from brainswarm.methods.auto.surrogate.outputs import Outputs, reduced
from brainswarm.methods.auto.surrogate.releases import GAPS, Releases
from brainswarm.methods.auto.surrogate.table import Table
from brainswarm.methods.base import Scored, join

# These were chosen on the engineering models, fits and sweeps, and on BBOB.
#: The model has so many rows, so many more for each variable, and at most this many.
ROWS, ROWS_A_VARIABLE, MOST_ROWS = 10, 7, 130
#: Rows that noise hides come on top, up to the first number. For each so many of all its rows, a
#: model then gives one more point.
MOST_NOISY_ROWS, ROWS_A_POINT = 260, 50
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
#: In a fit, rows that are this many times worse than the median are left out.
OUTLIER = 30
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
        """Up to `count` steps; none if there is nothing new to try."""
        context, history = self._context, self._context.history
        table = Table(history, context.noisy)
        scored, structure, size = table.scored, history.structure, context.size
        if context.constrained and not self._suited:
            sound = np.flatnonzero(abs(scored.constraints).max(axis=1) < 1e90)
            if len(sound) >= self._features.size + 3:
                self._features, self._suited = self._features.suited_to(scored.take(sound)), True
        places = self._features.encode(scored.points)
        middle = self.estimate[None] if context.noisy else self.centre.points
        z = (places - self._features.encode(middle)) @ self._kernel.metric
        distances = np.sqrt(np.einsum("ij,ij->i", z, z) / size)
        rows, failed = self._nearest(scored, distances)
        terms = scored.values[rows, None] if structure == "value" else table.terms(rows)
        whole = np.asarray(np.isfinite(terms).all(axis=1))
        if not whole.all():  # known values have no terms
            if whole[0] and whole.sum() > size:
                rows, terms = rows[whole], terms[whole]
            else:
                structure, terms = "value", scored.values[rows, None]
        if len(rows) < 2:
            return []
        self.centre = scored.take(rows[:1])
        alone = structure == "value" and not context.constrained  # the value is all that it knows
        terms, constraints = reduced(structure, terms), scored.constraints[rows]

        def fit() -> tuple[Model, Outputs]:
            offsets = places[rows] - places[rows[0]]
            model = Model(self._kernel, offsets, not alone, table.counts[rows])
            return model, Outputs(model, structure, terms, constraints, not context.noisy)

        near = distances[rows[min(2 * size + self._noise.hidden, len(rows) - 1)]]
        own = 1 + bool(self._noise.hidden) * len(rows) // ROWS_A_POINT
        repeats = context.noisy * min(self._noise.repeats, max(1, context.left // (4 * own)))
        count = max(math.ceil(count / (repeats or 1)), own)
        for _ in range(min(self._unlearnt - own, 3) if self.radius else min(len(rows) // 4, 12)):
            model, outputs = fit()
            self._kernel = model.improved_kernel(outputs.factors(1.0))
        model, outputs = fit()
        least = near * (REACH if alone else TERMS_REACH)
        self.radius = min(max(self.radius or min(max(near, FIRST[0]), FIRST[1]), least, 1e-300), WIDEST)
        failed = failed[distances[failed] < max(distances[rows[-1]], 2 * self.radius)][: 4 * size]
        here = self.centre.points[0]
        local = Local(model, outputs.goal, self._features, here, places[failed], context.rng)
        fading = min(1.0, 0.05 + max(context.left, 0) / context.budget / FADING)
        boldness = (BOLDNESS if alone else TERMS_BOLDNESS) * fading
        if releases := self._releases:
            local.hold(releases.axes, releases.places)
            self.radius, boldness = max(self.radius, GAPS[1] / 2), 0.01
        taken = scored.points[distances.argsort()[: 0 if context.noisy else 2 * MOST_ROWS]]
        pending = history.pending()
        picks, solution = local.suggest(self.radius, count, boldness, pending, taken, repeats)

        self._kernel = model.improved_kernel(outputs.factors(solution.weights[terms.shape[1] :]))
        self._unlearnt = 0
        merits = outputs.goal.merit(outputs.fitted(), solution.penalties)
        if context.noisy:
            self._noise.learn(table, rows, merits, local.noise, outputs.slope)
            luckiest = scored.points[rows[best_row(scored.take(rows))]]
            self.estimate = local.estimate if self._noise.repeats else luckiest
            missing = self._noise.wanted - int((pending == luckiest).all(axis=1).sum())
            picks += [Pick(luckiest, 0.0, 0.0, 0.0)] * math.ceil(missing / (repeats or 1))
        elif alone:
            # The centre is the best row by the model, which sees through ripples.
            merits[1:][distances[rows[1:]] > self.radius] = np.inf
            self.centre = scored.take(rows[[merits.argmin()]])
        if picks and not releases:
            self.expected = picks[0].expected / outputs.slope
            tiny = context.constrained and picks[0].length * self.radius < 1e-6 * model.span
            slight = self.expected <= TOLERANCE * abs(self.rank[1])
            self.settled = self.settled + 1 if (tiny and picks[0].length) or slight else 0
            short = picks[0].length * self.radius < SHORT
            slight = short and self.expected <= SLIGHT * abs(self.rank[1])
            self.slowed = self.slowed + 1 if slight else 0
        return [
            Step(p, outputs, solution.penalties, n > 0) for p in picks for n in range(repeats or 1)
        ]

    def _nearest(self, scored: Scored, distances: Floats) -> tuple[Ints, Ints]:
        """The rows for the model, and those that failed; each nearest first."""
        size, order = self._context.size, distances.argsort(kind="stable")
        usable = abs(scored.values[order]) < 1e300
        if self._context.constrained:
            usable &= abs(scored.constraints[order]).max(axis=1) < 1e90
        if not self._leads:
            # Rows from before a restart would draw it back to a known minimum.
            first = len(order) - (self._context.history.spent - self._began)
            own = (order >= first) | (order == order[0])
            order, usable = order[own], usable[own]
        wanted = min(ROWS + ROWS_A_VARIABLE * size, max(MOST_ROWS, 2 * size + ROWS))
        rows = order[usable][: wanted + 2 * self._noise.hidden]
        if self._noise.hidden:
            # Of more rows than it can take, the latest were chosen best and repeated most.
            rows = order[usable & (distances[order] <= max(distances[rows[-1]], 1.5 * self.radius))]
            oldest = np.sort(rows)[-MOST_NOISY_ROWS:][0]
            rows = rows[(rows >= oldest) | (rows == rows[0])]
        if self._context.history.structure == "squares" and len(rows) > size + 2:
            values = scored.values[rows]
            middle = np.sort(values)[max(size + 1, len(rows) // 2)]
            rows = rows[values <= OUTLIER * max(values[0], middle)]
        return rows, order[~usable]


def patience(context: Context) -> int:
    """Over how many evaluations a region's progress is judged."""
    return 6 + 2 * context.size
