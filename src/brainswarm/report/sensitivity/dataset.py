"""The rows of a run that a model of the whole box learns from."""

from functools import cached_property

import numpy as np
from scipy.stats import qmc

from brainswarm.arrays import Bools, Floats, Ints
from brainswarm.errors import InputError, tell_user
from brainswarm.models.features import Features
from brainswarm.report.evidence.failures import where_failed
from brainswarm.report.findings import Findings
from brainswarm.report.sensitivity.validation import crowding
from brainswarm.report.words import counted, listed
from brainswarm.space.variables import MAX_BOUND, label

#: A model's cost grows as the cube of its rows. They are chosen among so many of a longer run.
MOST_ROWS = 600
MOST_CANDIDATES = 20_000
#: The most features: one for each variable that is not fixed, or for each option of a choice.
MOST_FEATURES = 300
LEAST_ROWS = 3
#: Without noise, a row that is this near to another says nothing more about the box.
SPACING = 0.01
#: Rows that lie outside the bounds by up to this share of a range still tell about the inside.
OUTSIDE = 0.5
#: Independent uniform rows seldom have a crowding above this.
EVEN = 0.05


class Dataset:
    """`rows` of the run, each as far as can be from those before it, and their `inputs`."""

    def __init__(self, found: Findings) -> None:
        self.found = found
        self._space = space = found.space
        self._features = Features(space.box)
        #: The variables that are not fixed, in the order of the box's coordinates.
        self.free: Ints = np.flatnonzero(
            np.ptp(space.nearest(np.array([space.low, space.high])), 0)
        )
        if not self.free.size:
            raise InputError("All variables are fixed, so there is nothing to model.")
        if self._features.size > MOST_FEATURES:
            raise InputError(
                f"The run has {self._features.size:,} variables and options of choices; a model "
                f"takes at most {MOST_FEATURES}. Fix some of them."
            )
        #: The coordinate that each column of the inputs belongs to.
        self.owners = self._features.owners
        rows = np.flatnonzero(found.usable & ~found.penalized)
        rows = np.union1d(rows[:MOST_ROWS], rows[:: len(rows) // MOST_CANDIDATES + 1])
        relevant = self._relevant(found.points[rows])
        self._elsewhere = int((~relevant).sum())
        self.rows: Ints = rows[relevant]
        rows = self.rows
        if len(rows) < LEAST_ROWS:
            raise InputError(
                f"The run has {counted(len(rows), 'usable evaluation')} within its bounds, too few "
                f"for a model. {self.advice}"
            )
        inputs = self.encode(found.points[rows])
        first = int(np.argmax(rows == found.best_row))
        chosen = farthest_first(inputs, first, -1.0 if found.noisy else SPACING)
        self.rows = rows[chosen]
        self.inputs: Floats = inputs[chosen]

    @cached_property
    def crowding(self) -> float:
        """From 0, if the rows are spread evenly, toward 1."""
        [uniform] = self.uniform(1024)
        return max(0.0, crowding(self.inputs, uniform, self.owners))

    @property
    def advice(self) -> str:
        """How to get rows that cover the box."""
        count = 10 * len(self.free)
        if len(self.rows) >= LEAST_ROWS and self.crowding < EVEN:  # they are a sample already
            count = max(count, round(2 * len(self.rows), -1))
        return (
            f"Add designs all over the box, with `brainswarm evaluate --sample {count}` or "
            f"bs.evaluate(fun, bounds, {count}, store=...)."
        )

    def left_out(self) -> list[str]:
        """Sentences on what no model could learn from."""
        notes = []
        if failed := where_failed(self.found):
            notes.append(f"{failed} They are left out, so the models only guess there.")
        moved = np.bincount(self.owners, np.ptp(self.inputs, axis=0)) > 0
        if still := [self.found.names[i] for i in self.free[~moved]]:
            notes.append(f"No evaluation shows the effect of {listed(still)}: each had one value.")
        if self._elsewhere:
            notes.append(
                f"Left out: {counted(self._elsewhere, 'evaluation')} far outside the present "
                "bounds, or with another value of a fixed variable."
            )
        return notes

    def check(self, points: Floats) -> None:
        """Refuse points of which a model knows nothing, and warn where it can only guess."""
        space = self._space
        slack = 1e-9 * np.maximum(abs(space.low), abs(space.high))
        outside = ~((points >= space.low - slack) & (points <= space.high + slack))
        for i in np.flatnonzero(outside.any(axis=0)).tolist():
            values = points[outside[:, i], i]
            name = label(space.names, i)
            bounds = f"{space.low[i]:g} to {space.high[i]:g}"
            if i not in self.free:
                raise InputError(
                    f"{name} is {values[0]:g}, but the run has it fixed at {space.low[i]:g}, and "
                    "so cannot tell its effect. Give it a range, and evaluate some designs."
                )
            possible = (abs(values) <= MAX_BOUND) & ((values > 0) | ~self.found.logs[i])
            if not possible.all():
                raise InputError(
                    f"{name} is {values[~possible][0]:g}, where nothing can be predicted. Give a "
                    f"number from {bounds}."
                )
            tell_user(
                f"{name} is {values[0]:g}, outside its range of {bounds}. The model can only guess "
                "there."
            )

    def encode(self, points: Floats) -> Floats:
        """The inputs of a model at rows of points."""
        with np.errstate(all="ignore"):
            return self._features.encode(self._space.encode(points))

    def uniform(self, count: int, sets: int = 1) -> list[Floats]:
        """Independent sets of inputs all over the box. `count` should be a power of 2."""
        box = self._space.box
        shares = qmc.Sobol(sets * len(self.free), rng=0).random(count)
        points = (
            self._space.decode(box.lower + part * (box.upper - box.lower))
            for part in np.split(shares, sets, axis=1)
        )
        return list(map(self.encode, points))

    def _relevant(self, points: Floats) -> Bools:
        """Not rows far outside the bounds, nor those with another value of a fixed variable."""
        fixed = np.setdiff1d(np.arange(len(self._space)), self.free)
        same = np.isclose(points[:, fixed], self._space.low[fixed], rtol=1e-9, atol=0).all(axis=1)
        near = (abs(self.encode(points) - 0.5) <= 0.5 + OUTSIDE).all(axis=1)
        choices = self.found.choices
        known = (points[:, choices] >= 0) & (points[:, choices] <= self._space.high[choices])
        relevant: Bools = same & near & known.all(axis=1)
        return relevant


def farthest_first(inputs: Floats, first: int, spacing: float) -> list[int]:
    """Rows in the order of Gonzalez (1985), until none is further than `spacing` from the rest."""
    chosen = [first]
    gaps = np.full(len(inputs), np.inf)
    while len(chosen) < min(MOST_ROWS, len(inputs)):
        gaps = np.minimum(gaps, np.linalg.norm(inputs - inputs[chosen[-1]], axis=1))
        gaps[chosen[-1]] = -np.inf
        if gaps.max() <= spacing and len(chosen) >= LEAST_ROWS:
            break
        chosen.append(int(gaps.argmax()))
    return chosen
