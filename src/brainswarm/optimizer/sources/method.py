"""A method as a source: start points, an opening sample, and then one search after another."""

import math

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import tell_user
from brainswarm.methods.base import Method, Proposal, Scored, Search, Task
from brainswarm.optimizer.batch import Request
from brainswarm.optimizer.feasibility.repair import Repair
from brainswarm.optimizer.ledger import Ledger
from brainswarm.optimizer.lookup import Lookup, keys_of
from brainswarm.optimizer.rows import BUILT, Labels, Purpose, Rows, Scores, join, labels_of
from brainswarm.optimizer.sources.base import Source
from brainswarm.optimizer.sources.neighbours import Neighbours
from brainswarm.optimizer.sources.opening import (
    COVER,
    around,
    best_and_spread,
    moved_best,
    not_yet_tried,
)
from brainswarm.optimizer.sources.view import SearchView
from brainswarm.result import Stop

EVALS_PER_VARIABLE = 1000
#: With no cap, a run first plans for this many evaluations a variable, and whenever those are
#: used, for three times as many as it has made.
FIRST_PLAN = 200
#: After so many requests in a row with nothing new, uniform points are tried.
MAX_IDLE = 100
START, SAMPLE = "start", "sample"


class MethodSource(Source):
    """The token of a search's request is that search, its proposal and the coordinates to tell.

    With a `repair`, every point that it gives meets the constraints with `keep_feasible`.
    """

    def __init__(
        self,
        method: Method,
        ledger: Ledger,
        rng: np.random.Generator,
        starts: Floats,
        repair: Repair | None,
    ) -> None:
        super().__init__(ledger)
        self.method = method
        self.view = SearchView(ledger)
        #: How many evaluations to plan for at first if there is no cap, in place of `FIRST_PLAN`.
        self.horizon: int | None = None
        #: A design that is carried over, as one row. A search that draws its own opening sample
        #: gets it around there.
        self.centre: Floats | None = None
        #: The search, once it has its opening sample.
        self.search: Search | None = None
        self._space = ledger.space
        self._rng = rng
        self._repair = repair
        self._neighbours = Neighbours(ledger.space, rng, repair)
        self._self_timed = method._self_timed
        if repair is not None:
            repair.note(starts)
            if not all(map(repair.holds, starts)):
                tell_user(
                    "A start point violates a constraint that must hold before an evaluation, "
                    "so it is moved to a point nearby that meets it."
                )
        first = {key: i for i, key in reversed(list(enumerate(keys_of(starts))))}
        self._starts = starts if ledger.noisy else starts[sorted(first.values())]
        self._next: Search | None = None  # the search that awaits its opening sample
        self._sample: list[Rows] = []
        self._missing = 0  # rows of that sample
        self._warm = True  # whether it may open with earlier rows, in place of uniform points
        self._held: Request | None = None  # for lack of room in the budget
        #: Those of the searches before this one.
        self.earlier_iterations = 0
        self._width = 0  # of the constraints, when the search began
        self._idle = 0
        self._exhausted = False

    @property
    def iterations(self) -> int:
        return self.earlier_iterations + (0 if self.search is None else self.search.iteration)

    @property
    def finished(self) -> bool:
        """Whether the method has made all the iterations that its settings ask for."""
        return self._self_timed and self.search is not None and self.search.finished

    def plan(self, max_evals: int | None, batch_size: int) -> None:
        super().plan(max_evals, batch_size)
        first = self.horizon or max(FIRST_PLAN * len(self._space.box.lower), 20 * batch_size)
        self.view.budget = max_evals or max(first, self.view.budget)
        self._warm = True

    def ask(self, asynchronous: bool, reserved: float = 0) -> Request | None:
        ledger = self.ledger
        if self.finished or (self._idle and self.stop() is Stop.EXHAUSTED):
            return None
        if self.max_evals is None and ledger.spent >= self.view.budget:
            self.view.budget = 3 * ledger.spent
        if self._idle and self._is_stuck():
            return self._last_resort(1 if asynchronous else self.batch_size)
        request = self._within(asynchronous, reserved) if reserved else self._propose(asynchronous)
        if request is None or ledger.lookup is None:
            return request
        if ledger.lookup.all_fresh(keys_of(request.points)):
            self._idle = 0
            return request
        return self._with_new_points(request, ledger.lookup)

    def tell(self, request: Request, rows: Rows, scores: Scores) -> None:
        if request.token is None:
            if request.purpose not in BUILT:
                self.learn(rows)
            return
        search: Search = request.token[0]
        _, proposal, coordinates = request.token
        if search is self.search and not self._outdated():
            if rows.points is not request.points:  # the user has moved one
                scored = self.view.score(rows)
            else:
                scored = Scored(coordinates, *scores)
            if len(coordinates) < len(request.points):  # the rest were for idle workers
                scored = scored.take(slice(len(coordinates)))
            search.tell(proposal, scored)

    def stop(self) -> Stop | None:
        if (lookup := self.ledger.lookup) is not None:
            accounted = len(lookup.lasting) + len(self._neighbours.ruled_out)
            if self._exhausted or accounted >= self._space.size:
                return Stop.EXHAUSTED
        return Stop.ITERATIONS if self.finished and not self.ledger.awaited else None

    def given(self, points: Floats, phases: Labels, purpose: Purpose = Purpose.SEARCH) -> Request:
        """As far as `keep_feasible` allows."""
        if self._repair is not None and purpose not in BUILT:
            points = self._repair.given(points)
        return Request(points, phases, purpose)

    def learn(self, rows: Rows) -> None:
        if self._repair is not None:
            self._repair.note(rows.points[self._space.contains(rows.points)])
            self._neighbours.ruled_out.difference_update(keys_of(rows.points))
        if self.search is not None:
            if not self._outdated():
                self.search.learn(self.view.score(rows))
        elif self._next is not None:
            self._sample.append(rows)
            self._missing -= len(rows.values)
            self._begin_if_ready()

    def start_again(self) -> None:
        self.earlier_iterations = self.iterations
        self.search = self._next = self._held = None
        self._warm = True

    def hold(self, proposal: Proposal) -> None:
        """Make the next request of a proposal that a quick loop has drawn and cannot finish."""
        self._held = self._request(proposal)

    def uniform(self, count: int) -> Floats:
        """Uniform points (Eq. 1 of the paper)."""
        lower, upper = self._space.box[:2]
        drawn = self._rng.uniform(lower, upper, (count, len(lower))).clip(lower, upper)
        return self._spread(self._space.decode(drawn))

    def _propose(self, asynchronous: bool) -> Request:
        """A batch, or as few points as the search can give."""
        if self._held is not None:
            held, self._held = self._held, None
            return held
        if self._space.size == 1:
            return self.given(self._space.decode(np.empty((1, 0))), START)
        if self._outdated():
            self.earlier_iterations, self.search = self.iterations, None
        if self.search is None:
            self._begin_if_ready()
        if self.search is None:
            return self._opening(asynchronous)
        count = 1 if asynchronous else self.batch_size if self.batch_size > 1 else None
        proposal = self.search.ask(count)
        return self._near_best() if proposal is None else self._request(proposal)

    def _request(self, proposal: Proposal) -> Request:
        coordinates, points = proposal.points, self._space.decode(proposal.points)
        if self._repair is not None:
            wanted, points = points, self._repair.nearest(points)
            moved = (points != wanted).any(axis=1, keepdims=True)
            coordinates = np.where(moved, self._space.encode(points), coordinates)
        return Request(points, proposal.phase, Purpose.SEARCH, (self.search, proposal, coordinates))

    def _within(self, asynchronous: bool, reserved: float) -> Request | None:
        """The next request, if it fits. If not, it is held for when there is room again."""
        room = (self.max_evals or math.inf) - self.ledger.spent - reserved
        if self.search is None and self._held is None:
            room = max(room, len(self._starts))  # the user's own points come before any reserve
        if room <= 0:
            return None
        request = self._propose(asynchronous)
        if len(request.points) <= room:
            return request
        if request.token is not None:
            self._held = request
            return None
        parts = range(int(room)), range(int(room), len(request.points))  # a sample can be cut
        first, self._held = (
            Request(request.points[r], labels_of(request.phases, r)) for r in parts
        )
        return first

    def _with_new_points(self, request: Request, lookup: Lookup) -> Request:
        """A request that has repeats, with other points for the workers that would be idle."""
        points, phases, purpose, token = request
        finite = self._space.size < math.inf
        if finite and (moved := self._neighbours.move_repeats(points, lookup)) and token:
            search, proposal, coordinates = token
            token = search, proposal, coordinates.copy()
            token[2][moved] = self._space.encode(points[moved])
        fresh = len(lookup.fresh(points))
        self._idle = 0 if fresh else self._idle + 1
        if token and not finite and (idle := min(-fresh % self.batch_size, len(points) - fresh)):
            named = [phases] * len(points) if isinstance(phases, str) else phases
            phases = [*named, *[SAMPLE] * idle]
            points = np.concatenate([points, self.uniform(idle)])  # unknown to the search
        return Request(points, phases, purpose, token)

    def _is_stuck(self) -> bool:
        """Whether a method that has just asked for nothing new is unlikely to get on by itself."""
        # One that makes so many iterations and no more is left to make them.
        ends = self._self_timed and not self.ledger.batches
        return self.search is None or (self._idle >= MAX_IDLE and not ends)

    def _last_resort(self, count: int) -> Request | None:
        """Uniform points. None is new only if hardly any is left, or in a very narrow range."""
        assert self.ledger.lookup is not None
        points = self.uniform(64 + 2 * min(self.ledger.spent, 1000))
        if (fresh := self.ledger.lookup.fresh(points)[:count]).size:
            self._idle = min(self._idle, MAX_IDLE - 1) if self.search else 0
            return self.given(points[fresh], SAMPLE)
        self._exhausted = not self.ledger.batches
        return None

    def _outdated(self) -> bool:
        """Whether the search has finished, or began before the constraints were all known."""
        if self.search is None or self._self_timed:
            return False
        return self.search.finished or self._width != self.ledger.goal.width

    def _begin_if_ready(self) -> None:
        goal = self.ledger.goal
        search = self._next = self._next or self._prepare()
        if self._missing > 0 or len(self._starts):
            return
        rows = join(self._sample, goal.width)
        sample = self.view.score(rows)
        # Sampling goes on until some point is usable, and the constraints have their final scales.
        if self._self_timed or (goal.settled and min(sample.violations) < math.inf):
            self.search, self._next = search, None
            self._sample = []
            self._width = goal.width
            search.begin(sample)
        else:
            self._sample = [rows.take(sample.order()[: search.opening // 2 + 1])]
            self._missing = search.opening
            self.centre = self.centre if min(sample.violations) < math.inf else None

    def _prepare(self) -> Search:
        """A new search, and the part of its sample that the ledger has already."""
        ledger, box = self.ledger, self._space.box
        left = None if self._self_timed else max(1, self.view.budget - ledger.spent)
        kept = None if self._repair is None else self._repair.equalities
        task = Task(box, left, self.batch_size, self._rng, self.view, ledger.noisy, kept)
        search = self.method._search(task)
        self._missing = search.opening
        self._sample = []
        if not self._warm:
            self.centre = None
        elif len(moved := moved_best(ledger)):
            self._starts = np.concatenate([moved, not_yet_tried(self._starts, ledger)])
            self.centre = moved
        if self._warm and (rows := ledger.designs()) is not None:
            scored, widths = self.view.scored(), box.upper - box.lower
            chosen = best_and_spread(scored, widths, search.opening)
            if np.median(np.ptp(scored.points[chosen], axis=0) / widths) >= COVER:
                short = search.opening - len(chosen)
                self._missing = math.ceil(short / self.batch_size) * self.batch_size
            else:
                chosen = chosen[: max(1, search.opening // 2)]  # few, to keep the sample diverse
            self._sample = [rows.take(np.array(chosen))]
        elif ledger.best.row is not None:
            self._sample = [ledger.best.row]
        self._warm = False
        return search

    def _opening(self, asynchronous: bool) -> Request:
        count = 1 if asynchronous else max(self._missing, len(self._starts), 1)
        starts, self._starts = self._starts[:count], self._starts[count:]
        more = count - len(starts)
        drawn = self._next.draw_opening(more) if self._next is not None and more else None
        if drawn is not None and self.centre is not None:
            drawn = around(self._space.encode(self.centre), drawn, self._space.box)
        drawn = self.uniform(more) if drawn is None else self._spread(self._space.decode(drawn))
        return self.given(np.concatenate([starts, drawn]), [START] * len(starts) + [SAMPLE] * more)

    def _spread(self, sample: Floats) -> Floats:
        return sample if self._repair is None else self._repair.spread(sample)

    def _near_best(self) -> Request:
        """A point for a caller who cannot wait for the search's generation to end."""
        best, box = self.ledger.best.row, self._space.box
        if best is None:
            return self.given(self.uniform(1), SAMPLE)
        reach = np.maximum((box.upper - box.lower) * 10 ** self._rng.uniform(-3, -1), box.grain / 2)
        near = self._space.encode(best.points) + reach * self._rng.standard_normal(len(reach))
        return self.given(self._space.decode(near.clip(box.lower, box.upper)), SAMPLE)
