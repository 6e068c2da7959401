"""A model of the outputs around one point: the terms of the goal, then the constraints.

The goal is applied to the predictions, so that its form is known and need not be learnt.
"""

from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.methods.auto.surrogate.learner import Learner
from brainswarm.methods.base import Scored
from brainswarm.models.kernel import squared_lengths
from brainswarm.models.process import Posterior, Process
from brainswarm.models.warps import Warp, likeliest_bends

#: Of a sweep, and of the constraints, at most so many are modelled: those nearest to mattering.
MOST_OUTPUTS = 400
#: A step stays this many standard deviations inside each constraint.
MARGIN = 0.5
#: When the kernel is learnt, the constraints together count as at most so many outputs.
CONSTRAINTS_SHARE = 2.0


class Merit(NamedTuple):
    """The goal plus a penalty for each constraint, on predicted changes from the centre."""

    structure: str  # "squares" sums the squares of the terms; any other takes the largest
    origin: Floats  # the terms at the centre
    limits: Floats  # a constraint holds if its change is at most this
    margins: Floats  # how far to stay inside, for each unit of the model's deviation
    widest: Floats  # and at most

    def value(self, changes: Floats) -> Floats:
        terms = changes[:, : len(self.origin)] + self.origin
        return squared_lengths(terms) if self.structure == "squares" else terms.max(axis=1)

    def excess(self, changes: Floats) -> Floats:
        return np.maximum(changes[:, len(self.origin) :] - self.limits, 0)

    def __call__(self, changes: Floats, penalties: Floats) -> Floats:
        return self.value(changes) + self.excess(changes) @ penalties

    def cautious(self, variance: float) -> "Merit":
        """With the margins that a point of this posterior variance needs."""
        margins = np.minimum(self.margins * variance**0.5, self.widest)
        return self._replace(limits=self.limits - margins)


class Outputs:
    """The first row is the centre. If `exact`, predictions are shifted so as to be right there."""

    def __init__(
        self,
        learner: Learner,
        process: Process,
        structure: str,
        terms: Floats,
        constraints: Floats,
        exact: bool,
    ) -> None:
        self._value_warp: Warp | None = None
        #: The change in the modelled goal for each unit of the value, at the centre.
        self.slope = 1.0
        columns = terms = self._scaled(process, structure, terms)
        self._modelled = _relevant(constraints)
        limits = widest = np.zeros(0)
        if self._modelled.size:
            warp = self._warp = learner.constraint_warp(process, constraints, self._modelled)
            constraints = constraints[:, self._modelled]
            widest = _widest_margins(constraints) * warp.slope(0.0)
            limits = warp(0.0) - warp(constraints[0]) - np.minimum(widest, 1e-13 * warp.slope(0.0))
            columns = np.hstack([terms, warp(constraints)])
        self.posterior = Posterior(process, columns - columns[0])
        count = terms.shape[1]
        shift = self.posterior.misfit()[0] * exact
        margins = MARGIN * np.sqrt(self.posterior.variances[count:])
        origin = terms[0] + shift[:count]
        self.merit = Merit(structure, origin, limits - shift[count:], margins, widest)

    def fitted(self, penalties: Floats) -> Floats:
        """The merits of its own rows, by the model's means."""
        return self.merit(self.posterior.outputs - self.posterior.misfit(), penalties)

    def observed(self, scored: Scored, penalties: Floats) -> Floats:
        """The true merits, up to a constant. A row that newly breaks another constraint is last."""
        warp = self._value_warp
        merits = scored.values * self.slope if warp is None else warp(scored.values)
        if self._modelled.size:
            excess = self._warp(scored.constraints[:, self._modelled]) - self._warp(0)
            merits += np.maximum(excess, 0) @ penalties
        if self._modelled.size < scored.constraints.shape[1]:
            others = np.delete(scored.constraints, self._modelled, axis=1).clip(0).sum(axis=1)
            merits[others > others[0]] = np.inf
        return merits

    def shares(self, weights: Floats | None = None) -> Floats:
        """For learning the kernel. The terms count as one output, and linear outputs as none.

        Constraints that have no weight in the Lagrangian count little.
        """
        posterior = self.posterior
        count = len(self.merit.origin)
        shares: Floats = posterior.variances / posterior.variances[:count].sum()
        if len(shares) > count:
            shares[count:] = 0.1 + (1 if weights is None else weights[count:] > 0)
            shares *= ~posterior.is_linear()
            shares[count:] *= min(1, CONSTRAINTS_SHARE / (shares[count:].sum() + 1e-9))
        shares /= shares.sum() or 1.0
        return shares

    def _scaled(self, process: Process, structure: str, terms: Floats) -> Floats:
        """The terms in units of about 1. This sets `slope`."""
        if structure == "value":
            self._value_warp = Warp.of(terms, likeliest_bends(process, terms, either_tail=False))
            self.slope = self._value_warp.slope(terms[0]).item()
            return self._value_warp(terms)
        if structure == "squares":
            unit = float(np.linalg.norm(terms[0])) or 1.0
            self.slope = 1 / unit / unit
            if terms.shape[1] <= len(terms):
                return terms / unit
            # Predictions are combinations of the rows, so a rotation into their span loses nothing.
            return np.transpose(np.linalg.qr(terms.T / unit, mode="r"))
        terms = terms[:, _highest(terms)]
        unit = float(np.median(abs(terms - terms[0]).max(axis=1))) or 1.0
        self.slope = 1 / unit
        scaled: Floats = (terms - terms[0].max()) / unit
        return scaled


def _highest(sweeps: Floats) -> Ints:
    """Of a long sweep: each row's worst entry, an even spread, and the highest at the centre."""
    length = sweeps.shape[1]
    if length <= MOST_OUTPUTS:
        return np.arange(length)
    heights = sweeps[0].copy()
    heights[:: 2 * length // MOST_OUTPUTS] = np.inf
    heights[sweeps.argmax(axis=1)] = np.inf
    count = max(MOST_OUTPUTS, int(np.isinf(heights).sum()))
    return np.argsort(-heights, kind="stable")[:count]


def _relevant(constraints: Floats) -> Ints:
    """The columns that vary, and are not far inside their limits for how much they do."""
    spread = np.ptp(constraints, axis=0)
    nearness = np.where(spread > 0, constraints[0] / (spread + 1e-300), -np.inf)
    count = min(MOST_OUTPUTS, np.count_nonzero(nearness > -30))
    return np.argsort(-nearness, kind="stable")[:count]


def _widest_margins(constraints: Floats) -> Floats:
    """Just under half of the band, for a constraint that has an opposite side; else infinite."""
    changes = constraints - constraints[0]
    sizes = np.linalg.norm(changes, axis=0)
    changes /= sizes
    depths = -constraints[0] / sizes
    bands = np.where(changes.T @ changes < -1 + 1e-9, depths + depths[:, None], np.inf)
    widest: Floats = 0.45 * np.maximum(bands.min(axis=1), 0) * sizes
    return widest
