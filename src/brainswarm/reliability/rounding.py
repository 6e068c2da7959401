"""From a step between the allowed values to a good one on them.

The nearest values would often break a limit, as they do in a filter. So the variables are rounded
one at a time, the coarsest first, and those that are left make up for it. That is a dive, as in
branch and bound, with a few ways kept open. Then single and paired moves are tried.
"""

import itertools

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.reliability.subproblem import MET, Subproblem

#: How many ways of rounding are kept open.
BEAM = 2
MOST_PAIRS = 200
#: A move may leave the trust region by a little, in radii.
MOST_STEP = 1.5


def rank(problem: Subproblem, step: Floats) -> tuple[float, float]:
    """Lower is better: by violation, and then by value, or without one by the margin."""
    values = problem.values(step)
    value = values.value if problem.has_objective else values.limits.max(initial=-np.inf)
    return max(values.violation - MET, 0.0), value


def dive(problem: Subproblem) -> Floats:
    """A step to allowed values, from the best one between them."""
    axes = _stepped(problem)
    ways = [problem.solve(np.zeros(len(problem.lower)))]
    for done, axis in enumerate(axes, 1):
        branches = []
        for step in ways:
            allowed = np.unique(_around(problem, step)[:, axis])
            for value in allowed[np.argsort(abs(allowed - step[axis]))[:2]]:
                branch = step.copy()
                branch[axis] = value
                branches.append(problem.solve(branch, axes[:done], quick=True))
        ways = sorted(branches, key=lambda step: rank(problem, step))[:BEAM]
    return ways[0]


def descend(problem: Subproblem, starts: list[Floats]) -> Floats:
    """From the best of these steps to allowed values, by moves of one or two variables."""
    axes = _stepped(problem)
    best = min((problem.solve(s, axes) for s in starts), key=lambda step: rank(problem, step))
    for _ in axes:
        around = _around(problem, best)
        moves = [(a, value) for a in axes for value in around[1:, a] if value != around[0, a]]
        pairs = [pair for pair in itertools.combinations(moves, 2) if pair[0][0] != pair[1][0]]
        trials = [best]
        for changes in [*zip(moves), *pairs[-MOST_PAIRS:]]:
            trials.append(best.copy())
            for axis, value in changes:
                trials[-1][axis] = value
        inside = [step for step in trials[1:] if abs(step).max() <= MOST_STEP]
        better = min([best, *inside], key=lambda step: rank(problem, step))
        if better is best:
            break
        best = min(better, problem.solve(better, axes), key=lambda step: rank(problem, step))
    return best


def _stepped(problem: Subproblem) -> list[int]:
    """The axes that can move and have steps, the coarsest first."""
    units = problem.model.units
    grain = units.grain(problem.design) / np.maximum(units.upper - units.lower, 1e-300)
    movable = units.discrete & (problem.lower < problem.upper)
    return [axis for axis in np.argsort(-grain, kind="stable").tolist() if movable[axis]]


def _around(problem: Subproblem, step: Floats) -> Floats:
    """The steps to the nearest allowed values, to those below them, and to those above."""
    space = problem.model.units.space
    [nearest] = space.nearest(problem.at(step[None]))
    return problem.step_to(np.vstack([nearest, space.beside(nearest)]))
