"""Which evaluations a local model learns from.

A search leaves rows at all distances from its best design, more decades of them than one model can
resolve. So there are several sets of rows, from wide to narrow, each spread over its own decades.
"""

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.report.findings import Findings

#: The least distance between the rows of each set, as a share of the ranges.
SPACINGS = 3e-2, 2e-3, 1e-4, 5e-6
#: A set reaches this many spacings far, unless it then has too few rows.
EXTENT = 300
MOST_ROWS = 200
#: No shell of distances takes more than this share of a set. A shell is half a decade thick.
MOST_IN_SHELL = 0.4
#: Rows are apart by at least this share of their distance from the best design.
APART = 0.05
#: Of a long run, so many rows of each shell are considered.
CANDIDATES = 1000


def neighbourhoods(found: Findings, variables: int) -> list[Ints]:
    """Sets of rows, the best design first in each. One that adds little to the last is left out."""
    usable = found.usable & ~found.penalized & np.isfinite(found.constraints).all(axis=1)
    rows = _thinned(found, np.flatnonzero(usable & (found.distances > 0) & found.comparable))
    sets = []
    last: set[int] = set()
    for spacing in SPACINGS:
        chosen = _spaced(found, rows, spacing, variables)
        if len(chosen) >= variables + 5 and len(set(chosen) - last) > len(chosen) / 10:
            sets.append(np.array(chosen))
            last = set(chosen)
    return sets


def _thinned(found: Findings, rows: Ints) -> Ints:
    """An even sample of each shell. The nearest come first."""
    shells = _shells(found.distances[rows].clip(SPACINGS[-1] / 3))
    parts = [rows[shells == shell] for shell in np.unique(shells)]
    rows = np.concatenate([rows[:0], *(part[:: len(part) // CANDIDATES + 1] for part in parts)])
    return rows[np.argsort(found.distances[rows], kind="stable")]


def _spaced(found: Findings, rows: Ints, spacing: float, variables: int) -> list[int]:
    """The best row and the nearest of `rows`, but for those that nearly repeat one, or crowd."""
    assert found.best_row is not None
    most = min(MOST_ROWS, 30 + (variables + 1) * (variables + 2))  # twice what a quadratic needs
    rows = rows[found.distances[rows] >= spacing]
    distances = found.distances[rows]
    shares = found.shares(found.points[rows])
    shells = _shells(distances / spacing)
    chosen = [found.best_row]
    free = np.ones(len(rows), dtype=bool)
    taken = np.zeros(shells.max(initial=0) + 1, dtype=int)
    while len(chosen) < most and free.any():
        pick = int(free.argmax())
        if distances[pick] > EXTENT * spacing and len(chosen) > 2 * variables + 5:
            break
        chosen.append(int(rows[pick]))
        free &= abs(shares - shares[pick]).max(axis=1) >= max(spacing, APART * distances[pick])
        taken[shells[pick]] += 1
        if taken[shells[pick]] > MOST_IN_SHELL * most:
            free &= shells != shells[pick]
    return chosen


def _shells(distances: Floats) -> Ints:
    return np.asarray(np.floor(2 * np.log10(distances)), dtype=np.int64)
