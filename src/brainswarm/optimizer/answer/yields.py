"""The yield of a run's answer. It is read from the rows, given which design was checked."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.optimizer.goal import Goal
from brainswarm.optimizer.ledger import Ledger
from brainswarm.optimizer.rows import Rows
from brainswarm.reliability.estimate import Estimate, estimate
from brainswarm.reliability.results import Check, Results
from brainswarm.reliability.units import Units
from brainswarm.result import Result, Stop
from brainswarm.space import Space
from brainswarm.space.variables import label

#: The key of a check in the note of a source.
_NOTE = "yield check"
MOST_NEIGHBOURS = 50


class CheckedYield(NamedTuple):
    """An estimate, with all that a report needs to explain it."""

    units: Units
    results: Results
    estimate: Estimate


def note_of(check: Check) -> dict[str, Any]:
    """As a run file keeps it."""
    return {_NOTE: [check.design.tolist(), check.seed, list(check.ruled_out)]}


def checks_in(notes: Sequence[Mapping[str, Any] | None]) -> list[Check]:
    found = [note[_NOTE] for note in notes if note and _NOTE in note]
    return [Check(np.array(design, dtype=float), seed, tuple(out)) for design, seed, out in found]


def results_of(rows: Rows | None, goal: Goal, size: int) -> Results:
    """Rows of `size` variables as the models take them. A given `constraint_tol` is allowed for."""
    if rows is None:
        return Results(np.empty((0, size)), np.empty((0, 1)), *np.empty((2, 0, 0)))
    objective = goal.sign * rows.values[:, None]
    if goal.structure == "worst":
        objective = objective.repeat(goal.length, axis=1)
        for row, terms in enumerate(rows.terms or ()):
            if terms is not None and math.isfinite(rows.values[row]):
                objective[row] = goal.sign * terms
    count, equalities = goal.shape
    columns = rows.constraints_of(goal.width)
    allowed = np.resize(goal.constraint_tol or 0.0, count)
    inequalities = columns[:, :count] - allowed
    return Results(rows.points, objective, inequalities, columns[:, count : count + equalities])


def checked_yield(ledger: Ledger, checks: Sequence[Check], design: Floats) -> CheckedYield | None:
    """By the latest check of this design that was made with the present tolerances."""
    checks = [check for check in reversed(checks) if np.array_equal(check.design, design)]
    if not (checks and any(ledger.space.scatter)):
        return None
    units = Units(ledger.space)
    results = results_of(ledger.all_rows(), ledger.goal, len(ledger.space))
    for check in checks:
        if (found := estimate(units, results, check)) is not None:
            return CheckedYield(units, results, found)
    return None


def put_design(result: Result, ledger: Ledger, design: Floats) -> bool:
    """Make `design` the result's, in place of the best. False if it has no row."""
    rows, goal = ledger.all_rows(), ledger.goal.copy()
    if rows is None or not (there := (rows.points == design).all(axis=1)).any():
        return False
    best = goal.new_best()
    place = int(np.flatnonzero(there)[-1])
    row = rows.one(place)
    if goal.shape[1]:  # the rows around it show how small a miss of an equality is
        around = abs(np.arange(len(there)) - place) <= MOST_NEIGHBOURS
        goal.judge(rows.where(around))
    goal.judge(row)
    best.consider(row, goal.score(row))
    result.update(best.result(ledger.space, Stop(result["status"]), ledger.missing()))
    if ledger.noisy:
        values = rows.values[there]
        result["fun"] = float(values.mean())
        result["fun_error"] = (
            values.std(ddof=1) / len(values) ** 0.5 if values[1:].size else math.nan
        )
    return True


def put_yield(result: Result, ledger: Ledger, checks: Sequence[Check]) -> None:
    """Add the yield of the result's design, if one of the checks is of that."""
    if checks and result["x"] is not None and np.ndim(result["fun"]) == 0:
        design = ledger.space.read(result["x"], "x")[0]
        if (found := checked_yield(ledger, checks, design)) is not None:
            result["yield_rate"] = found.estimate.rate
            result["yield_interval"] = found.estimate.interval
            result["yield_check"] = found


def put_min_yield(
    result: Result, ledger: Ledger, least: float, own: Sequence[Check], others: Sequence[Check]
) -> None:
    """Make it the result of a search for the yield `least`, whose `own` check is of its answer."""
    for check in own:
        if put_design(result, ledger, check.design):
            for name in "x_error", "correlation":  # which are those of the best fit
                result.pop(name, None)
    result.update(yield_rate=math.nan, yield_interval=(0.0, 1.0), min_yield=least)
    put_yield(result, ledger, [*own, *others])
    result["success"] = bool(result["success"] and result["yield_rate"] >= least)
    if "yield_check" in result:
        result["message"] += f" {_reached(result['yield_check'], least)}"
    elif result["x"] is not None:
        advice = "raise max_evals" if Stop(result["status"]).completes else "go on with the run"
        result["message"] += f" The yield of this design has not been checked; {advice}."


def share_in_words(share: float, other: float | None = None) -> str:
    """A percentage with two digits of what it lacks of 100%, and enough to tell it from `other`."""
    if share in (0, 1):
        return f"{share:.0%}"
    decimals = min(max(1, 1 - math.floor(math.log10(100 * (1 - share)))), 6)
    while other not in (None, share) and f"{share:.{decimals}%}" == f"{other:.{decimals}%}":
        decimals += 1
    return f"{share:.{decimals}%}"


def halved_in_words(share: float) -> str:
    """The models were not refined for it, so it has few digits."""
    return "over 99.99%" if share > 0.9999 else share_in_words(share)


def yield_in_words(found: Estimate, least: float | None = None) -> str:
    low, high = map(share_in_words, found.interval)
    return f"The yield is {share_in_words(found.rate, least)} (95% interval: {low} to {high})"


def without_scatter(space: Space, design: Floats) -> str:
    """A sentence on the relative tolerances that come to nothing, if there are any."""
    zero = [i for i, s in enumerate(space.scatter) if s and s.relative and design[i] == 0]
    names = ", ".join(label(space.names, i) for i in zero)
    words = f"A percentage of 0 is no scatter, so {names} has none; give an absolute tolerance."
    return words if zero else ""


def _reached(found: CheckedYield, least: float) -> str:
    space, rate = found.units.space, found.estimate.rate
    parts = [yield_in_words(found.estimate, least)]
    if rate >= least:
        parts[0] += "."
    else:
        parts[0] += f", the highest that was found, but short of the {100 * least:g}% asked for."
        parts.append(_what_would_help(found))
    return " ".join(filter(None, [*parts, without_scatter(space, found.estimate.check.design)]))


def _what_would_help(found: CheckedYield) -> str:
    causes, units = found.estimate.causes, found.units
    failed = int(found.results.failed[found.estimate.draws].sum())
    if 2 * failed > found.estimate.drawn - found.estimate.passed:
        return "Most units that are lost are failed evaluations; see to their cause first."
    if causes is None or not causes.shares.any():
        return "Raise max_evals, tighten the tolerances or ease the limits."
    worst = int(causes.shares.argmax())
    return (
        f"Tighten the tolerance of {label(units.space.names, units.scattered[worst])} first: it "
        f"causes {causes.shares[worst]:.0%} of the failures, and half of it would give this design "
        f"{halved_in_words(causes.halved[worst])}. Or ease a limit, or raise max_evals."
    )
