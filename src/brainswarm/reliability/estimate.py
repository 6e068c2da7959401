"""The yield that the rows of a check show, how sure it is, and what the failures come from.

The yield is counted on models of the limits, by Monte Carlo. Its interval covers the units whose
passing the models doubt, the error of the count, and an allowance for what no evaluation came upon.

That holds only while the models are right. If an evaluation failed or was a surprise, or if the
random draws contradict the models, the interval is the binomial one of those draws.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import betaincinv

from brainswarm.arrays import Bools, Floats, Ints
from brainswarm.models.threads import one_thread
from brainswarm.reliability.check import Streams, model_for
from brainswarm.reliability.local_model import LocalModel
from brainswarm.reliability.population import PLAIN, Population, populate, stencil
from brainswarm.reliability.results import Check, Results
from brainswarm.reliability.surprises import surprises
from brainswarm.reliability.units import MOST_VARIATE, Units, even_variates

UNITS = 2**14
#: The ends of the interval have all limits so many of their standard deviations lower, or higher.
#: A model's errors partly cancel, so that is more than a 95% interval needs.
BAND = 2.0
#: What a model takes for noise may be the rounding of a printed number, which errs to one side.
ROUNDING = 2.0
#: After n evaluations without a surprise, Jeffreys' prior expects this / n of the units to be one.
UNSEEN = 0.5


@dataclass(frozen=True)
class Causes:
    """What the models say of the failures."""

    #: The inequalities that are modelled, and their values in a plain sample of units.
    columns: Ints
    sample: Floats
    #: For a weighted sample of units: which break each of those, and the weights.
    broken: Bools
    population: Population
    #: For each scattered variable: its share of the failures, and the yield with half its scatter.
    shares: Floats
    halved: Floats

    def rate(self, columns: Ints) -> float:
        """The share of the units that break any of these inequalities."""
        broken = self.broken[:, np.isin(self.columns, columns)].any(axis=1)
        return float(self.population.share(broken))


@dataclass(frozen=True)
class Estimate:
    """The yield of one design, with a 95% interval."""

    check: Check
    rate: float
    interval: tuple[float, float]
    #: The row of the design itself, if it has one; of the random draws; and of all its units.
    nominal: int | None
    draws: Ints
    rows: Ints
    passed: int  # of the draws
    #: The further draws that were lost without being evaluated.
    ruled_out: int
    #: How many of the units that were evaluated the models foretold wrongly.
    surprises: int = 0
    #: Whether the rate is the models'. If not, it is the share of the draws that passed.
    modelled: bool = False
    _simulated: "_Simulated | None" = None

    @cached_property
    def causes(self) -> Causes | None:
        """None without models."""
        with one_thread():
            return self._simulated.causes() if self._simulated else None

    @property
    def drawn(self) -> int:
        return len(self.draws) + self.ruled_out


def binomial_interval(hits: int, count: int, level: float = 0.95) -> tuple[float, float]:
    """That of Clopper and Pearson (1934). With no hit or no miss it is one-sided: about 3 / n."""
    tail = (1 - level) / (2 if 0 < hits < count else 1)
    low = betaincinv(hits, count - hits + 1, tail) if hits else 0.0
    high = betaincinv(hits + 1, count - hits, 1 - tail) if hits < count else 1.0
    return float(low), float(high)


@one_thread()
def estimate(units: Units, results: Results, check: Check) -> Estimate | None:
    """None if no draw is among the rows, as after a change of tolerance."""
    streams = Streams(units, check)
    found = streams.find(results)
    draws = found.draws[found.draws >= 0]
    drawn = len(draws) + found.ruled_out
    if not len(draws):
        return None
    rows = found.rows
    passes = results.passed
    passed = int(passes[draws].sum())
    # Where all units agree, those that were not drawn at random only add to the evidence.
    unanimous = (passes[rows].all() and not found.ruled_out) or not passes[rows].any()
    count = max(len(rows) - int(found.nominal[0] >= 0), drawn) if unanimous else drawn
    plain = binomial_interval(passed * count // drawn, count)
    nominal = int(found.nominal[0]) if found.nominal[0] >= 0 else None
    counted = Estimate(check, passed / drawn, plain, nominal, draws, rows, passed, found.ruled_out)
    model = model_for(units, results, check.design, rows, {})
    if model is None or not model.noise.size:
        return counted

    variates = even_variates(UNITS, len(units.scattered) + 1, streams.rng(3))
    population = populate(model, check.design, variates[:, 1:], MOST_VARIATE)
    simulated = _Simulated(model, check.design, population, variates[:, :1])
    rate, low, high = simulated.rates()
    if not len(model.planes):  # which would have counted the evaluations that fail
        rate *= 1 - results.failed[draws].sum() / drawn
    interval = float(np.clip(low - UNSEEN / len(rows), 0, rate)), float(np.clip(high, rate, 1))
    if unanimous:  # no unit has shown where failure begins
        interval = min(interval[0], plain[0]), max(interval[1], plain[1])
    wrong = surprises(model, results, rows)
    least, most = binomial_interval(passed, drawn, 0.999)
    trusted = not (wrong | results.failed[rows]).any() and least <= rate <= most
    if not trusted or np.ptp(interval) > np.ptp(plain):
        interval = plain
    # Even a model that is in doubt places the yield better than a few draws do.
    modelled = bool(interval[0] <= rate <= interval[1])
    return replace(
        counted,
        rate=float(rate) if modelled else counted.rate,
        interval=interval,
        surprises=int(wrong.sum()),
        modelled=modelled,
        _simulated=simulated,
    )


class _Simulated:
    """The models' limits for a population. `noise` is a standard normal column."""

    def __init__(
        self, model: LocalModel, design: Floats, population: Population, noise: Floats
    ) -> None:
        self._model = model
        self._design = design
        self._population = population
        self._noise = noise * model.noise
        self._points = model.units.built(design, population.deviations)
        self._limits = model.limits(self._points) + self._noise
        self._failing: Bools = np.asarray((self._limits > 0).any(axis=1))

    def rates(self) -> tuple[float, float, float]:
        """The yield, and the least and the most that the inequalities alone leave possible."""
        model, population = self._model, self._population
        count = model.inequalities.count
        doubts = model.inequalities.predict(model.features(self._points))[1]
        doubts = np.hypot(BAND * doubts, ROUNDING * model.noise[:count])
        limits = self._limits[:, :count]
        bands = [self._failing, *((limits + side * doubts > 0).any(axis=1) for side in (1, -1))]
        rate, low, high = 1 - population.share(np.column_stack(bands))
        rarer = self._failing if rate > 0.5 else ~self._failing
        error = 2 * np.std(population.weights * rarer) * np.sqrt(len(rarer))
        error += 0.05 * min(rate, 1 - rate)  # for failures where the population is thin
        return rate, low - error, high + error

    def causes(self) -> Causes:
        model, population = self._model, self._population
        count = model.inequalities.count
        sample = self._limits[: int(PLAIN * UNITS), :count]
        broken = self._limits[:, :count] > 0
        return Causes(model.columns, sample, broken, population, self._shares(), self._halved())

    def _shares(self) -> Floats:
        """Each failure is shared as the variance of the limit that it breaks furthest."""
        around = self._model.limits(stencil(self._model.units, self._design))
        variances = sum(np.split(np.square(around[1:] - around[0]), 2))
        totals = np.maximum(np.sum(variances, axis=0), 1e-300)
        worst = (self._limits[self._failing] / np.sqrt(totals)).argmax(axis=1)
        weights = np.bincount(worst, self._population.weights[self._failing], len(totals))
        shares: Floats = (variances / totals) @ weights
        return shares / (shares.sum() or 1.0)

    def _halved(self) -> Floats:
        model = self._model
        some = slice(None, None, 3)
        variates, deviations, weights = (column[some] for column in self._population)
        fewer = Population(variates, deviations, 3 * weights)
        failing: list[Bools | np.bool_] = [self._failing[some]]
        for factors in 1 - np.eye(deviations.shape[1]) / 2:
            limits = model.limits(model.units.built(self._design, deviations * factors))
            failing.append((limits + self._noise[some] > 0).any(axis=1))
        before, *after = fewer.share(np.column_stack(failing))
        failures = self._population.share(self._failing)
        halved: Floats = (1 - np.array(after) * failures / (before or 1.0)).clip(0, 1)
        return halved
