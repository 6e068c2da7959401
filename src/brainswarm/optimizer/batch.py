"""Points in flight."""

from collections.abc import Sequence
from typing import NamedTuple

from brainswarm.arrays import Floats
from brainswarm.methods.base import Proposal
from brainswarm.optimizer.goal import Answer, Goal
from brainswarm.optimizer.rows import Rows, phases_of


class Asked(NamedTuple):
    """Points that are handed out. Leave the array unchanged."""

    numbers: range
    points: Floats
    phases: str | Sequence[str]


class Batch:
    """The points of one proposal that need an evaluation, and their answers so far.

    A batch joins the history whole and in order. So the order in which workers finish it cannot
    change a run, and an asynchronous run is just one whose batches are single points.
    """

    __slots__ = ("answers", "asked", "keys", "moved", "proposal", "proposed")

    def __init__(
        self, asked: Asked, proposal: Proposal, proposed: Floats, keys: list[bytes] | None
    ) -> None:
        self.asked = asked
        self.proposal = proposal
        #: All points of the proposal, repeats included. It is `asked.points` if there are none.
        self.proposed = proposed
        #: The keys of the asked points, if the run looks for repeats.
        self.keys = keys
        self.answers: dict[int, Answer] = {}  # by row
        self.moved: dict[int, Floats] = {}  # where a row was evaluated, if not where it was asked

    def part(self, rows: range) -> Asked:
        numbers, points, phases = self.asked
        if len(rows) == len(numbers):
            return self.asked
        cut = slice(rows.start, rows.stop)
        return Asked(numbers[cut], points[cut], phases_of(phases, rows))

    def open_rows(self) -> list[int]:
        """The rows that await an answer."""
        return [row for row in range(len(self.asked.numbers)) if row not in self.answers]

    def answered(self, goal: Goal) -> Rows:
        """The rows that have an answer, in order."""
        numbers, points, phases = self.asked
        rows = sorted(self.answers)
        if self.moved:
            points = points.copy()
            points[list(self.moved)] = list(self.moved.values())
        answers = [self.answers[row] for row in rows]
        if len(rows) == len(numbers):
            return goal.rows(numbers, points, answers, phases)
        return goal.rows([numbers[r] for r in rows], points[rows], answers, phases_of(phases, rows))
