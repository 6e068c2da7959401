"""A run under way: the engine, and what the engine leaves to its caller."""

import math
import time
from collections.abc import Callable

from brainswarm.optimizer.engine import Engine
from brainswarm.optimizer.source_engine import SourceEngine
from brainswarm.result import Result, Stop
from brainswarm.run.progress import Display

LOOK_EVERY = 0.1  # seconds between updates of the display


class Run:
    """Keeps the clock, and tells the display and the callback."""

    def __init__(
        self,
        engine: Engine,
        started: float,
        max_time: float | None,
        display: Display | None,
        callback: Callable[[Result, float], bool] | None,
    ) -> None:
        self.engine = engine
        self.callback = callback
        #: What went wrong, if the run ended on an error.
        self.trouble = ""
        self.deadline = started + (math.inf if max_time is None else max_time)
        self._started = started
        self._display = display
        #: When `look` next has something to do, by `time.monotonic`.
        self.due = self.deadline if display is None else started

    def look(self) -> None:
        """End the run if its time is used, and update the display."""
        now = time.monotonic()
        if now >= self.deadline:
            self.engine.halt(Stop.TIME)
        if self._display is not None:
            self.show()
            # A large front takes long to sum up, and is then shown less often.
            wait = max(LOOK_EVERY, 10 * (time.monotonic() - now))
            self.due = min(self.deadline, now + min(wait, 30 * LOOK_EVERY))

    def show(self) -> None:
        if self._display is None:
            return
        left = self.deadline - time.monotonic()
        count, budget = self.engine.source.progress
        if isinstance(self.engine, SourceEngine):  # the run's best is not what it is after
            self._display.count(f"{count}/{budget or '?'} evaluations", count, budget, left)
        else:
            feasible = self.engine.ledger.best_so_far().rank[0] == 0
            self._display.update(self.result(), feasible, count, budget, left)

    def share(self) -> float:
        """How much of the budget or the time is used, from 0 to 1."""
        span = self.deadline - self._started
        of_time = (time.monotonic() - self._started) / span if span else 1.0
        count, budget = self.engine.source.progress
        return min(1.0, max(of_time, count / (budget or math.inf)))

    def call_back(self) -> None:
        """Let the callback see a batch that has ended, unless it has stopped the run already."""
        stopped = self.engine.stop is Stop.CALLBACK
        if self.callback is not None and not stopped and self.callback(self.result(), self.share()):
            self.engine.halt(Stop.CALLBACK)

    def fail(self, trouble: str) -> None:
        """End the run on an error, whatever other reason it had to end."""
        self.engine.halt(Stop.ERROR)
        self.trouble = trouble

    def result(self) -> Result:
        result = self.engine.result()
        if self.trouble:
            result["message"] += f" {self.trouble}"
        return result
