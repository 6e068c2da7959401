"""What can be modelled: the objective, an output, an expression of outputs, or a limit."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.errors import Failure, InputError, unknown
from brainswarm.report.evidence.formulas import values_at
from brainswarm.report.evidence.limits import Limit
from brainswarm.report.findings import Findings
from brainswarm.report.words import listed
from brainswarm.simulator.formulas import entries
from brainswarm.simulator.formulas.conditions import compute
from brainswarm.simulator.formulas.expressions import Expression

MOST_ENTRIES = 2000


class Response(NamedTuple):
    """`table` has a column for each entry, and a row for each evaluation: NaN if that has none."""

    name: str
    unit: str
    shape: tuple[int, ...]
    table: Floats
    #: Whether it is the entry of an array that decides a limit at the best design.
    one_entry: bool = False

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


def note_on_entries(responses: Iterable[Response]) -> str:
    """A sentence to add to a caption, if any of these is one entry of an array."""
    words = " A limit on an array stands for the entry that is worst in the best design."
    return words if any(response.one_entry for response in responses) else ""


def objective(found: Findings, rows: Ints) -> Response:
    """That of a front has an entry for each of its objectives."""
    if not found.has_goal:
        outputs = listed(_output_names(found, rows))
        raise InputError(f"The run has no goal, so name one of its outputs: {outputs}.")
    if found.front is None:
        return _stacked(found.goal, found.unit(found.goal), found.values[rows].tolist())
    values = [found.front.run["evaluations"][row].value for row in rows]
    return _stacked(", ".join(found.front.objectives), "", values)


def named(found: Findings, rows: Ints, text: str, limits: Sequence[Limit]) -> Response:
    """An output, an objective or a limit by its name, or else an expression such as max(stress)."""
    if not isinstance(text, str):
        raise InputError(f"output must be the name of an output, not {text!r}.")
    outputs = _output_names(found, rows)
    if text in outputs:
        return _output(found, rows, text)
    others = _objectives(found, rows) + [_of_limit(found, rows, limit) for limit in limits]
    texts = [response.name for response in others[: len(others) - len(limits)]]
    texts += [limit.text for limit in limits]
    if text in texts:
        return others[texts.index(text)]
    if text.isidentifier():
        raise unknown("output", text, dict.fromkeys([*outputs, *texts]))
    values = [values_at(found, found.evaluations[row]) for row in rows]
    known = dict.fromkeys(name for one in values for name in one)
    arrays = {name for one in values for name in one if entries.is_array(one[name])}
    expression = Expression(text, known, arrays)
    return _stacked(text, found.unit(text), [_computed(expression, one) for one in values])


def all_of(found: Findings, rows: Ints, limits: Sequence[Limit]) -> list[Response]:
    """The objectives, the limits, and the other outputs that can be modelled, in that order.

    A limit on an array is taken by the entry that decides it at the best design.
    """
    responses = {response.name: response for response in _objectives(found, rows)}
    for limit in sorted(limits, key=lambda limit: limit.state == "inactive"):
        response = _of_limit(found, rows, limit)
        responses.setdefault(response.name, response)
    limited = {limit.subject for limit in limits}
    for name in _output_names(found, rows):
        if name not in responses and name not in limited:
            try:
                responses[name] = _output(found, rows, name)
            except InputError:  # it can still be asked for by an expression
                continue
    return list(responses.values())


def _objectives(found: Findings, rows: Ints) -> list[Response]:
    if not found.has_goal:
        return []
    whole = objective(found, rows)
    if found.front is None:
        return [whole]
    return [
        Response(text, found.unit(text), (), whole.table[:, [column]])
        for column, text in enumerate(found.front.objectives)
    ]


def _output_names(found: Findings, rows: Ints) -> list[str]:
    """Without those under which a function's own value and constraints are stored."""
    names = dict.fromkeys(name for row in rows for name in found.evaluations[row].outputs)
    return [name for name in names if "()" not in name]


def _output(found: Findings, rows: Ints, name: str) -> Response:
    values = [found.evaluations[row].outputs.get(name) for row in rows]
    return _stacked(name, found.unit(name), values)


def _of_limit(found: Findings, rows: Ints, limit: Limit) -> Response:
    """What is limited; or, where the limit itself varies, by how much it is passed."""
    excess = found.constraints[rows, limit.deciding]
    name = limit.subject if limit.constant and len(limit.columns) == 1 else limit.text
    values = limit.limit + limit.direction * excess if limit.constant else excess
    response = _stacked(name, found.unit(limit.subject), values.tolist())
    return response._replace(one_entry=len(limit.columns) > 1)


def _computed(expression: Expression, values: dict[str, Any]) -> float | Floats | None:
    if not values.keys() >= set(expression.names):
        return None
    try:
        return entries.stored(compute(expression, values))
    except Failure:
        return None


def _stacked(name: str, unit: str, values: Sequence[Any]) -> Response:
    shapes = {np.shape(value) for value in values if value is not None}
    if not shapes:
        raise InputError(f"{name} has no value in any evaluation that worked.")
    if len(shapes) > 1 or np.prod(next(iter(shapes))) > MOST_ENTRIES:
        trouble = "changes its length" if len(shapes) > 1 else f"has over {MOST_ENTRIES} entries"
        raise InputError(
            f"{name} {trouble}, so it cannot be modelled entry by entry. Ask for one number of "
            f"it, such as max({name}) or {name}[0]."
        )
    shape = shapes.pop()
    missing = np.full(shape, np.nan)
    table = np.array([missing if value is None else value for value in values], dtype=float)
    table = table.reshape(len(values), -1)
    finite = np.isfinite(table)
    table[~finite] = np.nan
    table[~finite[:, finite.any(axis=0)].all(axis=1)] = np.nan  # a row counts whole or not at all
    return Response(name, unit, shape, table)
