"""A column of a table, as programs print it and spreadsheets save it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.simulator.outputs import blocks, cells
from brainswarm.simulator.outputs.blocks import Block
from brainswarm.simulator.outputs.patterns import near_miss

_SPLIT_AT_FIRST = 1 << 16  # characters under a title; most blocks end within them


class Column(NamedTuple):
    """Its numbers, the blocks that they come from, and its heading if it has one."""

    values: Floats
    blocks: list[Block]
    heading: str


class Tables:
    """The tables of a text: those under each match of `after`, or else all.

    Without `every`, only the last match counts, and a text without `after` must have one table.
    """

    def __init__(
        self, text: str, after: re.Pattern[str] | None, every: bool, decimal: str | None
    ) -> None:
        self._text, self._every, self._decimal = text, every, decimal
        self._found: dict[bool, list[Block]] = {}
        self._titles = None if after is None else _ends_of_titles(text, after)

    @property
    def titles(self) -> int:
        """How many lines `after` matches."""
        return len(self._titles or ())

    def column(self, column: int | str) -> Column:
        """By its number, from 1, or by its heading. A ValueError names the line at fault."""
        named = isinstance(column, str)
        if named not in self._found:
            self._found[named] = list(self._blocks(named))
        found = self._found[named]
        chosen = found if self._titles else self._choose(found, column)
        places = [_place(block, column, self._decimal) for block in chosen]
        parts = [block.column(place) for block, (place, _) in zip(chosen, places, strict=True)]
        return Column(np.concatenate(parts), chosen, places[0][1])

    def _blocks(self, named: bool) -> Iterator[Block]:
        text = self._text
        if self._titles is None:
            yield from blocks.find(text.split("\n"), 1, self._decimal, named)
            return
        stretches = list(zip(self._titles, [*self._titles[1:], len(text)], strict=True))
        line, counted = 1, 0
        for start, end in stretches if self._every else stretches[-1:]:
            line, counted = line + text.count("\n", counted, start), start
            yield self._under(start, end, line, named)

    def _under(self, start: int, end: int, line: int, named: bool) -> Block:
        """The first block after the title that ends at `start`, which may be its heading too."""
        text = self._text
        title = cells.Line(line, text[text.rfind("\n", 0, start) + 1 : start], " ", [], [])
        if end < len(text):
            end = max(start, text.rfind("\n", 0, end))
        for stop in (text.find("\n", start + _SPLIT_AT_FIRST, end), end):
            lines = text[start + 1 : max(stop, start)].split("\n")
            found = blocks.find(lines, line + 1, self._decimal, named, title)
            block = next(found, None)
            if block is not None and (block.end is not None or stop == end):
                _check_subtitle(block, found)
                return block
        raise ValueError(f"there are no rows of numbers under {title}")

    def _choose(self, found: list[Block], column: int | str) -> list[Block]:
        if not found:
            raise ValueError("there are no rows of numbers in its file")
        if isinstance(column, str):
            fitting = [block for block in found if _headed(block, column)]
        else:
            # Lines such as "Temperature, 25" are no table if there are rows of numbers too.
            fitting = [block for block in found if not block.first.labelled] or found
        if not fitting:
            return [max(found, key=lambda block: len(block.numbers))]  # for its error
        first = fitting[0]
        if self._every:
            return fitting
        for later in found[found.index(first) + 1 :]:
            alike = later.first.numeric == first.first.numeric
            if alike and not first.set_apart:
                raise ValueError(
                    f"{first.end} interrupts the table. Remove it or make it a comment with #; "
                    "or give all = true to take the rows on both sides"
                )
            if later in fitting:
                raise ValueError(
                    f"there is a table at {first.first} and another at {later.first}. "
                    "Give after = 'a line above the one that you mean', or all = true for all"
                )
        return [first]


def _check_subtitle(block: Block, later: Iterator[Block]) -> None:
    """Refuse to guess whether a line such as "Step 1" is a row or a further title."""
    first = block.first
    if first.labelled and "." not in first.text and len(block.above) == 1:
        other = next(later, None)
        if other is not None and not other.first.labelled:
            raise ValueError(
                f"the rows may begin at {first} or at {other.first}; let `after` match the line "
                "right above the second, or use a pattern for the first"
            )


def _ends_of_titles(text: str, after: re.Pattern[str]) -> list[int]:
    """Where each line that `after` matches ends."""
    ends = (text.find("\n", max(m.start(), m.end() - 1)) for m in after.finditer(text))
    found = sorted({len(text) if end < 0 else end for end in ends})
    if not found:
        raise ValueError(f"no line matches after = '{after.pattern}'{near_miss(after, text)}")
    return found


def _headed(block: Block, name: str) -> tuple[list[str], list[int]] | None:
    """The nearest headings above a block that have `name`, and where."""
    for line in block.above:
        headings = cells.headings(line.text, block.first)
        if headings and (places := cells.positions(name, headings)):
            return headings, places
    return None


def _place(block: Block, column: int | str, decimal: str | None) -> tuple[int, str]:
    """A column's position from 0, and its heading."""
    first = block.first
    nearest = (cells.headings(line.text, first) for line in block.above)
    headings = next(filter(None, nearest), [])
    if isinstance(column, int):
        _check_commas(block, column, headings, decimal)
        heading = "".join(headings[column - 1 : column])
        return column - 1, heading if len(heading.split()) <= 4 else ""  # else it is a title
    if found := _headed(block, column):
        headings, places = found
        if len(places) > 1:
            numbers = " and ".join(str(place + 1) for place in places)
            raise ValueError(f"columns {numbers} have the heading {column!r}; give a number")
        return places[0], headings[places[0]]
    for line in block.above:
        if column in re.split(r'[\s,;|"#]+', line.text):
            commas = ", or, if commas are decimal marks too, save the table with semicolons"
            raise ValueError(
                f"{line} does not have a heading for each of the {len(first.cells)} cells of "
                f"{first}. Give the column's number{commas * (first.separator == ',')}"
            )
    if headings:
        raise ValueError(cells.no_such_heading(column, headings))
    raise ValueError(f"there are no headings above {first}; give the column's number")


def _check_commas(block: Block, column: int, headings: list[str], decimal: str | None) -> None:
    """Refuse rows whose commas may be decimal marks, where that would change the column."""
    first = block.first
    if first.separator != "," or headings or decimal == "." or "." in first.text:
        return
    if block.above and "," in block.above[0].text and '"' not in first.text:
        raise ValueError(
            f"{first} has more cells than {block.above[0]}. If its commas are decimal marks too, "
            'save the table with semicolons; if not, give decimal = "."'
        )
    if column == 1 and re.fullmatch(r"\s*-?\d+,\d+\s*", first.text):
        raise ValueError(
            f'{first} may be one number or two; give decimal = "," for one, or "." for two'
        )
