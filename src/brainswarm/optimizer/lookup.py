"""The points already paid for, so that none is evaluated twice."""

from itertools import islice

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.optimizer.rows import Rows, join
from brainswarm.space import Space

#: An infinite space keeps about this many of a search's own points, with and without discrete
#: variables. Repeats there come from a search that has converged, so they are recent.
RECENT_IF_MIXED, RECENT = 10_000, 2000
MAX_NUMBERS = 2_000_000  # in those points, unless two batches have more


class Lookup:
    """For each point, the rows that hold its result and its place among them."""

    def __init__(self, space: Space) -> None:
        #: The keys of the points in flight.
        self.in_flight: set[bytes] = set()
        #: The points that are never forgotten.
        self.lasting: dict[bytes, tuple[Rows, int]] = {}
        self._recent: dict[bytes, tuple[Rows, int]] = {}  # in the order of their last use
        wanted = RECENT_IF_MIXED if space.discrete.size else RECENT
        self._room = min(wanted, MAX_NUMBERS // len(space))

    def add(self, rows: Rows, keys: list[bytes], lasting: bool) -> None:
        """Note results under the keys of the points that were asked."""
        table = self.lasting if lasting else self._recent
        for row, key in enumerate(keys):
            table[key] = rows, row

    def remove(self, points: Floats) -> None:
        """Let these points be evaluated again."""
        for key in keys_of(points):
            self.lasting.pop(key, None)
            self._recent.pop(key, None)

    def forget_oldest(self, batch: int) -> None:
        """Keep the size flat. Call it between batches, with the size of the last."""
        room = max(self._room, 2 * batch)
        if (excess := len(self._recent) - room) > room:  # many at a time, to be cheap
            self._recent = dict(islice(self._recent.items(), excess, None))

    def recall(self, points: Floats, width: int) -> Rows:
        """The results at these points, which thus count as recent again; NaN if forgotten."""
        found = []
        for i, key in enumerate(keys_of(points)):
            table = self.lasting if key in self.lasting else self._recent
            if key in table:
                rows, row = table[key] = table.pop(key)
                found.append(rows.one(row))
            else:
                found.append(Rows((0,), points[i : i + 1], np.full(1, np.nan)))
        return join(found, width)._replace(points=points)

    def all_fresh(self, keys: list[bytes]) -> bool:
        """Whether none is a repeat, which is usual and quick to see."""
        return (
            self._recent.keys().isdisjoint(keys)
            and self.lasting.keys().isdisjoint(keys)
            and self.in_flight.isdisjoint(keys)
            and len(set(keys)) == len(keys)
        )

    def fresh(self, points: Floats) -> Ints:
        """The rows that need an evaluation: the first of each point that is new."""
        first: dict[bytes, int] = {}
        for i, key in enumerate(keys_of(points)):
            if key not in self.lasting and key not in self._recent and key not in self.in_flight:
                first.setdefault(key, i)
        return np.array(list(first.values()), dtype=np.int64)


def keys_of(points: Floats) -> list[bytes]:
    """A dictionary key for each row."""
    rows = np.add(points, 0.0, order="C")  # adding 0 turns -0.0 into 0.0
    keys: list[bytes] = rows.view(f"V{8 * points.shape[1]}").ravel().tolist()
    return keys
