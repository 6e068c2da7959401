"""Runs one part of `auto` alone."""

from types import SimpleNamespace

import numpy as np
import pytest

from brainswarm.methods.auto import PARTS
from brainswarm.methods.auto.context import Context
from brainswarm.methods.base import Scored, Task
from brainswarm.space import Box


class Rig:
    """A context on a box of real variables, and an objective that answers a part's requests."""

    def __init__(self, fun, bounds, limits=lambda x: (), seed=0):
        self._fun, self._limits = fun, limits
        self.calls, self.best = 0, np.inf
        lower, upper = np.array(bounds, dtype=float).T.copy()
        never = np.zeros(len(lower), dtype=bool)
        self._box = Box(lower, upper, np.zeros(len(lower)), never, never)
        rng = np.random.default_rng(seed)
        sample = self.score(rng.uniform(lower, upper, (12, len(lower))))
        history = SimpleNamespace(equalities=0)
        self.context = Context(Task(self._box, 100_000, 1, rng, history), frozenset(PARTS), sample)
        self.calls = 0

    def score(self, points):
        points = np.array(points, dtype=float, ndmin=2)
        assert ((self._box.lower <= points) & (points <= self._box.upper)).all()
        values = np.array([self._fun(x) for x in points], dtype=float)
        limits = np.array([self._limits(x) for x in points], dtype=float)
        violations = np.maximum(limits, 0).sum(axis=1)
        violations[np.isnan(values)] = values[np.isnan(values)] = np.inf
        self.calls += len(points)
        self.best = min(self.best, values[violations == 0].min(initial=np.inf))
        return Scored(points, values, violations, limits)

    def run(self, steps, most=100_000):
        """What the part returns; or None, once it has had `most` evaluations."""
        with np.errstate(all="ignore"):
            try:
                request = next(steps)
                while self.calls < most:
                    self.context.left -= len(request[1])
                    request = steps.send(self.score(request[1]))
            except StopIteration as end:
                return end.value
        return None


@pytest.fixture(name="rig")
def rig_fixture():
    return Rig


@pytest.fixture
def ellipsoid():
    """A rotated bowl in 6 variables with a condition of 1e6, whose least value is 0."""
    rng = np.random.default_rng(5)
    turn, centre = np.linalg.qr(rng.normal(size=(6, 6)))[0], rng.uniform(-3, 3, 6)
    return lambda x: np.logspace(0, 6, 6) @ (turn @ (x - centre)) ** 2
