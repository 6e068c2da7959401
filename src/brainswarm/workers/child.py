"""The far end of a pool: call the function, and pack what happened for the way back.

This file also runs as a script. It imports nothing of brainswarm, so a worker starts as fast as
the objective's own imports allow, and it never imports the user's main script, which therefore
needs no `if __name__ == "__main__"` guard.
"""

from __future__ import annotations

import contextlib
import importlib
import os
import pickle
import sys
import time
import traceback
from collections.abc import Callable
from typing import Any

Reply = tuple[Any, BaseException | None, str, float]  # the fields of base.Done


def attempt(
    work: Callable[[Any], Any], item: Any, catch: type[BaseException] = BaseException
) -> Reply:
    """Call `work` once, and time it."""
    start = time.perf_counter()
    try:
        return work(item), None, "ok", time.perf_counter() - start
    except catch as error:
        return None, error, "error", time.perf_counter() - start


def encode(reply: Reply) -> bytes:
    """Serialize a reply, whatever the function returned or raised."""
    import cloudpickle

    result, error, status, duration = reply
    if isinstance(error, SystemExit):  # it speaks for the worker's process, not for the run's
        error, status = RuntimeError(f"The objective called sys.exit({error.code!r})"), "crashed"
    if error is not None:
        return bytes(cloudpickle.dumps((None, _PicklableError(error), status, duration)))
    try:
        return bytes(cloudpickle.dumps(reply))
    except Exception as trouble:
        error = TypeError(f"A {type(result).__name__} cannot be sent back by a worker: {trouble}")
        return pickle.dumps((None, error, "error", duration))


def decode(data: bytes) -> Reply:
    """The inverse of `encode`. A reply that cannot be rebuilt here counts as an error."""
    try:
        reply: Reply = pickle.loads(data)
    except Exception as error:
        return None, error, "error", 0.0
    return reply


class _PicklableError:
    """Unpickles as the given exception, with its traceback in a note.

    Plain pickling fails for the many exceptions whose constructors take other arguments than
    their `args`, and for those that hold a lock or a file.
    """

    def __init__(self, error: BaseException) -> None:
        frames = traceback.format_tb(error.__traceback__)[1:]
        if frames:
            error.add_note("In the worker:\n" + "".join(frames).rstrip())
        self.error = error

    def __reduce__(self) -> Any:
        import cloudpickle

        error, kind = self.error, type(self.error)

        def rebuild(cls: type[BaseException], args: Any, state: dict[str, Any]) -> BaseException:
            copy = cls.__new__(cls)
            copy.args = args
            vars(copy).update(state)
            return copy

        notes = {"__notes__": getattr(error, "__notes__", [])}
        for recipe in (
            ((lambda same: same), (error,)),
            (rebuild, (kind, error.args, vars(error))),
            (rebuild, (kind, (str(error),), notes)),
        ):
            with contextlib.suppress(Exception):
                build, parts = pickle.loads(cloudpickle.dumps(recipe))
                if str(build(*parts)) == str(error):
                    return recipe
        return rebuild, (RuntimeError, (f"{kind.__name__}: {error}",), notes)


def _serve(handle: int) -> None:
    """Load the function, say so, then answer items until the pool hangs up."""
    if sys.platform == "win32":
        from multiprocessing.connection import PipeConnection as Connection

        os.set_handle_inheritable(handle, False)
    else:
        from multiprocessing.connection import Connection

        os.set_inheritable(handle, False)
    pipe: Any = Connection(handle)
    with contextlib.suppress(EOFError, OSError):
        sys.path[:], sys.argv[:] = pipe.recv()
        work, *loaded = attempt(pickle.loads, pipe.recv_bytes())
        if "brainswarm" in sys.modules:  # it loads on use, which would count toward a timeout
            attempt(importlib.import_module, "brainswarm.outcome")
        pipe.send_bytes(encode((None, *loaded)))  # type: ignore[arg-type]
        while True:
            reply = attempt(lambda data: work(pickle.loads(data)), pipe.recv_bytes())
            # A worker may be killed at any time, and what the objective printed should show.
            with contextlib.suppress(AttributeError, OSError, ValueError):
                sys.stdout.flush()
            pipe.send_bytes(encode(reply))


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
