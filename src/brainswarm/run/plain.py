"""The quick way to evaluate a batch: here, with nothing to store, retry, skip or constrain."""

import math
from collections.abc import Callable
from time import monotonic
from typing import Any

import numpy as np

from brainswarm.optimizer.batch import Asked
from brainswarm.outcome import Outcome, Terms, as_outcome, as_value
from brainswarm.run.objective import Objective
from brainswarm.run.state import Run


def plain_evaluator(run: Run, objective: Objective) -> Callable[[Asked], None]:
    """A function that evaluates a batch. Bare floats are told all at once, if nobody waits."""
    engine, fun, space = run.engine, objective.bound(), objective.space
    named = space.names is not None
    sign, target = engine.ledger.goal.sign, engine.stopping.target
    watch = run.due < math.inf or target > -math.inf
    several = objective.several
    gathers = several and engine.stopping.patience is None

    def one_by_one(asked: Asked) -> None:
        values: list[Any] = []  # floats; for a front, outcomes
        points, first = asked.points, asked.numbers.start  # the number of `values[0]`

        def tell(outcome: Outcome | None = None) -> None:
            nonlocal first
            number, told = first, values[:] if gathers else np.array(values)
            first += len(values) + (outcome is not None)
            values.clear()
            if len(told):
                engine.tell(number, told)
            if outcome is not None:
                engine.tell(first - 1, [outcome])

        try:
            for x in map(space.present, points) if named else points.copy():
                value = fun(x)
                if not several and isinstance(value, float):
                    values.append(value)
                    if not (watch and (sign * float(value) <= target or monotonic() >= run.due)):
                        continue
                    tell()
                elif gathers:
                    values.append(engine.check(as_outcome(value)))
                    if not (watch and monotonic() >= run.due):
                        continue
                    tell()
                elif several or isinstance(value, Outcome | Terms):
                    tell(engine.check(as_outcome(value)))
                else:
                    values.append(as_value(value))
                    if watch:
                        tell()
                if monotonic() >= run.due:
                    run.look()
                if engine.stop is not None:
                    break
        except Exception as error:
            row = first + len(values) - asked.numbers.start
            objective.locate(error, points[min(row, len(points) - 1)][None])
            raise
        finally:
            tell()

    def all_at_once(asked: Asked) -> None:
        try:
            answers = objective.call_on_all(asked.points)
            if isinstance(answers, list):
                answers = [engine.check(outcome) for outcome in answers]
        except Exception as error:
            objective.locate(error, asked.points)
            raise
        engine.tell(asked.numbers.start, answers)

    return all_at_once if objective.vectorized else one_by_one
