"""A stored run of a problem file."""

import contextlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from brainswarm.result import Evaluation, Result
from brainswarm.run.dispatcher import Hooks
from brainswarm.run.driver import drive
from brainswarm.run.progress import Display
from brainswarm.run.settings import Settings
from brainswarm.simulator.problem import Problem
from brainswarm.simulator.running.folders import InFolder, Keeper, sweep
from brainswarm.simulator.running.program import Program


def optimize(
    problem: Problem,
    store: Path,
    options: dict[str, Any],
    display: Display | None = None,
    on_failure: Callable[[Evaluation], None] = lambda _: None,
) -> Result:
    """Run or resume the search. `options` are arguments of `minimize` that override the file's."""
    # Any timeout puts evaluations into processes of the pool's, which end with everything that
    # they started, even if this process is killed outright or they run on a cluster.
    defaults = {"timeout": math.inf, "on_error": "skip", "x0": problem.x0, "store": store}
    settings = Settings(**{**defaults, **problem.search, **options})
    keeper = Keeper(store, problem.maximize)
    objective: Callable[..., Any] = problem
    cluster = not isinstance(settings.workers, int)
    if isinstance(problem._model, Program):
        objective = InFolder(problem._evaluate_in, keeper.work, remote=cluster)

    def observe(evaluation: Evaluation, answer: Any, is_best: bool) -> None:
        keeper.settle(evaluation, answer, lambda: is_best)
        if evaluation.status != "ok":
            on_failure(evaluation)

    identity, about = problem._stored_as
    try:
        return drive(
            objective,
            problem.bounds,
            (),
            settings,
            maximize=problem.maximize,
            identity=identity,
            about=about,
            display=display,
            hooks=Hooks(observer=observe),
        )
    finally:
        keeper.close()
        if cluster and settings.workers.status == "running":
            with contextlib.suppress(Exception):  # whatever ended the run matters more
                settings.workers.run(sweep, keeper.work.name, callback_timeout=10)
