"""What every method is: frozen settings that start a search, which is asked and told.

A search always minimizes, in the coordinates of a `Box`. It never evaluates, prints, reads a clock
or touches a file.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from brainswarm import tradeoff
from brainswarm.arrays import Floats, Ints
from brainswarm.errors import unknown
from brainswarm.space import Box


class Scored(NamedTuple):
    """Evaluated rows of coordinates. Lower (violation, value) is better.

    There is no NaN: a failure has an infinite value, and an infinite violation too unless it is
    known to violate a constraint. `constraints` has a column for each inequality, which holds when
    <= 0 and is scaled to about 1 across the box. Then come the equalities as h, and again as -h.
    A violation is the sum of a row's positive entries. For a front, `values` has a column for each
    objective.
    """

    points: Floats
    values: Floats
    violations: Floats
    constraints: Floats

    def take(self, rows: Any) -> "Scored":
        """The rows of an index array, mask or slice."""
        points, values, violations, constraints = self
        return Scored(points[rows], values[rows], violations[rows], constraints[rows])

    def order(self) -> Ints:
        """The rows from best to worst. For a front, none comes after one that it dominates."""
        values = self.values if self.values.ndim == 1 else tradeoff.layers(self.values)
        return np.lexsort((values, self.violations))


def join(parts: Sequence[Scored]) -> Scored:
    """All rows of `parts`, in order."""
    return parts[0] if len(parts) == 1 else Scored(*map(np.concatenate, zip(*parts, strict=True)))


class HistoryView(Protocol):
    """What a search may read of the run."""

    @property
    def budget(self) -> int:
        """How many evaluations to plan for, from the start of the run. It can change."""

    @property
    def spent(self) -> int:
        """How many are made or in flight."""

    @property
    def equalities(self) -> int:
        """How many of the constraints are equalities."""

    @property
    def structure(self) -> str:
        """How a value is made of terms: "squares", "worst", or "value" if there are none.

        For a front it is "objectives".
        """

    def scored(self) -> Scored:
        """The rows that are kept, known ones too, oldest first. Do not change them."""

    def terms(self, rows: Ints) -> Floats:
        """The residuals or the sweep of those rows of `scored`; NaN where a row has none.

        A sweep is signed so that its largest entry is the value.
        """

    def pending(self) -> Floats:
        """The coordinates of the points in flight."""

    def snap(self, coordinates: Floats) -> Floats:
        """The coordinates at which these would be evaluated: on the steps of each variable."""


class Task(NamedTuple):
    """What a search is asked to do."""

    box: Box
    budget: int | None  # what is left for this search; None only if the method is `_self_timed`
    batch_size: int
    rng: np.random.Generator
    history: HistoryView
    noisy: bool = False
    #: At one row of coordinates, the equalities that every point is moved onto before it is
    #: evaluated. They are 0 in all of the history, so only this shows their directions.
    kept: Callable[[Floats], Floats] | None = None


class Proposal(NamedTuple):
    """At least one row inside the box. Nobody changes the array until it has been told."""

    points: Floats
    phase: str | Sequence[str]  # the part of the method that made it: for all rows, or for each
    source: Any = None  # whatever the search needs to know the proposal again


class Search(ABC):
    """The state of one run of a method. `begin` comes once, then `ask` and `tell` in any order.

    If a search is `finished` while the run has budget or time left, and its method is not
    `_self_timed`, a new search starts with the best point so far in its opening sample.
    """

    #: How many points it needs before `begin`; unless known, they are uniform (Eq. 1 of the paper).
    opening: int
    #: How many iterations are complete.
    iteration: int = 0
    #: Whether the search has nothing more to propose.
    finished: bool = False

    def draw_opening(self, count: int) -> Floats | None:
        """The coordinates of so many more points of the opening sample; None for uniform ones."""
        return None

    @abstractmethod
    def begin(self, sample: Scored) -> None:
        """Start from at least `opening` rows: start points, uniform ones, known ones."""

    @abstractmethod
    def ask(self, count: int | None) -> Proposal | None:
        """About `count` points, or as many as suit the search. None if it must await results."""

    @abstractmethod
    def tell(self, proposal: Proposal, scored: Scored) -> None:
        """Learn from the whole of a proposal, in order.

        A row may have been moved: by the user, or to a neighbour that was not yet evaluated.
        """

    def learn(self, scored: Scored) -> None:  # noqa: B027
        """Take note of rows that the search did not propose."""

    def estimate(self) -> Floats | None:
        """Under noise, the coordinates that it believes to be best. Asking changes nothing."""
        return None


class GenerationSearch(Search):
    """A search that makes one generation at a time, and waits for the whole of it."""

    #: The name of the part that made the last generation.
    phase: str
    _waiting = False

    @abstractmethod
    def propose(self) -> Floats:
        """The next generation."""

    @abstractmethod
    def update(self, scored: Scored) -> None:
        """Learn from it."""

    def ask(self, count: int | None) -> Proposal | None:
        if self._waiting:
            return None
        self._waiting = True
        return Proposal(self.propose(), self.phase)

    def tell(self, proposal: Proposal, scored: Scored) -> None:
        self._waiting = False
        self.update(scored)


@dataclass(frozen=True)
class Method(ABC):
    """The settings of a method."""

    def __new__(cls, *_: Any, **settings: Any) -> Self:
        valid = [field.name for field in fields(cls)]
        for name in settings:
            if name not in valid:
                raise unknown(f"setting of {cls.__name__}:", name, valid)
        return super().__new__(cls)

    @property
    def _self_timed(self) -> bool:
        """Whether the settings fix the length of the run, so that it needs no budget."""
        return False

    @property
    def _deduplicates(self) -> bool:
        """Whether to look for repeated points even if all variables are continuous."""
        return False

    @property
    def _asynchronous(self) -> bool:
        """Whether its search has useful points to give while others are in flight."""
        return False

    @abstractmethod
    def _search(self, task: Task) -> Search:
        """A new search with these settings."""
