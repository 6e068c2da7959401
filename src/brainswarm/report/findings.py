"""What can be learnt from a run's evaluations."""

import re
from collections import defaultdict
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from brainswarm.arrays import Bools, Floats, Ints
from brainswarm.report.front.designs import Front
from brainswarm.result import Evaluation, FrontResult, Result
from brainswarm.space import Choice, Space

#: A variable is on a bound within this share of its range.
NEAR_BOUND = 1e-3
#: A constraint is active within this share of its limit or its typical size, whichever is less.
NEAR_LIMIT = 1e-2
#: Two designs are distinct if a choice differs, or a variable by this share of its range.
APART = 0.2
#: So many first evaluations show the typical size of things; later ones crowd around the best.
EARLY = 20

# Numbers vary among failures of one kind, but an exit status tells kinds apart.
_INCIDENTAL = re.compile(r"(?<!status )(?<![\w.-])(0x[0-9a-f]+|[+-]?\d[\d.,]*([eEdD][+-]?\d+)?)")


class Limit(NamedTuple):
    """A constraint at the best design. `margin` is below 0 where it is violated."""

    text: str
    margin: float
    state: str  # "violated", "active" or "inactive"


class Findings:
    """The evaluations of a loaded run as arrays, with a row for each.

    A front is seen as a run of its first objective, whose best design is the knee.
    """

    def __init__(self, run: Result) -> None:
        self.front = Front(run) if isinstance(run, FrontResult) else None
        self.run = run = run if self.front is None else self.front.at_knee()
        self.space: Space = run["space"]
        self.evaluations: list[Evaluation] = run["evaluations"]
        self.names = self.space.names or tuple(f"x[{i}]" for i in range(len(self.space)))
        self.goal: str = run["about"].get("goal", "value")
        self.sign = -1.0 if run["maximize"] else 1.0

        self.points = self.space.read([e.x for e in self.evaluations], "evaluations")
        self.ok: Bools = np.array([e.status == "ok" for e in self.evaluations], dtype=bool)
        self.values: Floats = np.array([e.value for e in self.evaluations], dtype=float)
        #: Which evaluations gave a finite value.
        self.usable: Bools = self.ok & np.isfinite(self.values)
        self._residuals = self._measure()
        self.feasible: Bools = self.usable & run["feasible"]
        #: The best design, unless nothing gave a finite value.
        self.point: Floats | None = None
        if np.isfinite(run["fun"]):
            self.point = self.space.read(run["x"], "x")[0]

    @cached_property
    def best_row(self) -> int | None:
        """There is none if the best design was known beforehand, or could not be stored."""
        same = self.ok & (self.values == self.run["fun"]) & (self.points == self.point).all(axis=1)
        rows = np.flatnonzero(same)
        return int(rows[self.feasible[rows].argmax()]) if rows.size else None

    @property
    def best(self) -> Evaluation | None:
        """The evaluation of the best design."""
        return None if self.best_row is None else self.evaluations[self.best_row]

    @property
    def constraint_texts(self) -> list[str]:
        """A name for each inequality, then for each equality."""
        return [described["text"] for described in self._described]

    def shares(self, points: Floats) -> Floats:
        """How far along its range each variable is, from 0 to 1; 0.5 for one that is fixed."""
        logs = np.array([getattr(variable, "log", False) for variable in self.space.variables])
        with np.errstate(all="ignore"):
            low, high, at = (
                np.where(logs, np.log(values), values)
                for values in (self.space.low, self.space.high, points)
            )
            return np.where(high > low, (at - low) / (high - low), 0.5)

    def on_bounds(self) -> dict[int, str]:
        """The variables of the best design that sit on their "lower" or "upper" bound."""
        if self.point is None:
            return {}
        shares = self.shares(self.point)
        ends = self.shares(self.space.nearest(np.array([self.space.low, self.space.high])))
        return {
            i: side
            for i, variable in enumerate(self.space.variables)
            for side, end in zip(("lower", "upper"), ends[:, i], strict=True)
            if ends[0, i] < ends[1, i] and not isinstance(variable, Choice)
            if abs(shares[i] - end) <= NEAR_BOUND
        }

    def limits(self) -> list[Limit]:
        """How each constraint stands at the best design."""
        if (row := self.best_row) is None:
            return []
        inequalities = self._shape[0]
        typical = np.median(np.abs(self._residuals[self.usable][:EARLY]), axis=0)
        limits = []
        for i, described in enumerate(self._described):
            residual = float(self._residuals[row, i])
            if i < inequalities:
                size = min(typical[i], described["limit"] or np.inf)
                margin = -residual
                active = margin <= NEAR_LIMIT * size and np.isfinite(margin)
            else:
                margin, active = -abs(residual), True
            violated = self.run["violated"][i]
            state = "violated" if violated else "active" if active else "inactive"
            limits.append(Limit(described["text"], margin, state))
        return limits

    def runners_up(self, count: int) -> list[int]:
        """The rows of the best feasible designs that are distinct from all better ones."""
        rows: Ints = np.flatnonzero(self.feasible & self.space.contains(self.points))
        rows = rows[np.argsort(self.sign * self.values[rows], kind="stable")]
        choices = np.array([isinstance(variable, Choice) for variable in self.space.variables])
        chosen: list[int] = []
        last = self.point
        while last is not None and len(chosen) < count:
            gaps = np.abs(self.shares(self.points[rows]) - self.shares(last))
            rows = rows[np.where(choices, gaps > 0, gaps >= APART).any(axis=1)]
            if not rows.size:
                break
            chosen.append(int(rows[0]))
            last = self.points[rows[0]]
        return chosen

    def failures(self) -> list[list[Evaluation]]:
        """Failed evaluations, grouped by cause, the largest group first."""
        groups = defaultdict(list)
        for row in np.flatnonzero(~self.ok):
            groups[kind_of_failure(self.evaluations[row])].append(self.evaluations[row])
        return sorted(groups.values(), key=len, reverse=True)

    @cached_property
    def _shape(self) -> tuple[int, int]:
        shapes = ((len(e.constraints), len(e.equalities)) for e in self.evaluations)
        return max(shapes, default=(0, 0))

    @cached_property
    def _described(self) -> list[dict[str, Any]]:
        described = []
        kinds = ("constraints", "constraint"), ("equalities", "equality")
        for (key, word), count in zip(kinds, self._shape, strict=True):
            given = self.run["about"].get(key, [])[:count]
            last = self.run["limits"][key][: count - len(given)]  # of the `constraints` argument
            others = range(len(given), count - len(last))
            described += given + [{"text": f"{word} {i + 1}", "limit": 0} for i in others] + last
        return described

    def _measure(self) -> Floats:
        """The inequalities and equalities of each evaluation."""
        count = sum(self._shape)
        rows = [(*e.constraints, *e.equalities) for e in self.evaluations]
        missing = (np.inf,) * count
        residuals = np.array([row if len(row) == count else missing for row in rows], dtype=float)
        return residuals.reshape(len(rows), count)


def summary_line(evaluation: Evaluation) -> str:
    """Why an evaluation failed, in one line."""
    return (evaluation.cause or evaluation.status).partition("\n")[0][:300]


def kind_of_failure(evaluation: Evaluation) -> str:
    """What is the same for all failures with one cause."""
    return _INCIDENTAL.sub("#", summary_line(evaluation))
