"""A pool of designs, on top of a pool of simulations: one for each case, and none made twice."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from brainswarm.errors import Failure
from brainswarm.outcome import Outcome
from brainswarm.simulator.formulas.goal import Goal
from brainswarm.simulator.running.folders import Folder, Keeper
from brainswarm.simulator.running.simulations import Simulation, Workers
from brainswarm.workers import Done, Pool

Design = Mapping[str, Any]


class Afresh(NamedTuple):
    """A design that has to be simulated even if it has been before."""

    design: Design
    #: That of its evaluation, under which its finished cases are kept for a resume.
    number: int | None = None


@dataclass(eq=False)
class _Pending:
    """A design in flight. Its dicts are by case."""

    index: int
    design: Design
    keys: list[str] = field(default_factory=list)
    outputs: dict[int, Mapping[str, Any]] = field(default_factory=dict)
    folders: dict[int, Folder] = field(default_factory=dict)
    failure: Done | None = None
    duration: float = 0.0
    answered: bool = False


@dataclass(eq=False)
class _Job:
    """A simulation, and the designs that await it, each with its case.

    A job without `values` does nothing. It takes a design that needs no simulation through the
    workers, so that its answer does not wait for a slow one.
    """

    values: Design | None
    key: str | None  # None if its result is not for other designs
    awaited_by: list[tuple[_Pending, int]]


class DesignPool(Pool):
    """Items are designs. A result is a list of one `Outcome` that has only outputs."""

    def __init__(
        self,
        workers: Workers,
        goal: Goal,
        keeper: Keeper,
        tell: Callable[[Mapping[str, str]], None],
        overlap: bool,
    ) -> None:
        """With `overlap`, a further design is in flight, for workers that would wait for a case."""
        self._workers, self._goal, self._keeper, self._tell = workers, goal, keeper, tell
        self._cases, self._overlap = goal.quantities.cases, overlap
        self.outlives_run = workers.pool.outlives_run
        #: The outputs of finished simulations, by key.
        self.finished: dict[str, Mapping[str, Any]] = {}
        #: Puts a finished case into the run file.
        self.store: Callable[[str, Mapping[str, Any], float], None] = lambda *_: None
        self._failed: dict[str, tuple[Done, list[Design]]] = {}
        self._queued: deque[_Job] = deque()
        self._by_key: dict[str, _Job] = {}
        self._started: dict[int, _Job] = {}

    @property
    def size(self) -> int:  # type: ignore[override]
        workers = self._workers.pool.size
        return min(workers, math.ceil(workers / len(self._cases)) + self._overlap)

    def keys(self, design: Design) -> list[str]:
        """Of its simulations. Raises `Failure` if a hole cannot be filled."""
        return [self._workers.key({**design, **case}) for case in self._cases]

    def run(self, items: Iterable[Any]) -> Iterator[tuple[int, Done]]:
        self._designs, self._count = enumerate(items), 0
        for number, done in self._workers.pool.run(self):
            job = self._started.pop(number)
            if job.values is not None:
                self._take_in(job, done)
            for pending, _ in job.awaited_by:
                complete = pending.failure or len(pending.outputs) == len(self._cases)
                if complete and not pending.answered:
                    pending.answered = True
                    with self._keeper.offering(pending.keys, pending.folders):
                        yield pending.index, self._answer(pending)

    def close(self) -> None:
        self._workers.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Design | None:
        """For the workers: the values of the next simulation that is still wanted."""
        while True:
            while not self._queued:
                self._split(*next(self._designs))
            job = self._queued.popleft()
            if job.values is None or not all(pending.failure for pending, _ in job.awaited_by):
                self._started[self._count], self._count = job, self._count + 1
                return job.values
            self._by_key.pop(job.key or "", None)

    def _split(self, index: int, item: Design | Afresh) -> None:
        design = item.design if isinstance(item, Afresh) else item
        pending = _Pending(index, design)
        try:
            pending.keys = self.keys(design)
        except Failure as failure:
            pending.failure = Done(None, failure, "error", 0.0)
        waits = False
        for case, deck in enumerate(pending.keys):
            key = _key_of(item, deck, case)
            if key is None or not self._recall(pending, case, key):
                job = None if key is None else self._by_key.get(key)
                if job is None:
                    job = _Job({**design, **self._cases[case]}, key, [])
                    self._queued.append(job)
                    self._by_key |= {} if key is None else {key: job}
                job.awaited_by.append((pending, case))
                waits = True
        if not waits:
            self._queued.append(_Job(None, None, [(pending, 0)]))

    def _recall(self, pending: _Pending, case: int, key: str) -> bool:
        """Take a simulation's result from an earlier one with the same deck, if there is one."""
        if (outputs := self.finished.get(key)) is not None and self._workers.suffice(outputs):
            pending.outputs[case] = outputs
        elif key in self._failed and pending.design not in (failed := self._failed[key])[1]:
            pending.failure = failed[0]  # but the same design again is a retry
            failed[1].append(pending.design)
        else:
            return False
        return True

    def _take_in(self, job: _Job, done: Done) -> None:
        """Give a simulation's result to the designs that await it."""
        self._by_key.pop(job.key or "", None)
        simulation: Simulation = done.result or Simulation()
        self._tell(simulation.notes)
        if simulation.failure is not None:
            done = Done(None, simulation.failure, "error", done.duration)
        if job.key is not None and done.error is None:
            self.finished[job.key] = simulation.outputs
            if len(self._cases) > 1:  # else the evaluation, which is stored next, has it all
                self.store(job.key, simulation.outputs, done.duration)
        elif job.key is not None and len(self._cases) == 1:
            # Not with cases: all designs may share one's deck, and a passing failure would last.
            self._failed[job.key] = done, [pending.design for pending, _ in job.awaited_by]
        awaited_by = [(pending, case) for pending, case in job.awaited_by if not pending.failure]
        if not awaited_by and simulation.folder is not None:
            self._keeper.discard(simulation.folder)
        for pending, case in awaited_by:
            if pending.failure is not None:  # two of its cases have this deck
                continue
            pending.duration += done.duration / len(awaited_by)
            if done.error is None:
                pending.outputs[case] = simulation.outputs
            else:
                pending.failure = done._replace(error=self._goal.quantities.blame(case, done.error))
                for folder in pending.folders.values():
                    self._keeper.discard(folder)
                pending.keys, pending.folders, case = [pending.keys[case]], {}, 0
            if simulation.folder is not None:
                pending.folders[case] = simulation.folder

    def _answer(self, pending: _Pending) -> Done:
        if pending.failure is not None:
            return pending.failure._replace(duration=pending.duration)
        outputs = self._goal.quantities.gather([o for _, o in sorted(pending.outputs.items())])
        return Done([Outcome(math.nan, outputs=outputs)], None, "ok", pending.duration)


def _key_of(item: Design | Afresh, deck: str, case: int) -> str | None:
    """What a simulation's result is kept under. One made afresh serves only its own evaluation."""
    if not isinstance(item, Afresh):
        return deck
    return None if item.number is None else f"{deck} for case {case} of evaluation {item.number}"
