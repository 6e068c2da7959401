"""Where in the box a run's evaluations failed, as far as one variable tells."""

from typing import NamedTuple

import numpy as np
from scipy.stats import hypergeom

from brainswarm.arrays import Bools, Floats
from brainswarm.optimizer.rows import REPEATED, RETRIED
from brainswarm.pages import shown
from brainswarm.report.findings import Findings
from brainswarm.report.words import percent
from brainswarm.space import Choice

#: The chance of naming a variable where failures are spread at random, by Bonferroni's bound.
FALSE_ALARM = 0.01
#: A part of the box is named if it holds this share of the failures, and this share of it failed.
MOST = 0.75
_MOST_ROWS = 2000


class _Part(NamedTuple):
    """Some values of one variable. `chance` is that of so many failures there, by Fisher's test."""

    chance: float
    words: str
    inside: Bools


def where_failed(found: Findings) -> str:
    """How many evaluations failed, and where if one variable tells. Nothing if none did."""
    settled = np.array([e.status not in (RETRIED, REPEATED) for e in found.evaluations], dtype=bool)
    failed = (~found.usable | found.penalized)[settled]
    if not failed.any():
        return ""
    count = int(failed.sum())
    verb = "failed" if found.failed[settled][failed].all() else "failed or gave no usable value"
    tally = f"{count:,} of {len(failed):,} evaluations ({percent(count / len(failed))}) {verb}"
    points = found.points[settled]
    rows = _apart(found.shares(points))
    parts = [_part(found, i, points[:, i], failed, rows) for i in range(len(found.names))]
    part = min(parts, key=lambda part: part.chance)
    there = int((failed & part.inside).sum())
    significant = part.chance * 2 * len(rows) * len(parts) < FALSE_ALARM
    if not significant or there < MOST * max(count, part.inside.sum()):
        return f"{tally}; no single variable tells where."
    share = "all" if there == count else f"{there:,}"
    return f"{tally}, {share} of them among the {part.inside.sum():,} with {part.words}."


def _apart(shares: Floats) -> list[int]:
    """One row from each cell of a coarse grid: a search's crowded rows are not independent."""
    rows = np.unique(np.nan_to_num(shares * 10).round(), axis=0, return_index=True)[1]
    return sorted(rows.tolist())[:: len(rows) // _MOST_ROWS + 1]


def _part(found: Findings, variable: int, values: Floats, failed: Bools, rows: list[int]) -> _Part:
    """The option, or the values beyond a threshold, in which failures are most concentrated."""
    name = found.names[variable]
    described = found.space.variables[variable]
    levels, places = np.unique(values[rows], return_inverse=True)
    counts = np.array([np.bincount(places), np.bincount(places, failed[rows])])
    if not isinstance(described, Choice):
        counts = np.hstack([counts.cumsum(axis=1), counts[:, ::-1].cumsum(axis=1)[:, ::-1]])
    sizes, failures = counts
    # The z-statistic ranks the parts, and only the first needs the exact test.
    rate = failed[rows].mean()
    best = int(np.argmax((failures - rate * sizes) / np.sqrt(sizes * (len(rows) - sizes) + 1e-9)))
    chance = hypergeom.sf(failures[best] - 1, len(rows), failed[rows].sum(), sizes[best])
    level = levels[best % len(levels)]
    if isinstance(described, Choice):
        return _Part(float(chance), f"{name} = {described.options[int(level)]}", values == level)
    sign = 1 if best >= len(levels) else -1
    # Rows that were not tested may carry the failures on, up to the first that worked.
    worked = (sign * values)[~failed & (sign * values < sign * level)].max(initial=-np.inf)
    edge = (sign * values)[sign * values > worked].min()
    words = f"{name} {'>=' if sign > 0 else '<='} {shown(sign * edge, 4)} {found.unit(name)}"
    return _Part(float(chance), words.rstrip(), sign * values >= edge)
