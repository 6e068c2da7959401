"""The points that one local model suggests: the subproblem's solution and its rivals, ranked.

With many variables a step moves only some of them, drawn anew each time, as in DYCORS (Regis and
Shoemaker 2013). That bounds the time of a step, and shows the model new directions.
"""

import math
from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.methods.auto import moves
from brainswarm.methods.auto.surrogate.failures import cuts
from brainswarm.methods.auto.surrogate.outputs import Merit
from brainswarm.methods.auto.surrogate.selection import Selection, evolved, log_improvement
from brainswarm.methods.auto.surrogate.subproblem import Domain, Solution, solve
from brainswarm.methods.auto.surrogate.view import View
from brainswarm.models.kernel import split, squared_lengths
from brainswarm.models.process import Posterior

#: A step moves at most so many variables, as in DYCORS.
MOST_MOVED = 20
#: The random candidates for one point. Each further point adds a tenth.
CANDIDATES = 100
#: A step may go half of the way to a bound, and this share of the range more. A first, poor model
#: would else jump into corners, where a design often loses a part and stays so.
TOUCH = 0.02


class Pick(NamedTuple):
    point: Floats
    gain: float  # by the model's means, in the units of its merit
    expected: float  # improvement
    length: float  # as a share of the radius


class Candidates:
    """The model's row 0 is the point `here`. `failed` are points, nearest first."""

    def __init__(
        self,
        posterior: Posterior,
        merit: Merit,
        view: View,
        here: Floats,
        failed: Floats,
        radius: float,
    ) -> None:
        self._posterior = posterior
        self._merit = merit
        self._view = view
        self._task = view.task
        self._here = here
        self._radius = radius
        self._centre = view.places(here[None])[0]
        self._failed = self._place(failed)
        worked = posterior.process.z[: 5 * len(here)]
        self._normals, self._heights = cuts(worked, self._failed, view.task.rng)
        self._axes = self._moved_axes()
        self.solution, self._moves = self._solve(self._centre, here, self._axes, radius)
        white = posterior.white @ self.solution.weights
        #: Of the merit, where the model's variance is 1.
        self._deviation = math.sqrt(white @ white / len(white)) + 1e-150
        #: The standard deviation of the noise, in the units of the merit.
        self.noise = self._deviation * math.sqrt(posterior.process.least_noise)
        #: After `choose`, the point that is believed to be best.
        self.estimate = here

    def choose(
        self, count: int, boldness: float, pending: Floats, taken: Floats, repeats: int = 0
    ) -> list[Pick]:
        """Up to `count` points, none of them `taken` or `pending`.

        `boldness` multiplies the model's deviations. Under noise each point will be evaluated
        `repeats` times; without, that is 0.
        """
        steps = self._scatter(CANDIDATES + CANDIDATES // 10 * count)
        offsets = (steps @ self._moves).clip(-_room(self._centre), _room(1 - self._centre))
        points = self._view.points(self._centre + offsets, self._here)
        points[0] = self._here
        if self._task.box.grain.any():
            points = self._with_neighbours(points, boldness)
        z = self._place(points)
        allowed = moves.is_new(points, np.concatenate([taken, pending]))
        allowed &= (z @ self._normals.T <= self._heights + 1e-9).all(axis=1)
        allowed = np.append(allowed, np.zeros(len(self._failed), dtype=bool))
        everywhere = np.concatenate([z, self._failed])
        selection = Selection(self._posterior, everywhere, allowed, self._place(pending), repeats)
        merits = self._merit(selection.means, self.solution.penalties)
        gains = merits[0] - merits
        self.estimate = points[selection.safest(gains, self._deviation)]
        selection.believe_failed(slice(len(z), len(everywhere)))
        basis = self._posterior.process.place(self._moves)
        lengths = abs(z @ basis.T / (squared_lengths(basis) + 1e-300)).max(axis=1, initial=0.0)
        chosen = selection.choose(count, gains, self._deviation, boldness)
        return [Pick(points[row], gains[row], expected, lengths[row]) for row, expected in chosen]

    def _place(self, points: Floats) -> Floats:
        return self._posterior.process.place(self._view.places(points) - self._centre)

    def _moved_axes(self) -> Ints:
        """Features for the subproblem. For each broken constraint, the steepest is among them."""
        box = self._task.box
        switches = box.upper - box.lower < 2.5 * box.grain
        axes = np.flatnonzero(~switches[self._view.features.ordered])
        if len(axes) <= MOST_MOVED:
            return axes
        keys = self._task.rng.random(len(axes))
        broken = np.flatnonzero(self._merit.limits < 0) + len(self._merit.origin)
        if broken.size:
            slopes = self._posterior.slopes_at_centre(broken)
            metric = self._posterior.process.kernel.metric
            slopes = slopes @ metric.T if metric.ndim == 2 else slopes * metric
            keys[abs(slopes[:, axes]).argmax(axis=1)] -= 1
        return np.sort(axes[keys.argsort()[:MOST_MOVED]])

    def _solve(
        self, place: Floats, point: Floats, axes: Ints, radius: float
    ) -> tuple[Solution, Floats]:
        """The subproblem along `axes` from one point, and the moves that its step is made of."""
        process = self._posterior.process
        along = radius * unit_steps(process.kernel.metric, axes)
        if (kept := self._view.normals(point, axes)).size:  # a step across would be taken back
            across = along @ kept.T
            along -= across @ np.linalg.pinv(across) @ along
        whole = np.zeros((len(axes), len(place)))
        whole[:, axes] = along
        basis = process.place(whole)
        start = process.place(place - self._centre)
        gaps = np.concatenate([1 - place[axes], place[axes]])
        eye = np.eye(len(axes))
        walls = [eye, -eye, along.T, -along.T, self._normals @ basis.T]
        room = [np.ones(len(gaps)), _room(gaps), self._heights]
        room[-1] = room[-1] - self._normals @ start
        domain = Domain(start, basis, np.concatenate(walls), np.concatenate(room))
        return solve(self._posterior, self._merit, domain), whole

    def _scatter(self, count: int) -> Floats:
        """No step, the solution's, and random ones of all sizes around it and on the way to it."""
        rng = self._task.rng
        step = self.solution.step
        least = 0.1 * min(max(math.sqrt(step @ step / max(len(step), 1)), 1e-6), 1.0)
        sizes = np.exp(rng.uniform(math.log(least), math.log(0.7), (count, 1)))
        noise = sizes * rng.standard_normal((count, len(step)))
        if len(self.solution.normals):  # half of them stay on the constraints and kinks
            across = np.linalg.qr(self.solution.normals.T)[0]
            noise[::2] -= noise[::2] @ across @ across.T
        steps = np.clip(step * np.minimum(2.5 * rng.random((count, 1)), 1) + noise, -1, 1)
        steps[0] = 0
        steps[1] = step
        return steps

    def _with_neighbours(self, points: Floats, boldness: float) -> Floats:
        """Add moves of the discrete variables. The reals follow the most promising of those."""
        noise = self._posterior.process.least_noise
        penalties = self.solution.penalties
        level = self._merit(self._posterior.mean(self._place(points[:1])), penalties)

        def score(points: Floats) -> Floats:
            means, variances, _ = self._posterior.predict(self._place(points))
            gains = level - self._merit(means, penalties)
            return log_improvement(gains, boldness * self._deviation, variances, noise)

        # As in DDS (Tolson and Shoemaker 2007), fewer of them move as the budget runs out.
        history = self._task.history
        falling = max(1 - math.log(history.spent + 1) / math.log(history.budget + 1), 0.0)
        more = min(len(self._task.box.grain.nonzero()[0]) // 5, MOST_MOVED) * falling

        def vary(points: Floats) -> Floats:
            return self._task.history.snap(moves.neighbours(self._task, points, more))

        reals = self._axes[self._task.box.grain[self._view.features.ordered[self._axes]] == 0]
        if reals.size:
            followed = [self._followed(point, reals) for point in (points[1], vary(points[1:2])[0])]
            points = np.vstack([points, *followed, vary(points[::2])])
        else:
            points = np.vstack([points[: 1 + len(self._axes) * CANDIDATES], vary(points)])
        return evolved(points, score, vary)

    def _followed(self, point: Floats, reals: Ints) -> Floats:
        """The best point with these discrete values. The reals may move as far as those did."""
        place = self._view.places(point[None])[0]
        jump = place - self._centre - self.solution.step @ self._moves
        jump = self._posterior.process.kernel.stretch(jump)
        radius = max(self._radius, math.sqrt(jump @ jump / len(point)))
        solution, whole = self._solve(place, point, reals, radius)
        penalties = np.maximum(self.solution.penalties, solution.penalties)
        self.solution = self.solution._replace(penalties=penalties)
        return self._view.points((place + solution.step @ whole)[None], point)


def _room(gaps: Floats) -> Floats:
    """How far a step may go toward bounds at these distances."""
    return np.minimum(gaps, gaps / 2 + TOUCH)


def unit_steps(metric: Floats, axes: Ints) -> Floats:
    """Rows of steps along `axes` that the metric makes orthonormal, each near to one axis."""
    if metric.ndim == 1 or not axes.size:
        return np.diag(1 / metric[axes].ravel())
    scales, values, vectors = split(metric[axes])
    steps: Floats = (vectors / np.sqrt(values)) @ vectors.T / scales
    return steps
