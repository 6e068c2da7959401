"""Under noise: which point to return, decided by fresh evaluations of a few candidates."""

import math
from collections.abc import Collection

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.optimizer.answer.replicates import Mean, confirmations, mean_of
from brainswarm.optimizer.ledger import Ledger
from brainswarm.optimizer.sources.view import SearchView

MOST_CANDIDATES = 16
#: The search's estimate loses only to a point that is better by this many standard errors.
CLEARLY = 2.5


class Halving:
    """Successive halving (Karnin, Koren and Somekh 2013), with `length` evaluations.

    The search's own `estimate` rests on many evaluations, so it is the favourite.
    """

    def __init__(
        self, ledger: Ledger, view: SearchView, estimate: Floats | None, length: int
    ) -> None:
        self._ledger = ledger
        self._goal = ledger.goal
        self._length = length
        space, count = ledger.space, max(2, min(length // 4, MOST_CANDIDATES))
        luckiest = _luckiest(ledger, view, max(count, 3 * len(space)))
        near = space.encode(luckiest)
        choices = space.box.choice
        # The middle of the best points averages their luck away.
        guesses = near[(near[:, choices] == near[0, choices]).all(axis=1)].mean(axis=0)[None]
        if estimate is not None:
            # An estimate on a constraint may lie just outside; the others are on the way in.
            shares = [0.0, 0.2, 0.5][: count if ledger.goal.width else 1]
            guesses = estimate + np.c_[shares] * (near[0] - estimate)
        guessed = dict.fromkeys(map(tuple, space.decode(guesses).tolist()))
        paid = dict.fromkeys(map(tuple, luckiest.tolist()))
        listed = list(guessed | paid)[: max(count, len(guessed) + 1)]
        self._points = np.array(listed)
        self._favourites = 0 if estimate is None else len(guessed)
        #: Whether each is known to work and to be feasible, or can hardly fail to.
        safe = not (ledger.goal.width or ledger.failures)
        self._trusted = [safe or point in paid for point in listed]
        self._numbers: list[list[int]] = [[] for _ in listed]

    @property
    def left(self) -> int:
        return self._length - sum(map(len, self._numbers))

    def next(self, count: int, first_number: int) -> Floats:
        """Up to `count` points to evaluate, which will have numbers from `first_number` on."""
        order, picks = self._order(final=False), []
        for number in range(first_number, first_number + min(count, self.left)):
            halvings = int((1 - self.left / self._length) * math.ceil(math.log2(len(order))))
            pick = min(order[: max(2, len(order) >> halvings)], key=lambda i: len(self._numbers[i]))
            self._numbers[pick].append(number)
            picks.append(pick)
        return self._points[picks]

    def winner(self) -> Floats:
        return self._points[self._order(final=True)[0], :]

    def _order(self, final: bool) -> list[int]:
        """Best first. A point with no result yet goes first, unless the choice is `final`."""
        goal, means = self._goal, self._means()
        deviation = _pooled(means.values())
        keys, favoured = [], False
        for i, trusted in enumerate(self._trusted):
            if (mean := means.get(i)) is None:
                key = (0.0 if trusted else 1e200, math.inf) if final else (-1.0, 0.0)
            else:
                key = mean.violation(goal, 1), goal.sign * mean.value if mean.repeats else 0.0
            if i < self._favourites and key[0] == 0 and not favoured:
                lead = CLEARLY * deviation * math.sqrt(2 / mean.repeats) if mean else math.inf
                key, favoured = (0.0, -math.inf if lead == math.inf else key[1] - lead), True
            keys.append(key)
        return sorted(range(len(keys)), key=keys.__getitem__)

    def _means(self) -> dict[int, Mean]:
        if (rows := confirmations(self._ledger)) is None:
            return {}
        place = {number: row for row, number in enumerate(rows.numbers)}
        found = ([place[n] for n in numbers if n in place] for numbers in self._numbers)
        return {i: mean_of(rows.take(np.array(r)), self._goal) for i, r in enumerate(found) if r}


def _pooled(means: Collection[Mean]) -> float:
    """The standard deviation of one evaluation; infinite while too few are repeats."""
    freedom = sum(mean.repeats - 1 for mean in means if mean.repeats)
    return math.sqrt(sum(mean.squares for mean in means) / freedom) if freedom > 1 else math.inf


def _luckiest(ledger: Ledger, view: SearchView, count: int) -> Floats:
    """The best distinct points, up to `count` or the root of their number; feasible if any is."""
    rows, best = ledger.designs(), ledger.best.row
    assert rows is not None
    assert best is not None
    scored = view.scored()
    usable = np.flatnonzero((scored.values < np.inf) & ledger.space.contains(rows.points))
    if not usable.size:
        return best.points
    points, group, counts = np.unique(
        rows.points[usable], axis=0, return_inverse=True, return_counts=True
    )
    values, violations = scored.values[usable], scored.violations[usable]
    # Each mean is pulled toward a fairly good value by the weight of one evaluation.
    means = (np.bincount(group.ravel(), values) + np.quantile(values, 0.25)) / (counts + 1)
    missed = np.bincount(group.ravel(), violations) / counts
    count = min(count, max(3, math.isqrt(len(usable))), max(1, int((missed == 0).sum())))
    return np.asarray(points[np.lexsort((means, missed))[:count]])
