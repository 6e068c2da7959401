"""The quadratic model of a descent, and its BFGS update."""

import math

import numpy as np

from brainswarm.arrays import Floats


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
        s = self._inverse @ step
        y = change @ self.root
        ss = float(s @ s)
        sy = float(s @ y)
        if not (1e-150 < ss < 1e150 and abs(sy) < 1e150):
            return
        if sy < damping * ss:
            trust = (1 - damping) * ss / (ss - sy)
            y = trust * y + (1 - trust) * s
            sy = damping * ss
        q = s / math.sqrt(ss * sy) - y / sy
        self.root += step[:, None] * q
        self._inverse -= (s * math.sqrt(sy / ss))[:, None] * (q @ self._inverse)
