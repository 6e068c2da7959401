"""What a run gives."""

import enum
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

#: The private fields of a loaded result.
_FOR_REPORTS = "space", "about", "stamps", "records", "searched", "notes", "ledger", "yield_check"


class Evaluation(NamedTuple):
    """The record of one evaluation in a run file. Numbers start at 1."""

    number: int
    x: Any
    value: Any  # a float; with several objectives, a tuple of them unless it failed
    constraints: tuple[float, ...]
    equalities: tuple[float, ...]
    status: str
    cause: str | None
    duration: float
    phase: str
    outputs: Mapping[str, Any]


class Stop(enum.IntEnum):
    """Why a run ended: the result's `status`."""

    BUDGET = 0
    TARGET = 1
    TIME = 2
    EXHAUSTED = 3
    ITERATIONS = 4
    CALLBACK = 5
    INTERRUPTED = 6
    ERROR = 7
    RUNNING = 8
    PATIENCE = 9
    EVALUATED = 10
    YIELD = 11

    @property
    def completes(self) -> bool:
        """Whether the run did all that it was asked to."""
        return self <= Stop.ITERATIONS or self >= Stop.PATIENCE

    @property
    def message(self) -> str:
        return {
            Stop.BUDGET: "The budget of evaluations is used.",
            Stop.TARGET: "The target is reached.",
            Stop.TIME: "The time is used.",
            Stop.EXHAUSTED: "Every point of the space has been evaluated.",
            Stop.ITERATIONS: "The method has made all of its iterations.",
            Stop.CALLBACK: "The callback stopped the run.",
            Stop.INTERRUPTED: "The run was interrupted.",
            Stop.ERROR: "An error stopped the run.",
            Stop.RUNNING: "The run has not finished.",
            Stop.PATIENCE: "The best point has stopped improving.",
            Stop.EVALUATED: "Every design that was asked for has been evaluated.",
            Stop.YIELD: "The search for the yield has ended.",
        }[self]


class Result(OptimizeResult):
    """SciPy's result, with `nfail`, `maxcv`, `history`, `phase` and `plot()` added."""

    if TYPE_CHECKING:

        def __init__(self, *mappings: Any, **fields: Any) -> None: ...
        def __getattr__(self, name: str) -> Any: ...

    def plot(self, ax: Any = None) -> Any:
        """Draw the best value against the evaluations, and return the Matplotlib axes."""
        from brainswarm.pages.plots import convergence

        return convergence(self["history"], self["nfev"], ax=ax)

    def _in_brief(self) -> str:
        """For a line of progress."""
        if math.isnan(self["fun"]):
            return "no result yet"
        nominal = math.isnan(self.get("yield_rate", 0.0))
        return f"best {self['fun']:.8g}" + " without tolerances" * nominal

    def _in_words(self) -> str:
        """For the note on an exception."""
        if math.isnan(self["fun"]):
            return "No evaluation had succeeded yet."
        return (
            f"The best so far, after {self['nfev']} evaluations: "
            f"{self['fun']!r} at x = {in_words(self['x'])}"
        )

    def __repr__(self) -> str:
        shown = Result({k: v for k, v in self.items() if k not in _FOR_REPORTS})
        for name, unit in (("history", "improvements"), ("evaluations", "records")):
            if name in shown:
                shown[name] = f"<{len(shown[name])} {unit}>"
        for name, value in shown.items():
            if isinstance(value, dict):  # SciPy cannot print an empty one
                shown[name] = repr(value)
        return OptimizeResult.__repr__(shown)


class FrontResult(Result):
    """What `pareto` gives: `x` and `fun` have an entry for each design of the front."""

    def plot(self, ax: Any = None) -> Any:
        """Draw the front with its knee and ends, and return the Matplotlib axes.

        More than two objectives are drawn in pairs, on the lower triangle of an array of axes.
        """
        from brainswarm.pages.front import plot

        return plot(self["fun"], self["maximize"], ax)

    def _in_brief(self) -> str:
        return f"{len(self['fun'])} on the front"

    def _in_words(self) -> str:
        return f"After {self['nfev']} evaluations, the front had {len(self['fun'])} designs."

    def __repr__(self) -> str:
        count = f"<{len(self['fun'])} designs>"
        shown = Result(self, x=count, fun=count, numbers=count)
        if (knee := self["knee"]) is not None:
            shown.update({"x[knee]": self["x"][knee], "fun[knee]": self["fun"][knee]})
        return repr(shown)


def in_words(x: Any) -> str:
    """A design with all its digits, ready to be pasted into a call of the objective."""
    return repr(x.tolist() if isinstance(x, np.ndarray) else x)
