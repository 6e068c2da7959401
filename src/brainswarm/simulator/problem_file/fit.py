"""`sigma` and `loss` beside a `fit`, and the rows of data that would spoil every evaluation."""

import warnings
from collections.abc import Collection, Iterator

import numpy as np

from brainswarm.arrays import Bools
from brainswarm.errors import Failure
from brainswarm.losses import loss_named
from brainswarm.simulator.formulas import entries
from brainswarm.simulator.formulas.conditions import compute
from brainswarm.simulator.formulas.expressions import UNDEFINED, Expression
from brainswarm.simulator.formulas.quantities import Quantities
from brainswarm.simulator.problem_file.document import Entry

KEYS = "sigma", "loss"


def read_sigmas(
    section: Entry, quantities: Quantities, known: Collection[str] | None, arrays: Collection[str]
) -> tuple[Expression, ...]:
    """The errors of each data set, if they are given."""
    count = len(section["fit"].items())
    given = section["sigma"].items()
    if section["sigma"].given and len(given) not in (1, count):
        raise section["sigma"].error(
            f"Give one sigma for each of the {count} data sets under `fit`, or one for all."
        )
    sigmas = []
    for entry in given:
        text = entry.value if isinstance(entry.value, str) else repr(entry.number())
        with entry.blamed():
            sigmas.append(sigma := Expression(text, known, arrays))
        if set(sigma.names) <= quantities.data.keys():
            try:
                wrong = entries.flat(compute(sigma, quantities.data)) <= 0
            except Failure as failure:
                raise entry.error(str(failure)) from None
            trouble = f"A measurement's error must be above 0, but {sigma.text} is not"
            _refuse_any(entry, wrong, trouble, sigma, quantities)
    return tuple(sigmas * count)[:count]


def read_loss(section: Entry) -> str:
    """The name of the loss."""
    entry = section["loss"]
    if not entry.given:
        return "linear"
    name = entry.text('a loss such as "cauchy"')
    with entry.blamed():
        loss_named(name)
    if name != "linear" and not section["sigma"].given:
        warnings.warn(
            f"{entry}: Without `sigma`, the loss discounts only residuals above about 1. "
            "Give the usual error of a measurement as sigma.",
            stacklevel=5,
        )
    return name


def check_rows(entry: Entry, residuals: Expression, quantities: Quantities) -> None:
    """Refuse data that make a residual infinite or NaN, whatever the simulation gives."""
    for part, divides in _parts_of_data(residuals, quantities):
        try:
            values = entries.flat(part(quantities.data)).astype(float)
        except (TypeError, *UNDEFINED):
            continue  # the first evaluation says why
        _refuse_any(entry, ~np.isfinite(values), f"{part.text} has no value", part, quantities)
        if divides:
            _refuse_any(
                entry, values == 0, f"It divides by {part.text}, which is 0", part, quantities
            )


def _parts_of_data(
    expression: Expression, quantities: Quantities, divides: bool = False
) -> Iterator[tuple[Expression, bool]]:
    """The largest parts that use only data, and whether each is a divisor."""
    if expression.names and set(expression.names) <= quantities.data.keys():
        yield expression, divides
        return
    function, operands = expression.outermost
    if function == "Name":
        derived = quantities.derived
        operands = [derived[name].expression for name in expression.names if name in derived]
    # Other functions, such as min or interp, may well make use of an infinite entry, or of none.
    if function in ("Name", "Add", "Sub", "Mult", "Div", "USub", "log", "log10", "abs"):
        for place, operand in enumerate(operands):
            yield from _parts_of_data(operand, quantities, function == "Div" and place == 1)


def _refuse_any(
    entry: Entry, wrong: Bools, trouble: str, expression: Expression, quantities: Quantities
) -> None:
    """Name the row of the first wrong entry, if there is one that is no gap."""
    if not (rows := np.flatnonzero(np.ma.filled(wrong, False))).size:
        return
    if len(wrong) == 1:
        raise entry.error(f"{trouble}.")
    place = quantities.origin_of(expression.names, len(wrong)).place(int(rows[0]))
    raise entry.error(
        f"{trouble} in {place}. Correct it, or empty the cell to leave that measurement out."
    )
