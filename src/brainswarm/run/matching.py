"""Which points in flight some told points answer, though a spreadsheet may have rounded them."""

from collections.abc import Mapping
from decimal import Decimal

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.optimizer.lookup import keys_of
from brainswarm.space import Space

#: A told value is near an asked one within this share of the range, on the variable's scale. It is
#: also near if it is the asked one to its last digit, and within `MOST_ROUNDING` of the range.
NEAR, MOST_ROUNDING = 0.005, 0.06


def match(told: Floats, in_flight: Mapping[int, Floats], space: Space) -> list[int | None]:
    """For each told point, the number of the one that it answers, if any. Equal ones go first."""
    numbers = list(in_flight)
    asked = np.array([*in_flight.values()]).reshape(-1, len(space))
    equal: dict[bytes, list[int]] = {}
    for column, key in reversed(list(enumerate(keys_of(asked)))):
        equal.setdefault(key, []).append(column)
    found = [equal[key].pop() if equal.get(key) else None for key in keys_of(told)]

    free = np.array(sorted(c for columns in equal.values() for c in columns), dtype=np.int64)
    pairs = []
    for row in [row for row, column in enumerate(found) if column is None and free.size]:
        gaps = _gaps(told[row], asked[free], space)
        pairs += [(gaps[i], row, int(free[i])) for i in np.flatnonzero(gaps < np.inf)]
    taken = set()
    for _, row, column in sorted(pairs):
        if found[row] is None and column not in taken:
            found[row] = column
            taken.add(column)
    return [None if column is None else numbers[column] for column in found]


def _gaps(told: Floats, asked: Floats, space: Space) -> Floats:
    """How far each asked point is, in shares of the ranges; infinite if it is not near."""
    inside = told.clip(space.low, space.high)[None]
    shares = abs(space.encode(asked) - space.encode(inside)) / (space.box.upper - space.box.lower)
    gaps: Floats = shares.max(axis=1, initial=0.0)
    digits = [Decimal(repr(value)).normalize().as_tuple().exponent for value in told.tolist()]
    apart = abs(asked - told)
    rounded = apart <= np.maximum(10.0 ** np.array(digits, dtype=float), 1e-14 * abs(told))
    close = (gaps <= NEAR) & (abs(told - inside) <= NEAR * (space.high - space.low)).all()
    same_steps = (space.nearest(inside) == asked)[:, space.discrete].all(axis=1)
    near = same_steps & (close | (rounded.all(axis=1) & (gaps <= MOST_ROUNDING)))
    return np.where(near, gaps, np.inf)
