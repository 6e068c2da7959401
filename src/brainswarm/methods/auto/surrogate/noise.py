"""What a trust region knows of the noise: how much it hides, and whether it is noise at all.

To a model, fine ripples look like noise. Repeats of one point tell the two apart.
"""

import math

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.methods.auto.surrogate.table import Table

# These were chosen on the noisy models and BBOB, at 60 and 1000 evaluations a variable.
#: A row is hidden if the model puts it within so many deviations of the noise from the best.
HIDDEN = 3.0
#: There are ripples if the model's noise is this many times what repeats show.
RIPPLES = 2.0
#: So many repeats look for them, and twice as many confirm them.
LOOKS = 3
#: Hidden rows come on top of a model's usual number, up to so many in all.
MOST_ROWS = 260


class Noise:
    def __init__(self) -> None:
        #: How many of the model's rows are hidden.
        self.hidden = 0
        #: How often each point is to be evaluated, so that rows stay few; 0 while ripples outweigh
        #: the noise.
        self.repeats = 1
        #: How many repeats of the luckiest point are wanted, to measure the noise.
        self.wanted = 0

    def rows(self, usable: Ints, distances: Floats, usual: int, radius: float) -> Ints:
        """Of the `usable` rows, nearest first, those for a model."""
        rows = usable[: usual + 2 * self.hidden]
        if not (self.hidden and rows.size):
            return rows
        # Of more rows than it can take, the latest were chosen best and repeated most.
        rows = usable[distances[usable] <= max(distances[rows[-1]], 1.5 * radius)]
        oldest = np.sort(rows)[-MOST_ROWS:][0]
        latest: Ints = rows[(rows >= oldest) | (rows == rows[0])]
        return latest

    def points_a_model(self, rows: int) -> int:
        """One more row changes a large noisy model little, so each gives several points."""
        return 1 + bool(self.hidden) * rows // 50

    def learn(self, table: Table, rows: Ints, merits: Floats, noise: float, slope: float) -> None:
        """`merits` and `noise` are the model's, and change by `slope` for each unit of value."""
        hidden = rows[merits <= merits.min() + HIDDEN * noise]
        counts = table.counts[hidden]
        freedom = int(counts.sum()) - len(hidden)
        measured = slope * math.sqrt(table.scatter[hidden].sum() / freedom) if freedom else math.inf
        rippled = RIPPLES * measured < noise
        needed = LOOKS * (1 + rippled) * (len(hidden) > len(rows) // 3)
        self.wanted = max(needed - freedom, 0)
        if rippled and freedom >= 2 * LOOKS:
            self.hidden = self.repeats = 0
        else:
            self.hidden = len(hidden)
            self.repeats = 1 + int(counts.sum()) // (MOST_ROWS // 2)
