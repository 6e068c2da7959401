"""What the commands that read or write a run file share."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from brainswarm.cli.common import note
from brainswarm.errors import InputError

if TYPE_CHECKING:
    from brainswarm.report.findings import Findings

ProblemFile = Annotated[Path, typer.Argument(metavar="PROBLEM.toml", help="The problem file.")]
RunFile = Annotated[
    Path, typer.Argument(metavar="RUN", help="A run file, or the problem file beside it.")
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]


def default_store(problem: Path) -> Path:
    """Where a problem file's run is kept unless the user says otherwise."""
    return problem.with_name(f"{problem.stem}.run.db")


def store_of(path: Path) -> Path:
    """The run file that a run file or a problem file stands for."""
    return default_store(path) if path.suffix.lower() == ".toml" else path


def open_run(path: Path) -> "Findings":
    """The run in a run file; or that of a problem file, with its present goal and bounds."""
    from brainswarm.report.findings import Findings
    from brainswarm.store.load import load

    store = store_of(path)
    if store == path or not (path.exists() and store.exists()):
        return Findings(load(store))

    from brainswarm.simulator.problem_file.load import read_problem
    from brainswarm.simulator.stored_run import as_it_is_now

    try:
        with warnings.catch_warnings(action="ignore"):  # they are for those who simulate
            run, change = as_it_is_now(read_problem(path, runs_here=False, needs_goal=False), store)
    except InputError as error:
        run = load(store)
        note(f"Note: This is the run as it was stored, not for {path.name} as it is now. {error}")
    else:
        if change:
            note(f"Note: Since the last run {change}. This is for {path.name} as it is now.")
    return Findings(run)


def next_step(purpose: str, *words: object) -> str:
    """The line that ends a summary: what the user may want now, and the command for it."""
    from brainswarm.simulator.running.process import command_line

    return f"{purpose}: {command_line(['brainswarm', *map(str, words)])}"


def output_path(run: Path, out: Path | None, suffix: str) -> Path:
    """Where to write what is made from `run`, with its folder made. Only its like is replaced."""
    out = out or run.with_name(run.stem.removesuffix(".run") + suffix)
    if out.is_file() and out.stat().st_size and (out.suffix.lower() != suffix or out.samefile(run)):
        raise InputError(f"--out would overwrite {out}; name a {suffix} file, or a new one.")
    out.parent.mkdir(parents=True, exist_ok=True)
    return out


@contextlib.contextmanager
def prints_to_stderr() -> Iterator[None]:
    """Keep what a user's code prints, here or in a worker, out of standard output."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # one of them is closed
            kept = os.dup(1)
            stack.callback(os.close, kept)
            os.dup2(2, 1)
            stack.callback(os.dup2, kept, 1)
        with contextlib.redirect_stdout(sys.stderr):
            yield
