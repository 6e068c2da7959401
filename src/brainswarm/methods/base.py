"""What every method is: frozen settings that start a search, which proposes and is updated.

A search always minimizes, in the coordinates of a `Box`. It never evaluates, prints, reads a clock
or touches a file.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.errors import unknown
from brainswarm.space import Box


class Task(NamedTuple):
    """What a search is asked to do."""

    box: Box
    budget: int | None  # the opening sample included; None only if the method is `_self_timed`
    batch_size: int
    rng: np.random.Generator


class Scored(NamedTuple):
    """Evaluated rows of coordinates. Lower (violation, value) is better.

    There is no NaN: a failure has an infinite value and violation. `constraints` has a column for
    each inequality, which holds when <= 0 and is scaled to about 1 across the box; an equality is
    two of them. A violation is the sum of a row's positive entries.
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
        """The rows from best to worst."""
        return np.lexsort((self.values, self.violations))


def join(parts: Sequence[Scored]) -> Scored:
    """All rows of `parts`, in order."""
    return parts[0] if len(parts) == 1 else Scored(*map(np.concatenate, zip(*parts, strict=True)))


class Search(ABC):
    """The state of one run of a method. `begin` comes once, then `propose` and `update` in turn.

    If a search is `finished` while the run has budget or time left, and its method is not
    `_self_timed`, a new search starts with the best point so far in its opening sample.
    """

    #: How many points to draw uniformly before `begin` (Eq. 1 of the paper).
    opening: int
    #: The name of the part that made the last proposal: one for all rows, or one for each.
    phase: str | Sequence[str]
    #: How many iterations are complete.
    iteration: int = 0
    #: Whether the search has nothing more to propose.
    finished: bool = False
    #: Set before each `update`: how many evaluations were saved because rows were repeats.
    recalled: int = 0

    @abstractmethod
    def begin(self, sample: Scored) -> None:
        """Start from at least `opening` rows: start points, uniform ones, the best known ones."""

    @abstractmethod
    def propose(self) -> Floats:
        """At least one row inside the box. The caller neither keeps nor changes the array."""

    @abstractmethod
    def update(self, scored: Scored) -> None:
        """Learn from the whole of the last proposal, in order.

        In a discrete space a row may have been moved to a neighbour that was not yet evaluated.
        """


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

    @abstractmethod
    def _search(self, task: Task) -> Search:
        """A new search with these settings."""
