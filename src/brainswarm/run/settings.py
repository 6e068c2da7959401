"""The options of `minimize`, and the checks of those that no lower layer looks at."""

import dataclasses
import os
import reprlib
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from brainswarm.errors import (
    InputError,
    UnknownOptionError,
    check_options,
    flag,
    number,
    unknown,
    whole,
)
from brainswarm.optimizer.arguments import rng_or_seed
from brainswarm.optimizer.engine import MAX_BATCH_SIZE

_SELF_TUNED = "Leave it out: the default method sets this by itself."
_NO_TOLERANCE = "A run ends at max_evals, max_time, target or patience, or by a callback."

#: What to use in place of the arguments of SciPy's `differential_evolution`.
SCIPY_EQUIVALENTS = {
    "maxiter": "Use max_evals, which is (maxiter + 1) * popsize * variables.",
    "popsize": "Use max_evals for the effort, and batch_size for the points in flight.",
    "tol": _NO_TOLERANCE,
    "atol": _NO_TOLERANCE,
    "strategy": "Use method, or leave it out.",
    "mutation": _SELF_TUNED,
    "recombination": _SELF_TUNED,
    "polish": _SELF_TUNED,
    "init": "Use x0 for start points of your own, or leave it out.",
    "updating": "Use batch_size, or leave it out.",
}


@dataclass
class Settings:
    """The keyword arguments of `minimize`, which describes them."""

    method: Any = "auto"
    max_evals: int | None = None
    max_time: float | None = None
    target: float | None = None
    patience: int | None = None
    min_yield: float | None = None
    x0: Any = None
    known: Any = None
    rng: Any = None
    seed: Any = None
    constraints: Any = ()
    constraint_tol: float | None = None
    integrality: Any = None
    noisy: bool = False
    vectorized: bool = False
    workers: Any = 1
    batch_size: int | None = None
    asynchronous: bool | None = None
    timeout: float | None = None
    retries: int = 0
    on_error: str = "raise"
    store: str | os.PathLike[str] | None = None
    retry_failed: bool = False
    callback: Callable[..., Any] | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        self.rng, self.seed = rng_or_seed(self.rng, self.seed), None
        if self.max_time is not None:
            self.max_time = number("max_time", self.max_time, 0)
        if self.timeout is not None:
            self.timeout = number("timeout", self.timeout, 0)
            if self.timeout == 0:
                raise InputError("timeout must be above 0 seconds, or None for no limit.")
        self.retries = whole("retries", self.retries)
        if self.on_error not in ("raise", "skip"):
            raise unknown("on_error", self.on_error, ["raise", "skip"])
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback must be a function, not {reprlib.repr(self.callback)}.")
        if self.batch_size is not None:
            self.batch_size = whole("batch_size", self.batch_size, 1, MAX_BATCH_SIZE)
        self.vectorized = flag("vectorized", self.vectorized)
        self.retry_failed = flag("retry_failed", self.retry_failed)
        if self.retry_failed and self.store is None:
            raise InputError(
                "retry_failed tries stored failures again, so it needs store=. "
                "To try a point again at once, use retries."
            )
        if self.asynchronous is not None:
            self.asynchronous = flag("asynchronous", self.asynchronous)
        if self.progress is not None:
            self.progress = flag("progress", self.progress)


def check_names(options: Collection[str]) -> None:
    """Refuse keywords that are misspelt, or SciPy's."""
    valid = [field.name for field in dataclasses.fields(Settings)]
    if scipys := [name for name in options if name in SCIPY_EQUIVALENTS]:
        advice = "".join(f"\n  {name}: {SCIPY_EQUIVALENTS[name]}" for name in scipys)
        raise UnknownOptionError(
            f"These options are SciPy's own:{advice}\nThe valid ones are: {', '.join(valid)}."
        )
    check_options(set(options) - {"fun", "bounds", "args"}, valid)
