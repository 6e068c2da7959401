"""One run at a time for each run file.

The lock is the system's, held on an empty file beside the run file, which cannot carry it because
readers must get in. It ends with its process, so it never goes stale. It is `flock` and not a
POSIX record lock, which a process loses when it closes any descriptor of the file, as in copying.
"""

import contextlib
import errno
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from brainswarm.errors import InputError

_PATIENCE = 0.2  # seconds, for a holder that is just ending
_held: set[int] = set()  # the descriptors by which this process holds locks


@contextlib.contextmanager
def claim(path: Path) -> Iterator[None]:
    """Hold the right to add to the run file at `path`."""
    marker = Path(f"{path.resolve()}-lock")
    deadline = time.monotonic() + _PATIENCE
    try:
        while (descriptor := _acquire(marker)) is None and time.monotonic() < deadline:
            time.sleep(_PATIENCE / 10)
    except OSError as error:
        raise InputError(
            f"Cannot use the run file {path} ({error.strerror}). Check that its folder exists, "
            "that you may write there, and that the disk has room and supports file locks."
        ) from None
    if descriptor is None:
        raise InputError(
            f"The run file {path} is in use by another run. Wait for that to end, or use "
            "another file. Meanwhile `brainswarm show` and `brainswarm.load` can read it."
        )
    holder = os.getpid()
    _held.add(descriptor)
    try:
        yield
    finally:
        if os.getpid() == holder:  # a forked child may leave through here too
            _held.remove(descriptor)
            _release(marker, descriptor)


def _acquire(marker: Path) -> int | None:
    """The descriptor that holds the lock, or None if another has it."""
    with contextlib.ExitStack() as stack:
        descriptor = os.open(marker, os.O_RDWR | os.O_CREAT, 0o666)
        stack.callback(os.close, descriptor)
        try:
            _lock(descriptor)
            if not os.path.samestat(os.fstat(descriptor), marker.stat()):
                return None
        except OSError as error:
            # It is held, or its holder has just removed it.
            if error.errno in (errno.EWOULDBLOCK, errno.EACCES, errno.ENOENT):
                return None
            raise
        stack.pop_all()
        return descriptor


if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        # Far past the end, since Windows lets nobody read, or copy, bytes that are locked.
        os.lseek(descriptor, 2**30, os.SEEK_SET)
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

    def _release(marker: Path, descriptor: int) -> None:
        os.close(descriptor)
        with contextlib.suppress(OSError):  # it stays if the next run has opened it
            marker.unlink()

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _release(marker: Path, descriptor: int) -> None:
        with contextlib.suppress(OSError):
            marker.unlink()  # while it is held, so that nobody locks a file about to go
        os.close(descriptor)

    def _disown() -> None:
        """A forked child shares the lock, and would keep it after the run was killed."""
        while _held:
            os.close(_held.pop())

    os.register_at_fork(after_in_child=_disown)
