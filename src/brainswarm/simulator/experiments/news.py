"""What a sheet has to say that the run does not know yet.

A sheet may grow and be told whole each day, so most of its rows are no news.
"""

from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import InputError
from brainswarm.optimizer.rows import Record
from brainswarm.pages import shown
from brainswarm.run.matching import NEW, match
from brainswarm.simulator.experiments.results import Reported
from brainswarm.space import Space


class Finding(NamedTuple):
    """A result to enter, under its number or as a `NEW` experiment. A failure has no outputs."""

    place: str
    number: int
    point: Floats
    outputs: dict[str, float] | None
    #: In words, how it differs from the result that it corrects, or from what was asked.
    changes: str
    corrects: bool


class News:
    """It refuses a sheet that could be misread. `needed` are the outputs that the goal uses."""

    def __init__(
        self,
        rows: Sequence[Reported],
        space: Space,
        stored: Mapping[int, Record],
        awaited: Mapping[int, Floats],
        outputs: Collection[str],
        needed: Collection[str],
    ) -> None:
        self._space = space
        self._stored = stored
        self._awaited = awaited
        self._outputs = outputs
        self._needed = needed
        self._points = {**awaited, **{number: record.point for number, record in stored.items()}}
        self.findings: list[Finding] = []
        #: How many rows the run has already.
        self.unchanged = 0
        #: The rows that have some results, but not yet all that the goal needs.
        self.incomplete: list[str] = []

        numbered: dict[int, Reported] = {}
        for row in rows:
            if row.number is not None and (row.outputs or row.failed):
                first = numbered.setdefault(row.number, row)
                if first[2:5] != row[2:5]:
                    raise InputError(
                        f"{row.place} has the number {row.number}, and so has {first.place}. For "
                        "a replicate, leave the number empty."
                    )
        for number, row in numbered.items():
            self._take(row, number, self._point_of(row, number))
        listed = {row.number for row in rows}
        unnumbered = [row for row in rows if row.number is None and (row.outputs or row.failed)]
        self._take_unnumbered(unnumbered, [n for n in self._points if n not in listed])

    def _take_unnumbered(self, rows: Sequence[Reported], free: list[int]) -> None:
        """Such a row is new, unless it has been told before or is a design that was asked for."""
        rest = []
        for row in rows:
            point = self._point_of(row, NEW)
            same = (n for n in free if n in self._stored and self._agrees(row, point, n))
            if (number := next(same, None)) is None:
                rest.append((row, point))
            else:
                free.remove(number)
                self._take(row, number, point)
        # In a sheet that is told again, a row that takes the place of another is its correction.
        is_retold = len(rest) < len(rows)
        for row, point in rest:
            replaced = [
                n for n in free if n in self._stored and is_retold and self._is_at(point, n)
            ]
            asked = {n: self._awaited[n] for n in free if n in self._awaited}
            number = replaced[0] if replaced else match(point[None], asked, self._space)[0]
            if number != NEW:
                free.remove(number)
            self._take(row, number, point)

    def _take(self, row: Reported, number: int, point: Floats) -> None:
        before = self._results(number)
        outputs = None if row.failed else {**(before or {}), **row.outputs}
        if outputs is not None and (lacking := [n for n in self._needed if n not in outputs]):
            self.incomplete.append(f"{row.place} has no {', '.join(lacking)} yet")
            return
        changes = self._moves(point, number) if number in self._points else []
        if number in self._stored:
            point = point if changes else self._stored[number].point
            changes += _differences(before, outputs)
            if not changes:
                self.unchanged += 1
                return
        corrects = number in self._stored
        self.findings.append(
            Finding(row.place, number, point, outputs, ", ".join(changes), corrects)
        )

    def _results(self, number: int) -> dict[str, float] | None:
        """Those that are stored; None for a failure too."""
        if number not in self._stored or self._stored[number].unanswered:
            return None
        stored = self._stored[number].outcome.outputs
        return {name: stored[name] for name in self._outputs if name in stored}

    def _agrees(self, row: Reported, point: Floats, number: int) -> bool:
        """Whether a row is a stored one, to which it may have added results."""
        before = self._results(number)
        if before is None or row.failed:
            alike = before is None and row.failed
        else:
            shared = before.keys() & row.outputs.keys()
            alike = bool(shared) and all(before[name] == row.outputs[name] for name in shared)
        return alike and self._is_at(point, number)

    def _is_at(self, point: Floats, number: int) -> bool:
        return not self._moves(point, number)

    def _moves(self, point: Floats, number: int) -> list[str]:
        """The settings that differ from those of an experiment by more than their rounding."""
        space = self._space
        there = self._points[number]
        moves = []
        for i in np.flatnonzero(point != there).tolist():
            digit = 10.0 ** int(Decimal(repr(point.item(i))).normalize().as_tuple().exponent)
            alone = np.where(np.arange(len(point)) == i, point, there)
            is_near = match(alone[None], {number: there}, space) == [number]
            if not (is_near and abs(point[i] - there[i]) <= 0.5000001 * digit):
                name = (space.names or ())[i]
                old, new = (space.present(each)[name] for each in (there, alone))
                moves.append(f"{name} from {shown(old)} to {shown(new)}")
        return moves

    def _point_of(self, row: Reported, number: int) -> Floats:
        """An empty setting of a numbered row is as it was asked."""
        space, names = self._space, self._space.names or ()
        asked: Floats = self._points.get(number, space.low.copy())
        if number not in self._points:
            if number != NEW and (self._awaited or any(map(_was_asked, self._stored.values()))):
                raise InputError(
                    f"{row.place} has the number {number}, which was never given out. Correct it, "
                    "or leave it empty for an experiment of your own."
                )
            for name, is_free in zip(names, space.low < space.high, strict=True):
                if is_free and name not in row.settings:
                    raise InputError(f"{row.place} has no value for {name}. Fill it in.")
        point: Floats = space.read({**space.present(asked), **row.settings}, row.place)[0]
        point = space.nearest(point[None])[0] if space.contains(point[None])[0] else point
        if number in self._points and (moves := self._moves(point, number)):
            others = [n for n in self._points if self._is_at(point, n)]
            is_near = match(point[None], {number: self._points[number]}, space) == [number]
            if not is_near and (others or len(moves) > max(1, len(names) // 2)):
                whose = f"those of number {others[0]}" if others else ", ".join(moves)
                raise InputError(
                    f"{row.place} has the number {number}, but other settings: {whose}. Was one "
                    "column sorted alone? If it is another experiment, leave its number empty."
                )
        return point


def _was_asked(record: Record) -> bool:
    return record.purpose != "told"


def _differences(before: dict[str, float] | None, now: dict[str, float] | None) -> list[str]:
    if before is None or now is None:
        return [] if before is now else ["it has failed" if now is None else "it has not failed"]
    return [
        f"{name} from {before[name]!r} to {value!r}" if name in before else f"{name} is {value!r}"
        for name, value in now.items()
        if before.get(name) != value
    ]
