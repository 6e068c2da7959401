"""A job's folder, and the files beside it through which the job and its submitter talk.

They lie beside the folder so that one listing shows the state of all jobs.
"""

import contextlib
import json
import os
from pathlib import Path
from typing import Any, NamedTuple

from brainswarm.simulator.running.commands import Commands, Execution
from brainswarm.simulator.running.moving import remove
from brainswarm.simulator.running.process import Ending

COMMANDS = "commands"  # what to run
ANSWER = "answer"  # what sbatch printed
STARTED = "started"
STOPPED = "stopped"  # the queue sent SIGTERM
ENDED = "ended"  # a `Receipt`
LOG = "log"  # what the queue, and Python on the node, had to say
_DRAFT = "draft"


class Receipt(NamedTuple):
    """What a job leaves when its commands have ended. With no endings, one could not start."""

    execution: Execution
    duration: float
    #: The bytes in each file that outputs are read from, as the node saw them.
    sizes: dict[str, int]


class JobFiles:
    """Of the job that works in `folder`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def path(self, kind: str) -> Path:
        return self.folder.with_name(f"{self.folder.name}.{kind}")

    def claim(self) -> bool:
        """Take the one right to run the commands. A second job for this folder does not get it."""
        try:
            self.path(STARTED).touch(exist_ok=False)
        except FileExistsError:
            return False
        return True

    def is_whole(self) -> bool:
        """Whether nobody has removed what the job needs."""
        return self.folder.is_dir() and self.path(COMMANDS).is_file()

    def write_commands(self, commands: Commands) -> None:
        self._write(COMMANDS, commands._asdict())

    def commands(self) -> Commands:
        return Commands(**json.loads(self.path(COMMANDS).read_bytes()))

    def write_receipt(self, receipt: Receipt) -> None:
        self._write(ENDED, receipt)

    def receipt(self) -> Receipt | None:
        """None until all of it can be read."""
        with contextlib.suppress(OSError, ValueError):
            (endings, trouble), duration, sizes = json.loads(self.path(ENDED).read_bytes())
            endings = [Ending(status, tuple(left)) for status, left in endings]
            return Receipt(Execution(endings, trouble), duration, sizes)
        return None

    def sizes(self, names: list[str]) -> dict[str, int]:
        """Of those files in the folder that are there. Opening makes NFS ask its server."""
        found = {}
        with contextlib.suppress(OSError):
            os.listdir(self.folder)  # noqa: PTH208 (so does a listing, for files that were missing)
        for name in names:
            with contextlib.suppress(OSError), (self.folder / name).open("rb") as file:
                found[name] = os.fstat(file.fileno()).st_size
        return found

    def remove(self, folder_too: bool) -> None:
        """The commands go first: without them, a job that starts late does nothing."""
        for kind in (COMMANDS, ANSWER, STARTED, STOPPED, ENDED, LOG, _DRAFT):
            with contextlib.suppress(OSError):
                self.path(kind).unlink()
        if folder_too:
            remove(self.folder)

    def _write(self, kind: str, content: Any) -> None:
        draft = self.path(_DRAFT)
        draft.write_bytes(json.dumps(content).encode())
        draft.replace(self.path(kind))
