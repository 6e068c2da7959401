"""How units scatter around a design, and the axes on which models see them.

A unit is made from a standard normal *variate* for each scattered variable. That gives its
*deviation*, in standard deviations of the variable's own distribution, and so its value.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from brainswarm.arrays import Floats
from brainswarm.space import Choice, Space

#: No unit that is evaluated lies further out, since a simulator need not work there. Beyond it
#: lie seven units in a million.
MOST_VARIATE = 4.5
UNIFORM_END = 3**0.5  # in standard deviations


def even_variates(count: int, size: int, rng: np.random.Generator) -> Floats:
    """Standard normal rows from the start of a scrambled Sobol' sequence."""
    from scipy.stats import qmc  # which takes long to import

    shares = qmc.Sobol(size, rng=rng).random_base2(max(count - 1, 1).bit_length())[:count]
    variates: Floats = ndtri(shares.clip(1e-12, 1 - 1e-12))
    return variates


class Units:
    """The scatter of a space's variables.

    The axes are the variables that are numbers and can vary, by design or by scatter. That of a log
    scale is asinh(value / knee): the logarithm, but one that goes on where a unit falls below 0.
    """

    def __init__(self, space: Space) -> None:
        self.space = space
        #: The variables that scatter.
        self.scattered = np.flatnonzero([scatter is not None for scatter in space.scatter])
        sizes, relative, normal = np.reshape([s for s in space.scatter if s], (-1, 3)).T
        self._relative = relative > 0
        self._normal = normal > 0
        self._sizes = sizes / np.where(self._normal, 1, UNIFORM_END)

        choices = np.array([isinstance(variable, Choice) for variable in space.variables])
        scatters = np.isin(np.arange(len(space)), self.scattered)
        self.choices = np.flatnonzero(choices)
        self.axes = np.flatnonzero(~choices & ((space.low < space.high) | scatters))
        #: For each axis, whether its variable scatters, and whether it has steps.
        self.scatters = scatters[self.axes]
        self.discrete = np.isin(self.axes, space.discrete)
        self._log = np.array([getattr(space.variables[i], "log", 0) for i in self.axes], dtype=bool)
        lowest = self.built(space.low, self.deviations(np.full(len(sizes), -MOST_VARIATE)))
        knees = np.where(lowest > 0, lowest / 1000, space.low - lowest)
        self._knees = knees[self.axes][self._log]
        self.lower, self.upper = self.place(space.nearest(np.array([space.low, space.high])))

    def spread(self, designs: Floats) -> Floats:
        """The standard deviation of each scattered variable."""
        values = abs(designs[..., self.scattered])
        spread: Floats = np.where(self._relative, values * self._sizes, self._sizes)
        return spread

    def deviations(self, variates: Floats) -> Floats:
        return np.where(self._normal, variates, UNIFORM_END * (2 * ndtr(variates) - 1))

    def built(self, designs: Floats, deviations: Floats) -> Floats:
        """The units of these designs with these deviations. The two are broadcast."""
        changes = self.spread(designs) * deviations
        points = np.broadcast_to(designs, (*changes.shape[:-1], designs.shape[-1])).copy()
        points[..., self.scattered] += changes
        return points

    def drawn(self, designs: Floats, variates: Floats) -> Floats:
        """Units that may be evaluated."""
        return self.built(designs, self.deviations(variates.clip(-MOST_VARIATE, MOST_VARIATE)))

    def place(self, points: Floats) -> Floats:
        """Where points lie on the axes."""
        places = points[..., self.axes]
        places[..., self._log] = np.arcsinh(places[..., self._log] / self._knees)
        return places

    def points(self, places: Floats, like: Floats) -> Floats:
        """The inverse of `place`, with the other variables as in `like`."""
        values = places.copy()
        values[..., self._log] = np.sinh(values[..., self._log]) * self._knees
        points = np.broadcast_to(like, (*places.shape[:-1], len(like))).copy()
        points[..., self.axes] = values
        return points

    def spread_on_axes(self, design: Floats) -> Floats:
        """A standard deviation along each axis; 0 for a variable that does not scatter."""
        ends = self.place(self.built(design, np.outer([-1, 1], np.ones(len(self.scattered)))))
        spread: Floats = (ends[1] - ends[0]) / 2
        return spread

    def grain(self, design: Floats) -> Floats:
        """Along each axis, the longer way to a neighbouring value; 0 if it is continuous."""
        nearest = self.space.nearest(design[None])[0]
        grain: Floats = abs(self.place(self.space.beside(nearest)) - self.place(nearest)).max(0)
        return grain
