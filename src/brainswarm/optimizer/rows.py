"""The two forms of a row: a `Record` is one call, and `Rows` are many results in columns."""

import enum
import math
from collections.abc import Collection, Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Bools, Floats, Ints
from brainswarm.outcome import Outcome
from brainswarm.result import Evaluation
from brainswarm.space import Space

#: Statuses of calls that cost budget but settle no point: a failed attempt that was to be made
#: again, and a call at a design that has worked, to see whether the objective still does.
RETRIED, REPEATED = "retried", "repeated"
NAN_CAUSE = "The value or a constraint is NaN"
FAILED = Outcome(math.nan)
#: A label for each row. A single one stands for every row.
Labels = str | Sequence[str]
#: Rows as a goal ranks them: values, violations and constraints, as in `methods.base.Scored`.
Scores = tuple[Floats, Floats, Floats]


class Purpose(enum.StrEnum):
    """What a row was for."""

    SEARCH = "search"
    CONFIRMATION = "confirmation"  # of a noisy search's best design
    YIELD = "yield"  # a built unit, drawn by a search for a design that has a yield
    TOLD = "told"  # by the user, without having been asked for
    KNOWN = "known"
    GIVEN = "given"
    SAMPLE = "sample"
    TOLERANCE = "tolerance"  # a built unit, drawn to check one design
    PROFILE = "profile"
    LOST = "lost"  # an attempt that a queue took away, through no fault of its point


#: The rows that a search asks for, and so proposes again when it is resumed.
OF_SEARCH = frozenset({Purpose.SEARCH, Purpose.CONFIRMATION, Purpose.YIELD})
#: The rows that count toward a search's `max_evals`.
BUDGETED = OF_SEARCH | {Purpose.TOLD}
#: The rows that are units as built, not designs. None of them is ever the answer.
BUILT = frozenset({Purpose.YIELD, Purpose.TOLERANCE})


class Record(NamedTuple):
    """One call of the objective. Attempts at one point share its `number`; a known point has 0."""

    number: int
    point: Floats
    outcome: Outcome = FAILED
    status: str = "ok"
    cause: str | None = None
    duration: float = 0.0
    phase: str = "known"
    iteration: int = 0
    purpose: Purpose = Purpose.KNOWN

    def answered(self, outcome: Outcome) -> "Record":
        """This call, as one that returned `outcome`."""
        status, cause = ("failed", NAN_CAUSE) if outcome.failed else ("ok", None)
        return Record(self.number, self.point, outcome, status, cause, *self[5:])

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
    phases: Labels = ""
    purposes: Labels = Purpose.SEARCH
    constraints: Floats | None = None
    terms: Sequence[Floats | None] | None = None

    def take(self, rows: Ints) -> "Rows":
        listed = rows.tolist()
        return Rows(
            [self.numbers[i] for i in listed],
            self.points[rows],
            self.values[rows],
            labels_of(self.phases, listed),
            labels_of(self.purposes, listed),
            None if self.constraints is None else self.constraints[rows],
            None if self.terms is None else [self.terms[i] for i in listed],
        )

    def one(self, row: int) -> "Rows":
        """One row, which holds on to none of the others."""
        only = slice(row, row + 1)
        return Rows(
            (self.numbers[row],),
            self.points[only].copy(),
            self.values[only].copy(),
            label_at(self.phases, row),
            label_at(self.purposes, row),
            None if self.constraints is None else self.constraints[only].copy(),
            None if self.terms is None else self.terms[only],
        )

    def where(self, wanted: Bools) -> "Rows":
        return self if wanted.all() else self.take(np.flatnonzero(wanted))

    def by_number(self) -> "Rows":
        return self.take(np.argsort(self.numbers, kind="stable"))

    def made_for(self, purposes: Collection[str]) -> Bools:
        """Which rows have one of these purposes."""
        if isinstance(self.purposes, str):
            return np.full(len(self.values), self.purposes in purposes)
        return np.array([purpose in purposes for purpose in self.purposes], dtype=bool)

    def constraints_of(self, width: int) -> Floats:
        """The constraints as `width` columns; infinite if the rows have another number."""
        if self.constraints is not None and self.constraints.shape[1] == width:
            return self.constraints
        return np.full((len(self.values), width), np.inf)


def join(parts: Sequence[Rows], width: int) -> Rows:
    """All rows of `parts`, in order, with `width` columns of constraints."""
    if len(parts) == 1:
        return parts[0]
    numbers, points, values, phases, purposes, _, terms = zip(*parts, strict=True)
    counts = list(map(len, values))
    arrays = (each or [None] * count for each, count in zip(terms, counts, strict=True))
    return Rows(
        list(chain.from_iterable(numbers)),
        np.concatenate(points),
        np.concatenate(values),
        _joined(phases, counts),
        _joined(purposes, counts),
        np.concatenate([part.constraints_of(width) for part in parts]) if width else None,
        list(chain.from_iterable(arrays)) if any(terms) else None,
    )


def labels_of(labels: Labels, rows: Iterable[int]) -> Labels:
    return labels if isinstance(labels, str) else [labels[i] for i in rows]


def label_at(labels: Labels, row: int) -> str:
    return labels if isinstance(labels, str) else labels[row]


def _joined(parts: Sequence[Labels], counts: Sequence[int]) -> Labels:
    if isinstance(parts[0], str) and parts.count(parts[0]) == len(parts):
        return parts[0]
    pairs = zip(parts, counts, strict=True)
    return list(chain.from_iterable([p] * n if isinstance(p, str) else p for p, n in pairs))
