"""Reading `rng`, `seed` and `known`, which `minimize` and `Optimizer` both take."""

from typing import Any

import numpy as np

from brainswarm.errors import InputError, tell_user
from brainswarm.optimizer.batch import Rows
from brainswarm.optimizer.constraints import Constraints
from brainswarm.outcome import as_outcome
from brainswarm.space import Space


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


def read_known(known: Any, space: Space, constraints: Constraints) -> Rows | None:
    """The `known` argument, checked, with `constraints` measured at each point."""
    if known is None:
        return None
    try:
        designs, values = known
        values = list(values) if np.iterable(values) else [values]
    except (TypeError, ValueError):
        raise InputError("known must be a pair: (points, values).") from None
    points = space.read(designs, "known")
    if len(values) != len(points):
        raise InputError(f"known has {len(points)} points but {len(values)} values.")
    inside = np.flatnonzero(space.contains(points))
    if len(inside) < len(points):
        outside = len(points) - len(inside)
        tell_user(f"{outside} of the known points lie outside the bounds and are not used.")
    points = space.nearest(points)
    outcomes = [constraints.add_to(as_outcome(values[i]), points[i]) for i in inside]
    return Rows.of(points[inside], outcomes, "known") if outcomes else None
