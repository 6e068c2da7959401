"""Gaps in measured data.

A gap is a masked entry, and what is computed from it is a gap too. That keeps it apart from a NaN
that a simulation or a formula gave, which is a failure.
"""

from typing import Any

import numpy as np

from brainswarm.arrays import Bools


def marked(value: Any) -> Any:
    """Measured data in which each NaN is a gap."""
    if isinstance(value, np.ndarray) and (missing := np.isnan(value)).any():
        return np.ma.MaskedArray(value, missing)
    return value


def has_gaps(value: Any) -> bool:
    return isinstance(value, np.ndarray) and hasattr(value, "mask")


def among(arrays: list[Any]) -> Bools | None:
    """The entries that are a gap in any of some arrays of one length; None if none has gaps."""
    masks = [np.ma.getmaskarray(array) for array in arrays if has_gaps(array)]
    return np.any(masks, axis=0) if masks else None


def put_back(values: Any, missing: Bools | None) -> Any:
    """Values that were computed from `unmasked` ones, with the gaps of those."""
    if missing is None:
        return values
    values = np.where(missing, np.nan, values) if values.dtype.kind == "f" else values
    return np.ma.MaskedArray(values, missing)


def unmasked(value: Any) -> Any:
    """With some number in each gap, for a function that knows no gaps."""
    return value.filled(1) if has_gaps(value) else value


def left_out(entries: Any) -> Any:
    """The entries that are no gaps."""
    return entries.compressed() if has_gaps(entries) else entries
