"""Which rows of the history a model learns from."""

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.methods.auto.context import Context
from brainswarm.methods.auto.surrogate.outputs import reduced
from brainswarm.methods.auto.surrogate.table import Table

# These were chosen on the engineering models, fits and sweeps, and on BBOB.
#: The model has so many rows, so many more for each variable, and at most this many.
ROWS, ROWS_A_VARIABLE, MOST_ROWS = 10, 7, 130
#: Rows that noise hides come on top, up to this number, from as far as so many radii.
MOST_NOISY_ROWS, RADII = 260, 1.5
#: In a fit, rows that are this many times worse than the median are left out.
OUTLIER = 30


def nearest(
    context: Context, table: Table, distances: Floats, first: int, hidden: int, radius: float
) -> tuple[Ints, Ints]:
    """The rows for the model, and those that failed; each nearest first.

    Rows before the `first` are left out. `hidden` rows are too like the best to show above noise.
    """
    scored, size, order = table.scored, context.size, distances.argsort(kind="stable")
    order = order[(order >= first) | (order == order[0])]
    usable = abs(scored.values[order]) < 1e300
    if context.constrained:
        usable &= abs(scored.constraints[order]).max(axis=1) < 1e90
    wanted = min(ROWS + ROWS_A_VARIABLE * size, max(MOST_ROWS, 2 * size + ROWS))
    rows = order[usable][: wanted + 2 * hidden]
    if hidden and rows.size:
        # Of more rows than it can take, the latest were chosen best and repeated most.
        rows = order[usable & (distances[order] <= max(distances[rows[-1]], RADII * radius))]
        oldest = np.sort(rows)[-MOST_NOISY_ROWS:][0]
        rows = rows[(rows >= oldest) | (rows == rows[0])]
    if context.history.structure == "squares" and len(rows) > size + 2:
        values = scored.values[rows]
        middle = np.sort(values)[max(size + 1, len(rows) // 2)]
        rows = rows[values <= OUTLIER * max(values[0], middle)]
    return rows, order[~usable]


def with_terms(context: Context, table: Table, rows: Ints) -> tuple[Ints, str, Floats]:
    """Those of the `rows` that have terms, their structure and the terms; or else the values.

    Known values have no terms, so the model may have to do without for a while.
    """
    if (structure := context.history.structure) != "value":
        terms = table.terms(rows)
        whole = np.asarray(np.isfinite(terms).all(axis=1))
        if whole.all():
            return rows, structure, reduced(structure, terms)
        if whole[0] and whole.sum() > context.size:
            return rows[whole], structure, reduced(structure, terms[whole])
    return rows, "value", table.scored.values[rows, None]
