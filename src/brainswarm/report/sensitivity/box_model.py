"""A Gaussian process of some columns over the whole box, and how far it can be trusted."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from brainswarm.arrays import Floats
from brainswarm.models.model import Model
from brainswarm.report.sensitivity import sobol
from brainswarm.report.sensitivity.dataset import EVEN, Dataset
from brainswarm.report.sensitivity.learning import learn, learn_afresh
from brainswarm.report.sensitivity.validation import Trials, held_out, trials_for

#: The kernel is learnt from so many rows, the most widely spread.
LEARNING_ROWS = 256
#: The kernel is learnt again without each of so many parts of the rows, to validate it.
FOLDS = 3
#: With so many rows for each feature, that is not needed.
AMPLE = 20
#: The functions drawn from the posterior, and the points at which their indices are estimated.
DRAWS = 24
DRAW_POINTS = 128
#: The points for the indices of the mean are doubled until those change by less than this; but up
#: to so many points, and so many covariances.
PRECISE = 0.003
MOST_POINTS = 2**15
WORK = 2e7
#: Errors have heavier tails than a normal distribution, so the error bars are this much wider.
CAUTION = 1.2
#: The share of the variance that may be missed, for each share of crowding.
UNSEEN = 3.5
#: A lower R² may be luck, and counts as 0.
CHANCE = 0.2
#: The least error of sampling, as a share of that of independent points.
SAMPLING = 0.2
#: What the model does not explain may belong to any variable: this share of it is a standard error.
UNEXPLAINED = 0.4


class BoxModel:
    """The columns of `values` range from 0 to 1, and share a kernel."""

    def __init__(self, data: Dataset, inputs: Floats, values: Floats) -> None:
        self._data = data
        self._warp, learnt = learn(inputs[:LEARNING_ROWS], values[:LEARNING_ROWS], data.found.noisy)
        #: The rows that were left out as wild readings.
        self.wild = np.flatnonzero(learnt.wild)
        self._inputs = np.delete(inputs, self.wild, axis=0)
        self._values = np.delete(values, self.wild, axis=0)
        self._warped = self._warp.apply(self._values)
        none_wild = np.zeros(len(self._inputs), dtype=bool)
        self._model = Model(learnt.kernel, self._inputs, self._warped, none_wild)

        [uniform] = data.uniform(1024)
        trials = trials_for(self._inputs, uniform)
        means, deviations = self._held_out(trials)
        standardized = (means - self._warped[trials.rows]) / deviations
        #: The factor by which the model's own deviations fall short of its errors.
        self._caution = np.sqrt(trials.shares @ standardized**2).clip(min=1) * CAUTION
        self._typical_gap = cdist(uniform, self._inputs).min(axis=1).mean()
        #: The share of the variance that may hide where no row is.
        self._unseen = min(1.0, UNSEEN * max(0.0, data.crowding - EVEN))
        unexplained = np.maximum(self._seen(trials, means), self._expected(uniform))
        #: For each column, the R² that the rows bear out, erring on the low side.
        self.validated: Floats = np.where(1 - unexplained >= CHANCE, 1 - unexplained, 0.0)
        #: The R² to expect over the whole box.
        self.scores: Floats = np.minimum(self.validated, 1 - self._tail().clip(min=self._unseen))

    def mean(self, inputs: Floats) -> Floats:
        return self._warp.invert(self._model.mean(inputs))

    def predict(self, inputs: Floats) -> tuple[Floats, Floats]:
        """The means and their standard errors. Those leave out the noise of a noisy run."""
        means, errors = self._calibrated(inputs)
        gaps = cdist(inputs, self._inputs).min(axis=1, keepdims=True)
        remoteness = np.minimum(gaps / (self._typical_gap + 1e-9), 2) ** 2
        return means, np.hypot(errors, self._unseen * remoteness * self._values.std(axis=0))

    @cached_property
    def indices(self) -> Floats:
        """Sobol's first and total, and the standard errors of each, by variable and column.

        The errors are those of the posterior, by draws from it (Marrel et al. 2009), of the
        sampling, and of what the model leaves unexplained.
        """
        data = self._data
        first, total, *sampling = self._indices_of_mean()
        a, b = data.uniform(DRAW_POINTS, sets=2)
        each = sobol.indices(self._draws, a, b, data.owners)
        posterior = np.square(each[:, :, 1:] - each[:, :, :1]).mean(axis=2)
        unexplained = 1 - self.scores
        if data.found.noisy:  # noise belongs to no variable, but some of it may be misfit
            noise = np.square(self._model.noise) / (self._warped.var(axis=0) + 1e-30)
            unexplained -= np.minimum(noise, (1 - self.validated) / 2)
        errors = np.sqrt(posterior + np.square(sampling) + np.square(UNEXPLAINED * unexplained))
        return np.array([np.minimum(first, total), total, *np.minimum(errors, 0.5)])

    def effect_curve(self, coordinate: int, along: Floats) -> tuple[Floats, Floats]:
        """The mean over the box with one coordinate as in each input, and its standard error."""
        [uniform] = self._data.uniform(DRAW_POINTS)
        moved = self._data.owners == coordinate
        curves = np.array([self._draws(np.where(moved, at, uniform)).mean(axis=1) for at in along])
        return curves[:, 0], np.sqrt(np.square(curves[:, 1:] - curves[:, :1]).mean(axis=1))

    def _indices_of_mean(self) -> Floats:
        """First and total, and the errors of their sampling. A long tail needs more points."""
        data = self._data
        rows, columns = self._values.shape
        affordable = WORK / (len(data.free) + 2) / (rows + 2 * columns)
        count = 2 ** int(np.clip(math.log2(affordable / 2), 7, 10))
        enough = PRECISE + UNEXPLAINED * (1 - self.validated) / 10

        def from_points(count: int) -> Floats:
            a, b = data.uniform(count, sets=2)
            return sobol.indices(self.mean, a, b, data.owners)

        estimate = from_points(count)
        while True:
            count *= 2
            last = estimate
            estimate = from_points(count)
            change = abs(estimate - last)
            if 2 * count > min(affordable, MOST_POINTS) or (change <= enough).all():
                break
        estimate = estimate.clip(0, 1)
        least = SAMPLING * np.sqrt(estimate[1] / count)
        return np.concatenate([estimate, np.maximum(change, least)])

    def _calibrated(self, inputs: Floats) -> tuple[Floats, Floats]:
        """The means and the posterior's deviations, widened as far as the trials call for."""
        means, deviations = self._model.predict(inputs)
        if not self._data.found.noisy:  # what the model takes for noise is then its own error
            deviations = np.hypot(deviations, self._model.noise)
        margins = 2 * self._caution * deviations
        middle, low, high = map(self._warp.invert, (means, means - margins, means + margins))
        return middle, np.maximum(abs(high - middle), abs(low - middle)) / 2

    def _draws(self, inputs: Floats) -> Floats:
        """The mean, and then the functions that are drawn from the posterior."""
        mean = self._model.mean(inputs)
        drawn = mean + self._caution * (self._paths(inputs) - mean)
        return self._warp.invert(np.vstack([[mean], drawn]))

    @cached_property
    def _paths(self) -> Callable[[Floats], Floats]:
        return self._model.paths(DRAWS, np.random.default_rng(0))

    def _held_out(self, trials: Trials) -> tuple[Floats, Floats]:
        """With few rows for each variable, some lengths fit even pure noise. So each trial is then
        predicted with a kernel that was learnt without it."""
        count, features = self._inputs.shape
        every = np.arange(len(trials.rows))
        kernel = self._model.kernel
        if count >= min(AMPLE * features, 1.5 * LEARNING_ROWS):
            return held_out(kernel, self._inputs, self._warped, trials, every)
        found = np.empty((2, len(every), self._values.shape[1]))
        for fold in range(min(FOLDS, len(every))):
            chosen = every[fold::FOLDS]
            others = np.delete(np.arange(count), trials.rows[chosen])[:LEARNING_ROWS]
            without = learn_afresh(self._inputs[others], self._warped[others], kernel.smooth)
            found[:, chosen] = held_out(without, self._inputs, self._warped, trials, chosen)
        return found[0], found[1]

    def _seen(self, trials: Trials, means: Floats) -> Floats:
        """The share of the variance that the trials leave unexplained, plus a standard error."""
        values = self._values[trials.rows]
        squares = np.square(self._warp.invert(means) - values)
        error = trials.shares @ squares
        error += np.sqrt(trials.shares**2 @ np.square(squares - error))
        variance = trials.shares @ np.square(values - trials.shares @ values)
        seen: Floats = error / np.maximum(variance, 1e-30)
        return seen

    def _tail(self) -> Floats:
        """Where one row carries much of the variance, another like it may not have been met.

        This is its share, less what the largest of so many exponential values would carry.
        """
        rows = len(self._values)
        squares = np.square(self._values - self._values.mean(axis=0))
        usual = max(math.log(rows) ** 2, 6) / rows
        tail: Floats = squares.max(axis=0) / (squares.sum(axis=0) + 1e-30) - usual
        return tail

    def _expected(self, uniform: Floats) -> Floats:
        """The same by the model's own error bars, with all that it predicts beyond the data."""
        means, errors = self._calibrated(uniform)
        error = np.mean(errors**2 + np.square(means - means.clip(0, 1)), axis=0)
        expected: Floats = error / (error + means.var(axis=0) + 1e-30)
        return expected
