"""What a fit and noise add to a result, read from the evaluations alone."""

import math

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.optimizer.closing.fit_errors import Fit, no_errors
from brainswarm.optimizer.closing.repeats import CONFIRM, Confirmed, Repeats
from brainswarm.optimizer.history import History
from brainswarm.optimizer.rows import join
from brainswarm.result import Result, Stop


def amend(result: Result, history: History, repeats: Repeats | None, errors: bool) -> Result:
    """Change `result` in place. A fit's `errors` take some milliseconds."""
    notes, found = [], None
    if repeats is not None:
        notes.append(_amend_value(result, history, found := repeats.confirmed()))
    if errors and history.structure == "squares":
        fit = fit_at(history, best_point(history) if found is None else found.point)
        fields, note = no_errors(history.space) if fit is None else fit.report()
        result.update(fields)
        notes.append(note)
    result["message"] = " ".join(filter(None, [result["message"], *notes]))
    return result


def best_point(history: History) -> Floats | None:
    """None unless it has a finite value."""
    best = history.best_so_far()
    return None if best.row is None or best.rank[1] == math.inf else best.row.points[0]


def fit_at(history: History, point: Floats | None) -> Fit | None:
    """None if no residuals are known at the point."""
    kept, width = history.rows(), history.goal.width
    parts = history.answered() if kept is None else [kept, *history.answered()]
    if point is None or not parts or (rows := join(parts, width)).terms is None:
        return None
    rows = rows.take(np.argsort(rows.numbers, kind="stable"))
    assert rows.terms is not None
    constraints = rows.constraints_of(width)
    usable = np.isfinite(rows.values) & np.isfinite(constraints).all(axis=1)
    usable &= np.array([terms is not None for terms in rows.terms])
    there = usable & (rows.points == point).all(axis=1)
    if not there.any():
        return None
    # Only the best and the latest are used: a run and its loaded file have both kept those.
    values, violations, _ = history.goal.score(rows)
    used = np.arange(len(values)) >= len(values) - history.capacity // 2
    used[np.lexsort((values, violations))[: history.capacity // 5]] = True
    order = np.append(np.flatnonzero(there)[-1], np.flatnonzero(used & usable & ~there))
    residuals = [terms for row in order if (terms := rows.terms[row]) is not None]
    return Fit(history.space, rows.points[order], residuals, constraints[order], history.equalities)


def _amend_value(result: Result, history: History, found: Confirmed | None) -> str:
    """Put the confirmed point in place of the luckiest. Return what to say."""
    result["fun_error"] = math.nan
    if found is None:
        lucky = math.isfinite(result["fun"]) and result["nfev"] > 1
        return "The value is that of the best single evaluation, and so likely too good." * lucky
    stop, mean = Stop(result["status"]), found.mean
    feasible = mean.feasible(history.goal)
    result.update(
        x=history.space.present(found.point),
        fun=mean.value,
        fun_error=mean.error,
        maxcv=max([0.0, *mean.constraints.tolist()]),
        phase=CONFIRM,
        success=stop.completes and feasible,
        message=stop.message,
    )
    note = f"The value is the mean of {mean.repeats} fresh evaluations of this design"
    if (number := history.shown(found.number)) < 0.9 * history.calls:
        note += f", which was chosen from the first {number}"
    if not feasible:
        note += f". There the constraints are violated, by {result['maxcv']:.3g}; raise max_evals"
    return f"{note}."
