"""`auto`: brainstorming explores, a swarm contracts, descents finish, and they share the budget.

Each part is a `subsearch`: most are generators that yield points and are sent their scores.

| Folder or module | Job |
|---|---|
| `search`, `plan/` | Which parts run when, and how they share the evaluations |
| `surrogate/` | Steps by models of the outputs, which have all of a small budget |
| `populations/`, `descent/`, `lines` | Searches that need many evaluations, but are quick |
| `front/` | The same parts, for several objectives |
| `context`, `moves` | What all of them know of the run, and their random points |
"""

from dataclasses import dataclass

import numpy as np

from brainswarm.errors import InputError, unknown
from brainswarm.methods.auto.search import AutoSearch
from brainswarm.methods.base import Method, Search, Task

PARTS = ("surrogate", "lines", "descent", "brainstorm", "swarm", "hop", "decades")
#: What `without` accepts, in the order that run files have. `screen` is no longer a part.
_NAMES = (*PARTS[:4], "screen", *PARTS[4:])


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
            if name not in _NAMES:
                raise unknown("part", name, PARTS)
        self.__dict__["without"] = tuple(name for name in _NAMES if name in names)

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
