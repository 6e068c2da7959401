"""A source that is written as a generator."""

from collections.abc import Generator
from typing import Any

from brainswarm.optimizer.batch import Request
from brainswarm.optimizer.ledger import Ledger
from brainswarm.optimizer.rows import Rows, Scores
from brainswarm.optimizer.sources.base import Source
from brainswarm.result import Stop

#: It yields a request of at least one point, and is sent a row for each of its points.
Steps = Generator[Request, Rows, Any]


class Script(Source):
    """Points that are paid for are answered from the ledger.

    So steps that depend only on their seed and on what they are sent resume by being run again.
    """

    def __init__(self, ledger: Ledger, steps: Steps, length: int | None = None) -> None:
        """`length` is how many points it will ask for, as far as that is known."""
        super().__init__(ledger)
        self._length = length
        self._answered = 0
        self._steps = steps
        self._due: Request | None = None
        self._begun = self._finished = False
        #: What the generator has returned.
        self.value: Any = None

    @property
    def progress(self) -> tuple[int, int | None]:
        begun = sum(len(batch.results) for batch in self.ledger.batches.values())
        return self._answered + begun, self._length

    def ask(self, asynchronous: bool, reserved: float = 0) -> Request | None:
        if not self._begun:
            self._begun = True
            self._advance(None)
        request, self._due = self._due, None
        return request

    def tell(self, request: Request, rows: Rows, scores: Scores) -> None:
        self._answered += len(rows.values)
        self._advance(rows)

    def stop(self) -> Stop | None:
        return Stop.EVALUATED if self._finished else None

    def _advance(self, rows: Rows | None) -> None:
        try:
            self._due = next(self._steps) if rows is None else self._steps.send(rows)
        except StopIteration as end:
            self._finished, self.value = True, end.value
