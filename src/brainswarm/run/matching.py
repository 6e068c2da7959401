"""Which evaluations some told points stand for, though a spreadsheet may have rounded them."""

from collections.abc import Mapping
from decimal import Decimal

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.optimizer.ledger import Ledger
from brainswarm.optimizer.lookup import keys_of
from brainswarm.optimizer.rows import Rows
from brainswarm.space import Space

#: A told value is near an asked one within this share of the range, on the variable's scale. It is
#: also near if it is the asked one to its last digit, and within `MOST_ROUNDING` of the range.
NEAR, MOST_ROUNDING = 0.005, 0.06


#: In place of a number: a point that is new, and one that has been told before with this value.
NEW, TOLD_BEFORE = 0, -1


def numbers_of(
    told: Floats,
    values: Floats,
    in_flight: Mapping[int, Floats],
    ledger: Ledger,
    replace: bool,
) -> list[int]:
    """For each told point, the number of the evaluation that it answers or corrects."""
    space = ledger.space
    if not replace and set(keys_of(told)) <= set(keys_of(_stacked(in_flight, space))):
        numbers = match(told, in_flight, space)
        if NEW not in numbers:  # usual, and quick
            return numbers
    rows = ledger.all_rows(
        lambda rows: np.isin(rows.values, values) | np.isnan(rows.values) | replace
    )
    earlier = _told_before(told, values, rows, space)
    numbers = match(told, in_flight, space)
    # An old row may lie at a point in flight. It answers that unless other old rows come with it.
    pairs = zip(earlier, numbers, strict=True)
    is_retold = any(row is not None and number == NEW for row, number in pairs)
    if ledger.noisy:  # a replicate may give the same reading by chance, but not most of a sheet
        alike = len(told) - earlier.count(None)
        is_retold &= len(told) > 1 and alike > min(len(told), ledger.calls) / 2
    if not is_retold:
        earlier = [row if replace else None for row in earlier]
    candidates: dict[int, Floats] = {}
    if replace and rows is not None:
        stored = set(range(len(rows.values))) - set(earlier)
        candidates = {rows.numbers[row]: rows.points[row] for row in sorted(stored)}
        candidates.pop(0, None)  # a known point is an argument, and is corrected there
    rest = [i for i, row in enumerate(earlier) if row is None]
    numbers = [TOLD_BEFORE] * len(told)
    for i, number in zip(rest, match(told[rest], {**candidates, **in_flight}, space), strict=True):
        numbers[i] = number
    return numbers


def _told_before(told: Floats, values: Floats, rows: Rows | None, space: Space) -> list[int | None]:
    """For each told point, a row of its own that lies there and has the same value."""
    free: dict[str, dict[int, Floats]] = {}  # by value, as text so that NaN equals NaN
    for row, value in enumerate(() if rows is None else rows.values.tolist()):
        assert rows is not None
        free.setdefault(repr(value), {})[row + 1] = rows.points[row]
    found: list[int | None] = []
    for point, value in zip(told, values.tolist(), strict=True):
        alike = free.get(repr(value), {})
        [place] = match(point[None], alike, space, rounded_only=True) if alike else [NEW]
        alike.pop(place, None)
        found.append(None if place == NEW else place - 1)
    return found


def _stacked(points: Mapping[int, Floats], space: Space) -> Floats:
    return np.array([*points.values()]).reshape(-1, len(space))


def match(
    told: Floats, numbered: Mapping[int, Floats], space: Space, rounded_only: bool = False
) -> list[int]:
    """For each told point, the number of the one that it stands for. Equal ones go first."""
    numbers = list(numbered)
    asked = _stacked(numbered, space)
    equal: dict[bytes, list[int]] = {}
    for column, key in reversed(list(enumerate(keys_of(asked)))):
        equal.setdefault(key, []).append(column)
    found = [equal[key].pop() if equal.get(key) else None for key in keys_of(told)]

    free = np.array(sorted(c for columns in equal.values() for c in columns), dtype=np.int64)
    pairs = []
    for row in [row for row, column in enumerate(found) if column is None and free.size]:
        gaps = _gaps(told[row], asked[free], space, rounded_only)
        pairs += [(gaps[i], row, int(free[i])) for i in np.flatnonzero(gaps < np.inf)]
    taken = set()
    for _, row, column in sorted(pairs):
        if found[row] is None and column not in taken:
            found[row] = column
            taken.add(column)
    return [NEW if column is None else numbers[column] for column in found]


def _gaps(told: Floats, asked: Floats, space: Space, rounded_only: bool) -> Floats:
    """How far each asked point is, in shares of the ranges; infinite if it is not near."""
    inside = told.clip(space.low, space.high)[None]
    shares = abs(space.encode(asked) - space.encode(inside)) / (space.box.upper - space.box.lower)
    gaps: Floats = shares.max(axis=1, initial=0.0)
    digits = [Decimal(repr(value)).normalize().as_tuple().exponent for value in told.tolist()]
    apart = abs(asked - told)
    rounded = apart <= np.maximum(10.0 ** np.array(digits, dtype=float), 1e-14 * abs(told))
    close = (gaps <= NEAR) & (abs(told - inside) <= NEAR * (space.high - space.low)).all()
    if rounded_only:  # on a plateau, a neighbour with the same value is another experiment
        return np.where(close & rounded.all(axis=1), gaps, np.inf)
    same_steps = (space.nearest(inside) == asked)[:, space.discrete].all(axis=1)
    near = same_steps & (close | (rounded.all(axis=1) & (gaps <= MOST_ROUNDING)))
    return np.where(near, gaps, np.inf)
