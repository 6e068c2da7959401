"""Reading the seed, and results that the user gives to `minimize` or `Optimizer`."""

import reprlib
from collections.abc import Mapping, Set
from typing import Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import InputError, tell_user
from brainswarm.optimizer.constraints import Constraints
from brainswarm.optimizer.rows import Record
from brainswarm.outcome import Outcome, as_outcome
from brainswarm.space import Space
from brainswarm.space.tables import in_order_of, is_table


def rng_or_seed(rng: Any, seed: Any) -> Any:
    """The one that was given."""
    if rng is not None and seed is not None:
        raise InputError("seed is another name for rng; give only one of them.")
    return seed if rng is None else rng


def generator(rng: Any) -> np.random.Generator:
    """The `rng` argument as a generator."""
    if isinstance(rng, np.random.RandomState):  # SciPy's `seed` takes one; older NumPy does not
        rng = rng.randint(2**32, size=4, dtype=np.uint32)
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a whole number of at least 0, a NumPy Generator or None, not {rng!r}."
        ) from None


def read_results(
    designs: Any, values: Any, space: Space, what: str
) -> tuple[Floats, list[Outcome]]:
    """Points and their values or Outcomes, as the user gives them."""
    points = space.read(designs, what)
    if isinstance(values, Mapping | Set | str):
        raise InputError(
            f"The values of {what} must be a list in the order of the points, "
            f"not {reprlib.repr(values)}."
        )
    values = in_order_of(designs, values, what)
    values = list(values) if np.iterable(values) else [values]
    if len(points) == 1 < len(values) and _is_one(designs):
        values = [values]  # one design, and its objectives
    if len(values) != len(points):
        raise InputError(f"{what} has {len(points)} points but {len(values)} values.")
    return points, [as_outcome(value) for value in values]


def _is_one(designs: Any) -> bool:
    return isinstance(designs, Mapping) or (
        np.ndim(designs) < 2 and not any(isinstance(entry, Mapping) for entry in np.ravel(designs))
    )


def warn_of_strays(points: Floats, space: Space, what: str) -> None:
    """Say what becomes of points that are not among the allowed ones."""
    allowed, inside = space.contains(points), space.encloses(points)
    if outside := int((~allowed & ~inside).sum()):
        tell_user(f"{outside} of the {what} points lie outside the bounds and are not used.")
    if between := int((~allowed & inside).sum()):
        tell_user(
            f"{between} of the {what} points lie between the allowed values of a variable. "
            "They guide the search, but none of them can be the answer."
        )


def read_known(known: Any, space: Space, constraints: Constraints) -> list[Record]:
    """The `known` argument, checked, with `constraints` measured at each point."""
    if known is None:
        return []
    if isinstance(known, Mapping) or is_table(known):
        raise InputError("known must be a pair: (points, values).")
    try:
        designs, values = known
    except (TypeError, ValueError):
        raise InputError("known must be a pair: (points, values).") from None
    points, outcomes = read_results(designs, values, space, "known")
    warn_of_strays(points, space, "known")
    allowed = space.contains(points)
    points[allowed] = space.nearest(points[allowed])
    return [
        Record(0, points[i]).answered(constraints.add_to(outcomes[i], points[i]))
        for i in np.flatnonzero(allowed | space.encloses(points))
    ]
