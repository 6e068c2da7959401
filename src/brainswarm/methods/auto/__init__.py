"""`auto`: brainstorming explores, a swarm contracts, descents finish, and they share the budget.

Each part is a generator that yields points and is sent their scores. `plan` says which parts run,
and `search` how they share the evaluations.
"""

from dataclasses import dataclass

import numpy as np

from brainswarm.errors import InputError, unknown
from brainswarm.methods.auto.search import AutoSearch
from brainswarm.methods.base import Method, Search, Task

PARTS = ("surrogate", "lines", "descent", "brainstorm", "screen", "swarm", "hop", "decades")


@dataclass(frozen=True)
class Auto(Method):
    """The default method. It needs no tuning; `without` names parts to leave out of a study."""

    without: str | tuple[str, ...] = ()

    def __post_init__(self) -> None:
        given = self.without
        names = given.split("+") if isinstance(given, str) else given
        if not np.iterable(names):
            raise InputError(f"without must name some of {', '.join(PARTS)}, not {given!r}.")
        for name in names:
            if name not in PARTS:
                raise unknown("part", name, PARTS)
        self.__dict__["without"] = tuple(part for part in PARTS if part in names)

    @property
    def _deduplicates(self) -> bool:
        return True

    @property
    def _asynchronous(self) -> bool:
        return True

    def _search(self, task: Task) -> Search:
        if task.history.structure == "objectives":
            from brainswarm.methods.auto.front.search import FrontSearch  # it needs Numba

            return FrontSearch(task, frozenset(PARTS) - set(self.without))
        return AutoSearch(task, frozenset(PARTS) - set(self.without))
