"""SLURM's commands, and what their answers mean. The names are those of its manual pages."""

import os
import re
import shlex
import subprocess
import sys
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import IO, NamedTuple

from brainswarm.errors import InputError

_PATIENCE = 60  # seconds for one command; SLURM's own MessageTimeout is 10 unless changed
_MOST_NUMBERS = 500  # in one command


class End(NamedTuple):
    """What a final state means for a job that left no result."""

    words: str
    status: str = "crashed"
    #: Whether the design had no part in it, so that it is worth another job.
    by_chance: bool = False
    hint: str = ""


#: The final states. In every other state, known to us or not, a job is still in the queue.
ENDS = {
    "COMPLETED": End("ended, but its results never appeared on this machine", by_chance=True),
    "FAILED": End("failed"),
    "CANCELLED": End("was cancelled", by_chance=True),
    "PREEMPTED": End("was preempted", by_chance=True),
    "NODE_FAIL": End("lost its node", by_chance=True),
    "BOOT_FAIL": End("got a node that did not boot", by_chance=True),
    "TIMEOUT": End("reached its time limit", "timeout", hint="raise --time under [queue]."),
    "DEADLINE": End("missed its deadline", "timeout"),
    "OUT_OF_MEMORY": End("ran out of memory", hint="raise --mem under [queue]."),
}
VANISHED = End("is no longer known to the queue, and left no result", by_chance=True)

# What slurmstepd writes to a job's output, which outlasts the controller's memory of the job.
_LOGGED = {
    "OUT_OF_MEMORY": r"Exceeded job memory limit|Detected \d+ oom.kill",
    "TIMEOUT": "DUE TO TIME LIMIT",
    "PREEMPTED": "DUE TO PREEMPTION",
    "NODE_FAIL": "DUE TO NODE FAILURE",
    "CANCELLED": r"\*\*\* JOB .* CANCELLED AT",
}
_NO_ANSWER = re.compile(
    "Unable to contact|Socket timed out|Zero Bytes|standby mode|Connection (refused|reset|timed)"
    "|Communication \\w+ failure|Transport endpoint|Protocol authentication|Unexpected message",
    re.IGNORECASE,
)
_FULL = re.compile(
    "(Max|Grp)Submit|temporarily (un|disabled)|queue full|submissions disabled|rate limit",
    re.IGNORECASE,
)
# This sentence follows the name of any limit, also one that a job can never meet.
_SOME_LIMIT = "job submit limit"
_NAMED_LIMIT = re.compile(r"\b(QOS|Assoc)(Max|Min|Grp)\w+")
_ORDINARY_REASONS = "None", "Priority", "Resources", "Prolog", "WaitingForScheduling"
_HOPELESS_REASONS = re.compile(
    r"PartitionTimeLimit|PartitionConfig|BadConstraints|DependencyNeverSatisfied"
    r"|(QOS|Assoc)Max\w+Per(Job|Node)"
)

_LOGS = "the simulator's output is kept in its folder, as stdout.log and stderr.log"
#: The options of sbatch that a problem file cannot give, with their short forms and the reason.
_RESERVED = {
    "--wait": ("-W", "brainswarm does the waiting"),
    "--array": ("-a", "each simulation is a job of its own"),
    "--chdir": ("-D", "each job works in a folder beside the run file; move that with --store"),
    "--output": ("-o", _LOGS),
    "--error": ("-e", _LOGS),
    "--input": ("-i", "give `stdin` under [simulator]"),
    "--requeue": ("", "a job that is preempted or loses its node is submitted again, afresh"),
    "--clusters": ("-M", "set SLURM_CLUSTERS, which all of SLURM's commands heed"),
    "--wrap": ("", "the command belongs under [simulator]"),
    "--test-only": ("", "`brainswarm check` tries one job"),
    "--quiet": ("-Q", "it hides the job's number"),
    "--help": ("-h", "it submits nothing"),
    "--usage": ("", "it submits nothing"),
    "--version": ("-V", "it submits nothing"),
}
_UNWANTED = re.compile(
    "(SQUEUE|SCANCEL|SACCT)_"  # a user's defaults could hide our jobs from us
    "|SBATCH_(WAIT|ARRAY_INX|REQUEUE|ERROR|INPUT)$"  # or stand for a reserved option
    "|SLURM_(CPUS_PER_TASK|TRES_PER_TASK|MEM_PER_)"  # those of a job in which we ourselves run
)


class NoAnswer(Exception):
    """A command failed, most often because the controller is busy or down."""


class Listed(NamedTuple):
    """One line of the queue."""

    number: int
    state: str
    reason: str

    @property
    def is_over(self) -> bool:
        return self.state in ENDS

    @property
    def is_held_up(self) -> bool:
        """Whether it waits for something else than its turn."""
        return self.state == "PENDING" and self.reason not in _ORDINARY_REASONS

    @property
    def can_never_start(self) -> bool:
        return self.state == "PENDING" and bool(_HOPELESS_REASONS.match(self.reason))


