"""Pools that the user owns: executors and map-like callables. We never close them."""

from __future__ import annotations

import math
import queue
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from itertools import islice
from multiprocessing.pool import Pool as MultiprocessingPool
from typing import Any

from brainswarm.errors import InputError
from brainswarm.workers.base import POLL, Done, Pool, PoolError, cores
from brainswarm.workers.remote import RemoteFunction, Request, execute, read_reply


def as_executor(workers: Any) -> Any:
    """`workers` as something with `submit`, or None.

    The map of a standard pool gives way to the pool itself, which can take one item at a time.
    """
    module, name = (str(getattr(workers, key, "")) for key in ("__module__", "__name__"))
    if module.startswith(("concurrent.futures.", "multiprocessing.pool")) and "map" in name:
        workers = workers.__self__
    if isinstance(workers, MultiprocessingPool):
        return _MultiprocessingExecutor(workers)
    return workers if hasattr(workers, "submit") else None


class _MultiprocessingExecutor:
    def __init__(self, pool: MultiprocessingPool) -> None:
        self._pool = pool
        self.num_workers = _size_of(pool)

    def submit(self, function: Callable[[Request], Any], request: Request) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_running_or_notify_cancel()  # such a pool takes nothing back
        self._pool.apply_async(function, (request,), {}, future.set_result, future.set_exception)
        return future


class ExecutorPool(Pool):
    """Anything with the `submit` of `concurrent.futures.Executor`."""

    def __init__(self, executor: Any, function: RemoteFunction, deadline: float | None) -> None:
        self._executor = executor
        self._function = function
        self._deadline = math.inf if deadline is None else deadline
        self._pending: dict[Any, Request] = {}
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        known = _size_of(executor)
        self.size = known or cores()
        self._capacity = known or sys.maxsize

    def run(self, items: Iterable[Any]) -> Iterator[tuple[int, Done]]:
        feed = enumerate(items)
        while True:
            left = self._deadline - time.monotonic()
            # Results that are waiting come first: they may be what ends the run.
            if self._finished.empty():
                if left <= 0:
                    self._withdraw()
                else:
                    for index, item in islice(feed, max(0, self._capacity - len(self._pending))):
                        self._send(Request(self._function, index, item))
                if not self._pending:
                    return
            try:
                future = self._finished.get(timeout=left if 0 < left < POLL else POLL)
            except queue.Empty:
                self._check()
                continue
            request = self._pending.pop(future, None)  # None if it was withdrawn
            if request is not None and (done := self._settle(request, future)) is not None:
                yield request.index, done

    def close(self) -> None:
        while self._pending:
            self._pending.popitem()[0].cancel()
        self._function.close()

    def _send(self, request: Request) -> None:
        try:
            future = self._submit(request)
        except Exception as error:
            raise self._explain(error) from error
        self._pending[future] = request
        future.add_done_callback(self._finished.put)

    def _submit(self, request: Request) -> Any:
        return self._executor.submit(execute, request)

    def _settle(self, request: Request, future: Any) -> Done | None:
        """What became of a request, or None if it has been sent again."""
        try:
            reply = future.result()
        except Exception as error:
            raise self._explain(error) from error
        done = read_reply(reply)
        if done is None:
            request.with_function = True
            self._send(request)
        return done

    def _withdraw(self) -> None:
        """Take back the requests that have not begun."""
        self._pending = {
            each: request for each, request in self._pending.items() if not each.cancel()
        }

    def _check(self) -> None:
        """Look after the pool while nothing finishes."""

    def _explain(self, error: Exception) -> Exception:
        return _broken(error)


class MapPool(Pool):
    """A callable like the built-in `map`. Results arrive only as it hands them over."""

    def __init__(self, mapper: Callable[..., Iterable[Any]], function: RemoteFunction) -> None:
        self._mapper = mapper
        self._function = function
        owner = getattr(mapper, "__self__", None)
        self.size = 1 if mapper is map else _size_of(owner) or cores()

    def run(self, items: Iterable[Any]) -> Iterator[tuple[int, Done]]:
        feed = enumerate(items)
        # The built-in map is a plain loop, which can stop after any item.
        room = 1 if self._mapper is map else None
        requests: list[Request] = []
        while requests := requests + [
            Request(self._function, *drawn) for drawn in islice(feed, room)
        ]:
            waiting, again = {request.index: request for request in requests}, []
            for index, reply in self._replies(requests):
                request, done = waiting.pop(index), read_reply(reply)
                if done is None:
                    again.append(request)
                else:
                    yield request.index, done
            if waiting:
                raise InputError(
                    f"workers(function, items) gave {len(requests) - len(waiting)} results for "
                    f"{len(requests)} items. It must work like the built-in map."
                )
            # Spread out, because a map tends to give neighbours to the same worker.
            for request in again[:: -(-len(again) // self.size) or 1]:
                request.with_function = True
            requests = again

    def close(self) -> None:
        self._function.close()

    def _replies(self, requests: list[Request]) -> Iterator[tuple[int, Any]]:
        try:
            for index, reply in self._mapper(_execute_numbered, list(requests)):  # noqa: UP028
                yield index, reply
        except Exception as error:
            raise _broken(error) from error


def _execute_numbered(request: Request) -> tuple[int, Any]:
    """Numbered, so that a map which loses the order, as `imap_unordered` does, is safe."""
    return request.index, execute(request)


def _broken(error: Exception) -> Exception:
    if isinstance(error, InputError):
        return error
    return PoolError(
        f"The pool given as workers failed ({type(error).__name__}: {error}). "
        "With a number as workers, a worker that dies is replaced."
    )


def _size_of(pool: object) -> int | None:
    """The standard pools and their imitators do not publish their size, but they all keep it."""
    for name in ("_max_workers", "_processes", "num_workers"):
        size = getattr(pool, name, None)
        if isinstance(size, int) and size > 0:
            return size
    return None
