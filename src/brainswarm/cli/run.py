"""`brainswarm run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from brainswarm.cli.common import Exit, Scheduler, Workers, leave, note, say
from brainswarm.cli.simulating import Noisy, RetryFailed, Store, simulate
from brainswarm.cli.stored import (
    Json,
    ProblemFile,
    default_store,
    next_step,
    prints_to_stderr,
    store_of,
)
from brainswarm.errors import InputError, whole

if TYPE_CHECKING:
    from brainswarm.report.findings import Findings
    from brainswarm.result import Result
    from brainswarm.simulator import Problem


def run(
    problem_file: ProblemFile,
    store: Store = None,
    start_from: Annotated[
        Path | None,
        typer.Option(
            "--from",
            metavar="RUN",
            help="Start from what another run found, as after adding a variable or a case.",
        ),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    seed: Annotated[int | None, typer.Option(metavar="S", help="Make the run repeatable.")] = None,
    max_evals: Annotated[
        float | None,
        typer.Option(metavar="N", help="The budget, stored evaluations included."),
    ] = None,
    asynchronous: Annotated[
        bool | None,
        typer.Option(
            "--asynchronous/--no-asynchronous",
            help="Give a free worker a new design at once. So by default, unless there is a seed.",
            show_default=False,
        ),
    ] = None,
    retry_failed: RetryFailed = None,
    patience: Annotated[
        float | None,
        typer.Option(metavar="N", help="Stop after so many evaluations with no improvement."),
    ] = None,
    noisy: Noisy = None,
    json: Json = False,
) -> None:
    """Optimize a problem file. The same command resumes."""
    from brainswarm.report import summary
    from brainswarm.result import Stop
    from brainswarm.simulator.carry_over import carry_over
    from brainswarm.simulator.problem_file.load import read_problem

    flags = {"asynchronous": asynchronous, "retry_failed": retry_failed, "noisy": noisy}
    options: dict[str, Any] = {name: flag for name, flag in flags.items() if flag is not None}
    if patience is not None:
        options["patience"] = whole("--patience", patience, 1)
    if seed is not None:
        options["seed"] = whole("--seed", seed, 0)
    if max_evals is not None:
        options["max_evals"] = whole("--max-evals", max_evals, 1)
    with prints_to_stderr():
        problem = read_problem(problem_file, runs_here=scheduler is None)
        store = (store or default_store(problem_file)).expanduser()
        simulations = None
        if start_from is not None:
            carried = carry_over(problem, _other_run(start_from, store))
            options["x0"], simulations = carried.starts, carried.simulations
            note(carried.words)
        result = simulate(problem, store, options, workers, scheduler, simulations=simulations)
    if noisy is False and "fun_error" in result:
        note("Note: The stored values are noisy, so the run stays so. Use another --store if not.")

    found = _with_records(result, problem, store)
    budget = found.run["settings"].get("max_evals")
    if json:
        say(summary.as_json(found, store=str(store)))
    else:
        say(f"\n{summary.as_text(found)}\n")
    (note if json else say)(_what_next(result, problem_file, store, budget))
    if not result["success"]:
        leave(Exit.INTERRUPTED if result["status"] == Stop.INTERRUPTED else Exit.NO_RESULT)


def _other_run(given: Path, store: Path) -> Path:
    if (other := store_of(given).expanduser()).resolve() == store.resolve():
        raise InputError(
            f"--from names this run's own file, {store}. Rename that, or give the new run a file "
            f"of its own, as with --store {store.with_name('new.run.db')}."
        )
    return other


def _with_records(result: "Result", problem: "Problem", store: Path) -> "Findings":
    """The result with its stored evaluations. After a full disk it knows more than the file."""
    from brainswarm.report.findings import Findings
    from brainswarm.result import Result
    from brainswarm.space import Space
    from brainswarm.store.load import load

    try:
        stored = load(store)
    except InputError:
        stored = Result(evaluations=[], records=[], space=Space(problem.bounds), settings={})
        stored.update(
            about={},
            stamps={},
            notes=[],
            feasible=False,
            limits={"constraints": [], "equalities": []},
        )
    return Findings(type(result)({**stored, "maximize": problem.maximize, **result}))


def _what_next(result: "Result", problem_file: Path, store: Path, budget: int | None) -> str:
    from brainswarm.result import FrontResult, Stop
    from brainswarm.simulator.running.folders import Keeper
    from brainswarm.simulator.running.front_folders import whereabouts

    keeper = Keeper(store)
    lines = [f"The run is stored in {store}."]
    if isinstance(result, FrontResult):
        lines += whereabouts(keeper, result)
    elif keeper.holds(result["x"]):
        lines.append(f"The best design's files are in {keeper.best}.")
    if failures := keeper.failures():
        names = ", ".join(folder.name for folder in failures)
        lines.append(f"The first failures' files are in {keeper.root}: {names}.")
    hopeless = result["nfail"] == result["nfev"] > 0
    if result["status"] == Stop.INTERRUPTED or (result["status"] == Stop.ERROR and not hopeless):
        lines.append("To resume, run the same command again.")
    elif hopeless:
        lines.append(next_step("To see each step", "check", problem_file))
    elif result["status"] == Stop.BUDGET and not ("min_yield" in result and result["success"]):
        lines.append(f"To search on, add --max-evals {2 * (budget or result['nfev'])}.")
    lines.append(next_step("For a report", "report", store))
    return "\n".join(lines)
