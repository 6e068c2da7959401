"""The box as the surrogate sees it: features, each through a warp that is learnt."""

from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.methods.base import Task
from brainswarm.models.features import Features
from brainswarm.models.warps import unwarp_inputs, warp_inputs


class View(NamedTuple):
    """A place is a row of warped features. The first of them are the ordered variables."""

    task: Task
    features: Features
    bends: Floats  # of `warp_inputs`

    @classmethod
    def straight(cls, task: Task) -> "View":
        features = Features(task.box)
        return cls(task, features, np.zeros(features.size))

    def places(self, points: Floats) -> Floats:
        return warp_inputs(self.features.encode(points), self.bends)

    def points(self, places: Floats, like: Floats) -> Floats:
        """The nearest allowed points, with the choices of `like`."""
        shares = unwarp_inputs(places.clip(0, 1), self.bends)
        return self.task.history.snap(self.features.decode(shares, like))

    def is_confined(self, point: Floats) -> bool:
        """Whether all points are moved onto some equalities before they are evaluated."""
        return self.task.kept is not None and self.task.kept(point).size > 0

    def normals(self, point: Floats, axes: Ints) -> Floats:
        """A row for each equality that all points are kept on: its slopes along these features."""
        kept = self.task.kept
        if kept is None or not (here := kept(point)).size or not axes.size:
            return np.empty((0, len(axes)))
        places = self.places(point[None]).repeat(len(axes), axis=0)
        moved = np.arange(len(axes)), axes
        steps = np.where(places[moved] > 0.5, -1e-7, 1e-7)
        places[moved] += steps
        slopes: Floats = np.transpose([kept(p) - here for p in self.points(places, point)]) / steps
        return slopes[np.isfinite(slopes).all(axis=1) & slopes.any(axis=1)]
