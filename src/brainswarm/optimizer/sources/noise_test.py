"""Noticing that an objective is noisy, though the user has not said so.

Values scatter less and less as points near the best one, unless there is noise. If they do not,
`auto` tests it with one or two points that differ from the best in their last digits. The
published methods take no extra points, so for them the scatter must hold over three decades.
"""

import math
from collections import deque

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import tell_user
from brainswarm.optimizer.batch import Request
from brainswarm.optimizer.rows import Rows, Scores, join
from brainswarm.optimizer.sources.base import Around, Source
from brainswarm.optimizer.sources.view import SearchView

PHASE = "noise test"
#: Rows are grouped by their distance from the best, this many to a group.
GROUP = 6
#: The ratio of distances over which an even scatter is worth a test, and is proof by itself.
SUSPECT, PROOF = 3.0, 1000.0
#: Scatter below this share of the values' size, or of their range, may be mere rounding.
OF_SIZE, OF_RANGE = 1e-5, 1e-9
#: The first test point is this share of each range from the best. The second is the next float.
OFFSET = 1e-9


class NoiseTest(Around):
    """It warns once at most. With `tests` false it never asks for a point."""

    def __init__(self, inner: Source, view: SearchView, tests: bool) -> None:
        super().__init__(inner)
        self._view = view
        self._tests = tests
        self._due: float = 0  # after so many calls it looks again; infinite once it is settled
        self._point: Floats | None = None  # a test point that should go next
        self._samples: deque[Rows] = deque(maxlen=40)
        self._pair = np.empty((0, 0))
        self._value = self._scatter = 0.0

    def ask(self, asynchronous: bool, reserved: float = 0) -> Request | None:
        if self._point is None:
            return self.inner.ask(asynchronous, reserved)
        point, self._point = self._point, None
        return self.given(point, PHASE)

    def tell(self, request: Request, rows: Rows, scores: Scores) -> None:
        if self.ledger.used >= self._due:
            self._see(rows, request.phases == PHASE)
        self.inner.tell(request, rows, scores)

    def learn(self, rows: Rows) -> None:
        if self.ledger.used >= self._due:
            self._see(rows, False)
        self.inner.learn(rows)

    def end(self) -> None:
        """Look at what was sampled."""
        if self._samples and self._due < math.inf:
            self._due = math.inf
            if self._span(join(list(self._samples), self.ledger.goal.width), True) >= PROOF:
                self._warn()
        self.inner.end()

    def _see(self, rows: Rows, is_test: bool) -> None:
        calls, budget = self.ledger.used, self._view.budget
        if not self._tests:
            self._samples.append(rows.take(np.arange(min(len(rows.values), 2 * GROUP))))
            self._due = calls + 1 + calls // 20
        elif is_test:
            self._judge(rows)
        elif not len(self._pair):
            looked = self._due > 0
            moments = [m for m in (0.5 * budget, 0.8 * budget, 0.93 * budget) if m > calls]
            self._due = min([max(200, 2 * calls), *moments])
            if looked and calls + 2 <= budget and self._span(self.ledger.designs()) >= SUSPECT:
                self._begin_test()

    def _span(self, rows: Rows | None, distinct: bool = False) -> float:
        """Over what ratio of distances from the best the values keep their level and scatter."""
        ledger, box = self.ledger, self.ledger.space.box
        if rows is None or (best := ledger.best.row) is None:
            return 0.0
        steps = ledger.space.encode(rows.points) - ledger.space.encode(best.points)
        distances = np.abs(steps / (box.upper - box.lower)).max(axis=1)
        finite = np.isfinite(rows.values)
        usable = np.flatnonzero(finite & (distances > 0))
        usable = usable[np.argsort(distances[usable], kind="stable")]
        groups = usable[: len(usable) // GROUP * GROUP].reshape(-1, GROUP)
        if len(groups) < 2:
            return 0.0
        with np.errstate(all="ignore"):
            values = np.sort(rows.values[groups], axis=1)
            levels, scatters = values[:, 2:4].mean(axis=1), values[:, -2] - values[:, 1]
            near = max(1, min(3, len(groups) // 8))
            level, scatter = levels[:near].mean(), scatters[:near].mean()
            seen = np.append(ledger.best.improvements[:1, 1], np.median(rows.values[finite]))
            if not scatter > max(OF_SIZE * abs(level), OF_RANGE * np.abs(seen - level).max()):
                return 0.0
            # At the edges of a staircase, values fall on a few levels at every distance.
            if distinct and np.sort(np.diff(np.sort(values[:4], axis=None)))[2] < 1e-3 * scatter:
                return 0.0
            uneven = (scatters > 4 * scatter) | (np.abs(levels - level) > 3 * scatter)
        last = int(np.append(uneven, True).argmax()) - 1
        self._scatter = float(scatter)
        radii = distances[groups[:, GROUP // 2]]
        return float(radii[last] / radii[near // 2]) if last > 0 else 0.0

    def _begin_test(self) -> None:
        space, best = self.ledger.space, self.ledger.best.row
        assert best is not None
        box, centre = space.box, space.encode(best.points)
        inward = np.where(centre < (box.lower + box.upper) / 2, 1, -1) * (box.grain == 0)
        first = space.decode(centre + OFFSET * inward * (box.upper - box.lower))
        beside = np.nextafter(first, (space.low + space.high) / 2)
        beside[:, space.discrete] = first[:, space.discrete]
        self._pair = np.concatenate([first, beside])
        self._point = self._pair[:1]
        self._value = best.values.item(0)
        self._due = 0

    def _judge(self, rows: Rows) -> None:
        """The best point may lie at a step or a pole, so only the second point can prove noise."""
        value, asked = rows.values.item(0), self._pair[0]
        differs = 0.01 * self._scatter < abs(value - self._value) < math.inf
        self._value, self._pair = value, self._pair[1:]
        unmoved = np.array_equal(rows.points[0], asked)
        if differs and unmoved and len(self._pair):
            self._point = self._pair
            return
        self._due = math.inf
        if differs and unmoved:
            self._warn()

    def _warn(self) -> None:
        tell_user(
            f"The objective seems noisy: nearly the same point gives values that differ by about "
            f"{self._scatter:.1g}. So the best value is partly luck, and the search is misled. "
            "Give noisy=True; in a problem file, noisy = true under [search]."
        )
