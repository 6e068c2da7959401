"""The best design that has a given yield, within a budget.

It roughly centres the best nominal design, then others that might do better. The best of them is
finished, and checked with fresh units.
If the check falls short, the design is corrected and checked again.
"""

import itertools
from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.reliability.centring import Centring
from brainswarm.reliability.check import check_yield, new_check
from brainswarm.reliability.context import Context
from brainswarm.reliability.estimate import estimate
from brainswarm.reliability.local_model import alike
from brainswarm.reliability.results import Check, Source
from brainswarm.reliability.units import Units

#: The share of a run's budget for the search that ignores the tolerances, and comes first.
NOMINAL_SHARE = 0.25
#: The share of what is left then that is kept for the checks, and the most that one takes.
CHECK_SHARE = 0.25
MOST_CHECKED = 80
LEAST_CHECKED = 6
MOST_CHECKS = 3
#: The search aims at this share of the failures that are allowed, so that the check confirms it.
AIM = 0.96
#: A design is another start if a variable is this share of its range from all that were visited.
APART = 0.2
MOST_STARTS = 8
#: So many starts are guesses: far from all that were visited, and not yet evaluated.
MOST_GUESSES = 3
#: A guess is the furthest of so many random designs, within this middle share of the ranges.
CANDIDATES = 64
MIDDLE = 0.6
#: The steps of a further start, and those that are kept for the best one.
LEAST_ROUGH_STEPS = 7
MOST_ROUGH_STEPS = 12
FINE_STEPS = 6
#: A rough search has the yield if its next step would come this near, in scales of the limits.
ROUGHLY_MET = 0.05


class Found(NamedTuple):
    """Lower is better."""

    shortfall: float  # the share of failures, if it is more than allowed
    value: float


def search_yield(context: Context, min_yield: float, start: Floats | None = None) -> Source[None]:
    """The last check is that of the answer. `start` is where an earlier search had got to."""
    allowed = 1 - min_yield
    spare = min(max(int(CHECK_SHARE * context.left), LEAST_CHECKED + 1), int(1.5 * MOST_CHECKED))
    searches: list[tuple[Found, Centring]] = []
    visited: list[Floats] = []
    guesses = 0
    for _ in range(MOST_STARTS):
        best = min(searches, key=lambda pair: pair[0], default=None)
        design = _next_start(context, visited, best and best[0]) if start is None else start
        start = None
        if design is None and best is not None:
            design = _with_other_choice(context.units, best[1].design, visited)
        if design is None and best is not None and guesses < MOST_GUESSES:
            guesses += 1
            design = _far_from(context, visited, best[1].design)
        if design is None:
            break
        search = Centring(context, design, AIM * allowed)
        kept = spare + FINE_STEPS * search.size * bool(searches)
        if searches and context.left - kept < LEAST_ROUGH_STEPS * search.size:
            break
        if (yield from _begin(context, search, kept)):
            room = context.left - kept
            most = MOST_ROUGH_STEPS * search.size if searches else 2 * room // 3
            yield from search.improve(max(kept, context.left - most), False, False, rough=True)
            problem = search.subproblem(search.design, False)
            values = problem.values(problem.solve(np.zeros(len(context.units.axes))))
            short = values.violation > ROUGHLY_MET or not problem.has_objective
            searches.append((Found(problem.failures * short, values.value), search))
        visited += search.path
    if searches:
        search = min(searches, key=lambda pair: pair[0])[1]
        yield from _finish(context, search, spare)
        yield from _confirm(context, search, allowed)
    elif visited and context.left > 0:
        check = _new_check(context, visited[0])
        yield from check_yield(context, check, min(context.left, MOST_CHECKED))


def _begin(context: Context, search: Centring, spare: int) -> Source[bool]:
    """Whether the search has a first model."""
    units = context.units
    if context.left - spare < len(units.axes) + 3:
        return False
    can_move = (units.lower < units.upper).any() or units.choices.size
    return bool(can_move and (yield from search.begin(spare)))


