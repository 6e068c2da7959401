"""The quadratic model of a descent: its BFGS update, and its least point under linear limits."""

import math

import numpy as np
from scipy.optimize import nnls

from brainswarm.arrays import Floats

#: If more walls than this are in the way, the step is cut off at them instead, which is quicker.
MOST_WALLS = 100


class Curvature:
    """An inverse Hessian, kept as `root @ root.T`: always positive, and half as ill-conditioned."""

    def __init__(self, n: int, size: float) -> None:
        self._root = np.eye(n) * math.sqrt(size)
        self._inverse = np.eye(n) / math.sqrt(size)

    def diagonal(self) -> Floats:
        """The second derivative along each axis."""
        squares: Floats = np.einsum("ij,ij->j", self._inverse, self._inverse)
        return squares

    def learn(self, step: Floats, change: Floats, damping: float) -> None:
        """Take in the `change` of the gradient over `step`.

        Curvature along the step falls to no less than `damping` times what it was (Powell 1978).
        """
        s, y = self._inverse @ step, change @ self._root
        ss, sy = float(s @ s), float(s @ y)
        if not (1e-150 < ss < 1e150 and abs(sy) < 1e150):
            return
        if sy < damping * ss:
            trust = (1 - damping) * ss / (ss - sy)
            y, sy = trust * y + (1 - trust) * s, damping * ss
        q = s / math.sqrt(ss * sy) - y / sy
        self._root += step[:, None] * q
        self._inverse -= (s * math.sqrt(sy / ss))[:, None] * (q @ self._inverse)

    def step(
        self, gradient: Floats, jacobian: Floats, constraints: Floats, low: Floats, high: Floats
    ) -> tuple[Floats, Floats]:
        """The best step d with `constraints + jacobian @ d <= 0` and `low <= d <= high`.

        Also returns the multipliers of the constraints. Limits join as they get in the way.
        """
        root, m = self._root, len(constraints)
        free = -(gradient @ root)
        step = root @ free
        if not m and not ((step < low) | (step > high)).any():
            return step, constraints
        limits = np.concatenate([-constraints, high, -low])
        held, multipliers = np.zeros(len(limits), dtype=bool), np.zeros(len(limits))
        for _ in range(10):
            broken = (np.concatenate([jacobian @ step, step, -step]) > limits) & ~held
            if not broken.any():
                break
            held |= broken
            if held[m:].sum() > MOST_WALLS:
                held[m:] = False
                if not broken[:m].any():
                    break
            up, down = held[m:].reshape(2, -1)
            rows = np.concatenate([jacobian[held[:m]] @ root, root[up], -root[down]])
            if (found := project(free, rows, limits[held], int(held[:m].sum()))) is None:
                break
            step, multipliers[held] = root @ found[0], found[1]
        return step, multipliers[:m]


def project(point: Floats, rows: Floats, limits: Floats, soft: int) -> tuple[Floats, Floats] | None:
    """The w nearest to `point` with `rows @ w <= limits`, and its multipliers.

    This is Lawson and Hanson's least-distance programming. The first `soft` rows give way if they
    cannot all hold.
    """
    norms = np.sqrt(np.einsum("ij,ij->i", rows, rows)) + 1e-100
    rows, limits = rows / norms[:, None], limits / norms
    excess = rows @ point - limits
    size = max(excess.max(), 1e-12 * abs(excess).max())
    give = np.where(np.arange(len(rows)) < soft, 1e-7, 1e-10)
    matrix = np.concatenate([-rows.T, np.diag(give), excess[None] / size])
    last = np.zeros(len(matrix))
    last[-1] = 1
    try:
        weights, residual = nnls(matrix, last, maxiter=30 * len(rows))
    except (RuntimeError, ValueError):  # no convergence, or overflow on the way here
        return None
    if not residual > 0:
        return None
    weights = weights * size / residual**2
    nearest = point - weights @ rows
    active = weights > 0
    if soft and active.any() and residual > 1e-4:  # win back the digits that the subtraction lost
        missed = limits[active] - rows[active] @ nearest
        nearest = nearest + np.linalg.lstsq(rows[active], missed, rcond=1e-10)[0]
    return nearest, weights / norms
