"""The front, which is the answer to several objectives."""

import copy
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from brainswarm import tradeoff
from brainswarm.arrays import Floats, Ints
from brainswarm.optimizer.answer.best import Best
from brainswarm.optimizer.rows import Rows, Scores
from brainswarm.result import FrontResult, Result, Stop
from brainswarm.space import Space

#: A larger front is thinned evenly to this many designs.
MAX_FRONT = 20_000
#: So that it costs little, a front takes in this many evaluations at a time, unless it is read.
MERGE_EVERY = 4000
#: With `patience`, it takes them in after so many batches too.
MOST_PARTS = 50


class Members(NamedTuple):
    """Feasible evaluations in the order of their arrival, with objectives that are minimized."""

    arrivals: Ints
    numbers: Ints
    points: Floats
    values: Floats
    maxcv: Floats

    def take(self, rows: Any) -> "Members":
        return Members(*(column[rows] for column in self))


class Front(Best):
    """The feasible evaluations that no other dominates.

    As a `Best` it holds some feasible evaluation, or else the least infeasible one.
    """

    def __init__(self, signs: Floats) -> None:
        """`signs` make each objective one to minimize. One sign stands for any number of them."""
        super().__init__(1.0)
        self._signs = signs
        self._objectives = len(signs) if len(signs) > 1 else 0
        self._parts: list[Members] = []  # the front as last read, and then all that came since
        self._merged, self._arrivals = True, 0
        # Among the first `_seen` arrivals, the last new design: its arrival and its number.
        self._seen, self._newest = 0, (0, 0)
        #: Whether designs were dropped to keep it within `MAX_FRONT`.
        self.thinned = False

    @property
    def standing(self) -> tuple[float, float]:
        """It falls whenever a design with new objectives joins the front."""
        if not self._parts:
            return self.rank[0], math.inf
        if len(self._parts) > MOST_PARTS:
            self.members()
        arrivals = np.concatenate([part.arrivals for part in self._parts])
        if (first := int(arrivals.searchsorted(self._seen))) < len(arrivals):
            values = np.concatenate([part.values for part in self._parts])
            if (row := tradeoff.last_advance(values, first)) is not None:
                number = np.concatenate([part.numbers for part in self._parts])[row]
                self._newest = int(arrivals[row]), int(number)
        self._seen, self.number = self._arrivals, self._newest[1]
        return 0.0, -float(self._newest[0])

    def consider(self, rows: Rows, scores: Scores) -> None:
        values, violations, constraints = scores
        if values.shape[1] > 1:
            self._objectives = values.shape[1]
        if self.rank[0] > 0:
            super().consider(rows, (values.max(axis=1), violations, constraints))
        if not (feasible := np.flatnonzero(violations == 0)).size:
            return
        maxcv = np.zeros(len(values))
        if rows.constraints is not None:
            maxcv = rows.constraints.max(axis=1, initial=0.0)
        arrivals = self._arrivals + np.arange(len(values))
        new = Members(arrivals, np.array(rows.numbers), rows.points, values, maxcv)
        self._parts.append(new.take(feasible))
        self._merged, self._arrivals = False, self._arrivals + len(values)
        # Thinning goes by the count alone, so that reading the front cannot change a run.
        if self._arrivals % MERGE_EVERY < len(values) and (members := self.members()) is not None:
            self.thinned |= len(members.values) > MAX_FRONT
            self._parts = [members.take(tradeoff.thinned(members.values, MAX_FRONT))]

    def members(self) -> Members | None:
        """The front, or None while no evaluation is feasible."""
        if not self._merged:
            joined = Members(*map(np.concatenate, zip(*self._parts, strict=True)))
            self._parts, self._merged = [joined.take(tradeoff.undominated(joined.values))], True
        return self._parts[0] if self._parts else None

    def copy(self) -> "Front":
        self.members()
        twin = copy.copy(self)
        twin._parts, twin._improvements = self._parts[:], self._improvements[:]
        return twin

    def result(self, space: Space, stop: Stop, missing: Sequence[int]) -> Result:
        signs = np.resize(self._signs, self._objectives)
        result = FrontResult(
            x=np.empty((0, len(space))),
            fun=np.empty((0, len(signs))),
            numbers=np.empty(0, dtype=np.int64),
            knee=None,
            maxcv=0.0,
            maximize=(signs < 0).tolist(),
            message="The front has stopped changing." if stop is Stop.PATIENCE else stop.message,
        )
        if (members := self.members()) is None:
            self._say_why_empty(result, space)
        else:
            if len(members.values) > MAX_FRONT or self.thinned:
                result["message"] += (
                    f" The front was thinned evenly, to at most {MAX_FRONT:,} designs."
                )
            members = members.take(tradeoff.thinned(members.values, MAX_FRONT))
            members = members.take(np.lexsort((members.numbers, *members.values.T[::-1])))
            result.update(
                x=members.points,
                fun=members.values * signs,
                numbers=members.numbers - np.searchsorted(missing, members.numbers),
                knee=tradeoff.knee(members.values),
                maxcv=float(members.maxcv.max()),
            )
        if space.names is not None:
            result["x"] = list(map(space.present, result["x"]))
        result["success"] = stop.completes and members is not None
        return result

    def _say_why_empty(self, result: Result, space: Space) -> None:
        if (row := self.row) is None:
            result["message"] += " No point has been evaluated."
        elif not self.usable or row.constraints is None:
            result["message"] += (
                " No evaluation gave finite objectives; check the objective and the bounds."
            )
        else:
            result["maxcv"] = maxcv = float(row.constraints.max(initial=0.0))
            x = space.present(row.points[0])
            result["message"] += (
                " No feasible point was found, so the front is empty. The least violation is "
                f"{maxcv:.3g}, at {x if isinstance(x, dict) else x.tolist()}. Check that the "
                "constraints can all hold, or raise max_evals or constraint_tol."
            )
