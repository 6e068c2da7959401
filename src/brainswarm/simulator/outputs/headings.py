"""Which column a heading names.

A line is matched to the columns by counting its cells. In a table that is laid out with spaces, it
is also matched by where its words stand, and a heading names the column that lies under it.
"""

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from brainswarm.errors import unknown
from brainswarm.simulator.outputs import cells
from brainswarm.simulator.outputs.cells import SPACES, Line

_LINES_ABOVE = 6  # in which a heading is looked for
_UNIT = re.compile(r"\s*(?:\((.*)\)|\[(.*)\]|(?:/|,| in )\s*(\S+))$")
_BRACKETS = r"\([^()]*\)|\[[^\[\]]*\]"
_PHRASE = re.compile(r"\S+(?: \S+)*")
_COMMENT_MARK = re.compile(r"^\s*[#%!/*]+")
_SENTENCE = re.compile(
    r"\w (?:of|the|is|are|was|for|and|by|with|from|against|versus|vs\.?|in(?! out\b)) \w"
)
# Lines that name one column each: "# Column 2: speed", and the legends of Grace's .xvg files.
_NUMBERED = re.compile(r"\W*col(?:umn)?\.? *#?(\d+) *[-:=)]? +(.+)", re.IGNORECASE)
_LEGEND = re.compile(r'@\s*(?:s(\d+) +legend|legend +string +(\d+)) +"(.*)"')
_AXIS = re.compile(r'@\s*([xy])axis +label +"(.*)"')

_Span = tuple[int, int]


class Heading(NamedTuple):
    """A line with a cell, which may be empty, for each column."""

    line: Line
    cells: list[str]
    #: Whether the cells were matched to the columns by where they stand.
    by_position: bool = False
    #: The cells by their position, where counting gives others and either may be meant.
    rival: list[str] | None = None


