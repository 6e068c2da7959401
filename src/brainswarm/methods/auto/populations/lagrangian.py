"""How the swarm weighs constraints: an augmented Lagrangian (as in Dufossé and Hansen 2021).

Ranking feasible points first puts a cliff just where the optimum lies, and a swarm creeps along it.
This merit is smooth there.
"""

import math

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.base import Scored

#: The multipliers take about this many generations to follow the penalties; chosen on CEC 2006.
LAG = 7


class Lagrangian:
    """`first` is the first penalty of a typical violation, as a share of the objective's spread."""

    def __init__(self, n: int, first: float) -> None:
        self._first = first
        self._growth = 2 ** (0.7 / math.sqrt(n))
        self._multipliers = self._penalties = np.empty(0)

    def merits(self, scored: Scored) -> Floats:
        """What to rank a generation by, from which it also learns. Lower is better."""
        usable = np.isfinite(scored.values) & (scored.violations < 1e100)
        values = scored.values[usable]
        constraints = scored.constraints[usable]
        if len(values) < 3 or not (self._penalties.size or self._start(values, constraints)):
            return scored.violations
        multipliers = self._multipliers
        penalties = self._penalties
        held = np.maximum(constraints, -multipliers / penalties)
        merits = np.full(len(usable), np.inf)
        merits[usable] = values + (held * (multipliers + penalties / 2 * held)).sum(axis=1)
        # Members without a value come last, and their violations still show the way back.
        places = np.lexsort((scored.violations, scored.values, merits)).argsort().astype(float)

        # A penalty grows until the swarm straddles its constraint, and then slowly falls.
        mean = constraints.mean(axis=0)
        active = multipliers + penalties * mean > 0
        astray = abs(mean) > constraints.std(axis=0)
        self._multipliers = np.maximum(0, multipliers + penalties * mean / LAG)
        self._penalties = penalties * self._growth ** (np.where(astray, 1, -0.25) * active)
        return places

    def _start(self, values: Floats, constraints: Floats) -> bool:
        """Take units from the first generation that is not on a plateau."""
        low, high = np.quantile(np.column_stack([values, constraints]), [0.25, 0.75], axis=0)
        spreads = high - low
        if spreads[0] > 0:
            self._multipliers = np.zeros(len(spreads) - 1)
            self._penalties = self._first * spreads[0] / np.where(spreads > 0, spreads, 1)[1:] ** 2
        return bool(self._penalties.size)
