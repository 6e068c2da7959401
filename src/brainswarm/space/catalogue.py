"""Values that can be bought: the E series of IEC 60063, and lists of the user's own."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import InputError, unknown

SERIES = "E3", "E6", "E12", "E24", "E48", "E96", "E192"

# E24 is older than the rule of the finer series, and departs from it in eight places.
_E24 = "10 11 12 13 15 16 18 20 22 24 27 30 33 36 39 43 47 51 56 62 68 75 82 91"
#: A bound such as 47 * 1e-10 misses its value by a rounding error.
_SLACK = 1e-12


def series_name(series: Any) -> str:
    """The name as it stands in `SERIES`."""
    name = series.strip().upper() if isinstance(series, str) else series
    if name not in SERIES:
        raise unknown("series", series, SERIES)
    return str(name)


def series_values(series: str, low: float, high: float) -> tuple[float, ...]:
    """The values of a series from `low` to `high`, each the float nearest to its decimal."""
    exponents = range(math.floor(math.log10(low)) - 1, math.floor(math.log10(high)) + 2)
    decade = _decade(int(series[1:]))
    values = [float(f"{digits}e{exponent - 2}") for exponent in exponents for digits in decade]
    inside = tuple(v for v in values if low * (1 - _SLACK) <= v <= high * (1 + _SLACK))
    if not inside:
        below = max(value for value in values if value < low)
        above = min(value for value in values if value > high)
        raise InputError(
            f"The series {series} has no value from {low:g} to {high:g}; the nearest are "
            f"{below:g} and {above:g}. Widen the range, or take a finer series."
        )
    return inside


def _decade(count: int) -> list[int]:
    """The values from 100 to 999."""
    if count <= 24:
        return [10 * int(digits) for digits in _E24.split()[:: 24 // count]]
    by_rule = (round(100 * 10 ** (k / count)) for k in range(count))
    return [920 if digits == 919 else digits for digits in by_rule]  # the standard's one exception


def unevenness(places: Floats) -> float:
    """The largest factor between a gap and the mean gap of rising `places`."""
    gaps = np.diff(places)
    if not gaps.size:
        return 1.0
    return float(max(gaps.max() / gaps.mean(), gaps.mean() / gaps.min())) if gaps.all() else np.inf


class Listed:
    """The rising values of one variable, and where they lie on its coordinate.

    The coordinate is the value, or with `log` its logarithm, because a model is smooth in those.
    But a search steps to a neighbour by the mean gap. Where that could miss it, as in 1, 2, 1000,
    the coordinate is the rank.
    """

    def __init__(self, values: Sequence[float], log: bool) -> None:
        self.values: Floats = np.array(values, dtype=float)
        places = np.log(self.values) if log else self.values
        self.ranked = unevenness(places) >= 2
        self.log = log and not self.ranked
        self._places = np.arange(len(values), dtype=float) if self.ranked else places
        lower, upper = self.values[:-1], self.values[1:]
        self._borders = np.sqrt(lower) * np.sqrt(upper) if self.log else (lower + upper) / 2

    def steps(self, values: Floats) -> Floats:
        """The rank of the nearest listed value."""
        return np.where(np.isnan(values), np.nan, np.searchsorted(self._borders, values))

    def at(self, steps: Floats) -> Floats:
        return np.interp(steps, np.arange(len(self.values)), self.values)

    def ends(self) -> tuple[float, float]:
        """The range of the coordinate, in which the first and last values own a whole stretch."""
        half = np.ptp(self._places) / max(len(self.values) - 1, 1) / 2
        return self._places[0] - half, self._places[-1] + half

    def rank(self, values: Floats) -> Floats:
        """The inverse of `at`. Beyond the ends it goes on in a straight line."""
        first, second, *_ = self.values
        *_, before, last = self.values
        below = np.minimum(values - first, 0) / (second - first)
        above = np.maximum(values - last, 0) / (last - before)
        ranks: Floats = np.interp(values, self.values, self._places) + below + above
        return ranks
