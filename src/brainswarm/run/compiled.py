"""Objectives compiled by Numba, called without the interpreter.

Compiled code sees neither the clock nor Ctrl-C, so it runs in slices of a few milliseconds.
Whatever cannot go this way is called from Python instead, with the same evaluations.
"""

import inspect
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
from brainswarm.optimizer.rows import Rows
from brainswarm.optimizer.search_engine import SearchEngine
from brainswarm.result import in_words
from brainswarm.run.state import Run

SLICE = 0.005  # seconds


class CompiledEvaluator:
    """Evaluates batches for any method, and runs whole iterations for the published ones."""

    def __init__(self, run: Run, engine: SearchEngine, objective: loop.Objective) -> None:
        self._run = run
        self._engine = engine
        self._objective = objective
        self._quota = 1
        self._tally = loop.new_tally(0, 0)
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
        engine = self._engine
        search = engine.method_source.search
        if not (
            isinstance(search, SwarmSearch) and not search.finished and engine.only_passes_through
        ):
            return False
        stage, swarm = search.stage, search.swarm
        proposal, values = stage.proposal, swarm.values
        if len(self._tally.values) < len(proposal):
            self._tally = loop.new_tally(*proposal.shape)
        propose = stage.propose.callee(stage.state)
        update = stage.update.callee(stage.state, proposal, values, values)
        tally, quota = self._tally, self._quota
        if engine.max_evals is not None:
            quota = min(quota, engine.max_evals - engine.ledger.used)
        tally.lowest[0] = engine.ledger.best.rank[1]
        run_loop = self._loops.setdefault(stage.name, Pinned(loop.run))
        started = perf_counter()
        try:
            run_loop(
                propose, update, stage.state, proposal, swarm.clock, self._objective, tally, quota
            )
            self._pace(int(tally.counts[loop.EVALUATIONS]), started)
        except Exception as error:
            _note(error, proposal[tally.counts[loop.DONE] : tally.counts[loop.PROPOSED]])
            raise
        finally:
            search.advance()
            self._settle(stage.name)
        return True

    def _settle(self, phase: str) -> None:
        """Give the engine the tally's counts and improvements."""
        engine, tally = self._engine, self._tally
        evaluations, failures, count = tally.counts[loop.EVALUATIONS :].tolist()
        tally.counts[loop.EVALUATIONS :] = 0
        improvements = tally.improvements[:count] + np.array([engine.ledger.proposed, 0.0])
        best = None
        if count:
            number, value = improvements[-1].tolist()
            best = Rows((int(number),), tally.best[None].copy(), np.array([value]), phase)
        engine.count_bypassed(evaluations, failures, best, improvements[:-1])

    def _pace(self, evaluations: int, started: float) -> None:
        """Size the next slice from the last one, growing with care."""
        fitting = evaluations * SLICE / max(perf_counter() - started, 1e-9)
        self._quota = max(1, int(min(fitting, 8 * self._quota)))


def compiled_evaluator(
    run: Run, fun: Callable[..., Any], args: tuple[Any, ...]
) -> CompiledEvaluator | None:
    """The evaluator for a `numba.njit` function from an array to a number, or else None."""
    engine = run.engine
    if not (is_jitted(fun) and isinstance(engine, SearchEngine)) or engine.ledger.space.names:
        return None
    try:
        bound = inspect.signature(fun).bind(np.zeros(len(engine.ledger.space)), *args)
    except TypeError:
        return None
    bound.apply_defaults()
    if any(p.kind is not p.POSITIONAL_OR_KEYWORD for p in bound.signature.parameters.values()):
        return None
    args = bound.args[1:]
    callee = find(fun, bound.args) if _holds_nothing(args) else None
    if callee is None or callee.returns is None:
        return None
    objective = loop.Objective(callee, args, engine.ledger.goal.sign, engine.stopping.target)
    return CompiledEvaluator(run, engine, objective)


def _holds_nothing(arg: Any) -> bool:
    """Whether an argument is mere numbers. A list or an object might keep the point it is given."""
    if isinstance(arg, tuple):
        return all(map(_holds_nothing, arg))
    return arg is None or isinstance(arg, int | float | complex | np.generic | np.ndarray)


def _note(error: Exception, unfinished: Floats) -> None:
    if len(unfinished):
        error.add_note(f"Raised at x = {in_words(unfinished[0])}")
