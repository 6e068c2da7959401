"""How a variable's value as built departs from its nominal value."""

import contextlib
import math
import reprlib
from typing import Any, NamedTuple

from brainswarm.errors import InputError, number


class Scatter(NamedTuple):
    """Uniform within ± `size`, or if `normal` with that standard deviation."""

    size: float
    relative: bool  # whether `size` is a share of the nominal value
    normal: bool

    def __str__(self) -> str:
        size = f"{100 * self.size:g}%" if self.relative else f"{self.size:g}"
        return f"normal, standard deviation {size}" if self.normal else f"uniform within ±{size}"


def read_scatter(tolerance: Any, sigma: Any) -> Scatter | None:
    """The scatter that one of the two describes. None if there is none, or if it is 0."""
    if tolerance is not None and sigma is not None:
        raise InputError(
            "Give either tolerance (uniform within ±) or sigma (normal), not both. For a "
            "tolerance that stands for three standard deviations, give a third of it as sigma."
        )
    name, given = ("tolerance", tolerance) if sigma is None else ("sigma", sigma)
    if given is None:
        return None
    size, relative = _size(given)
    if size < 0:
        raise InputError(f"{name} cannot be negative, as {given!r} is. It counts to both sides.")
    if not size < math.inf:
        raise InputError(
            f'{name} must be a number in the variable\'s unit, or a percentage such as "5%", '
            f"not {reprlib.repr(given)}."
        )
    return Scatter(size, relative, name == "sigma") if size else None


def _size(given: Any) -> tuple[float, bool]:
    """NaN for what is no amount."""
    with contextlib.suppress(ValueError):
        if not isinstance(given, str):
            return number("", given), False
        text = given.strip().removeprefix("±").removeprefix("+/-").removeprefix("+-")
        if text.endswith("%"):
            return float(text[:-1]) / 100, True
        return float(text), False
    return math.nan, False
