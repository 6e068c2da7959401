"""What `brainswarm sensitivity` prints."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from brainswarm.pages import Table
from brainswarm.report.evidence.responses import note_on_entries
from brainswarm.report.sensitivity.response_model import FIELDS, ResponseModel, caveats, score_words
from brainswarm.report.words import counted, listed

MOST_OUTPUTS = 24
MOST_VARIABLES = 12
#: A variable has next to no effect if its total index is surely below this.
SMALL = 0.01
_WIDTH = 100


def as_text(models: Sequence[ResponseModel]) -> str:
    rows = counted(len(models[0].data.rows), "evaluation")
    introduction = (
        f"What drives each output, by models of {rows}. {region(models)} First is the share of "
        "the output's variance that a variable explains alone, and total adds what it explains "
        "with others (Sobol's indices, ± a standard error). The score is the R² to expect of the "
        f"model.{note_on_entries(model.response for model in models)}"
    )
    blocks = [textwrap.fill(introduction, _WIDTH)]
    blocks += map(_block, models[:MOST_OUTPUTS])
    notes = caveats(models)
    if len(models) > MOST_OUTPUTS:
        notes.append(f"There are {len(models)} outputs. Name one with --output, or use --json.")
    return "\n\n".join([*blocks, *(textwrap.fill(note, _WIDTH) for note in notes)])


def fields(models: Sequence[ResponseModel]) -> dict[str, Any]:
    """Those of the first model, and under `outputs` those of each."""
    each = {model.response.name: _fields(model) for model in models}
    first = models[0].response.name
    notes = [*models[0].doubts(), region(models), *caveats(models)]
    return {"output": first, **each[first], "notes": notes, "outputs": each}


def region(models: Sequence[ResponseModel]) -> str:
    """What the indices refer to."""
    words = "Each variable varies evenly and on its own over its whole range"
    if any(models[0].data.found.shape):
        return f"{words}, so the indices are for the whole box, also where a constraint is not met."
    return f"{words}."


def _fields(model: ResponseModel) -> dict[str, Any]:
    indices = dict(zip(FIELDS, map(model.by_variable, model.indices), strict=True))
    return {"score": model.shaped(model.scores), **indices, "notes": model.doubts()}


def _block(model: ResponseModel) -> str:
    title = model.response.label
    if model.response.shape:
        title += f", all {counted(len(model.scores), 'value')} together"
    if model.varying.size:
        title += f": score {score_words(model.score)}"
    lines = [title]
    notes = model.doubts()
    if model.overall is not None:
        table, note = _ranking(model)
        lines.append(table.plain())
        notes = [note, *notes]
    lines += [textwrap.indent(textwrap.fill(note, _WIDTH - 2), "  ") for note in notes if note]
    return "\n".join(lines)


def _ranking(model: ResponseModel) -> tuple[Table, str]:
    """Variables whose intervals of two errors overlap get a range of ranks, or none."""
    assert model.overall is not None
    free = model.data.free
    names = [model.data.found.names[i] for i in free]
    first, total, first_error, total_error = model.overall[:, free]
    lows = total - 2 * total_error
    highs = total + 2 * total_error
    above = lows[:, None] > highs
    best = 1 + above.sum(axis=0)
    worst = len(free) - above.sum(axis=1)
    rows = [
        [
            names[i],
            _with_error(first[i], first_error[i]),
            _with_error(total[i], total_error[i]),
            f"{best[i]}" if best[i] == worst[i] else f"{best[i]} to {worst[i]}",
        ]
        for i in (np.argsort(-total, kind="stable") if above.any() else range(len(free)))
        if highs[i] >= SMALL
    ]
    header = ["Variable", "First", "Total", "Rank"]
    if not above.any() and len(free) > 1:
        note = "No ranking: the intervals of all variables overlap."
        return Table(header[:-1], [row[:-1] for row in rows]), note
    notes = []
    if len(rows) > MOST_VARIABLES:
        most = np.sort(total)[-MOST_VARIABLES - 1]
        notes.append(f"{len(rows) - MOST_VARIABLES} more have totals of {most:.2f} or less.")
    if idle := [name for name, high in zip(names, highs, strict=True) if high < SMALL]:
        notes.append(f"Under {SMALL:g}: {listed(idle)}.")
    return Table(header, rows[:MOST_VARIABLES]), " ".join(notes)


def _with_error(index: float, error: float) -> str:
    decimals = 3 if error < 0.01 else 2
    return f"{index:.{decimals}f} ± {error:.{decimals}f}"
