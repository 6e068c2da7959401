"""The model around one centre, and the points that it suggests."""

import math
from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.methods.auto.surrogate.failures import cuts
from brainswarm.methods.auto.surrogate.features import Features
from brainswarm.methods.auto.surrogate.kernel import unit_steps
from brainswarm.methods.auto.surrogate.model import Model
from brainswarm.methods.auto.surrogate.selection import Selection
from brainswarm.methods.auto.surrogate.subproblem import Goal, Solution, solve

#: The random candidates for one point, and how many more for each further point.
CANDIDATES, MORE_CANDIDATES = 100, 10
#: At most so many points in flight are allowed for: the nearest.
MOST_PENDING = 32
#: A step keeps this share of its distance from a bound, less this share of the range. A first,
#: poor model would else jump into corners, where a design often loses a part and stays so.
KEEP, TOUCH = 0.5, 0.02


class Pick(NamedTuple):
    point: Floats
    gain: float  # by the model's means, in the units of its goal
    expected: float  # improvement
    length: float  # as a share of the radius


class Local:
    """The model's row 0 is the point `here`. `failed` are features, nearest first."""

    def __init__(
        self,
        model: Model,
        goal: Goal,
        features: Features,
        here: Floats,
        failed: Floats,
        rng: np.random.Generator,
    ) -> None:
        self._model, self._goal, self._features, self._rng = model, goal, features, rng
        self._here, self._centre = here, features.encode(here[None])[0]
        #: After `suggest`: the point that is believed to be best, and the standard deviation of
        #: the noise in the units of the goal.
        self.estimate, self.noise = here, 0.0
        self._low, self._high = np.zeros(features.size), np.ones(features.size)
        free = features.continuous
        self._low[free] = np.maximum(KEEP * self._centre[free] - TOUCH, 0)
        self._high[free] = 1 - np.maximum(KEEP * (1 - self._centre[free]) - TOUCH, 0)
        self._kept = features.normals(here)
        self._failed = (failed - self._centre) @ model.frame
        self._normals, self._heights = cuts(model.z[: 5 * len(here)], self._failed, rng)

    def hold(self, axes: Ints, places: Floats) -> None:
        """Let all steps have these features."""
        self._low[axes] = self._high[axes] = places

    def suggest(
        self,
        radius: float,
        count: int,
        boldness: float,
        pending: Floats,
        taken: Floats,
        repeats: int = 0,
    ) -> tuple[list[Pick], Solution]:
        """Up to `count` points, none of them `taken`, and the solution of the subproblem.

        `boldness` multiplies the model's deviations. Under noise each point will be evaluated
        `repeats` times; without, that is 0.
        """
        model, features = self._model, self._features
        radius /= model.span
        start = self._centre.clip(self._low, self._high)
        axes = np.flatnonzero((self._low < self._high)[: len(features.ordered)])
        solution, moves = self._solve(start, axes, radius)
        steps = self._scatter(solution, CANDIDATES + MORE_CANDIDATES * min(count, 100))
        places = (start + steps @ moves).clip(self._low, self._high)
        points = features.decode(places, self._here)
        lengths = abs(steps).max(axis=1)
        if features.discrete.size:
            points[2::3] = features.neighbours(points[2::3], self._rng)
            points[2], lengths[2::3] = features.neighbours(points[1:2], self._rng)[0], 0.0
        if features.discrete.size and features.continuous.size:
            # The real variables are solved for again, at the rounded solution and at a neighbour.
            relaxed = start + solution.step @ moves
            points[2] = self._settle(points[2], relaxed, radius)[0]
            points[1], penalties = self._settle(points[1], relaxed, radius)
            solution = solution._replace(penalties=np.maximum(solution.penalties, penalties))
        points[0] = self._here

        z, busy = self._place(points), self._place(pending)
        busy = busy[np.argsort(np.einsum("ij,ij->i", busy, busy), kind="stable")[:MOST_PENDING]]
        known = {point.tobytes() for point in (*taken, *pending)}
        allowed = np.zeros(len(z) + len(busy) + len(self._failed), dtype=bool)
        allowed[: len(z)] = [point.tobytes() not in known for point in points]
        allowed[: len(z)] &= (z @ self._normals.T <= self._heights + 1e-9).all(axis=1)
        selection = Selection(model, np.concatenate([z, busy, self._failed]), allowed, repeats or 1)
        merits = self._goal.merit(selection.means, solution.penalties)
        gains = merits[0] - merits
        white = model.white @ solution.weights
        deviation = math.sqrt(white @ white / len(white)) + 1e-150
        self.estimate = points[selection.safest(gains, deviation)]
        self.noise = deviation * math.sqrt(model.least_noise)
        for row in range(len(z), len(allowed)):
            selection.believe(row)
        promised = gains[len(z) : len(z) + len(busy)].max(initial=0.0)
        picks: list[Pick] = []
        while len(picks) < count and (
            found := selection.best(gains - promised, boldness * deviation)
        ):
            row, expected = found
            if repeats and expected < self.noise:
                telling = selection.most_telling(gains, deviation)
                row = row if telling is None else telling
            picks.append(Pick(points[row], gains[row], expected, lengths[row]))
            if len(picks) < count:
                promised = max(promised, gains[row])
                selection.believe(row)
        return picks, solution

    def _place(self, points: Floats) -> Floats:
        z: Floats = (self._features.encode(points) - self._centre) @ self._model.frame
        return z

    def _solve(self, start: Floats, axes: Ints, radius: float) -> tuple[Solution, Floats]:
        """The subproblem along `axes`, and the moves in features that its step is made of."""
        frame, eye = self._model.frame, np.eye(len(axes))
        moves = np.zeros((len(axes), len(start)))
        moves[:, axes] = radius * unit_steps(frame[axes])
        if self._kept.size:  # a step across a kept equality would only be taken back
            across = moves @ self._kept.T
            moves -= across @ np.linalg.pinv(across) @ moves
        basis, z = moves @ frame, (start - self._centre) @ frame
        walls = np.concatenate([eye, -eye, moves.T[axes], -moves.T[axes], self._normals @ basis.T])
        before_cuts = self._heights - self._normals @ z
        above, below = (self._high - start)[axes], (start - self._low)[axes]
        room = np.concatenate([np.ones(2 * len(axes)), above, below, before_cuts])
        return solve(self._model, self._goal, z, basis, walls, room), moves

    def _settle(self, point: Floats, relaxed: Floats, radius: float) -> tuple[Floats, Floats]:
        """The best point with these discrete values, and the penalties there."""
        features = self._features
        start = features.encode(point[None])[0]
        jump = (start - relaxed) @ self._model.frame
        radius = max(radius, math.sqrt(jump @ jump / len(point)))
        solution, moves = self._solve(start, features.continuous, radius)
        return features.decode((start + solution.step @ moves)[None], point)[0], solution.penalties

    def _scatter(self, solution: Solution, count: int) -> Floats:
        """No step, the solution's, and random ones of all sizes around it and on the way to it."""
        rng, step = self._rng, solution.step
        least = 0.1 * min(max(math.sqrt(step @ step / len(step)), 1e-6), 1.0)
        sizes = np.exp(rng.uniform(math.log(least), math.log(0.7), (count, 1)))
        noise = sizes * rng.standard_normal((count, len(step)))
        if len(solution.normals):  # half of them stay on the constraints and kinks
            across = np.linalg.qr(solution.normals.T)[0]
            noise[::2] -= noise[::2] @ across @ across.T
        steps = np.clip(step * np.minimum(2.5 * rng.random((count, 1)), 1) + noise, -1, 1)
        steps[0], steps[1] = 0, step
        return steps
