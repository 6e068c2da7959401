"""Whether a block of rows belongs to the table before it.

The next page of a table is joined to it. Further rows under the same heading, such as the steps of
a sweep, are taken with all = true and are otherwise refused. Neither is ever dropped in silence.
"""

import contextlib
from collections.abc import Sequence

from brainswarm.simulator.outputs import cells, dates, titles
from brainswarm.simulator.outputs.blocks import Block
from brainswarm.simulator.outputs.cells import SPACES, Line
from brainswarm.simulator.outputs.headings import Heading

#: The most lines of a page's heading, or between two blocks of one table.
MOST_BETWEEN = 40


def is_next_page(opening: Block, before: Block, block: Block) -> bool:
    """Whether only what stood above the `opening` page stands between `before` and `block`."""
    if not _alike(before, block):
        return False
    between = _between(before, block)
    known = _above(opening)
    exact = {titles.words(text) for text in known} | {()}
    page_headings = {titles.form(text) for text in known if titles.is_page_heading(text)}
    for text in between:
        if titles.is_page_heading(text):
            if page_headings and titles.form(text) not in page_headings:
                return False
        elif titles.words(text) not in exact and not cells.is_rule(text):
            return False
    # One row of numbers on each page is more likely a result that is printed again and again.
    is_list = len(before) > 1 or "." not in before[0].key
    return goes_on(before, block) or (is_list and is_page_break(before, block))


def is_page_break(before: Block, block: Block) -> bool:
    """Whether a page ends between two like blocks, and the rows do not start over."""
    if not _alike(before, block) or block[0].key == before[0].key:
        return False
    return any(map(titles.breaks_page, _between(before, block)))


def goes_on(before: Block, block: Block) -> bool:
    """Whether the first column, which rose or fell, goes on to do so."""
    keys = [before[0].key, before[-1].key, block[0].key]
    with contextlib.suppress(ValueError):
        if dates.is_date(keys[0]):
            first, last, following = dates.read_dates(keys)
        else:
            first, last, following = (cells.read_cell(key, before.decimal) for key in keys)
        return bool(first < last <= following or first > last >= following)
    return False


def has_more_rows(
    opening: Block, before: Block, block: Block, title: Line | None, subtitles: Sequence[str]
) -> bool:
    """Whether `block` stands under the heading of `opening`, or under the `title` that it has.

    `subtitles` are the lines between that heading and its first rows.
    """
    if not _alike(before, block) or has_own_heading(opening, block, subtitles):
        return False
    between = [text for text in _between(before, block) if titles.words(text)]
    between = [text for text in between if not cells.is_rule(text)]
    if title is not None and any(titles.resembles(text, title.text) for text in between):
        return False
    forms = {titles.form(line.text) for line in opening.above}
    new = [
        text
        for text in between
        if titles.form(text) not in forms
        and not titles.is_page_heading(text)
        and not any(titles.resembles(text, subtitle) for subtitle in subtitles)
    ]
    if not new:
        return True
    if title is None or all(map(titles.is_message, new)):
        return goes_on(before, block) or not before.set_apart
    # Under a title, other rows may well follow with a title of their own and the same headings.
    repeated = {titles.form(text) for text in between} & forms
    only_headings = repeated <= {titles.form(h.line.text) for h in opening.headings.lines}
    if is_page_break(before, block):
        return goes_on(before, block) and not (repeated and only_headings)
    return goes_on(before, block) and not before.set_apart and not repeated


def is_next_step(opening: Block, block: Block) -> bool:
    """Whether all that stands above `block` is a line like the one right above `opening`."""
    same_form = block.first.numeric == opening.first.numeric and len(block.above) == 1
    return same_form and titles.resembles(block.above[0].text, opening.above[0].text)


def has_own_heading(opening: Block, block: Block, subtitles: Sequence[str]) -> bool:
    """Whether a line above `block` names its columns, and does not stand above `opening`."""
    known = {titles.words(line.text) for line in opening.above}
    for heading in block.headings.lines:
        text = heading.line.text
        is_subtitle = any(titles.resembles(text, subtitle) for subtitle in subtitles)
        if titles.words(text) not in known and not is_subtitle and _names_columns(heading):
            return True
    return False


def _names_columns(heading: Heading) -> bool:
    filled = [cell for cell in heading.cells if cell] or [""]
    has_values = any(Line.cut(0, filled[-1], SPACES).numeric) or "=" in heading.line.text
    is_warning = titles.is_message(filled[0]) or "converge" in heading.line.text
    return 2 * len(filled) > len(heading.cells) and not has_values and not is_warning


def _alike(before: Block, block: Block) -> bool:
    near = block.numbers[0] - before.numbers[-1] <= MOST_BETWEEN
    return bool(near) and block.first.numeric == before.first.numeric


def _between(before: Block, block: Block) -> list[str]:
    return block.lines[before.numbers[-1] : block.numbers[0] - 1]


def _above(block: Block) -> list[str]:
    start = block.numbers[0] - 1
    return block.lines[max(0, start - MOST_BETWEEN) : start]
