"""Designs that the user has chosen, or a sample of them."""

import math
from collections import Counter, deque
from typing import Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.optimizer.batch import Request
from brainswarm.optimizer.ledger import Ledger
from brainswarm.optimizer.lookup import keys_of
from brainswarm.optimizer.rows import Purpose, Rows, Scores
from brainswarm.optimizer.sources.base import Source
from brainswarm.result import Stop

PHASES = {Purpose.GIVEN: "given", Purpose.SAMPLE: "even sample"}
#: If this many fail before any works, the next are taken from all over the list. A sweep may well
#: begin where the simulator fails, and that must not pass for a simulator that never works.
FAILURES_IN_ORDER = 8
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2  # its multiples spread evenly


class Given(Source):
    """It asks for the designs that have no row yet, `chunk` at a time.

    Under noise a design that is listed several times needs as many rows.
    """

    def __init__(self, ledger: Ledger, points: Floats, purpose: Purpose, chunk: int = 1) -> None:
        super().__init__(ledger)
        self._points = points
        self._purpose = purpose
        self._chunk = chunk
        designs = ledger.designs()
        paid = Counter[bytes]()
        if designs is not None:
            paid.update(keys_of(designs.points[np.greater(designs.numbers, 0)]))
        listed = Counter[bytes]()
        self._due = deque[int]()
        for row, key in enumerate(keys_of(points)):
            listed[key] += 1
            if listed[key] > paid[key] and (ledger.noisy or listed[key] == 1):
                self._due.append(row)
        self.replicates = ledger.noisy
        self.note = _sweep(points)
        self._failures = 0
        self._has_worked = ledger.best.rank[1] < math.inf

    @property
    def progress(self) -> tuple[int, int]:
        return len(self._points) - len(self._due) - self.ledger.awaited, len(self._points)

    def ask(self, asynchronous: bool, reserved: float = 0) -> Request | None:
        if not self._due:
            return None
        skipped = 0
        if self._failures >= FAILURES_IN_ORDER and not self._has_worked:
            skipped = int(len(self._due) * (len(self._due) * _GOLDEN_RATIO % 1))
        self._due.rotate(-skipped)
        rows = [self._due.popleft() for _ in range(min(self._chunk, len(self._due) - skipped))]
        self._due.rotate(skipped)
        return Request(self._points[rows], PHASES[self._purpose], self._purpose)

    def tell(self, request: Request, rows: Rows, scores: Scores) -> None:
        failed = np.isnan(rows.values)
        self._failures += int(failed.sum())
        self._has_worked |= not failed.all()

    def stop(self) -> Stop | None:
        return None if self._due or self.ledger.awaited else Stop.EVALUATED


def _sweep(points: Floats) -> dict[str, Any] | None:
    """If the designs are a sweep of one variable or a grid of two, each variable's values."""
    swept = np.flatnonzero((points != points[0]).any(axis=0))
    if not 1 <= len(swept) <= 2:
        return None
    axes = [np.unique(column).tolist() for column in points.T]
    if math.prod(map(len, axes)) > len(set(keys_of(points))):
        return None
    return {"kind": "sweep", "axes": axes}
