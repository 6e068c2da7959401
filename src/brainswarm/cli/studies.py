"""What the three study commands share."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from brainswarm.cli.common import Exit, leave, open_workers, say

if TYPE_CHECKING:
    from brainswarm.study.runner.journal import RunRecord

Out = Annotated[
    Path, typer.Option(metavar="DIR", help="The study's folder. The same command again resumes.")
]
Seed = Annotated[int, typer.Option(metavar="S", help="Decides the seed of every run.")]
Runs = Annotated[int, typer.Option(metavar="N", help="Runs of each method on each problem.")]


def several(help: str, *names: str) -> Any:
    """An option that takes a list with commas, and may be given again."""
    return typer.Option(*names, metavar="A,B", help=help, show_default=False)


def joined(values: Sequence[str] | None, default: str | None = None) -> str | None:
    return ",".join(values) if values else default


@contextlib.contextmanager
def study_workers(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    """All cores by default; and after Ctrl-C, a word on how to go on."""
    try:
        with open_workers(workers, scheduler, default=-1) as opened:
            yield opened
    except KeyboardInterrupt:
        leave(Exit.INTERRUPTED, "Interrupted. Finished runs are kept; the same command goes on.")


def conclude(findings: str, runs: Sequence["RunRecord"], out: Path) -> None:
    say(f"{findings.rstrip()}\n\nThe report is {out / 'report.html'}")
    if all(run.status != "ok" for run in runs):
        leave(Exit.NO_RESULT, "Error: every run failed.")
