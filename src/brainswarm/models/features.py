"""A model's view of the box: each range is 0 to 1, and a choice has a column for each option."""

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.space import Box

#: A choice's column holds this or 0. Two options are then as far apart as two values of a switch.
OPTION = 0.5 / 2**0.5


class Features:
    """The ordered variables come first, then the options. A choice of two counts as ordered."""

    def __init__(self, box: Box) -> None:
        self.box = box
        width = box.upper - box.lower
        unordered = box.choice & (width > 2.5)
        #: The coordinates of each kind.
        self.ordered = np.flatnonzero(~unordered)
        self.choices = np.flatnonzero(unordered)
        self._lower = box.lower[self.ordered]
        self._width = width[self.ordered]
        self._options = np.rint(width[self.choices]).astype(int)
        self._starts = len(self.ordered) + np.cumsum(self._options) - self._options
        #: The coordinate that each feature belongs to.
        self.owners = np.concatenate([self.ordered, self.choices.repeat(self._options)])
        self.size = len(self.owners)
        #: The mean of the features over the box.
        self.middle = np.full(self.size, 0.5)
        self.middle[len(self.ordered) :] = OPTION / self._options.repeat(self._options)

    def encode(self, coordinates: Floats) -> Floats:
        if not self.choices.size:
            return (coordinates - self._lower) / self._width
        features = np.zeros((len(coordinates), self.size))
        features[:, : len(self.ordered)] = (
            coordinates[:, self.ordered] - self._lower
        ) / self._width
        picks = np.rint(coordinates[:, self.choices]).clip(0, self._options - 1).astype(int)
        features[np.arange(len(picks))[:, None], self._starts + picks] = OPTION
        return features

    def decode(self, features: Floats, like: Floats) -> Floats:
        """Coordinates in the box with these ordered features, and with the choices of `like`."""
        shares = features[:, : len(self.ordered)]
        inside = self._lower + self._width * shares * (shares > 1e-14)  # bounds are met exactly
        coordinates = np.empty((len(features), len(self.box.lower)))
        coordinates[:] = like
        coordinates[:, self.ordered] = np.where(shares < 1 - 1e-14, inside, np.inf)
        return np.minimum(coordinates, self.box.upper)
