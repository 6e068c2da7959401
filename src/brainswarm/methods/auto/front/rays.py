"""Hypervolume by random rays, which costs about the same for any number of objectives.

With m objectives it is proportional to the mean, over rays from the reference point, of the m-th
power of how far each runs within what the front dominates (Deng and Zhang 2019).
"""

import numpy as np

from brainswarm.arrays import Floats

RAYS = 300
#: The reference point lies beyond the front by a random share of its ranges, between these.
MARGINS = 0.1, 0.4


class Rays:
    """Objectives are scaled from 0 to 1. None is believed to fall below its entry in `floors`."""

    def __init__(self, front: Floats, floors: Floats, rng: np.random.Generator) -> None:
        directions = abs(rng.standard_normal((front.shape[1], RAYS))) + 1e-9
        self._inverses = np.linalg.norm(directions, axis=0) / directions
        self._reference = 1 + rng.uniform(*MARGINS)
        self._floors = np.maximum(floors, -1)
        self._front = self._lengths(front)
        self._reached = self._front.max(axis=0, initial=0.0)

    def owner(self, rng: np.random.Generator) -> int:
        """A row of the front. Its chance grows with the empty space around it."""
        counts = np.bincount(self._front.argmax(axis=0)) ** 2
        return int(rng.choice(len(counts), p=counts / counts.sum()))

    def add(self, values: Floats) -> None:
        """Count these as on the front."""
        self._reached = np.maximum(self._reached, self._lengths(values).max(axis=0))

    def best(self, values: Floats, chances: Floats, count: int) -> list[int]:
        """Rows that add most in turn, each weighed by its chance of being feasible.

        If none adds anything, those that come nearest to it.
        """
        lengths = self._lengths(values)
        power = len(self._inverses)
        fallback = (lengths - self._reached).max(axis=1) + chances
        volumes = np.prod([np.maximum(lengths, 0)] * power, axis=0) - self._reached**power
        chosen: list[int] = []
        for _ in range(min(count, len(values))):
            gains = np.maximum(volumes, 0, out=volumes).sum(axis=1) * chances
            chosen.append(row := int((gains if gains.max() > 1e-9 else fallback).argmax()))
            volumes -= volumes[row].copy()
            fallback[row] = -np.inf
        return chosen

    def _lengths(self, values: Floats) -> Floats:
        room = self._reference - np.fmax(np.fmin(values, 1e6), self._floors)
        lengths: Floats = room[:, :1] * self._inverses[0]
        for i in range(1, len(self._inverses)):
            np.minimum(lengths, room[:, i : i + 1] * self._inverses[i], out=lengths)
        return lengths
