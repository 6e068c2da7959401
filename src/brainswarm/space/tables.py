"""DataFrames and Series as points, without importing pandas."""

from collections.abc import Sequence
from typing import Any

from brainswarm.errors import InputError


def is_table(given: Any) -> bool:
    """Whether it is a DataFrame or a Series."""
    return hasattr(given, "iloc") and hasattr(given, "to_dict")


def designs_in(table: Any, names: Sequence[str] | None) -> Any:
    """The designs of a table: by its labels if the variables have names, and else by position."""
    if names is None:
        return table.to_numpy()
    labels = table.index if table.ndim == 1 else table.columns
    if not labels.is_unique:
        twice = labels[labels.duplicated()][0]
        raise InputError(f"The table has the label {twice!r} twice; keep one.")
    return table.to_dict() if table.ndim == 1 else table.to_dict("records")


def in_order_of(points: Any, values: Any, what: str) -> Any:
    """The values of a table as a list, with NaN for an empty cell. Their order must be clear."""
    if not is_table(values):
        return values
    if values.ndim == 2 and values.shape[1] == 1:
        values = values.iloc[:, 0]
    both = is_table(points) and points.ndim == 2 and values.index.is_unique
    if both and not points.index.equals(values.index) and set(values.index) == set(points.index):
        raise InputError(
            f"The points and the values of {what} have the same index in another order. Give "
            "values.loc[points.index] to match them by index, or values.to_numpy() by position."
        )
    return values.astype(object).where(values.notna(), float("nan")).to_numpy().tolist()
