"""What the commands that simulate share: their options, and the call itself."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from brainswarm.cli.common import note, open_workers
from brainswarm.errors import Interrupted, RunError

if TYPE_CHECKING:
    from brainswarm.result import Evaluation, Result
    from brainswarm.simulator import Problem

_CAUSES_TOLD = 5

Store = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The run file; PROBLEM.run.db unless given.")
]
RetryFailed = Annotated[
    bool | None,
    typer.Option(
        "--retry-failed/--no-retry-failed",
        help="Try the stored errors, timeouts and crashes again.",
        show_default=False,
    ),
]
Noisy = Annotated[
    bool | None,
    typer.Option(
        "--noisy/--no-noisy", help="The same design gives different results.", show_default=False
    ),
]


def simulate(
    problem: "Problem",
    store: Path,
    options: dict[str, Any],
    workers: int | None,
    scheduler: str | None,
    **more: Any,
) -> "Result":
    """`optimize`, with progress. After Ctrl-C or the loss of the workers, the result so far."""
    from brainswarm.run.progress import for_command
    from brainswarm.simulator.optimize import optimize

    with open_workers(workers, scheduler) as pool:
        store.parent.mkdir(parents=True, exist_ok=True)
        options = {**options, "workers": pool}
        try:
            return optimize(problem, store, options, for_command(), _teller_of_failures(), **more)
        except (Interrupted, RunError) as error:
            if error.result is None:
                raise
            so_far: Result = error.result
            return so_far


def _teller_of_failures() -> Callable[["Evaluation"], None]:
    """Each of the first few causes is told at once: a slow simulator's user should not wait."""
    from brainswarm.report.findings import kind_of_failure, summary_line

    told: set[str] = set()

    def tell(evaluation: "Evaluation") -> None:
        if len(told) < _CAUSES_TOLD and (kind := kind_of_failure(evaluation)) not in told:
            told.add(kind)
            fates = {"retried": "is tried again", "repeated": "had worked, and now fails"}
            fate = fates.get(evaluation.status, "failed")
            note(f"Evaluation {evaluation.number} {fate}: {summary_line(evaluation)}")

    return tell
