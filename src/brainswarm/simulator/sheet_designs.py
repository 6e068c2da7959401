"""The designs in the rows of a sheet."""

import math
import unicodedata
from collections.abc import Mapping
from typing import Any

from brainswarm.errors import InputError, unknown
from brainswarm.simulator.outputs.sheets import Cell, SheetRow
from brainswarm.space import Choice, Variable


def design_in(row: SheetRow, variables: Mapping[str, Variable]) -> dict[str, Any]:
    """The values of those variables that the sheet has a column for."""
    present = {name: variable for name, variable in variables.items() if name in row.cells}
    return {name: _value(row.cells[name], variable) for name, variable in present.items()}


def _value(cell: Cell, variable: Variable) -> Any:
    if isinstance(variable, Choice):
        return _option(cell, variable)
    if not math.isfinite(value := cell.number()):
        raise InputError(f"{cell.place}: Expected a number, not {cell.text!r}.")
    return value


def _option(cell: Cell, choice: Choice) -> Any:
    """A spreadsheet may have changed its capitals or its number's format, or quoted a formula."""
    if cell.empty and "" not in choice.options:
        raise InputError(f"{cell.place}: The cell is empty; give one of the choices.")
    texts = [str(option) for option in choice.options]
    for spell in str, _loosely:
        found = [i for i, text in enumerate(texts) if spell(text) == spell(cell.text)]
        if len(found) == 1:
            return choice.options[found[0]]
    numbers = [o for o in choice.options if isinstance(o, int | float) and not isinstance(o, bool)]
    if numbers and cell.text[-1:].isdigit() and (value := cell.number()) in numbers:
        return numbers[numbers.index(value)]
    raise InputError(f"{cell.place}: {unknown('choice', cell.text, texts)}")


def _loosely(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().removeprefix("'").casefold()
