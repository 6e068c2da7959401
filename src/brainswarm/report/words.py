"""Counts, lists and changes, as a report words them."""

import math
from collections.abc import Sequence

from brainswarm.pages import shown

_MOST_NAMED = 12


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Sequence[str], most: int = _MOST_NAMED) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def rounded(value: float, digits: int) -> str:
    """To so many significant digits, but 50000 rather than 5e+04."""
    return shown(float(f"{value:.{digits}g}"))


def signed(change: float) -> str:
    """Two significant digits, with a sign."""
    return ("+" if change > 0 else "") + rounded(change, 2)


def is_level(unit: str) -> bool:
    """Whether a unit's zero is arbitrary, so that a percentage of it means nothing."""
    return unit.startswith(("dB", "°", "deg"))


def percent(share: float, sign: str = "") -> str:
    """Two significant digits, and whole percents above 10. With `sign` "+", a rise has one."""
    value = 100 * share + 0.0
    if 99 < abs(value) < 100:  # which is not all, so it has the first digit of what is left
        decimals = -math.floor(math.log10(100 - abs(value)) + 1e-6)
        return f"{value:{sign}.{decimals}f}%" if decimals <= 6 else f"{value:{sign}.0f}%"
    if 0 < abs(value) < 1e-3:
        return "0%"
    return f"{value:{sign},.0f}%" if 9.95 <= abs(value) < 1e6 else f"{value:{sign}.2g}%"


def change(before: object, after: object, unit: str) -> str:
    """In percent, or as a difference where a percentage would mislead. Nothing for arrays."""
    if not isinstance(before, float | int) or not isinstance(after, float | int):
        return ""
    difference = float(after) - float(before)
    if before == after or not math.isfinite(difference):
        return ""
    if (
        is_level(unit)
        or not before
        or after / before < 0
        or before < after == 0
        or after / before > 1e300
    ):
        return f"{'+' * (difference > 0)}{shown(difference, 4)} {unit}".rstrip()
    return percent(difference / abs(before), "+")
