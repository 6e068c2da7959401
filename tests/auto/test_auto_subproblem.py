"""The surrogate's subproblem and its ranking of candidates, against outside answers."""

import numpy as np
import pytest
from scipy.optimize import minimize

from brainswarm.methods.auto.surrogate.outputs import Merit
from brainswarm.methods.auto.surrogate.selection import log_improvement
from brainswarm.methods.auto.surrogate.subproblem import Domain, solve
from brainswarm.models.kernel import Kernel
from brainswarm.models.process import Posterior, Process

EYE = np.eye(3)
CUBE = Domain(np.zeros(3), EYE, np.vstack([EYE, -EYE]), np.ones(6))


@pytest.mark.parametrize("structure", ["squares", "worst"])
def test_the_solution_is_the_one_that_scipy_finds(structure):
    z = np.vstack([np.zeros(3), np.random.default_rng(0).normal(size=(40, 3))])
    terms = np.column_stack([z[:, 0] + 0.1 * z[:, 1] ** 2, z[:, 1] - z[:, 0], 0.2 * z[:, 2] ** 2])
    limit = (z**2).sum(axis=1) + z[:, 2]
    posterior = Posterior(Process(Kernel.first(3, False), z), np.column_stack([terms, limit]))
    merit = Merit(structure, np.array([2.0, 1.5, -0.5]), np.array([0.8]), *np.zeros((2, 1)))
    found = posterior.mean(solve(posterior, merit, CUBE).step[None])

    def slack(u):
        """With u[3] for the value, which no term of a sweep may exceed."""
        changes = posterior.mean(u[None, :3])
        values = merit.value(changes) if structure == "squares" else changes[0, :3] + merit.origin
        return np.append(u[3] - values, 0.8 - changes[0, 3])

    settings = {"bounds": [(-1, 1)] * 3 + [(-9, 9)], "constraints": {"type": "ineq", "fun": slack}}
    expected = minimize(lambda u: u[3], [0, 0, 0, 8], method="SLSQP", **settings)
    assert merit.value(found).item() == pytest.approx(expected.fun, rel=1e-3)
    assert merit.excess(found).item() < 0.01 * 0.8  # six steps, which is all that a model is worth


def test_the_expected_improvement_is_the_mean_gain():
    draws = np.random.default_rng(0).standard_normal((400_000, 1))
    gains = np.array([-1.0, 0.0, 2.0])
    expected = np.maximum(gains + 1.5 * draws, 0).mean(axis=0)
    with np.errstate(divide="ignore"):
        found = np.exp(log_improvement(gains, 3.0, np.full(3, 0.25), 0.0))
    assert found == pytest.approx(expected, rel=0.01)
