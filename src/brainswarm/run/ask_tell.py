"""`Optimizer`: for users who run the evaluations themselves."""

import os
import time
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from brainswarm.errors import InputError, check_options, flag, tell_user, whole
from brainswarm.methods.auto import Auto
from brainswarm.optimizer.arguments import read_results, warn_of_strays
from brainswarm.optimizer.constraints import Constraints
from brainswarm.optimizer.engine import MAX_BATCH_SIZE
from brainswarm.optimizer.front import Directions, is_list
from brainswarm.optimizer.rows import Record
from brainswarm.result import Result, Stop
from brainswarm.run.experiments import Experiments
from brainswarm.run.fixed import Fixed
from brainswarm.run.matching import TOLD_BEFORE
from brainswarm.run.settings import Settings
from brainswarm.space import Space
from brainswarm.space.variables import one_for_each
from brainswarm.store.identity import identify
from brainswarm.store.present import Present


class Optimizer:
    """Ask for points, evaluate them in any way, and tell the values.

    The arguments are those of `minimize`; `maximize=True` turns the direction. With a list as
    `maximize`, a flag for each objective, it searches for a front as `pareto` does. Functions in
    `constraints` are called by `tell`. With `store`, the same call on another day goes on.
    """

    def __init__(
        self,
        bounds: Any,
        *,
        method: Any = "auto",
        max_evals: int | None = None,
        max_time: float | None = None,
        target: float | None = None,
        patience: int | None = None,
        x0: Any = None,
        known: Any = None,
        rng: Any = None,
        seed: Any = None,
        constraints: Any = (),
        constraint_tol: float | None = None,
        integrality: Any = None,
        batch_size: int | None = None,
        noisy: bool = False,
        maximize: bool | Sequence[bool] = False,
        store: str | os.PathLike[str] | None = None,
        **others: Any,
    ) -> None:
        options = dict(locals())
        check_options(others, Optimizer.__init__.__kwdefaults__ or ())
        for name in "self", "bounds", "maximize", "others", "__class__":
            options.pop(name, None)
        settings = Settings(**options)
        self._space = space = Space(one_for_each(bounds, x0), integrality)
        self._constraints = Constraints(constraints, space)
        direction = Directions.read(maximize) if is_list(maximize) else flag("maximize", maximize)
        whose = identify(None, (), constraints, len(self._constraints))
        self._experiments = Experiments(
            Present(space, direction, whose), self._constraints, settings
        )
        self._closed = False
        seconds = settings.max_time
        self._deadline = None if seconds is None else time.monotonic() + seconds

    @property
    def done(self) -> bool:
        """Whether the run is over."""
        return self._experiments.engine.stop is not None

    def ask(self, n: int | None = None, *, fixed: Any = None) -> Any:
        """Points to evaluate: rows of an array, or dicts if the variables have names.

        With `n`, that many further points, whatever is in flight; fewer only at the budget's end.
        Without, all that await a value; new ones then come once those are told.
        `fixed` gives some variables one value in all of these `n` points.
        """
        self._check_open()
        count = None if n is None else whole("n", n, 0, MAX_BATCH_SIZE)
        if fixed is not None and count is None:
            raise InputError(
                "fixed holds variables for one batch, so give its size: ask(n, fixed=)."
            )
        held = None if fixed is None else Fixed(fixed, self._space, self._constraints)
        given = self._experiments.ask(count, held)
        points = np.array([*given.values()]).reshape(-1, len(self._space))
        return points if self._space.names is None else [self._space.present(p) for p in points]

    def tell(self, points: Any, values: Any, *, replace: bool = False) -> None:
        """Give the values, or Outcomes, of any points: as asked, rounded, changed or never asked.

        A point that lies very near one in flight answers it. NaN tells a failure. With `replace`,
        a value for a point that has one corrects it.
        """
        self._check_open()
        space, experiments = self._space, self._experiments
        replace = flag("replace", replace)
        told, outcomes = read_results(points, values, space, "tell")
        if not np.isfinite(told).all():
            raise InputError("A told point has an entry that is empty or not finite; fill it in.")
        allowed = space.contains(told)
        told[allowed] = space.nearest(told[allowed])
        # Nothing changes until every point and value has passed its check.
        outcomes = experiments.checked(map(self._constraints.add_to, outcomes, told))
        warn_of_strays(told, space, "told")
        numbers = experiments.numbers_of(told, outcomes, replace)
        records = [
            Record(number, point).answered(outcome)
            for number, point, outcome in zip(numbers, told, outcomes, strict=True)
            if number != TOLD_BEFORE
        ]
        if len(records) < len(told) and not replace:
            advice = " For repeated measurements, give noisy=True."
            tell_user(
                f"{len(told) - len(records)} of the told points were told already, with the same "
                "values, and are not counted again."
                + advice
                * (not experiments.engine.ledger.noisy)
            )
        if disagreement := experiments.disagreement(records):
            tell_user(
                f"{disagreement} They count with their mean. To correct a value, give "
                "replace=True; for repeated measurements, give noisy=True."
            )
        experiments.tell(records)
        if self._deadline is not None and time.monotonic() >= self._deadline:
            experiments.halt(Stop.TIME)

    def result(self) -> Result:
        """The best of all that has been told so far."""
        return self._experiments.engine.result(errors=True)

    def close(self) -> None:
        """Release the run file. `result` still works."""
        self._closed = self._experiments.has_file
        self._experiments.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getstate__(self) -> object:
        if self._experiments.has_file or isinstance(self._experiments.method, Auto):
            raise TypeError(
                "An Optimizer with the method auto, or with a run file, cannot be pickled or "
                "copied. Give it store=, and make it again with the same call; or tell the same "
                "points and values to a new one with the same rng."
            )
        return super().__getstate__()

    def _check_open(self) -> None:
        if self._closed:
            raise InputError(
                "This Optimizer is closed. Make it again with the same store to go on."
            )
