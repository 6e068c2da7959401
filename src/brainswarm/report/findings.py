"""A stored run as arrays, with its start, its best design and the words for its quantities."""

import re
from collections import defaultdict
from functools import cached_property
from typing import Any

import numpy as np

from brainswarm.arrays import Bools, Floats, Ints
from brainswarm.optimizer.rows import BUILT, Record
from brainswarm.report.front.designs import Front
from brainswarm.report.words import is_level, percent, rounded
from brainswarm.result import Evaluation, FrontResult, Result
from brainswarm.simulator.description import has_goal
from brainswarm.simulator.formulas.gaps import marked
from brainswarm.space import Choice, Space

#: A variable is on a bound within this share of its range, and of the bound if that is not 0.
NEAR_BOUND = 1e-3
#: Two designs are distinct if a choice differs, or a variable by this share of its range.
APART = 0.2
#: So many first evaluations show the typical size of things; later ones crowd around the best.
EARLY = 20
#: A best value is taken to be 0 if it is below this share of the early values.
ZERO = 1e-9
#: A value is a penalty if it is so many times further from the best than all ordinary ones.
PENALTY = 1e6

# Numbers vary among failures of one kind, but an exit status tells kinds apart.
_INCIDENTAL = re.compile(r"(?<!status )(?<![\w.-])(0x[0-9a-f]+|[+-]?\d[\d.,]*([eEdD][+-]?\d+)?)")
# One name, perhaps indexed, inside functions that keep its unit.
_KEEPS_UNIT = re.compile(
    r"(?:(?:max|min|mean|rms|sum|abs)\(|-)*`?([^()\[\]`]+)`?(?:\[[^][]*\])?\)*"
)


