"""`brainswarm show`."""

from typing import Annotated

import typer

from brainswarm.cli.common import Exit, leave, say
from brainswarm.cli.stored import Json, RunFile, next_step, open_run


def show(
    run: RunFile,
    where: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CONDITION", help='The best design that meets this, as in "mass <= 2400".'
        ),
    ] = None,
    json: Json = False,
) -> None:
    """Print a run's best design or its front, also while it is going."""
    from brainswarm.cli.where import Selection
    from brainswarm.report.summary import as_json, as_text

    found = open_run(run)
    if not where and json:
        say(as_json(found))
    elif not where:
        say(as_text(found))
        say(next_step("For a report", "report", run))
    elif (selection := Selection(found, where)).best is None:
        leave(Exit.NO_RESULT, selection.why_none())
    else:
        say(selection.as_json() if json else selection.as_text())
