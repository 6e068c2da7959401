"""A simulator that is a program: fill a folder, run its steps there, and read what it wrote."""

import hashlib
import json
import re
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from brainswarm.errors import Failure
from brainswarm.simulator.formulas.expressions import Values
from brainswarm.simulator.formulas.templates import Template
from brainswarm.simulator.outputs.output import STDERR, STDOUT, Output, Reader, file_title
from brainswarm.simulator.running import hints, input_files
from brainswarm.simulator.running.commands import Commands, Execution
from brainswarm.simulator.running.input_files import File
from brainswarm.simulator.running.launching import WINDOWS, command_line
from brainswarm.simulator.running.process import Ending, Processes
from brainswarm.simulator.running.queue.settings import Queue
from brainswarm.simulator.text import tail

_HELD_FOR = 5.0  # seconds for which a virus scanner may keep a new file from being read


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
    queue: Queue | None = None

    @property
    def is_queued(self) -> bool:
        """Whether, on this machine, its simulations are jobs."""
        return self.queue is not None and self.queue.is_here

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
        return self.read(values, folder, commands, commands.run(folder, processes, tell), notes)

    def read(
        self,
        values: Values,
        folder: Path,
        commands: Commands,
        execution: Execution,
        notes: dict[str, str],
    ) -> dict[str, Any]:
        """The outputs in a folder where the commands have run, or a `Failure`."""
        for words, ending in zip(commands.lines, execution.endings, strict=False):
            if ending.left_running:
                notes.setdefault("left running", hints.left_running(words[0], ending))
        if execution.trouble:
            raise self._failure(execution.trouble, self.outputs, values, words, ending, folder)
        reader, found = Reader(folder, self.outputs.values()), {}
        for name, output in self.outputs.items():
            try:
                found[name] = _read_once_free(reader, output)
            except (OSError, ValueError) as error:
                summary = f"No value for {name}: {error}."
                raise self._failure(
                    summary, {name: output}, values, words, ending, folder
                ) from None
        return found

    def prepare(
        self, values: Values, folder: Path, notes: dict[str, str] | None = None
    ) -> Commands:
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
        return Commands(
            lines=commands,
            stdin=self.stdin,
            timeout=self.timeout,
            exit_codes=list(self.exit_codes),
            fail_if=[(regex.pattern, regex.flags) for regex in self.fail_if],
            logs=self._logs,
            explaining=[STDERR, STDOUT, *(o.file for o in self.outputs.values() if not o.key)],
        )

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

    def _failure(
        self,
        summary: str,
        sought: Mapping[str, Output],
        values: Values,
        words: list[str],
        ending: Ending,
        folder: Path,
    ) -> Failure:
        accepted = ending.is_among(self.exit_codes)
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
        elif status > 0 and not ending.is_among(self.exit_codes) and self._all_there(folder):
            codes = sorted({*self.exit_codes, status - 2**32 if status >= 2**31 else status})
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


def _read_once_free(reader: Reader, output: Output) -> Any:
    deadline = time.monotonic() + _HELD_FOR
    while WINDOWS and time.monotonic() < deadline:
        try:
            return reader.read(output)
        except PermissionError:
            time.sleep(0.1)
    return reader.read(output)
