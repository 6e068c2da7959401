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
from brainswarm.optimizer.front import FrontGoal
from brainswarm.optimizer.history import History
from brainswarm.optimizer.rows import Rows, join

PHASE = "noise test"
#: Rows are grouped by their distance from the best, this many to a group.
GROUP = 6
#: The ratio of distances over which an even scatter is worth a test, and is proof by itself.
SUSPECT, PROOF = 3.0, 1000.0
#: Scatter below this share of the values' size, or of their range, may be mere rounding.
OF_SIZE, OF_RANGE = 1e-5, 1e-9
#: The two test points are this share of each range apart, and `OFFSET` times that from the best.
SPACING, OFFSET = 1e-13, 1e4


class NoiseWatch:
    """It warns once at most. With `tests` false it never asks for a point."""

    def __init__(self, history: History, tests: bool) -> None:
        self._history, self._tests = history, tests
        #: After how many calls `see` next wants rows; infinite once the matter is settled.
        self.due: float = math.inf
        if (history.space.box.grain == 0).any() and not isinstance(history.goal, FrontGoal):
            self.due = 0
        #: A test point that should go next.
        self.point: Floats | None = None
        self._samples: deque[Rows] = deque(maxlen=40)
        self._pair = np.empty((0, 0))
        self._value = self._scatter = 0.0

    def see(self, rows: Rows) -> None:
        """Take a batch that has ended."""
        history = self._history
        if not self._tests:
            self._samples.append(rows.take(np.arange(min(len(rows.values), 2 * GROUP))))
            self.due = history.calls + 1 + history.calls // 20
        elif len(self._pair):
            if rows.phases == PHASE:
                self._judge(rows)
        else:
            looked, calls, budget = self.due > 0, history.calls, history.budget
            moments = [m for m in (0.5 * budget, 0.8 * budget, 0.93 * budget) if m > calls]
            self.due = min([max(200, 2 * calls), *moments])
            if looked and calls + 2 <= budget and self._span(history.rows()) >= SUSPECT:
                self._begin_test()

    def end(self) -> None:
        """Look at what was sampled, when the run is over."""
        if self._samples and self.due < math.inf:
            rows, self.due = join(list(self._samples), self._history.goal.width), math.inf
            if self._span(rows, distinct=True) >= PROOF:
                self._warn()

    def _span(self, rows: Rows | None, distinct: bool = False) -> float:
        """Over what ratio of distances from the best the values keep their level and scatter."""
        history, box = self._history, self._history.space.box
        if rows is None or (best := history.best.row) is None:
            return 0.0
        steps = history.space.encode(rows.points) - history.space.encode(best.points)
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
            seen = np.append(history.best.improvements[:1, 1], np.median(rows.values[finite]))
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
        space, best = self._history.space, self._history.best.row
        assert best is not None
        box, centre = space.box, space.encode(best.points)
        spacing = np.maximum(SPACING * (box.upper - box.lower), 4 * np.spacing(np.abs(centre)))
        spacing *= np.where(centre < (box.lower + box.upper) / 2, 1, -1) * (box.grain == 0)
        self._pair = space.decode(centre + np.c_[[OFFSET, OFFSET + 1]] * spacing)
        self.point, self._value, self.due = self._pair[:1], best.values.item(0), 0

    def _judge(self, rows: Rows) -> None:
        """The best point may lie at a step or a pole, so only the second point can prove noise."""
        value, asked = rows.values.item(0), self._pair[0]
        differs = 0.01 * self._scatter < abs(value - self._value) < math.inf
        self._value, self._pair = value, self._pair[1:]
        unmoved = np.array_equal(rows.points[0], asked)
        if differs and unmoved and len(self._pair):
            self.point = self._pair
            return
        self.due = math.inf
        if differs and unmoved:
            self._warn()

    def _warn(self) -> None:
        tell_user(
            f"The objective seems noisy: nearly the same point gives values that differ by about "
            f"{self._scatter:.1g}. So the best value is partly luck, and the search is misled. "
            "Give noisy=True; in a problem file, noisy = true under [search]."
        )
