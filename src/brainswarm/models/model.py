"""A model of a whole table: `fit(inputs, outputs)`."""

from collections.abc import Callable

import numpy as np

from brainswarm.arrays import Bools, Floats
from brainswarm.models.kernel import LENGTH, LEVEL, NOISE, Kernel
from brainswarm.models.learning import likeliest, log_likelihood
from brainswarm.models.process import MOST_WILD, Posterior, Process
from brainswarm.models.threads import one_thread

#: A path of the Matérn term is a sum of so many waves.
WAVES = 512
#: The precisions of the prior on log scales. Under the loose one alone, a feature with a slight
#: effect is often dropped for good before the model is sharp enough to see it.
FIRM = 3.0
LOOSE = 0.1


class Model:
    """Inputs are (points, features), and results (points, outputs), in the units of the data."""

    def __init__(self, kernel: Kernel, inputs: Floats, outputs: Floats, wild: Bools) -> None:
        self.kernel = kernel
        #: Which rows were left out as wild readings.
        self.wild = wild
        self._inputs = inputs
        self._outputs = outputs
        self._centre = inputs[~wild].mean(axis=0)
        self._level, self._unit = _standard(outputs[~wild])
        self._process = Process(kernel, inputs[~wild] - self._centre)
        self._posterior = Posterior(self._process, (outputs[~wild] - self._level) / self._unit)
        shares = np.full(outputs.shape[1], 1 / outputs.shape[1])
        #: For comparing kernels on the same rows.
        self.log_likelihood = log_likelihood(self._posterior, shares)
        self._deviations = np.sqrt(self._posterior.variances) * self._unit
        #: The standard deviation of each output's noise, or of what is too rough to model.
        self.noise: Floats = np.sqrt(self._process.least_noise) * self._deviations

    def mean(self, inputs: Floats) -> Floats:
        return self._posterior.mean(self._place(inputs)) * self._unit + self._level

    def predict(self, inputs: Floats) -> tuple[Floats, Floats]:
        """The means, and their standard deviations. Those do not include `noise`."""
        means, variances, _ = self._posterior.predict(self._place(inputs))
        return means * self._unit + self._level, np.sqrt(variances)[:, None] * self._deviations

    def slopes(self, point: Floats) -> Floats:
        """Of the means at one point, by output and feature."""
        basis = self._process.place(np.eye(len(point)))
        return self._posterior.expand(self._place(point), basis).jacobian * self._unit[:, None]

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Each row's outputs less what the others predict, and the standard deviations of that."""
        means, deviations = self.predict(self._inputs)
        errors = self._outputs - means
        deviations = np.hypot(deviations, self.noise)
        tame, variances = self._posterior.leave_one_out()
        errors[~self.wild] = tame * self._unit
        deviations[~self.wild] = np.sqrt(variances)[:, None] * self._deviations
        return errors, deviations

    def paths(self, count: int, rng: np.random.Generator) -> Callable[[Floats], Floats]:
        """Functions drawn from the posterior. The result maps inputs to (count, points, outputs).

        Each is a draw from the prior, corrected by the data (Wilson et al. 2020). Within one draw
        all outputs err alike, so use them one at a time.
        """
        process = self._process
        prior = _prior_paths(self.kernel, count, rng)
        noise = np.sqrt(process.noise)[:, None] * rng.standard_normal((len(process.z), count))
        correction = Posterior(process, prior(process.z) + noise)

        def at(inputs: Floats) -> Floats:
            z = self._place(inputs)
            errors = prior(z) - correction.mean(z)
            return self.mean(inputs) + errors.T[:, :, None] * self._deviations

        return at

    def _place(self, inputs: Floats) -> Floats:
        return self._process.place(inputs - self._centre)


@one_thread()
def fit(
    inputs: Floats,
    outputs: Floats,
    *,
    noisy: bool = False,
    start: Kernel | None = None,
    steps: int = 60,
) -> Model:
    """The likeliest model of finite `outputs` (rows, outputs) at `inputs` (rows, features).

    The features should be in like units, such as shares of their ranges. Each gets a length, which
    all outputs share: fit an output alone if it depends on other features than the rest do. The
    noise is learnt in any case; if `noisy`, wild readings are also left out. The kernel of an
    earlier model is a good `start`, and then fewer `steps` are enough.
    """
    size = inputs.shape[1]
    kernel = start or Kernel(np.ones(size), LENGTH, np.array([1, 1, 1, 0.01, 0]))
    priors = [LOOSE] if start else [FIRM, LOOSE]
    wild = np.zeros(len(inputs), dtype=bool)
    while True:
        rows = np.flatnonzero(~wild)
        level, unit = _standard(outputs[rows])
        offsets = inputs[rows] - inputs[rows].mean(axis=0)
        table = ((outputs[rows] - level) / unit)[:, np.ptp(outputs[rows], axis=0) > 0]
        if not (table.size and offsets.any()):
            break
        for prior in priors:
            kernel = likeliest(kernel, offsets, table, prior, steps // len(priors))
        if not noisy or wild.sum() + 1 > MOST_WILD * len(wild):
            break
        found = Posterior(Process(kernel, offsets), table).wild()
        if not found.size:
            break
        wild[rows[found]] = True
    return Model(kernel, inputs, outputs, wild)


def _standard(outputs: Floats) -> tuple[Floats, Floats]:
    """A level and a unit for each column, found without squares or sums that could overflow."""
    level = (outputs / len(outputs)).sum(axis=0).clip(outputs.min(axis=0), outputs.max(axis=0))
    unit = abs(outputs - level).max(axis=0)
    return level, np.where(unit > 0, unit, 1.0)


def _prior_paths(
    kernel: Kernel, count: int, rng: np.random.Generator
) -> Callable[[Floats], Floats]:
    """Maps z to (points, count). The Matérn term is by random features (Rahimi and Recht 2007)."""
    size = len(kernel.metric)
    rough, linear, quadratic = np.sqrt(kernel.amplitudes[:NOISE])
    # Its spectrum is Student's t with 5 degrees of freedom. What dense data leave open lies far out
    # in the tail, so the frequencies are drawn evenly in their logarithm, and weighted.
    squares = np.geomspace(1e-5, 30, WAVES)
    masses = squares**2.5 * np.exp(-squares / 2)
    frequencies = rng.standard_normal((size, WAVES)) * kernel.rate / np.sqrt(squares)
    if kernel.smooth:  # its spectrum is normal
        masses = np.ones(WAVES)
        frequencies *= np.sqrt(squares / 3)
    heights = rough * np.sqrt(masses / masses.sum())[:, None]
    cosines, sines = heights * rng.standard_normal((2, WAVES, count))
    slopes = linear * rng.standard_normal((size, count))
    bends = quadratic * rng.standard_normal((count, size, size))
    levels = np.sqrt(LEVEL) * rng.standard_normal(count)

    def at(z: Floats) -> Floats:
        angles = z @ frequencies
        waves = np.cos(angles) @ cosines + np.sin(angles) @ sines
        squared = np.column_stack([np.einsum("ij,ij->i", z @ bend, z) for bend in bends])
        paths: Floats = waves + z @ slopes + squared + levels
        return paths

    return at