class Headings:
    """The headings of some `rows`, among the lines `above` them, of which the nearest is first."""

    def __init__(self, above: Sequence[Line], rows: Sequence[Line]) -> None:
        self._above = above
        self._rows = rows

    @cached_property
    def lines(self) -> list[Heading]:
        """The lines that can be headings, the likeliest first."""
        near = [line for line in self._above if not self._is_markup(line)][:_LINES_ABOVE]
        found = [heading for line in near if (heading := self._read(line))]
        found.sort(key=lambda heading: cells.is_comment(heading.line.text))
        return [*self._declared(), *found]

    def of_column(self, position: int) -> str:
        """The heading of a column, counted from 0, if it has one."""
        for heading in [*self._stacked()[:1], *self.lines[:1]]:
            text = "".join(heading.cells[position : position + 1])
            return text if heading.by_position or len(text.split()) <= 4 else ""  # or it is a title
        return ""

    def find(self, name: str) -> tuple[Heading, int] | None:
        """The line that has `name`, and its column from 0. A ValueError tells of a doubt."""
        having = [h for h in (*self.lines, *self._stacked()) if positions(name, h.cells)]
        if not having and (bare := _COMMENT_MARK.sub("", name)) != name:
            return self.find(bare)  # a first heading such as "% water" was taken for a comment
        if not having:
            return None
        first = having[0]
        places = set(positions(name, first.cells))
        if first.rival is not None and not any(
            name in first.rival[place] or first.cells[place] in first.rival[place]
            for place in places
        ):
            raise ValueError(
                f"the words of {first.line} do not stand over the columns that counting them "
                f"gives, so {name!r} is in doubt; give the column's number"
            )
        for other in having[1:] if first.by_position else ():
            if other.by_position and closeness(name, other.cells) <= closeness(name, first.cells):
                places.update(positions(name, other.cells))
        if len(places) > 1:
            numbers = " and ".join(str(place + 1) for place in sorted(places))
            raise ValueError(f"columns {numbers} have the heading {name!r}; give a number")
        return first, places.pop()

    def lacks(self, name: str) -> ValueError:
        """The error for a heading that `find` does not find."""
        row = self._rows[0]
        matched = {heading.line.number for heading in self.lines}
        for line in self._above[:_LINES_ABOVE]:
            if line.number not in matched and name in re.split(r'[\s,;|"#]+', line.text):
                commas = ", or, if commas are decimal marks too, save the table with semicolons"
                return ValueError(
                    f"{line} does not have a heading for each of the {len(row.cells)} cells of "
                    f"{row}. Give the column's number{commas * (row.separator == ',')}"
                )
        for heading in [*self._stacked()[:1], *self.lines[:1]]:
            valid = [cell for cell in heading.cells if cell][:30]
            return ValueError(str(unknown("heading", name, valid)).rstrip("."))
        return ValueError(f"there are no headings above {row}; give the column's number")

    def _is_markup(self, line: Line) -> bool:
        return line.text.startswith("@") and self._rows[0].separator in (SPACES, "\t")

    def _read(self, line: Line) -> Heading | None:
        counted = by_count(line.text, self._rows[0])
        placed, flush = self._by_position(line.text)
        if placed is None:
            return None if counted is None else Heading(line, counted)
        if counted is None or counted == placed or flush:
            return Heading(line, placed, by_position=True)
        # Words that are not flush may stand over a column by chance, unless most columns have one.
        convincing = sum(map(bool, placed)) > max(2, len(placed) / 2)
        return Heading(line, counted, rival=placed if convincing else None)

    @cached_property
    def _columns(self) -> list[_Span]:
        """The characters that each column takes up, if the rows are laid out in columns."""
        first = self._rows[0]
        if first.separator != SPACES or "  " not in first.text:
            return []
        each = [_spans(row) for row in self._rows if len(row.cells) == len(first.cells)]
        columns = [
            (min(start for start, _ in spans), max(end for _, end in spans))
            for spans in zip(*each, strict=True)
        ]
        apart = all(left[1] <= right[0] for left, right in itertools.pairwise(columns))
        return columns if apart else []

    def _by_position(self, text: str) -> tuple[list[str] | None, bool]:
        """The words over each column, and whether all are flush with an edge of theirs."""
        columns = self._columns
        if cells.is_comment(text):
            text = _COMMENT_MARK.sub(lambda mark: " " * len(mark[0]), text)
        phrases = list(_PHRASE.finditer(text.expandtabs()))
        if not columns or len(phrases) < 2:
            return None, False
        placed = [""] * len(columns)
        flush = True
        for words, span in itertools.chain.from_iterable(map(self._parts, phrases)):
            under = _overlapping(span, columns)
            if any(placed[column] for column in under):
                return None, False
            for column in under:
                placed[column] = words
            flush &= len(under) == 1 and any(map(int.__eq__, span, columns[under[0]]))
        # A line of headings that is shifted against its rows has words over the spaces.
        in_place = sum(len(words.split()) for words in placed)
        lost = max(0, len(text.split()) - in_place)
        return (placed, flush) if 4 * lost <= in_place else (None, False)

    def _parts(self, phrase: re.Match[str]) -> Iterator[tuple[str, _Span]]:
        """A phrase with its place; or, if it spans several columns, the words over each."""
        if len(_overlapping(phrase.span(), self._columns)) < 2:
            yield phrase[0], phrase.span()
            return
        words = re.compile(r"\S+").finditer(phrase.string, *phrase.span())
        for _, group in itertools.groupby(words, lambda w: _overlapping(w.span(), self._columns)):
            same = list(group)
            start, end = same[0].start(), same[-1].end()
            yield phrase.string[start:end], (start, end)

    def _stacked(self) -> list[Heading]:
        """Headings of several lines, read downward: all lines first, then each shorter run."""
        stack = sorted((h for h in self.lines if h.by_position), key=lambda h: h.line.number)
        joined = []
        for start, end in itertools.combinations(range(len(stack) + 1), 2):
            run = stack[start:end]
            if len(run) > 1 and run[-1].line.number - run[0].line.number < len(run):
                columns = zip(*(heading.cells for heading in run), strict=True)
                words = [" ".join(filter(None, column)) for column in columns]
                joined.append((-len(run), Heading(run[0].line, words, by_position=True)))
        return [heading for _, heading in sorted(joined, key=lambda pair: pair[0])]

    def _declared(self) -> list[Heading]:
        """The headings from lines that name one column each, if they name just those there are."""
        width = len(self._rows[0].cells)
        names: dict[int, str] = {}
        axes: dict[int, str] = {}
        for line in self._above:
            if found := _NUMBERED.fullmatch(line.text):
                names.setdefault(int(found[1]) - 1, found[2].strip())
            elif found := _LEGEND.match(line.text):
                names.setdefault(int(found[1] or found[2]) + 1, found[3])
            elif found := _AXIS.match(line.text):
                axes.setdefault("xy".index(found[1]), found[2])
        names = axes | names
        if not names or not {*range(1, width)} <= names.keys() <= {*range(width)}:
            return []
        return [Heading(self._above[0], [names.get(i, "") for i in range(width)])]


