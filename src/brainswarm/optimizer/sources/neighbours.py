"""In a finite space, new points in place of a search's repeats.

A search that has converged thus goes on to try the neighbours of its best point.
"""

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.optimizer.feasibility.repair import Repair
from brainswarm.optimizer.lookup import Lookup, keys_of
from brainswarm.space import Choice, Space

#: With `keep_feasible`, a space with more points than the first number is not searched through
#: for one that is new and feasible: the search for one ends after so many draws.
MAX_SEARCHED, MAX_DRAWS = 50_000, 12


class Neighbours:
    def __init__(self, space: Space, rng: np.random.Generator, repair: Repair | None) -> None:
        self._space = space
        self._rng = rng
        self._repair = repair
        #: The keys of the points that `keep_feasible` is known to rule out, and that have no row.
        self.ruled_out: set[bytes] = set()
        self._unordered = np.array([isinstance(space.variables[i], Choice) for i in space.discrete])
        self._reach = 1.0

    def move_repeats(self, points: Floats, lookup: Lookup) -> list[int]:
        """Replace each repeat, in place. Return their rows."""
        keys = keys_of(points)
        waiting = {key for key in keys if key not in lookup.lasting} - lookup.in_flight
        taken = waiting | {key for key in lookup.in_flight if key not in lookup.lasting}
        moved = []
        for i, key in enumerate(keys):
            if key in waiting:
                waiting.remove(key)
            elif (neighbour := self._neighbour(points[i], lookup, taken)) is not None:
                points[i] = neighbour
                moved.append(i)
        return moved

    def _neighbour(self, point: Floats, lookup: Lookup, taken: set[bytes]) -> Floats | None:
        space, rng, grid = self._space, self._rng, self._space.grid
        steps = grid.steps(point[space.discrete])
        shape = 16, len(steps)
        # The last call showed how far the paid points reach, which saves most of the doublings.
        reach = max(1.0, self._reach / 4)
        draws = MAX_DRAWS if self._repair and space.size > MAX_SEARCHED else np.inf
        while draws and len(lookup.lasting) + len(taken) + len(self.ruled_out) < space.size:
            radius = np.where(self._unordered, grid.counts, np.floor(reach))
            low, high = grid.clip(steps - radius), grid.clip(steps + radius)
            drawn = np.floor(rng.uniform(low, high + 1, shape))
            changed = rng.random(shape) < reach / len(steps)
            candidates = np.repeat(point[None], shape[0], axis=0)
            candidates[:, space.discrete] = grid.values(np.where(changed, drawn, steps))
            candidates = space.nearest(candidates)
            draws -= 1
            if self._repair and space.size > MAX_SEARCHED:
                candidates = self._repair.nearest(candidates[:2])
            for candidate, key in zip(candidates, keys_of(candidates), strict=True):
                if key in lookup.lasting or key in taken or key in self.ruled_out:
                    continue
                if self._repair is None or self._repair.holds(candidate):
                    taken.add(key)
                    self._reach = reach
                    return np.asarray(candidate)
                self.ruled_out.add(key)
            reach = min(2 * reach, 2.0**53)
        return None
