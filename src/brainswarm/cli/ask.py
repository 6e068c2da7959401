"""`brainswarm ask`."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from brainswarm.cli.common import Exit, leave, note, say
from brainswarm.cli.simulating import Store
from brainswarm.cli.stored import Json, ProblemFile, default_store, next_step, output_path
from brainswarm.errors import InputError, whole

if TYPE_CHECKING:
    from brainswarm.simulator.experiments.logbook import Logbook

MOST_ASKED = 10_000


def ask(
    problem_file: ProblemFile,
    count: Annotated[
        int | None,
        typer.Argument(metavar="[N]", help="How many more; without it, those that await results."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="F.csv", help="The sheet to write, for the results.")
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Hold a variable for this batch; may be repeated."),
    ] = None,
    store: Store = None,
    seed: Annotated[int | None, typer.Option(metavar="S", help="Make the run repeatable.")] = None,
    json: Json = False,
) -> None:
    """Get the next experiments of a laboratory, as numbered rows."""
    from brainswarm.pages import Table, write_csv
    from brainswarm.report.summary import dumps
    from brainswarm.result import Stop
    from brainswarm.simulator.experiments.logbook import Logbook
    from brainswarm.simulator.experiments.results import number_heading
    from brainswarm.simulator.problem_file.load import read_problem
    from brainswarm.simulator.settings import choose

    problem = read_problem(problem_file, runs_here=True)
    store = (store or default_store(problem_file)).expanduser()
    logbook = Logbook(problem, store, {} if seed is None else {"seed": whole("--seed", seed, 0)})
    if out is not None:
        _check_replaceable(out := output_path(problem_file, out, ".csv"), logbook)
    earlier = sorted(logbook.awaited)
    if count is None:
        if at or not earlier:
            raise InputError(
                "Say how many experiments you want, as in `brainswarm ask lab.toml 6`."
            )
        numbers = earlier
    else:
        with warnings.catch_warnings(action="ignore"):  # a value that is not allowed is refused
            design = choose(problem, at or [])
        names = [setting.partition("=")[0].strip() for setting in at or []]
        numbers, stop = logbook.ask(whole("N", count, 1, MOST_ASKED), {n: design[n] for n in names})
        if len(numbers) < count:
            why = "The budget is used or in flight; raise max_evals under [search] for more."
            why = why if stop is None or stop is Stop.BUDGET else stop.message
            (note if numbers else _give_up)(f"{len(numbers)} of {count} can be given. {why}")
        if earlier:
            note(f"Still awaited from before: {', '.join(map(str, earlier))}.")

    designs = logbook.designs(numbers)
    header = [number_heading(problem), *problem.bounds]
    rows = [[number, *design.values()] for number, design in designs.items()]
    if json:
        listed = [{"number": number, "x": design} for number, design in designs.items()]
        say(dumps({"designs": listed, "awaited": sorted(logbook.awaited), "store": str(store)}))
    else:
        say(Table(header, rows, digits=12).plain())
    if out is not None:
        empty = [None] * len(logbook.outputs)
        write_csv(out, [*header, *logbook.outputs], [[*row, *empty] for row in rows])
        command = ["tell", problem_file, out]
        command += ["--store", str(store)] * (store != default_store(problem_file))
        note(next_step(f"Wrote {out}. Fill in the results, and then", *command))
    elif not json:
        note("For a sheet to fill in, run this again without the number and with --out FILE.csv.")


def _give_up(message: str) -> None:
    leave(Exit.NO_RESULT, message)


def _check_replaceable(out: Path, logbook: "Logbook") -> None:
    """A sheet may hold a day's work that is nowhere else."""
    if out.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError("--out writes CSV, so name a .csv file. `tell` reads .xlsx too.")
    if not (out.is_file() and out.stat().st_size):
        return
    try:
        rows, news = logbook.read(out)
        holds_more = bool(news.findings or news.incomplete or any(r.has_remarks for r in rows))
    except InputError:
        holds_more = True
    if holds_more:
        raise InputError(
            f"--out would overwrite {out}, which holds results or remarks that are not in the "
            "run. Name a new file."
        )
