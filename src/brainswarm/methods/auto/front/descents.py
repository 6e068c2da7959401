"""Descents to the ends of a front, and into its largest gaps.

Each runs on one number made of the objectives. For a gap it keeps to the line through the gap's
middle along which all objectives fall alike (Pascoletti and Serafini 1984).
"""

import math
from collections import deque
from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from brainswarm.arrays import Floats
from brainswarm.methods.auto.context import Context, Steps, T, rank_of
from brainswarm.methods.auto.descent import descend
from brainswarm.methods.auto.front.archive import AUGMENT, Archive
from brainswarm.methods.auto.front.population import Population
from brainswarm.methods.auto.probes import roughness
from brainswarm.methods.auto.subsearch import Stepwise
from brainswarm.methods.base import Scored, Task

#: A descent ends when it promises less than this share of the objectives' ranges,
PRECISION = 1e-4
#: or after so many evaluations for each variable.
MOST_EVALS = 30
#: After the ends, so many gaps are filled before the ends are tried again.
GAPS = 12
#: The first step, as a share of the ranges.
REACH = 0.1


class Descents(Stepwise):
    def __init__(self, task: Task, archive: Archive, population: Population) -> None:
        super().__init__(lambda _: self._work(), 1.0)
        self._task, self._archive, self._population = task, archive, population
        #: How many descents have ended.
        self.finished = 0
        self._tried: deque[Floats] = deque(maxlen=200)  # the middles of gaps
        self._roughness: float | None = None

    def _work(self) -> Steps[None]:
        """One descent after another."""
        archive, objectives = self._archive, len(self._archive.ideal)
        while True:
            end, middle = self.finished % (objectives + GAPS), None
            if not len(archive):
                members = self._population.rows
                if not len(members.points):
                    yield "sample", self._task.rng.uniform(*self._task.box[:2])[None]
                    continue
                rows = members.violations.argsort(kind="stable")
                start = members.take(rows[[self.finished % len(rows)]])
            elif end < objectives or len(archive) < 2:
                start = archive.rows.take(archive.ends()[[end % objectives]])
            else:
                row, middle = self._gap()
                start = archive.rows.take([row])
            yield from self._descend(start, self._view(end % objectives, middle))
            self.finished += 1

    def _gap(self) -> tuple[int, Floats]:
        """A row, and the point halfway to another that is farthest from all rows and tries."""
        archive = self._archive
        pairs = self._task.rng.integers(len(archive), size=(2, 100))
        middles = archive.scaled[pairs].mean(axis=0)
        taken = np.vstack([archive.scaled, *map(archive.scale, self._tried)])
        across = cdist(*(rows - rows.mean(axis=1, keepdims=True) for rows in (middles, taken)))
        best = across.min(axis=1).argmax()
        self._tried.append(archive.ideal + archive.ranges * middles[best])
        return int(across[best, : len(archive)].argmin()), middles[best]

    def _view(self, objective: int, middle: Floats | None) -> Callable[[Scored], Scored]:
        """How one descent sees results. The scales stay as they are now."""
        ideal, ranges = self._archive.ideal, self._archive.ranges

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

    def _descend(self, start: Scored, view: Callable[[Scored], Scored]) -> Steps[None]:
        context = Context(self._task, frozenset(), start := view(start))
        if self._roughness is None:
            self._roughness = yield from _viewed(roughness(context), context, view)
        context.roughness, context.rank = self._roughness or 0.0, (math.inf, math.inf)
        yield from _viewed(descend(context, start, REACH), context, view)


def _viewed(steps: Steps[T], context: Context, view: Callable[[Scored], Scored]) -> Steps[T | None]:
    """Let a part work on the view. It makes at least one evaluation, so that time passes."""
    spent = 0
    try:
        request = next(steps)
        while spent < MOST_EVALS * (context.size + 1):
            scored = view((yield request))
            violation, value = rank_of(scored, scored.order()[0])
            context.rank = min(context.rank, (violation, value - PRECISION))
            spent += len(scored.values)
            request = steps.send(scored)
    except StopIteration as end:
        if not spent:
            yield "sample", context.draw(1)
        result: T = end.value
        return result
    return None
