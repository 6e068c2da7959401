"""Text as people and programs really save it."""

import codecs
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

#: The files that keep what a simulator prints.
STDOUT = "stdout.log"
STDERR = "stderr.log"

MAX_TABLE_BYTES = 512 << 20

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# What text that is not Unicode may be in: Western, Japanese, Chinese, Korean, Cyrillic and so on.
_CODE_PAGES = (
    *("cp1252", "cp932", "gb18030", "cp950", "cp949", "cp1251", "cp1250", "cp1253"),
    *("cp850", "mac_roman", "utf-8"),
)
_COLOURS = re.compile(r"\x1b\[[0-9;]*[mK]")
# The frames of a compiled program's backtrace, which would push its message out of sight.
_FRAME = re.compile(r"#\d+ +0x[0-9a-f]+ |\tat \S+:\d+$|.*Backtrace(?: for this error)?:$")
_TAIL_BYTES = 4096
_TAIL_LINES = 8
_TAIL_WIDTH = 200


def wide_encoding(start: bytes) -> str | None:
    """The UTF-16 or UTF-32 of a file that starts so: from its mark, or from its zero bytes."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[:256:2], start[1:256:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and others.count(0) < 0.1 * len(others):
            return encoding
    return None


def decode(data: bytes) -> tuple[str, str]:
    """The text, with its byte-order mark, and an encoding that gives the same bytes back."""
    for encoding in (wide_encoding(data) or "utf-8", "cp1252"):
        try:
            return data.decode(encoding), encoding
        except UnicodeDecodeError:
            pass
    return data.decode("latin-1"), "latin-1"


def plain_lines(text: str) -> str:
    """Text without its byte-order mark, and with any kind of line end as a line feed."""
    text = text.removeprefix("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def readings(path: Path, start: int, size: int, wanted: Sequence[str] = ()) -> Iterator[str]:
    """A stretch of a program's output, without colours, in each encoding that it may have.

    Those come first that have the most of the `wanted` texts' words. `start` is a multiple of 4.
    """
    with path.open("rb") as file:
        data = file.read(256 if start else size)
        wide = wide_encoding(data[:256])
        if start:
            file.seek(start)
            data = file.read(size)
    try:
        # The stretch may begin and end inside a character.
        whole = data.lstrip(bytes(range(0x80, 0xC0))) if start else data
        texts = iter([data.decode(wide, "replace") if wide else codecs.utf_8_decode(whole)[0]])
    except UnicodeDecodeError:
        words = re.findall(r"\w*[^\x00-\x7f]+\w*", " ".join(wanted))
        pages = sorted(_CODE_PAGES, key=lambda page: -sum(_has(data, w, page) for w in words))
        texts = (data.decode(page, "replace") for page in pages)
    for text in texts:
        yield plain_lines(_COLOURS.sub("", text) if "\x1b" in text else text)


def _has(data: bytes, word: str, encoding: str) -> bool:
    try:
        return word.encode(encoding) in data
    except UnicodeEncodeError:
        return False


def read_part(path: Path, start: int, size: int, wanted: Sequence[str] = ()) -> str:
    """The likeliest of the `readings`."""
    return next(readings(path, start, size, wanted))


def read_whole(path: Path, wanted: Sequence[str] = ()) -> str:
    """A whole file, as `read_part` gives it, or a ValueError."""
    if (size := path.stat().st_size) > MAX_TABLE_BYTES:
        raise ValueError(
            f"{path.name} has over {MAX_TABLE_BYTES >> 20} MB, the limit for tables and all = true"
        )
    text = read_part(path, 0, size, wanted)
    if text.startswith(("PK\x03\x04", "\xd0\xcf\x11")):
        raise ValueError(f"{path.name} is a workbook or an archive, not text; save it as CSV")
    return text


def tail(path: Path) -> str:
    """The last lines of a file that are not blank, indented; nothing if there is no such file."""
    try:
        if not path.is_file():
            return ""
        text = read_part(path, max(0, path.stat().st_size - _TAIL_BYTES) // 4 * 4, 2 * _TAIL_BYTES)
    except OSError:
        return ""
    lines = [line.rstrip() for line in text.split("\n") if line.strip()]
    lines = [line for line in lines if not _FRAME.match(line)][-_TAIL_LINES:]
    cut = (line if len(line) <= _TAIL_WIDTH else f"{line[:100]}...{line[-97:]}" for line in lines)
    return "\n".join(f"    {line}" for line in cut)


def brief(text: str, most: int = 60) -> str:
    """Text in quotes, cut to a length that suits a message."""
    return repr(text if len(text) <= most else text[: most - 3] + "...")
