"""The sources of `reliability`, joined to a ledger: a check of one design, and `min_yield`."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from brainswarm.arrays import Bools, Floats
from brainswarm.errors import InputError, number
from brainswarm.optimizer.answer.yields import note_of, results_of
from brainswarm.optimizer.batch import Request
from brainswarm.optimizer.feasibility.region import Region
from brainswarm.optimizer.feasibility.repair import Repair
from brainswarm.optimizer.feasibility.tolerance import ROUNDING
from brainswarm.optimizer.ledger import Ledger
from brainswarm.optimizer.rows import Purpose, Rows, Scores
from brainswarm.optimizer.sources.base import Around, Source
from brainswarm.optimizer.sources.script import Script, Steps
from brainswarm.optimizer.stopping import Stopping
from brainswarm.reliability import results
from brainswarm.reliability.centring import CHOSEN
from brainswarm.reliability.check import check_yield, new_check
from brainswarm.reliability.context import Context
from brainswarm.reliability.search import NOMINAL_SHARE, search_yield
from brainswarm.reliability.units import Units
from brainswarm.result import Stop
from brainswarm.space import Space

#: A model of more would need more evaluations than it can hold.
MOST_VARIABLES = 100
MOST_YIELD = 0.99999
#: With only a time limit, a search plans for so many evaluations a variable, and for two more.
EVALS_PER_VARIABLE = 50


def need_scatter(space: Space, what: str) -> None:
    """Refuse a space of which no yield can be found."""
    if not any(space.scatter):
        raise InputError(
            f"{what} needs to know how the parts scatter. Give a variable a tolerance, such as "
            'tolerance="5%", or a sigma.'
        )
    if (count := len(Units(space).axes)) > MOST_VARIABLES:
        raise InputError(f"{what} takes {MOST_VARIABLES} variables that can vary, not {count}.")


def read_min_yield(given: Any, space: Space, front: bool) -> float:
    """The checked `min_yield`."""
    if front:
        raise InputError(
            "min_yield does not go with several objectives. Keep one of them, and make the others "
            "constraints; or check the yield of the design that you pick from the front."
        )
    if not 0 < (least := number("min_yield", given)) <= MOST_YIELD:
        hint = f" For {least:g}%, write {least / 100:g}." if 1 < least < 100 else ""
        raise InputError(
            f"min_yield must be a share above 0 and at most {MOST_YIELD}, not {least:g}.{hint}"
        )
    need_scatter(space, "min_yield")
    return least


class YieldCheck(Script):
    """It evaluates a design, and so many of its units that there are `count` in all."""

    def __init__(
        self, ledger: Ledger, design: Floats, seed: int, count: int, region: Region | None
    ) -> None:
        super().__init__(ledger, _requests(self._check(count), ledger, _OF_A_CHECK), count)
        self._context = _context(ledger, np.random.default_rng(seed), lambda: count, region, None)
        self._wanted = new_check(self._context, design, seed, count)
        self.note = note_of(self._wanted)

    def _check(self, count: int) -> results.Source[None]:
        self._context.batch_size = self.batch_size
        yield from self._context.evaluate(self._wanted.design[None], "given", nominal=True)
        yield from check_yield(self._context, self._wanted, count - 1)


class YieldSearch(Around):
    """The `inner` search has the first part of the budget, and knows nothing of tolerances.

    A target or a patience, in `stopping`, ends only that part.
    """

    def __init__(
        self,
        inner: Source,
        least: float,
        stopping: Stopping,
        rng: np.random.Generator,
        region: Region | None,
        repair: Repair | None,
    ) -> None:
        super().__init__(inner)
        self.least = least
        self._stopping = stopping
        self._rng = rng
        self._region = region
        self._repair = repair
        self._budget = 0
        self._script: Script | None = None
        self._context: Context | None = None

    def plan(self, max_evals: int | None, batch_size: int) -> None:
        budget = max_evals or self.ledger.used + EVALS_PER_VARIABLE * (len(self.ledger.space) + 2)
        if self._has_ended and budget > self._budget:
            self.start_again()
        super().plan(max_evals, batch_size)
        self._budget = budget
        # With one evaluation reserved, the inner search holds back a request that does not fit.
        self.inner.plan(math.ceil(NOMINAL_SHARE * budget) + 1, batch_size)

    def ask(self, asynchronous: bool, reserved: float = 0) -> Request | None:
        if self._script is None:
            if not self.ledger.best.usable and self.ledger.spent + 1 >= (self.inner.max_evals or 0):
                # There is nothing to centre yet.
                self.inner.plan(self.ledger.spent + self.batch_size + 1, self.batch_size)
            if not self._is_nominal_over() and (request := self.inner.ask(asynchronous, 1)):
                return request
            if self.ledger.batches:
                return None
            self._script = self._begin()
        request = self._script.ask(asynchronous)
        return request and request._replace(token=self._script)

    def tell(self, request: Request, rows: Rows, scores: Scores) -> None:
        if not isinstance(request.token, Script):
            self.inner.tell(request, rows, scores)
        elif request.token is self._script:
            self._script.tell(request, rows, scores)

    def stop(self) -> Stop | None:
        return Stop.YIELD if self._has_ended and self.ledger.used < self._budget else None

    def end(self) -> None:
        """Its note is the check of the answer."""
        if self._context is not None and self._context.check is not None:
            self.note = note_of(self._context.check)

    def start_again(self) -> None:
        self._script = self._context = self.note = None
        self.inner.start_again()

    @property
    def _has_ended(self) -> bool:
        return self._script is not None and self._script.stop() is not None

    def _is_nominal_over(self) -> bool:
        self._stopping.look(None, 1)
        return self._stopping.reached or self._stopping.room <= 0 or self.inner.stop() is not None

    def _begin(self) -> Script:
        ledger, start = self.ledger, None
        if (rows := ledger.designs()) is not None and not isinstance(rows.phases, str):
            centred = (np.array(rows.phases) == CHOSEN) & ledger.space.contains(rows.points)
            start = rows.points[centred][-1] if centred.any() else None
        self._context = _context(ledger, self._rng, self._room, self._region, self._repair)
        self._context.batch_size = self.batch_size
        steps = search_yield(self._context, self.least, start)
        return Script(ledger, _requests(steps, ledger, _OF_A_SEARCH))

    def _room(self) -> int:
        return self._budget - self.ledger.spent


#: The purposes of a design and of a unit.
_OF_A_CHECK = Purpose.GIVEN, Purpose.TOLERANCE
_OF_A_SEARCH = Purpose.SEARCH, Purpose.YIELD


def _requests(
    steps: results.Source[None], ledger: Ledger, purposes: tuple[Purpose, Purpose]
) -> Steps:
    with contextlib.suppress(StopIteration):
        batch = next(steps)
        while True:
            rows = yield Request(batch.points, batch.phase, purposes[not batch.nominal])
            batch = steps.send(results_of(rows, ledger.goal, len(ledger.space)))


def _context(
    ledger: Ledger,
    rng: np.random.Generator,
    room: Callable[[], int],
    region: Region | None,
    repair: Repair | None,
) -> Context:
    """A unit that breaks an inequality with `keep_feasible` is lost, and is not evaluated."""
    space = ledger.space

    def admits(points: Floats) -> Bools:
        if region is None:
            return np.ones(len(points), dtype=bool)
        each = map(region.measure, points)
        return np.array([(v.equal | (v.excess <= ROUNDING * v.limits)).all() for v in each], bool)

    def allowed(points: Floats) -> Floats:
        points = space.decode(space.encode(space.nearest(points)))  # which may round them too
        return points if repair is None else repair.given(points)

    def kept(points: Floats) -> Floats:
        if region is None:
            return points[:, :0]
        return np.array([v.excess[v.equal] for v in map(region.measure, points)])

    earlier = results_of(ledger.all_rows(), ledger.goal, len(space))
    return Context(Units(space), earlier, 1, rng, room, admits, allowed, kept)
