"""`brainswarm export`."""

from pathlib import Path
from typing import Annotated

import typer

from brainswarm.cli.common import note
from brainswarm.cli.stored import RunFile, open_run, output_path
from brainswarm.errors import InputError


def export(
    run: RunFile,
    out: Annotated[
        Path | None,
        typer.Option(metavar="F.csv", help="The file to write; beside RUN unless given."),
    ] = None,
    front: Annotated[
        bool, typer.Option("--front", help="Only the designs of the front, in its order.")
    ] = False,
) -> None:
    """Write every evaluation of a run as CSV."""
    from brainswarm.report.export import write_evaluations

    found = open_run(run)
    if front and found.front is None:
        raise InputError("This run has one objective, and so no front. Leave out --front.")
    out = output_path(run, out, ".csv")
    note(f"Wrote {write_evaluations(found, out, front)} evaluations to {out}")
