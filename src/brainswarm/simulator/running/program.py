"""A simulator that is a program: fill a folder, run it there, and read what it wrote."""

import functools
import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from brainswarm.errors import Failure
from brainswarm.simulator.formulas.expressions import Values
from brainswarm.simulator.formulas.templates import Template
from brainswarm.simulator.outputs.output import STDERR, STDOUT, Output, file_title
from brainswarm.simulator.running import input_files
from brainswarm.simulator.running.input_files import File
from brainswarm.simulator.running.process import ending, execute
from brainswarm.simulator.text import tail

_LONG_LINE = 132  # the width of a line printer, at which many older programs stop reading


class Deck(NamedTuple):
    """A template of a file, which is written back in the encoding that it came in."""

    template: Template
    encoding: str
    executable: bool


@dataclass(frozen=True)
class Program:
    """The [simulator] and [outputs] of a problem file. `home` is that file's folder."""

    home: Path
    command: tuple[Template, ...]
    decks: Mapping[str, Deck]
    copies: Mapping[str, File]
    #: For each word of the command that is a user's own file: that file, and what it imports.
    scripts: Mapping[int, Mapping[str, File]]
    outputs: Mapping[str, Output]
    timeout: float | None
    exit_codes: tuple[int, ...]

    def simulate(self, design: Values, folder: Path) -> dict[str, float]:
        """The outputs of one design, simulated in an empty folder. Each step may fail."""
        words = self.prepare(design, folder)
        return self.collect(design, words, self.start(words, folder), folder)

    def prepare(self, design: Values, folder: Path) -> list[str]:
        """Write the files for one design, and return its command."""
        filled = {
            name: File(deck.template.fill(design).encode(deck.encoding), deck.executable)
            for name, deck in self.decks.items()
        }
        words = [word.fill(design) for word in self.command]
        for i, script in self.scripts.items():
            if not (path := Path(words[i])).exists():  # as on a machine with a disk of its own
                input_files.write(folder, script)
                words[i] = str(folder / path.name)
        input_files.write(folder, {**self.copies, **filled})
        return words

    def start(self, words: list[str], folder: Path) -> int | None:
        """Run a command. Return its exit status, or None if it ran out of time."""
        try:
            return execute([self._program(words[0], folder), *words[1:]], folder, self.timeout)
        except (OSError, ValueError) as error:
            raise Failure(
                f"Cannot start {words[0]}: {getattr(error, 'strerror', error)}.\nIt must be "
                "installed on each worker. A script needs its interpreter first in the command, "
                "or a #! line that ends in a plain line feed."
            ) from None

    def collect(
        self, design: Values, words: list[str], status: int | None, folder: Path
    ) -> dict[str, float]:
        """Read the outputs, or raise a `Failure` that tells all that is known."""
        sought = list(self.outputs.items())
        if status is None:
            summary = f"The simulator timed out after {self.timeout:g} s."
        elif status not in self.exit_codes:
            summary = f"The simulator ended with {ending(status)}{self._last_words(folder)}"
        else:
            values: dict[str, float] = {}
            for name, output in sought:
                try:
                    values[name] = output.read(folder)
                except (OSError, ValueError) as error:
                    summary, sought = f"No value for {name}: {error}.", [(name, output)]
                    break
            else:
                return values
        details = [
            f"Command: {command_line(words)}",
            *([f"It ended with {ending(status)}."] if status in self.exit_codes else []),
            *(f"Looked for {name} with {output}." for name, output in sought),
            *self.tails(folder),
            *(f"Hint: {hint}" for hint in self._hints(design, words, status, folder)),
        ]
        raise Failure("\n".join([summary, *details]), "timeout" if status is None else "failed")

    def tails(self, folder: Path) -> Iterator[str]:
        """The end of each file that may tell what happened."""
        for name in dict.fromkeys([STDOUT, STDERR, *(o.file for o in self.outputs.values())]):
            if text := tail(folder / name):
                yield f"End of {file_title(name)}:\n{text}"
            elif name == STDOUT:
                yield "Standard output is empty."

    def _last_words(self, folder: Path) -> str:
        """The end of a failure's first line. One exit status often stands for many causes."""
        for name in (STDERR, STDOUT, *(o.file for o in self.outputs.values() if o.pattern)):
            if lines := re.findall(r"(?m)^.*[^\W\d_]{3}.*", tail(folder / name)):
                return ": " + " ".join(lines[-1].replace(str(folder), ".").split())
        return "."

    def _program(self, word: str, folder: Path) -> str:
        """Windows does not look for a program in the new folder, nor for a batch file on PATH."""
        if (name := os.path.normpath(word).replace("\\", "/")) in self.copies or name in self.decks:
            return str(folder / name)
        return _on_path(word, os.environ.get("PATH")) if name == word and "/" not in word else word

    def _hints(
        self, design: Values, words: list[str], status: int | None, folder: Path
    ) -> Iterator[str]:
        if status is None:
            yield "raise `timeout` if runs may take longer; else this design makes it hang."
            return
        if status > 0 and status not in self.exit_codes and self._all_there(folder):
            codes = sorted({*self.exit_codes, status})
            yield f"every output is there. If this run is good, set exit_codes = {codes}."
            return
        for word in words[1:]:
            if os.path.isfile(self.home / word) and not (folder / word).exists():  # noqa: PTH113
                yield f"{word} is not in the evaluation's folder; list it under `copy`."
        for name, (template, encoding, _) in self.decks.items():
            text = template.fill(design)
            if text.startswith("\ufeff") or encoding.startswith(("utf-16", "utf-32")):
                yield (
                    f"the template of {name} is UTF-16 or has a byte-order mark, which few "
                    "programs read. Save it as plain UTF-8."
                )
            if "\r" in text and sys.platform != "win32":
                yield f"the template of {name} has carriage returns; try saving it with LF."
            if (longest := max(map(len, text.splitlines()), default=0)) > _LONG_LINE:
                yield (
                    f"a line of {name} has {longest} characters. If the simulator limits them, "
                    "give its holes a format, as in {{ x : .6g }}."
                )

    def _all_there(self, folder: Path) -> bool:
        try:
            for output in self.outputs.values():
                output.read(folder)
        except (OSError, ValueError):
            return False
        return True


@functools.lru_cache
def _on_path(word: str, path: str | None) -> str:
    found = shutil.which(word, path=path)
    return word if found is None else str(Path(found).absolute())


def command_line(words: list[str]) -> str:
    """Words as one would type them in this system's shell."""
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)
