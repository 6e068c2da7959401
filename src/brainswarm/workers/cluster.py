"""Many machines, through a Dask client."""

from __future__ import annotations

import contextlib
import math
import time
import uuid
import warnings
from collections import deque
from functools import partial
from typing import Any

from brainswarm.errors import InputError, tell_user
from brainswarm.workers.base import Done, PoolError
from brainswarm.workers.executors import ExecutorPool
from brainswarm.workers.remote import RemoteFunction, Request, begun, execute, release

_RECOUNT = 2.0  # seconds between looks at the cluster, whose workers come and go
_PATIENCE = 10.0  # seconds for the scheduler to answer a first call, or a last one


def connect(address: str) -> Any:
    """A client of the scheduler at `address`, which the caller closes."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "Running on a cluster needs Dask. Install it with: pip install 'dask[distributed]'"
        ) from None
    try:
        return Client(address, timeout=_PATIENCE, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r} ({error}). "
            "Give the address that `dask scheduler` prints, such as tcp://HOST:8786."
        ) from None


class ClusterPool(ExecutorPool):
    """Requests as Dask tasks.

    An isolated function runs in a child of the Dask worker. In the worker itself, a crash takes
    the other threads' tasks with it, and compiled code that holds the interpreter's lock stops the
    heartbeat, for which the scheduler ends the worker.
    """

    def __init__(
        self,
        client: Any,
        function: RemoteFunction,
        deadline: float | None,
        in_flight: int | None,
        options: dict[str, Any],
    ) -> None:
        super().__init__(client, function, deadline)
        if client.asynchronous:
            raise InputError("workers is an asynchronous Dask client. Give a blocking one.")
        self._options = {**options, "pure": False}  # of each task
        self._least = in_flight or 1
        self._suspects: deque[Request] = deque()  # only the first is submitted
        self._counted = -math.inf
        self._threads = 0
        self._check()
        if not self._threads:
            advice = "" if in_flight else " Set batch_size to the number that you expect."
            tell_user(f"The Dask cluster has no workers yet, so the run waits for them.{advice}")

    def close(self) -> None:
        self._function.close()
        pending, self._pending = list(self._pending), {}
        if self._executor.status == "running":
            # Cancelling does not stop a task that has begun; ending its child process does.
            with contextlib.suppress(Exception):
                self._executor.cancel(pending)
                self._executor.run(
                    release, self._function.token, on_error="ignore", callback_timeout=_PATIENCE
                )

    def _submit(self, request: Request) -> Any:
        self._check()
        request.key = f"brainswarm-{uuid.uuid4().hex}"  # Dask would answer an old key from memory
        with warnings.catch_warnings():
            # Dask's advice is to send large data once for each worker, as this does.
            warnings.filterwarnings("ignore", "Sending large graph")
            # Inside a partial, Dask does not search the request for futures or take it apart.
            return self._executor.submit(
                partial(execute, request.serialized()), key=request.key, **self._options
            )

    def _settle(self, request: Request, future: Any) -> Done | None:
        """A request whose process died gets a second try: the machine may have been the cause.

        Dask itself tries again when a whole worker dies, but in the end blames all its tasks.
        Those are tried once more, one at a time, so that only the one at fault fails.
        """
        from distributed import KilledWorker

        killed = False
        try:
            done = super()._settle(request, future)
        except PoolError as error:
            if not (killed := isinstance(error.__cause__, KilledWorker)):
                raise
            cause = RuntimeError("Every Dask worker that tried this evaluation died")
            done = Done(None, cause, "crashed", 0.0)
        finally:
            future.release()  # or Dask would compute it again if its worker were lost
        if done is not None and done.status == "crashed" and not request.resent:
            request.resent = True
            if killed:
                self._suspects.append(request)
            if not killed or len(self._suspects) == 1:
                self._send(request)
            return None
        if done is not None and request in self._suspects:
            self._suspects.popleft()
            if self._suspects:
                self._send(self._suspects[0])
        return done

    def _withdraw(self) -> None:
        """Only the workers know which tasks have begun; Dask would cancel those too."""
        waiting = {
            request.key: future for future, request in self._pending.items() if not future.done()
        }
        try:
            replies = self._executor.run(
                begun, set(waiting), on_error="return", callback_timeout=_PATIENCE
            )
            if all(isinstance(keys, set) for keys in replies.values()):
                queued = [waiting[key] for key in set(waiting).difference(*replies.values())]
                self._executor.cancel(queued)
                for future in queued:
                    del self._pending[future]
        except Exception as error:
            raise self._explain(error) from error

    def _check(self) -> None:
        if self._executor.status != "running":
            raise self._explain(ConnectionError(f"the client is {self._executor.status}"))
        if time.monotonic() - self._counted >= _RECOUNT:
            try:
                threads = sum(self._executor.nthreads().values())
            except Exception as error:
                raise self._explain(error) from error
            if self._threads and not threads:
                tell_user(
                    "The Dask cluster has no workers left, as when their jobs reach a time limit. "
                    "The run waits for new ones: start some, or stop it with Ctrl-C."
                )
            self._threads = threads
            self.size = max(1, self._threads)
            self._capacity = max(self._least, self._threads)
            self._counted = time.monotonic()

    def _explain(self, error: Exception) -> Exception:
        if isinstance(error, InputError | PoolError):
            return error
        if isinstance(error, ImportError):
            return InputError(f"Install brainswarm on the Dask scheduler and workers ({error}).")
        detail = " ".join(f"{type(error).__name__}: {error}".split())
        return PoolError(f"Lost the Dask scheduler ({detail}).")
