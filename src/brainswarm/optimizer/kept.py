"""The rows that stay in memory, thinned so that it stays flat on a long run."""

import numpy as np

from brainswarm.methods.base import Scored
from brainswarm.optimizer.goal import Goal
from brainswarm.optimizer.rows import Rows, join

#: There are fewer rows if they would hold more numbers than this, but never fewer than `MIN_ROWS`.
MAX_NUMBERS, MIN_ROWS = 20_000_000, 40


class KeptRows:
    """About `most` rows, the best quarter and the latest; or all of them if `most` is None."""

    def __init__(self, variables: int, most: int | None) -> None:
        self._variables = variables
        self.most = most
        self._blocks: list[Rows] = []
        self._count = 0
        #: It rises with each change, so that what is computed from the rows can be kept.
        self.version = 0

    def capacity(self, goal: Goal, most: int) -> int:
        """How many rows of this goal's size there is room for, up to `most`."""
        size = 10 * self._variables + goal.width + goal.length  # a search has copies of the points
        return max(MIN_ROWS, min(most, MAX_NUMBERS // size))

    def rows(self, goal: Goal) -> Rows | None:
        """Oldest first."""
        if len(self._blocks) > 1:
            self._blocks = [join(self._blocks, goal.width)]
        return self._blocks[0] if self._blocks else None

    def append(self, rows: Rows) -> None:
        self._blocks.append(rows)
        self._count += len(rows.values)
        self.version += 1

    def replace(self, rows: Rows) -> None:
        self._count = len(rows.values)
        self._blocks = [rows] if self._count else []
        self.version += 1

    def thin(self, goal: Goal) -> None:
        if self.most is None or self._count <= MIN_ROWS:
            return
        room = self.capacity(goal, self.most)
        # Thinning copies all rows, so it is rarer where they are small.
        slack = 2 if room * (self._variables + goal.width + goal.length) < 1e5 else 1.25
        if self._count > slack * room and (rows := self.rows(goal)) is not None:
            chosen = np.arange(self._count) >= self._count - (room - room // 4)
            chosen[Scored(rows.points, *goal.score(rows)).order()[: room // 4]] = True
            self.replace(rows.where(chosen))
