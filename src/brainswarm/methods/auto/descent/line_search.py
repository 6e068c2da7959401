"""The line search of a descent."""

import math
from collections.abc import Callable

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.auto.context import Context, Steps
from brainswarm.methods.base import Scored

#: With workers to spare, these multiples of each length are tried with it.
LADDER = np.array([1, 0.3, 0.1, 2, 0.6, 0.02])


def line_search(
    context: Context,
    start: Floats,
    step: Floats,
    merit: Callable[[Scored], Floats],
    slope: float,
    noise: float,
) -> Steps[Scored | None]:
    """The best point found at `start + length * step`; None if none is better.

    `merit` is 0 at the start and falls there by `slope`. The least point is found to about a
    tenth: that costs little beside a gradient, and BFGS then needs fewer.
    """
    merits = {0.0: 0.0}
    found = {}
    length = 1.0
    refinements = 0
    ladder = LADDER[: context.batch_size]
    for _ in range(12):
        lengths = length * ladder
        scored = yield "descent", context.clip(start + lengths[:, None] * step)
        for row, (at, value) in enumerate(
            zip(lengths.tolist(), merit(scored).tolist(), strict=True)
        ):
            merits[at] = math.inf if math.isnan(value) else value
            found[at] = (scored, row)
        tried = sorted(merits)
        best = min(tried, key=merits.__getitem__)
        if best == 0:
            length = tried[1] * min(0.5, max(0.05, vertex(tried[1], merits[tried[1]], slope)))
            if not -slope * length > noise:
                break
            continue
        length = _refine(tried, merits, tried.index(best), slope)
        refinements = refinements + 1
        if refinements > 4 or not (length > 0 and abs(length / best - 1) > 0.1):
            break
    if best == 0:
        return None
    scored, row = found[best]
    return scored.take(slice(row, row + 1))


def vertex(length: float, merit: float, slope: float) -> float:
    """The least point of the parabola with this slope at 0, as a multiple of `length`."""
    bend = merit - slope * length
    return -slope * length / (2 * bend) if bend > 0 else math.inf


def _refine(tried: list[float], merits: dict[float, float], k: int, slope: float) -> float:
    """The next length, if `tried[k]` is the best so far."""
    best = tried[k]
    last = k == len(tried) - 1
    if k == 1 and (last or tried[2] > 5 * best):
        guess = best * min(10.0, vertex(best, merits[best], slope))
    else:
        a, b, c = tried[k - 2 : k + 1] if last else tried[k - 1 : k + 2]
        before = (merits[b] - merits[a]) / (b - a)
        after = (merits[c] - merits[b]) / (c - b)
        bend = (after - before) / (c - a)
        guess = min(4 * best, (a + b) / 2 - before / (2 * bend)) if bend > 0 else 4 * best
    return guess if last else min(guess, (best + tried[k + 1]) / 2)
