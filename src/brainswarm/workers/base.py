"""What every pool has in common, and the pool that is only a loop."""

from __future__ import annotations

import contextlib
import io
import operator
import os
import signal
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, Self

from brainswarm.errors import InputError
from brainswarm.workers.child import attempt

Work = Callable[[Any], Any]

# The longest single wait, in seconds. On Windows a wait does not wake for Ctrl-C.
POLL = 0.25


class Done(NamedTuple):
    """One finished item. `error` is None exactly when `status` is "ok"."""

    result: Any
    error: BaseException | None
    status: str  # "ok", "error", "timeout" or "crashed"
    duration: float


class PoolError(RuntimeError):
    """The workers as a whole are lost, through no fault of one item."""


class Pool(ABC):
    """Applies one function to many items, `size` of them at a time. A cluster's size changes."""

    size: int = 1
    #: Whether its work goes on after a kill, so that a resumed run must ask for the same items.
    outlives_run: bool = False

    @abstractmethod
    def run(self, items: Iterable[Any]) -> Iterator[tuple[int, Done]]:
        """Yield each item's position and what became of it, in order of finishing.

        An item is drawn only when there is room for it, and after the finished ones have been
        handed over. An iterator that ran dry is asked again after each of those, so the caller
        can add work, or withhold it, in answer to results. Close a pool whose run was abandoned.
        """

    def close(self) -> None:  # noqa: B027
        """End the work in flight, and whatever processes the pool itself started."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class InlinePool(Pool):
    """One item after another in this process."""

    def __init__(self, work: Work) -> None:
        self._work = work

    def run(self, items: Iterable[Any]) -> Iterator[tuple[int, Done]]:
        for index, item in enumerate(items):
            yield index, Done(*attempt(self._work, item, catch=Exception))


def pack(work: Work) -> bytes:
    """Serialize a function for another process; lambdas and notebook functions go by value."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, obj: Any) -> Any:
            # A Dask future, as from `scatter`, means nothing in a worker: its value goes instead.
            if isinstance(obj, future):
                return operator.getitem, ([obj.result()], 0)
            return super().reducer_override(obj)

    future: Any = getattr(sys.modules.get("distributed"), "Future", ())
    try:
        Pickler(file := io.BytesIO()).dump(work)
        return file.getvalue()
    except Exception as error:
        raise InputError(
            f"The objective, its args or a constraint cannot be sent to another process ({error}). "
            "Open files, locks and connections inside the function, or use threads with "
            "workers=ThreadPoolExecutor(n) and no timeout."
        ) from error


def unloadable(error: BaseException | None) -> InputError:
    """The error for a function that reached a worker and could not be rebuilt there."""
    return InputError(
        f"A worker could not load the objective ({type(error).__name__}: {error}). "
        "Every module that it uses must be importable on the workers."
    )


def exit_reason(status: int) -> str:
    """The `returncode` of a process, in words."""
    if sys.platform == "win32":
        status %= 2**32
        if status >> 28 == 0xC:  # the system's, known by their hex
            return f"exit status 0x{status:X}"
        return f"exit status {status - 2**32 if status >= 2**31 else status}"
    with contextlib.suppress(ValueError):
        return f"signal {signal.Signals(-status).name}"
    return f"exit status {status}"


def cores() -> int:
    """The number of cores that this process may use."""
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
