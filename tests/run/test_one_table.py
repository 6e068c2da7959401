"""Whatever is done to a run, its answer is that of its rows, and nothing is paid for twice."""

import contextlib
import math
import shutil
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

import brainswarm as bs
from brainswarm.optimizer.constraints import Constraints
from brainswarm.optimizer.rows import Purpose, Record
from brainswarm.optimizer.sources.given import Given
from brainswarm.run.dispatcher import Hooks, judged
from brainswarm.run.driver import drive
from brainswarm.run.experiments import Experiments
from brainswarm.run.settings import Settings
from brainswarm.space import Space
from brainswarm.store.identity import Identity
from brainswarm.store.present import Present

#: From a design's outputs to a value and a constraint.
GOALS = {
    "cost": lambda o: (o["cost"], -1.0),
    "mass": lambda o: (o["mass"], -1.0),
    "limited": lambda o: (o["cost"], o["mass"] - 1),
}
#: A variable, and which values it allows.
FIRST = {
    "wide": ((-4, 4), lambda a: -4 <= a <= 4),
    "narrow": ((0, 2), lambda a: 0 <= a <= 2),
    "fixed": ((1, 1), lambda a: a == 1),
    "stepped": (bs.Real(-4, 4, step=0.5), lambda a: (2 * a).is_integer()),
}
KILLS = st.none() | st.integers(0, 6)


def outputs_at(x):
    return {"cost": (x[0] - 1.3) ** 2 + abs(x[1] + 0.4), "mass": x[0] + x[1]}


class Project(RuleBasedStateMachine):
    """The goal is applied to stored outputs, as a problem file's is."""

    def __init__(self):
        super().__init__()
        self.stack = contextlib.ExitStack()
        self.folder = Path(self.stack.enter_context(tempfile.TemporaryDirectory()))
        self.stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", ".*(bounds|goal|problem) ha(s|ve) changed")
        warnings.filterwarnings("error", ".*a setting, the release")
        self.store = self.folder / "0.db"
        self.paid, self.result = Counter(), None
        self.goal, self.first, self.budget = "cost", "wide", 0

    def teardown(self):
        self.stack.close()

    @initialize(method=st.sampled_from(["auto", bs.Capso(population=5)]), seed=st.integers(0, 9))
    def start(self, method, seed):
        self.options = {"method": method, "rng": seed}
        self.rng = np.random.default_rng(seed)

    @property
    def space(self):
        return Space([FIRST[self.first][0], (-2, 2)])

    def judge(self, _, outcome):
        value, excess = GOALS[self.goal](outcome.outputs)
        return bs.Outcome(value, [excess], outputs=outcome.outputs)

    def simulate(self, x):
        if self.lasts == 0:  # what a kill leaves is the file as it is now
            self.left = Path(shutil.copy(self.store, self.folder / f"{self.store.stem}0.db"))
            raise KeyboardInterrupt
        self.lasts = self.lasts and self.lasts - 1
        self.paid[tuple(x)] += 1
        return bs.Outcome(math.nan, outputs=outputs_at(x))

    def call(self, lasts, source=None):
        self.lasts, hooks = lasts, Hooks(self.judge, goal=self.goal)
        options = Settings(**self.options, max_evals=max(self.budget, 1), store=self.store)
        try:
            self.result = drive(
                self.simulate, self.space, (), options, identity={"": 0}, hooks=hooks, source=source
            )
        except bs.Interrupted:
            self.store, self.result = self.left, None
        self.opened_as = self.goal, self.first

    def some_points(self, count):
        return self.space.nearest(self.rng.integers(-4, 5, (count, 2)) / 2)

    @rule(more=st.integers(0, 12), lasts=KILLS)
    def search(self, more, lasts):
        self.budget += more
        self.call(lasts)

    @rule(count=st.integers(1, 6), lasts=KILLS)
    def evaluate(self, count, lasts):
        points = self.some_points(count)
        self.call(lasts, lambda ledger: Given(ledger, points, Purpose.GIVEN))

    @rule()
    def tell(self):
        space, point = self.space, self.space.nearest(self.rng.uniform(-2, 2, (1, 2)))[0]
        none = Constraints((), space)

        def rescore(record):
            return judged(record, self.judge, space, none)

        present = Present(space, False, Identity({"": 0}), self.goal, rescore)
        options = Settings(**self.options, max_evals=max(self.budget, 1), store=self.store)
        self.lasts = None
        with contextlib.closing(Experiments(present, none, options)) as experiments:
            experiments.tell([rescore(Record(0, point, self.simulate(point)))])
            self.result = experiments.engine.result()
        self.opened_as = self.goal, self.first

    @rule(goal=st.sampled_from(list(GOALS)))
    def change_the_goal(self, goal):
        self.goal = goal

    @rule(first=st.sampled_from(list(FIRST)))
    def change_a_variable(self, first):
        self.first = first

    @invariant()
    def the_answer_is_that_of_the_rows(self):
        if not self.paid:
            return
        stored = bs.load(self.store)
        assert Counter(tuple(e.x) for e in stored.evaluations) == self.paid
        assert max(self.paid.values()) == 1
        goal, first = self.opened_as
        scores = {x: GOALS[goal](outputs_at(x)) for x in self.paid if FIRST[first][1](x[0])}
        feasible = {x: value for x, (value, excess) in scores.items() if excess <= 0}
        for result in filter(None, [stored, self.result]):
            assert result.nfev == len(self.paid)
            if feasible:
                assert result.fun == feasible[tuple(result.x)] == min(feasible.values())
            else:
                assert not result.success and (result.x is None) == (not scores)


TestProject = Project.TestCase
TestProject.settings = settings(
    max_examples=settings.default.max_examples // 2,
    stateful_step_count=12,
    phases=[Phase.generate],  # shrinking a failure takes minutes
)
