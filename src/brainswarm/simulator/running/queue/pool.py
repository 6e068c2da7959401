"""All of a run's jobs: a pool whose workers are the nodes of a cluster."""

import contextlib
import math
import os
import re
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from brainswarm.errors import Failure, InputError, RunError, tell_user
from brainswarm.simulator.running.program import Program
from brainswarm.simulator.running.queue import slurm
from brainswarm.simulator.running.queue.files import JobFiles, Receipt
from brainswarm.simulator.running.queue.job import Job, Stage
from brainswarm.simulator.running.queue.watch import Backoff, QueueWatch
from brainswarm.simulator.running.simulations import Simulation
from brainswarm.store.jobs import JobLog
from brainswarm.workers.base import POLL, Done, Pool

#: Seconds between listings of the jobs' folder: this share of the time since the last news.
_PAUSE_SHARE = 0.03
_SHORTEST_PAUSE = 0.1
_LONGEST_PAUSE = 5.0
_SLOW_SUBMISSION = 10.0  # seconds
#: Seconds between the looks at whether cancelled jobs have gone.
_WAITS_AFTER_CANCELLING = 0.25, 0.5, 1, 2, 4
_NAME = re.compile("job-[0-9a-f]{16}")

Values = Mapping[str, Any]


class _Entry(NamedTuple):
    job: Job
    values: Values
    #: The position of its item. None for an earlier run's job that nobody has asked for yet.
    position: int | None


