"""An evaluation as one record, and many of them as columns."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.outcome import Outcome
from brainswarm.result import Evaluation
from brainswarm.space import Space

#: Statuses of calls that cost budget but settle no point: a failed attempt that was to be made
#: again, and a call at a design that has worked, to see whether the objective still does.
RETRIED, REPEATED = "retried", "repeated"
#: The phase of a point that the user told without having been asked for it.
TOLD = "told"
NAN_CAUSE = "The value or a constraint is NaN"


class Record(NamedTuple):
    """One call of the objective. Attempts at one point share its `number`; a known point has 0."""

    number: int
    point: Floats
    outcome: Outcome
    status: str = "ok"
    cause: str | None = None
    duration: float = 0.0
    phase: str = "known"
    iteration: int = 0

    @classmethod
    def answered(cls, number: int, point: Floats, outcome: Outcome, *rest: Any) -> "Record":
        """The record of a call that returned. `rest` starts with the duration."""
        status, cause = ("failed", NAN_CAUSE) if outcome.failed else ("ok", None)
        return cls(number, point, outcome, status, cause, *rest)

    @property
    def settles(self) -> bool:
        """Whether this is its point's result."""
        return self.status not in (RETRIED, REPEATED)

    @property
    def unanswered(self) -> bool:
        """Whether the call gave nothing: it raised, timed out or crashed. NaN is an answer."""
        return self.cause not in (None, NAN_CAUSE) and not self.outcome.outputs

    def shown(self, space: Space, number: int) -> Evaluation:
        """The record as the user sees it."""
        outcome = self.outcome
        return Evaluation(
            number,
            space.present(self.point),
            outcome.value,
            outcome.constraints,
            outcome.equalities,
            self.status,
            self.cause,
            self.duration,
            self.phase,
            outcome.outputs,
        )


class Rows(NamedTuple):
    """Evaluated points, with values in the user's sign. A column that no row has is None.

    `constraints` are in the user's units and hold when <= 0: the inequalities, the equalities as
    h, and again as -h. They are infinite in a row that has none.
    """

    numbers: Sequence[int]
    points: Floats
    values: Floats
    phases: str | Sequence[str]
    constraints: Floats | None = None
    terms: Sequence[Floats | None] | None = None

    def take(self, rows: Ints) -> "Rows":
        numbers, points, values, phases, constraints, terms = self
        listed = rows.tolist()
        return Rows(
            [numbers[i] for i in listed],
            points[rows],
            values[rows],
            phases_of(phases, listed),
            None if constraints is None else constraints[rows],
            None if terms is None else [terms[i] for i in listed],
        )

    def constraints_of(self, width: int) -> Floats:
        """The constraints as `width` columns; infinite if the rows have another number."""
        if self.constraints is not None and self.constraints.shape[1] == width:
            return self.constraints
        return np.full((len(self.values), width), np.inf)


def join(parts: Sequence[Rows], width: int) -> Rows:
    """All rows of `parts`, in order, with `width` columns of constraints."""
    if len(parts) == 1:
        return parts[0]
    numbers, points, values, phases, _, terms = zip(*parts, strict=True)
    counts = list(map(len, values))
    names = ([p] * n if isinstance(p, str) else p for p, n in zip(phases, counts, strict=True))
    arrays = (t or [None] * n for t, n in zip(terms, counts, strict=True))
    return Rows(
        list(chain.from_iterable(numbers)),
        np.concatenate(points),
        np.concatenate(values),
        list(chain.from_iterable(names)),
        np.concatenate([part.constraints_of(width) for part in parts]) if width else None,
        list(chain.from_iterable(arrays)) if any(terms) else None,
    )


def phases_of(phases: str | Sequence[str], rows: Iterable[int]) -> str | Sequence[str]:
    """The phases of some rows. A single name stands for every row."""
    return phases if isinstance(phases, str) else [phases[i] for i in rows]


def phase_at(phases: str | Sequence[str], row: int) -> str:
    return phases if isinstance(phases, str) else phases[row]
