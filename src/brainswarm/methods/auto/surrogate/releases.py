"""At a minimum on some bounds, trying each such variable a little way off its bound.

A part that has shrunk to nothing often has no slope that leads back, though a real one would pay.
"""

import math

import numpy as np

from brainswarm.arrays import Floats, Ints

#: A variable is held between these shares of its range from the bound, while the others adapt.
GAPS = 0.05, 0.2
#: Steps go on while each leaves at most this share of what the one before trailed by.
CLOSING = 0.85
MOST_STEPS = 8


class Releases:
    """`axes` are the features of `place` that are at a bound. All the others of them stay there."""

    def __init__(self, place: Floats, free: Ints, rng: np.random.Generator) -> None:
        self.axes = free[abs(place[free] - 0.5) > 0.499]
        count = len(self.axes) * (len(self.axes) < len(free))
        self._places = [place[self.axes] for _ in range(count)]
        for held, axis in zip(self._places, rng.permutation(count).tolist(), strict=True):
            held[axis] += math.copysign(rng.uniform(*GAPS), 0.5 - held[axis])
        self._steps, self._trailing = 0, math.inf

    def __bool__(self) -> bool:
        return bool(self._places)

    @property
    def places(self) -> Floats:
        """Where to hold the `axes` in the next step."""
        return self._places[-1]

    def tell(self, trailing: float) -> None:
        """Take how much worse than the minimum a step was."""
        self._steps += 1
        if trailing < CLOSING * self._trailing and self._steps < MOST_STEPS:
            self._trailing = trailing
        else:
            self._places, self._steps, self._trailing = self._places[:-1], 0, math.inf
