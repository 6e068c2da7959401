"""A search whose evaluations someone else makes, over any length of time."""

import copy
import itertools
import math
import weakref
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import tell_user
from brainswarm.optimizer.batch import Asked
from brainswarm.optimizer.constraints import Constraints
from brainswarm.optimizer.engine import Engine
from brainswarm.optimizer.lookup import keys_of
from brainswarm.optimizer.rows import Purpose, Record, Rows, label_at
from brainswarm.outcome import Outcome
from brainswarm.result import Stop, in_words
from brainswarm.run import matching
from brainswarm.run.calls import search_call
from brainswarm.run.fixed import Fixed
from brainswarm.run.settings import Settings
from brainswarm.store.present import Present
from brainswarm.store.session import Session


class Experiments:
    """Each has a number, by which it is asked for, answered and corrected."""

    def __init__(
        self,
        present: Present,
        constraints: Constraints,
        settings: Settings,
        about: Mapping[str, Any] | None = None,
        horizon: int | None = None,
    ) -> None:
        self._space = present.space
        self._constraints = constraints
        call = search_call(
            self._space,
            constraints,
            settings,
            present.maximize or False,
            keeps=True,
            horizon=horizon,
        )
        call.new_engine(rng=0, known=(), endless=True).prepare(False)  # refuses a bad setting now
        self.method = call.fresh.method
        self.engine: Engine = call.fresh
        self._session: Session | None = None
        if settings.store is not None:
            self._session = Session(settings.store, call, present, about or {})
            self._release = weakref.finalize(self, self._session.close)
            self.engine = self._session.engine
        #: The points that await a value, as the user has got them or will.
        self.awaited: dict[int, Floats] = {}
        #: The numbers of those that the user has got, also before the run file was reopened.
        self.given: set[int] = set()
        self._due: dict[int, None] = {}  # those that come first when points are asked for
        self._by_batches = self._session is None
        self._take_queued()
        for number, point in (self._session.awaited if self._session else {}).items():
            if number in self.awaited:
                self.awaited[number] = np.array(point)
                self.given.add(number)

    @property
    def has_file(self) -> bool:
        return self._session is not None

    def ask(
        self, count: int | None, fixed: Fixed | None = None, only_new: bool = False
    ) -> dict[int, Floats]:
        """So many further points, or with None all that await a value, by number.

        After reopening, those that were given before come first, unless `only_new`.
        """
        if self.engine.stop is not None:
            return {}
        self._by_batches &= count is None
        for number in self.given.intersection(self._due):
            if only_new or (fixed is not None and not fixed.holds_at(self.awaited[number])):
                del self._due[number]
        while count is None or len(self._due) < count:
            if (asked := self.engine.ask(count and count - len(self._due), bool(count))) is None:
                break
            self._take(asked)
        numbers = (
            sorted(self.awaited) if count is None else list(itertools.islice(self._due, count))
        )
        if fixed is not None:
            numbers = self._hold(numbers, fixed)
        if self._session is not None and self._due.keys() & numbers:
            proposed = np.array([self.engine.asked(number) for number in numbers]).tolist()
            details = {"numbers": numbers, "points": proposed}
            if (changed := [self.awaited[number].tolist() for number in numbers]) != proposed:
                details["changed"] = changed
            self._session.note_ask(details, count is not None)
        for number in numbers:
            self._due.pop(number, None)
        self.given.update(numbers)
        return {number: self.awaited[number] for number in numbers}

    def checked(self, outcomes: Iterable[Outcome]) -> list[Outcome]:
        """As the goal reads them. One that does not fit is refused, and changes nothing."""
        return list(map(copy.copy(self.engine.ledger.goal).check, outcomes))

    def numbers_of(self, told: Floats, outcomes: Sequence[Outcome], replace: bool) -> list[int]:
        """See `matching.numbers_of`."""
        if len(told):
            self._follow(told)
        values = np.array([outcome._number for outcome in outcomes])
        return matching.numbers_of(told, values, self.awaited, self.engine.ledger, replace)

    def disagreement(self, records: Sequence[Record]) -> str:
        """A sentence on the first new record whose point has another value, unless under noise."""
        new = [record for record in records if record.number == matching.NEW]
        if not new or self.engine.ledger.noisy:
            return ""
        values: dict[bytes, float] = {}
        firsts = [record.point[0] for record in new]
        if rows := self.engine.ledger.all_rows(lambda rows: np.isin(rows.points[:, 0], firsts)):
            values.update(zip(keys_of(rows.points), rows.values.tolist(), strict=True))
        for record in [record for record in records if record.number != matching.NEW] + new:
            value = record.outcome._number
            before = values.setdefault(keys_of(record.point[None])[0], value)
            if record.number == matching.NEW and abs(value - before) > 0:
                design = in_words(self._space.present(record.point))
                return f"The values {before:g} and {value:g}, both told for {design}, disagree."
        return ""

    def tell(self, records: Sequence[Record]) -> list[Record]:
        """Take results that are `checked`. One with the number of an earlier result corrects it.

        Return them as they are entered: a `NEW` one has got a number.
        """
        engine = self.engine
        earlier = self._earlier([r.number for r in records if r.number not in self.awaited])
        new_numbers = itertools.count(
            max([engine.ledger.proposed, *(r.number for r in records)]) + 1
        )
        entered = [
            self._described(r._replace(number=r.number or next(new_numbers)), earlier)
            for r in records
        ]
        answers_first = sorted(entered, key=lambda record: record.number not in self.awaited)
        originals = [self._original(record) for record in answers_first]
        if self._session is not None and entered:
            self._session.store(answers_first, False, originals)
        for record, original in zip(answers_first, originals, strict=True):
            if record.number in earlier:
                engine.correct(earlier[record.number], record)
            elif self.awaited.pop(record.number, None) is None:
                engine.add([record])
            else:
                self._due.pop(record.number, None)
                self.given.discard(record.number)
                moved = None if original is None else record.point
                engine.tell(record.number, [engine.check(record.outcome)], moved)
        if self._session is not None:
            self._session.note_end()
        return entered

    def halt(self, reason: Stop) -> None:
        self.engine.halt(reason)
        if self._session is not None:
            self._session.note_end()

    def close(self) -> None:
        """Release the run file."""
        if self._session is not None and self._release.alive:
            self._session.note_end()
            self._release()

    def _earlier(self, numbers: Sequence[int]) -> dict[int, Record]:
        """The results that have some of these numbers."""
        wanted = set(numbers) - {matching.NEW}
        if not wanted or (rows := self.engine.ledger.all_rows()) is None:
            return {}
        return {n: _as_record(rows, row) for row, n in enumerate(rows.numbers) if n in wanted}

    def _described(self, record: Record, earlier: Mapping[int, Record]) -> Record:
        """With the phase and the purpose of the experiment that has its number."""
        phase, purpose = "told", Purpose.TOLD
        if (old := earlier.get(record.number)) is not None:
            phase, purpose = old.phase, old.purpose
        elif (batch := self.engine.ledger.holder(record.number)) is not None:
            phase = label_at(batch.asked.phases, record.number - batch.asked.numbers.start)
            purpose = batch.asked.purpose
        return record._replace(
            phase=phase, iteration=self.engine.source.iterations, purpose=purpose
        )

    def _original(self, record: Record) -> Floats | None:
        """The point that was proposed, if the record answers it from another."""
        asked = self.engine.asked(record.number)
        return None if asked is None or np.array_equal(asked, record.point) else asked

    def _take(self, asked: Asked) -> None:
        for number, point in zip(asked.numbers, asked.points, strict=True):
            self.awaited[number] = point
            self._due[number] = None

    def _take_queued(self) -> None:
        while self.engine.queued and (asked := self.engine.ask()):
            self._take(asked)

    def _hold(self, numbers: list[int], fixed: Fixed) -> list[int]:
        """Put the fixed values into these points. Return the numbers of those that allow it."""
        ledger = self.engine.ledger
        taken = set()
        if not ledger.noisy and (rows := ledger.all_rows()) is not None:
            taken = set(keys_of(rows.points))
        taken.update(keys_of(self.awaited[n][None])[0] for n in self.given.difference(numbers))
        held = []
        for number in numbers:
            if (point := fixed.put_into(self.awaited[number], taken, number)) is not None:
                self.awaited[number] = point
                taken.update(() if ledger.noisy else keys_of(point[None]))
                held.append(number)
        if len(held) < len(numbers):
            tell_user(f"Only {len(held)} new designs were found that have the fixed values.")
        return held

    def _follow(self, told: Floats) -> None:
        """Let the batches of an earlier run with the same seed be told without being asked."""
        engine = self.engine
        if self._by_batches and not engine.ledger.batches:
            if not engine.ledger.proposed:  # unless they are those, no opening sample is wanted
                # These hold the user's own objects, which must not be copied.
                shared = self._space, self._constraints, self._constraints.region
                first = copy.deepcopy(engine, {id(thing): thing for thing in shared}).ask()
                self._by_batches = first is not None and told[0].tolist() in first.points.tolist()
            if self._by_batches:
                engine.prepare(asynchronous=False)
        self._take_queued()


def _as_record(rows: Rows, row: int) -> Record:
    """As much of a row as it takes to withdraw it."""
    failed = rows.constraints is not None and np.isnan(rows.constraints[row]).any()
    return Record(
        rows.numbers[row],
        rows.points[row],
        Outcome(math.nan if failed else rows.values.item(row)),
        phase=label_at(rows.phases, row),
        purpose=Purpose(label_at(rows.purposes, row)),
    )