class JobPool(Pool):
    """Items are the values of one simulation, or None for nothing; results are `Simulation`s.

    The jobs work in folders under `folder`. At `deadline` those that still wait are withdrawn.
    """

    outlives_run = True

    def __init__(self, program: Program, folder: Path, size: int, deadline: float | None) -> None:
        assert program.queue is not None
        self.size = size
        #: Is told how many jobs wait and how many run.
        self.show: Callable[[str], None] = lambda _: None
        self._program = program
        self._queue = program.queue
        self._folder = folder.resolve()
        self._deadline = math.inf if deadline is None else deadline
        self._log = JobLog()
        self._entries: dict[str, _Entry] = {}
        self._notes: dict[str, str] = {}
        self._watch = QueueWatch()
        self._submissions = Backoff()
        self._refusal = ""
        self._told: set[str] = set()
        self._unfinished = False
        self._hung_up = False
        self._stack = contextlib.ExitStack()

    def resume(self, log: JobLog) -> None:
        """Take over the jobs of earlier runs, now that their run file is ours."""
        self._log = log
        self._stack.enter_context(_on_hang_up(self._note_hang_up))
        for name, key, number, _ in list(log.open.values()):
            if not _NAME.fullmatch(name):
                raise InputError(f"The run file is damaged: {name!r} is not the name of a job.")
            stage = Stage.SUBMITTING if number is None else Stage.QUEUED
            job = Job(self._folder / name, key, stage, number)
            self._entries[name] = _Entry(job, {}, None)
            if not job.files.is_whole():
                self._drop(job, "lost")
        # Left by a kill after their results were stored, or by a run whose file is gone.
        strays = {found[0] for name in self._listing() if (found := _NAME.match(name))}
        strays -= self._entries.keys()
        if strays:
            with contextlib.suppress(slurm.NoAnswer):
                self._cancel(strays)
            for name in strays:
                JobFiles(self._folder / name).remove(folder_too=True)

    def run(self, items: Iterable[Any]) -> Iterator[tuple[int, Done]]:
        self._unfinished = True
        feed = enumerate(items)
        news_at = time.monotonic()
        while True:
            # All are drawn before any is answered, so a resumed search asks what it had asked.
            answers = list(self._draw(feed))
            yield from answers
            if not answers and not self._claimed():
                break
            submitted = self._submit()
            self._look()
            if self._refusal or time.monotonic() >= self._deadline:
                self._withdraw()
            before = len(self._entries)
            yield from self._collect()
            self.show(self._in_words())
            if answers or submitted or len(self._entries) < before:
                news_at = time.monotonic()
            elif self._claimed() and not self._jobs(Stage.SUBMITTING):  # else it has just waited
                pause = _PAUSE_SHARE * (time.monotonic() - news_at)
                time.sleep(min(max(pause, _SHORTEST_PAUSE), _LONGEST_PAUSE))
        self._unfinished = False
        if self._refusal:
            raise InputError(self._refusal)
        self.show("")

    def close(self) -> None:
        """Cancel the jobs of a run that was cut short, unless a lost login is what cut it."""
        with self._stack:
            jobs = self._jobs()
            if self._hung_up and jobs:
                tell_user("The jobs stay in the queue. The same command collects them.")
            elif self._unfinished and jobs:
                with contextlib.suppress(RunError):  # whatever cut it short matters more
                    self._cancel_all(jobs)
            elif left := sum(not job.has_ended for job in jobs):
                tell_user(
                    f"{left} jobs of an earlier command are left in the queue. That command "
                    "collects them, or cancels them on Ctrl-C."
                )
            self._entries = {}
            with contextlib.suppress(OSError):
                self._folder.rmdir()

    def _jobs(self, *stages: Stage) -> list[Job]:
        jobs = (entry.job for entry in self._entries.values())
        return [job for job in jobs if not stages or job.stage in stages]

    def _claimed(self) -> list[Job]:
        return [entry.job for entry in self._entries.values() if entry.position is not None]

    def _listing(self) -> set[str]:
        with contextlib.suppress(OSError):  # it may not be there yet, or its server may be away
            return set(os.listdir(self._folder))  # noqa: PTH208
        return set()

    def _draw(self, feed: Iterator[tuple[int, Values | None]]) -> Iterator[tuple[int, Done]]:
        """Give each item that there is room for a job. Yield those that get none."""
        if self._refusal or time.monotonic() >= self._deadline:
            return
        room = self.size - len(self._claimed())
        while room > 0 and (drawn := next(feed, None)) is not None:
            position, values = drawn
            try:
                if values is None:
                    yield position, Done(Simulation(), None, "ok", 0.0)
                    continue
                job = self._job_for(values)
            except (Failure, OSError) as error:
                yield position, Done(None, error, "error", 0.0)
                return
            self._entries[job.name] = _Entry(job, values, position)
            room -= 1

    def _job_for(self, values: Values) -> Job:
        """That of an earlier run, or else a new one."""
        key = self._program.key(values)
        for job, _, position in self._entries.values():
            if position is None and job.key == key:
                return job
        job = Job(self._folder / f"job-{os.urandom(8).hex()}", key, Stage.UNSUBMITTED)
        job.files.folder.mkdir(parents=True)
        try:
            job.files.write_commands(self._program.prepare(values, job.files.folder, self._notes))
            self._log.record(job.name, key, None)
        except BaseException:
            job.files.remove(folder_too=True)
            raise
        return job

    def _submit(self) -> bool:
        """One job after another, for a moment. Return whether any went in."""
        end = time.monotonic() + 4 * POLL
        submitted = False
        while time.monotonic() < end and (job := self._being_submitted()) is not None:
            if job.is_submitting(POLL):
                if time.monotonic() - job.since > _SLOW_SUBMISSION and job.answer():
                    self._tell_once("slow", f"sbatch is waiting: {slurm.last_words(job.answer())}.")
                break
            submitted |= self._read_answer(job)
        return submitted

    def _being_submitted(self) -> Job | None:
        if under_way := self._jobs(Stage.SUBMITTING):
            return under_way[0]
        ready = [job for job in self._claimed() if job.stage is Stage.UNSUBMITTED]
        in_queue = sum(not job.has_ended for job in self._jobs(Stage.QUEUED))
        if not ready or in_queue >= self.size or self._refusal or self._jobs(Stage.UNCERTAIN):
            return None
        if not self._submissions.is_due():
            return None
        ready[0].submit(self._queue.options, self._queue.title)
        return ready[0]

    def _read_answer(self, job: Job) -> bool:
        answer = job.answer()
        job.number = slurm.number_in(answer)
        if job.number is not None:
            job.move_to(Stage.QUEUED)
            self._record(job)
            self._submissions.reset()
            return True
        self._submissions.wait_longer()
        complaint = slurm.last_words(answer)
        if not job.was_refused or slurm.is_unanswered(answer):
            job.move_to(Stage.UNCERTAIN)
            if job.was_refused:
                self._tell_once("down", f"sbatch got no answer ({complaint}). The run tries again.")
            return False
        job.move_to(Stage.UNSUBMITTED)
        if slurm.is_full(answer):
            self._tell_once("full", f"SLURM takes no more jobs now ({complaint}). The run waits.")
        else:
            self._refuse(f"SLURM refused the job: {complaint}.")
        return False

    def _record(self, job: Job) -> None:
        self._log.record(job.name, job.key, job.number)

    def _refuse(self, cause: str) -> None:
        """The run ends with this error, once the jobs that are in the queue have ended."""
        self._refusal = self._refusal or f"{self._queue.place}: {cause} Correct the options."

    def _look(self) -> None:
        """At the files, and at the queue if that is due."""
        names = self._listing()
        for job in self._jobs():
            job.look(names)
        open_jobs = self._jobs(Stage.UNCERTAIN, Stage.QUEUED)
        if not (open_jobs and self._watch.refresh(any(j.awaits_the_queue for j in open_jobs))):
            return
        for job in open_jobs:
            number = job.number
            job.hear(self._watch.jobs.get(job.name, ()))
            if job.number != number:
                self._record(job)
            for listed in self._watch.live(job.name):
                if listed.can_never_start:
                    self._refuse(f"SLURM will never start the job, for the reason {listed.reason}.")
                elif listed.is_held_up:
                    waits = f"Job {listed.number} waits, for the reason {listed.reason}."
                    self._tell_once(listed.reason.partition(",")[0], waits)
        over = [job for job in open_jobs if job.stage is Stage.OVER]
        forgotten = [job for job in over if job.state is None and job.receipt is None]
        if numbers := [job.number for job in forgotten if job.number is not None]:
            states = slurm.accounted(numbers)
            for job in forgotten:
                job.state = states.get(job.name)

    def _collect(self) -> Iterator[tuple[int, Done]]:
        for job, values, position in list(self._entries.values()):
            if position is None:
                if job.stage is Stage.UNSUBMITTED:
                    self._drop(job, "withdrawn")
            elif (result := job.result()) is not None:
                done = self._read(job, values, result)
                state = "finished" if isinstance(result, Receipt) else job.state or "lost"
                with self._log.settling(job.name, state):
                    yield position, done
                del self._entries[job.name]
                job.files.remove(folder_too=False)
                self._submissions.reset()  # a limit has room again

    def _read(self, job: Job, values: Values, result: Receipt | Failure) -> Done:
        folder = job.files.folder
        simulation = Simulation(folder=folder, notes=self._notes)
        if isinstance(result, Failure):
            simulation.failure = result
            return Done(simulation, None, "ok", job.duration())
        try:
            if not result.execution.endings:
                raise Failure(result.execution.trouble)
            commands = job.files.commands()
            simulation.steps = list(zip(commands.lines, result.execution.endings, strict=False))
            simulation.outputs = self._program.read(
                values, folder, commands, result.execution, simulation.notes
            )
        except Failure as failure:
            simulation.failure = failure
        return Done(simulation, None, "ok", result.duration)

    def _withdraw(self) -> None:
        """Take back the jobs that have not begun; after a refusal, only those that never will."""
        late = time.monotonic() >= self._deadline
        for job in self._jobs(Stage.UNSUBMITTED):
            self._drop(job, "withdrawn")
        waiting = [
            job
            for job in self._jobs(Stage.QUEUED)
            if late or any(listed.can_never_start for listed in self._watch.live(job.name))
        ]
        if withdrawn := [job for job in waiting if not job.started and job.files.claim()]:
            with contextlib.suppress(slurm.NoAnswer):  # if one starts, it does nothing
                self._cancel({job.name for job in withdrawn})
            for job in withdrawn:
                self._drop(job, "withdrawn")

    def _cancel_all(self, jobs: list[Job]) -> None:
        """Those that have their receipts stay, for the next run to collect."""
        for job in self._jobs(Stage.SUBMITTING):
            if job.is_submitting(_SLOW_SUBMISSION):
                job.stop_submitting()
        names = {job.name for job in jobs}
        try:
            self._cancel(names)
        except slurm.NoAnswer as error:
            numbers = " ".join(str(job.number) for job in jobs if job.number is not None)
            tell_user(
                f"The jobs could not be cancelled ({error}). The same command collects them"
                + f", or end them with: scancel {numbers}" * bool(numbers)
            )
            return
        with contextlib.suppress(slurm.NoAnswer):
            for wait in _WAITS_AFTER_CANCELLING:
                if not any(map(self._watch.live, names)):
                    break
                time.sleep(wait)
                self._watch.ask()
        present = self._listing()
        for job in jobs:
            job.look(present)
            if job.receipt is None:
                self._drop(job, "withdrawn")

    def _cancel(self, names: Iterable[str]) -> None:
        """By the queue's own listing, since a number that we have noted may be another's by now."""
        self._watch.ask()
        slurm.cancel([listed.number for name in names for listed in self._watch.live(name)])

    def _drop(self, job: Job, state: str) -> None:
        with self._log.settling(job.name, state):
            del self._entries[job.name]
        job.files.remove(folder_too=True)

    def _in_words(self) -> str:
        jobs = [job for job in self._jobs() if not job.has_ended]
        running = sum(job.started for job in jobs)
        return f"{len(jobs) - running} waiting, {running} running"

    def _tell_once(self, subject: str, message: str) -> None:
        if subject not in self._told:
            self._told.add(subject)
            tell_user(message)

    def _note_hang_up(self) -> None:
        self._hung_up = True


@contextlib.contextmanager
def _on_hang_up(note: Callable[[], None]) -> Iterator[None]:
    """Call `note` before the handler of SIGHUP, if there is one."""
    previous = signal.getsignal(signal.SIGHUP)
    if not callable(previous) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def handle(number: int, frame: Any) -> None:
        note()
        previous(number, frame)

    signal.signal(signal.SIGHUP, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGHUP, previous)
