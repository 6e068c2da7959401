"""Descents to the ends of a front, and into its largest gaps.

Each runs on one number made of the objectives. For a gap it keeps to the line through the gap's
middle along which all objectives fall alike (Pascoletti and Serafini 1984).
"""

import contextlib
import math
from collections import deque
from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from brainswarm.arrays import Floats
from brainswarm.methods.auto.context import Context, Steps, rank_of
from brainswarm.methods.auto.descent.descend import descend
from brainswarm.methods.auto.front.archive import AUGMENT, Archive
from brainswarm.methods.auto.front.population import Population
from brainswarm.methods.auto.plan.probes import roughness
from brainswarm.methods.auto.subsearch import Stepwise
from brainswarm.methods.base import Scored, Task

#: A descent ends when so many evaluations a variable gain less than this share of the ranges,
PATIENCE = 3
PRECISION = 1e-4
#: or after so many evaluations a variable in all.
MOST_EVALS = 30
#: A point with no more violation than this can be made feasible without much loss.
NEARLY = 1e-4
#: With equalities, one gap in so many gets a descent. The others get a point between their sides,
#: which is only moved onto the constraints.
REPAIRS = 6
#: After the ends, so many gaps are filled before the ends are tried again.
GAPS = 12
#: The first step, as a share of the ranges.
REACH = 0.1

View = Callable[[Scored], Scored]


class Descents(Stepwise):
    def __init__(self, task: Task, archive: Archive, population: Population) -> None:
        super().__init__(self._work())
        self._task = task
        self._archive = archive
        self._population = population
        #: How many descents have ended.
        self.finished = 0
        self._tried: deque[Floats] = deque(maxlen=200)  # the middles of gaps
        self._roughness: float | None = None

    def _work(self) -> Steps[None]:
        """One descent after another."""
        archive = self._archive
        task = self._task
        objectives = len(self._archive.ideal)
        while True:
            turn = self.finished % (objectives + GAPS)
            members = self._population.rows
            if not len(members.points):
                yield "sample", task.rng.uniform(*task.box[:2])[None]
                continue
            if not len(archive):
                rows = members.violations.argsort(kind="stable")
                start = members.take(rows[[self.finished % len(rows)]])
                middle = None
            elif turn < objectives or len(archive) < 2:
                start = archive.rows.take(archive.ends()[[turn % objectives]])
                middle = None
            else:
                start, middle, point = self._gap()
                if task.history.equalities and (turn - objectives) % REPAIRS:
                    yield from self._repair((yield "descent", point))
                    self.finished += 1
                    continue
            yield from self._descend(start, self._view(turn % objectives, middle))
            self.finished += 1

    def _gap(self) -> tuple[Scored, Floats, Floats]:
        """Of the gap farthest from all rows and tries: a side, its middle, and a point for that."""
        archive = self._archive
        pairs = self._task.rng.integers(len(archive), size=(2, 100))
        middles = archive.scaled[pairs].mean(axis=0)
        taken = np.vstack([archive.scaled, *map(archive.scale, self._tried)])
        across = cdist(*(rows - rows.mean(axis=1, keepdims=True) for rows in (middles, taken)))
        lengths = np.linalg.norm(middles - archive.scaled[pairs[0]], axis=1)
        best = (across.min(axis=1) ** 2 / (lengths + 1e-9) ** 0.5).argmax()
        self._tried.append(archive.ideal + archive.ranges * middles[best])
        sides = archive.rows.points[pairs[:, best]]
        point = np.where(self._task.box.grain > 0, sides[:1], sides.mean(axis=0))
        return archive.rows.take([across[best, : len(archive)].argmin()]), middles[best], point

    def _view(self, objective: int, middle: Floats | None) -> View:
        """How one descent sees results. The scales stay as they are now."""
        ideal = self._archive.ideal
        ranges = self._archive.ranges

        def view(scored: Scored) -> Scored:
            scaled = (scored.values - ideal) / ranges
            values = scaled[:, objective] + AUGMENT * scaled.sum(axis=1)
            if middle is None:
                return scored._replace(values=values)
            scaled -= middle
            limits = np.fmin(np.delete(scaled, objective, axis=1) - scaled[:, [objective]], 1e100)
            # Any point near the line will do, so only a wide miss counts as a violation.
            misses = np.maximum(limits - PRECISION, 0).sum(axis=1) * (values < math.inf)
            constraints = np.hstack([limits, scored.constraints])
            return Scored(scored.points, values, scored.violations + misses, constraints)

        return view

    def _descend(self, start: Scored, view: View) -> Steps[None]:
        context = Context(self._task, frozenset(), seen := view(start))
        if self._roughness is None:
            self._roughness = yield from _probe(context, view)
        context.roughness = self._roughness
        context.rank = (math.inf, math.inf)
        spent = 0
        idle = 0
        least = math.inf
        best = start
        steps = descend(context, seen, REACH)
        with contextlib.suppress(StopIteration):
            request = next(steps)
            while max(spent / MOST_EVALS, idle / PATIENCE) < context.size + 1:
                seen = view(scored := (yield request))
                violation, value = rank_of(seen, seen.order()[0])
                context.rank = min(context.rank, (violation, value - PRECISION))
                near = np.where(seen.violations <= NEARLY, seen.values, np.inf)
                spent = spent + len(near)
                idle = idle + len(near) * (near.min() < math.inf)
                if near.min() < least - PRECISION:
                    idle = 0
                    least = near.min()
                    best = scored.take([near.argmin()])
                request = steps.send(seen)
        if not spent:  # so that time passes
            yield "sample", context.draw(1)
        yield from self._repair(best)

    def _repair(self, start: Scored) -> Steps[None]:
        """Descend with no objective, as far as the first feasible point."""

        def view(scored: Scored) -> Scored:
            return scored._replace(values=np.where(scored.values[:, 0] < np.inf, 0.0, np.inf))

        context = Context(self._task, frozenset(), view(start))
        spent = 0
        context.roughness = self._roughness or 0.0
        steps = descend(context, view(start), REACH)
        scored = start
        with contextlib.suppress(StopIteration):
            while scored.violations.min() > 0 and spent < PATIENCE * 2 * (context.size + 2):
                scored = yield steps.send(view(scored)) if spent else next(steps)
                spent += len(scored.values)


def _probe(context: Context, view: View) -> Steps[float]:
    steps = roughness(context)
    try:
        request = next(steps)
        while True:
            request = steps.send(view((yield request)))
    except StopIteration as end:
        return float(end.value)
