"""A trust region: a centre, a radius in the kernel's metric, and a model of the nearest rows."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.methods.auto.context import Context, Rank, best_row, rank_of
from brainswarm.methods.auto.surrogate.candidates import MOST_MOVED, Candidates, Pick
from brainswarm.methods.auto.surrogate.learner import Learner
from brainswarm.methods.auto.surrogate.noise import Noise
from brainswarm.methods.auto.surrogate.outputs import Outputs
from brainswarm.methods.auto.surrogate.table import MOST_ROWS, Table, model_rows
from brainswarm.methods.base import Scored, join
from brainswarm.models.process import MOST_WILD

# These were chosen on the engineering models, fits and sweeps, and on BBOB.
#: The largest radius, as a share of the ranges. The first is between an eighth and a half of it.
WIDEST = 0.4
#: A long step that gains a fair part of its prediction widens the radius by this factor.
WIDEN = 1.5
#: Failed steps narrow it by this factor, once there have been about as many as variables move.
NARROW = 0.6
#: The radius is at least this share of the distance to the nearest two rows a variable. With a
#: value alone it is all of that distance, since then nothing else shows the curvature.
REACH = 0.3
#: The factor on the model's deviations. With a value alone it is twice this.
BOLDNESS = 0.55
#: That factor fades over this last share of the budget.
FADING = 0.4
#: Gains below this share of the value do not count.
TOLERANCE = 1e-10
#: Those below this share can wait until other places have been tried, once steps are short.
SLIGHT = 1e-6
#: In a fit, rows that are this many times worse than the median are left out.
OUTLIER = 30


class Step(NamedTuple):
    """A suggested point, with what is needed to judge its result."""

    pick: Pick
    outputs: Outputs
    penalties: Floats
    repeat: bool  # of the step before it


class Region:
    """A restart begins at the best of the latest `sample` rows."""

    def __init__(self, context: Context, centre: Scored, sample: int = 0) -> None:
        self._context = context
        self.centre = centre
        self.radius = 0.0
        #: The latest gains in merit, one for each evaluation, in the units of the value.
        self.gains: deque[float] = deque(maxlen=2 * patience(context))
        #: The gain that the model expects.
        self.expected = math.inf
        #: For how many steps in a row it has expected none, and a slight one.
        self.settled = 0
        self.slowed = 0
        #: With noise, the point that is believed to be best.
        self.estimate = centre.points[0]
        self._learner = Learner(context.task)
        self._noise = Noise()
        self._moved = min(context.size, MOST_MOVED)
        self._best = rank_of(centre)  # that it has found or been given
        self._began = context.history.spent - sample
        self._unlearnt = 0  # rows that have come since the kernel last learnt

    @property
    def rank(self) -> Rank:
        return rank_of(self.centre)

    def move(self, centre: Scored) -> None:
        """Go to a better point that was found elsewhere."""
        self.centre = centre
        self.settled = self.slowed = 0
        self._best = rank_of(centre)
        self.gains.clear()

    def tell(self, step: Step, scored: Scored) -> None:
        """Take the result of one step."""
        self._best = min(self._best, rank_of(scored))
        if step.repeat:
            return
        old, new = step.outputs.observed(join([self.centre, scored]), step.penalties).tolist()
        self._unlearnt += 1
        self.gains.append((old - new) / step.outputs.slope if new < old else 0.0)
        if new < old:
            self.centre = scored
            if old - new > 0.3 * step.pick.gain and step.pick.length > 0.7:
                self.radius *= WIDEN
        elif step.pick.gain > 0:
            self.radius *= NARROW ** (self._moved**-0.7)

    def ask(self, count: int) -> list[Step]:
        """Up to `count` steps, or more under noise; none if there is nothing new to try."""
        context = self._context
        table = Table(context.history, context.noisy)
        middle = self.estimate if context.noisy else self.centre.points[0]
        distances = self._learner.distances(table.scored.points, middle)
        usable, failed = table.by_distance(distances)
        rows = self._rows(table, usable, distances)
        if len(rows) < 2:
            return []
        rows, outputs = self._fit(table, rows)
        near = table.scored.take(rows)
        self.centre = near.take([0])
        alone = outputs.posterior.outputs.shape[1] == 1 and not context.constrained
        self._set_radius(distances[rows], 1.0 if alone else REACH)

        reach = max(distances[rows[-1]], 2 * self.radius)
        failures = table.scored.points[failed[distances[failed] < reach][: 4 * self._moved]]
        model = outputs.posterior, outputs.merit, self._learner.view
        candidates = Candidates(*model, near.points[0], failures, self.radius)
        fading = min(1.0, 0.05 + max(context.left, 0) / context.budget / FADING)
        # With many variables, the draw of those that move explores enough.
        boldness = BOLDNESS * (1 + alone) * fading * self._moved / context.size
        pending = context.history.pending()
        taken = table.scored.points[distances.argsort()[: 0 if context.noisy else MOST_ROWS]]
        fewest = self._noise.points_a_model(len(rows))
        repeats = context.noisy * min(self._noise.repeats, max(1, context.left // (4 * fewest)))
        each = repeats or 1
        count = max(math.ceil(count / each), fewest)
        picks = candidates.choose(count, boldness, pending, taken, repeats)

        weights, penalties = candidates.solution[1:3]
        self._learner.learn(outputs.posterior, outputs.shares(weights))
        self._learner.try_warp(near.points, outputs.posterior, outputs.shares(weights))
        merits = outputs.fitted(penalties)
        if context.noisy:
            self._noise.learn(table, rows, merits, candidates.noise, outputs.slope)
            luckiest = near.points[best_row(near)]
            self.estimate = candidates.estimate if self._noise.repeats else luckiest
            missing = self._noise.wanted - int((pending == luckiest).all(axis=1).sum())
            picks += [Pick(luckiest, 0.0, 0.0, 0.0)] * math.ceil(missing / each)
        elif alone and context.continuous.size:
            # The centre is the best row by the model, which sees through ripples.
            merits[1:][distances[rows[1:]] > self.radius] = np.inf
            self.centre = near.take([merits.argmin()])
        if picks:
            self._expect(picks[0], outputs)
        return [Step(pick, outputs, penalties, n > 0) for pick in picks for n in range(each)]

    def _rows(self, table: Table, usable: Ints, distances: Floats) -> Ints:
        """Those that the model learns from, nearest first."""
        context = self._context
        if not context.noisy and self._best > context.rank:
            # Rows from before a restart would draw it back to a known minimum.
            first = len(distances) - (context.history.spent - self._began)
            usable = usable[(usable >= first) | (usable == usable[:1])]
        rows = self._noise.rows(usable, distances, model_rows(context.size), self.radius)
        if context.structure == "squares" and len(rows) > context.size + 2:
            values = table.scored.values[rows]
            middle = np.sort(values)[max(context.size + 1, len(rows) // 2)]
            rows = rows[values <= OUTLIER * max(values[0], middle)]
        return rows

    def _fit(self, table: Table, rows: Ints) -> tuple[Ints, Outputs]:
        """A model of those `rows` that it can use: under noise, not the wild readings.

        The kernel first catches up with the rows that have come since it last learnt.
        """
        context = self._context
        behind = min(self._unlearnt - self._noise.points_a_model(len(rows)), 3)
        steps = behind if self.radius else min(len(rows) // 4, 12)
        self._unlearnt = 0
        fewest = max((1 - MOST_WILD) * len(rows), 4)
        while True:
            rows, structure, terms = table.with_terms(rows, context.structure)
            near = table.scored.take(rows)
            plane = structure != "value" or context.constrained
            process = self._learner.process(near.points, table.counts[rows], plane)
            exact = not context.noisy
            outputs = Outputs(self._learner, process, structure, terms, near.constraints, exact)
            if context.noisy and len(rows) > fewest and (wild := outputs.posterior.wild()).size:
                rows = np.delete(rows, wild)
            elif steps > 0:
                self._learner.learn(outputs.posterior, outputs.shares())
                steps -= 1
            else:
                return rows, outputs

    def _set_radius(self, distances: Floats, reach: float) -> None:
        near = distances[min(2 * self._moved + self._noise.hidden, len(distances) - 1)]
        radius = self.radius or min(max(near, WIDEST / 8), WIDEST / 2)
        self.radius = min(max(radius, near * reach, 1e-300), WIDEST)

    def _expect(self, pick: Pick, outputs: Outputs) -> None:
        """Note how much the best step promises."""
        self.expected = pick.expected / outputs.slope
        value = abs(self.rank[1])
        length = pick.length * self.radius
        tiny = self._context.constrained and 0 < length < 1e-6 * outputs.posterior.process.span
        self.settled = self.settled + 1 if tiny or self.expected <= TOLERANCE * value else 0
        self.slowed = self.slowed + 1 if length < 0.01 and self.expected <= SLIGHT * value else 0


def patience(context: Context) -> int:
    """Over how many evaluations a region's progress is judged."""
    return 6 + 2 * context.size