class Findings:
    """The evaluations of a loaded run as arrays, with a row for each.

    A front is seen as a run of its first objective, whose best design is the knee.
    """

    def __init__(self, run: Result) -> None:
        self.front = Front(run) if isinstance(run, FrontResult) else None
        self.run = run = run if self.front is None else self.front.at_knee()
        self.space: Space = run["space"]
        self.evaluations: list[Evaluation] = run["evaluations"]
        self.records: list[Record] = run["records"]
        self.about: dict[str, Any] = run["about"]
        self.names = self.space.names or tuple(f"x[{i}]" for i in range(len(self.space)))
        self.sign = -1.0 if run["maximize"] else 1.0
        self.choices: Bools = np.array([isinstance(v, Choice) for v in self.space.variables])
        self.logs: Bools = np.array([getattr(v, "log", False) for v in self.space.variables])

        self.points: Floats = np.array([r.point for r in self.records]).reshape(-1, len(self.space))
        ok = np.array([e.status == "ok" for e in self.evaluations], dtype=bool)
        #: A call that only shows that the simulator still works is neither failed nor usable.
        self.failed: Bools = np.array([e.cause is not None for e in self.evaluations], dtype=bool)
        self.values: Floats = np.array([e.value for e in self.evaluations], dtype=float)
        #: Which evaluations gave a finite value.
        self.usable: Bools = ok & np.isfinite(self.values)
        #: The inequalities, which hold when <= 0, and then the equalities.
        self.constraints = self._measure()
        #: Evaluations from before the bounds or the steps changed are not feasible either.
        self.feasible: Bools = self.usable & run["feasible"] & self.space.contains(self.points)
        #: Which are designs, as opposed to units drawn within the tolerances.
        self.designs: Bools = np.array([r.purpose not in BUILT for r in self.records], dtype=bool)
        self.feasible &= self.designs
        #: The best design, unless nothing gave a finite value.
        self.point: Floats | None = None
        if np.isfinite(run["fun"]):
            self.point = self.space.read(run["x"], "x")[0]

    @cached_property
    def best_row(self) -> int | None:
        """There is none if the best design was known beforehand, or could not be stored."""
        rows = np.flatnonzero(self.usable & (self.points == self.point).all(axis=1))
        if not self.noisy:
            rows = rows[self.values[rows] == self.run["fun"]]
        elif rows.size:  # the most typical of the repeats
            rows = rows[np.argsort(abs(self.values[rows] - self.run["fun"]), kind="stable")]
        return int(rows[self.feasible[rows].argmax()]) if rows.size else None

    @property
    def best(self) -> Evaluation | None:
        """The evaluation of the best design."""
        return None if self.best_row is None else self.evaluations[self.best_row]

    @cached_property
    def start_row(self) -> int | None:
        """The user's start; else the first feasible design, or the first with a value."""
        rows = np.flatnonzero(self.usable & self.designs)
        starts = (row for row in rows[:1000].tolist() if self.evaluations[row].phase == "start")
        return next(starts, int(rows[self.feasible[rows].argmax()])) if rows.size else None

    @property
    def start(self) -> Evaluation | None:
        """The evaluation against which the gain is measured."""
        return None if self.start_row is None else self.evaluations[self.start_row]

    @property
    def start_title(self) -> str:
        return "Start" if self.start and self.start.phase == "start" else "First"

    @property
    def message(self) -> str:
        """Why the run ended, with only the first line of any failure's cause."""
        return " ".join(self.run["message"].split("\n")[:2])

    @cached_property
    def has_goal(self) -> bool:
        """False if designs were only evaluated, for a problem file that states no objective."""
        return has_goal(self.run)

    @property
    def noisy(self) -> bool:
        return "fun_error" in self.run

    @property
    def structure(self) -> str:
        """How the value is made: "squares" for a fit, "worst" for a sweep, or "value"."""
        terms = None if self.best_row is None else self.records[self.best_row].outcome._terms
        return "value" if terms is None else terms.structure

    @property
    def goal(self) -> str:
        """What is made small or large."""
        if self.structure == "squares":
            return "sum of squares"
        return str(self.about.get("goal", "value"))

    @cached_property
    def size(self) -> float:
        """What percentages of the goal refer to: the best value, unless that is practically 0."""
        early = self.values[self.usable][:EARLY]
        typical = float(np.median(abs(early / 2 - self.run["fun"] / 2))) * 2 if early.size else 0.0
        best = abs(float(self.run["fun"]))
        return best if best > max(ZERO * typical, 3 * self.run.get("fun_error", 0)) else typical

    @cached_property
    def penalized(self) -> Bools:
        """Values so far out that they must stand for a failure, such as a penalty of 1e20."""
        if self.point is None or not self.usable.any():
            return np.zeros(len(self.values), dtype=bool)
        with np.errstate(all="ignore"):
            losses = abs(self.values / 2 - self.run["fun"] / 2)
            early = losses[self.usable][:EARLY]
            # The gap is to the next smaller loss, since a goal may well span many decades.
            ladder = np.unique([*losses[self.usable], self.size / 2])
            ladder = ladder[ladder >= max(np.quantile(early, 0.25, method="lower"), 5e-324)]
            gaps = np.flatnonzero(ladder[1:] > PENALTY * ladder[:-1])
        penalized: Bools = self.usable & (losses > (ladder[gaps[0]] if gaps.size else np.inf))
        return penalized

    def unit(self, text: str) -> str:
        """That of a name, or of an expression such as max(abs(name)); else nothing."""
        units, inner = self.about.get("units", {}), _KEEPS_UNIT.fullmatch(text.strip())
        return str(units.get(text) or (units.get(inner[1].strip(), "") if inner else ""))

    @cached_property
    def data(self) -> dict[str, Any]:
        """The [data] of a problem file."""
        stored = self.about.get("data", {}).items()
        return {n: marked(np.array(v, dtype=float)) if np.ndim(v) else v for n, v in stored}

    @property
    def has_percentages(self) -> bool:
        """Whether a percentage of the best value means anything."""
        return 0 < self.size == abs(self.run["fun"]) and not is_level(self.unit(self.goal))

    def amount(self, change: float) -> str:
        """The size of a change in the goal, in its unit and as a percentage."""
        words = f"{rounded(abs(change), 2)} {self.unit(self.goal)}".rstrip()
        if not (self.has_percentages and abs(change) <= self.size):  # more would read as an error
            return words
        return f"{words} ({percent(abs(change) / self.size)})"

    def label(self, text: str) -> str:
        """A name with its unit, for a row or an axis."""
        return f"{text} ({unit})" if (unit := self.unit(text)) else text

    @property
    def constraint_texts(self) -> list[str]:
        """A name for each inequality, then for each equality."""
        return [described["text"] for described in self.described]

    @cached_property
    def described(self) -> list[dict[str, Any]]:
        """For each of those, its `text` and the size of its `limit`, or 0."""
        described = []
        kinds = ("constraints", "constraint"), ("equalities", "equality")
        for (key, word), count in zip(kinds, self.shape, strict=True):
            given = self.about.get(key, [])[:count]
            last = self.run["limits"][key][: count - len(given)]  # of the `constraints` argument
            others = range(len(given), count - len(last))
            described += given + [{"text": f"{word} {i + 1}", "limit": 0} for i in others] + last
        return described

    @cached_property
    def shape(self) -> tuple[int, int]:
        """How many inequalities and equalities there are."""
        shapes = ((len(e.constraints), len(e.equalities)) for e in self.evaluations)
        return max(shapes, default=(0, 0))

    def shares(self, points: Floats) -> Floats:
        """How far along its range each variable is, from 0 to 1; 0.5 for one that is fixed."""
        logs, at = self.logs, np.array(points, dtype=float)
        low, high = self.space.low.copy(), self.space.high.copy()
        with np.errstate(all="ignore"):
            for values in (low, high, at):
                values[..., logs] = np.log(values[..., logs])
            at -= low
            at /= high - low
        at[..., high <= low] = 0.5
        return at

    @cached_property
    def distances(self) -> Floats:
        """From the best design: the largest share of a range, or infinity with another choice."""
        assert self.point is not None
        gaps = self.shares(self.points)
        gaps -= self.shares(self.point)
        distances: Floats = np.abs(gaps, out=gaps).max(axis=1)
        distances[gaps[:, self.choices].any(axis=1)] = np.inf
        return distances

    @cached_property
    def comparable(self) -> Bools:
        """The rows that have the best design's choices, and its values of the fixed variables."""
        assert self.point is not None
        fixed = self.space.low == self.space.high
        same = np.isclose(self.points[:, fixed], self.point[fixed], rtol=1e-9, atol=0).all(axis=1)
        comparable: Bools = same & np.isfinite(self.distances)
        return comparable

    def on_bounds(self) -> dict[int, str]:
        """The variables of the best design that sit on their "lower" or "upper" bound."""
        if self.point is None:
            return {}
        ends = self.space.nearest(np.array([self.space.low, self.space.high]))
        gaps = abs(self.shares(ends) - self.shares(self.point))
        # In a range that is far too wide, a small share of it is still a long way.
        near = np.where(ends == 0, gaps <= NEAR_BOUND**2, abs(ends - self.point) <= abs(ends) / 100)
        near &= (gaps <= NEAR_BOUND) & (ends[0] < ends[1]) & ~self.choices
        return {int(i): ("lower", "upper")[side] for i, side in np.argwhere(near.T)}

    def runners_up(self, count: int) -> list[int]:
        """The rows of the best feasible designs that lie apart from every better one."""
        rows: Ints = np.flatnonzero(self.feasible)
        rows = rows[np.argsort(self.sign * self.values[rows], kind="stable")]
        chosen: list[int] = []
        last = self.point
        while last is not None and len(chosen) < count:
            gaps = np.abs(self.shares(self.points[rows]) - self.shares(last))
            rows = rows[np.where(self.choices, gaps > 0, gaps >= APART).any(axis=1)]
            if not rows.size:
                break
            chosen.append(int(rows[0]))
            last = self.points[rows[0]]
        return chosen

    def failures(self) -> list[list[Evaluation]]:
        """Failed evaluations, grouped by cause, the largest group first."""
        groups = defaultdict(list)
        for row in np.flatnonzero(self.failed):
            groups[kind_of_failure(self.evaluations[row])].append(self.evaluations[row])
        return sorted(groups.values(), key=len, reverse=True)

    def _measure(self) -> Floats:
        count = sum(self.shape)
        rows = [(*e.constraints, *e.equalities) for e in self.evaluations]
        missing = (np.inf,) * count
        measured = np.array([row if len(row) == count else missing for row in rows], dtype=float)
        return measured.reshape(len(rows), count)


def summary_line(evaluation: Evaluation) -> str:
    """Why an evaluation failed, in one line."""
    return (evaluation.cause or evaluation.status).partition("\n")[0][:300]


def kind_of_failure(evaluation: Evaluation) -> str:
    """What is the same for all failures with one cause."""
    return _INCIDENTAL.sub("#", summary_line(evaluation))
