"""The tables of what matters: each variable's effect, and what easing each limit would gain."""

import math

import numpy as np

from brainswarm.pages import Cell, Table, shown
from brainswarm.report.evidence.assessment import Assessment
from brainswarm.report.evidence.multipliers import size_of_bound
from brainswarm.report.tables import MOST_LIMITS
from brainswarm.report.words import signed

#: A limit is eased by this share of itself; or less, if the goal would change by over `_FAR` of
#: itself, since a multiplier holds only nearby.
EASING = 0.01
_FAR = 0.05
MOST_COLUMNS = 5
_UNKNOWN = Cell("cannot tell", "muted")


def effects(assessment: Assessment) -> Table:
    """The variables with most effect on the goal come first. It has no rows if nothing is known."""
    found = assessment.found
    steps = assessment.steps
    if "x_error" in found.run or not steps.effects:  # standard errors say more about a fit
        return Table([], [])
    shown_effects = steps.effects[:MOST_COLUMNS]
    rows = []
    for i in np.argsort(-np.nan_to_num(abs(steps.effects[0].changes), nan=-1), kind="stable"):
        changes = [_change(effect.changes[i]) for effect in shown_effects]
        rows.append(
            [found.label(found.names[steps.variables[i]]), f"{steps.sizes[i]:+g}", *changes]
        )
    caption = "What a step in one variable adds to each output, at the best design."
    caption += steps.note
    if len(steps.effects) > MOST_COLUMNS:
        caption += f" The report has all {len(steps.effects)} outputs."
    header = ["Variable", "Step", *(effect.output.label for effect in shown_effects)]
    return Table(header, rows, caption)


def _change(change: float) -> Cell:
    if math.isnan(change):
        return _UNKNOWN
    return Cell(signed(change)) if change else Cell("none", "muted")


def easing(assessment: Assessment) -> Table:
    """Each active limit and each bound that the best design sits on, the most rewarding first."""
    found, limits = assessment.found, {limit.text: limit for limit in assessment.limits}
    entries = []
    for key, multiplier in assessment.multipliers.items():
        if isinstance(key, str):
            text, now, toward = key, limits[key].limit, limits[key].direction
            step = EASING * (abs(now) or float(f"{limits[key].size:.1g}") or 1.0)
            toward *= -1 if limits[key].equality and (multiplier or 0) < 0 else 1
        else:
            upper = found.on_bounds()[key] == "upper"
            now, toward = (found.space.high if upper else found.space.low)[key], 2 * upper - 1
            text = f"{found.names[key]} {'<=' if upper else '>='} {shown(now)}"
            step = EASING * (abs(now) or size_of_bound(found, key))
        while multiplier and abs(multiplier) * step > _FAR * found.size > 0:
            step /= 10
        gain = None if multiplier is None else abs(multiplier) * step
        cell = _UNKNOWN if gain is None else Cell(found.amount(gain) if gain else "next to none")
        entries.append((-1.0 if gain is None else gain, [text, now + toward * step, cell]))
    rows = [row for _, row in sorted(entries, key=lambda entry: -entry[0])][:MOST_LIMITS]
    if all(gain < 0 for gain, _ in entries):
        return Table([], [])
    caption = f"The gain in {found.goal} if one limit is eased a little and the search is run on."
    caption += f" These are the {len(rows)} largest of {len(entries)}." * (len(entries) > len(rows))
    return Table(["Active limit", "Eased to", "Gain"], rows, caption)
