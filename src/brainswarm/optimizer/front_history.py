"""The history of a run with several objectives, and its result."""

import math
from typing import Any

import numpy as np

from brainswarm import tradeoff
from brainswarm.optimizer.front import MAX_FRONT, Front, FrontGoal
from brainswarm.optimizer.goal import Goal
from brainswarm.optimizer.history import History
from brainswarm.result import FrontResult, Result, Stop
from brainswarm.space import Space


class FrontHistory(History):
    """Its `best` is a `Front`."""

    goal: FrontGoal

    def result(self, stop: Stop, nit: int) -> Result:
        front, signs = self.best_so_far(), self.goal.signs
        assert isinstance(front, Front)
        points, values = np.empty((0, len(self.space))), np.empty((0, len(signs)))
        numbers, knee, maxcv, remark = np.empty(0, dtype=np.int64), None, 0.0, ""
        if (members := front.members()) is None:
            maxcv, remark = self._why_empty(front)
        else:
            if len(members.values) > MAX_FRONT or front.thinned:
                remark = f" The front was thinned evenly, to at most {MAX_FRONT:,} designs."
            members = members.take(tradeoff.thinned(members.values, MAX_FRONT))
            members = members.take(np.lexsort((members.numbers, *members.values.T[::-1])))
            points, values, numbers = members.points, members.values * signs, members.numbers
            knee, maxcv = tradeoff.knee(members.values), float(members.maxcv.max())
        return FrontResult(
            x=points if self.space.names is None else list(map(self.space.present, points)),
            fun=values,
            knee=knee,
            success=stop.completes and knee is not None,
            status=int(stop),
            message=("The front has stopped changing." if stop is Stop.PATIENCE else stop.message)
            + remark,
            nfev=self.calls,
            nit=nit,
            nfail=self.failures,
            maxcv=maxcv,
            maximize=(signs < 0).tolist(),
            numbers=numbers - np.searchsorted(self._missing(), numbers),
        )

    def _new_best(self) -> Front:
        return Front()

    def _why_empty(self, front: Front) -> tuple[float, str]:
        if (row := front.row) is None:
            return 0.0, " No point has been evaluated."
        if front.rank[0] == math.inf or row.constraints is None:
            return 0.0, " No evaluation gave finite objectives; check the objective and the bounds."
        maxcv = float(row.constraints.max(initial=0.0))
        x: Any = self.space.present(row.points[0])
        return maxcv, (
            " No feasible point was found, so the front is empty. The least violation is "
            f"{maxcv:.3g}, at {x if isinstance(x, dict) else x.tolist()}. Check that the "
            "constraints can all hold, or raise max_evals or constraint_tol."
        )


def history_for(space: Space, goal: Goal, keeps: bool) -> History:
    """The kind of history that this goal needs."""
    return (FrontHistory if isinstance(goal, FrontGoal) else History)(space, goal, keeps)
