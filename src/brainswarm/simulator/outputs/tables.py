"""A column of a table, as programs print it and spreadsheets save it."""

import itertools
import re
from collections.abc import Iterator

from brainswarm.simulator.outputs import blocks, sequels, totals
from brainswarm.simulator.outputs.blocks import Block
from brainswarm.simulator.outputs.cells import Line, Notation
from brainswarm.simulator.outputs.columns import Column, read_column
from brainswarm.simulator.outputs.patterns import near_miss

#: The blocks of one table, a page each.
_Pages = list[Block]
_MOST_SUBTITLES = 5


class Tables:
    """The tables of a file's lines: those under each match of `after`, or else all.

    Without `every`, only the last match counts, and lines without `after` must have one table.
    """

    def __init__(
        self, lines: list[str], after: re.Pattern[str] | None, every: bool, notation: Notation
    ) -> None:
        self._lines = lines
        self._every = every
        self._notation = notation
        self._titles = [] if after is None else _titles(lines, after)
        self._found: dict[tuple[int | None, bool], list[_Pages]] = {}

    @property
    def titles(self) -> int:
        """How many lines `after` matches."""
        return len(self._titles)

    def column(self, column: int | str) -> Column:
        """By its number, from 1, or by its heading. A ValueError names the line at fault."""
        if not self._titles:
            groups = self._choose(column)
        elif self._every:
            groups = [self._under(title, column) for title in range(len(self._titles))]
        else:
            groups = [self._under_last(column)]
        chosen: list[Block] = []
        places: list[tuple[int, str]] = []
        for group in groups:
            chosen += group
            places += [self._place(group[0], column)] * len(group)
        return read_column(chosen, [place for place, _ in places], places[0][1], self._notation)

    def _tables(self, title: int | None, named: bool) -> list[_Pages]:
        """All tables, or those that follow one another closely under a title."""
        if (title, named) not in self._found:
            if title is None:
                found = blocks.find(self._lines, 0, len(self._lines), self._notation, named)
            else:
                line = self._titles[title]
                later = self._titles[title + 1 : title + 2]
                stop = later[0].number - 1 if later else len(self._lines)
                near = sequels.MOST_BETWEEN
                found = blocks.find(
                    self._lines, line.number, stop, self._notation, named, line, near
                )
                found = _until_unlike(found)
            self._found[title, named] = _paged(found)
        return self._found[title, named]

    def _under(self, title: int, column: int | str) -> list[Block]:
        """The blocks of the first table after a title, which may be its heading too."""
        line = self._titles[title]
        tables = self._tables(title, isinstance(column, str))
        if not tables:
            raise ValueError(f"there are no rows of numbers under {line}")
        _check_subtitle(tables)
        return self._with_more_rows(tables, column, line)

    def _under_last(self, column: int | str) -> list[Block]:
        """As `_under` for the last title, with any earlier pages that have the same title."""
        chosen = self._under(len(self._titles) - 1, column)
        for title in reversed(range(len(self._titles) - 1)):
            tables = self._tables(title, isinstance(column, str))
            if _before_subtitles(tables) != 1:
                break
            pages = tables[0]
            if sequels.is_next_page(pages[0], pages[-1], chosen[0]):
                chosen = [*pages, *chosen]
            elif sequels.is_page_break(pages[-1], chosen[0]) and sequels.goes_on(
                pages[-1], chosen[0]
            ):
                raise ValueError(
                    f"the rows at {chosen[0].first} may go on from the page before. Give "
                    "all = true for all pages, or let `after` match only the title that you mean"
                )
            else:
                break
        return chosen

    def _choose(self, column: int | str) -> list[list[Block]]:
        """The tables that have the column, each with all blocks under its heading."""
        tables = self._tables(None, isinstance(column, str))
        if not tables:
            raise ValueError("there are no rows of numbers in its file")
        if isinstance(column, str):
            fitting = [i for i, pages in enumerate(tables) if pages[0].headings.find(column)]
        else:
            # Lines such as "Temperature, 25" are no table if there are rows of numbers too.
            fitting = [i for i, pages in enumerate(tables) if not _lists_settings(pages[0])]
            fitting = fitting or list(range(len(tables)))
        if not fitting:
            return [max(tables, key=lambda pages: len(pages[0]))]  # for its error
        if not self._every:
            _check_alone(tables, fitting)
        stretches = itertools.pairwise([*fitting, len(tables)])
        return [self._with_more_rows(tables[start:end], column, None) for start, end in stretches]

    def _with_more_rows(
        self, tables: list[_Pages], column: int | str, title: Line | None
    ) -> list[Block]:
        """The first of `tables`, and the others as far as they stand under its heading."""
        chosen = list(tables[0])
        opening = chosen[0]
        found = opening.headings.find(column) if isinstance(column, str) else None
        heading = found[0].line.number if found else opening.first.number
        subtitles = [line.text for line in opening.above if line.number > heading]
        for pages in tables[1:]:
            block = pages[0]
            if block.first.numeric != opening.first.numeric and len(block) == 1:
                continue  # a line such as "Step 2"
            if sequels.has_more_rows(opening, chosen[-1], block, title, subtitles):
                if not self._every:
                    raise _interrupted(chosen[-1])
                chosen += pages
                continue
            is_alike = block.first.numeric == opening.first.numeric and not block.first.named
            if (
                title is None
                and is_alike
                and not sequels.has_own_heading(opening, block, subtitles)
            ):
                raise ValueError(
                    f"the rows at {block.first} have no headings of their own, so they may belong "
                    f"to the table at {opening.first}. Give after = 'a line above the table' to "
                    "leave them out, or the column's number and all = true to take them"
                )
            break
        return chosen

    def _place(self, block: Block, column: int | str) -> tuple[int, str]:
        """A column's position from 0, and its heading."""
        if isinstance(column, int):
            _check_commas(block, column, self._notation.decimal)
            return column - 1, block.headings.of_column(column - 1)
        headed = block
        if self._titles and len(block.above) == 1 and not block.headings.find(column):
            headed = self._with_heading_above_title(block, column)
        if found := headed.headings.find(column):
            heading, position = found
            return position, heading.cells[position]
        raise block.headings.lacks(column)

    def _with_heading_above_title(self, block: Block, name: str) -> Block:
        """For one step of a sweep, the first step, which has the headings of all."""
        opening = None
        for pages in self._tables(None, True):
            if pages[0].first.number > block.first.number:
                break
            if pages[0].headings.find(name):
                opening = pages[0]
            elif opening is not None and not sequels.is_next_step(opening, pages[0]):
                opening = None
        return block if opening is None else opening


