"""Points in flight."""

from typing import Any, NamedTuple

from brainswarm.arrays import Floats
from brainswarm.optimizer.goal import Goal, Returned
from brainswarm.optimizer.rows import Labels, Purpose, Rows, labels_of


class Request(NamedTuple):
    """The points that a source wants results for. Nobody changes the array."""

    points: Floats
    phases: Labels
    purpose: Purpose = Purpose.SEARCH
    token: Any = None  # whatever the source needs to know the request again


class Asked(NamedTuple):
    """Points that are handed out, each with the number of its evaluation."""

    numbers: range
    points: Floats
    phases: Labels
    purpose: Purpose


class Batch:
    """The points of one request that need an evaluation, and their results so far.

    A batch joins the ledger whole and in order. So the order in which workers finish it cannot
    change a run, and an asynchronous run is just one whose batches are single points.
    """

    __slots__ = ("asked", "keys", "moved", "request", "results")

    def __init__(self, asked: Asked, request: Request, keys: list[bytes] | None) -> None:
        self.asked = asked
        #: Its points are `asked.points` if none of them was paid for already.
        self.request = request
        #: The keys of the asked points, if the run looks for repeats.
        self.keys = keys
        self.results: dict[int, Returned] = {}  # by row
        self.moved: dict[int, Floats] = {}  # where a row was evaluated, if not where it was asked

    def part(self, rows: range) -> Asked:
        numbers, points, phases, purpose = self.asked
        if len(rows) == len(numbers):
            return self.asked
        cut = slice(rows.start, rows.stop)
        return Asked(numbers[cut], points[cut], labels_of(phases, rows), purpose)

    def open_rows(self) -> list[int]:
        """The rows that await a result."""
        return [row for row in range(len(self.asked.numbers)) if row not in self.results]

    def answered(self, goal: Goal) -> Rows:
        """The rows that have a result, in order."""
        numbers, points, phases, purpose = self.asked
        rows = sorted(self.results)
        if self.moved:
            points = points.copy()
            points[list(self.moved)] = list(self.moved.values())
        results = [self.results[row] for row in rows]
        if len(rows) == len(numbers):
            return goal.rows(numbers, points, results, phases, purpose)
        chosen = [numbers[row] for row in rows]
        return goal.rows(chosen, points[rows], results, labels_of(phases, rows), purpose)
