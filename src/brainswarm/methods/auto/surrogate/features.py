"""The model's view of the box: each range is 0 to 1, and a choice has a column for each option."""

from collections.abc import Callable

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.base import Scored
from brainswarm.space import Box

#: A choice's column holds this or 0, which sets how unlike two options are taken to be at first.
OPTION = 0.4
#: A range that starts at or above 0 is seen through this power, halfway to a logarithm: the
#: effect of a size, a rate or a thickness changes most at its low end.
POWER = 0.4
#: Below this share of the range, the view is straight.
DEPTH = 1e-3


class Features:
    """The ordered variables come first, then the options. `snap` and `kept` are the task's."""

    def __init__(
        self,
        box: Box,
        snap: Callable[[Floats], Floats],
        kept: Callable[[Floats], Floats] | None = None,
        bent: bool = True,
    ) -> None:
        self.box, self._snap, self._kept = box, snap, kept
        self.ordered, self._choices = np.flatnonzero(~box.choice), np.flatnonzero(box.choice)
        self._lower, self._width = box.lower[self.ordered], (box.upper - box.lower)[self.ordered]
        self._width[self._width == 0] = 1.0  # a range so narrow that its logarithms are equal
        self._options = np.rint(box.upper - box.lower)[self._choices].astype(int)
        self._starts = len(self.ordered) + np.cumsum(self._options) - self._options
        self.size = len(self.ordered) + int(self._options.sum())
        #: The features of the continuous variables, and the coordinates of the discrete ones.
        self.continuous = np.flatnonzero(box.grain[self.ordered] == 0)
        self.discrete = np.flatnonzero(box.grain)
        one_sided = (self._lower >= 0) & ~box.log[self.ordered] & bent
        self._bent = np.flatnonzero(one_sided)
        self._bend = 1 / np.maximum(self._lower / self._width, DEPTH)[self._bent]
        self._top = np.expm1(POWER * np.log1p(self._bend))

    def suited_to(self, rows: Scored) -> "Features":
        """A straight view if a constraint that matters is linear, as a mixture's sum is.

        The model of that constraint is then exact.
        """
        straight = Features(self.box, self._snap, self._kept, bent=False)
        if self.normals(rows.points[0]).size:
            return straight
        constraints = rows.constraints[:, (rows.constraints > 0).any(axis=0)]
        if not (self._bent.size and constraints.size):
            return self
        places = straight.encode(rows.points)
        places, changes = places - places[0], constraints - constraints[0]
        slopes, _, rank, _ = np.linalg.lstsq(places, changes, rcond=None)
        misses = abs(places @ slopes - changes).max(axis=0)
        # A constraint on one variable is a bound, which any view can follow.
        mixed = (abs(slopes[self._bent]) > 1e-3 * abs(slopes).max(axis=0)).sum(axis=0) > 1
        linear = mixed & (misses < 1e-4 * abs(changes).max(axis=0))
        return straight if rank < len(places) - 1 and linear.any() else self

    def normals(self, point: Floats) -> Floats:
        """The slopes of the kept equalities at `point`: a row for each, by differences."""
        here = np.empty(0) if self._kept is None else self._kept(point)
        slopes = np.zeros((len(here), self.size))
        if self._kept is not None and here.size:
            place = self.encode(point[None])
            steps = np.where(place > 0.5, -1e-7, 1e-7) * np.eye(self.size)[self.continuous]
            probes = self.decode(place + steps, point)
            for axis, probe, step in zip(self.continuous, probes, steps.sum(axis=1), strict=True):
                slopes[:, axis] = (self._kept(probe) - here) / step
        return slopes[np.isfinite(slopes).all(axis=1) & slopes.any(axis=1)]

    def encode(self, points: Floats) -> Floats:
        features = np.zeros((len(points), self.size))
        features[:, : len(self.ordered)] = (points[:, self.ordered] - self._lower) / self._width
        if (bent := self._bent).size:
            logs = np.log1p(self._bend * np.maximum(features[:, bent], 0))
            features[:, bent] = np.expm1(POWER * logs) / self._top
        if self._choices.size:
            picks = np.clip(np.rint(points[:, self._choices]), 0, self._options - 1).astype(int)
            features[np.arange(len(points))[:, None], self._starts + picks] = OPTION
        return features

    def decode(self, features: Floats, like: Floats) -> Floats:
        """Allowed points with these ordered features, and with the choices of `like`."""
        shares = features[:, : len(self.ordered)].clip(0, 1)
        low, high = shares < 1e-14, shares > 1 - 1e-14  # a bound should be met exactly
        if (bent := self._bent).size:
            shares[:, bent] = np.expm1(np.log1p(shares[:, bent] * self._top) / POWER) / self._bend
        shares[low], shares[high] = 0.0, 2.0
        points = np.empty((len(features), len(self.box.lower)))
        points[:] = like
        points[:, self.ordered] = self._lower + self._width * shares
        return self.allowed(points)

    def allowed(self, points: Floats) -> Floats:
        return self._snap(np.minimum(np.maximum(points, self.box.lower), self.box.upper))

    def neighbours(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Each point with one discrete variable moved to a next value, or to another option."""
        lower, upper, grain, choice = self.box[:4]
        count, moved = len(points), points.copy()
        rows, axes = np.arange(count), rng.choice(self.discrete, count)
        old, step = points[rows, axes], grain[axes] * rng.choice((-1, 1), count)
        new = np.where((old + step < lower[axes]) | (old + step > upper[axes]), -step, step) + old
        options = np.where(choice, np.rint(upper - lower), 2)[axes]
        other = (np.rint(old) + np.floor(rng.uniform(1, options))) % options
        moved[rows, axes] = np.where(choice[axes], other, new)
        return self.allowed(moved)

    def spread(self, count: int, breadth: float, rng: np.random.Generator) -> Floats:
        """A Latin hypercube over the middle `breadth` of each range, and over all options."""
        lower, upper = self.box[:2]
        cells = rng.permuted(np.tile(np.arange(count), (len(lower), 1)), axis=1).T
        shares = (cells + rng.random(cells.shape)) / count
        inner = 0.5 + (shares[:, self.ordered] - 0.5) * breadth
        return self.decode(inner, lower + shares * (upper - lower))
