"""Objectives compiled by Numba, called without the interpreter.

Compiled code sees neither the clock nor Ctrl-C, so it runs in slices of a few milliseconds.
Whatever cannot go this way is called from Python instead, with the same evaluations.
"""

import inspect
from array import array
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np
from numba.extending import is_jitted

from brainswarm.arrays import Floats
from brainswarm.kernels import loop
from brainswarm.kernels.calls import find
from brainswarm.methods.paper.population import SwarmSearch
from brainswarm.optimizer.batch import Batch
from brainswarm.optimizer.engine import Engine
from brainswarm.optimizer.tally import Best
from brainswarm.outcome import Outcome
from brainswarm.result import Stop
from brainswarm.run.state import Run, in_words

SLICE = 0.005  # seconds


class CompiledEvaluator:
    """Evaluates batches for any method, and runs whole iterations for the published ones."""

    def __init__(self, run: Run, objective: loop.Objective) -> None:
        self._run = run
        self._objective = objective
        self._quota = 1
        self._ledger = loop.new_ledger(0, 0)

    def __call__(self, batch: Batch) -> None:
        """Evaluate a batch, or as much of it as the target and the clock allow."""
        points, values, done = batch.points.copy(), np.empty(len(batch)), np.zeros(1, np.int64)
        run, count = self._run, 0
        try:
            while count < len(values) and run.engine.stop is None:
                started, end = perf_counter(), min(len(values), count + self._quota)
                if loop.evaluate(self._objective, points, values, done, end):
                    run.engine.halt(Stop.TARGET)
                self._pace(end - count, started)
                count = done.item()
                if count < len(values):
                    batch.record_values(values[:count])
                    run.look()
        except Exception as error:
            _note(error, batch.points[done.item() :])
            raise
        finally:
            batch.record_values(values[: done.item()])

    def advance(self) -> bool:
        """Run the search for one slice, between batches. False if it needs an ordinary batch."""
        engine = self._run.engine
        search = engine.search
        if not (isinstance(search, SwarmSearch) and _is_plain(engine)):
            return False
        stage, swarm = search.stage, search.swarm
        proposal, values = stage.proposal, swarm.values
        if len(self._ledger.values) < len(proposal):
            self._ledger = loop.new_ledger(*proposal.shape)
        propose = stage.propose.callee(stage.state)
        update = stage.update.callee(stage.state, proposal, values, values)
        ledger, quota = self._ledger, self._quota
        if engine.max_evals is not None:
            quota = min(quota, engine.max_evals - engine.nfev)
        ledger.lowest[0] = engine.tally.rank[1]
        started = perf_counter()
        try:
            loop.run(
                propose, update, stage.state, proposal, swarm.clock, self._objective, ledger, quota
            )
            self._pace(int(ledger.counts[loop.EVALUATIONS]), started)
        except Exception as error:
            _note(error, proposal[ledger.counts[loop.DONE] : ledger.counts[loop.PROPOSED]])
            raise
        finally:
            self._settle(stage.name)
        search.advance()
        engine.check_stop()
        return True

    def _settle(self, phase: str) -> None:
        """Move the ledger's counts and improvements into the engine's tally."""
        tally, ledger = self._run.engine.tally, self._ledger
        evaluations, failures, improvements = ledger.counts[loop.EVALUATIONS :].tolist()
        ledger.counts[loop.EVALUATIONS :] = 0
        if improvements:
            rows = ledger.improvements[:improvements] + np.array([tally.nfev, 0.0])
            number, value = rows[-1].tolist()
            best = Best((0.0, tally.sign * value), ledger.best.copy(), Outcome(value), phase)
            tally.improve(int(number), best, array("d", rows[:-1].tobytes()))
        tally.nfev += evaluations
        tally.nfail += failures

    def _pace(self, evaluations: int, started: float) -> None:
        """Size the next slice from the last one, growing with care."""
        fitting = evaluations * SLICE / max(perf_counter() - started, 1e-9)
        self._quota = max(1, int(min(fitting, 8 * self._quota)))


def compiled_evaluator(
    run: Run, fun: Callable[..., Any], args: tuple[Any, ...]
) -> CompiledEvaluator | None:
    """The evaluator for a `numba.njit` function from an array to a number, or else None."""
    engine = run.engine
    if not is_jitted(fun) or engine.space.names is not None:
        return None
    try:
        bound = inspect.signature(fun).bind(np.zeros(len(engine.space)), *args)
    except TypeError:
        return None
    bound.apply_defaults()
    if any(p.kind is not p.POSITIONAL_OR_KEYWORD for p in bound.signature.parameters.values()):
        return None
    args = bound.args[1:]
    callee = find(fun, bound.args) if _holds_nothing(args) else None
    if callee is None or callee.returns is None:
        return None
    return CompiledEvaluator(run, loop.Objective(callee, args, engine.tally.sign, engine.goal))


def _holds_nothing(arg: Any) -> bool:
    """Whether an argument is mere numbers. A list or an object might keep the point it is given."""
    if isinstance(arg, tuple):
        return all(map(_holds_nothing, arg))
    return arg is None or isinstance(arg, int | float | complex | np.generic | np.ndarray)


def _is_plain(engine: Engine) -> bool:
    """Whether the engine would only pass points and values through."""
    return engine.space.plain and engine.memory is None and engine.tally.rank[0] == 0


def _note(error: Exception, unfinished: Floats) -> None:
    if len(unfinished):
        error.add_note(f"Raised at x = {in_words(unfinished[0])}")
