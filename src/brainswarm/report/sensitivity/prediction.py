"""What `brainswarm predict` prints."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import InputError, unknown
from brainswarm.pages import Table, shown
from brainswarm.report import tables
from brainswarm.report.findings import Findings
from brainswarm.report.sensitivity.response_model import ResponseModel, caveats, score_words
from brainswarm.report.words import counted, rounded
from brainswarm.simulator.outputs.numerals import read_number
from brainswarm.simulator.problem_file.variables import allowed
from brainswarm.space import Choice

MOST_OUTPUTS = 60
_WIDTH = 100


def design_at(found: Findings, settings: Sequence[str]) -> Floats:
    """The best design, or else the first, with each NAME=VALUE put in. Any number will do."""
    point = _base(found)[0].copy()
    given = set()
    for setting in settings:
        name, equals, text = map(str.strip, setting.partition("="))
        if not equals:
            raise InputError(f"--at takes NAME=VALUE, not {setting!r}.")
        if name not in found.names:
            raise unknown("variable", name, found.names)
        if name in given:
            raise InputError(f"--at sets {name} twice. Predict one design at a time.")
        given.add(name)
        place = found.names.index(name)
        variable = found.space.variables[place]
        if isinstance(variable, Choice):
            point[place] = variable.index(allowed(variable, text))
            continue
        try:
            point[place] = read_number(text)
        except ValueError:
            raise InputError(f"{name}: Expected a number such as 0.5, not {text!r}.") from None
    return point


def as_text(models: Sequence[ResponseModel], point: Floats) -> str:
    found = models[0].data.found
    values = tables.values_of(found.space.present(point))
    base, other = _base(found)
    moved = point != base
    rows = [
        [found.label(name), value, "" if changed else other]
        for name, value, changed in zip(found.names, values, moved, strict=True)
    ]
    design = Table(["Variable", "Value", ""], rows, digits=tables.DIGITS)

    predictions = [_row(model, point) for model in models[:MOST_OUTPUTS]]
    caption = (
        f"Predicted by models of {counted(len(models[0].data.rows), 'evaluation')}; nothing was "
        "simulated. The truth is usually within two standard errors. The score is the R² to "
        "expect of the model over the whole box."
    )
    outputs = Table(["Output", "Predicted", "Standard error", "Score"], predictions, caption)
    notes = caveats(models)
    if len(models) > MOST_OUTPUTS:
        notes.append(f"There are {len(models)} outputs. Name one with --output, or use --json.")
    wrapped = (textwrap.fill(note, _WIDTH) for note in notes)
    return "\n\n".join([design.plain(), outputs.plain(), *wrapped])


def fields(models: Sequence[ResponseModel], point: Floats) -> dict[str, Any]:
    """Those of the first model, and under `outputs` those of each."""
    each = {}
    for model in models:
        means, errors = model.predict(point[None])
        numbers = {"mean": means[0], "std": errors[0], "score": model.scores}
        each[model.response.name] = {key: model.shaped(row) for key, row in numbers.items()}
    first = models[0].response.name
    x = models[0].data.found.space.present(point)
    return {"x": x, "output": first, **each[first], "notes": caveats(models), "outputs": each}


def _base(found: Findings) -> tuple[Floats, str]:
    """The design whose values hold for the variables that are not set, and words for it."""
    if found.point is None or not found.has_goal:
        first = found.points[[found.start_row or 0]]
        return found.space.nearest(first)[0], f"as in the {found.start_title.lower()} design"
    return found.point, f"as in the {'best design' if found.front is None else 'knee'}"


def _row(model: ResponseModel, point: Floats) -> list[str]:
    """An array is shown by its range and its largest error."""
    means, errors = model.predict(point[None])
    known = ~np.isnan(means)
    if not known.any():
        return [model.response.label, "no value", "", ""]
    error = float(errors[known].max())
    ends = dict.fromkeys(_to_error(end, error) for end in (means[known].min(), means[known].max()))
    if not model.varying.size:
        return [model.response.label, " to ".join(ends), "never changed", ""]
    spread = "up to " * (len(ends) > 1) + rounded(error, 2)
    return [model.response.label, " to ".join(ends), spread, score_words(model.score)]


def _to_error(value: float, error: float) -> str:
    """With the digits that give two of its error."""
    if not (0 < error < math.inf and 0 < abs(value) < math.inf):
        return shown(float(value))
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    digits = min(max(digits, 1), 12)
    return shown(float(f"{value:.{digits}g}"), max(digits, 6))
