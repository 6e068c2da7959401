"""The sheets of an .xlsx workbook as lines of cells between tabs, one line for each row.

So a sheet is read by the same rules as any other table. python-calamine reads the cells. It gives
an error, and a formula that was never computed, as an empty cell, which would pass for a gap; and
it allocates the whole rectangle that the cells span. So the sheet's XML is looked at first.
"""

import contextlib
import datetime
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from brainswarm.errors import unknown

MAX_UNPACKED_BYTES = 256 << 20
MAX_CELLS = 20_000_000
#: Stands in the place of a formula that has no stored value.
UNCOMPUTED = "#UNCOMPUTED!"

_ZIP = b"PK\x03\x04"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"  # .xls, or any workbook with a password
_SAVE_AGAIN = "save it as CSV, or again as .xlsx"
_CELL = re.compile(rb"<(?:\w+:)?c\b([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_VALUE = re.compile(rb"<(?:\w+:)?v(?: [^>]*)?(?<!/)>([^<]+)<")
_PLACE = re.compile(rb"""\br=["']([A-Z]+)(\d+)""")
_KIND = re.compile(rb"""\bt=["'](\w+)""")
_NEEDS_QUOTES = re.compile(r'[\t\n\r"]')


def is_workbook(path: Path) -> bool:
    """Whether a file is one by its first bytes. A ValueError says why one cannot be read."""
    with path.open("rb") as file:
        start = file.read(4)
    if start == _COMPOUND_FILE:
        raise ValueError(
            f"{path.name} is a workbook in the old .xls format, or has a password; "
            f"{_SAVE_AGAIN}, without one"
        )
    if start != _ZIP and path.suffix.lower() in (".xlsx", ".xlsm"):
        raise ValueError(f"{path.name} is damaged or is no workbook; {_SAVE_AGAIN}")
    return start == _ZIP


class Workbook:
    """Each sheet is read when it is first asked for. The file is not held open."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lines: dict[str, list[str]] = {}
        self._parts: dict[str, str] = {}
        #: The names of the sheets that are not hidden.
        self.visible: list[str] = []
        with self._opened() as archive:
            self._list_sheets(archive)

    def named(self, sheet: str | int) -> str:
        """The name of a sheet, from that name in any capitals or from its number, from 1."""
        names = list(self._parts)
        for name in names:
            if name.strip().casefold() == str(sheet).strip().casefold():
                return name
        if str(sheet).isdecimal() and 1 <= int(sheet) <= len(self.visible):
            return self.visible[int(sheet) - 1]
        raise ValueError(str(unknown("sheet", sheet, names)).rstrip("."))

    def lines(self, name: str) -> list[str]:
        """A sheet's rows, from row 1 and column A."""
        if name not in self._lines:
            self._lines[name] = self._read(name)
        return self._lines[name]

    @contextlib.contextmanager
    def _opened(self) -> Iterator[zipfile.ZipFile]:
        damage = zipfile.BadZipFile, zlib.error, EOFError, KeyError, ElementTree.ParseError
        try:
            with zipfile.ZipFile(self._path) as archive:
                if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                    raise ValueError(
                        f"{self._path.name} unpacks to over {MAX_UNPACKED_BYTES >> 20} MB, the "
                        "limit for a workbook; save the sheet as CSV"
                    )
                yield archive
        except (*damage, RuntimeError) as error:  # the last for a password or a strange packing
            raise self._damaged(error) from None

    def _damaged(self, error: BaseException) -> ValueError:
        return ValueError(
            f"{self._path.name} is damaged or is no .xlsx workbook ({error}); {_SAVE_AGAIN}"
        )

    def _list_sheets(self, archive: zipfile.ZipFile) -> None:
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.attrib for link in links}
        for sheet in book.iterfind(".//{*}sheet"):
            link = targets[next((v for k, v in sheet.items() if k.endswith("}id")), None)]
            if link["Type"].endswith("/worksheet"):
                name = sheet.attrib["name"]
                part = posixpath.normpath(posixpath.join("/xl", link["Target"]))
                self._parts[name] = part.lstrip("/")
                if sheet.get("state", "visible") == "visible":
                    self.visible.append(name)
        settings = book.find("{*}calcPr")
        self._computes_on_opening = settings is not None and "fullCalcOnLoad" in settings.attrib

    def _read(self, name: str) -> list[str]:
        import python_calamine  # only those who read workbooks wait for it

        with self._opened() as archive:
            xml = archive.read(self._parts[name])
        _check_extent(xml, name)
        marks = _marks(xml, self._computes_on_opening)
        try:
            with self._path.open("rb") as file:
                sheet = python_calamine.CalamineWorkbook.from_filelike(file).get_sheet_by_name(name)
                rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        except python_calamine.CalamineError as error:
            raise self._damaged(error) from None
        for (row, column), mark in marks.items():
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = mark
        width = max(map(len, rows), default=0)
        for cells in rows if marks else ():
            cells += [""] * (width - len(cells))
        columns = map(_texts, zip(*rows, strict=True))
        return list(map("\t".join, zip(*columns, strict=True)))


