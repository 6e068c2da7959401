"""The points already paid for, so that none is evaluated twice."""

from itertools import islice
from typing import Any

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.optimizer.feasibility.repair import Repair
from brainswarm.optimizer.rows import Rows
from brainswarm.space import Choice, Space

#: An infinite space keeps about this many of the run's own points, with and without discrete
#: variables. Repeats there come from a search that has converged, so they are recent.
RECENT_IF_MIXED, RECENT = 10_000, 2000
MAX_NUMBERS = 2_000_000  # in those points, unless two batches have more
#: With `keep_feasible`, a space with more points than the first number is not searched through
#: for one that is new and feasible: the search for one ends after so many draws.
MAX_SEARCHED, MAX_DRAWS = 50_000, 12


class Lookup:
    """Results by point: a value, or a value followed by the constraints.

    For a `front`, a pair of that and the objectives.
    """

    def __init__(
        self, space: Space, rng: np.random.Generator, front: bool, repair: Repair | None
    ) -> None:
        self._space, self._rng, self._front, self._repair = space, rng, front, repair
        self._infeasible: set[bytes] = set()  # those that `keep_feasible` is known to rule out
        #: The keys of the points in flight.
        self.in_flight: set[bytes] = set()
        self._kept: dict[bytes, Any] = {}
        self._recent: dict[bytes, Any] = {}  # in the order of their last use
        wanted = RECENT_IF_MIXED if space.discrete.size else RECENT
        self._room = min(wanted, MAX_NUMBERS // len(space))
        self._unordered = np.array([isinstance(space.variables[i], Choice) for i in space.discrete])
        self._reach = 1.0

    @property
    def full(self) -> bool:
        """Whether every point of the space is here, or is ruled out."""
        return len(self._kept) + len(self._infeasible) >= self._space.size

    def add(self, rows: Rows, keys: list[bytes], *, for_good: bool = False) -> None:
        """Note results under the keys of the points that were asked."""
        columns = rows.values
        if rows.constraints is not None:
            columns = np.column_stack([columns, rows.constraints])
        table = self._kept if for_good or self._space.size < np.inf else self._recent
        results = columns.tolist()
        if self._front:
            results = zip(results, rows.terms or [None] * len(keys), strict=True)
        table.update(zip(keys, results, strict=True))
        if self._infeasible:
            self._infeasible.difference_update(keys)

    def remove(self, points: Floats) -> None:
        """Let these points be evaluated again."""
        for key in keys_of(points):
            self._kept.pop(key, None)
            self._recent.pop(key, None)

    def forget_oldest(self, batch: int) -> None:
        """Keep the size flat. Call it between batches, with the size of the last."""
        room = max(self._room, 2 * batch)
        if (excess := len(self._recent) - room) > room:  # many at a time, to be cheap
            self._recent = dict(islice(self._recent.items(), excess, None))

    def recall(self, points: Floats, width: int) -> Rows:
        """The results at these points, which thus count as recent again; NaN if forgotten."""
        columns = np.full((len(points), 1 + width), np.inf)
        terms = [None] * len(points) if self._front else None
        for i, key in enumerate(keys_of(points)):
            table = self._kept if key in self._kept else self._recent
            if (found := table.pop(key, None)) is None:
                columns[i, 0] = np.nan
                continue
            table[key] = found
            if terms is not None:
                found, terms[i] = found
            if isinstance(found, float) or len(found) != 1 + width:
                columns[i, 0] = found if isinstance(found, float) else found[0]
            else:
                columns[i] = found
        return Rows([0] * len(points), points, columns[:, 0].copy(), "", columns[:, 1:], terms)

    def all_fresh(self, keys: list[bytes]) -> bool:
        """Whether none is a repeat, which is usual and quick to see."""
        return (
            self._recent.keys().isdisjoint(keys)
            and self._kept.keys().isdisjoint(keys)
            and self.in_flight.isdisjoint(keys)
            and len(set(keys)) == len(keys)
        )

    def fresh(self, points: Floats) -> Ints:
        """The rows that need an evaluation: the first of each point that is new."""
        first: dict[bytes, int] = {}
        for i, key in enumerate(keys_of(points)):
            if key not in self._kept and key not in self._recent and key not in self.in_flight:
                first.setdefault(key, i)
        return np.array(list(first.values()), dtype=np.int64)

    def move_repeats(self, points: Floats) -> list[int]:
        """In a finite space, replace each repeat with a new point nearby. Return their rows.

        A search that has converged thus goes on to try the neighbours of its best point.
        """
        if self._space.size == np.inf:
            return []
        keys = keys_of(points)
        waiting = {key for key in keys if key not in self._kept} - self.in_flight
        taken, moved = waiting | {key for key in self.in_flight if key not in self._kept}, []
        for i, key in enumerate(keys):
            if key in waiting:
                waiting.remove(key)
            elif (neighbour := self._neighbour(points[i], taken)) is not None:
                points[i] = neighbour
                moved.append(i)
        return moved

    def _neighbour(self, point: Floats, taken: set[bytes]) -> Floats | None:
        space, rng, grid = self._space, self._rng, self._space.grid
        steps = grid.steps(point[space.discrete])
        # The last call showed how far the paid points reach, which saves most of the doublings.
        shape, reach = (16, len(steps)), max(1.0, self._reach / 4)
        draws = MAX_DRAWS if self._repair and space.size > MAX_SEARCHED else np.inf
        while draws and len(self._kept) + len(taken) + len(self._infeasible) < space.size:
            radius = np.where(self._unordered, grid.counts, np.floor(reach))
            low, high = grid.clip(steps - radius), grid.clip(steps + radius)
            drawn = np.floor(rng.uniform(low, high + 1, shape))
            changed = rng.random(shape) < reach / len(steps)
            candidates = np.repeat(point[None], shape[0], axis=0)
            candidates[:, space.discrete] = grid.values(np.where(changed, drawn, steps))
            candidates, draws = space.nearest(candidates), draws - 1
            if self._repair and space.size > MAX_SEARCHED:
                candidates = self._repair.nearest(candidates[:2])
            for candidate, key in zip(candidates, keys_of(candidates), strict=True):
                if key in self._kept or key in taken or key in self._infeasible:
                    continue
                if self._repair is None or self._repair.holds(candidate):
                    taken.add(key)
                    self._reach = reach
                    return np.asarray(candidate)
                self._infeasible.add(key)
            reach = min(2 * reach, 2.0**53)
        return None


def keys_of(points: Floats) -> list[bytes]:
    """A dictionary key for each row."""
    rows = np.add(points, 0.0, order="C")  # adding 0 turns -0.0 into 0.0
    keys: list[bytes] = rows.view(f"V{8 * points.shape[1]}").ravel().tolist()
    return keys
