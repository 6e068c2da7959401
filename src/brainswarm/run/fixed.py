"""Variables that are held for one batch of `Optimizer.ask`, as an oven's temperature is."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import InputError, unknown
from brainswarm.optimizer.constraints import Constraints
from brainswarm.optimizer.lookup import keys_of
from brainswarm.space import Space

#: So many ever wider draws look for a design that is new and allowed.
_DRAWS = 200


class Fixed:
    """The `fixed` argument, checked: values by name, or by position if there are no names."""

    def __init__(self, fixed: Any, space: Space, constraints: Constraints) -> None:
        if not isinstance(fixed, Mapping):
            raise InputError(f"fixed must be a dict, such as {{'oven': 180}}, not {fixed!r}.")
        keys: list[Any] = list(space.names or range(len(space)))
        for key in fixed.keys() - set(keys):
            raise unknown("variable in fixed:", key, map(str, keys))
        design = space.present(space.nearest(space.low[None])[0])
        for key, value in fixed.items():
            design[key] = value
        point = space.read(design, "fixed")
        self._space = space
        self._region = constraints.region
        self._columns = [keys.index(key) for key in fixed]
        self._values = space.nearest(point)[0, self._columns]
        if not space.contains(point).all():
            raise InputError(
                f"Cannot hold {dict(fixed)}: a variable does not allow its value. Choose one "
                "within the bounds and on the steps."
            )

    def holds_at(self, point: Floats) -> bool:
        return bool((point[self._columns] == self._values).all())

    def put_into(self, point: Floats, taken: set[bytes], seed: int) -> Floats | None:
        """`point` with the fixed values. If that is `taken` or not allowed, a design near it."""
        space, rng = self._space, np.random.default_rng(seed)
        lower, upper = space.box[:2]
        for draw in range(_DRAWS):
            step = draw / _DRAWS * (upper - lower) * rng.standard_normal(len(lower))
            near = space.decode((space.encode(point[None]) + step).clip(lower, upper))
            found: Floats = near[0] if draw else point.copy()
            found[self._columns] = self._values
            is_new = keys_of(found[None])[0] not in taken
            if is_new and (self._region is None or self._region.holds(found)):
                return found
        return None
