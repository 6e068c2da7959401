"""`brainswarm profile`."""

import textwrap
from typing import TYPE_CHECKING, Annotated

import typer

from brainswarm.cli.common import Exit, Scheduler, Workers, leave, say
from brainswarm.cli.simulating import RetryFailed, Store, simulate
from brainswarm.cli.stored import Json, ProblemFile, default_store, next_step, prints_to_stderr
from brainswarm.errors import InputError, whole

if TYPE_CHECKING:
    from brainswarm.arrays import Floats
    from brainswarm.optimizer.ledger import Ledger

_RUN_FIRST = "A profile begins at the best fit, so first use `brainswarm run`."


def profile(
    problem_file: ProblemFile,
    max_evals: Annotated[
        float | None,
        typer.Option(metavar="N", help="The most evaluations. It stops once all limits are found."),
    ] = None,
    store: Store = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    retry_failed: RetryFailed = None,
    json: Json = False,
) -> None:
    """Find the 95% interval of each variable of a fit, which may be lopsided.

    Its evaluations join the run file, so the same command goes on where it stopped.
    """
    from brainswarm.optimizer.constraints import Constraints
    from brainswarm.report.fit import intervals
    from brainswarm.report.summary import dumps
    from brainswarm.result import Stop
    from brainswarm.run.profile import ProfileJob
    from brainswarm.simulator.earlier import Earlier
    from brainswarm.simulator.judging import Judging
    from brainswarm.simulator.problem_file.load import read_problem
    from brainswarm.space import Space

    budget = None if max_evals is None else whole("--max-evals", max_evals, 1)
    options = {} if retry_failed is None else {"retry_failed": retry_failed}
    with prints_to_stderr():
        problem = read_problem(problem_file, runs_here=scheduler is None)
        store = (store or default_store(problem_file)).expanduser()
        if not store.exists():
            raise InputError(f"There is no run file {store}. {_RUN_FIRST}")
        goal = problem._goal
        conditions = Judging(problem, goal, Earlier(problem, store)).constraints if goal else []
        job = ProfileJob(_best_fit, budget, lambda space: Constraints(conditions, space))
        found = job.result(
            lambda: simulate(problem, store, options, workers, scheduler, source=job.source)
        )

    if json:
        say(dumps({**found, "store": str(store)}))
    else:
        table = intervals.table(Space(problem.bounds), goal.quantities.units if goal else {}, found)
        told = f"{found['message']} It took {found['nfev']} new evaluations."
        say(f"\n{textwrap.fill(told, 100)}\n\n{table.plain()}\n\nThey are stored in {store}.")
        say(next_step("For a report", "report", store))
    if found["status"] == Stop.INTERRUPTED:
        leave(Exit.INTERRUPTED)
    if not found["success"]:
        leave(Exit.NO_RESULT)


def _best_fit(ledger: "Ledger") -> "Floats":
    """The best design but for those of profiles, so that a second call retraces the first."""
    import numpy as np

    from brainswarm.optimizer.rows import Purpose, label_at

    if (rows := ledger.designs()) is not None:
        values, violations, _ = ledger.goal.score(rows)
        for row in np.lexsort((values, violations)).tolist():
            if np.isfinite(values[row]) and label_at(rows.purposes, row) != Purpose.PROFILE:
                if ledger.goal.structure != "squares":
                    raise InputError('A profile needs a fit. Give fit = "..." under [goal].')
                point: Floats = rows.points[row].copy()
                return point
    raise InputError(f"No stored evaluation has a value. {_RUN_FIRST}")
