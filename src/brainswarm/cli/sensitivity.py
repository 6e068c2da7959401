"""`brainswarm sensitivity`."""

from typing import Annotated

import typer

from brainswarm.cli.common import say
from brainswarm.cli.stored import Json, RunFile, next_step, open_run

OutputName = Annotated[
    str | None,
    typer.Option(metavar="NAME", help='Only this output, or an expression such as "max(stress)".'),
]


def sensitivity(run: RunFile, output: OutputName = None, json: Json = False) -> None:
    """Say which variables drive each output.

    It uses the stored evaluations, and neither simulates nor writes.
    """
    from brainswarm.report.evidence.assessment import Assessment
    from brainswarm.report.sensitivity import summary
    from brainswarm.report.sensitivity.dataset import Dataset
    from brainswarm.report.sensitivity.surrogate import models_of
    from brainswarm.report.summary import dumps

    found = open_run(run)
    models = models_of(Dataset(found), output, Assessment(found).limits)
    say(dumps(summary.fields(models)) if json else summary.as_text(models))
    if not json:
        say(next_step("\nFor the curves of these effects", "report", run))
