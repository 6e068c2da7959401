"""One way to apply a function to many items, whoever provides the workers.

    with open_pool(workers, work) as pool:
        for index, done in pool.run(items):
            ...

`work` travels once for each worker. It serves single runs and studies alike.
"""

from __future__ import annotations

import sys
from numbers import Integral
from typing import Any

from brainswarm.errors import InputError
from brainswarm.workers.base import Done, InlinePool, Pool, PoolError, Work, cores, pack

__all__ = ["Done", "InlinePool", "Pool", "PoolError", "connect", "cores", "open_pool"]

# Windows cannot wait on more pipes at once; elsewhere more than this is surely a slip.
_MOST_WORKERS = 60 if sys.platform == "win32" else 1024


def open_pool(
    workers: Any,
    work: Work,
    timeout: float | None = None,
    *,
    in_flight: int | None = None,
    deadline: float | None = None,
) -> Pool:
    """A pool for a count, -1, a Dask client, an executor or a map-like callable.

    With a `timeout` in seconds, `work` always runs in a process of ours that can be ended with
    all its children. `math.inf` gives that isolation with no limit.

    `in_flight` items are kept submitted to a cluster even if it has fewer threads, since an
    adaptive one grows by the tasks that it sees. At `deadline`, a value of `time.monotonic`, a
    pool with a queue of its own withdraws the items that have not begun, and never yields them.
    """
    if isinstance(workers, Integral) and not isinstance(workers, bool):
        size = min(cores(), _MOST_WORKERS) if workers == -1 else int(workers)
        if size == 1 and timeout is None:
            return InlinePool(work)
        if 1 <= size <= _MOST_WORKERS:
            from brainswarm.workers.local import LocalPool

            return LocalPool(size, pack(work), timeout)
    elif not isinstance(workers, type) or workers is map:
        from brainswarm.workers import cluster, executors
        from brainswarm.workers.remote import RemoteFunction

        dask = sys.modules.get("distributed")
        owner = getattr(workers, "__self__", workers)  # a client's own map gives futures
        if dask is not None and isinstance(owner, dask.Client):
            function = RemoteFunction(work, timeout, isolated=True)
            return cluster.ClusterPool(owner, function, deadline, in_flight, {})
        if dask is not None and isinstance(owner, dask.cfexecutor.ClientExecutor):
            # As a plain executor it would tell neither its size nor which tasks have begun.
            function = RemoteFunction(work, timeout)
            return cluster.ClusterPool(owner._client, function, deadline, in_flight, owner._kwargs)
        if (executor := executors.as_executor(workers)) is not None:
            return executors.ExecutorPool(executor, RemoteFunction(work, timeout), deadline)
        mapper = workers if callable(workers) else getattr(workers, "imap_unordered", None)
        if mapper is not None:
            return executors.MapPool(mapper, RemoteFunction(work, timeout))
    raise InputError(
        f"workers must be a count from 1 to {_MOST_WORKERS}, -1 for all cores, a map-like "
        f"callable, an Executor or a Dask Client; got {workers!r}."
    )


def connect(address: str) -> Any:
    """A Dask client of the scheduler at `address`. Use it in a `with` statement."""
    from brainswarm.workers import cluster

    return cluster.connect(address)
