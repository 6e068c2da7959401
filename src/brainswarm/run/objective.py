"""The user's function, with its arguments and constraints, as work for a pool."""

import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import InputError
from brainswarm.optimizer.constraints import Constraints
from brainswarm.outcome import Outcome, as_outcome, as_real
from brainswarm.result import in_words
from brainswarm.space import Space


@dataclass(frozen=True)
class Objective:
    """What is evaluated. One call takes one point, or several if `vectorized`."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    space: Space
    constraints: Constraints
    vectorized: bool
    #: Whether the worker measures the constraints; else the driver does, after the goal.
    measures: bool = True
    #: Whether it gives several objectives.
    several: bool = False

    def __post_init__(self) -> None:
        if not callable(self.fun):
            raise InputError(
                f"fun must be a function, not {reprlib.repr(self.fun)}. "
                "Pass the function itself, as in minimize(f, bounds), without calling it."
            )

    def bound(self) -> Callable[[Any], Any]:
        """`fun` with its `args` filled in."""
        fun, args = self.fun, self.args
        return (lambda x: fun(x, *args)) if args else fun

    def work(self) -> Callable[[Any], list[Any]]:
        """The function from an `item` to a number or Outcome for each of its points."""
        if not self._light:
            return self._measure
        fun, args = self.fun, self.args

        def call(x: Any) -> list[Any]:  # a local function travels by value
            value = fun(np.frombuffer(x).copy() if isinstance(x, bytes) else x, *args)
            return [float(value) if isinstance(value, float) else value]

        return call

    def item(self, points: Floats) -> Any:
        """What a pool is given for one call. Pickling NumPy's types would be most of its cost."""
        if not self._light:
            return points
        return points.tobytes() if self.space.names is None else self.space.present(points[0])

    @cached_property
    def _light(self) -> bool:
        """Whether workers can do without brainswarm, whose imports are most of their start-up.

        Options that are not plain values may be large, so they travel once, with the space.
        """
        options = (o for v in self.space.variables for o in getattr(v, "options", ()))
        plain = all(option is None or isinstance(option, str | int | float) for option in options)
        return plain and not (self.measures and self.constraints) and not self.vectorized

    def call_on_all(self, points: Floats) -> Floats | list[Outcome]:
        """One call of a vectorized function. With names it gets a dict of arrays."""
        if self.space.names is None:
            given: Any = points.T.copy()
        else:
            designs = [self.space.present(point) for point in points]
            given = {name: _column([d[name] for d in designs]) for name in self.space.names}
        return (_each_of_several if self.several else _each)(
            self.fun(given, *self.args), len(points)
        )

    def locate(self, error: BaseException, points: Floats) -> None:
        """Note on an exception of the objective where it was raised."""
        if isinstance(error, TypeError) and "required positional argument" in str(error):
            for array in self.args if len(self.args) == 1 else ():
                if isinstance(array, np.ndarray):
                    error.add_note(
                        "An array given as args is passed whole, as one argument. To unpack it, "
                        "as differential_evolution does, write args=tuple(array)."
                    )
        if len(points) == 1:
            error.add_note(f"Raised at x = {in_words(self.space.present(points[0]))}")
        else:
            error.add_note(f"Raised in a vectorized call on {len(points)} points.")

    def _measure(self, points: Floats) -> list[Outcome]:
        returned: Any
        if self.vectorized:
            returned = self.call_on_all(points)
        else:
            returned = [self.fun(self.space.present(points[0]), *self.args)]
        outcomes = map(as_outcome, returned)
        return list(map(self.constraints.add_to, outcomes, points) if self.measures else outcomes)


def _column(values: list[Any]) -> np.ndarray[Any, Any]:
    # NumPy would turn the options (1, "a") into text, and tuples into a further axis.
    if {type(value) for value in values} in ({float}, {int}, {bool}, {str}):
        return np.array(values)
    return np.fromiter(values, dtype=object)


def _each(returned: Any, count: int) -> Floats | list[Outcome]:
    """A vectorized function's answer, checked to hold one result for each point."""
    try:
        masked = np.ma.isMaskedArray(returned) and returned.dtype.kind in "biuf"
        values = returned.astype(float).filled(np.nan) if masked else np.asarray(returned)
    except ValueError:
        values = np.empty(0)
    if values.size == count and max(values.shape, default=1) == count:
        if values.dtype.kind in "biuf":
            return np.array(values, dtype=np.float64).ravel()
        return [as_outcome(value) for value in values.flat]
    raise InputError(
        f"With vectorized=True, fun gets shape (variables, {count}) and must return {count} "
        f"values, but it returned {reprlib.repr(returned)}, of shape {values.shape}. "
        "Reduce over axis 0, as in np.sum(x**2, axis=0), or return a list of Outcomes."
    )


def _each_of_several(returned: Any, count: int) -> list[Outcome]:
    """The same for a front. Like the variables, the objectives come as a row for each."""
    if np.iterable(returned) and all(isinstance(entry, Outcome) for entry in returned):
        if len(outcomes := list(returned)) == count:
            return outcomes
    elif (values := as_real(returned)) is not None and values.shape[1:] == (count,):
        return [Outcome(column) for column in values.T]
    raise InputError(
        f"With vectorized=True, fun gets shape (variables, {count}) and must return shape "
        f"(objectives, {count}), as `[mass, cost]` has, or a list of {count} Outcomes. It returned "
        f"{reprlib.repr(returned)}."
    )
