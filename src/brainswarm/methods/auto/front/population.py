"""A population that is clustered by direction in the objectives' space, and so stays spread.

Brain storm optimization clusters there too (Xue et al. 2012). Fixed directions serve as the
clusters' centres, as in MOEA/D-M2M (Liu, Gu and Zhang 2014).
"""

import numpy as np

from brainswarm import tradeoff
from brainswarm.arrays import Floats, Ints
from brainswarm.methods.auto.context import Context
from brainswarm.methods.auto.front.archive import Archive
from brainswarm.methods.base import Scored, join

# These were chosen on the tuning problems of the benchmark of fronts.
CLUSTERS = 10
#: There is a member for so many evaluations of the budget, between these limits.
EVALS_A_MEMBER = 70
LEAST = 16
MOST = 200
#: This share of the members is chosen without regard to the constraints (Ray et al. 2009).
UNCONSTRAINED = 0.2


class Population:
    """Each cluster keeps its best rows, though another's may dominate them."""

    def __init__(self, context: Context, archive: Archive) -> None:
        self._context = context
        self._archive = archive
        self.rows = archive.rows.take(slice(0))
        #: Its objectives, scaled as the archive's.
        self.scaled = self.rows.values
        drawn = context.rng.dirichlet(np.full(self.scaled.shape[1], 0.7), 300)
        centres = drawn[tradeoff.spread(drawn, CLUSTERS)]
        self._centres = (centres / np.linalg.norm(centres, axis=1, keepdims=True)).T

    @property
    def size(self) -> int:
        return max(LEAST, min(self._context.budget // EVALS_A_MEMBER, MOST))

    def select(self, new: Scored) -> None:
        """Let new rows compete with the members."""
        rows = join([self.rows, new.take(new.violations < np.inf)])
        size = self.size
        scaled = self._archive.scale(rows.values).clip(-1e9, 1e9)
        if len(scaled) > size:
            clusters = (np.maximum(scaled + 0.02, 1e-9) @ self._centres).argmax(axis=1)
            layers = tradeoff.layers(scaled)
            total = scaled.sum(axis=1)
            places = _places(clusters, np.lexsort((total, layers, rows.violations, clusters)))
            places = places + 0.5 * np.minimum(layers, 20) + size * (rows.violations > 0)
            if rows.violations.any():
                # The best regardless of the constraints lead across infeasible stretches.
                free = _places(clusters, np.lexsort((total, layers, clusters))) + layers
                places[free.argsort(kind="stable")[: int(UNCONSTRAINED * size)]] = -1
            kept = places.argsort(kind="stable")[:size]
            rows = rows.take(kept)
            scaled = scaled[kept]
        self.rows = rows
        self.scaled = scaled


def _places(clusters: Ints, order: Ints) -> Floats:
    """Each row's place in its cluster, from an order that goes cluster by cluster."""
    ordered = clusters[order]
    places = np.empty(len(order))
    places[order] = np.arange(len(order)) - ordered.searchsorted(ordered)
    return places
