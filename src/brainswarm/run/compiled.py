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
from brainswarm.kernels.calls import Pinned, find
from brainswarm.methods.paper.population import SwarmSearch
from brainswarm.optimizer.batch import Asked
from brainswarm.optimizer.engine import Engine
from brainswarm.optimizer.rows import Rows
from brainswarm.run.state import Run, in_words

SLICE = 0.005  # seconds


class CompiledEvaluator:
    """Evaluates batches for any method, and runs whole iterations for the published ones."""

    def __init__(self, run: Run, objective: loop.Objective) -> None:
        self._run = run
        self._objective = objective
        self._quota = 1
        self._ledger = loop.new_ledger(0, 0)
        self._loops: dict[str, Pinned] = {}  # by stage

    def __call__(self, asked: Asked) -> None:
        """Evaluate a batch, or as much of it as the target and the clock allow."""
        points, done = asked.points.copy(), np.zeros(1, np.int64)
        run, values, told = self._run, np.empty(len(points)), 0
        while told < len(values) and run.engine.stop is None:
            start, started = told, perf_counter()
            try:
                end = min(len(values), start + self._quota)
                loop.evaluate(self._objective, points, values, done, end)
                self._pace(end - start, started)
            except Exception as error:
                _note(error, asked.points[done.item() :])
                raise
            finally:
                if (told := done.item()) > start:
                    run.engine.tell(asked.numbers[start], values[start:told])
            if told < len(values):
                run.look()

    def advance(self) -> bool:
        """Run the search for one slice, between batches. False if it needs an ordinary batch."""
        engine = self._run.engine
        search = engine.proposer.search
        if not (isinstance(search, SwarmSearch) and not search.finished and _is_plain(engine)):
            return False
        stage, swarm = search.stage, search.swarm
        proposal, values = stage.proposal, swarm.values
        if len(self._ledger.values) < len(proposal):
            self._ledger = loop.new_ledger(*proposal.shape)
        propose = stage.propose.callee(stage.state)
        update = stage.update.callee(stage.state, proposal, values, values)
        ledger, quota = self._ledger, self._quota
        if engine.max_evals is not None:
            quota = min(quota, engine.max_evals - engine.history.calls)
        ledger.lowest[0] = engine.history.best.rank[1]
        run_loop = self._loops.setdefault(stage.name, Pinned(loop.run))
        started = perf_counter()
        try:
            run_loop(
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
        """Move the ledger's counts and improvements into the history."""
        history, ledger = self._run.engine.history, self._ledger
        evaluations, failures, improvements = ledger.counts[loop.EVALUATIONS :].tolist()
        ledger.counts[loop.EVALUATIONS :] = 0
        if improvements:
            rows = ledger.improvements[:improvements] + np.array([history.proposed, 0.0])
            number, value = rows[-1].tolist()
            best = Rows((int(number),), ledger.best[None].copy(), np.array([value]), phase)
            rank = 0.0, history.goal.sign * value
            history.best.improve(best, rank, array("d", rows[:-1].tobytes()))
        history.proposed += evaluations
        history.calls += evaluations
        history.failures += failures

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
    return CompiledEvaluator(
        run, loop.Objective(callee, args, engine.goal.sign, engine.signed_target)
    )


def _holds_nothing(arg: Any) -> bool:
    """Whether an argument is mere numbers. A list or an object might keep the point it is given."""
    if isinstance(arg, tuple):
        return all(map(_holds_nothing, arg))
    return arg is None or isinstance(arg, int | float | complex | np.generic | np.ndarray)


def _is_plain(engine: Engine) -> bool:
    """Whether the engine would only pass points and values through."""
    idle = engine.lookup is None and engine.patience is None and not engine.history.batches
    return idle and not engine.noisy and engine.space.plain and engine.history.best.rank[0] == 0


def _note(error: Exception, unfinished: Floats) -> None:
    if len(unfinished):
        error.add_note(f"Raised at x = {in_words(unfinished[0])}")
