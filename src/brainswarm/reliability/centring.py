"""Design centring by a trust region on local models.

Each iteration solves the subproblem, and evaluates the new design with a few units around it. The
units lie where failure begins, so the models become exact where the yield is decided. A design's
yield is never measured here: the step is judged by the models, once they have the new rows.
"""

import numpy as np

from brainswarm.arrays import Bools, Floats
from brainswarm.models.threads import one_thread
from brainswarm.reliability.check import REACH
from brainswarm.reliability.context import Context
from brainswarm.reliability.local_model import Learnt, LocalModel, alike
from brainswarm.reliability.results import Source
from brainswarm.reliability.rounding import descend, dive
from brainswarm.reliability.subproblem import MET, Subproblem
from brainswarm.reliability.units import even_variates

#: The phases of the units on the way, and of a design that is to be checked.
PHASE = "centring"
CHOSEN = "centred"
#: Radii are shares of each variable's range.
FIRST_RADIUS = 0.05
MOST_RADIUS = 0.25
LEAST_RADIUS = 1e-6
#: The units of the subproblem's population, and the candidates for the next evaluations.
UNITS = 2**12
LAST_UNITS = 2**14
CANDIDATES = 128
#: The caution of the last steps, in standard deviations of the models.
CAUTION = 0.5
#: The factors on the radius; the gain, in scales of the limits, below which a search has settled;
#: and by how much a step may fall short and still be taken. Chosen on `benchmarks/yields.py`.
GROW = 1.5
SHRINK = 0.65
SETTLED = 0.005
FORGIVEN = 0.3
#: The gain below which a search has got far enough to be compared with others.
ROUGHLY = 0.05
#: A gain that is foretold to within this shows that the models need no smaller region.
EXACT = 0.05
LEAST_STEPS = 16
MOST_CORRECTIONS = 5
#: Rounding anew is slow, and once the models know the neighbouring values it finds the same.
MOST_DIVES = 3


