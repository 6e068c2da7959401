"""Worker processes on this machine, each of which can be ended and replaced on its own.

The standard pools and loky's cannot end one task: a dead worker breaks them whole. And nothing
built on `multiprocessing.Process` can start inside a daemonic process such as a Dask worker.
So workers are plain subprocesses, each with a pipe.
"""

from __future__ import annotations

import contextlib
import math
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from multiprocessing.connection import Pipe, wait
from typing import Any

import cloudpickle

from brainswarm.workers import child, reaper
from brainswarm.workers.base import POLL, Done, Pool, PoolError, cores, exit_reason, unloadable

_GRACE = 2.0  # seconds for idle workers to run their exit handlers
_THREAD_SETTINGS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)


@dataclass(eq=False)
class _Worker:
    process: subprocess.Popen[bytes]
    pipe: Any
    ready: bool = False  # it has loaded the function; start-up does not count toward a timeout
    index: int | None = None  # of the item that it is working on
    started: float = 0.0


class LocalPool(Pool):
    """Up to `size` processes, started when there is work for them."""

    def __init__(self, size: int, payload: bytes, timeout: float | None) -> None:
        self.size = size
        self._payload = payload
        self._timeout = math.inf if timeout is None else timeout
        self._workers: list[_Worker] = []
        self._reaper = reaper.Reaper()
        self._lost_at_start = 0
        reaper.disown_after_fork.add(self)

    def run(self, items: Iterable[Any]) -> Iterator[tuple[int, Done]]:
        feed = enumerate(items)
        drawn: tuple[int, Any] | None = None
        while True:
            for worker in [w for w in self._workers if w.ready and w.index is None]:
                drawn = drawn or next(feed, None)
                if drawn is None:
                    break
                if self._assign(worker, *drawn):
                    drawn = None
            if all(w.index is None for w in self._workers):
                drawn = drawn or next(feed, None)
                if drawn is None:
                    return
            self._start_missing()
            yield from self._collect()

    def abort(self) -> None:
        """End the work in flight. Unlike `close`, this is safe while another thread runs."""
        for worker in list(self._workers):
            reaper.kill_tree(worker.process.pid)

    def close(self) -> None:
        try:
            for worker in list(self._workers):
                if worker.index is not None or not worker.ready:
                    self._remove(worker)
                worker.pipe.close()
            deadline = time.monotonic() + _GRACE
            for worker in list(self._workers):
                with contextlib.suppress(subprocess.TimeoutExpired):
                    worker.process.wait(max(0.0, deadline - time.monotonic()))
                self._remove(worker)
        finally:  # after a second Ctrl-C, the reaper ends whatever is left
            self._reaper.close()

    def disown(self) -> None:
        """In a forked child: let go of the workers, which stay the parent's."""
        while self._workers:
            self._workers.pop().pipe.close()

    def _start_missing(self) -> None:
        """Start the workers that are missing, all before the first is waited for."""
        first = len(self._workers)
        try:
            while len(self._workers) < self.size:
                self._workers.append(_start_worker(self.size))
                self._reaper.watch(self._workers[-1].process.pid)
        except OSError as error:
            raise PoolError(f"Cannot start {self.size} workers ({error}). Use fewer.") from error
        for worker in self._workers[first:]:
            with contextlib.suppress(OSError):  # a death is noticed in _collect
                worker.pipe.send_bytes(pickle.dumps((sys.path, sys.argv)))
                worker.pipe.send_bytes(self._payload)

    def _assign(self, worker: _Worker, index: int, item: Any) -> bool:
        """Hand over an item, unless the worker died while idle, which is not the item's fault."""
        try:
            worker.pipe.send_bytes(cloudpickle.dumps(item))
        except OSError:
            self._remove(worker)
            return False
        worker.index, worker.started = index, time.monotonic()
        return True

    def _collect(self) -> Iterator[tuple[int, Done]]:
        """Wait for the next event, and deal with every worker that has one."""
        starts = [w.started for w in self._workers if w.index is not None]
        # Read before the pipes, so that an answer that came in time is never taken for a timeout.
        now = time.monotonic()
        left = min(starts, default=math.inf) + self._timeout - now
        readable = wait([w.pipe for w in self._workers], max(0.0, min(POLL, left)))
        for worker in list(self._workers):
            index, elapsed = worker.index, now - worker.started
            if worker.pipe in readable:
                done = self._receive(worker)
            elif index is not None and elapsed >= self._timeout:
                self._remove(worker)
                error = TimeoutError(f"No answer within the timeout of {self._timeout:g} s")
                done = Done(None, error, "timeout", elapsed)
            elif worker.process.poll() is not None:  # a forked child may keep the pipe open
                # Not `pipe.poll`, which on Windows raises at the end of a pipe.
                done = self._receive(worker) if wait([worker.pipe], 0) else self._crashed(worker)
            else:
                continue
            if index is not None:
                yield index, done

    def _receive(self, worker: _Worker) -> Done:
        try:
            done = Done(*child.decode(worker.pipe.recv_bytes()))
        except (EOFError, OSError):
            return self._crashed(worker)
        if not worker.ready and done.error is not None:
            raise unloadable(done.error) from done.error
        worker.ready, worker.index, self._lost_at_start = True, None, 0
        return done

    def _crashed(self, worker: _Worker) -> Done:
        elapsed = time.monotonic() - worker.started
        with contextlib.suppress(subprocess.TimeoutExpired):
            worker.process.wait(POLL)  # its pipe closes a moment before it has an exit status
        self._remove(worker)
        how = exit_reason(worker.process.returncode)
        self._lost_at_start += not worker.ready
        if self._lost_at_start > self.size:
            raise PoolError(f"Workers keep dying while they load the objective ({how}).")
        return Done(None, RuntimeError(f"The worker process died ({how})"), "crashed", elapsed)

    def _remove(self, worker: _Worker) -> None:
        running = worker.process.poll() is None
        (reaper.kill_tree if running else reaper.kill_group)(worker.process.pid)
        self._reaper.forget(worker.process.pid)
        worker.process.wait()
        worker.pipe.close()
        self._workers.remove(worker)


def _start_worker(among: int) -> _Worker:
    ours, theirs = Pipe()
    with theirs:
        handle = theirs.fileno()
        options: dict[str, Any] = {"stdin": subprocess.DEVNULL, "env": environment(among)}
        if sys.platform == "win32":
            os.set_handle_inheritable(handle, True)
            attributes = {"handle_list": [handle]}
            options["startupinfo"] = subprocess.STARTUPINFO(lpAttributeList=attributes)
        else:
            options["pass_fds"] = [handle]
        return _Worker(reaper.launch(child.__file__, str(handle), **options), ours)


def environment(workers: int) -> dict[str, str]:
    """Share the cores among the workers' numerical libraries. The user's own settings win."""
    # The BLAS libraries fall back on OMP_NUM_THREADS, so ours must not contradict it.
    chosen = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0]
    threads = chosen if chosen.isdigit() else str(max(1, cores() // workers))
    return {**dict.fromkeys(_THREAD_SETTINGS, threads), **os.environ}
