"""Noticing that workers wait for the slowest of each batch."""

import time

from brainswarm.errors import tell_user

#: It speaks once workers have waited for more than this share of the time.
MOST_IDLE = 0.25
#: Less than so many batches or seconds are no evidence, and quicker evaluations gain nothing.
LEAST_BATCHES, LEAST_SECONDS, LEAST_DURATION = 4, 0.5, 0.005


class IdleMeter:
    """Measures from the end of the first batch, so that the workers' start-up plays no part."""

    def __init__(self, remedy: str) -> None:
        self._remedy = remedy
        self._started = self._last = 0.0
        self._idle = self._busy = 0.0
        self._batches = self._calls = 0

    def note(self, waiting: float, duration: float, ends_batch: bool) -> None:
        """A call has ended, and a share of the workers has been `waiting` since the one before."""
        now = time.monotonic()
        if self._batches:
            self._idle += waiting * (now - self._last)
            self._busy, self._calls = self._busy + duration, self._calls + 1
        else:
            self._started = now
        self._last, self._batches = now, self._batches + ends_batch
        elapsed = now - self._started
        evident = ends_batch and self._batches > LEAST_BATCHES and elapsed >= LEAST_SECONDS
        if evident and self._remedy and self._busy >= LEAST_DURATION * self._calls:  # noqa: SIM102
            if self._idle > MOST_IDLE * elapsed:
                remedy, self._remedy = self._remedy, ""
                tell_user(
                    f"The workers are idle for {self._idle / elapsed:.0%} of the time, because "
                    f"each batch waits for its slowest evaluation. {remedy}"
                )
