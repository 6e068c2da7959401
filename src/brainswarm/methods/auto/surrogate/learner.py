"""What one local model hands on to the next: the kernel, and the warps of inputs and outputs.

The data change by a row at a time, so each model improves these by one step.
"""

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.methods.auto.surrogate.view import View
from brainswarm.methods.base import Task
from brainswarm.models.kernel import Kernel, squared_lengths
from brainswarm.models.learning import improved
from brainswarm.models.process import Posterior, Process
from brainswarm.models.warps import BENDS, Warp, likeliest_bends

#: An input's bend changes in steps of this size, up to the sharpest: a ratio of 8000.
BEND_STEP = 1.5
SHARPEST = 9.0
#: What the prior charges in log likelihood for each step from the bend that most inputs have.
BEND_COST = 0.7
#: After so many warps in a row have been refused, trials grow rarer.
PATIENCE = 8
#: One model chooses the warps of so many constraints. The others keep theirs.
REWARPED = 16


class Learner:
    def __init__(self, task: Task) -> None:
        self.view = View.straight(task)
        self.kernel = Kernel.first(self.view.features.size, task.noisy)
        self._rng = task.rng
        self._constraint_bends = np.zeros(0)
        self._refused = 0

    def distances(self, points: Floats, centre: Floats) -> Floats:
        """In the kernel's metric, as the root mean square share of a range."""
        offsets = self.view.places(points) - self.view.places(centre[None])
        return np.sqrt(squared_lengths(self.kernel.stretch(offsets)) / len(centre))

    def process(self, points: Floats, counts: Floats | None, plane: bool) -> Process:
        """Around the first of the points."""
        places = self.view.places(points)
        # Across kept equalities no row shows a slope, so a free one would seem worth exploring.
        plane = plane and not self.view.is_confined(points[0])
        return Process(self.kernel, places - places[0], counts, plane)

    def constraint_warp(self, process: Process, constraints: Floats, columns: Ints) -> Warp:
        """For these columns of the constraints."""
        if not self._constraint_bends.size:
            self._constraint_bends = np.full(constraints.shape[1], BENDS[0])
        due = self._rng.permutation(columns)[:REWARPED]
        self._constraint_bends[due] = likeliest_bends(process, constraints[:, due], True)
        return Warp.of(constraints[:, columns], self._constraint_bends[columns])

    def learn(self, posterior: Posterior, shares: Floats) -> None:
        """Take one step up the likelihood of the kernel."""
        if shares.any():
            self.kernel = improved(posterior, shares)

    def try_warp(self, points: Floats, posterior: Posterior, shares: Floats) -> None:
        """Try one other warp of the inputs, and keep it if it is more probable."""
        if not self.view.features.ordered.size or self._rng.random() * self._refused > PATIENCE:
            return
        self._refused += 1
        if self.view.is_confined(points[0]):
            return  # steps follow such equalities as straight lines, which most of them are
        trial = self.view._replace(bends=self._other_bends())
        process = posterior.process
        before = self.view.places(points)
        after = trial.places(points)
        # The data keep their extent along each feature, so that only the curvature is tried.
        factors = np.ptp(before, axis=0) / np.ptp(after, axis=0)
        factors[~((factors > 0) & (factors < np.inf))] = 1.0
        other = Process(process.kernel, (after - after[0]) * factors, process.counts, process.plane)
        # Every output has a say, a linear one too, but one that is exact gains only so much.
        floor = 1e-8 * np.square(posterior.outputs).mean(axis=0)
        ratios = (posterior.variances + floor) / (other.variances(posterior.outputs) + floor)
        weights = shares + 1 / len(shares)
        gain = len(points) / 2 * np.average(np.log(ratios), weights=weights)
        gain += process.log_volume - other.log_volume
        if gain > self._cost(trial.bends) - self._cost(self.view.bends):
            self.view = trial
            self._refused = 0
            factors /= np.exp(np.log(factors).mean())
            self.kernel = self.kernel._replace(metric=(self.kernel.metric.T * factors).T)

    def _other_bends(self) -> Floats:
        """All ordered variables, or one of them, a step further either way or straight again."""
        bends = self.view.bends.copy()
        ordered = len(self.view.features.ordered)
        if self._rng.random() < 0.4:  # variables of one problem are often of one kind
            changed = slice(ordered)
        else:
            axis = int(self._rng.integers(ordered))
            changed = slice(axis, axis + 1)
        if bends[changed].any() and self._rng.random() < 0.25:
            bends[changed] = 0.0
        else:
            bends[changed] += BEND_STEP * self._rng.choice((-1, 1))
        return bends.clip(-SHARPEST, SHARPEST)

    def _cost(self, bends: Floats) -> float:
        bends = np.sort(bends[: len(self.view.features.ordered)])
        usual = bends[len(bends) // 2]
        return BEND_COST * float(abs(usual) + abs(bends - usual).sum()) / BEND_STEP
