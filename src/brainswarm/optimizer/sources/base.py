"""What every source of points is."""

from abc import ABC, abstractmethod
from typing import Any

from brainswarm.arrays import Floats
from brainswarm.optimizer.batch import Request
from brainswarm.optimizer.ledger import Ledger
from brainswarm.optimizer.rows import Labels, Purpose, Rows, Scores
from brainswarm.result import Stop


class Source(ABC):
    """It may read the ledger, but never changes it, evaluates, reads a clock or touches a file."""

    #: Whether it asks for a point that is paid for only to get another value.
    replicates = False
    #: What readers of its rows need to know, as JSON can hold it. A loaded run has it in `notes`.
    note: dict[str, Any] | None = None

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.max_evals: int | None = None
        self.batch_size = 1

    @property
    def iterations(self) -> int:
        return 0

    @property
    def progress(self) -> tuple[int, int | None]:
        """How many of its evaluations are made, and how many there will be if that is known."""
        return self.ledger.used, self.max_evals

    def plan(self, max_evals: int | None, batch_size: int) -> None:
        """Take a new budget, and a new size of a batch."""
        self.max_evals, self.batch_size = max_evals, batch_size

    @abstractmethod
    def ask(self, asynchronous: bool, reserved: float = 0) -> Request | None:
        """The next points: as few as can be if `asynchronous`. None if it has none for now.

        The last `reserved` evaluations of the budget are not for this source.
        """

    @abstractmethod
    def tell(self, request: Request, rows: Rows, scores: Scores) -> None:
        """Take a row for each point of a request, whether it was paid for now or earlier."""

    @abstractmethod
    def stop(self) -> Stop | None:
        """Why the run is over, if that is for this source to say."""

    def given(self, points: Floats, phases: Labels, purpose: Purpose = Purpose.SEARCH) -> Request:
        """A request for points that were chosen elsewhere."""
        return Request(points, phases, purpose)

    def learn(self, rows: Rows) -> None:  # noqa: B027
        """Take note of designs that have joined the ledger without a request."""

    def start_again(self) -> None:  # noqa: B027
        """Forget what was learnt from the rows, since one of them was wrong."""

    def end(self) -> None:  # noqa: B027
        """The run is over."""


class Around(Source):
    """A source that adds points of its own to those of an `inner` one."""

    def __init__(self, inner: Source) -> None:
        super().__init__(inner.ledger)
        self.inner = inner

    @property
    def iterations(self) -> int:
        return self.inner.iterations

    def plan(self, max_evals: int | None, batch_size: int) -> None:
        super().plan(max_evals, batch_size)
        self.inner.plan(max_evals, batch_size)

    def tell(self, request: Request, rows: Rows, scores: Scores) -> None:
        self.inner.tell(request, rows, scores)

    def stop(self) -> Stop | None:
        return self.inner.stop()

    def given(self, points: Floats, phases: Labels, purpose: Purpose = Purpose.SEARCH) -> Request:
        return self.inner.given(points, phases, purpose)

    def learn(self, rows: Rows) -> None:
        self.inner.learn(rows)

    def start_again(self) -> None:
        self.inner.start_again()

    def end(self) -> None:
        self.inner.end()
