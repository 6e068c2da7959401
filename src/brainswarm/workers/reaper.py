"""Ending process trees, also after the process that started them was killed outright.

Run as a script, this reads "+PID" and "-PID" lines from a `Reaper`. At an empty line, or when its
input closes however that came about, it ends the trees still listed. A thread in each worker could
not do this job: it never runs while compiled code holds the interpreter's lock. Windows needs no
such process, since its job objects end with their owner.
"""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
import sys
import threading
import weakref
from collections.abc import Sequence
from typing import Any

if sys.platform == "win32":
    from brainswarm.workers import job_objects


class Reaper:
    """Ends the watched process trees when it is closed, or when this process dies. Thread-safe."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        disown_after_fork.add(self)

    def watch(self, pid: int) -> None:
        """Watch a process that leads a group of its own. Raises `OSError` if that cannot start."""
        with self._lock:
            if self._process is None and sys.platform != "win32":
                path = map(str, sys.path)
                self._process = launch(__file__, *path, stdin=subprocess.PIPE, bufsize=0)
            self._write(f"+{pid}\n")

    def forget(self, pid: int) -> None:
        """Call this once a process has ended, since its id may be used again."""
        with self._lock:
            self._write(f"-{pid}\n")

    def close(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process is not None:
            process.communicate(b"\n")

    def disown(self) -> None:
        process, self._process, self._lock = self._process, None, threading.Lock()
        if process is not None and process.stdin is not None:
            process.stdin.close()

    def _write(self, line: str) -> None:
        if self._process is not None and self._process.stdin is not None:
            with contextlib.suppress(OSError):
                self._process.stdin.write(line.encode())


#: Owners of pipes whose closing is a signal. In a forked child, which would hold them open, the
#: `disown` of each is called.
disown_after_fork: weakref.WeakSet[Any] = weakref.WeakSet()


def _disown_all() -> None:
    for owner in disown_after_fork:
        owner.disown()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_disown_all)


def start_group(command: str | Sequence[str], **options: Any) -> subprocess.Popen[bytes]:
    """Start a process as the leader of a group, which `kill_group` must end in time.

    It is out of reach of the terminal's Ctrl-C, which is for its starter to handle.
    """
    if sys.platform == "win32":
        return job_objects.start(command, **options)
    return subprocess.Popen(command, start_new_session=True, **options)


def launch(script: str, *arguments: str, **options: Any) -> subprocess.Popen[bytes]:
    """Start a Python script as `start_group` does."""
    return start_group([sys.executable, "-P", script, *arguments], **options)


def kill_tree(pid: int) -> None:
    """End a worker and all that it started."""
    import psutil

    tree = []
    with contextlib.suppress(psutil.Error):
        root = psutil.Process(pid)
        tree.append(root)
        root.suspend()  # so that it starts nothing while we look
        tree += root.children(recursive=True)
    for process in tree:
        with contextlib.suppress(psutil.Error):
            process.kill()
    # Orphans are no longer descendants, but they stay in the group of whoever started them.
    for leader in {pid, *(process.pid for process in tree)}:
        kill_group(leader)


def kill_group(leader: int) -> None:
    """End the process group that has this leader, if there is one."""
    if sys.platform == "win32":
        job_objects.end(leader)
    else:
        with contextlib.suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def group_members(leader: int) -> list[int]:
    """The ids of the processes that are left in the group of a leader that has ended."""
    if sys.platform == "win32":
        return [pid for pid in job_objects.members(leader) if pid != leader]
    try:
        os.killpg(leader, 0)
    except OSError:
        return []
    import psutil

    members = []
    for pid in psutil.pids():
        with contextlib.suppress(OSError):
            members += [pid] * (os.getpgid(pid) == leader)
    return members


def _watch() -> None:
    living: set[int] = set()
    while line := sys.stdin.readline().strip():
        (living.add if line[0] == "+" else living.discard)(int(line[1:]))
    for pid in living:
        try:
            kill_tree(pid)
        except ImportError:  # psutil came through an import hook of the starter's
            kill_group(pid)


if __name__ == "__main__":
    sys.path[:] = sys.argv[1:]  # the starter's, which may be the only way to psutil
    _watch()
