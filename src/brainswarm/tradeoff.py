"""The geometry of a front. Each row holds the objectives of one design, all to be minimized.

Dominance and hypervolume are moocore's, which is imported on use.
"""

import numpy as np

from brainswarm.arrays import Bools, Floats, Ints

LEAST_OBJECTIVES, MOST_OBJECTIVES = 2, 6
#: A design that gains less than this for each 1 that it gives up, in shares of the ranges, does
#: not stretch the ranges: it is undominated only by a hair.
LEAST_TRADE = 1e-3
#: Hypervolume is measured up to this share of each range.
REFERENCE = 1.1
_HUGE = 8e307  # so that no difference overflows


def undominated(values: Floats, ties: bool = True) -> Bools:
    """The rows that no other beats. Without `ties`, only the first of equal rows counts."""
    import moocore

    if len(values) < 2:
        return np.ones(len(values), dtype=bool)
    return np.asarray(moocore.is_nondominated(values, keep_weakly=ties), dtype=bool)


def last_advance(values: Floats, first: int) -> int | None:
    """The last row, from `first` on, that beats each earlier one in some objective."""
    columns = values.T.copy()
    for row in range(len(values) - 1, first - 1, -1):
        if (columns[:, :row] > columns[:, row, None]).any(axis=0).all():
            return row
    return None


def layers(values: Floats) -> Ints:
    """0 for the undominated rows, 1 for those that only they dominate, and so on."""
    import moocore

    if len(values) < 2 or values.shape[1] < 2:
        return np.zeros(len(values), dtype=np.int64)
    return np.asarray(moocore.pareto_rank(np.minimum(values, np.finfo(float).max)), dtype=np.int64)


@np.errstate(all="ignore")
def extent(front: Floats) -> tuple[Floats, Floats]:
    """The best value of each objective (the ideal point), and its range on the front, above 0.

    The ranges are those of the rows that are left by alpha-dominance (Ikeda et al. 2001).
    """
    front = front.clip(-_HUGE, _HUGE)
    ideal, whole = front.min(axis=0), np.ptp(front, axis=0)
    whole[whole == 0] = 1.0
    ordered, fifth = np.sort(front, axis=0), len(front) // 5
    usual = ordered[-1 - fifth] - ordered[fifth]
    scaled = (front - ideal) / (usual if (usual > 1e-100 * whole).all() else whole)
    kept = front[undominated(scaled + LEAST_TRADE * scaled.sum(axis=1, keepdims=True))]
    ranges = np.ptp(kept, axis=0)
    return ideal, ranges if (ranges > 1e-100 * whole).all() else whole


def shares(front: Floats) -> Floats:
    """The rows with each objective from 0, at its best, to about 1, so that units do not matter."""
    ideal, ranges = extent(front)
    scaled: Floats = (front.clip(-_HUGE, _HUGE) - ideal) / ranges
    return scaled


def knee(front: Floats) -> int:
    """The row at which the front bulges most toward the ideal point (Das 1999).

    It is chosen among the rows that are in the better half of each range. A straight or concave
    front has none, and gives the row whose worst objective is best.
    """
    return int(by_balance(front)[0])


def by_balance(front: Floats) -> Ints:
    """The knee, and then the other rows, those first that are nearest to taking its place."""
    scaled = shares(front)
    worst = scaled.max(axis=1)
    return np.lexsort((scaled.sum(axis=1) + 0.01 * worst, np.maximum(worst, 0.5)))


def ends(front: Floats) -> list[int]:
    """For each objective, the row that is best in it; of several, the best in the others."""
    total = shares(front).sum(axis=1)
    return [int(np.lexsort((total, column))[0]) for column in front.T]


def spread(front: Floats, count: int) -> list[int]:
    """About `count` rows: the ends, the knee, then each time the one farthest from those before."""
    scaled, chosen = shares(front), list(dict.fromkeys([*ends(front), knee(front)]))
    gaps = np.min([np.linalg.norm(scaled - scaled[row], axis=1) for row in chosen], axis=0)
    while len(chosen) < count and gaps.max() > 0:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(scaled - scaled[chosen[-1]], axis=1))
    return chosen


def thinned(front: Floats, count: int) -> Ints:
    """`count` rows, in their order: the ends, and one row of each cell of a grid that fits."""
    if len(front) <= count:
        return np.arange(len(front))
    scaled, extremes = shares(front), ends(front)
    # A row's level is the coarsest grid in which it is the first of its cell.
    levels, rng = np.full(len(front), np.inf), np.random.default_rng(0)
    mix = rng.integers(2**62, size=front.shape[1])
    levels[extremes] = -1
    for level in range(40):
        cells = (np.minimum(scaled, 1e6) * 2.0**level).astype(np.int64) @ mix
        first = np.unique(cells, return_index=True)[1]
        levels[first] = np.minimum(levels[first], level)
        if len(first) >= count:
            break
    return np.sort(np.lexsort((rng.random(len(front)), levels))[:count])


def growth(scaled: Floats, stages: Ints, count: int) -> Floats:
    """The hypervolume of the rows up to each of `count` stages. The rows are `shares`.

    With more than three objectives it is estimated, from the same points at each stage.
    """
    import moocore

    volumes, front = np.zeros(count), scaled[:0]
    for stage in range(count):
        front = np.concatenate([front, scaled[stages == stage]])
        front = front[undominated(front, ties=False)]
        if len(front) and scaled.shape[1] <= 3:
            volumes[stage] = moocore.hypervolume(front, ref=REFERENCE)
        elif len(front):
            volumes[stage] = moocore.hv_approx(front, ref=REFERENCE, nsamples=4096)
    return volumes


def contributions(scaled: Floats) -> Floats:
    """The hypervolume that each row of a front alone adds. The rows are `shares`."""
    import moocore

    return np.asarray(moocore.hv_contributions(scaled, ref=REFERENCE).clip(0, None))
