"""The record of a run, and the file that keeps finished runs so that a study can resume."""

import contextlib
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Floats

Key = tuple[str, int, int, str, int]


class RunRecord(NamedTuple):
    """One run of one method on one problem. Runs are numbered from 1."""

    problem: str
    dimension: int
    budget: int
    method: str
    run: int
    seed: int
    status: str  # "ok" or "failed"
    evaluations: int
    value: float  # the best feasible one; infinite if there was none
    optimum: float | None
    seconds: float
    cause: str  # why it failed
    history: list[list[float]]  # (evaluation, value) of improvements, thinned in a long run
    x: Sequence[float] = ()  # where `value` was found; a choice is its index

    @property
    def key(self) -> Key:
        return self[:5]

    @property
    def error(self) -> float:
        """The value less the optimum, if that is known. A failed run ranks last."""
        return self.value - (self.optimum or 0.0) if self.status == "ok" else math.inf

    def errors_after(self, evaluations: Floats) -> Floats:
        """What `error` was after each number of evaluations."""
        numbers, values = np.reshape(self.history if self.status == "ok" else [], (-1, 2)).T
        errors = np.append(math.inf, values - (self.optimum or 0.0))
        return errors[np.searchsorted(numbers, evaluations, side="right")]


class Journal:
    """A line of JSON for each finished run. A line that a crash cut short is run again."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.runs: dict[Key, RunRecord] = {}
        text = path.read_bytes() if path.exists() else b""
        self._torn = bool(text) and not text.endswith(b"\n")
        for line in text.splitlines():
            with contextlib.suppress(ValueError, TypeError):
                run = RunRecord(**json.loads(line))
                self.runs[run.key] = run

    def add(self, run: RunRecord) -> None:
        with self._path.open("ab") as file:
            file.write(b"\n" * self._torn + json.dumps(run._asdict()).encode() + b"\n")
        self._torn = False
        self.runs[run.key] = run
