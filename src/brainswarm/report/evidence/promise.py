"""What is left to gain near the best design, by the optimum of each local model."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from brainswarm.arrays import Floats
from brainswarm.report.evidence.local_models import DRAWS, LocalModel, ordered_axes
from brainswarm.report.findings import Findings

#: "Near" is within this share of each range.
HORIZON = 0.05
_RADII = 0.04, 0.2, 1.0


def left_to_gain(found: Findings, models: Sequence[LocalModel]) -> float:
    """About the most that moving the continuous variables would gain; infinity if unknown.

    A narrow model is precise but sees little, and a wide one errs most far out. Either fault
    raises the estimate, so the least counts, of all models and of several radii.
    """
    bounds = (_bound(found, model, share * HORIZON) for model in models for share in _RADII)
    return min(bounds, default=math.inf)


def _bound(found: Findings, model: LocalModel, radius: float) -> float:
    """The most that may be had within the horizon, from what a model sees within the radius."""
    assert found.point is not None
    axes = ordered_axes(found)
    moving = ~np.isin(axes, found.space.discrete)
    centre, reach = (
        found.shares(found.point)[axes].clip(0, 1),
        np.minimum(model.reach_alone, radius),
    )
    reach = np.maximum(reach, 1e-3 * reach.max()) * moving
    if not reach.any():
        return math.inf
    lower, upper = np.maximum(-reach, -centre), np.minimum(reach, 1 - centre)
    optimum = _optimum(found, model, lower, upper)
    gain = -float(model.expected(optimum)[0][: len(model.terms)].max())

    # A model that has learnt little expects little, so its doubt counts too.
    probes = np.vstack([optimum, *(s * np.diag(e) for e in (lower, upper) for s in (1, 0.2))])
    draws = model.draw(probes)
    equality = model.columns >= found.shape[0]
    holds = np.array((draws.constraints <= 0).all(axis=2) & ~equality.any())
    holds[:, 0] = True
    doubt = np.sort(np.where(holds, -draws.losses, 0.0).max(axis=1))[-1 - DRAWS // 4]
    # Where the reach cuts the step short, a convex goal gains at most in proportion.
    cut = moving & (abs(optimum) >= 0.99 * reach)
    bound = float(max(gain, doubt) * HORIZON / reach[cut].min(initial=HORIZON))
    return math.inf if math.isnan(bound) else bound


def _optimum(found: Findings, model: LocalModel, lower: Floats, upper: Floats) -> Floats:
    """The offset with the least expected loss, at which no constraint is worse than allowed."""
    count, width = len(model.terms), np.where(upper > lower, upper - lower, 1.0)
    centre, slopes = model.expected(0 * width)
    slopes = slopes * (upper - lower)
    units = np.linalg.norm(slopes, axis=1) + 1e-300
    units[:count] = units[:count].max()
    is_term = np.arange(len(centre)) < count
    equality = np.append(np.zeros(count, dtype=bool), model.columns >= found.shape[0])
    allowed = np.where(equality, centre, np.maximum(centre, 0.0))

    @lru_cache(1)
    def margins(*at: float) -> tuple[Floats, Floats]:
        """The last coordinate lies above all terms, as in a minimax problem."""
        means, jacobian = model.expected(np.array(at[:-1]) * width)
        below = (allowed - means) / units + at[-1] * is_term
        return below, np.column_stack([-jacobian * width / units[:, None], is_term])

    constraints: list[Any] = [
        {
            "type": kind,
            "fun": lambda at, rows=rows: margins(*at)[0][rows],
            "jac": lambda at, rows=rows: margins(*at)[1][rows],
        }
        for kind, rows in (("ineq", ~equality), ("eq", equality))
        if rows.any()
    ]
    last = np.eye(len(width) + 1)[-1]
    solved = minimize(  # type: ignore[call-overload]
        lambda at: float(at[-1]),
        0 * last,
        jac=lambda _: last,
        method="SLSQP",
        bounds=Bounds(np.append(lower / width, -np.inf), np.append(upper / width, np.inf)),
        constraints=constraints,
        options={"maxiter": 60},
    )
    offset: Floats = np.clip(np.nan_to_num(solved.x[:-1]) * width, lower, upper)
    return offset
