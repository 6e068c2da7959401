"""Propose, evaluate and update, without the interpreter."""

from typing import Any, NamedTuple

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.kernels.calls import Callee, call
from brainswarm.kernels.jit import lean_kernel
from brainswarm.kernels.machine import aligned, copy
from brainswarm.kernels.population import TICK, TICKS

# Entries of `Tally.counts`. The first two are rows of the open proposal, and the others are since
# the caller last cleared them.
PROPOSED, DONE, EVALUATIONS, FAILURES, IMPROVEMENTS = range(5)


class Objective(NamedTuple):
    """A compiled objective, and the value at which to stop."""

    callee: Callee
    args: tuple[Any, ...]
    sign: float  # -1 to maximize
    goal: float  # stop when sign * value is finite and at most this


class Tally(NamedTuple):
    """What the loop has done. It is up to date even if the objective raises."""

    counts: Ints
    scratch: Floats  # the objective's copy of the proposal, which it may overwrite
    values: Floats  # of the open proposal, as the method sees them
    violations: Floats
    best: Floats  # (variables,)
    lowest: Floats  # (1,) sign * value of the best
    improvements: Floats  # rows of (evaluation, value)


def new_tally(rows: int, variables: int) -> Tally:
    """A tally for proposals of at most so many rows."""
    return Tally(
        counts=np.zeros(5, np.int64),
        scratch=aligned(rows, variables),
        values=np.zeros(rows),
        violations=np.zeros(rows),
        best=np.zeros(variables),
        lowest=np.zeros(1),
        improvements=np.zeros((rows + 4096, 2)),
    )


@lean_kernel
def evaluate(objective: Objective, points: Floats, values: Floats, done: Ints, end: int) -> bool:
    """Evaluate rows `done[0]` to `end`, counting in `done`. True if one reached the goal."""
    for i in range(done[0], end):
        values[i] = call(objective.callee, (points[i],) + objective.args)  # noqa: RUF005
        done[0] = i + 1
        if -np.inf < objective.sign * values[i] <= objective.goal:
            return True
    return False


@lean_kernel
def run(
    propose: Callee,
    update: Callee,
    state: Any,
    proposal: Floats,
    clock: Ints,
    objective: Objective,
    tally: Tally,
    quota: int,
) -> None:
    """Go on until `quota` evaluations, the goal, the end of the schedule or a full tally.

    It may stop within a proposal, and the next call takes up from there.
    """
    counts, values, violations = tally.counts, tally.values, tally.violations
    room = tally.improvements.shape[0] - values.size
    while clock[TICK] < clock[TICKS] and counts[IMPROVEMENTS] <= room:
        if counts[EVALUATIONS] == quota or tally.lowest[0] <= objective.goal:
            return
        if counts[PROPOSED] == 0:
            counts[PROPOSED] = call(propose, (state,))
            copy(proposal[: counts[PROPOSED]], tally.scratch)
        rows = counts[PROPOSED]
        for i in range(counts[DONE], min(rows, counts[DONE] + quota - counts[EVALUATIONS])):
            value = call(objective.callee, (tally.scratch[i],) + objective.args)  # noqa: RUF005
            counts[DONE] += 1
            counts[EVALUATIONS] += 1
            values[i], violations[i] = objective.sign * value, 0.0
            if not abs(values[i]) < np.inf:
                counts[FAILURES] += np.isnan(values[i])
                values[i] = violations[i] = np.inf
            elif values[i] < tally.lowest[0]:
                tally.lowest[0] = values[i]
                copy(proposal[i], tally.best)
                tally.improvements[counts[IMPROVEMENTS], 0] = counts[EVALUATIONS]
                tally.improvements[counts[IMPROVEMENTS], 1] = value
                counts[IMPROVEMENTS] += 1
                if values[i] <= objective.goal:
                    break
        if counts[DONE] == rows:
            call(update, (state, proposal[:rows], values[:rows], violations[:rows]))
            counts[PROPOSED] = counts[DONE] = 0
