"""Where points come from: start points, an opening sample, and then one search after another."""

import math

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import tell_user
from brainswarm.methods.base import Method, Proposal, Scored, Search, Task
from brainswarm.optimizer.feasibility.repair import Repair
from brainswarm.optimizer.history import History
from brainswarm.optimizer.lookup import keys_of
from brainswarm.optimizer.rows import Rows, join

#: Earlier points replace the opening sample if they span this share of a typical variable's range.
COVER = 0.4


class Proposer:
    """Its own proposals have no `source`; those of a search have that search in it.

    With a `repair`, every point that it gives meets the constraints with `keep_feasible`.
    """

    def __init__(
        self,
        method: Method,
        history: History,
        rng: np.random.Generator,
        starts: Floats,
        batch_size: int,
        noisy: bool,
        repair: Repair | None = None,
    ) -> None:
        self.batch_size = batch_size
        #: The search, once it has its opening sample.
        self.search: Search | None = None
        #: Whether the next search may open with the history, in place of uniform points.
        self.warm = True
        self._method, self._history, self._rng, self._noisy = method, history, rng, noisy
        self._space, self._repair = history.space, repair
        if repair is not None:
            repair.note(starts)
            if not all(map(repair.holds, starts)):
                tell_user(
                    "A start point violates a constraint that must hold before an evaluation, "
                    "so it is moved to a point nearby that meets it."
                )
        first = {key: i for i, key in reversed(list(enumerate(keys_of(starts))))}
        self._starts = starts if noisy else starts[sorted(first.values())]
        self._next: Search | None = None
        self._sample: list[Rows] = []
        self._missing = self._iterations = self._width = 0

    @property
    def iterations(self) -> int:
        return self._iterations + (0 if self.search is None else self.search.iteration)

    @property
    def finished(self) -> bool:
        """Whether the method has made all the iterations that its settings ask for."""
        return self.search is not None and self.search.finished and self._method._self_timed

    def ask(self, asynchronous: bool) -> tuple[Proposal, Floats]:
        """A proposal and its points: a batch, or as few as the search can give."""
        if self._space.size == 1:
            return self.given(self._space.decode(np.empty((1, 0))), "start")
        if self._outdated():
            self._iterations, self.search = self.iterations, None
        if self.search is None:
            self._begin_if_ready()
        if self.search is None:
            return self._opening(asynchronous)
        count = 1 if asynchronous else self.batch_size if self.batch_size > 1 else None
        if (proposal := self.search.ask(count)) is None:
            return self._near_best()
        coordinates, points = proposal.points, self._space.decode(proposal.points)
        if self._repair is not None:
            wanted, points = points, self._repair.nearest(points)
            moved = (points != wanted).any(axis=1, keepdims=True)
            coordinates = np.where(moved, self._space.encode(points), coordinates)
        return Proposal(coordinates, proposal.phase, (self.search, proposal)), points

    def estimate(self) -> Floats | None:
        """Under noise, the coordinates that the search believes to be best."""
        return None if self.search is None else self.search.estimate()

    def given(self, points: Floats, phase: str | list[str]) -> tuple[Proposal, Floats]:
        """A proposal of just these points, as far as `keep_feasible` allows."""
        if self._repair is not None:
            points = self._repair.given(points)
        return Proposal(self._space.encode(points), phase), points

    def uniform(self, count: int) -> Floats:
        """Uniform points (Eq. 1 of the paper)."""
        lower, upper = self._space.box[:2]
        drawn = self._rng.uniform(lower, upper, (count, len(lower))).clip(lower, upper)
        return self._spread(self._space.decode(drawn))

    def tell(self, proposal: Proposal, scored: Scored) -> None:
        """Give a search the results of its proposal, unless it has been replaced."""
        search, own = proposal.source
        if self.search is not None and search is self.search and not self._outdated():
            self.search.tell(own, scored)

    def learn(self, rows: Rows) -> None:
        """Take rows that no search has proposed."""
        if self._repair is not None:
            self._repair.note(rows.points[self._space.contains(rows.points)])
        if self.search is not None:
            if not self._outdated():
                self.search.learn(self._history.score(rows))
        elif self._next is not None:
            self._sample.append(rows)
            self._missing -= len(rows.values)
            self._begin_if_ready()

    def _outdated(self) -> bool:
        """Whether the search has finished, or began before the constraints were all known."""
        if self.search is None or self._method._self_timed:
            return False
        return self.search.finished or self._width != self._history.goal.width

    def _begin_if_ready(self) -> None:
        history = self._history
        search = self._next = self._next or self._prepare()
        if self._missing > 0 or len(self._starts):
            return
        rows = join(self._sample, history.goal.width)
        sample = history.score(rows)
        # Sampling goes on until some point is usable, and the constraints have their final scales.
        if self._method._self_timed or (history.goal.settled and min(sample.violations) < math.inf):
            self.search, self._next, self._sample = search, None, []
            self._width = history.goal.width
            search.begin(sample)
        else:
            self._sample = [rows.take(sample.order()[: search.opening // 2 + 1])]
            self._missing = search.opening

    def _prepare(self) -> Search:
        """A new search, and the part of its sample that the history has already."""
        history, box = self._history, self._space.box
        left = None if self._method._self_timed else max(1, history.budget - history.spent)
        kept = None if self._repair is None else self._repair.equalities
        task = Task(box, left, self.batch_size, self._rng, history, self._noisy, kept)
        search = self._method._search(task)
        self._missing, self._sample = search.opening, []
        if self.warm and (rows := history.rows()) is not None:
            scored = history.scored()
            chosen = _best_and_spread(scored, box.upper - box.lower, search.opening)
            spans = np.ptp(scored.points[chosen], axis=0) / (box.upper - box.lower)
            if np.median(spans) >= COVER:
                short = search.opening - len(chosen)
                self._missing = math.ceil(short / self.batch_size) * self.batch_size
            else:
                chosen = chosen[: max(1, search.opening // 2)]  # few, to keep the sample diverse
            self._sample = [rows.take(np.array(chosen))]
            best = rows.points[chosen[:1]]
            if not self._space.contains(best).all():  # a hint: its nearest allowed point is due
                self._starts = np.concatenate([self._starts, self._space.nearest(best)])
        elif history.best.row is not None:
            self._sample = [history.best.row]
        self.warm = False
        return search

    def _opening(self, asynchronous: bool) -> tuple[Proposal, Floats]:
        count = 1 if asynchronous else max(self._missing, len(self._starts), 1)
        starts, self._starts = self._starts[:count], self._starts[count:]
        more = count - len(starts)
        drawn = self._next.draw_opening(more) if self._next is not None and more else None
        drawn = self.uniform(more) if drawn is None else self._spread(self._space.decode(drawn))
        points = np.concatenate([starts, drawn])
        phases = ["start"] * len(starts) + ["sample"] * (count - len(starts))
        return self.given(points, phases)

    def _spread(self, sample: Floats) -> Floats:
        return sample if self._repair is None else self._repair.spread(sample)

    def _near_best(self) -> tuple[Proposal, Floats]:
        """A point for a caller who cannot wait for the search's generation to end."""
        best, box = self._history.best.row, self._space.box
        if best is None:
            return self.given(self.uniform(1), "sample")
        reach = np.maximum((box.upper - box.lower) * 10 ** self._rng.uniform(-3, -1), box.grain / 2)
        near = self._space.encode(best.points) + reach * self._rng.standard_normal(len(reach))
        return self.given(self._space.decode(near.clip(box.lower, box.upper)), "sample")


def _best_and_spread(scored: Scored, widths: Floats, count: int) -> list[int]:
    """Up to `count` rows: the best half, then each time the one farthest from those before."""
    order = scored.order()
    order = order[: max(count, int((scored.violations < math.inf).sum()))]
    if len(order) <= count:
        return [int(row) for row in order]
    points, gaps = scored.points[order] / widths, np.full(len(order), np.inf)
    chosen: list[int] = []
    for place in range(count):
        pick = place if place < (count + 1) // 2 else int(gaps.argmax())
        chosen.append(int(order[pick]))
        gaps = np.minimum(gaps, ((points - points[pick]) ** 2).sum(axis=1))
        gaps[pick] = -1.0
    return chosen
