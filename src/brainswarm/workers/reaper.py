"""Ending process trees, also after the process that started them was killed outright.

Run as a script, this reads "+PID" and "-PID" lines from a pool. When its input closes, however
that came about, it ends the trees still listed. A thread in each worker could not do this job:
it never runs while compiled code holds the interpreter's lock.
"""

from __future__ import annotations

import contextlib
import os
import signal
import sys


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
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def _watch() -> None:
    living: set[int] = set()
    for line in sys.stdin:
        (living.add if line[0] == "+" else living.discard)(int(line[1:]))
    for pid in living:
        kill_tree(pid)


if __name__ == "__main__":
    _watch()
