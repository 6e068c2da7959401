"""What the model predicts: the terms of the goal, then the constraints that may matter."""

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.methods.auto.surrogate.model import Model
from brainswarm.methods.auto.surrogate.subproblem import Goal
from brainswarm.methods.auto.surrogate.warping import Warp, likeliest_warp
from brainswarm.methods.base import Scored

#: Of a sweep and of the constraints, at most so many are modelled: those nearest to mattering.
MOST_TERMS, MOST_CONSTRAINTS = 400, 150
#: A step stays this many standard deviations inside each constraint.
MARGIN = 0.5
#: The constraints together count as at most this many outputs when the kernel is learnt.
CONSTRAINTS_SHARE = 2.0


class Outputs:
    """Conditions `model` on its rows, of which the first is the centre.

    If `exact`, the predictions are shifted so as to be right at the centre.
    """

    def __init__(
        self, model: Model, structure: str, terms: Floats, constraints: Floats, exact: bool
    ) -> None:
        self._model, self._warp = model, None
        #: The change in the modelled goal for each unit of the value, at the centre.
        self.slope = 1.0
        if structure == "value":
            self._warp = likeliest_warp(model, terms, either_tail=False)
            self.slope, terms = self._warp.slope(terms[0]).item(), self._warp(terms)
        elif structure == "squares":
            unit = float(np.linalg.norm(terms[0])) or 1.0
            self.slope, terms = 1 / unit / unit, terms / unit
        else:
            unit = float(np.median(abs(terms - terms[0]).max(axis=1))) or 1.0
            self.slope, terms = 1 / unit, (terms - terms[0].max()) / unit
        count, columns = terms.shape[1], terms
        limits = room = np.zeros(0)
        self._kept = _relevant(constraints)
        if self._kept.size:
            kept = constraints[:, self._kept]
            warp = self._bends = likeliest_warp(model, kept, either_tail=True)
            room, slopes = _room(kept), warp.slope(0.0)
            limits = warp(0.0) - warp(kept[0]) - np.minimum(room, 1e-13) * slopes
            columns, room = np.hstack([terms, warp(kept)]), room * slopes
        self._table = columns - columns[0]
        model.condition(self._table)
        white = model.white
        self._variances = np.einsum("ij,ij->j", white, white) / len(white) + 1e-300
        shift = model.misfit[0] * exact
        margins = MARGIN * np.sqrt(self._variances[count:])
        self.goal = Goal(structure, terms[0] + shift[:count], limits - shift[count:], margins, room)

    def fitted(self) -> Floats:
        """The model's means at its own rows."""
        fitted: Floats = self._table - self._model.misfit
        return fitted

    def merits(self, scored: Scored, penalties: Floats) -> Floats:
        """As the goal's, up to a constant. A row that newly breaks another constraint is last."""
        merits = scored.values * self.slope if self._warp is None else self._warp(scored.values)
        if self._kept.size:
            bends: Warp = self._bends
            merits += np.maximum(bends(scored.constraints[:, self._kept]) - bends(0), 0) @ penalties
        if self._kept.size < scored.constraints.shape[1]:
            others = np.maximum(np.delete(scored.constraints, self._kept, axis=1), 0).sum(axis=1)
            merits[others > others[0]] = np.inf
        return merits

    def factors(self, multipliers: Floats | float) -> Floats:
        """For `Model.improved_kernel`. The terms count as one output; linear outputs as none."""
        count, variances = len(self.goal.origin), self._variances.copy()
        variances[:count] = variances[:count].sum()
        shares = np.ones(len(variances))
        if len(shares) > count:
            shares[count:] = 0.1 + (np.asarray(multipliers) > 0)
            shares *= abs(self._model.rest).max(axis=0) > 1e-8 * abs(self._table).max(axis=0)
            shares[count:] *= min(1, CONSTRAINTS_SHARE / (shares[count:].sum() + 1e-9))
            shares /= shares[:count].max() + shares[count:].sum() + 1e-9
        factors: Floats = np.sqrt(shares / variances)
        return factors


def reduced(structure: str, terms: Floats) -> Floats:
    """Fewer terms that give the same goal, or nearly so."""
    if structure == "squares" and terms.shape[1] > len(terms):
        # Predictions are combinations of the rows, so a rotation into their span loses nothing.
        rotated: Floats = np.transpose(np.linalg.qr(terms.T, mode="r"))
        return rotated
    if structure == "worst" and terms.shape[1] > MOST_TERMS:
        # Each row's worst, an even spread, and those that are highest at the centre.
        nearness = terms[0].copy()
        nearness[:: 2 * terms.shape[1] // MOST_TERMS] = nearness[terms.argmax(axis=1)] = np.inf
        nearness[terms[0].argmax()] = np.inf
        count = max(MOST_TERMS, int(np.isinf(nearness).sum()))
        return terms[:, np.argsort(-nearness, kind="stable")[:count]]
    return terms


def _relevant(constraints: Floats) -> Ints:
    """The columns that vary, and are not far inside their limits for how much they do."""
    if not constraints.size:
        return np.zeros(0, dtype=int)
    highest = constraints.max(axis=0)
    spread = highest - constraints.min(axis=0)
    nearness = np.where(spread > 0, highest / (spread + 1e-300), -np.inf)
    count = min(MOST_CONSTRAINTS, np.count_nonzero(nearness > -30))
    return np.argsort(-nearness, kind="stable")[:count]


def _room(constraints: Floats) -> Floats:
    """The widest margin of each: just under half of the band, if another is its opposite side."""
    changes = constraints - constraints[0]
    sizes = np.linalg.norm(changes, axis=0)
    changes, depths = changes / sizes, -constraints[0] / sizes
    bands = np.where(changes.T @ changes < -1 + 1e-9, depths + depths[:, None], np.inf)
    room: Floats = 0.45 * np.maximum(bands.min(axis=1), 0) * sizes
    return room
