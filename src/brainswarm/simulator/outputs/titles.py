"""What a line of text between tables is."""

import re

_PAGE_NUMBER = re.compile(r"\bpage(?: no\.?)?[ :]+\d+(?: (?:of|/) \d+)?\W*$", re.IGNORECASE)
_CONTINUED = re.compile(r"\W*\bcont(?:inued|'d|\.)\W*", re.IGNORECASE)
_STEP = re.compile(
    r"\s*(?:step|run|(?:sub)?case|set|block|zone|cycle|iter\w*|increment|mode|sweep|time)"
    r":? +\S+\s*",
    re.IGNORECASE,
)
_MESSAGE = re.compile(r"\b(?:warning|error|note|caution|info)\b|converge", re.IGNORECASE)


def is_page_heading(text: str) -> bool:
    """Whether it ends with the number of a page."""
    return bool(_PAGE_NUMBER.search(text))


def breaks_page(text: str) -> bool:
    """Whether a page begins with it. A lone 1 tells a line printer to begin one."""
    return (
        "\f" in text
        or text.rstrip() == "1"
        or is_page_heading(text)
        or bool(_CONTINUED.search(text))
    )


def is_step(text: str) -> bool:
    """Whether it is a title such as "Step 2", which may look like a row."""
    return bool(_STEP.fullmatch(text))


def is_message(text: str) -> bool:
    """Whether it is a warning or the like, which a program may print in the middle of anything."""
    return bool(_MESSAGE.search(text))


def words(text: str) -> tuple[str, ...]:
    """Its words, without any that say "continued"."""
    return tuple(_CONTINUED.sub(" ", text).split())


def form(text: str) -> tuple[str, ...]:
    """Its words, with the same mark for each that has a digit."""
    return tuple("0" if re.search(r"\d", word) else word for word in words(text))


def resembles(text: str, other: str) -> bool:
    """Whether two lines are titles of one series, as "Step 1" and "Step 2" or "Case A" and "B"."""
    these, those = (form(line.lstrip("#%!/* ")) for line in (text, other))
    if len(these) != len(those) or these[:1] != those[:1] or words(text) == words(other):
        return False
    return sum(this != that for this, that in zip(these, those, strict=True)) <= 1
