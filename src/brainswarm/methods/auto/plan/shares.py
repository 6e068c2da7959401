"""The one rule by which subsearches share the evaluations.

Each has a weight: its base weight, times a factor for its place when all are ranked by the best
point that each has found. The one that has spent least for its weight goes next (stride
scheduling, Waldspurger and Weihl 1995).
"""

from brainswarm.methods.auto.subsearch import Subsearch

# These were chosen on BBOB, CEC 2017 and NIST.
#: The factors for the leader, the second and all others.
PLACES = (3.0, 1.0, 0.7)
#: The leader's factor doubles while it has gained within its last so many evaluations a variable.
FRESH = 10


class Shares:
    def __init__(self, size: int) -> None:
        self._fresh = FRESH * (size + 1)
        #: Those that go before all others, in this order.
        self.first: list[Subsearch] = []
        self._bases: dict[Subsearch, float] = {}
        self._weights: dict[Subsearch, float] = {}
        self._spent: dict[Subsearch, float] = {}  # evaluations, each over the weight at the time

    def enter(self, subsearch: Subsearch, base: float) -> None:
        """Let it compete from now on, with no credit for the past."""
        if subsearch in self.first:
            self.first.remove(subsearch)
        self._spent[subsearch] = min(self._spent.values(), default=0.0)
        self._bases[subsearch] = self._weights[subsearch] = base

    def clear(self) -> None:
        """End the competition. Those that go first stay."""
        for table in self._bases, self._weights, self._spent:
            table.clear()

    def queue(self) -> list[Subsearch]:
        """All of them, in the order in which they are due."""
        return self.first + sorted(self._spent, key=self._spent.__getitem__)

    def charge(self, subsearch: Subsearch, evaluations: int) -> None:
        if subsearch in self._spent:
            self._spent[subsearch] += evaluations / self._weights[subsearch]

    def share(self, subsearch: Subsearch) -> float:
        """Of the evaluations, at present."""
        return self._weights.get(subsearch, 1.0) / (sum(self._weights.values()) or 1.0)

    def weigh(self) -> None:
        """Rank them anew, and drop those that have ended."""
        self.first = [each for each in self.first if not each.ended]
        self._spent = {each: spent for each, spent in self._spent.items() if not each.ended}
        self._weights = {}
        for place, each in enumerate(sorted(self._spent, key=lambda each: each.rank)):
            gaining = place == 0 and each.idle < self._fresh
            factor = PLACES[min(place, len(PLACES) - 1)] * (1 + gaining)
            self._weights[each] = self._bases[each] * factor
