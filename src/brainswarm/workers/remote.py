"""Getting a function to workers that belong to someone else, once for each worker.

Such a pool does not let us address its workers. So a request names the function by a token, a
worker that does not know the token says so, and the request is sent again with the function inside.
Workers may thus come and go. A request that stays in this process is never serialized at all.
"""

from __future__ import annotations

import pickle
import threading
import uuid
from collections import deque
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cloudpickle

from brainswarm.errors import InputError
from brainswarm.workers import child
from brainswarm.workers.base import Done, PoolError, Work, pack, unloadable
from brainswarm.workers.local import LocalPool

_SMALL = 16_384  # bytes; sending this much with every request costs less than one extra round trip
_KEPT = 4  # functions that a worker remembers, since most pools cannot tell it that a run is over

# What Dask says to a function that asks for its worker, or that worker's client, from outside it.
_NEEDS_DASK_WORKER = ("No worker found", "No global client found")

_begun: deque[str] = deque(maxlen=10_000)  # the keys of the latest requests of this worker
_functions: dict[str, RemoteFunction] = {}
_functions_lock = threading.Lock()


class RemoteFunction:
    """A function and its timeout, in the process that made it or in one that received it.

    With a timeout, or if `isolated`, it is called in a child process of the worker.
    """

    def __init__(self, source: Work | bytes, timeout: float | None, isolated: bool = False) -> None:
        self.token = uuid.uuid4().hex
        self.timeout = timeout
        self.isolated = isolated
        self._source = source
        self._idle: list[LocalPool] = []
        self._busy: set[LocalPool] = set()
        self._lock = threading.Lock()
        self._closed = False

    @cached_property
    def payload(self) -> bytes:
        return self._source if isinstance(self._source, bytes) else pack(self._source)

    @cached_property
    def _work(self) -> Work:
        if not isinstance(self._source, bytes):
            return self._source
        try:
            work: Work = pickle.loads(self._source)
        except Exception as error:
            raise unloadable(error) from error
        return work

    def apply(self, item: Any) -> Done:
        """Call the function on one item."""
        if self.timeout is not None:
            return self._apply_in_child(item)
        if self.isolated:
            done = self._apply_in_child(item)
            if type(done.error) is not ValueError or not str(done.error).startswith(
                _NEEDS_DASK_WORKER
            ):
                return done
            self.isolated = False
        return Done(*child.attempt(self._work, item))

    def _apply_in_child(self, item: Any) -> Done:
        with self._lock:
            pool = self._idle.pop() if self._idle else LocalPool(1, self.payload, self.timeout)
            self._busy.add(pool)
        reusable = False
        try:
            [(_, done)] = pool.run([item])
            reusable = True
            return done
        finally:
            with self._lock:
                self._busy.remove(pool)
                if reusable and not self._closed:
                    self._idle.append(pool)
                else:
                    pool.close()

    def close(self, *, abort: bool = True) -> None:
        """End the idle children, and those at work either now or when they finish."""
        with self._lock:
            self._closed = True
            while self._idle:
                self._idle.pop().close()
            for pool in self._busy if abort else ():
                pool.abort()


class Request:
    """One item for `execute`. Not a dataclass, which Dask would take apart."""

    def __init__(self, function: RemoteFunction, index: int, item: Any) -> None:
        self.function, self.index, self.item = function, index, item
        #: The name of its latest submission to a cluster.
        self.key = ""
        #: Whether the function travels along, whatever its size.
        self.with_function = False
        #: Whether it has been sent again because a process died under it.
        self.resent = False

    def serialized(self) -> SerializedRequest:
        """The request in the form that leaves this process."""
        function = self.function
        payload = (
            function.payload if self.with_function or len(function.payload) <= _SMALL else None
        )
        item = cloudpickle.dumps(self.item)
        return SerializedRequest(
            function.token, function.timeout, function.isolated, payload, self.key, self.index, item
        )

    def __reduce__(self) -> Any:
        return SerializedRequest, tuple(vars(self.serialized()).values())


@dataclass
class SerializedRequest:
    token: str
    timeout: float | None
    isolated: bool
    payload: bytes | None
    key: str
    index: int
    item: bytes


def execute(request: Request | SerializedRequest) -> Done | bytes | Exception | None:
    """Do a request on a worker; `read_reply` reads what this returns."""
    try:
        if isinstance(request, Request):
            return request.function.apply(request.item)
        _begun.append(request.key)
        function = _find(request)
        return (
            None if function is None else child.encode(function.apply(pickle.loads(request.item)))
        )
    except (InputError, PoolError) as error:
        return error


def read_reply(reply: Done | bytes | Exception | None) -> Done | None:
    """What became of a request, or None if it has to be sent again with the function."""
    if isinstance(reply, Exception):
        raise reply
    if isinstance(reply, bytes):
        return Done(*child.decode(reply))
    return reply


def begun(keys: set[str]) -> set[str]:
    """On a worker: those of these requests that it has begun."""
    return keys.intersection(_begun.copy())


def release(token: str) -> None:
    """Free, on a worker, all that a run left there."""
    with _functions_lock:
        function = _functions.pop(token, None)
    if function is not None:
        function.close()


def _find(request: SerializedRequest) -> RemoteFunction | None:
    with _functions_lock:
        function = _functions.pop(request.token, None)
        if function is None:
            if request.payload is None:
                return None
            function = RemoteFunction(request.payload, request.timeout, request.isolated)
        _functions[request.token] = function  # now the most recently used
        if len(_functions) > _KEPT:
            _functions.pop(next(iter(_functions))).close(abort=False)
        return function
