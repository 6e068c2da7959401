"""The one study engine: every solver on every case, several times, on any kind of workers."""

import contextlib
import functools
import time
import traceback
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import InputError, RunError
from brainswarm.run.progress import choose
from brainswarm.study.problems.problem import Case
from brainswarm.study.runner.journal import Journal, Key, RunRecord
from brainswarm.study.runner.meter import Meter, Spent
from brainswarm.study.runner.solvers import Solver
from brainswarm.workers import PoolError, open_pool

MAX_RUNS = 1_000_000


class Job(NamedTuple):
    """One run to make."""

    case: Case
    solver: Solver
    run: int

    @property
    def key(self) -> Key:
        return self.case.name, self.case.dimension, self.case.budget, self.solver.name, self.run

    def seed(self, study: int) -> int:
        """The same for every solver, and whatever else the study holds. Fits any solver's int."""
        name = zlib.crc32(self.case.name.encode(errors="replace"))
        state = np.random.SeedSequence([study, name, self.case.dimension, self.run])
        return 1 + int(state.generate_state(1)[0]) // 4


def plan(cases: Sequence[Case], solvers: Sequence[Solver], numbers: Sequence[int]) -> list[Job]:
    """Every solver on every case, for each run number."""
    if (total := len(cases) * len(solvers) * len(numbers)) > MAX_RUNS:
        raise InputError(f"The study has {total:,} runs; the limit is {MAX_RUNS:,}. Split it.")
    return [Job(case, solver, run) for case in cases for solver in solvers for run in numbers]


def run_jobs(
    jobs: Sequence[Job],
    *,
    seed: int = 0,
    workers: Any = 1,
    journal: Journal | None = None,
    progress: bool | None = False,
) -> list[RunRecord]:
    """A run for each job, in order. Those in `journal` are not made again; new ones go into it."""
    kept = {} if journal is None else journal.runs
    runs = {i: kept[job.key] for i, job in enumerate(jobs) if job.key in kept}
    # First runs first: the pace is then even, and so the time left is known early.
    missing = sorted(set(range(len(jobs))) - runs.keys(), key=lambda i: (jobs[i].run, i))
    failed = sum(run.status != "ok" for run in runs.values())
    try:
        with (
            open_pool(workers, lambda i: perform(jobs[i], seed)) as pool,
            _counter(progress, len(jobs)) as count,
        ):
            count(len(runs), failed)
            for position, done in pool.run(missing):
                index = missing[position]
                if isinstance(done.error, InputError):  # not the solver's fault, and sure to recur
                    raise done.error
                run = done.result or _lost(jobs[index], seed, done.error, done.duration)
                runs[index] = run
                if journal is not None:
                    journal.add(run)
                failed += run.status != "ok"
                count(len(runs), failed)
    except PoolError as error:
        raise RunError(f"{error} The study stopped after {len(runs)} runs.") from error
    return [runs[i] for i in range(len(jobs))]


def perform(job: Job, study_seed: int) -> RunRecord:
    """Make one run. Whatever the solver raises makes it a failed one."""
    meter = Meter(job.case, job.case.build(job.run))
    seed, cause = job.seed(study_seed), ""
    start = time.perf_counter()
    try:
        job.solver.solve(meter, seed)
    except Spent:
        pass
    except (Exception, SystemExit) as error:
        if not meter.spent:  # a solver written in C may have made its own error of `Spent`
            cause = _describe(error)
    seconds = time.perf_counter() - start
    cause = cause or " ".join(meter.cause.split())[:500]
    if not cause and not meter.count:
        cause = "The solver never called the function."
    optimum = meter.problem.optimum
    return RunRecord(
        *job.key,
        seed=seed,
        status="failed" if cause else "ok",
        evaluations=meter.count,
        value=float(meter.best),
        optimum=None if optimum is None else float(optimum),
        seconds=seconds,
        cause=cause,
        history=_thinned(meter.history, meter.count, job.case.detail),
        x=meter.point(),
    )


@contextlib.contextmanager
def _counter(progress: bool | None, total: int) -> Iterator[Callable[[int, int], None]]:
    """A function that shows how many runs are finished and failed, at most ten times a second."""
    display, due = choose(progress), 0.0

    def count(finished: int, failed: int) -> None:
        nonlocal due
        if display is not None and (time.monotonic() >= due or finished == total):
            due = time.monotonic() + 0.1
            display.count(f"{finished}/{total} runs, {failed} failed", finished, total)

    try:
        yield count
    finally:
        if display is not None:
            display.close()


def _lost(job: Job, study_seed: int, error: BaseException | None, seconds: float) -> RunRecord:
    """The record of a run whose worker died, or whose problem could not be built."""
    seed = job.seed(study_seed)
    return RunRecord(*job.key, seed, "failed", 0, np.inf, None, seconds, _describe(error), [])


def _describe(error: BaseException | None) -> str:
    """The error in one line, with the place where it was raised."""
    frames = traceback.extract_tb(error.__traceback__) if error else []
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return " ".join(traceback.format_exception_only(error)[0].split())[:500] + place


def _thinned(history: Any, evaluations: int, most: int) -> list[list[float]]:
    """The improvements that stood at `most` moments of the run."""
    rows = np.reshape(history, (-1, 2))
    if len(rows) > most:
        standing = np.searchsorted(rows[:, 0], _moments(evaluations, most), side="right") - 1
        rows = rows[standing[np.diff(standing, prepend=-1) > 0]]
    thinned: list[list[float]] = rows.tolist()
    return thinned


@functools.lru_cache
def _moments(evaluations: int, count: int) -> Floats:
    """Evaluation numbers up to the last, spread for both a linear and a logarithmic axis."""
    linear = np.linspace(evaluations, 1, count - count // 3)
    return np.sort(np.append(linear, np.geomspace(1, evaluations, count // 3)))