def _until_unlike(found: Iterator[Block]) -> Iterator[Block]:
    """The blocks up to the first one of several rows that has another form than the first."""
    form = None
    for block in found:
        yield block
        form = form or block.first.numeric
        if block.first.numeric != form and len(block) > 1:
            return


def _paged(found: Iterator[Block]) -> list[_Pages]:
    tables: list[_Pages] = []
    for block in found:
        if tables and not block.above and totals.is_total(block.first) and block[-1].named:
            continue
        count = _before_subtitles(tables)
        if count and sequels.is_next_page(tables[count - 1][0], tables[count - 1][-1], block):
            del tables[count:]
            tables[-1].append(block)
        else:
            tables.append([block])
    return tables


def _before_subtitles(tables: list[_Pages]) -> int:
    """How many are left without the last few that are only a line such as "Subcase 1"."""
    count = len(tables)
    least = max(1, count - _MOST_SUBTITLES)
    while count > least and _is_subtitle(tables[count - 1][0]):
        count -= 1
    return count


def _lists_settings(block: Block) -> bool:
    """Whether its rows are names with values, under no heading of three or more columns."""
    headings = block.headings.lines[:1] if block.first.named else []
    return block.first.named and not any(sum(map(bool, h.cells)) > 2 for h in headings)


def _is_subtitle(block: Block) -> bool:
    return len(block) == 1 and (block.first.named or block.first.text.rstrip() == "1")


def _interrupted(block: Block) -> ValueError:
    return ValueError(
        f"{block.end} interrupts the table. Remove it or make it a comment with #; "
        "or give all = true to take the rows on both sides"
    )


def _check_alone(tables: list[_Pages], fitting: list[int]) -> None:
    """Refuse to choose among tables, or to take only the beginning of one."""
    first = tables[fitting[0]]
    for at in range(fitting[0] + 1, len(tables)):
        later = tables[at][0].first
        if later.numeric == first[0].first.numeric and not first[-1].set_apart:
            raise _interrupted(first[-1])
        if at in fitting:
            raise ValueError(
                f"there is a table at {first[0].first} and another at {later}. "
                "Give after = 'a line above the one that you mean', or all = true for all"
            )


def _check_subtitle(tables: list[_Pages]) -> None:
    """Refuse to guess whether a line such as "Step 1" is a row or a further title."""
    block = tables[0][0]
    first = block.first
    if first.named and "." not in first.text and len(block.above) == 1 and len(tables) > 1:
        other = tables[1][0].first
        if not other.labelled:
            raise ValueError(
                f"the rows may begin at {first} or at {other}; let `after` match the line "
                "right above the second, or use a pattern for the first"
            )


def _titles(lines: list[str], after: re.Pattern[str]) -> list[Line]:
    """The lines in which a match of `after` ends."""
    text = "\n".join(lines)
    found: dict[int, Line] = {}
    at = counted = 0
    for match in after.finditer(text):
        end = max(match.start(), match.end() - 1)
        at += text.count("\n", counted, end)
        counted = end
        found[at] = Line.uncut(at + 1, lines[at])
    if not found:
        raise ValueError(f"no line matches after = '{after.pattern}'{near_miss(after, text)}")
    return list(found.values())


def _check_commas(block: Block, column: int, decimal: str | None) -> None:
    """Refuse rows whose commas may be decimal marks, where that would change the column."""
    first = block.first
    if first.separator != "," or decimal == "." or "." in first.text or block.headings.lines:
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
