"""The tables of what matters: each variable's effect, and what easing each limit would gain."""

import math

from brainswarm.pages import Cell, Table, shown
from brainswarm.report.evidence.easing import size_of_bound
from brainswarm.report.evidence.effects import BOUND, FAILURES, FURTHER, LOSS, LOST, Effect, Side
from brainswarm.report.evidence.evidence import Evidence
from brainswarm.report.evidence.limits import Limit
from brainswarm.report.findings import Findings
from brainswarm.report.tables import MOST_LIMITS
from brainswarm.report.words import percent

#: A limit is eased by this share of itself; or less, if the goal would change by over `_FAR` of
#: itself, since a multiplier holds only nearby.
EASING, _FAR = 0.01, 0.05
_UNKNOWN = Cell("cannot tell", "muted")


def effects(evidence: Evidence) -> Table:
    """The strongest first. It has no rows if the evaluations can tell nothing."""
    found, rows = evidence.found, []
    if "x_error" in found.run:  # which says more about a fit
        return Table([], [])
    for effect in sorted(evidence.effects, key=_strength, reverse=True):
        sides = effect.below, effect.above
        changes = (_change(found, side) for side in sides)
        edges = (_edge(found, effect, side) for side in sides)
        rows.append([found.label(found.names[effect.variable]), effect.step, *changes, *edges])
    every = [side for effect in evidence.effects for side in (effect.below, effect.above)]
    if all(side.change is None for side in every):
        return Table([], [])
    caption = (
        f"One variable at a time: the change in {found.goal} for a step down or up, and how far "
        f"the variable may stray before the loss is {found.amount(LOSS * found.size)} or a limit "
        "is passed."
    )
    return Table(["Variable", "Step", "Down", "Up", "May fall to", "May rise to"], rows, caption)


def _strength(effect: Effect) -> float:
    changes = (effect.below.change, effect.above.change)
    return max((abs(change) for change in changes if change is not None), default=-1.0)


def _change(found: Findings, side: Side) -> Cell:
    if side.stepped is None:
        return Cell("")
    if side.change is None:
        return _UNKNOWN
    if not side.change:
        return Cell("none", "muted")
    if found.has_percentages:
        return Cell(percent(side.change / found.size, "+"))
    return Cell(f"{side.change:+.2g} {found.unit(found.goal)}".rstrip())


def _edge(found: Findings, effect: Effect, side: Side) -> Cell:
    assert found.point is not None
    if side.edge is None:
        return _UNKNOWN
    if side.cause == BOUND:
        return Cell("its bound", "muted")
    reason = side.cause.text if isinstance(side.cause, Limit) else side.cause
    away = abs(side.edge - found.point[effect.variable])
    if not away or (isinstance(side.cause, Limit) and away <= effect.step / 40):
        return Cell("no room" if side.cause == LOST else f"no room ({reason})", "warn")
    value = _rounded(side.edge, away)
    if isinstance(side.cause, Limit) or side.cause == FAILURES:
        return Cell(f"{value} ({reason})")
    return Cell(value + " or further" * (side.cause == FURTHER))


def easing(evidence: Evidence) -> Table:
    """Each active limit and each bound that the best design sits on, the most rewarding first."""
    found, limits = evidence.found, {limit.text: limit for limit in evidence.limits}
    entries = []
    for key, multiplier in evidence.multipliers.items():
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


def _rounded(value: float, away: float) -> str:
    """With the digits that give two of its distance from the best design."""
    return shown(round(value, 1 - math.floor(math.log10(away))), 12)