class Centring:
    """One local search, for the share `allowed` of failures. Choices stay as in `design`."""

    def __init__(self, context: Context, design: Floats, allowed: float) -> None:
        self.design = design
        self.allowed = allowed
        self.radius = FIRST_RADIUS
        #: The designs that it has been at.
        self.path = [design]
        self._context = context
        self._dives = 0
        self._units = units = context.units
        self._widths = units.upper - units.lower
        self._kernels: dict[str, Learnt] = {}
        self._variates = even_variates(LAST_UNITS, len(units.scattered) + 1, context.rng)
        self._unit = self._reach(design, False)
        least = len(units.axes) // 2 + 2  # about half of what a gradient would take
        full = -(-least // context.batch_size) * context.batch_size
        #: The evaluations of an iteration. Workers stay idle rather than leave too few steps.
        self.size = max(least, min(full, context.left // LEAST_STEPS))

    def begin(self, spare: int) -> Source[bool]:
        """Evaluate enough around the design for a first model. Return whether there is one."""
        context, units = self._context, self._units
        size = len(units.axes)
        for attempt in range(3):
            offsets = (units.place(context.results.points) - units.place(self.design)) / self._unit
            near = offsets[self._usable() & (abs(offsets).max(axis=1) <= 1.5)]
            spanned = len(near) and (np.linalg.svd(near, compute_uv=False) > 1).sum() == size
            if spanned or (attempt and len(near) >= size + 3):
                break
            shape = size + 3 + self.size, len(units.scattered)
            points = self._around(self.design, context.rng.standard_normal(shape))
            yield from context.evaluate(points[: max(context.left - spare, 0)], PHASE)
        return bool(self._usable().sum() >= 3)

    def improve(
        self, spare: int, on_grid: bool, finish: bool = True, rough: bool = False
    ) -> Source[None]:
        """Take steps until they gain nothing, or if `rough` little, or `spare` are left."""
        context = self._context
        problem = self.subproblem(self.design, on_grid)
        idle = 0
        before = np.zeros(len(self._widths))
        while context.left - spare >= self.size and idle < 2 and self.radius > LEAST_RADIUS:
            with one_thread():
                step = self._step(problem, on_grid)
                design = self._design_at(problem, step, on_grid)
                probes = self._probes(problem, design, on_grid)
            yield from context.evaluate(probes, PHASE)
            later = self.subproblem(design, on_grid)
            with one_thread():
                expected, gained = _gains(problem, step, later)
            length = abs(step).max()
            settled = abs(expected) < SETTLED and abs(gained) < 2 * SETTLED
            # Where the yield is out of reach, a gain counts only beside what is still lacking.
            lacking = problem.values(step).violation
            settled |= abs(expected) + abs(gained) < 0.05 * lacking
            idle = idle + 1 if settled and (length < 0.9 or self.radius < 1e-3) else 0
            if rough and abs(expected) < ROUGHLY and length < 0.9:
                idle = 2
            # A small miss of a limit is mended by the next step, and costs less than a retreat.
            close = gained > expected - FORGIVEN
            turned = step @ before < 0
            before = step
            if length < 0.5 or (gained < 0.25 * expected and (turned or not close)):
                self.radius *= SHRINK
            elif length > 0.9 and not turned and (gained > 0.6 * expected or settled):
                self.radius = min(GROW * self.radius, MOST_RADIUS)
            if finish and context.left - spare < 4 * self.size and abs(gained - expected) > EXACT:
                self.radius *= SHRINK  # the last rows are for accuracy
            if gained > 0 or close or (on_grid and not self._is_allowed(self.design)):
                self.design = design
                self.path.append(design)
            problem = self.subproblem(self.design, on_grid)

    def conclude(self) -> Source[None]:
        """Take a last, cautious step to an allowed design, and evaluate that."""
        self.radius *= 0.6
        problem = self.subproblem(self.design, True, CAUTION)
        with one_thread():
            self.design = self._design_at(problem, self._step(problem, True), True)
        yield from self._context.evaluate(self.design[None], CHOSEN, nominal=True)
        yield from self._meet_equalities(problem)

    def subproblem(self, design: Floats, on_grid: bool, caution: float = 0.0) -> Subproblem:
        with one_thread():
            reach = self._reach(design, on_grid)
            results = self._context.results
            model = LocalModel(self._units, results, design, reach, self._unit, self._kernels)
            radii = self._radii(design, on_grid)
            variates = self._variates[: LAST_UNITS if caution else UNITS]
            return Subproblem(
                model, design, radii, self.allowed, variates, self._context.kept, caution
            )

    def _usable(self) -> Bools:
        results = self._context.results
        return alike(self._units, results.points, self.design) & ~results.failed

    def _radii(self, design: Floats, on_grid: bool) -> Floats:
        """A unit lies between the steps of a variable only if that scatters."""
        stepping = self._units.grain(design) * (on_grid | ~self._units.scatters)
        radii: Floats = np.maximum(self.radius * self._widths, 1.05 * stepping)
        return radii

    def _reach(self, design: Floats, on_grid: bool) -> Floats:
        reach = self._radii(design, on_grid) + REACH * self._units.spread_on_axes(design)
        return np.where(reach > 0, reach, 1.0)

    def _is_allowed(self, design: Floats) -> bool:
        return bool(self._units.space.contains(design[None])[0])

    def _step(self, problem: Subproblem, on_grid: bool) -> Floats:
        here = np.zeros(len(self._widths))
        if not (on_grid and self._units.discrete.any()):
            return problem.solve(here)
        starts = [here] if self._is_allowed(problem.design) else []
        if self._dives < MOST_DIVES or not starts:
            self._dives += 1
            starts.append(dive(problem))
        return descend(problem, starts)

    def _design_at(self, problem: Subproblem, step: Floats, on_grid: bool) -> Floats:
        space = self._units.space
        design = problem.at(step).clip(space.low, space.high)
        for end in (space.low, space.high):  # a bound is met exactly, though it was a logarithm
            design = np.where(abs(design - end) <= 1e-12 * abs(end), end, design)
        return self._context.repair(design[None])[0] if on_grid else design

    def _around(self, design: Floats, variates: Floats) -> Floats:
        """Units with these variates, of designs within half the region."""
        context, units = self._context, self._units
        radii = np.maximum(self._radii(design, False) / 2, units.grain(design) * ~units.scatters)
        offsets = context.rng.uniform(-1, 1, (len(variates), len(radii))) * radii
        places = (units.place(design) + offsets).clip(units.lower, units.upper)
        return self._built(units.points(places, design), variates)

    def _built(self, designs: Floats, variates: Floats) -> Floats:
        """Those that may be evaluated. What does not scatter is on its allowed values."""
        units = self._units
        allowed = self._context.repair(designs)
        stepped = units.axes[units.discrete & units.scatters]
        allowed[:, stepped] = designs[:, stepped]
        points = units.drawn(allowed, variates)
        return points[self._context.admits(points)]

    def _probes(self, problem: Subproblem, design: Floats, on_grid: bool) -> Floats:
        """The units near the onset of failure that would teach most, and the design itself.

        One on the allowed values is left to `conclude`, since it may be the answer.
        """
        population, rng = problem.population, self._context.rng
        chances = population.weights / population.weights.sum()
        if problem.model.noise.size:
            order = np.argsort(-problem.worst)
            worst_share = np.empty(UNITS)
            worst_share[order] = np.cumsum(chances[order])
            chances = chances * (worst_share <= max(3 * self.allowed, worst_share.min()))
        rows = rng.choice(UNITS, CANDIDATES + 2 * self.size, p=chances / chances.sum())
        candidates = self._around(design, population.variates[rows])
        others = [*problem.objective.models * problem.has_objective, *problem.equalities.models]
        itself = self._built(design[None], 0 * population.variates[:1])[: int(not on_grid)]
        chosen = problem.model.informative(candidates, self.size - len(itself), others)
        return np.concatenate([itself, candidates[chosen]])

    def _meet_equalities(self, problem: Subproblem) -> Source[None]:
        """By Broyden's method from the models' slopes, since they must hold to the last digits."""
        context, units = self._context, self._units
        free = ~units.discrete & (problem.lower < -1e-3) & (problem.upper > 1e-3)
        if not (problem.equalities.count and free.any()):
            return
        step = problem.step_to(self.design)
        around = problem.at(step + 1e-3 * np.vstack([0 * step, np.eye(len(step))[free]]))
        expected = problem.equalities.mean(problem.model.features(around))
        slopes = (expected[1:] - expected[0]).T / 1e-3
        sizes = np.linalg.norm(slopes, axis=1)
        # A miss counts as small only beside points close by, on both sides.
        aside = np.tile(step, (2, 1))
        aside[:, free] += np.outer([-1e-3, 1e-3], np.linalg.pinv(slopes) @ sizes)
        yield from context.evaluate(context.repair(problem.at(aside)), PHASE)
        before, move = None, np.zeros(free.sum())
        for _ in range(MOST_CORRECTIONS):
            if (row := context.row(self.design)) is None or context.results.failed[row]:
                return
            misses = context.results.equalities[row]
            if (abs(misses) <= 1e-10 * sizes).all() or not context.left:
                return
            if before is not None and move.any():
                slopes += np.outer(misses - before - slopes @ move, move) / (move @ move)
            before, move = misses, -np.linalg.lstsq(slopes, misses, rcond=None)[0].clip(-1, 1)
            step[free] += move
            self.design = self._design_at(problem, step, True)
            yield from context.evaluate(self.design[None], CHOSEN, nominal=True)


def _gains(problem: Subproblem, step: Floats, later: Subproblem) -> tuple[float, float]:
    """What a step was expected to gain, and what the `later` models say that it did.

    Both are in scales of the limits. While those cannot be met, only they count.
    """
    none = np.zeros(len(step))
    moves = (problem, none, step), (later, later.step_to(problem.design), none)
    if not problem.has_objective or problem.values(step).violation > 2 * MET:
        heights = [[p.values(s, problem.level).height for s in steps] for p, *steps in moves]
        return heights[0][0] - heights[0][1], heights[1][0] - heights[1][1]
    price = 2 * max(problem.price(step), problem.price(none))  # an exact penalty exceeds it
    # Where no limit binds there is no price, and a gain is set against the objective's range.
    worth = max(price, 1e-3 * float(np.ptp(problem.model.results.values)))
    gains = []
    for judge, *steps in moves:
        old, new = map(judge.values, steps)
        gains.append((old.value - new.value + price * (old.violation - new.violation)) / worth)
    return gains[0], gains[1]
