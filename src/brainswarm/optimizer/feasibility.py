"""How constraints of any units become one measure of violation."""

from collections.abc import Sequence

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import InputError
from brainswarm.outcome import Outcome

#: By default an equality holds within this share of its typical size; an inequality holds exactly.
EQUALITY_TOLERANCE = 1e-8
#: A constraint's typical size is the upper quartile of its sizes in this many first evaluations.
SCALE_ROWS = 8


class Feasibility:
    """Turns outcomes into *residuals*, which hold when <= 0, and scales them.

    An equality h = 0 gives the two residuals h and -h, so that methods know only inequalities.
    """

    def __init__(self, tolerance: float | None) -> None:
        self._given = tolerance
        self._shape: tuple[int, int] | None = None
        self._first = np.empty((0, 0))
        self._scale = self._tolerance = np.empty(0)

    @property
    def width(self) -> int:
        """How many residuals each evaluation has, as far as is known."""
        return 0 if self._shape is None else self._shape[0] + 2 * self._shape[1]

    @property
    def settled(self) -> bool:
        """Whether the scales are final."""
        return len(self._first) >= SCALE_ROWS

    def check(self, outcome: Outcome) -> bool:
        """Whether `outcome` has its constraints. Only one without a usable value may lack them."""
        shape = len(outcome.constraints), len(outcome.equalities)
        if shape == self._shape:
            return True
        if outcome.failed or (shape == (0, 0) and not np.isfinite(outcome.value)):
            return False
        if self._shape is not None:
            raise InputError(
                f"One evaluation gave {shape[0]} constraints and {shape[1]} equalities, but an "
                f"earlier one gave {self._shape[0]} and {self._shape[1]}. Return the same number "
                "every time, in known values too, or NaN for a failure."
            )
        self._shape = shape
        self._first = np.empty((0, self.width))
        self._scale, self._tolerance = np.ones(self.width), np.full(self.width, self._given or 0.0)
        return True

    def residuals(self, outcomes: Sequence[Outcome]) -> Floats:
        """A row for each outcome; infinite where it has no constraints."""
        present = [self.check(outcome) for outcome in outcomes]
        missing = (np.inf,) * self.width
        rows = [
            (*o.constraints, *o.equalities, *(-h for h in o.equalities)) if has else missing
            for o, has in zip(outcomes, present, strict=True)
        ]
        return np.array(rows, dtype=float).reshape(len(outcomes), self.width)

    def learn(self, residuals: Floats) -> bool:
        """Take scales from the first evaluations. Return whether they changed."""
        if self.settled or self._shape is None:
            return False
        rows = residuals[np.isfinite(residuals).any(axis=1)]
        if not len(rows):
            return False
        self._first = np.concatenate([self._first, rows])[:SCALE_ROWS]
        sizes = [size[(size > 0) & (size < np.inf)] for size in np.abs(self._first).T]
        self._scale = np.array([np.quantile(size, 0.75) if size.size else 1.0 for size in sizes])
        if self._given is None:
            self._tolerance = EQUALITY_TOLERANCE * self._scale
            self._tolerance[: self._shape[0]] = 0.0
        return True

    def scaled(self, residuals: Floats) -> Floats:
        """Residuals less their tolerance, in units of their typical size; finite."""
        with np.errstate(all="ignore"):
            excess = (residuals - self._tolerance) / self._scale
        clipped: Floats = np.maximum(np.fmin(excess, 1e100), -1e100)  # fmin also replaces NaN
        return clipped