def _texts(column: tuple[Any, ...]) -> list[str]:
    """Each cell as text. The usual ones, fractions and moments, are spared a call."""
    if type(column[-1]) is datetime.datetime:
        moment = datetime.datetime
        return [cell.isoformat(" ") if type(cell) is moment else _text(cell) for cell in column]
    return [repr(cell) if type(cell) is float and cell % 1 else _text(cell) for cell in column]


def _text(value: Any) -> str:
    if type(value) is float:
        return repr(value).removesuffix(".0")
    if type(value) is str:
        if _NEEDS_QUOTES.search(value):
            return '"' + " ".join(value.split()).replace('"', '""') + '"'
        return value
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(value)


def _place(attributes: bytes) -> tuple[int, int] | None:
    """A cell's row and column, from 0."""
    if (found := _PLACE.search(attributes)) is None:
        return None
    column = 0
    for letter in found[1]:
        column = 26 * column + letter - ord("A") + 1
    return int(found[2]) - 1, column - 1


def _check_extent(xml: bytes, name: str) -> None:
    """Refuse a sheet whose filled cells span too many. Most are seen to be small at a glance."""
    last = _PLACE.findall(xml, max(0, xml.rfind(b"sheetData>") - 4096))
    if last and 26 * int(last[-1][1]) <= MAX_CELLS and not re.search(rb"r=.[A-Z][A-Z]", xml):
        return
    height = width = 0
    for cell in _CELL.finditer(xml):
        if cell[2] and (place := _place(cell[1])):
            height = max(height, place[0] + 1)
            width = max(width, place[1] + 1)
    if height * width > MAX_CELLS:
        raise ValueError(
            f"the sheet {name!r} spans {height:,} rows and {width:,} columns, and the limit is "
            f"{MAX_CELLS:,} cells; delete any stray cells far from the table, or save it as CSV"
        )


def _marks(xml: bytes, computes_on_opening: bool) -> dict[tuple[int, int], str]:
    """The text for each cell that holds an error or an uncomputed formula."""
    start = xml.find(b"sheetData")
    end = xml.rfind(b"sheetData")
    # Most sheets of numbers have no f for a formula, and no # for an error, which is quick to see.
    signs = {b"f": (b"<f", b":f>", b":f "), b"#": (b'"e"', b"'e'")}
    likely = (
        sign for letter in signs if xml.find(letter, start, end) > 0 for sign in signs[letter]
    )
    if not any(sign in xml for sign in likely):
        return {}
    marks: dict[bytes, str] = {}
    zeros: list[bytes] = []
    computed = False
    for attributes, content in _CELL.findall(xml):
        kind = found[1] if (found := _KIND.search(attributes)) else b"n"
        if kind != b"e" and not _FORMULA.search(content):
            continue
        value = found[1] if (found := _VALUE.search(content)) else b""
        if kind == b"e":
            marks[attributes] = value.decode(errors="replace") or "#VALUE!"
        elif not value and kind not in (b"str", b"inlineStr"):
            marks[attributes] = UNCOMPUTED
        elif value == b"0":
            zeros.append(attributes)
        else:
            computed = True
    if computes_on_opening and not computed:  # XlsxWriter stores 0 for every formula
        marks |= dict.fromkeys(zeros, UNCOMPUTED)
    placed = {}
    for attributes, mark in marks.items():
        if (place := _place(attributes)) is None:
            raise ValueError(f"a cell holds an error or a formula with no value; {_SAVE_AGAIN}")
        placed[place] = mark
    return placed
