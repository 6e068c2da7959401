"""`brainswarm tell`."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

from brainswarm.cli.common import say
from brainswarm.cli.simulating import Store
from brainswarm.cli.stored import Json, ProblemFile, default_store, next_step

#: So many rows are named one by one.
_MOST_NAMED = 20


def tell(
    problem_file: ProblemFile,
    results: Annotated[
        Path, typer.Argument(metavar="RESULTS", help="A sheet with the results, as CSV or .xlsx.")
    ],
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which sheet of a workbook.")
    ] = None,
    store: Store = None,
    json: Json = False,
) -> None:
    """Give the results of a laboratory's experiments.

    Telling a row again changes nothing, and a changed value corrects it. A row with no number is a
    new experiment. Write "failed" for one that gave no result.
    """
    from brainswarm.report import gain
    from brainswarm.report.findings import Findings, summary_line
    from brainswarm.report.summary import dumps
    from brainswarm.simulator.experiments.logbook import Logbook
    from brainswarm.simulator.problem_file.load import read_problem
    from brainswarm.simulator.stored_run import as_it_is_now

    problem = read_problem(problem_file, runs_here=True, needs_goal=False)
    store = (store or default_store(problem_file)).expanduser()
    logbook = Logbook(problem, store, {})
    _, news = logbook.read(results, sheet)
    records = logbook.tell(news.findings) if news.findings else []

    new: list[int] = []
    corrected: list[int] = []
    remarks: list[str] = []
    own: list[str] = []  # the numbers that rows without one have got
    for finding, record in zip(news.findings, records, strict=True):
        (corrected if finding.corrects else new).append(record.number)
        if finding.corrects:
            remarks.append(f"Experiment {record.number} is corrected: {finding.changes}.")
        elif finding.changes:
            remarks.append(f"Experiment {record.number} was not as asked: {finding.changes}.")
        elif finding.number != record.number:
            own.append(f"{finding.place} is now experiment {record.number}.")
        if record.cause and finding.outputs is not None:
            cause = summary_line(record.shown(logbook.space, record.number))
            remarks.append(f"Experiment {record.number} counts as failed: {cause}")
    remarks += [f"{words}, so it is not entered." for words in news.incomplete]
    awaited = sorted(logbook.awaited)
    if json:
        numbers = {"new": new, "corrected": corrected, "unchanged": news.unchanged}
        say(dumps(numbers | {"awaited": awaited, "remarks": remarks + own, "store": str(store)}))
        return

    failed = sum(record.cause is not None for record in records if record.number in new)
    counts = f"{len(new)} new{f' ({failed} failed)' * bool(failed)}, {len(corrected)} corrected"
    lines = [f"Results: {counts}, {news.unchanged} told before.", *remarks, *own[:_MOST_NAMED]]
    if len(own) > _MOST_NAMED:
        lines.append(f"The other {len(own) - _MOST_NAMED} rows with no number follow in order.")
    if awaited:
        lines.append(f"Still awaited: {', '.join(map(str, awaited))}.")
    if store.exists():
        with warnings.catch_warnings(action="ignore"):  # they have been given
            found = Findings(as_it_is_now(problem, store)[0])
        if found.has_goal and found.front is None and found.best is not None:
            lines.append(f"{gain.headline(found)}, in experiment {found.best.number}.")
    command = ["ask", problem_file, "N", "--out", "FILE.csv"]
    command += ["--store", str(store)] * (store != default_store(problem_file))
    say("\n".join([*lines, next_step("For the next experiments", *command)]))