def _finish(context: Context, search: Centring, spare: int) -> Source[None]:
    """First between the allowed values, where the search is smooth, and then on them."""
    units = context.units
    stepped = bool((units.discrete & (units.lower < units.upper)).any())
    on_grid = min(5 * search.size, (context.left - spare) // 3) * stepped
    yield from search.improve(spare + on_grid, on_grid=False, finish=not stepped)
    if stepped:
        search.radius = 0.02
        yield from search.improve(max(spare, context.left - on_grid), on_grid=True)


def _confirm(context: Context, search: Centring, allowed: float) -> Source[None]:
    """Check with half of what is left first, so that a design that falls short can be mended."""
    for attempt in itertools.count(1):
        yield from search.conclude()
        failures = search.subproblem(search.design, True).failures
        whole = min(context.left, MOST_CHECKED)
        half = min(context.left // 2, whole)
        last = attempt == MOST_CHECKS or failures > 3 * allowed or half < LEAST_CHECKED
        check, shortfall = _new_check(context, search.design), 0.0
        for count in sorted({whole} if last else {half, whole}):
            yield from check_yield(context, check, count)
            if last or context.left < LEAST_CHECKED + 2:
                break
            found = estimate(context.units, context.results, check)
            if (shortfall := 1 - (found.rate if found else 0.0) - allowed) > 0:
                break
        if shortfall <= 0:
            break
        # What the check found beyond the search's own models is taken off what is allowed.
        unforeseen = max(allowed + shortfall - failures, 0.0)
        search.allowed = max(0.93 * search.allowed - unforeseen, search.allowed / 3)
        search.radius = max(search.radius, 0.005)
        yield from search.improve(max(context.left - 3 * search.size, context.left * 2 // 3), True)


def _new_check(context: Context, design: Floats) -> Check:
    return new_check(context, design, int(context.rng.integers(2**62)), MOST_CHECKED)


def _far_from(context: Context, visited: list[Floats], like: Floats) -> Floats:
    """A design with the choices of `like`. A nominal search may never have left one valley."""
    units = context.units
    widths = units.upper - units.lower
    shares = 0.5 + MIDDLE * context.rng.uniform(-0.5, 0.5, (CANDIDATES, len(widths)))
    seen = (units.place(np.array(visited)) - units.lower) / np.where(widths > 0, widths, np.inf)
    gaps = np.linalg.norm((shares[:, None] - seen)[:, :, widths > 0], axis=2).min(axis=1)
    furthest = units.points(units.lower + widths * shares[[gaps.argmax()]], like)
    design: Floats = context.repair(furthest)[0]
    return design


def _with_other_choice(units: Units, design: Floats, visited: list[Floats]) -> Floats | None:
    """The design with one choice changed to an option that no search has had with the rest."""
    for variable in units.choices:
        for option in range(int(units.space.high[variable]) + 1):
            other = design.copy()
            other[variable] = option
            if not alike(units, np.array(visited), other).any():
                return other
    return None


def _next_start(context: Context, visited: list[Floats], best: Found | None) -> Floats | None:
    """The best nominal design that lies apart from those visited, and might beat `best`."""
    units, results = context.units, context.results
    rows = np.flatnonzero(~results.failed & units.space.contains(results.points))
    constraints = np.hstack([results.inequalities[rows], abs(results.equalities[rows])])
    sizes = np.median(abs(constraints), axis=0) if rows.size else 1.0
    with np.errstate(all="ignore"):
        worst = np.nan_to_num(constraints / sizes).max(axis=1, initial=-np.inf)
    violations = np.where(worst > 1e-3, worst, 0.0)
    order = np.lexsort((worst, results.values[rows], violations))
    if best is not None and not best.shortfall:
        order = order[(violations[order] == 0) & (results.values[rows[order]] < best.value)]
    points = results.points[rows[order]]
    widths = np.maximum(units.upper - units.lower, 1e-300)
    for design in visited:
        gaps = abs(units.place(points) - units.place(design)) / widths
        points = points[(gaps.max(axis=1) > APART) | ~alike(units, points, design)]
    return points[0] if len(points) else None
