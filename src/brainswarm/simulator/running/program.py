"""A simulator that is a program: fill a folder, run its steps there, and read what it wrote."""

import functools
import hashlib
import json
import os
import re
import shutil
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from brainswarm.errors import Failure
from brainswarm.simulator.formulas.expressions import Values
from brainswarm.simulator.formulas.templates import Template
from brainswarm.simulator.outputs.output import STDERR, STDOUT, Output, Reader, file_title
from brainswarm.simulator.outputs.patterns import Log
from brainswarm.simulator.running import hints, input_files
from brainswarm.simulator.running.input_files import File
from brainswarm.simulator.running.process import Ending, Processes, command_line
from brainswarm.simulator.text import tail


class Deck(NamedTuple):
    """A template of a file, which is written back in the encoding that it came in."""

    template: Template
    encoding: str
    executable: bool


class Step(NamedTuple):
    """One command."""

    words: tuple[Template, ...]
    #: For each word that is a user's own file: that file, and what it imports.
    scripts: Mapping[int, Mapping[str, File]]


@dataclass(frozen=True)
class Program:
    """The [simulator] and [outputs] of a problem file. `home` is that file's folder.

    One simulation is one design in one case: `values` has the variables of both.
    """

    home: Path
    steps: tuple[Step, ...]
    decks: Mapping[str, Deck]
    copies: Mapping[str, File]
    outputs: Mapping[str, Output]
    timeout: float | None
    exit_codes: tuple[int, ...]
    stdin: str | None
    fail_if: tuple[re.Pattern[str], ...]

    @property
    def templates(self) -> list[Template]:
        """All that may have holes."""
        words = (word for step in self.steps for word in step.words)
        return [*words, *(deck.template for deck in self.decks.values())]

    @property
    def definitions(self) -> dict[str, list[str]]:
        """How each output is read, in words that run files keep a hash of."""
        return {name: [str(o), o.decimal or "."] for name, o in self.outputs.items()}

    def key(self, values: Values) -> str:
        """What is the same for two simulations exactly when their decks and commands are."""
        filled = [template.fill(values) for template in self.templates if template.holes]
        return hashlib.sha256(json.dumps(filled).encode()).hexdigest()

    def simulate(
        self,
        values: Values,
        folder: Path,
        processes: Processes,
        notes: dict[str, str],
        tell: Callable[[str], None] | None = None,
    ) -> dict[str, Any]:
        """The outputs, simulated in an empty folder, or a `Failure` that tells what is known."""
        commands = self.prepare(values, folder, notes)
        deadline = None if self.timeout is None else time.monotonic() + self.timeout
        for number, words in enumerate(commands, 1):
            if tell is not None:
                tell(f"\nRunning {command_line(words)}")
            ending = self._start(words, folder, processes, deadline)
            if tell is not None:
                tell(f"It ended with {ending}.")
            if ending.left_running:
                notes.setdefault("left running", hints.left_running(words[0], ending))
            who = (
                "The simulator" if len(commands) == 1 else f"Step {number} ({Path(words[0]).name})"
            )
            if summary := self._trouble(who, ending, folder):
                raise self._failure(summary, self.outputs, values, words, ending, folder)
        reader, found = Reader(folder, self.outputs.values()), {}
        for name, output in self.outputs.items():
            try:
                found[name] = reader.read(output)
            except (OSError, ValueError) as error:
                summary = f"No value for {name}: {error}."
                raise self._failure(
                    summary, {name: output}, values, words, ending, folder
                ) from None
        return found

    def prepare(
        self, values: Values, folder: Path, notes: dict[str, str] | None = None
    ) -> list[list[str]]:
        """Write the files for one simulation, and return its commands."""
        filled = {
            name: File(deck.template.fill(values, notes).encode(deck.encoding), deck.executable)
            for name, deck in self.decks.items()
        }
        commands = [[word.fill(values, notes) for word in step.words] for step in self.steps]
        for words, step in zip(commands, self.steps, strict=True):
            for i, script in step.scripts.items():
                if not (path := Path(words[i])).exists():  # as on a machine with a disk of its own
                    input_files.write(folder, script)
                    words[i] = str(folder / path.name)
        input_files.write(folder, {**self.copies, **filled})
        return commands

    def tails(self, folder: Path) -> Iterator[str]:
        """The end of each file that may tell what happened."""
        for name in self._logs:
            if text := tail(folder / name):
                yield f"End of {file_title(name)}:\n{text}"
            elif name == STDOUT:
                yield "Standard output is empty."

    @property
    def _logs(self) -> list[str]:
        return list(dict.fromkeys([STDOUT, STDERR, *(o.file for o in self.outputs.values())]))

    def _start(
        self, words: list[str], folder: Path, processes: Processes, deadline: float | None
    ) -> Ending:
        stdin = folder / self.stdin if self.stdin else None
        left = None if deadline is None else deadline - time.monotonic()
        try:
            return processes.run([self._program(words[0], folder), *words[1:]], folder, stdin, left)
        except (OSError, ValueError) as error:
            raise Failure(
                f"Cannot start {words[0]}: {getattr(error, 'strerror', error)}.\nIt must be "
                "installed on each worker. A script needs its interpreter first in the command, "
                "or a #! line that ends in a plain line feed."
            ) from None

    def _program(self, word: str, folder: Path) -> str:
        """Windows does not look for a program in the new folder, nor for a batch file on PATH."""
        if (name := os.path.normpath(word).replace("\\", "/")) in self.copies or name in self.decks:
            return str(folder / name)
        return _on_path(word, os.environ.get("PATH")) if name == word and "/" not in word else word

    def _trouble(self, who: str, ending: Ending, folder: Path) -> str:
        """Why a step counts as failed, if it does."""
        if ending.status is None:
            return f"{who} timed out after {self.timeout or 0:g} s."
        for path in filter(Path.is_file, (folder / name for name in self._logs if self.fail_if)):
            log = Log(path, [pattern.pattern for pattern in self.fail_if])
            for pattern in self.fail_if:
                if (line := log.last_line(pattern)) is not None:
                    return f"{who} reported: {line}\nThat matches fail_if = '{pattern.pattern}'."
        if ending.status in self.exit_codes:
            return ""
        # One exit status often stands for many causes, so add the last words.
        for name in (STDERR, STDOUT, *(o.file for o in self.outputs.values() if not o.key)):
            if lines := re.findall(r"(?m)^.*[^\W\d_]{3}.*", tail(folder / name)):
                words = " ".join(lines[-1].replace(str(folder), ".").split())
                return f"{who} ended with {ending}: {words}"
        return f"{who} ended with {ending}."

    def _failure(
        self,
        summary: str,
        sought: Mapping[str, Output],
        values: Values,
        words: list[str],
        ending: Ending,
        folder: Path,
    ) -> Failure:
        accepted = ending.status in self.exit_codes
        details = [
            f"Command: {command_line(words)}",
            *([f"It ended with {ending}."] if accepted else []),
            *(f"Looked for {name} with {output}." for name, output in sought.items()),
            *self.tails(folder),
            *(f"Hint: {hint}" for hint in self._hints(values, words, ending, folder)),
        ]
        status = "timeout" if ending.status is None else "failed"
        return Failure("\n".join([summary, *details]), status)

    def _hints(
        self, values: Values, words: list[str], ending: Ending, folder: Path
    ) -> Iterator[str]:
        if (status := ending.status) is None:
            yield "raise `timeout` if runs may take longer; else this design makes it hang."
            return
        if ending.left_running:
            yield hints.left_running(words[0], ending)
        if lacking := hints.not_copied(words, self.home, folder, self._logs):
            yield from lacking
        elif status > 0 and status not in self.exit_codes and self._all_there(folder):
            codes = sorted({*self.exit_codes, status})
            yield f"every output is there. If this run is good, set exit_codes = {codes}."
            return
        for name, deck in self.decks.items():
            yield from hints.about_deck(name, deck.template.fill(values), deck.encoding)

    def _all_there(self, folder: Path) -> bool:
        reader = Reader(folder, self.outputs.values())
        try:
            for output in self.outputs.values():
                reader.read(output)
        except (OSError, ValueError):
            return False
        return True


@functools.lru_cache
def _on_path(word: str, path: str | None) -> str:
    found = shutil.which(word, path=path)
    return word if found is None else str(Path(found).absolute())
