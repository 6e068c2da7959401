"""`brainswarm evaluate`."""

import warnings
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from brainswarm.cli.common import Exit, Scheduler, Workers, leave, note, say
from brainswarm.cli.simulating import Noisy, RetryFailed, Store, simulate
from brainswarm.cli.stored import (
    Json,
    ProblemFile,
    default_store,
    next_step,
    output_path,
    prints_to_stderr,
)
from brainswarm.errors import InputError, whole


def evaluate(
    problem_file: ProblemFile,
    sample: Annotated[
        float | None,
        typer.Option(metavar="N", help="So many designs that fill the space; more extend them."),
    ] = None,
    designs: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A spreadsheet with a row for each design."),
    ] = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=N", help="N values from bound to bound; several make a grid."),
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE",
            help="Set another variable; else it stays at the best so far, or the start.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="F.csv", help="Write these designs as `export` does.")
    ] = None,
    store: Store = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    seed: Annotated[int | None, typer.Option(metavar="S", help="Draw another sample.")] = None,
    retry_failed: RetryFailed = None,
    noisy: Noisy = None,
    json: Json = False,
) -> None:
    """Simulate designs of your choice, a sweep, a grid or a sample.

    They join the run file, so none is paid for twice, and a later search starts from them.
    """
    from brainswarm.optimizer.rows import Purpose
    from brainswarm.optimizer.sources.given import Given
    from brainswarm.report import given
    from brainswarm.report.export import write_evaluations
    from brainswarm.report.findings import Findings
    from brainswarm.report.summary import dumps
    from brainswarm.result import Stop
    from brainswarm.run.evaluate import about
    from brainswarm.simulator.designs import DesignMaker
    from brainswarm.simulator.problem_file.load import read_problem
    from brainswarm.simulator.settings import choose
    from brainswarm.simulator.stored_run import best_so_far

    chosen = [sample is not None, designs is not None, bool(sweep)]
    if sum(chosen) > 1 or not (any(chosen) or at):
        raise InputError(
            "Give one of --sample N, --designs FILE and --sweep NAME=N; or --at NAME=VALUE alone, "
            "for one design."
        )
    flags = {"retry_failed": retry_failed, "noisy": noisy}
    options: dict[str, Any] = {name: flag for name, flag in flags.items() if flag is not None}
    with prints_to_stderr():
        problem = read_problem(problem_file, runs_here=scheduler is None, needs_goal=False)
        store = (store or default_store(problem_file)).expanduser()
        if out is not None:
            out = output_path(designs or problem_file, out, ".csv")
        base = None if sample else best_so_far(problem, store)
        with warnings.catch_warnings(action="ignore"):  # a value that is not allowed is refused
            base = choose(problem, at or [], base)
        held = [setting.partition("=")[0].strip() for setting in at or []]
        maker = DesignMaker(problem, store, base, held)
        if sample is not None:
            seed = problem.search.get("seed") if seed is None else whole("--seed", seed, 0)
            points = maker.sample(whole("--sample", sample, 1), seed)
        elif designs is not None:
            points = maker.from_sheet(designs)
        else:
            points = maker.sweep(sweep) if sweep else maker.one()
        purpose = Purpose.GIVEN if sample is None else Purpose.SAMPLE
        source = partial(Given, points=points, purpose=purpose)
        run = simulate(problem, store, options, workers, scheduler, source=source)

    result = about(points, run)
    found = Findings(result)
    if json:
        say(dumps(given.fields(found) | {"paid": run["paid"], "store": str(store)}))
    else:
        say(f"\n{given.as_text(found, run['paid'])}\n")
    if out is not None:
        note(f"Wrote {write_evaluations(found, out)} evaluations to {out}")
    (note if json else say)(_what_next(result["status"], problem_file, store, sample is not None))
    if result["status"] == Stop.INTERRUPTED:
        leave(Exit.INTERRUPTED)
    if not (Stop(result["status"]).completes and found.usable.any()):
        leave(Exit.NO_RESULT)


def _what_next(status: int, problem_file: Path, store: Path, is_sample: bool) -> str:
    from brainswarm.result import Stop

    run = str(problem_file if store == default_store(problem_file) else store)
    lines = [f"The designs are stored in {store}."]
    if not Stop(status).completes:
        lines.append("To go on, run the same command again.")
    elif is_sample:
        lines.append(next_step("To see what matters", "sensitivity", run))
    lines.append(next_step("For a report", "report", run))
    return "\n".join(lines)