def by_count(text: str, row: Line) -> list[str] | None:
    """The cells of a line above `row`, if it has one for each of the row's."""
    is_comment = cells.is_comment(text)
    if is_comment:
        text = _COMMENT_MARK.sub("", text)
    filled = max(i for i, cell in enumerate(row.cells, 1) if cell)
    if row.separator != SPACES and row.separator in text:
        found = cells.split(text, row.separator)
        return found if len(found) >= filled else None
    sizes = _sizes_of_vectors(row)
    for found in _ways_to_cut(text, is_comment):
        if len(found) in (len(row.cells), filled):
            return found
        if len(found) == len(sizes):
            return [cell for cell, size in zip(found, sizes, strict=True) for _ in range(size)]
    return None


def _ways_to_cut(text: str, is_comment: bool) -> Iterator[list[str]]:
    phrases = re.split(r"\s{2,}|\t", text.strip())
    if not (is_comment and _SENTENCE.search(text)):
        words = cells.split(text, SPACES)
        is_unit = [bool(re.fullmatch(_BRACKETS, word)) for word in words]
        if not any(is_unit) or all(is_unit[1:]):
            yield words
        yield with_units(text)
        if listed := re.fullmatch(r"\s*\w+ *[:=] *(.+)", text):  # VARIABLES = "x", "y"
            yield [a or b for a, b in re.findall(r'"([^"]*)"|([^\s,]+)', listed[1])]
    yield phrases
    yield [text.strip()]


def with_units(text: str) -> list[str]:
    """The words of a line, each with any unit in brackets that follows it."""
    words = re.findall(rf'(?:"[^"]*"|\S+)(?: *(?:{_BRACKETS})(?!\S))?', text)
    return [word.strip('"') for word in words]


def _sizes_of_vectors(row: Line) -> list[int]:
    """For a row with numbers in brackets, how many cells each number or vector has."""
    if not cells.has_vectors(row.text):
        return []
    groups = re.findall(r"\((?:[^()]|\([^()]*\))*\)|[^\s()]+", row.text)
    return [len(re.findall(r"[^\s(),]+", group)) for group in groups]


def _spans(row: Line) -> list[_Span]:
    text = row.text.expandtabs()
    spans = []
    end = 0
    for cell in row.cells:
        start = text.find(cell, end)
        end = start + len(cell)
        spans.append((start, end))
    return spans


def _overlapping(span: _Span, columns: list[_Span]) -> list[int]:
    return [i for i, (start, end) in enumerate(columns) if start < span[1] and span[0] < end]


def _normal(heading: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", heading).replace("\0", "").split())


def _bare(heading: str) -> str:
    return _UNIT.sub("", _normal(heading))


#: The forms in which a name is compared with a heading, the strictest first.
_COMPARISONS: list[tuple[Callable[[str], str], Callable[[str], str]]] = [
    (fold, form) for fold in (str, str.casefold) for form in (_normal, _bare)
]


def _matches(name: str, headings: Sequence[str]) -> tuple[int, list[int]]:
    for level, (fold, form) in enumerate(_COMPARISONS):
        sought = fold(_normal(name))
        if found := [i for i, heading in enumerate(headings) if fold(form(heading)) == sought]:
            return level, found
    return len(_COMPARISONS), []


def positions(name: str, headings: Sequence[str]) -> list[int]:
    """Where `name` is among headings: as it is, else without units, else in any capitals."""
    return _matches(name, headings)[1]


def closeness(name: str, headings: Sequence[str]) -> int:
    """0 if `name` is among the headings as it is, and more the less exactly it is."""
    return _matches(name, headings)[0]


def unit_in(heading: str) -> str:
    """The unit of a heading such as "I (mA)", or nothing."""
    found = _UNIT.search(heading)
    return found[found.lastindex or 0].strip() if found else ""
