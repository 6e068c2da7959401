"""Rank tests and effect sizes. Lower is better throughout, and infinity ranks last."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from brainswarm.arrays import Floats

#: The chance of any false finding that we accept in one table of tests.
LEVEL = 0.05


class Contest(NamedTuple):
    """Two samples compared."""

    #: Vargha and Delaney's A: the chance that the first's run beats the second's, ties as half.
    effect: float
    p: float


def mann_whitney(first: ArrayLike, second: ArrayLike) -> Contest:
    """The two-sided rank-sum test: exact for small samples without ties."""
    a, b = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    ranks = stats.rankdata(np.append(a, b))
    if np.ptp(ranks) == 0:
        return Contest(0.5, 1.0)
    test = stats.mannwhitneyu(ranks[: len(a)], ranks[len(a) :])
    return Contest(1 - float(test.statistic) / (len(a) * len(b)), float(test.pvalue))


def signed_rank(differences: ArrayLike) -> float:
    """The two-sided p of Wilcoxon's test. Zeros are split between the signs (Demsar 2006)."""
    # Rounded, so that differences that are equal but for their last bit share a rank.
    values = np.round(np.asarray(differences, dtype=float), 12)
    if not values.any() or len(values) < 2:
        return 1.0
    return float(stats.wilcoxon(values, zero_method="zsplit").pvalue)


def holm(p: ArrayLike) -> Floats:
    """Holm's step-down adjustment: compare each result with `LEVEL` as it is."""
    raw = np.asarray(p, dtype=float)
    order, adjusted = np.argsort(raw), np.empty(len(raw))
    adjusted[order] = np.maximum.accumulate(raw[order] * np.arange(len(raw), 0, -1)).clip(max=1)
    return adjusted


def mean_ranks(scores: ArrayLike) -> Floats:
    """Friedman's mean rank of each column, from 1 for the best, over rows of scores."""
    ranks: Floats = stats.rankdata(np.asarray(scores, dtype=float), axis=1).mean(axis=0)
    return ranks
