"""`brainswarm run`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from brainswarm.cli.common import Exit, Scheduler, Workers, leave, note, open_workers, say
from brainswarm.cli.stored import Json, ProblemFile, default_store, prints_to_stderr
from brainswarm.errors import InputError, Interrupted, RunError, whole

if TYPE_CHECKING:
    from brainswarm.report.findings import Findings
    from brainswarm.result import Evaluation, Result
    from brainswarm.simulator import Problem

_CAUSES_TOLD = 5


def run(
    problem_file: ProblemFile,
    store: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The run file; PROBLEM.run.db unless given."),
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
    retry_failed: Annotated[
        bool | None,
        typer.Option(
            "--retry-failed/--no-retry-failed",
            help="Try the stored errors, timeouts and crashes again.",
            show_default=False,
        ),
    ] = None,
    patience: Annotated[
        float | None,
        typer.Option(metavar="N", help="Stop after so many evaluations with no improvement."),
    ] = None,
    noisy: Annotated[
        bool | None,
        typer.Option(
            "--noisy/--no-noisy",
            help="The same design gives different results.",
            show_default=False,
        ),
    ] = None,
    json: Json = False,
) -> None:
    """Optimize a problem file. The same command resumes."""
    from brainswarm.report import summary
    from brainswarm.result import Stop
    from brainswarm.run.progress import for_command
    from brainswarm.simulator.optimize import optimize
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
        with open_workers(workers, scheduler) as options["workers"]:
            store.parent.mkdir(parents=True, exist_ok=True)
            try:
                result = optimize(problem, store, options, for_command(), _teller_of_failures())
            except (Interrupted, RunError) as error:
                if error.result is None:
                    raise
                result = error.result

    found = _with_records(result, problem, store)
    if json:
        say(summary.as_json(found, store=str(store)))
    else:
        say(f"\n{summary.as_text(found)}\n")
    (note if json else say)(_what_next(result, problem_file, store))
    if not result["success"]:
        leave(Exit.INTERRUPTED if result["status"] == Stop.INTERRUPTED else Exit.NO_RESULT)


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
            about={}, stamps={}, feasible=False, limits={"constraints": [], "equalities": []}
        )
    return Findings(type(result)({**stored, "maximize": problem.maximize, **result}))


def _what_next(result: "Result", problem_file: Path, store: Path) -> str:
    from brainswarm.result import FrontResult, Stop
    from brainswarm.simulator.running.folders import Keeper
    from brainswarm.simulator.running.front_folders import whereabouts
    from brainswarm.simulator.running.process import command_line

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
        lines.append(
            f"To see each step: {command_line(['brainswarm', 'check', str(problem_file)])}"
        )
    elif result["status"] == Stop.BUDGET:
        lines.append(f"To search on, add --max-evals {2 * result['nfev']}.")
    lines.append(f"For a report: {command_line(['brainswarm', 'report', str(store)])}")
    return "\n".join(lines)
