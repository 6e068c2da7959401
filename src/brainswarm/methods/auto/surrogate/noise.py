"""What a trust region knows of the noise: how much it hides, and whether it is noise at all.

To a model, fine ripples look like noise. Repeats of one point tell the two apart.
"""

import math

from brainswarm.arrays import Floats, Ints
from brainswarm.methods.auto.surrogate.table import Table

# These were chosen on the noisy models and BBOB, at 60 and 1000 evaluations a variable.
#: A row is hidden if the model puts it within so many deviations of the noise from the best.
HIDDEN = 3.0
#: Each point gets one more repeat for so many evaluations in hidden rows, so that rows stay few.
EVALS_A_REPEAT = 130
#: There are ripples if the model's noise is this many times what repeats show.
RIPPLES = 2.0
#: So many repeats look for them, and the second number confirms them.
LOOKS, CONFIRMS = 3, 6


class Noise:
    def __init__(self) -> None:
        #: How many of the model's rows are hidden.
        self.hidden = 0
        #: How often each point is to be evaluated; 0 while ripples outweigh the noise.
        self.repeats = 1
        #: How many repeats of the luckiest point are wanted, to measure the noise.
        self.wanted = 0

    def learn(self, table: Table, rows: Ints, merits: Floats, noise: float, slope: float) -> None:
        """`merits` and `noise` are the model's, and change by `slope` for each unit of value."""
        hidden = rows[merits <= merits.min() + HIDDEN * noise]
        counts = table.counts[hidden]
        freedom = int(counts.sum()) - len(hidden)
        measured = slope * math.sqrt(table.scatter[hidden].sum() / freedom) if freedom else math.inf
        rippled = RIPPLES * measured < noise
        needed = (CONFIRMS if rippled else LOOKS) * (len(hidden) > len(rows) // 3)
        self.wanted = max(needed - freedom, 0)
        if rippled and freedom >= CONFIRMS:
            self.hidden = self.repeats = 0
        else:
            self.hidden, self.repeats = len(hidden), 1 + int(counts.sum()) // EVALS_A_REPEAT
