"""`brainswarm predict`."""

from typing import Annotated

import typer

from brainswarm.cli.common import say
from brainswarm.cli.sensitivity import OutputName
from brainswarm.cli.stored import Json, RunFile, open_run


def predict(
    run: RunFile,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Set a variable; may be repeated."),
    ] = None,
    output: OutputName = None,
    json: Json = False,
) -> None:
    """Estimate the outputs of a design.

    Variables that are not set stay as in the best design. It uses the stored evaluations, and
    neither simulates nor writes.
    """
    from brainswarm.report.evidence.assessment import Assessment
    from brainswarm.report.sensitivity import prediction
    from brainswarm.report.sensitivity.dataset import Dataset
    from brainswarm.report.sensitivity.surrogate import models_of
    from brainswarm.report.summary import dumps

    found = open_run(run)
    data = Dataset(found)
    point = prediction.design_at(found, at or [])
    data.check(point[None])
    # In another design, another entry of an array may decide its limit. So arrays are taken whole.
    limits = [limit for limit in Assessment(found).limits if len(limit.columns) == 1]
    models = models_of(data, output, limits)
    say(dumps(prediction.fields(models, point)) if json else prediction.as_text(models, point))
    if not json:
        say("\nThese are estimates. To know, give the design to `evaluate --at` or `ask --at`.")
