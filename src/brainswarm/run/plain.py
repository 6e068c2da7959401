"""The quick way to evaluate a batch: here, with nothing to store, retry, skip or constrain."""

import math
from collections.abc import Callable
from time import monotonic

from brainswarm.optimizer.batch import Batch
from brainswarm.outcome import Outcome, as_outcome, as_value
from brainswarm.run.objective import Objective
from brainswarm.run.state import Begun, Run


def plain_evaluator(run: Run, objective: Objective) -> Callable[[Batch], Begun | None]:
    """A function that evaluates a batch as bare floats.

    If the objective returns an Outcome, it gives the batch back for `PoolEvaluator` to finish.
    """
    fun, space = objective.bound(), objective.space
    named = space.names is not None
    sign, goal = run.engine.tally.sign, run.engine.goal
    watch = run.due < math.inf or goal > -math.inf

    def one_by_one(batch: Batch) -> Begun | None:
        values: list[float] = []
        points, shown = batch.points, 0
        try:
            for x in map(space.present, points) if named else points.copy():
                value = fun(x)
                if not isinstance(value, float):
                    if isinstance(value, Outcome):
                        outcomes = map(as_outcome, [*values, value])
                        return Begun(batch, dict(enumerate(outcomes)))
                    value = as_value(value)
                values.append(value)
                if watch and (sign * float(value) <= goal or monotonic() >= run.due):
                    # For the display. Not as bare values, since an Outcome may yet come.
                    for row in range(shown, shown := len(values)):
                        batch.record(row, Outcome(values[row]))
                    run.notice(Outcome(value))
                    if run.engine.stop is not None:
                        break
            batch.record_values(values)
        except BaseException as error:
            batch.record_values(values)
            if isinstance(error, Exception):
                objective.locate(error, points[min(len(values), len(points) - 1)][None])
            raise
        return None

    def all_at_once(batch: Batch) -> Begun | None:
        try:
            returned = objective.call_on_all(batch.points)
        except Exception as error:
            objective.locate(error, batch.points)
            raise
        if isinstance(returned, list):
            return Begun(batch, dict(enumerate(returned)))
        batch.record_values(returned)
        return None

    return all_at_once if objective.vectorized else one_by_one
