"""Running programs: no shell, output to files, and nothing left running after them."""

import contextlib
import os
import select
import subprocess
import sys
import threading
import time
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from brainswarm.errors import Failure
from brainswarm.simulator.running.launching import command_line, resolve
from brainswarm.simulator.text import STDERR, STDOUT
from brainswarm.workers.base import POLL, exit_reason
from brainswarm.workers.reaper import group_members, kill_group, kill_tree, start_group

__all__ = ["Ending", "Processes", "command_line"]


class Ending(NamedTuple):
    """An exit status, or None after a timeout; and the programs that were still running then."""

    status: int | None
    left_running: tuple[str, ...] = ()

    def __str__(self) -> str:
        return "a timeout" if self.status is None else exit_reason(self.status)

    def is_among(self, exit_codes: Collection[int]) -> bool:
        """Windows reports the status of `exit -1` as 4294967295."""
        return self.status is not None and any((self.status - c) % 2**32 == 0 for c in exit_codes)


class Processes:
    """Runs programs, from any number of threads. A `reaper` ends them if this process is killed.

    Looking for programs that left their process group takes milliseconds, so it is done only after
    the first `searches` programs.
    """

    def __init__(
        self, reaper: Any = None, environment: Mapping[str, str] | None = None, searches: int = 0
    ) -> None:
        self._reaper, self._environment, self._searches = reaper, environment, searches
        self._running: set[int] = set()
        self._stopped = False

    def run(
        self, command: Sequence[str], folder: Path, stdin: Path | None, timeout: float | None
    ) -> Ending:
        """Run `command` in `folder`. What it prints is added to the folder's logs."""
        if self._stopped:
            raise Failure("The run has ended.")
        resolved = resolve(command, folder)
        with contextlib.ExitStack() as files:
            process = start_group(
                resolved,
                cwd=folder,
                env=self._environment,
                stdin=files.enter_context(stdin.open("rb", 0)) if stdin else subprocess.DEVNULL,
                stdout=files.enter_context((folder / STDOUT).open("ab", 0)),
                stderr=files.enter_context((folder / STDERR).open("ab", 0)),
            )
        try:
            self._running.add(process.pid)
            if self._reaper is not None:
                self._reaper.watch(process.pid)
            if self._stopped or not _wait(process, timeout):
                return Ending(None)
            self._searches -= 1
            left = _left_running(process.pid, folder if self._searches >= 0 else None)
            return Ending(process.returncode, left)
        finally:
            (kill_tree if process.poll() is None else kill_group)(process.pid)
            process.wait()
            self._running.discard(process.pid)
            if self._reaper is not None:
                self._reaper.forget(process.pid)

    def stop(self) -> None:
        """End the programs that are running, and start no more."""
        self._stopped = True
        for pid in list(self._running):
            kill_tree(pid)


def _wait(process: subprocess.Popen[bytes], timeout: float | None) -> bool:
    """Whether it ended in time."""
    if timeout is not None and sys.platform == "linux":
        with contextlib.suppress(OSError, AttributeError):  # a kernel or a Python without pidfd
            descriptor, poll = os.pidfd_open(process.pid), select.poll()
            try:
                poll.register(descriptor, select.POLLIN)
                deadline = time.monotonic() + timeout
                while not poll.poll(1000 * min(max(deadline - time.monotonic(), 0), 3600)):
                    if time.monotonic() >= deadline:
                        return False
            finally:
                os.close(descriptor)
            timeout = None
    return _wait_with_timer(process, timeout)


def _wait_with_timer(process: subprocess.Popen[bytes], timeout: float | None) -> bool:
    expired = threading.Event()

    def expire() -> None:
        expired.set()
        kill_tree(process.pid)

    # On POSIX, wait(timeout) polls at growing intervals, which can double a short run's time.
    timer = None if timeout is None else threading.Timer(timeout, expire)
    try:
        if timer is not None:
            timer.start()
        while process.returncode is None:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(POLL if sys.platform == "win32" else None)
    finally:
        if timer is not None:
            timer.cancel()
    return not expired.is_set()


def _left_running(leader: int, folder: Path | None) -> tuple[str, ...]:
    """The names of the living processes of an ended leader's group, and of those in `folder`."""
    members = group_members(leader)
    if sys.platform == "win32":
        folder = None  # no program leaves its group there unless it means to
    if not members and folder is None:
        return ()
    import psutil

    names, folder = [], folder and folder.resolve()
    for pid in members if folder is None else psutil.pids():
        with contextlib.suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            ours = pid in members or Path(process.cwd()).is_relative_to(folder or "")
            if ours and pid != os.getpid() and process.status() != psutil.STATUS_ZOMBIE:
                names.append(process.name())
    return tuple(sorted(set(names) - {"conhost.exe"}))  # which is Windows' console
