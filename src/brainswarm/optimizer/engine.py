"""The one place where a method meets a problem: budget, opening sample, repeats and stopping."""

import contextlib
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import InputError, flag, number, whole
from brainswarm.methods import resolve
from brainswarm.methods.base import Scored, Search, Task, join
from brainswarm.optimizer.arguments import generator
from brainswarm.optimizer.batch import Batch, Rows, phases_of
from brainswarm.optimizer.memory import Memory
from brainswarm.optimizer.tally import Tally
from brainswarm.outcome import Outcome
from brainswarm.result import Result, Stop
from brainswarm.space import Space

EVALS_PER_VARIABLE = 1000
#: With only a time limit, the first search plans for this many evaluations a variable, and each
#: later one for twice as many as have been made.
FIRST_ROUND = 200
MAX_BATCH_SIZE = 100_000
#: After so many proposals in a row with nothing new, repeats count as paid, so that a search ends.
MAX_IDLE = 100


class Engine:
    """Hands out batches of points and takes their results, one whole batch at a time.

    It reads no clock: `timed` only says that the caller will `halt` it. `paid` holds stored
    evaluations, which are used like `known` but also count towards the budget.
    """

    def __init__(
        self,
        space: Space,
        *,
        method: Any = "auto",
        max_evals: int | None = None,
        timed: bool = False,
        target: float | None = None,
        x0: Any = None,
        known: Rows | None = None,
        paid: Rows | None = None,
        rng: Any = None,
        batch_size: int = 1,
        maximize: bool = False,
        constraint_tol: float | None = None,
        noisy: bool = False,
    ) -> None:
        self.space = space
        self.method = resolve(method)
        self.batch_size = whole("batch_size", batch_size, 1, MAX_BATCH_SIZE)
        self.max_evals = None if max_evals is None else whole("max_evals", max_evals, 1)
        if max_evals is None and not (timed or self.method._self_timed):
            self.max_evals = EVALS_PER_VARIABLE * len(space)
        if constraint_tol is not None:
            constraint_tol = number("constraint_tol", constraint_tol, 0)
        self.constraint_tol = constraint_tol
        self.tally = Tally(space, flag("maximize", maximize), constraint_tol)
        #: The target as the method sees it: a value to get down to.
        self.goal = -math.inf if target is None else self.tally.sign * number("target", target)
        self._starts = space.starts(x0)
        self._rng = generator(rng)
        self._noisy = flag("noisy", noisy)

        #: Why the run has ended, or None while it goes on.
        self.stop: Stop | None = None
        #: The search, once its opening sample is evaluated.
        self.search: Search | None = None
        self._next: Search | None = None
        self._iterations = self._openings = 0
        self._batch: Batch | None = None
        self._coordinates = self._points = np.empty((0, 0))
        self._keys: list[bytes] | None = None
        self._idle = 0

        #: Kept only where repeats are likely, since looking costs more than a cheap objective.
        self.memory = None
        likely = space.discrete.size or known is not None or paid is not None
        if space.size == 1 or ((likely or self.method._deduplicates) and not noisy):
            self.memory = Memory(space, self._rng)
        self._earlier: list[Rows] = []
        if known is not None:
            self.know(known)
        if paid is not None:
            self._keep(self.tally.add_stored(paid))
        self.check_stop()

    @property
    def nfev(self) -> int:
        return self.tally.nfev

    @property
    def nit(self) -> int:
        return self._iterations + (0 if self.search is None else self.search.iteration)

    def know(self, rows: Rows) -> None:
        """Take results that cost this run nothing. The next search to begin starts from them."""
        self.tally.consider(rows, np.zeros(len(rows.values), dtype=np.int64))
        self._keep(rows)

    def ask(self) -> Batch:
        """The next batch. It is empty only if the run ended while looking for a new point."""
        while self.stop is None:
            phases: str | Sequence[str]
            if self.search is None:
                coordinates, points, phases = self._opening()
            else:
                coordinates = self.search.propose()
                points, phases = self.space.decode(coordinates), self.search.phase
            self._coordinates, self._points = coordinates, points
            if self.memory is not None:
                self._keys = self.memory.keys_if_fresh(points)
                if self._keys is None:
                    points, phases = self._without_repeats(self.memory, phases)
            if len(points):
                if self.max_evals is not None and len(points) > self.max_evals - self.tally.nfev:
                    points = points[: self.max_evals - self.tally.nfev]
                self._batch = Batch(points, self.tally.nfev + 1, phases)
                return self._batch
            if self.search is None and not self._starts.size and self._barren():
                self.stop = Stop.EXHAUSTED
            else:
                self._learn_from_memory(paid=0)
                self.check_stop()
        self._batch = Batch(np.empty((0, len(self.space))), self.nfev + 1, "")
        return self._batch

    def tell(self) -> None:
        """Close the batch. It may lack results only if the target is reached or after `halt`."""
        assert self._batch is not None
        rows = self._batch.recorded()
        scores = self.tally.add(rows)
        self._batch = None
        paid = len(rows.values)
        if paid == len(self._points) and (self.memory is None or self._keys is not None):
            if self.memory is not None:
                self.memory.add(rows, self._keys)
            self._learn(Scored(self._coordinates, *scores), paid)
        elif self.memory is not None:
            self.memory.add(rows)
            if not len(self.memory.fresh(self._points)):
                self._learn_from_memory(paid)
        self.check_stop()

    def reaches_target(self, outcome: Outcome) -> bool:
        """Whether a result is sure to end the run, so that the rest of its batch can be dropped."""
        if not -math.inf < self.tally.sign * outcome.value <= self.goal or outcome.failed:
            return False
        feasibility = self.tally.feasibility
        if outcome.equalities and not feasibility.settled:
            return False
        return bool((feasibility.scaled(feasibility.residuals([outcome])) <= 0).all())

    def halt(self, reason: Stop) -> None:
        """End the run from outside, unless it has ended already."""
        if self.stop is None:
            self.stop = reason

    def check_stop(self) -> None:
        """Set `stop` if the run is over, and retire a search that has finished."""
        violation, value = self.tally.rank
        finished = self.search is not None and self.search.finished
        if violation == 0 and value <= self.goal:
            self.halt(Stop.TARGET)
        elif self.memory is not None and self.memory.full:
            self.halt(Stop.EXHAUSTED)
        elif finished and self.method._self_timed:
            self.halt(Stop.ITERATIONS)
        elif self.max_evals is not None and self.tally.nfev >= self.max_evals:
            self.halt(Stop.BUDGET)
        elif finished:
            self._iterations, self.search = self.nit, None

    def result(self) -> Result:
        """The result so far, with whatever the open batch has recorded."""
        tally = self.tally
        if self._batch is not None:
            tally = tally.copy()
            tally.nfev = self._batch.first - 1  # Ctrl-C may have come after `tell` counted it
            with contextlib.suppress(InputError):  # `tell` reports it; the best must still get out
                tally.add(self._batch.recorded())
        return tally.result(Stop.RUNNING if self.stop is None else self.stop, self.nit)

    def _opening(self) -> tuple[Floats, Floats, list[str]]:
        """Start a search: the user's start points, then uniform ones (Eq. 1 of the paper)."""
        box, starts = self.space.box, self._starts
        if self.space.size == 1:
            return np.empty((1, 0)), self.space.decode(np.empty((1, 0))), ["start"]
        budget: int | None
        if self.max_evals is not None:
            budget = self.max_evals - self.nfev
        else:
            planned = max(FIRST_ROUND * len(box.lower), 20 * self.batch_size, 2 * self.nfev)
            budget = None if self.method._self_timed else planned
        self._next = self.method._search(Task(box, budget, self.batch_size, self._rng))
        if not self._noisy:
            starts = starts[Memory(self.space, self._rng).fresh(starts)]
        count = max(0, self._next.opening - len(starts))
        drawn = self._draw(count)
        return (
            np.concatenate([self.space.encode(starts), drawn]),
            np.concatenate([starts, self.space.decode(drawn)]),
            ["start"] * len(starts) + ["sample"] * count,
        )

    def _without_repeats(
        self, memory: Memory, phases: str | Sequence[str]
    ) -> tuple[Floats, str | Sequence[str]]:
        if moved := memory.move_repeats(self._points):
            self._coordinates = self._coordinates.copy()
            self._coordinates[moved] = self.space.encode(self._points[moved])
        points, fresh = self._points, memory.fresh(self._points)
        # Workers that the repeats would leave idle get uniform points, unknown to the search.
        idle = min(-len(fresh) % self.batch_size, len(points) - len(fresh))
        if idle and self.search is not None and self.space.size == math.inf:
            named = [phases] * len(points) if isinstance(phases, str) else phases
            points = np.concatenate([points, self.space.decode(self._draw(idle))])
            phases, fresh = [*named, *["sample"] * idle], memory.fresh(points)
        return points[fresh], phases_of(phases, fresh)

    def _draw(self, count: int) -> Floats:
        lower, upper = self.space.box[:2]
        return self._rng.uniform(lower, upper, (count, len(lower))).clip(lower, upper)

    def _barren(self) -> bool:
        """Whether uniform draws find nothing new, as in a range only a few floats wide."""
        assert self.memory is not None
        return not len(self.memory.fresh(self.space.decode(self._draw(64 + 2 * self.nfev))))

    def _keep(self, rows: Rows) -> None:
        self._earlier.append(rows)
        if self.memory is not None:
            self.memory.add(rows, for_good=True)

    def _learn_from_memory(self, paid: int) -> None:
        assert self.memory is not None
        scores = self.tally.score(self.memory.recall(self._points))
        self._learn(Scored(self._coordinates, *scores), paid)

    def _learn(self, scored: Scored, paid: int) -> None:
        """Give the search the results of its whole proposal, which cost `paid` evaluations."""
        count = len(self._points)
        if self.memory is not None:
            self.memory.forget_oldest(count)
        self._idle = 0 if paid else self._idle + 1
        if self.search is not None:
            self.search.recalled = count - paid if self._idle < MAX_IDLE else 0
            self.search.update(scored)
            return
        self._starts = self._starts[:0]
        self._openings += 1
        # Sampling goes on until some point is usable, and the constraints have their final scales.
        feasibility = self.tally.feasibility
        ready = self.tally.rank[0] < math.inf and (feasibility.settled or not feasibility.width)
        if self._next is not None and (ready or self.method._self_timed):
            self.search = self._next
            self.search.begin(join([scored, *self._seeds(scored, self.search.opening)]))

    def _seeds(self, sample: Scored, opening: int) -> list[Scored]:
        """The best earlier points; few enough to leave the population diverse."""
        earlier, self._earlier = self._earlier, []
        if self._openings > 1 and (best := self.tally.best) is not None:
            earlier.append(Rows.of(best.point[None], [best.outcome], ""))
        if not earlier:
            return []
        seeds = join([Scored(self.space.encode(r.points), *self.tally.score(r)) for r in earlier])
        return [seeds.take(seeds.order()[: max(1, opening // 2)])]
