"""The quick way to evaluate a batch: here, with nothing to store, retry, skip or constrain."""

import math
from collections.abc import Callable
from time import monotonic
from typing import Any

import numpy as np

from brainswarm.methods.base import GenerationSearch
from brainswarm.optimizer.batch import Asked
from brainswarm.optimizer.search_engine import SearchEngine
from brainswarm.outcome import Outcome, Terms, as_outcome, as_value
from brainswarm.run.generations import run_generations
from brainswarm.run.objective import Objective
from brainswarm.run.state import Run

#: After a batch that took fewer seconds than this, the next ones may bypass the engine.
QUICK = 0.01


def plain_evaluator(run: Run, objective: Objective) -> Callable[[Asked], None]:
    """A function that evaluates a batch. Bare floats are told all at once, if nobody waits."""
    engine, fun, space = run.engine, objective.bound(), objective.space
    named = space.names is not None
    sign, target = engine.ledger.goal.sign, engine.stopping.target
    watch = run.due < math.inf or target > -math.inf
    several = objective.several
    gathers = several and engine.stopping.patience is None

    def one_by_one(asked: Asked, fun: Callable[[Any], Any] = fun) -> None:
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

    def then_generations(asked: Asked) -> None:
        started = monotonic()
        one_by_one(asked)
        assert isinstance(engine, SearchEngine)
        search, is_quick = engine.method_source.search, monotonic() - started < QUICK
        if is_quick and isinstance(search, GenerationSearch) and engine.only_passes_through:
            made = run_generations(engine, search, fun) if engine.stop is None else iter(())
            if (following := engine.ask()) is not None:
                one_by_one(following, lambda x: fun(x) if (r := next(made, made)) is made else r)

    if objective.vectorized:
        return all_at_once
    by_generations = isinstance(engine, SearchEngine) and not engine.method._asynchronous
    unwatched = run.callback is None and run.deadline == math.inf and target == -math.inf
    return then_generations if by_generations and unwatched and not named else one_by_one
