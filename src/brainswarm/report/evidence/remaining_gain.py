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
NEAR = 0.05
#: The shares of that within which each model is asked.
RADII = 0.04, 0.2, 1.0


def remaining_gain(found: Findings, models: Sequence[LocalModel]) -> float:
    """About the most that moving the continuous variables would gain; infinity if unknown.

    A narrow model is precise but sees little, and a wide one errs most far out. Either fault
    raises the estimate, so the least counts, of all models and of several radii.
    """
    least = math.inf
    for model in models:
        if (hidden := _hidden_gain(found, model)) < least:
            predicted = min(_predicted_gain(found, model, share * NEAR) for share in RADII)
            least = min(least, max(hidden, predicted))
    return least


def _hidden_gain(found: Findings, model: LocalModel) -> float:
    """What a slope would gain that is too gentle to show beside the model's own errors.

    If the function is smooth, errors shrink faster than distances do. Along a kink they do not,
    and a model sees a minimum in every point of a sharp valley.
    """
    if found.noisy:  # its errors are then the noise, which the posterior allows for
        return 0.0
    distances = abs(model.offsets).max(axis=1)
    nearest = np.argsort(distances)[1 : max(len(distances) // 2, model.offsets.shape[1] + 3)]
    goal, constraints = model.errors()
    # An error in a binding constraint costs the goal in the ratio of their slopes.
    means, jacobian = model.expected(0 * model.spread)
    slopes = np.linalg.norm(jacobian, axis=1)
    count = len(model.terms)
    binding = means[count:] > -slopes[count:] * distances[nearest].min()
    prices = slopes[:count][model.terms.argmax()] / (slopes[count:][binding] + 1e-300)
    errors = np.column_stack([goal, constraints[:, binding] * prices])[nearest]
    hidden = float(NEAR * np.quantile(abs(errors) / distances[nearest, None], 0.75, axis=0).max())
    return math.inf if math.isnan(hidden) else hidden


def _predicted_gain(found: Findings, model: LocalModel, radius: float) -> float:
    """The most that may be had nearby, from what a model sees within the radius."""
    assert found.point is not None
    axes = ordered_axes(found)
    moving = ~np.isin(axes, found.space.discrete)
    centre = found.shares(found.point)[axes].clip(0, 1)
    reach = np.minimum(model.reach_alone, radius)
    reach = np.maximum(reach, 1e-3 * reach.max()) * moving
    if not reach.any():
        return math.inf
    lower = np.maximum(-reach, -centre)
    upper = np.minimum(reach, 1 - centre)
    optimum = _optimum(found, model, lower, upper)
    gain = -float(model.expected(optimum)[0][: len(model.terms)].max())

    # A model that has learnt little expects little, so the upper quartile of its draws counts too.
    along_axes = [share * np.diag(end) for end in (lower, upper) for share in (1, 0.2)]
    draws = model.draw(np.vstack([optimum, *along_axes]))
    equality = model.columns >= found.shape[0]
    feasible = np.array((draws.constraints <= 0).all(axis=2) & ~equality.any())
    feasible[:, 0] = True
    possible = np.sort(np.where(feasible, -draws.losses, 0.0).max(axis=1))[-1 - DRAWS // 4]
    # Where the reach cuts the step short, a convex goal gains at most in proportion.
    cut = moving & (abs(optimum) >= 0.99 * reach)
    bound = float(max(gain, possible) * NEAR / reach[cut].min(initial=NEAR))
    return math.inf if math.isnan(bound) else bound


def _optimum(found: Findings, model: LocalModel, lower: Floats, upper: Floats) -> Floats:
    """The offset that minimizes t, where t is above every term of the goal, no inequality is
    worse than it is or than 0, and every equality stays as it is."""
    count = len(model.terms)
    width = np.where(upper > lower, upper - lower, 1.0)
    centre, slopes = model.expected(0 * width)
    units = abs(slopes * (upper - lower)).sum(axis=1) + 1e-300
    units[:count] = units[:count].max()
    is_term = np.arange(len(centre)) < count
    equality = np.append(np.zeros(count, dtype=bool), model.columns >= found.shape[0])
    allowed = np.where(equality, centre, np.maximum(centre, 0.0))

    @lru_cache(1)
    def margins(*at: float) -> tuple[Floats, Floats]:
        """With their slopes. The last coordinate is t."""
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
