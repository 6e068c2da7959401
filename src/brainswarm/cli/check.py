"""`brainswarm check`."""

from typing import Annotated

import typer

from brainswarm.cli.common import Exit, leave, say
from brainswarm.cli.stored import ProblemFile, next_step
from brainswarm.errors import Failure


def check(
    problem_file: ProblemFile,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Set a variable or a case; may be repeated."),
    ] = None,
    keep: Annotated[bool, typer.Option("--keep", help="Keep the evaluation's folder.")] = False,
) -> None:
    """Evaluate one design and show every step.

    The design is the start, or else the middle of each range. Nothing is stored.
    """
    from brainswarm.simulator.check import try_out
    from brainswarm.simulator.laboratory import Laboratory
    from brainswarm.simulator.problem_file.load import read_problem
    from brainswarm.simulator.settings import choose, narrow_cases

    problem, settings = narrow_cases(
        read_problem(problem_file, runs_here=True, needs_goal=False), at or []
    )
    try:
        try_out(problem, choose(problem, settings), keep, say)
    except Failure as failure:
        leave(Exit.NO_RESULT, f"\nThe evaluation failed. {failure}")
    say("\nThe problem file works.")
    if isinstance(problem._outputs_from, Laboratory):
        say(next_step("For the first experiments", "ask", problem_file, 6, "--out", "first.csv"))
    elif problem._source.unstated and problem._goal is not None:
        say(
            next_step(
                "To look around", "evaluate", problem_file, "--sample", 8 * len(problem.bounds)
            )
        )
    else:
        say(next_step("To optimize", "run", problem_file))
