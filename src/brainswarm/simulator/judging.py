"""A problem file's goal and conditions, as the core applies them to fresh and stored outputs."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint

from brainswarm.arrays import Floats
from brainswarm.errors import Failure
from brainswarm.optimizer.constraints import Constraints
from brainswarm.outcome import Outcome
from brainswarm.run.dispatcher import judged
from brainswarm.simulator import description
from brainswarm.simulator.earlier import Earlier
from brainswarm.simulator.formulas.conditions import Condition
from brainswarm.simulator.formulas.goal import Goal, Judge
from brainswarm.simulator.formulas.resolution import RoundedSpace, roundings
from brainswarm.simulator.problem import Problem
from brainswarm.simulator.running.input_files import digest
from brainswarm.simulator.running.program import Program
from brainswarm.store.identity import Identity
from brainswarm.store.present import Present


class Judging:
    """Call it with a design and an outcome that has its outputs, to get the outcome that counts."""

    def __init__(self, problem: Problem, goal: Goal, earlier: Earlier) -> None:
        self._problem = problem
        self._goal = goal
        self._earlier = earlier
        self._judge = Judge(goal)
        self._first = goal.needing_only(problem.bounds)  # checked before any simulation
        self._later = [condition for condition in goal.conditions if condition not in self._first]
        self._described = False
        rounded = {}
        if isinstance(model := problem._outputs_from, Program):
            rounded = roundings(model.templates, {**problem.bounds, **goal.quantities.choices})
        self.space = RoundedSpace(problem.bounds, rounded, earlier.may_step)
        #: The conditions on the variables alone, as the `constraints` argument.
        self.constraints = [self._constraint(condition) for condition in self._first]
        #: What the run file keeps for the report. The first success adds to it.
        self.about = problem._stored_as[1]
        self.about |= {"definitions": earlier.definitions(), "stepped": earlier.may_step}

    def __call__(self, design: Mapping[str, Any], outcome: Outcome) -> Outcome:
        outputs = self._earlier.outputs(outcome)
        judged = self._problem._outcome(self._judge, design, outputs, self._later)
        if not self._described and not judged.failed:
            self._described = True
            self._describe(design, judged)
        return judged

    @property
    def key(self) -> str:
        """A hash of all that turns outputs into a value and its constraints."""
        goal, given = self._goal, self._goal.quantities
        derived = {n: [d[0].text, d.per_case] for n, d in given.derived.items() if n in goal.needs}
        data = {
            n: digest(np.asarray(v).tobytes()) for n, v in given.data.items() if n in goal.needs
        }
        return digest([goal.maximize, description.in_words(goal), derived, data])

    def present(self) -> Present:
        """The problem, for a call that uses the run file with no driver."""
        constraints = Constraints(self.constraints, self.space)
        return Present(
            self.space,
            self._problem.maximize,
            Identity(dict(self._problem.identity)),
            self.key,
            partial(judged, judge=self, space=self.space, constraints=constraints),
            self._earlier.may_differ(),
        )

    def _constraint(self, condition: Condition) -> NonlinearConstraint:
        lower = 0 if condition.sign == "==" else -math.inf
        return NonlinearConstraint(partial(self._excess, condition), lower, 0, keep_feasible=True)

    def _excess(self, condition: Condition, design: Mapping[str, Any]) -> Floats:
        try:
            return self._judge.before_simulating(design, condition)
        except Failure as failure:
            self._problem._tell_once({str(condition): f"{failure}\nSuch designs are left out."})
            return np.full(self._judge.counts.get(condition, 1), math.inf)

    def _describe(self, design: Any, judged: Outcome) -> None:
        """Name each constraint, now that it is known how many entries each condition has."""
        goal, cases = self._goal, self._judge.cases
        later = description.in_words(goal, {c: self._judge.counts[c] for c in self._later}, cases)
        last = description.in_words(
            goal, {c: len(self._excess(c, design)) for c in self._first}, cases
        )
        for kind, word in (("constraints", "constraint"), ("equalities", "equality")):
            own = range(len(later[kind]), len(getattr(judged, kind)))  # a Python function's
            unnamed = [{"text": f"{word} {i + 1}", "limit": 0} for i in own]
            self.about[kind] = later[kind] + unnamed + last[kind]
