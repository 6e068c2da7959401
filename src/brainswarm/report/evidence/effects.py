"""What a step in one variable does to each output, when all others stay at the best design."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.report.evidence import responses
from brainswarm.report.evidence.limits import Limit
from brainswarm.report.evidence.local_models import LocalModel, agreed, ordered_axes
from brainswarm.report.findings import Findings

#: A step is this share of the variable's value or of its range, whichever is less.
STEP = 0.05
#: A change is none if it is below the first share of the largest that a step makes in that output,
#: or below the second share of the goal.
NEGLIGIBLE = 1e-2
NEGLIGIBLE_GOAL = 1e-4
MOST_OUTPUTS = 24


class Effect(NamedTuple):
    """The changes in one output, for each step. NaN is what the evaluations cannot tell."""

    output: responses.Response
    changes: Floats


class Steps(NamedTuple):
    """`sizes` is negative where the variable has no room to rise. The goal's effect is first."""

    variables: list[int]
    sizes: list[float]
    effects: list[Effect]

    @property
    def note(self) -> str:
        """A sentence to add to a caption, if there is a limit on an array."""
        words = " A limit on an array stands for its worst entry, before and after the step."
        return words if any(effect.output.one_entry for effect in self.effects) else ""


def steps_from_best(
    found: Findings, models: Sequence[LocalModel], limits: Sequence[Limit]
) -> Steps:
    """For each variable that can move by degrees. It is empty if the evaluations tell nothing."""
    if not models or not 0 < found.size < math.inf:
        return Steps([], [], [])
    assert found.point is not None
    axes = ordered_axes(found)
    sizes = [_step(found, variable) for variable in axes]
    stepped = found.point + np.eye(len(found.point))[axes] * np.array(sizes)[:, None]
    offsets = (found.shares(stepped) - found.shares(found.point))[:, axes]

    rows = np.unique(np.concatenate([model.rows for model in models]))
    goal, *others = responses.all_of(found, rows, limits)
    others = [r for r in others if r.table.shape[1] == 1 and 0 < np.ptp(r.table) < np.inf]
    others = others[: MOST_OUTPUTS - 1]
    inequalities = {limit.text: limit for limit in limits if not limit.equality}
    on_arrays = {
        column: inequalities[output.name]
        for column, output in enumerate(others, 1)
        if output.one_entry and output.name in inequalities
    }
    answers = []  # for each model, by draw, variable and output
    for model in models:
        within = abs(offsets.diagonal()) <= model.reach_alone
        if within.any():
            at_steps = model.draw(offsets)
            draws = found.sign * at_steps.losses[:, :, None]
            if others:
                table = np.hstack([r.table for r in others])[np.searchsorted(rows, model.rows)]
                draws = np.concatenate([draws, model.draw_others(table, offsets)], axis=2)
            for column, limit in on_arrays.items():  # after a step, another entry may be the worst
                if limit.deciding in model.columns:
                    worst = at_steps.constraints[:, :, np.isin(model.columns, limit.columns)]
                    sign = limit.direction if limit.constant else 1.0
                    draws[:, :, column] = sign * (worst.max(axis=2) + limit.margin)
            answers.append(np.where(within[:, None], draws, np.nan))

    effects = []
    for column, output in enumerate([goal, *others]):
        by_variable = [[draws[:, i, column] for draws in answers] for i in range(len(axes))]
        largest = max(abs(agreed(each, 0.0) or 0.0) for each in by_variable)
        negligible = NEGLIGIBLE * largest if column else NEGLIGIBLE_GOAL * found.size
        changes = [agreed(each, negligible) for each in by_variable]
        effects.append(Effect(output, np.array(changes, dtype=float)))
    if all(np.isnan(effect.changes).all() for effect in effects):
        return Steps([], [], [])
    return Steps(axes.tolist(), sizes, effects)


def _step(found: Findings, variable: int) -> float:
    assert found.point is not None
    space = found.space
    low = space.low[variable]
    high = space.high[variable]
    value = found.point[variable]
    width = high - low
    one_sided = (low >= 0 or high <= 0) and (abs(value) > 1e-6 * width or found.logs[variable])
    size = float(f"{STEP * (min(abs(value), width) if one_sided else width):.2g}")
    if variable not in space.discrete:
        return size if value + size <= high else -size
    below, above = space.beside(found.point)[:, variable]
    gap = above - value if above > value else below - value
    wanted = found.point.copy()
    wanted[variable] += math.copysign(max(size, abs(gap)), gap)
    return float(space.nearest(wanted[None])[0, variable] - value)
