"""Showing a run while it goes: a bar on a terminal or in a notebook, plain lines elsewhere."""

import contextlib
import datetime
import math
import sys
import time
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from brainswarm.result import Result

SLOW = 2.0  # seconds after which a run gets a bar that nobody asked for
LINE_EVERY = 10.0  # seconds between plain lines, at first


class Status(NamedTuple):
    """What a display shows. `share` and `left`, in seconds, are None while they are unknown."""

    text: str
    share: float | None
    left: float | None

    def __str__(self) -> str:
        if self.left is None:
            return self.text
        return f"{self.text}, {datetime.timedelta(seconds=round(min(self.left, 1e9)))} left"


class Display(ABC):
    """Turns the result so far into a `Status`, from `delay` seconds after the first update."""

    def __init__(self, delay: float = 0.0) -> None:
        self._delay = delay
        self._first: tuple[float, int] | None = None
        self._paced: tuple[float, int] | None = None
        self._last: Status | None = None
        self._activity = ""

    def update(
        self, result: Result, feasible: bool, count: int, budget: int | None, time_left: float
    ) -> None:
        best = result._in_brief() + " (infeasible)" * (result["maxcv"] > 0 and not feasible)
        share = f"{count}" if budget is None else f"{count}/{budget}"
        text = f"{best}, {share} evaluations, {result['nfail']} failed"
        self.count(text, count, budget, time_left)

    def count(self, text: str, count: int, budget: int | None, time_left: float = math.inf) -> None:
        """Show any job of which `count` parts out of `budget` are done."""
        now = time.monotonic()
        start, had = self._first = self._first or (now, count)
        # The pace counts from this call's first result: neither start-up nor a resume is typical.
        if count > had:
            self._paced = self._paced or (now, count)
        since, had = self._paced or (now, count)
        if now - start < self._delay:
            return
        left, share = max(0.0, time_left), None
        if time_left < math.inf:
            share = (now - start) / (now - start + left) if left else 1.0
        if budget:
            share = min(1.0, max(share or 0.0, count / budget))
            if count > had:
                left = min(left, max(0, budget - count) * (now - since) / (count - had))
        self._last = Status(text, share, left if left < math.inf else None)
        self.note_activity(self._activity)

    def note_activity(self, activity: str) -> None:
        """Show what the workers are doing, beside the last status."""
        self._activity = activity
        if self._last is not None:
            text = ", ".join(filter(None, [self._last.text, activity]))
            # A closed pipe or terminal is no reason to lose a run.
            with contextlib.suppress(OSError):
                self._show(self._last._replace(text=text))

    def close(self) -> None:
        """Leave the last status in view."""
        if self._last is not None:
            with contextlib.suppress(OSError):
                self._finish(self._last._replace(left=None))

    @abstractmethod
    def _show(self, status: Status) -> None: ...

    @abstractmethod
    def _finish(self, status: Status) -> None: ...


class Lines(Display):
    """A line on standard error now and then; ever more rarely, so that a log stays short."""

    _next = 0.0
    _printed = ""

    def _show(self, status: Status) -> None:
        now = time.monotonic()
        if now >= self._next:
            assert self._first is not None
            age = now - self._first[0]
            self._next = now + min(max(age, 1.0), max(LINE_EVERY, age / 20))
            self._finish(status)

    def _finish(self, status: Status) -> None:
        if status.text != self._printed:
            self._printed = status.text
            print(status, file=sys.stderr, flush=True)


class Bar(Display):
    """Rich's bar, on standard error."""

    _bar: Any = None

    def _show(self, status: Status) -> None:
        if self._bar is None:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn

            self._bar = Progress(
                BarColumn(bar_width=16),
                TextColumn("{task.description}", markup=False),
                console=Console(stderr=True),
                auto_refresh=False,
                # Rich would send redirected prints to our stream, which is right only on a screen.
                redirect_stdout=_on_terminal(sys.stdout),
            )
            self._task = self._bar.add_task("", total=None)
            self._bar.start()
        total = None if status.share is None else 1.0
        self._bar.update(
            self._task, description=str(status), total=total, completed=status.share, refresh=True
        )

    def _finish(self, status: Status) -> None:
        self._show(status)
        self._bar.stop()


class NotebookBar(Display):
    """One line of a notebook's output, redrawn. Rich's bar would need ipywidgets there."""

    _width = 0

    def _show(self, status: Status, end: str = "") -> None:
        filled = round(20 * (status.share or 0.0))
        line = f"{'█' * filled:░<20} {status}".ljust(self._width)
        self._width = len(line)
        print(f"\r{line}", end=end, flush=True)

    def _finish(self, status: Status) -> None:
        self._show(status, "\n")


def choose(progress: bool | None) -> Display | None:
    """The display that `minimize`'s `progress` argument asks for."""
    if progress is not None and not progress:
        return None
    delay = 0.0 if progress else SLOW
    if _in_notebook():
        return NotebookBar(delay)
    if _on_terminal(sys.stderr):
        return Bar(delay)
    return Lines() if progress else None


def for_command() -> Display | None:
    """The display of a command: always there, and never on standard output."""
    return choose(True)


def _on_terminal(stream: Any) -> bool:
    try:
        return bool(stream.isatty())
    except (AttributeError, ValueError):  # there is none under pythonw, or it is closed
        return False


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")
