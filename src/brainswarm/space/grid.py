"""The allowed values of the discrete variables, as numbered steps."""

import math
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.space.catalogue import Listed
from brainswarm.space.variables import Choice, Integer, Real, Variable, catalogue_of


class Grid:
    """Step k of a variable is (origin + k * stride) / divisor, for k below `counts`.

    The three are whole numbers where they can be, so that three steps of 0.1 give exactly 0.3.
    Catalogue values are looked up in `listed` instead.
    """

    def __init__(self, variables: Sequence[Variable]) -> None:
        #: By the variable's place among the discrete ones.
        self.listed = {
            i: Listed(values, getattr(variable, "log", False))
            for i, variable in enumerate(variables)
            if (values := catalogue_of(variable))
        }
        rows = [
            (0, 1, 1, len(self.listed[i].values)) if i in self.listed else _row(variable)
            for i, variable in enumerate(variables)
        ]
        columns = np.array(rows, dtype=float).reshape(-1, 4).T
        self._origin, self._stride, self._divisor, self.counts = columns
        #: The least distance between two values of each variable.
        self.step: Floats = self._stride / self._divisor
        for i, listed in self.listed.items():
            self.step[i] = np.diff(listed.values).min(initial=abs(listed.values).max() or 1.0)

    def values(self, steps: Floats) -> Floats:
        values: Floats = (self._origin + steps * self._stride) / self._divisor + 0.0  # never -0.0
        for i, listed in self.listed.items():
            values[..., i] = listed.at(steps[..., i])
        return values

    def steps(self, values: Floats) -> Floats:
        """The nearest step to each value."""
        steps = np.rint((values * self._divisor - self._origin) / self._stride)
        for i, listed in self.listed.items():
            steps[..., i] = listed.steps(values[..., i])
        return self.clip(steps)

    def clip(self, steps: Floats) -> Floats:
        clipped: Floats = np.minimum(np.maximum(steps, 0.0), self.counts - 1)
        return clipped


def is_discrete(variable: Variable) -> bool:
    return not isinstance(variable, Real) or (variable.step, variable.series) != (None, None)


def _row(variable: Variable) -> tuple[float, float, float, int]:
    if isinstance(variable, Choice):
        return 0, 1, 1, len(variable.options)
    if isinstance(variable, Integer):
        return variable.low, 1, 1, variable.high - variable.low + 1
    assert isinstance(variable, Real)
    low, high, step = (Decimal(repr(v)) for v in (variable.low, variable.high, variable.step))
    count = math.floor((high - low) / step + Decimal("1e-9")) + 1
    digits = max(0, *(-int(v.as_tuple().exponent) for v in (low, step)))
    divisor = 10**digits
    if digits > 22 or max(abs(low), abs(high)) * divisor > 2**53:
        divisor = 1
    return float(low * divisor), float(step * divisor), divisor, count
