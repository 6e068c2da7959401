"""The values of a column: its numbers, its dates and its gaps."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Bools, Floats, Ints
from brainswarm.simulator.outputs import cells, dates
from brainswarm.simulator.outputs.blocks import Block
from brainswarm.simulator.outputs.cells import SPACES, Notation


class Column(NamedTuple):
    """Its values, with NaN for a gap; the blocks that they come from; and any heading."""

    values: Floats
    blocks: list[Block]
    heading: str
    #: Whether the values are days, from dates.
    dated: bool = False

    @property
    def line_numbers(self) -> Ints:
        return np.concatenate([block.numbers for block in self.blocks])


def read_column(
    blocks: list[Block], positions: Sequence[int], heading: str, notation: Notation
) -> Column:
    """The cells at one position of each block, from 0. A ValueError names the line at fault."""
    parts = [block.values(position) for block, position in zip(blocks, positions, strict=True)]
    values = np.concatenate(parts)
    column = Column(values, blocks, heading)
    unread = np.flatnonzero(np.isnan(values))
    owners = np.cumsum([len(part) for part in parts]).searchsorted(unread, side="right")
    texts = [
        text
        for block, position, part in zip(blocks, positions, parts, strict=True)
        for text in _texts(block, position, np.isnan(part))
    ]

    def error(index: int, cause: object) -> ValueError:
        line = column.line_numbers[unread[index]]
        return ValueError(f"in line {line}, column {positions[owners[index]] + 1}, {cause}")

    gaps = cells.GAPS | notation.missing
    filled = [i for i, text in enumerate(texts) if text.casefold() not in gaps]
    if not notation.allows_gaps:
        if "" in texts:
            owner = owners[texts.index("")]
            row = int(unread[texts.index("")]) - sum(map(len, parts[:owner]))
            raise ValueError(f"{blocks[owner][row]} has nothing in column {positions[owner] + 1}")
        filled = list(range(len(texts)))
    written = [texts[i] for i in filled]
    if written and len(unread) == len(values) and _is_moment(written[0], blocks[0], positions[0]):
        try:
            dated = dates.is_date(written[0])
            read = (
                dates.read_dates(written, notation.day_first)
                if dated
                else dates.read_times(written)
            )
        except dates.BadDate as bad:
            raise error(filled[bad.index], bad) from None
        values[filled] = read
        return column._replace(dated=dated)
    for index, text in zip(filled, written, strict=True):
        try:
            values[unread[index]] = cells.read_cell(text, blocks[owners[index]].decimal)
        except ValueError as cause:
            is_mark = notation.allows_gaps and str(cause).endswith("not a number")
            is_mark &= text.startswith("#") or not re.search(r"\d", text)
            remedy = f'; if it marks a gap, give missing = ["{text}"]' * is_mark
            raise error(index, f"{cause}{remedy}") from None
    marked = np.isin(values, [mark for mark in notation.missing if not isinstance(mark, str)])
    if marked.any() and not notation.allows_gaps:
        line = column.line_numbers[marked.argmax()]
        raise ValueError(f"line {line} has {values[marked][0]:g}, the mark of a missing value")
    values[marked] = np.nan
    return column


def _texts(block: Block, position: int, wanted: Bools) -> list[str]:
    """Some cells of a column. Between spaces, a date takes the time after it along."""
    separator = block.first.separator
    end = position + 1 + _is_date_and_time(block, position)
    lines = [block.lines[number - 1] for number in block.numbers[wanted].tolist()]
    if separator in (SPACES, "|") or '"' in "".join(lines):
        return [" ".join(cells.split(line, separator)[position:end]) for line in lines]
    padding = separator * position  # for rows that end early
    return [(line + padding).split(separator, end)[position].strip() for line in lines]


def _is_date_and_time(block: Block, position: int) -> bool:
    pair = block.first.cells[max(0, position) : position + 2]
    if block.first.separator != SPACES or len(pair) < 2:
        return False
    return dates.is_date(pair[0]) and dates.is_time(pair[1])


def _is_moment(text: str, block: Block, position: int) -> bool:
    """Whether a cell is a date, or a time that cannot be minutes and seconds."""
    if not dates.is_time(text):
        return dates.is_date(text)
    if position and _is_date_and_time(block, position - 1):
        raise ValueError(f"the time in {block.first} is read with its date, in column {position}")
    return text.count(":") == 2 or any(map(dates.is_date, block.first.cells))


def likely_mark(values: Floats) -> float | None:
    """A value such as -9999 that lies far from the others, as a logger's mark of a gap does."""
    for extreme in (values.min(), values.max()):
        others = values[values != extreme]
        is_round = re.fullmatch(r"-?9{3,}(\.9+)?|-99(\.9+)?|-?3276[78]", f"{extreme:.10g}")
        if others.size and (is_round or abs(extreme) >= 1e20):
            distance = np.abs(others - extreme).min()
            is_far = distance > 3 * max(np.ptp(others), np.abs(others).max() / 10)
            if abs(extreme) >= 1e20:
                is_far = abs(extreme) > 1e10 * np.abs(others).max()
            if is_far or extreme < 0 <= others.min():
                return float(extreme)
    return None
