"""The evaluations that end a run: repeats under noise, and the slopes of a fit.

They take the last of the budget. Nothing here waits for a result or draws a random number, so the
search's own points stay as they are, and a replay makes the same choices.
"""

import math

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.methods.base import Proposal
from brainswarm.optimizer.closing import amend, fit_errors, noise_watch
from brainswarm.optimizer.closing.race import Race
from brainswarm.optimizer.closing.repeats import CONFIRM, SELECT, Repeats
from brainswarm.optimizer.history import History
from brainswarm.optimizer.proposer import Proposer
from brainswarm.optimizer.rows import Rows, phases_of

SLOPES = "slopes"
MOST_CONFIRMS, MOST_SELECTS = 30, 300
#: A fit gets up to this many rounds of probes: one for each `ROUND_SHARE` of the budget they take.
MOST_ROUNDS, ROUND_SHARE = 3, 0.1
#: A noisy run that may end at any time confirms a point whenever it has grown by this share, with
#: at least so many evaluations between.
GROWTH, LEAST_GAP = 0.3, 20


class Closing:
    """Stands between the engine and the proposer."""

    def __init__(
        self, history: History, proposer: Proposer, noisy: bool, signed_target: float, auto: bool
    ) -> None:
        """`auto` estimates the best point, and may spend two evaluations on a test for noise."""
        self._history, self._proposer, self._target = history, proposer, signed_target
        #: None unless the run is noisy.
        self.repeats = Repeats(history) if noisy and history.space.size > 1 else None
        self.watch = noise_watch.NoiseWatch(history, auto)
        #: After how many calls `see` next wants rows.
        self.due = 0 if noisy else self.watch.due
        self._reached = False
        self._noisy, self._estimates = noisy, auto
        self._probes = int(fit_errors.varied(history.space).sum()) + 1
        self._max_evals: float = 0
        self._held: tuple[Proposal, Floats] | None = None
        self._phase, self._points = CONFIRM, np.empty((0, len(history.space)))
        self._race: Race | None = None
        #: How many stages are still to end the run, and the evaluations kept for each.
        self._stages = self._cost = 0
        self._rounds = self._confirms = 0
        self._check_at = math.inf

    @property
    def pending(self) -> bool:
        """Whether a stage is under way, or still to come."""
        return self._busy or (self._engaged and self._stages > 0)

    def plan(self, max_evals: int | None, open_ended: bool) -> None:
        """Take a new budget. An `open_ended` run is likely to stop before that is used."""
        history = self._history
        if (max_evals or math.inf) != self._max_evals:
            self._max_evals = max_evals or math.inf
            self._race, self._points = None, self._points[:0]
            room = min(self._left, 1e9)
            if self.repeats is None:
                self._cost, rounds = self._probes, int(ROUND_SHARE * room / self._probes)
                self._stages = max(room >= 3 * self._probes, min(rounds, MOST_ROUNDS))
            else:
                self._cost = int(min(sum(self._lengths(max_evals or 1)), max(3, room // 2)))
                self._stages = int(room > 3)
                open_ended |= self._target > -math.inf
                self._check_at = history.spent + LEAST_GAP if open_ended else math.inf
        if self.repeats is not None and max_evals is not None:
            history.budget = max(1, max_evals - self._cost)

    def ask(self, asynchronous: bool) -> tuple[Proposal, Floats] | None:
        """The next points, the search's or a stage's. None if the method has ended the run."""
        if (point := self.watch.point) is not None:
            self.watch.point = None
            return self._proposer.given(point, noise_watch.PHASE)
        if not self._engaged:
            return None if self._proposer.finished else self._proposer.ask(asynchronous)
        while not self._busy:
            spent, room = self._history.spent, self._left - self._stages * self._cost
            if not self._stages:
                return self._search(asynchronous, math.inf)
            if spent >= self._check_at and room > GROWTH * spent / 2:
                self._check_at = spent + max(LEAST_GAP, GROWTH * spent)
                self._begin_race(*(max(1, n // 4) for n in self._lengths(spent)))
            elif found := self._search(asynchronous, room):
                return found
            else:
                self._stages -= 1
                self._begin_probes() if self.repeats is None else self._begin_last_race()
        return self._next(1 if asynchronous else self._proposer.batch_size, asynchronous)

    def see(self, rows: Rows) -> None:
        """Take rows that have joined the history."""
        if not self._noisy:
            self.watch.see(rows)
            self.due = self.watch.due
        elif self.repeats is not None and self.repeats.see(rows) and self._target > -math.inf:
            self._check_target()

    def meets_target(self, best: tuple[float, float]) -> bool:
        """Under noise, a confirmed value must very likely be as good; luck does not count."""
        return self._reached if self.repeats else best[1] <= self._target and best[0] == 0

    def _check_target(self) -> None:
        """Look only at a whole confirmation: to stop at a lucky part of one would bias it."""
        history, goal = self._history, self._history.goal
        confirming = self._busy or any(b.asked.phases == CONFIRM for b in history.batches.values())
        if self.repeats is not None and not confirming and (found := self.repeats.confirmed()):
            bound = goal.sign * found.mean.value + 2 * found.mean.error
            self._reached = bound <= self._target and found.mean.feasible(goal)

    @property
    def _engaged(self) -> bool:
        return self.repeats is not None or self._history.structure == "squares"

    @property
    def _busy(self) -> bool:
        return self._race is not None or len(self._points) > 0

    @property
    def _left(self) -> float:
        return self._max_evals - self._history.spent

    def _lengths(self, budget: int) -> tuple[int, int]:
        """How many evaluations choose the point, and how many confirm it."""
        confirms = max(2, min(round(0.7 * math.sqrt(budget)), MOST_CONFIRMS))
        # A search that estimates the best point needs only a check.
        selects = max(confirms // 2, budget // 100) if self._estimates else budget // 12
        return max(1, min(selects, MOST_SELECTS)), confirms

    def _search(self, asynchronous: bool, room: float) -> tuple[Proposal, Floats] | None:
        """The search's proposal, if it fits. If not, it is held for when there is room again."""
        if room <= 0 or self._proposer.finished:
            return None
        proposal, points = self._held = self._held or self._proposer.ask(asynchronous)
        if len(points) <= room:
            self._held = None
            return proposal, points
        if proposal.source:
            return None
        parts = range(int(room)), range(int(room), len(points))  # an opening sample can be cut
        first, self._held = (
            (Proposal(proposal.points[rows], phases_of(proposal.phase, rows)), points[rows])
            for rows in parts
        )
        return first

    def _begin_probes(self) -> None:
        """Points around the best, unless the history shows the residuals' slopes already."""
        history = self._history
        awaited = any(batch.asked.phases == SLOPES for batch in history.batches.values())
        fit = None if awaited else amend.fit_at(history, amend.best_point(history))
        if fit is not None and not fit.settled:
            self._phase, self._points = SLOPES, fit.probes(self._rounds)
            self._rounds += 1

    def _begin_last_race(self) -> None:
        """It takes all that is left, unless the method has ended before the budget."""
        selects, confirms = self._lengths(self._history.spent + self._cost)
        room = int(min(self._left, selects + confirms) if self._proposer.finished else self._left)
        confirms = max(2, min(confirms, room * confirms // (selects + confirms)))
        selects = min(room - confirms, MOST_SELECTS)
        if selects > self._proposer.batch_size:
            selects -= selects % self._proposer.batch_size
        if selects > 0:
            self._begin_race(selects, room - selects)

    def _begin_race(self, selects: int, confirms: int) -> None:
        if self.repeats is not None and self._history.best.rank[1] < math.inf:
            self._race = Race(self._history, self.repeats, self._proposer.estimate(), selects)
            self._confirms = max(confirms, 3 * bool(self._stages))

    def _next(self, count: int, asynchronous: bool) -> tuple[Proposal, Floats]:
        """The next points of the stage that is under way."""
        if (race := self._race) is not None:
            if race.left:
                return self._proposer.given(race.next(count, self._history.proposed + 1), SELECT)
            self._race, self._phase = None, CONFIRM
            self._points = np.repeat(race.winner()[None], self._confirms, axis=0)
        if count == 1 and not asynchronous:
            count = len(self._points)
        points, self._points = self._points[:count].copy(), self._points[count:]
        return self._proposer.given(points, self._phase)
