"""The section of a report's page that shows a fit."""

import numpy as np

from brainswarm.pages import Cell, Page, Table
from brainswarm.report.findings import Findings
from brainswarm.report.fit import intervals
from brainswarm.report.fit.figure import FitFigure
from brainswarm.report.fit.quality import quality_of

#: Of a fit with more variables, only the pairs that are correlated beyond `STRONG` are shown.
MOST_CORRELATED, STRONG = 12, 0.95
MOST_DATA_SETS = 24


def add_section(page: Page, found: Findings) -> None:
    """Nothing, unless the run is a fit."""
    if (quality := quality_of(found)) is None:
        return
    page.heading("The fit")
    page.text(quality.sentences())
    if quality.remarks:
        page.text(quality.remarks, "warn")
    if (profiled := intervals.stored_table(found)).rows:
        page.table(profiled)
    for data_set in quality.data_sets[:MOST_DATA_SETS]:
        figure = FitFigure(quality, data_set)
        page.figure(figure.draw(), figure.caption(), reflow=True)
    if (worst := quality.worst_points()).rows:
        page.table(worst)
    if "correlation" in found.run and (table := _correlations(found)).rows:
        page.table(table)


def _correlations(found: Findings) -> Table:
    matrix = np.asarray(found.run["correlation"], dtype=float)
    known = np.flatnonzero(np.isfinite(matrix.diagonal())).tolist()
    names = [found.names[i] for i in known]
    matrix = matrix[np.ix_(known, known)].round(3)
    caption = (
        "Correlations of the fitted values. Near 1 or -1, the data fix a combination of two "
        "variables much better than either alone."
    )
    if len(known) > MOST_CORRELATED:
        pairs = np.argwhere(np.triu(abs(matrix) > STRONG, 1))[:100]
        strong = [[names[i], names[j], matrix[i, j]] for i, j in pairs]
        return Table(["Variable", "With", "Correlation"], strong, caption)
    rows = [
        [name, *(Cell(r, "warn" if abs(r) > STRONG else "") for r in row[:i])]
        + [None] * (len(names) - 1 - i)
        for i, (name, row) in enumerate(zip(names, matrix.tolist(), strict=True))
    ]
    return Table(["", *names[:-1]], rows[1:], caption)
