"""Arithmetic on arrays, entry by entry and case by case.

A value is a number, a flat array, or a `ByCase`. Unlike NumPy, nothing here stretches an array of
one entry, or pairs arrays of different lengths. An entry outside a function's domain becomes NaN.
What is computed from a gap in the data is a gap.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.simulator.formulas import gaps


@dataclass(frozen=True)
class ByCase:
    """A number for each case, or an array for each; the arrays' lengths may differ."""

    parts: Sequence[Any] | np.ndarray[Any, Any]

    @property
    def nested(self) -> bool:
        return isinstance(self.parts[0], np.ndarray) and self.parts[0].ndim > 0


def is_array(value: Any) -> bool:
    return isinstance(value, np.ndarray | ByCase)


def flat(value: Any) -> np.ndarray[Any, Any]:
    """All entries, case after case."""
    if isinstance(value, ByCase):
        if not value.nested:
            return np.asanyarray(value.parts)
        join = np.ma.concatenate if any(map(gaps.has_gaps, value.parts)) else np.concatenate
        return np.asanyarray(join(value.parts))
    return np.atleast_1d(value)


def stored(value: Any) -> float | Floats:
    """As an output: with a row for each case, and NaN after the end of a shorter row."""
    if not isinstance(value, ByCase):
        return value.astype(float) if isinstance(value, np.ndarray) else float(value)
    if not value.nested:
        return flat(value).astype(float)
    table = np.full((len(value.parts), max(map(len, value.parts))), np.nan)
    for row, part in zip(table, value.parts, strict=True):
        row[: len(part)] = np.ma.filled(part.astype(float), np.nan) if gaps.has_gaps(part) else part
    return table


def by_case(output: float | Floats, cases: int, nested: bool) -> ByCase:
    """The inverse of `stored`. `nested` says that even one entry in a case is an array."""
    table = np.reshape(output, (cases, -1))
    if not nested and table.shape[1] == 1:
        return ByCase(table[:, 0])
    lengths = table.shape[1] - (~np.isnan(table[:, ::-1])).argmax(axis=1)
    return ByCase([row[:length] for row, length in zip(table, lengths, strict=True)])


def in_case(value: Any, case: int) -> Any:
    """What one case sees of a value."""
    return _plain(value.parts[case]) if isinstance(value, ByCase) else value


