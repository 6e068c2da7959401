"""Running one program: no shell, no input, output to files, and nothing left running after it."""

import contextlib
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from pathlib import Path

from brainswarm.simulator.outputs.output import STDERR, STDOUT
from brainswarm.workers.base import POLL
from brainswarm.workers.reaper import kill_group, kill_tree


def execute(command: Sequence[str], folder: Path, timeout: float | None) -> int | None:
    """Run `command` in `folder`. Return its exit status, or None if it ran out of time."""
    with (folder / STDOUT).open("wb", 0) as out, (folder / STDERR).open("wb", 0) as err:
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=out,
            stderr=err,
            start_new_session=sys.platform != "win32",
        )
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
        (kill_tree if process.poll() is None else kill_group)(process.pid)
        process.wait()
    return None if expired.is_set() else process.returncode


def ending(status: int | None) -> str:
    """What `execute` returned, in words."""
    if status is None:
        return "a timeout"
    with contextlib.suppress(ValueError):
        return f"signal {signal.Signals(-status).name}"
    return f"exit status {status}"
