"""The quadratic model of a descent: its BFGS update, and its least point within the box."""

import math

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.projection import MOST_WALLS, project


class Curvature:
    """An inverse Hessian, kept as `root @ root.T`: always positive, and half as ill-conditioned."""

    def __init__(self, n: int, size: float) -> None:
        self.root = np.eye(n) * math.sqrt(size)
        self._inverse = np.eye(n) / math.sqrt(size)

    def diagonal(self) -> Floats:
        """The second derivative along each axis."""
        squares: Floats = np.einsum("ij,ij->j", self._inverse, self._inverse)
        return squares

    def surprise(self, step: Floats, change: Floats) -> float:
        """The curvature that was met along `step`, as a multiple of what the model expected."""
        s = self._inverse @ step
        return float(step @ change / (s @ s))

    def learn(self, step: Floats, change: Floats, damping: float) -> None:
        """Take in the `change` of the gradient over `step`.

        Curvature along the step falls to no less than `damping` times what it was (Powell 1978).
        """
        s, y = self._inverse @ step, change @ self.root
        ss, sy = float(s @ s), float(s @ y)
        if not (1e-150 < ss < 1e150 and abs(sy) < 1e150):
            return
        if sy < damping * ss:
            trust = (1 - damping) * ss / (ss - sy)
            y, sy = trust * y + (1 - trust) * s, damping * ss
        q = s / math.sqrt(ss * sy) - y / sy
        self.root += step[:, None] * q
        self._inverse -= (s * math.sqrt(sy / ss))[:, None] * (q @ self._inverse)

    def step(self, gradient: Floats, low: Floats, high: Floats) -> Floats:
        """The best step d with `low <= d <= high`. Walls join as they get in the way."""
        root, free = self.root, -(gradient @ self.root)
        step = root @ free
        if not ((step < low) | (step > high)).any():
            return step
        limits = np.concatenate([high, -low])
        held = np.zeros(len(limits), dtype=bool)
        for _ in range(10):
            broken = (np.concatenate([step, -step]) > limits) & ~held
            held |= broken
            if not broken.any() or held.sum() > MOST_WALLS:
                break
            up, down = held.reshape(2, -1)
            rows = np.concatenate([root[up], -root[down]])
            if (found := project(free, rows, limits[held], soft=0)) is None:
                break
            step = root @ found[0]
        return step
