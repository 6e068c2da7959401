"""A stored run, read through its problem file as that is now. Nothing is written."""

from pathlib import Path
from typing import Any

import numpy as np

from brainswarm.errors import InputError
from brainswarm.optimizer.constraints import Constraints
from brainswarm.result import Result
from brainswarm.simulator.description import has_goal
from brainswarm.simulator.earlier import Earlier
from brainswarm.simulator.judging import Judging
from brainswarm.simulator.problem import Problem
from brainswarm.space import Space
from brainswarm.store import file
from brainswarm.store.identity import Identity
from brainswarm.store.load import contents_of, stored_result
from brainswarm.store.log import Leg
from brainswarm.store.present import Present, stored_for


def as_it_is_now(problem: Problem, store: Path) -> tuple[Result, str]:
    """The answer to the present goal in the present bounds, and in words what has changed.

    It raises `InputError` if the rows are those of another problem.
    """
    contents, earlier = contents_of(store), Earlier(problem, store)
    about: dict[str, Any] = problem._stored_as[1]
    present = Present(Space(problem.bounds), problem.maximize, Identity(dict(problem.identity)))
    conditions = []
    if problem._goal is not None and earlier.can_be_judged:
        judging = Judging(problem, problem._goal, earlier)
        present = judging.present()
        about, conditions = judging.about, judging.constraints
    stored = stored_for(contents, present, store)
    with file.explained(store):
        if not stored.contents.legs or not any(leg.log for leg in stored.contents.legs):
            return stored_result(contents_of(store)), ""
        facts, legs = dict(contents.facts), list(stored.contents.legs)
        last = legs[-1].latest
        tolerance = last["constraint_tol"]
        if "constraint_tol" in problem.search or "goal" in stored.change:
            tolerance = problem.search.get("constraint_tol")
        now = {"space": present.space.describe(), "constraint_tol": tolerance}
        least = problem.search.get("min_yield")
        now["yield"] = least and [least]
        other_yield = (last.get("yield") or [None])[0] != least
        change = stored.change or "min_yield has changed" * other_yield
        if stored.change:
            legs.append(Leg(last | now | {"goal": present.goal or last["goal"]}, []))
        else:
            legs[-1] = legs[-1]._replace(settings=legs[-1].settings | now)
        if stored.change or stored.rescored:
            middle = present.space.nearest(np.array([present.space.low]))[0]
            limits = Constraints(conditions, present.space).describe(middle)
            maximize = stored.maximize
            facts |= {"about": about | {"edited": True}, "limits": limits, "maximize": maximize}
        return stored_result(contents._replace(facts=facts, legs=legs)), change


def best_so_far(problem: Problem, store: Path) -> dict[str, Any] | None:
    """The best design of the problem's run or its front's knee, if there is one."""
    if not store.exists():
        return None
    try:
        run, _ = as_it_is_now(problem, store)
    except InputError:
        return None  # whoever goes on to use the file is told why
    if not has_goal(run):
        return None
    if "knee" in run:
        return None if run["knee"] is None else dict(run["x"][run["knee"]])
    return dict(run["x"]) if np.isfinite(run["fun"]) else None
