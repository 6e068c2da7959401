"""One simulation as work for a pool, and the workers that do it.

On this machine a program needs no Python process of its own: a thread starts it and waits.
"""

import contextlib
import math
import os
import tempfile
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from brainswarm.errors import Failure, InputError, whole
from brainswarm.simulator.formulas.expressions import Values
from brainswarm.simulator.formulas.goal import Goal
from brainswarm.simulator.running import folders
from brainswarm.simulator.running.function import Function
from brainswarm.simulator.running.input_files import digest
from brainswarm.simulator.running.process import Ending, Processes
from brainswarm.simulator.running.program import Program
from brainswarm.workers import Pool, cores, open_pool
from brainswarm.workers.local import environment
from brainswarm.workers.reaper import Reaper

if TYPE_CHECKING:
    from brainswarm.simulator.running.queue.pool import JobPool

MAX_WORKERS = 1024


@dataclass
class Simulation:
    """What one design gave in one case."""

    outputs: Mapping[str, Any] = field(default_factory=dict)
    failure: Failure | None = None
    folder: folders.Folder | None = None
    #: What the user should hear once, by its subject.
    notes: dict[str, str] = field(default_factory=dict)
    #: Each command that a job has run, and how it ended.
    steps: list[tuple[list[str], Ending]] = field(default_factory=list)


class Workers:
    """A `pool` from the values of variables and case to a `Simulation`. None does nothing.

    `workers` is as for `open_pool`, and so are the `options`. Folders are made under `work`.
    """

    def __init__(
        self,
        model: Program | Function,
        goal: Goal,
        work: Path,
        workers: Any,
        timeout: float | None,
        **options: Any,
    ) -> None:
        self._model, self._goal = model, goal
        #: The pool, if it is a queue's.
        self.jobs: JobPool | None = None
        if isinstance(model, Program) and model.queue is not None:
            self.jobs = _open_queue(model, work, workers, options.get("deadline"))
            if self.jobs is None and isinstance(workers, int):
                workers = min(workers, cores())
        with contextlib.ExitStack() as stack:
            if self.jobs is not None:
                pool: Pool = self.jobs
            elif isinstance(model, Function):
                # Any timeout puts it into a process that can be ended, with all that it started.
                pool = open_pool(workers, _Call(model, goal), timeout or math.inf, **options)
            elif isinstance(workers, int):
                count = cores() if workers == -1 else whole("workers", workers, 1, MAX_WORKERS)
                reaper = stack.enter_context(contextlib.closing(Reaper()))
                threads = stack.enter_context(ThreadPoolExecutor(count)) if count > 1 else 1
                shared = environment(count) if count > 1 else None
                processes = Processes(reaper, shared, searches=len(model.steps))
                stack.callback(processes.stop)
                pool = open_pool(threads, _InFolder(model, processes, work, remote=False))
            else:
                stack.callback(_sweep, workers, work.name)
                run = _InFolder(model, Processes(searches=len(model.steps)), work, remote=True)
                pool = open_pool(workers, run, math.inf, **options)
            self.pool = stack.enter_context(pool)
            self._stack = stack.pop_all()

    def key(self, values: Values) -> str:
        """What is the same for two simulations exactly when one can stand for the other."""
        model = self._model
        return model.key(values) if isinstance(model, Program) else digest(dict(values))

    def suffice(self, outputs: Mapping[str, Any]) -> bool:
        """Whether outputs from before the problem file was edited have all that the goal needs."""
        defined = self._model.outputs if isinstance(self._model, Program) else ()
        return all(name in outputs for name in defined if name in self._goal.needs)

    def close(self) -> None:
        self._stack.close()


def _open_queue(
    program: Program, work: Path, workers: Any, deadline: float | None
) -> "JobPool | None":
    """None on a machine without the queue, such as a laptop."""
    assert program.queue is not None
    if not isinstance(workers, int):
        raise InputError("Give [queue] or --scheduler, not both: each decides where a design runs.")
    if not program.is_queued:
        program.queue.tell_absence(f", with {cores()} workers" * (workers > cores()))
        return None
    if workers == -1:
        raise InputError("With [queue], --workers is the number of jobs to keep in it; give one.")
    from brainswarm.simulator.running.queue.pool import JobPool

    size = whole("workers", workers, 1, MAX_WORKERS)
    return JobPool(program, work.with_name("jobs"), size, deadline)


@dataclass(frozen=True)
class _Call:
    function: Function
    goal: Goal

    def __call__(self, values: Values | None) -> Simulation:
        return Simulation({} if values is None else self.function.outputs(values, self.goal))


@dataclass(frozen=True)
class _InFolder:
    """A `remote` worker shares no disk, so it sends the folder's files back."""

    program: Program
    processes: Processes
    work: Path
    remote: bool

    def __call__(self, values: Values | None) -> Simulation:
        simulation = Simulation()
        if values is None:
            return simulation
        if self.remote:
            folder = Path(tempfile.mkdtemp(prefix=f"brainswarm-{self.work.name}-"))
        else:
            folder = self.work / os.urandom(6).hex()
            folder.mkdir(parents=True)
        try:
            simulation.outputs = self.program.simulate(
                values, folder, self.processes, simulation.notes
            )
        except Failure as failure:
            simulation.failure = failure
        finally:
            simulation.folder = folders.pack(folder) if self.remote else folder
        return simulation


def _sweep(client: Any, work: str) -> None:
    with contextlib.suppress(Exception):  # whatever ended the run matters more
        if client.status == "running":
            client.run(folders.sweep, work, callback_timeout=10)
