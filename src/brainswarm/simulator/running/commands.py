"""The commands of one simulation, with their holes filled, and when each counts as failed.

This is the part of a simulation that a queue's node does, so it is plain data and quick to import.
"""

import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from brainswarm.errors import Failure
from brainswarm.simulator.running.launching import WINDOWS, command_line
from brainswarm.simulator.running.process import Ending, Processes
from brainswarm.simulator.text import tail


class Execution(NamedTuple):
    """How each command that was started ended, and why the last one failed, if it did."""

    endings: list[Ending]
    trouble: str


class Commands(NamedTuple):
    """JSON can hold it."""

    lines: list[list[str]]
    stdin: str | None
    timeout: float | None
    exit_codes: list[int]
    #: Each regular expression with its flags.
    fail_if: list[tuple[str, int]]
    #: The files in which those are looked for.
    logs: list[str]
    #: The files whose last words may tell the cause of a failure, the likeliest first.
    explaining: list[str]

    def run(
        self, folder: Path, processes: Processes, tell: Callable[[str], None] | None = None
    ) -> Execution:
        """Run them in turn until one fails. Raises `Failure` if one cannot start."""
        deadline = None if self.timeout is None else time.monotonic() + self.timeout
        endings = []
        for number, words in enumerate(self.lines, 1):
            if tell is not None:
                tell(f"\nRunning {command_line(words)}")
            endings.append(self._run_one(words, folder, processes, deadline))
            if tell is not None:
                tell(f"It ended with {endings[-1]}.")
            who = f"Step {number} ({Path(words[0]).name})"
            if trouble := self._trouble(endings[-1], folder):
                return Execution(endings, f"{who if self.lines[1:] else 'The simulator'} {trouble}")
        return Execution(endings, "")

    def _run_one(
        self, words: list[str], folder: Path, processes: Processes, deadline: float | None
    ) -> Ending:
        stdin = folder / self.stdin if self.stdin else None
        left = None if deadline is None else deadline - time.monotonic()
        try:
            return processes.run(words, folder, stdin, left)
        except ValueError as error:
            raise Failure(f"Cannot start {words[0]}: {error}.") from None
        except OSError as error:
            otherwise = "" if WINDOWS else ", or a #! line that ends in a plain line feed"
            raise Failure(
                f"Cannot start {words[0]}: {error.strerror}.\nIt must be installed on each "
                f"worker. A script needs its interpreter first in the command{otherwise}."
            ) from None

    def _trouble(self, ending: Ending, folder: Path) -> str:
        if ending.status is None:
            return f"timed out after {self.timeout or 0:g} s."
        for path in filter(Path.is_file, (folder / name for name in self.logs if self.fail_if)):
            from brainswarm.simulator.outputs.patterns import Log  # which loads NumPy

            log = Log(path, [pattern for pattern, _ in self.fail_if])
            for pattern, flags in self.fail_if:
                if (line := log.last_line(re.compile(pattern, flags))) is not None:
                    return f"reported: {line}\nThat matches fail_if = '{pattern}'."
        if ending.is_among(self.exit_codes):
            return ""
        # One exit status often stands for many causes, so add the last words.
        for name in self.explaining:
            if lines := re.findall(r"(?m)^.*[^\W\d_]{3}.*", tail(folder / name)):
                words = " ".join(lines[-1].replace(str(folder), ".").split())
                return f"ended with {ending}: {words}"
        return f"ended with {ending}."
