"""`brainswarm yield`."""

from typing import Annotated, Any

import typer

from brainswarm.cli.common import Exit, Scheduler, Workers, leave, note, say
from brainswarm.cli.simulating import Noisy, RetryFailed, Store, simulate
from brainswarm.cli.stored import Json, ProblemFile, default_store, next_step, prints_to_stderr
from brainswarm.errors import whole


def yield_(
    problem_file: ProblemFile,
    at: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE",
            help="Set a variable; the others stay at the best so far, or the start.",
        ),
    ] = None,
    max_evals: Annotated[
        float, typer.Option(metavar="N", help="For this design; more extend an earlier check.")
    ] = 80,
    store: Store = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    seed: Annotated[int | None, typer.Option(metavar="S", help="Draw other units.")] = None,
    retry_failed: RetryFailed = None,
    noisy: Noisy = None,
    json: Json = False,
) -> None:
    """Find how many units of a design meet the limits, when built within the tolerances.

    It says which limits fail, and which tolerance to tighten.
    """
    from brainswarm.optimizer.constraints import Constraints
    from brainswarm.report.findings import Findings
    from brainswarm.report.summary import dumps
    from brainswarm.report.yields import summary
    from brainswarm.result import Stop
    from brainswarm.run.yields import about_yield, check_of
    from brainswarm.simulator.earlier import Earlier
    from brainswarm.simulator.judging import Judging
    from brainswarm.simulator.problem_file.load import read_problem
    from brainswarm.simulator.settings import choose
    from brainswarm.simulator.stored_run import best_so_far
    from brainswarm.space import Space
    from brainswarm.store.load import with_evaluations

    flags = {"retry_failed": retry_failed, "noisy": noisy}
    options: dict[str, Any] = {name: flag for name, flag in flags.items() if flag is not None}
    count = whole("--max-evals", max_evals, 2)
    with prints_to_stderr():
        problem = read_problem(problem_file, runs_here=scheduler is None, needs_goal=False)
        store = (store or default_store(problem_file)).expanduser()
        best = best_so_far(problem, store)
        space, conditions = Space(problem.bounds), []
        if problem._goal is not None:
            conditions = Judging(problem, problem._goal, Earlier(problem, store)).constraints
        x = choose(problem, at or [], best)
        seed = problem.search.get("seed") if seed is None else whole("--seed", seed, 0)
        design, source = check_of(space, x, count, seed, Constraints(conditions, space))
        if best is None and len(at or []) < (space.low < space.high).sum():
            note("Note: There is no best design yet, so this is the start, or the middle one.")
        run = simulate(problem, store, options, workers, scheduler, source=source)

    result = about_yield(design, run)
    stop = Stop(result["status"])
    whole_run = with_evaluations(run["ledger"], run["records"], stop, 0, run["trouble"])
    whole_run["about"] = run["about"]
    found = Findings(whole_run)  # for its names and units
    found.run.update(result)
    if "min_yield" in problem.search:
        found.run["min_yield"] = problem.search["min_yield"]
    if json:
        say(dumps(summary.check_fields(found) | {"paid": run["paid"], "store": str(store)}))
    else:
        say(f"\n{summary.check_as_text(found, run['paid'])}\n")
    again = "" if stop.completes else " To go on, run the same command again."
    (note if json else say)(f"The units are stored in {store}.{again}")
    if stop.completes and not json:
        say(next_step("For each output's scatter", "report", store))
    if not result["success"]:
        leave(Exit.INTERRUPTED if stop is Stop.INTERRUPTED else Exit.NO_RESULT)
