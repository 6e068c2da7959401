"""Many machines, through a Dask client."""

from __future__ import annotations

import contextlib
import time
import uuid
import warnings
from functools import partial
from typing import Any

from brainswarm.errors import InputError, tell_user
from brainswarm.workers.base import Done, PoolError
from brainswarm.workers.executors import ExecutorPool
from brainswarm.workers.remote import Job, RemoteFunction, execute, release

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
    """Dask itself runs a task again elsewhere when its worker dies."""

    def __init__(self, client: Any, function: RemoteFunction) -> None:
        super().__init__(client, function)
        if client.asynchronous:
            raise InputError("workers is an asynchronous Dask client. Give a blocking one.")
        self._counted = -_RECOUNT
        self._check()
        if not self._threads:
            tell_user(
                "The Dask cluster has no workers yet, so the run waits for them. "
                "Set batch_size to the number that you expect."
            )
        self.size = self._capacity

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

    def _submit(self, job: Job) -> Any:
        self._check()
        key = f"brainswarm-{uuid.uuid4().hex}"
        with warnings.catch_warnings():
            # Dask's advice is to send large data once for each worker, as this does.
            warnings.filterwarnings("ignore", "Sending large graph")
            # Inside a partial, Dask does not search the job for futures or take it apart.
            return self._executor.submit(partial(execute, job.serialized()), key=key, pure=False)

    def _read(self, future: Any) -> Done | None:
        from distributed import KilledWorker

        try:
            return super()._read(future)
        except PoolError as error:
            if not isinstance(error.__cause__, KilledWorker):
                raise
            cause = RuntimeError("Every Dask worker that tried this evaluation died")
            return Done(None, cause, "crashed", 0.0)

    def _check(self) -> None:
        if self._executor.status != "running":
            raise self._explain(ConnectionError(f"the client is {self._executor.status}"))
        if time.monotonic() - self._counted >= _RECOUNT:
            try:
                self._threads = sum(self._executor.nthreads().values())
            except Exception as error:
                raise self._explain(error) from error
            self._capacity = max(1, self._threads)
            self._counted = time.monotonic()

    def _explain(self, error: Exception) -> Exception:
        if isinstance(error, InputError | PoolError):
            return error
        if isinstance(error, ImportError):
            return InputError(f"Install brainswarm on the Dask scheduler and workers ({error}).")
        detail = " ".join(f"{type(error).__name__}: {error}".split())
        return PoolError(f"Lost the Dask scheduler ({detail}).")
