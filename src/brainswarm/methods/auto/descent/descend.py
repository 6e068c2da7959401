"""One descent, from its start until it gains no more or cannot catch the best."""

import math
from collections import deque

from brainswarm.methods.auto.context import Context, Steps, rank_of
from brainswarm.methods.auto.descent.bfgs import Bfgs
from brainswarm.methods.auto.descent.slopes import MISSING
from brainswarm.methods.auto.descent.sqp import Sqp
from brainswarm.methods.base import Scored

#: It gives up if it would trail the best even after this many times its last three gains.
HOPE = 10
#: The first step of a fresh model after setbacks, as a share of the ranges.
CAREFUL = 1e-3


def descend(context: Context, start: Scored, reach: float) -> Steps[Scored]:
    """Go down from `start`, with a first step of `reach`. Return the best point on the way."""
    violation, value = rank_of(start)
    if (value == math.inf and not 0 < violation < math.inf) or (start.constraints >= MISSING).any():
        return start
    descent = (Sqp if context.constrained else Bfgs)(context, start, reach)
    setbacks = 0.0
    unimproved = 0
    central = False
    gains: deque[float] = deque(maxlen=3)
    while unimproved < 30 + 3 * context.size:
        before = descent.best
        gain = yield from descent.iterate(central)
        gains.append(gain)
        unimproved = unimproved + 1 if descent.best is before else 0
        if len(gains) == gains.maxlen and context.out_of_reach(descent.rank, HOPE * sum(gains)):
            break
        if descent.advanced:
            setbacks = max(0.0, setbacks - 0.25)
            central = central and setbacks >= 2
            continue
        # After a setback it tries better slopes, then a fresh model, and then it stops.
        setbacks += 1
        central = True
        descent.differences.sharpen()
        if setbacks > 2.5:
            break
        if setbacks > 1.5 and gain == 0:
            descent.forget(CAREFUL)
    return descent.best
