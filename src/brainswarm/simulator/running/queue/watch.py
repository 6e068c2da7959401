"""Asking the queue as seldom as will do. How often does not depend on the number of jobs."""

import time

from brainswarm.errors import tell_user
from brainswarm.simulator.running.queue import slurm

#: Seconds between tries: the first, the longest, and the longest while a result hangs on one.
FIRST = 1.0
LONGEST = 60.0
LONGEST_IF_URGENT = 5.0


class Backoff:
    """Each wait is twice as long as the one before."""

    def __init__(self) -> None:
        self._last = time.monotonic()
        self._wait = 0.0

    def is_due(self, longest: float | None = None) -> bool:
        return time.monotonic() - self._last >= min(self._wait, longest or LONGEST)

    def wait_longer(self) -> None:
        self._last = time.monotonic()
        self._wait = min(max(2 * self._wait, FIRST), LONGEST)

    def reset(self) -> None:
        self._wait = 0.0


class QueueWatch:
    """The latest listing of the queue."""

    def __init__(self) -> None:
        self.jobs: dict[str, list[slurm.Listed]] = {}
        #: When it was asked for. It says nothing of a job that was submitted later.
        self.asked_at = -float("inf")
        self._backoff = Backoff()
        self._outage: Backoff | None = None

    def refresh(self, urgent: bool) -> bool:
        """Ask if it is time to, and return whether there is a new listing."""
        if not self._backoff.is_due(LONGEST_IF_URGENT if urgent else None):
            return False
        if self._outage is not None and not self._outage.is_due():
            return False
        try:
            self.ask()
        except slurm.NoAnswer as error:
            if self._outage is None:
                self._outage = Backoff()
                tell_user(f"SLURM does not answer ({error}). The run waits for it, and jobs go on.")
            self._outage.wait_longer()
            return False
        self._outage = None
        self._backoff.wait_longer()
        return True

    def ask(self) -> None:
        """Now. Raises `NoAnswer`."""
        asked_at = time.monotonic()
        self.jobs = slurm.listing()
        self.asked_at = asked_at

    def live(self, name: str) -> list[slurm.Listed]:
        """The jobs that wait or run in the folder of this name."""
        return [listed for listed in self.jobs.get(name, ()) if not listed.is_over]