def check_options(options: Sequence[str]) -> None:
    """Refuse those that would take a job out of our hands. sbatch judges the rest."""
    for before, word in zip(["=", *options], options, strict=False):
        if not word.isprintable():
            raise InputError(f"{word!r} has a control character; remove it.")
        if re.match(r"\s*(#SBATCH|-[\w-]+)\s", word) or word in ("-", "--"):
            raise InputError(f'Write each option on its own, as "--time=2:00:00", not {word!r}.')
        if not word.startswith("-") and (not before.startswith("-") or "=" in before):
            raise InputError(f'{word!r} is not an option of sbatch, such as "--partition=short".')
        name = word.partition("=")[0]
        for option, (short, reason) in _RESERVED.items():
            # sbatch takes any start of a name that is not ambiguous.
            if word[:2] == short or (len(name) > 3 and option.startswith(name)):
                raise InputError(f"Leave out {name}: {reason}.")


def submit(
    options: Sequence[str],
    title: str,
    folder: Path,
    log: Path,
    command: list[str],
    answer: IO[bytes],
) -> subprocess.Popen[bytes]:
    """Start sbatch, which may take minutes at a limit. It outlives a Ctrl-C or a kill of ours."""
    ours = [
        "--parsable",
        "--no-requeue",  # SLURM would start it again among the files of its first attempt
        f"--chdir={folder}",
        f"--output={_as_pattern(log)}",
        "--open-mode=append",
        f"--wrap=exec {shlex.join(command)}",
    ]
    return subprocess.Popen(
        ["sbatch", f"--job-name={title}", *options, *ours],
        stdin=subprocess.DEVNULL,
        stdout=answer,
        stderr=subprocess.STDOUT,
        env=_environment(),
        start_new_session=True,
    )


def number_in(answer: str) -> int | None:
    """The job's number in what sbatch printed."""
    found = re.search(r"(?m)^(?:Submitted batch job )?(\d+)(;.*)?$", answer)
    return int(found[1]) if found else None


def is_full(answer: str) -> bool:
    """Whether sbatch met a limit on the number of jobs."""
    return bool(_FULL.search(answer)) or (_SOME_LIMIT in answer and not _NAMED_LIMIT.search(answer))


def is_unanswered(answer: str) -> bool:
    """Whether sbatch did not hear from the controller, which may have taken the job even so."""
    return bool(_NO_ANSWER.search(answer)) or not answer.strip()


def listing() -> dict[str, list[Listed]]:
    """The user's jobs by the names of their folders, with those that ended in the last minutes."""
    assert sys.platform != "win32"
    lines = _run(
        "squeue", "--noheader", "--all", "--states=all", f"--user={os.getuid()}",
        "--format=%i|%T|%r|%Z",
    )  # fmt: skip
    jobs: dict[str, list[Listed]] = {}
    for number, state, reason, folder in re.findall(r"(?m)^(\d+)\|(\w+)\|(.*?)\|(.*)$", lines):
        jobs.setdefault(Path(folder).name, []).append(Listed(int(number), state, reason))
    return jobs


def accounted(numbers: Collection[int]) -> dict[str, str]:
    """The states of jobs that the controller has forgotten, by folder, if the site keeps them."""
    jobs = ",".join(map(str, sorted(numbers)[:_MOST_NUMBERS]))
    try:
        lines = _run("sacct", "-n", "-X", "-P", f"--jobs={jobs}", "--format=State,WorkDir")
    except NoAnswer:
        return {}
    found = re.findall(r"(?m)^(\w+)[^|]*\|(.*)$", lines)
    return {Path(folder).name: state for state, folder in found if state in ENDS}


def logged(log: str) -> str | None:
    """The final state that a job's own output tells of."""
    return next((state for state, words in _LOGGED.items() if re.search(words, log)), None)


def cancel(numbers: Collection[int]) -> None:
    """Jobs that have ended already are no error."""
    if numbers:
        _run("scancel", "--quiet", *map(str, numbers))


def _as_pattern(path: Path) -> str:
    """In the name of an output file, % starts a symbol, unless the name has a backslash."""
    text = str(path)
    return text.replace("\\", "\\\\") if "\\" in text else text.replace("%", "%%")


def _environment() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if not _UNWANTED.match(name)}


def _run(*command: str) -> str:
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_PATIENCE,
            env=_environment(),
            start_new_session=True,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise NoAnswer(f"{command[0]}: {getattr(error, 'strerror', 'no answer')}") from None
    if done.returncode:
        raise NoAnswer(last_words(done.stderr.decode(errors="replace")) or f"{command[0]} failed")
    return done.stdout.decode(errors="replace")


def last_words(text: str) -> str:
    """A command's complaint, on one line."""
    lines = [re.sub(r"^\w+: (error: )?", "", line).strip() for line in text.splitlines()]
    return "; ".join(list(dict.fromkeys(filter(None, lines)))[-3:]).rstrip(".")
