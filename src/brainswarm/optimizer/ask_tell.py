"""`Optimizer`: for users who run the evaluations themselves."""

import copy
import math
import time
from typing import Any

import numpy as np

from brainswarm.errors import InputError, check_options, number
from brainswarm.methods.auto import Auto
from brainswarm.optimizer.arguments import read_known, rng_or_seed
from brainswarm.optimizer.batch import Batch
from brainswarm.optimizer.constraints import Constraints
from brainswarm.optimizer.engine import Engine
from brainswarm.optimizer.memory import keys_of
from brainswarm.outcome import as_outcome
from brainswarm.result import Result, Stop
from brainswarm.space import Space


class Optimizer:
    """Ask for points, evaluate them in any way, and tell the values.

    The arguments are those of `minimize`; `maximize=True` turns the direction. Functions in
    `constraints` are called by `tell`.
    """

    def __init__(
        self,
        bounds: Any,
        *,
        method: Any = "auto",
        max_evals: int | None = None,
        max_time: float | None = None,
        target: float | None = None,
        x0: Any = None,
        known: Any = None,
        rng: Any = None,
        seed: Any = None,
        constraints: Any = (),
        constraint_tol: float | None = None,
        integrality: Any = None,
        batch_size: int | None = None,
        noisy: bool = False,
        maximize: bool = False,
        **others: Any,
    ) -> None:
        check_options(others, Optimizer.__init__.__kwdefaults__ or ())
        seconds = math.inf if max_time is None else number("max_time", max_time, 0)
        self._space = Space(bounds, integrality)
        self._constraints = Constraints(constraints, self._space)
        self._engine = Engine(
            self._space,
            method=method,
            max_evals=max_evals,
            timed=max_time is not None,
            target=target,
            x0=x0,
            known=read_known(known, self._space, self._constraints),
            rng=rng_or_seed(rng, seed),
            batch_size=1 if batch_size is None else batch_size,
            maximize=maximize,
            constraint_tol=constraint_tol,
            noisy=noisy,
        )
        self._deadline = time.monotonic() + seconds
        self._open_batch()

    @property
    def done(self) -> bool:
        """Whether the run is over."""
        return self._engine.stop is not None

    def ask(self) -> Any:
        """The points that await a value: rows of an array, or dicts if the variables have names.

        New points come once the whole batch is told. After the end there are none.
        """
        rows = [] if self.done else sorted(i for rows in self._waiting.values() for i in rows)
        points = self._batch.points[rows]
        return points if self._space.names is None else [self._space.present(p) for p in points]

    def tell(self, points: Any, values: Any) -> None:
        """Give the values, or Outcomes, of any of the asked points. NaN tells a failure."""
        told = self._space.read(points, "points")
        values = list(values) if np.iterable(values) else [values]
        if len(values) != len(told):
            raise InputError(f"tell got {len(told)} points but {len(values)} values.")
        # Nothing changes until every point and value has passed its check.
        waiting: dict[bytes, list[int]] = {}
        results = []
        feasibility = copy.copy(self._engine.tally.feasibility)
        for point, key, value in zip(told + 0.0, keys_of(told), values, strict=True):
            rows = waiting.setdefault(key, list(self._waiting.get(key, ())))
            if not rows:
                raise InputError(
                    f"The point {point} does not await a value: it was changed, told already or "
                    "never asked. Tell points exactly as asked; pass other results as known=."
                )
            outcome = self._constraints.add_to(as_outcome(value), point)
            feasibility.check(outcome)
            results.append((rows.pop(0), outcome))
        self._engine.tally.feasibility = feasibility
        self._waiting.update(waiting)
        self._left -= len(results)
        for row, outcome in results:
            self._batch.record(row, outcome)
            if self._engine.reaches_target(outcome):
                self._engine.halt(Stop.TARGET)
        if results and not self._left:
            self._engine.tell()
            self._open_batch()
        if time.monotonic() >= self._deadline:
            self._engine.halt(Stop.TIME)

    def result(self) -> Result:
        """The best of all that has been told so far."""
        return self._engine.result()

    def __getstate__(self) -> object:
        if isinstance(self._engine.method, Auto):  # its parts are generators
            raise TypeError(
                "An Optimizer with the method auto cannot be pickled or copied. Keep the points "
                "and values, and tell them again to a new one with the same rng, or as known=."
            )
        return super().__getstate__()

    def _open_batch(self) -> None:
        self._batch: Batch = self._engine.ask()
        self._left = len(self._batch)
        self._waiting: dict[bytes, list[int]] = {}
        for row, key in enumerate(keys_of(self._batch.points)):
            self._waiting.setdefault(key, []).append(row)
