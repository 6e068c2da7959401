"""`brainswarm init`."""

import json
import sys
from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from brainswarm.cli.common import say
from brainswarm.errors import InputError


def init(
    path: Annotated[
        Path, typer.Argument(metavar="[PROBLEM.toml]", help="The file to write, or its folder.")
    ] = Path("problem.toml"),
) -> None:
    """Write a commented problem file to start from."""
    from brainswarm.simulator.running.process import command_line

    if path.is_dir() or not path.suffix:
        path /= "problem.toml"
    text = (resources.files("brainswarm.simulator") / "starter.toml").read_text("utf-8")
    python = json.dumps(sys.executable, ensure_ascii=False)  # a JSON string is a TOML string
    text = text.replace("NAME", command_line([path.name])).replace("PYTHON", python)
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("x", encoding="utf-8", errors="replace") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists, and was left as it is. Give another name.") from None
    say(f"Wrote {path}. Try it with: {command_line(['brainswarm', 'check', str(path)])}")
