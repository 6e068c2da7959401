"""One job, from its submission to its result or the reason why it has none."""

import contextlib
import enum
import math
import subprocess
import sys
import time
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import IO

from brainswarm.errors import Failure
from brainswarm.simulator.outputs.output import STDERR, STDOUT
from brainswarm.simulator.running.queue import files, node, slurm
from brainswarm.simulator.running.queue.files import JobFiles, Receipt
from brainswarm.simulator.text import tail

#: Seconds to wait for a file that a node has written. NFS may hide it for 60, by its defaults.
LATE = 90.0
#: Seconds to wait for an output file that the job's first node lacked too; another may have it.
ABSENT = 20.0
#: Further jobs for a design whose job was cancelled, preempted or lost.
RETRIES = 2


class Stage(enum.Enum):
    UNSUBMITTED = enum.auto()
    #: sbatch is running, perhaps for a run that was killed.
    SUBMITTING = enum.auto()
    #: sbatch gave no number, so only the queue can tell whether it has the job.
    UNCERTAIN = enum.auto()
    QUEUED = enum.auto()
    #: The queue is done with it.
    OVER = enum.auto()


class Job:
    """`key` is that of its simulation."""

    def __init__(self, folder: Path, key: str, stage: Stage, number: int | None = None) -> None:
        self.name = folder.name
        self.key = key
        self.number = number
        self.files = JobFiles(folder)
        self.started = False
        self.receipt: Receipt | None = None
        #: The queue's final state, if it is known.
        self.state: str | None = None
        self._stopped = False
        self._ended_at = math.inf  # when we learnt that, from a file or the queue
        self._sbatch: subprocess.Popen[bytes] | None = None
        self.move_to(stage)

    def move_to(self, stage: Stage) -> None:
        self.stage = stage
        self.since = time.monotonic()
        if stage is Stage.OVER:
            self._ended_at = min(self._ended_at, self.since)

    @property
    def has_ended(self) -> bool:
        return self._ended_at < math.inf

    @property
    def awaits_the_queue(self) -> bool:
        """Whether nothing can be done with it until the queue has been asked."""
        if self.stage is Stage.QUEUED:
            return self.has_ended and not self._speaks_for_itself
        return self.stage is Stage.UNCERTAIN

    def submit(self, options: Sequence[str], title: str) -> None:
        """sbatch inherits a lock on its answer's file, so any run can tell when it has ended."""
        self.move_to(Stage.SUBMITTING)
        folder = self.files.folder
        path = [str(Path(entry).absolute()) for entry in sys.path]
        command = [sys.executable, "-P", node.__file__, str(folder), *path]
        log = self.files.path(files.LOG)
        with self.files.path(files.ANSWER).open("wb") as answer:
            _lock(answer)
            self._sbatch = slurm.submit(options, title, folder, log, command, answer)

    def is_submitting(self, wait: float) -> bool:
        """Whether sbatch still runs, after up to so many seconds."""
        if self._sbatch is not None:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._sbatch.wait(wait)
            return self._sbatch.returncode is None
        with contextlib.suppress(OSError), self.files.path(files.ANSWER).open("ab") as answer:
            if not _lock(answer):
                time.sleep(wait)
                return True
        return False

    @property
    def was_refused(self) -> bool:
        """Whether an sbatch of this run has failed, and not by a signal."""
        return self._sbatch is not None and (self._sbatch.returncode or 0) > 0

    def stop_submitting(self) -> None:
        if self._sbatch is not None:
            self._sbatch.kill()
            self._sbatch.wait()

    def answer(self) -> str:
        """What sbatch has printed."""
        with contextlib.suppress(OSError):
            return self.files.path(files.ANSWER).read_bytes().decode(errors="replace")
        return ""

    def look(self, names: Collection[str]) -> None:
        """Take note of its files, among the `names` that lie beside its folder."""
        self.started = self.started or f"{self.name}.{files.STARTED}" in names
        self._stopped = self._stopped or f"{self.name}.{files.STOPPED}" in names
        if self.receipt is None and f"{self.name}.{files.ENDED}" in names:
            self.receipt = self.files.receipt()
            if self.receipt is not None:
                self._ended_at = time.monotonic()
        if self._stopped:
            self._ended_at = min(self._ended_at, time.monotonic())
        if self.started and self.stage in (Stage.UNSUBMITTED, Stage.UNCERTAIN):
            self.move_to(Stage.QUEUED)

    def hear(self, listed: Sequence[slurm.Listed]) -> None:
        """Take note of what the queue lists for its folder, in answer to a query since `since`."""
        if self.stage is Stage.UNCERTAIN:
            self.move_to(Stage.QUEUED if listed else Stage.UNSUBMITTED)
        if self.stage is not Stage.QUEUED:
            return
        if listed and self.number is None:
            self.number = min(entry.number for entry in listed)
        if all(entry.is_over for entry in listed):
            self.state = min(listed).state if listed else None
            self.move_to(Stage.OVER)

    def duration(self) -> float:
        """Of a job that left no receipt: seconds from its start to its last sign of life."""
        times = []
        for kind in (files.STARTED, files.STOPPED, files.LOG):
            with contextlib.suppress(OSError):
                times.append(self.files.path(kind).stat().st_mtime)
        return max(times) - times[0] if self.started and times else 0.0

    def result(self) -> Receipt | Failure | None:
        """Its receipt once the files can be read, or why there is none; None until then."""
        if not self.has_ended or self.stage is Stage.SUBMITTING:
            return None
        patient = time.monotonic() - self._ended_at < LATE
        if self.awaits_the_queue and patient:
            return None
        if self.receipt is not None and self._speaks_for_itself:
            return self._once_visible(self.receipt)
        state = self.state
        if state in (None, "COMPLETED", "FAILED", "CANCELLED"):  # the log may know better
            state = slurm.logged(tail(self.files.path(files.LOG))) or state
        if self.receipt is not None and state in (None, "COMPLETED", "FAILED"):
            return self._once_visible(self.receipt)
        if state in (None, "COMPLETED") and patient and not self._stopped:
            return None
        return self._failure(state)

    @property
    def _speaks_for_itself(self) -> bool:
        """A simulator that failed may have been killed by the queue, as for lack of memory."""
        if self.receipt is None:
            return False
        endings, trouble = self.receipt.execution
        return not trouble or not endings or endings[-1].status is None

    def _once_visible(self, receipt: Receipt) -> Receipt | Failure | None:
        waited = time.monotonic() - self._ended_at
        logs = self.files.commands().logs
        here = self.files.sizes(logs)
        if any(here.get(name, -1) < size for name, size in receipt.sizes.items()):
            return None if waited < LATE else self._failure("COMPLETED")
        lacking = any(not here.get(name) for name in logs if name not in (STDOUT, STDERR))
        return None if lacking and not receipt.execution.trouble and waited < ABSENT else receipt

    def _failure(self, state: str | None) -> Failure:
        end = slurm.ENDS[state] if state else slurm.VANISHED
        lines = [f"The job {end.words}{f' ({state})' if state else ''}."]
        lines += [f"It was job {self.number} of SLURM."] * (self.number is not None)
        logs = {"the job's log": self.files.path(files.LOG)}
        logs |= {name: self.files.folder / name for name in (STDOUT, STDERR)}
        lines += [f"End of {name}:\n{text}" for name, path in logs.items() if (text := tail(path))]
        hint = end.hint
        if state == "FAILED" and not self.started:
            hint = (
                f"it did not get to the simulator. Each node must see {self.files.folder.parent}, "
                f"and be able to run {sys.executable} with brainswarm."
            )
        lines += [f"Hint: {hint}"] * bool(hint)
        return Failure("\n".join(lines), end.status, RETRIES if end.by_chance else 0)


def _lock(file: IO[bytes]) -> bool:
    """False if another process holds the lock, which lasts until all have closed the file."""
    assert sys.platform != "win32"
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:  # a file system without locks; `JobFiles.claim` still holds
        pass
    return True
