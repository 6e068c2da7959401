"""The likely causes of a simulator's failure, in words."""

import os
import re
import sys
from collections.abc import Collection, Iterator
from pathlib import Path

from brainswarm.simulator.outputs.output import STDERR, STDOUT
from brainswarm.simulator.running.process import Ending
from brainswarm.simulator.text import tail

_LONG_LINE = 132  # the width of a line printer, at which many older programs stop reading
_FILE_NAME = re.compile(r"""[^\s"'`;&|<>()=,:]+""")
_NOT_FOUND = re.compile(r"(?im)^.*(?:no such|not found|not exist|can(?:no|')t |could not ).*")


def not_copied(words: list[str], home: Path, folder: Path, written: Collection[str]) -> list[str]:
    """Files beside the problem file that the command or its complaints name, and the folder lacks.

    `written` are the files that the simulator should have made itself.
    """
    complaints = _NOT_FOUND.findall(f"{tail(folder / STDERR)}\n{tail(folder / STDOUT)}")
    text = " ".join([*words[1:], *complaints]).replace(f"{folder}{os.sep}", "")
    return [
        f"{name} is not in the evaluation's folder; list it under `copy`."
        for name in dict.fromkeys([*words[1:], *_FILE_NAME.findall(text)])
        if name not in written
        if os.path.isfile(home / name) and not os.path.exists(folder / name)  # noqa: PTH110, PTH113
    ]


def about_deck(name: str, text: str, encoding: str) -> Iterator[str]:
    """What many programs refuse in an input file."""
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


def left_running(program: str, ending: Ending) -> str:
    """The warning for a launcher that does not wait for its solver."""
    wait = "start /wait" if sys.platform == "win32" else "wait"
    return (
        f"When {Path(program).name} returned, processes that it had started were still running "
        f"({', '.join(ending.left_running)}). If they write the results, the outputs are interim "
        f"values. Make the command wait for them: by its own option, or with `{wait}` in a script."
    )