def entrywise(function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    """Apply a function of NumPy's to numbers and to arrays of equal length."""
    if nested := _nested(arguments):
        lengths = [len(part) for part in nested.parts]
        # A table of measurements may list one case after another.
        arguments = [
            ByCase(np.split(a, np.cumsum(lengths)[:-1]))
            if isinstance(a, np.ndarray) and len(a) == sum(lengths)
            else a
            for a in arguments
        ]
        return _each_case(lambda *parts: entrywise(function, parts), arguments, nested)
    given = [flat(a) if is_array(a) else a for a in arguments]
    _same_length([a for a in given if is_array(a)])
    with np.errstate(all="ignore"):
        result = gaps.put_back(function(*map(gaps.unmasked, given)), gaps.among(given))
    return ByCase(result) if any(isinstance(a, ByCase) for a in arguments) else result


def pick(value: Any, index: Any) -> Any:
    """`value[index]` for a position, a slice or a condition; in each case, if each has an array."""
    if nested := _nested([value]):
        return _each_case(pick, [value, index], nested)
    entries = flat(value)
    if is_array(index):
        if (mask := flat(index)).dtype != bool:
            raise TypeError("an array in [] must be a condition, as in loss[f <= 1e6]")
        _same_length([entries, mask])
        index = np.ma.filled(mask, False) if gaps.has_gaps(mask) else mask
    elif not isinstance(index, slice):
        if not -len(entries) <= (index := position(index)) < len(entries):
            raise ValueError(f"there is no entry [{index}] among {len(entries)}, counted from 0")
        if gaps.has_gaps(entries) and np.ma.getmaskarray(entries)[index]:
            raise ValueError(f"entry [{index}] is a gap in the data")
        return _plain(entries[index])
    if not len(chosen := entries[index]):
        raise ValueError(f"[] selects none of the {len(entries)} entries")
    return chosen


def position(index: Any) -> int:
    """A whole number, also from a float."""
    if isinstance(index, str | bool) or is_array(index) or index != int(index):
        raise TypeError("a position in [] must be a whole number")
    return int(index)


def interp(x: Any, xp: Any, fp: Any) -> Any:
    """Linear interpolation of `fp` over `xp`, which may rise or fall. It never extrapolates."""
    if nested := _nested([x, xp, fp]):
        if _nested([xp, fp]):
            return _each_case(interp, [x, xp, fp], nested)
        return ByCase([interp(part, xp, fp) for part in nested.parts])
    at, xp, fp = (flat(a).astype(float) for a in (x, xp, fp))
    _same_length([xp, fp])
    if (missing := gaps.among([xp, fp])) is not None:
        xp, fp = (np.asarray(a)[~missing] for a in (xp, fp))
        if not len(xp):
            raise ValueError("interp has only gaps to go by")
    if (missing := gaps.among([at])) is not None:
        at = np.where(missing, xp[0], np.asarray(at))
    if xp[0] > xp[-1]:
        xp, fp = xp[::-1], fp[::-1]
    if not ((steps := np.diff(xp)) >= 0).all() or not np.isfinite(xp).all():
        raise ValueError("the second argument of interp(x, xp, fp) must only rise or only fall")
    # A sweep to 0.9 may end at 0.8999999, by rounding or for want of printed digits.
    slack = min(1e-6 * max(-xp[0], xp[-1]), 1e-3 * steps.max(initial=0))
    if (outside := ~((xp[0] - slack <= at) & (at <= xp[-1] + slack))).any():
        raise ValueError(
            f"interp is asked for {at[outside][0]:.9g}, outside its range from {xp[0]:.9g} to "
            f"{xp[-1]:.9g}; extend the sweep, or leave that point out"
        )
    values = gaps.put_back(np.interp(at, xp, fp), missing)
    return ByCase(values) if isinstance(x, ByCase) else values if is_array(x) else values.item()


def _rms(entries: Floats) -> Any:
    return np.sqrt(np.mean(np.square(entries)))


#: From all entries of one array to a number.
REDUCTIONS: dict[str, Callable[[Floats], Any]] = {
    "max": np.max,
    "min": np.min,
    "sum": np.sum,
    "mean": np.mean,
    "rms": _rms,
    "len": len,
}


def reduce(name: str, value: Any) -> Any:
    """Apply one of the `REDUCTIONS`."""
    with np.errstate(all="ignore"):
        return _plain(REDUCTIONS[name](defined(flat(value).astype(float))))


def defined(entries: Floats) -> Floats:
    """The entries that are no gaps, unless one is NaN or there is none."""
    if (lacking := np.isnan(gaps.unmasked(entries))).any():
        if len(entries) == 1:
            raise ValueError("it is NaN")
        raise ValueError(f"entry [{lacking.argmax()}] of {len(entries)} is NaN")
    if not len(present := gaps.left_out(entries)):
        raise ValueError("all its entries are gaps in the data")
    return np.asarray(present)


def summary(value: Any) -> str:
    """A value in a few words: a number, or an array's length and range."""
    if not is_array(value):
        return repr(value)
    entries = flat(value)
    count = f"{len(entries)} entr{'y' if len(entries) == 1 else 'ies'}"
    count += f" in {len(value.parts)} cases" if _nested([value]) else ""
    missing = len(entries) - len(gaps.left_out(entries))
    entries = gaps.left_out(entries)
    if missing:
        count += f", of which {missing} {'is a gap' if missing == 1 else 'are gaps'}"
    if not len(entries):
        return count
    if len(entries) == 1 or entries.dtype.kind not in "iuf":
        return (
            f"{count}, {', '.join(map(repr, entries[:4].tolist()))}{', ...' * (len(entries) > 4)}"
        )
    return f"{count}, from {entries.min():.6g} to {entries.max():.6g}"


def _nested(arguments: Sequence[Any]) -> ByCase | None:
    return next((a for a in arguments if isinstance(a, ByCase) and a.nested), None)


def _each_case(function: Callable[..., Any], arguments: Sequence[Any], like: ByCase) -> ByCase:
    parts = []
    for case in range(len(like.parts)):
        try:
            parts.append(function(*(in_case(argument, case) for argument in arguments)))
        except ValueError as error:
            raise ValueError(f"in case {case + 1}, {error}") from None
    return ByCase(parts)


def _same_length(arrays: Sequence[Any]) -> None:
    if len(lengths := list(dict.fromkeys(map(len, arrays)))) > 1:
        remedy = "write v[0] for the entry of an array of one" if 1 in lengths else "use interp"
        raise ValueError(
            f"arrays of {lengths[0]} and {lengths[1]} entries do not match; "
            f"if no row is missing, {remedy}"
        )


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
