"""The result of a run. It is read from the rows alone, so a run file gives the same one."""

import math

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.fitting.errors import FitErrors, no_errors
from brainswarm.optimizer.answer.replicates import CONFIRM, Averaged, Confirmed, averaged, confirmed
from brainswarm.optimizer.ledger import Ledger
from brainswarm.result import Result, Stop


def result_of(ledger: Ledger, stop: Stop, nit: int, errors: bool) -> Result:
    """With no evaluation at all, `x` is None. A fit's `errors` take some milliseconds."""
    measured = confirmed(ledger) if ledger.noisy else None
    means = averaged(ledger) if measured is None and (ledger.noisy or ledger.has_told) else None
    best = ledger.best_so_far() if means is None else means.best
    result = best.result(ledger.space, stop, ledger.missing())
    result.update(status=int(stop), nfev=ledger.calls, nit=nit, nfail=ledger.failures)
    point = None if best.row is None or best.rank[1] == math.inf else best.row.points[0]
    notes = []
    if best.row is None and ledger.calls and ledger.all_rows() is not None:
        result["message"] = (
            f"{stop.message} None of the {ledger.calls} evaluations is a design that the variables "
            "now allow; search on."
        )
    if measured is not None:
        point = measured.point
        notes.append(_put_confirmed(result, ledger, measured))
    elif means is not None:
        notes.append(_put_averaged(result, means))
    elif ledger.noisy and ledger.space.size > 1:
        result["fun_error"] = math.nan
        if point is not None and ledger.calls > 1:
            notes.append("The value is that of the best single evaluation, and so likely too good.")
    if errors and ledger.goal.structure == "squares":
        fit = fit_at(ledger, point)
        fields, note = no_errors(ledger.space) if fit is None else fit.report()
        result.update(fields)
        notes.append(note)
    result["message"] = " ".join(filter(None, [result["message"], *notes]))
    return result


def best_point(ledger: Ledger) -> Floats | None:
    """None unless it has a finite value."""
    best = ledger.best_so_far()
    return None if best.row is None or best.rank[1] == math.inf else best.row.points[0]


def fit_at(ledger: Ledger, point: Floats | None) -> FitErrors | None:
    """None if no residuals are known at the point."""
    goal, rows = ledger.goal, ledger.designs_so_far()
    if point is None or rows is None or rows.terms is None:
        return None
    constraints = rows.constraints_of(goal.width)
    usable = np.isfinite(rows.values) & np.isfinite(constraints).all(axis=1)
    usable &= np.array([terms is not None for terms in rows.terms])
    there = usable & (rows.points == point).all(axis=1)
    if not there.any():
        return None
    # Only the best and the latest are used: a run and its loaded file have both kept those.
    capacity = ledger.kept.capacity(goal, ledger.most_rows)
    values, violations, _ = goal.score(rows)
    used = np.arange(len(values)) >= len(values) - capacity // 2
    used[np.lexsort((values, violations))[: capacity // 5]] = True
    repeats = np.flatnonzero(there)[-(capacity // 2 if ledger.noisy else 1) :]
    order = np.append(repeats, np.flatnonzero(used & usable & ~there))
    residuals = [terms for row in order.tolist() if (terms := rows.terms[row]) is not None]
    return FitErrors(
        ledger.space,
        rows.points[order],
        residuals,
        goal.kind,
        constraints[order],
        goal.shape[1],
        ledger.noisy,
    )


def _put_confirmed(result: Result, ledger: Ledger, found: Confirmed) -> str:
    """Put the confirmed design in place of the luckiest. Return what to say."""
    stop, mean = Stop(result["status"]), found.mean
    feasible = mean.feasible(ledger.goal)
    result.update(
        x=ledger.space.present(found.point),
        fun=mean.value,
        fun_error=mean.error,
        maxcv=max([0.0, *mean.constraints.tolist()]),
        phase=CONFIRM,
        success=stop.completes and feasible,
        message=stop.message,
    )
    note = f"The value is the mean of {mean.repeats} fresh evaluations of this design"
    if (number := ledger.shown(found.number)) < 0.9 * ledger.calls:
        note += f", which was chosen from the first {number}"
    if mean.repeats > 1 and mean.error == 0:
        note += ". They were all equal: if the simulator has a fixed seed of its own, let that vary"
    if not feasible:
        note += f". There the constraints are violated, by {result['maxcv']:.3g}; raise max_evals"
    return f"{note}."


def _put_averaged(result: Result, means: Averaged) -> str:
    if np.ndim(result["fun"]):
        return "A design that was evaluated several times counts with its means."
    result["fun_error"] = means.error
    if means.repeats == 1:
        return "The value is from one evaluation; its error is judged by the repeated designs."
    return (
        f"The value is the mean of {means.repeats} evaluations of this design. Since they also "
        "chose it, it may be a little too good."
    )
