"""Which moves make the population's new points. Those that gain more are used more."""

import numpy as np

from brainswarm import tradeoff
from brainswarm.arrays import Floats, Ints
from brainswarm.kernels.auto.offspring import JUMP, MATES, MOVES, Parents, breed
from brainswarm.kernels.random import new_stream
from brainswarm.methods.auto.context import Context
from brainswarm.methods.auto.front.archive import Archive
from brainswarm.methods.auto.front.population import Population

# These were chosen on the tuning problems of the benchmark of fronts.
#: Each move's least share.
FLOORS = np.array([0.04, 0.04, 0.04, 0.04, 0.06, 0.06, 0.08])
#: Filling a front is wasted if a better one turns up. So in the first half of the budget the wide
#: moves get these shares more, which fade until the last fifth.
EXPLORING = np.array([0, 0, 0, 0, 0.14, 0.16, 0.25])
#: The share of a move's record that is kept from one generation to the next.
MEMORY = 0.8


class Variation:
    def __init__(self, context: Context, archive: Archive, population: Population) -> None:
        self._context = context
        self._archive = archive
        self._population = population
        self._gains = np.full(MOVES, 0.1)
        self._uses = np.ones(MOVES)
        self._stream = new_stream(context.rng)

    def credit(self, moves: Ints, gains: Floats) -> None:
        """Learn how far ahead of the front each move's points came (probability matching)."""
        uses = np.bincount(moves, minlength=MOVES)
        shares = np.bincount(moves, gains, MOVES) if gains.any() else uses
        self._gains = MEMORY * self._gains + shares / shares.sum()
        self._uses = MEMORY * self._uses + uses

    def breed(self, count: int) -> tuple[Floats, Ints]:
        """Up to `count` new points, and the move that made each."""
        context = self._context
        archive = self._archive
        members = self._population
        if not (held := len(members.scaled)):
            return context.draw(count), np.full(count, JUMP)
        early = min(max((context.left / context.budget - 0.2) / 0.3, 0), 1)
        floors = FLOORS + early * EXPLORING
        rates = self._gains / (self._uses + 1)
        shares = floors + (1 - floors.sum()) / rates.sum() * rates
        moves = shares.cumsum()[:-1].searchsorted(context.rng.random(count))
        drawn = ends = moves[:0]
        if len(archive):
            weights = _weights(archive.scaled).cumsum()
            drawn = weights.searchsorted(context.rng.random(count + MATES) * weights[-1])
            ends = archive.ends()
        points = np.concatenate([members.rows.points, archive.rows.points])
        scaled = np.concatenate([members.scaled, archive.scaled])
        parents = Parents(*context.box[:4], points, scaled, held, held + drawn, held + ends)
        out = np.empty((count, context.size))
        made = max(breed(parents, self._stream, moves, np.empty(MATES), out), 1)
        return out[:made], moves[:made]


def _weights(scaled: Floats) -> Floats:
    """The size of the space that only each row dominates, as a length, if that is quick to find."""
    if scaled.shape[1] > 3 or len(scaled) < 3:
        return np.ones(len(scaled))
    weights: Floats = tradeoff.contributions(scaled) ** (1 / scaled.shape[1]) + 1e-9
    return weights
