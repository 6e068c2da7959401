"""The run file's record of the jobs that a queue was given."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

#: The state of a job whose result is not yet stored.
OPEN = "open"


class JobRow(NamedTuple):
    name: str
    #: That of its simulation.
    key: str
    #: The queue's, once it has answered.
    number: int | None
    state: str = OPEN


class JobLog:
    """Without `write`, it keeps the jobs only while this process lasts."""

    def __init__(
        self, rows: Iterable[JobRow] = (), write: Callable[[JobRow], None] = lambda _: None
    ) -> None:
        #: By name.
        self.open = {row.name: row for row in rows if row.state == OPEN}
        self._write = write
        self._settled: list[JobRow] = []

    def record(self, name: str, key: str, number: int | None) -> None:
        """Keep an open job, where a kill cannot lose it."""
        self.open[name] = JobRow(name, key, number)
        self._write(self.open[name])

    @contextlib.contextmanager
    def settling(self, name: str, state: str) -> Iterator[None]:
        """Close a job in the same transaction as the result that is stored meanwhile, if any.

        Before that, a kill would lose the result. After it, a noisy run would count it twice.
        """
        self._settled = [self.open[name]._replace(state=state)]
        try:
            yield
            for row in self.take_settled():
                self._write(row)
        finally:
            self._settled = []

    def take_settled(self) -> list[JobRow]:
        """The rows that belong with a result that is about to be written."""
        rows, self._settled = self._settled, []
        return rows
