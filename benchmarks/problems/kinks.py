"""Small problems with sharp valleys, in which a search can stall far from the optimum."""

import numpy as np

from brainswarm import Outcome
from brainswarm.study.problems.problem import Problem

TIMES = np.linspace(0, 4, 9)
DECAY = 2 * np.exp(-0.9 * TIMES) + 0.4 + 0.03 * np.sin(7 * TIMES)


def sharp_parabola(x):
    return 1 + 20 * abs(x[1] - x[0] ** 2) + abs(1 - x[0])


def sharp_ring(x):
    return 3 + 30 * abs(np.hypot(x[0], x[1]) - 1.2) + x[0] + (x[2] - x[1]) ** 2


def absolute_fit(x):
    """The least sum of absolute residuals."""
    return float(np.abs(x[0] * np.exp(-x[1] * TIMES) + x[2] - DECAY).sum())


def largest_residual(x):
    """A minimax fit, given as one number."""
    return float(np.abs(np.polyval(x, TIMES / 4) - DECAY).max())


def exact_penalty(x):
    """A can of one litre, with its volume held by a penalty."""
    radius, height = x
    return 2 * np.pi * radius * (radius + height) + 60 * abs(np.pi * radius**2 * height - 1)


def folded_limits(x):
    """Several limits, of which only the worst is told."""
    needs = np.array([1, 2, 0.5]) / x + 0.3 / np.roll(x, 1)
    return Outcome(float(x @ [1, 2, 3]), [needs.max() - 1])


KINKS = [
    Problem("sharp parabola", sharp_parabola, [(-2, 2)] * 2),
    Problem("sharp ring", sharp_ring, [(-2, 2.5)] * 3),
    Problem("absolute fit", absolute_fit, [(0, 5), (0, 3), (-1, 1)]),
    Problem("largest residual", largest_residual, [(-8, 8)] * 4),
    Problem("exact penalty", exact_penalty, [(0.1, 2), (0.1, 4)]),
    Problem("folded limits", folded_limits, [(0.2, 8)] * 3),
]
