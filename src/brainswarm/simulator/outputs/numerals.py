"""Numbers as programs print them. Whatever could be read in two ways is refused."""

import math
import re

from brainswarm.simulator.text import brief

# Fortran writes 1.5D-03, and drops the letter when the exponent has three digits: 1.5-103.
_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d+\.?\d*|\.\d+))(?:[edq](?P<power>[+-]?\d+))?"
    r"|(?P<mantissa>[+-]?\d*\.\d+)(?P<bare>[+-]\d{3})",
    re.ASCII | re.IGNORECASE,
)
_NOT_A_NUMBER = r"[+-]?(?:[qs]?nan|1\.#(?:ind|[qs]nan))"
_LONGEST = 400
_GOES_ON = re.compile(
    r"\d|\.\d|\.?[edq][+-]?\d|\.?#|[+-]\d{3}(?![\d.])|[_'\u00a0\u2009\u202f]\d{3}", re.IGNORECASE
)
_EASILY_MISSED = re.compile(
    rf"\s*((?:{_NOT_A_NUMBER}|[+-]?inf(?:inity)?\b|\*{{3}}|[+\u2212-]\.?\d)\S*)", re.IGNORECASE
)


def read_number(text: str, decimal: str = ".") -> float:
    """The number in `text`, or a ValueError that says what is there instead."""
    # A sentence's punctuation is caught along with a number by \S+.
    word = re.sub(r"(?<=\d)[,;]$", "", text.strip()).replace("\u2212", "-")
    if decimal == ",":
        if "." in word:
            raise ValueError(f"{brief(text)} has a point, though the decimal mark is a comma")
        word = word.replace(",", ".")
    if len(word) <= _LONGEST and (found := _NUMBER.fullmatch(word)):
        power = found["power"] or found["bare"] or 0
        return float(f"{found['digits'] or found['mantissa']}e{power}")
    if re.fullmatch(r"[+-]?inf(inity)?", word, re.IGNORECASE):
        return -math.inf if word.startswith("-") else math.inf
    raise ValueError(f"{brief(text)} {_trouble(word[:_LONGEST])}")


def _trouble(word: str) -> str:
    if re.match(_NOT_A_NUMBER, word, re.IGNORECASE):
        return "says that the result is not a number"
    if re.fullmatch(r"\*+", word):
        return "is a number that did not fit its field"
    if re.search(r"\d,\d", word):
        return 'has a comma; if that is the decimal mark, give decimal = ","'
    if _NUMBER.match(word):
        return "is more than a number; leave out any unit after it, and catch only the number"
    return "is not a number"


def read_match(found: re.Match[str], decimal: str) -> float:
    """The number that a pattern caught, unless the pattern caught only a piece of it."""
    caught, source = found[1] or "", found.re.pattern
    value = read_number(caught, decimal)
    start, end = found.span(1)
    before, after = found.string[max(0, start - 20) : start], found.string[end : end + 20]
    if _cut_at_start(before, caught, source) or _cut_at_end(caught, after, source):
        whole = re.split(r"\s", before)[-1] + caught + re.split(r"[ \t\n]", after)[0]
        comma = ', and give decimal = "," if that comma is the decimal mark' * ("," in whole)
        raise ValueError(
            f"the pattern catches only {brief(caught)} of {brief(whole)}; "
            rf"catch the whole number, as (\S+) does{comma}"
        )
    return value


def check_last(found: re.Match[str]) -> None:
    """Refuse a match that is the last only because the pattern cannot catch a later value."""
    label = _label(found)
    at = found.string.rfind(label, found.end()) if label else -1
    if at >= 0 and (missed := _missed(found, found.end(), at + len(label))):
        raise ValueError(f"a later value is {brief(missed)}, which the pattern passes over")


def check_passed_over(found: re.Match[str], start: int, end: int) -> None:
    """Refuse a value from `start` to `end` that the pattern cannot catch, as it caught `found`."""
    label, at = _label(found), start
    while label and (at := found.string.find(label, at, end)) >= 0:
        at += len(label)
        if missed := _missed(found, start, at):
            raise ValueError(f"a value nearby is {brief(missed)}, which the pattern passes over")


def _label(found: re.Match[str]) -> str:
    return found.string[found.start() : found.start(1)].strip()


def _missed(found: re.Match[str], start: int, at: int) -> str | None:
    """The value at `at`, if the pattern would have caught a plainer number there."""
    text = found.string
    if missed := _EASILY_MISSED.match(text, at):
        head = text[max(start, at - len(_label(found)) - _LONGEST) : missed.start(1)]
        mended = head + found[1] + text[missed.end() : missed.end() + _LONGEST]
        if any(again.start(1) == len(head) for again in found.re.finditer(mended)):
            return missed[1]
    return None


def _cut_at_start(before: str, caught: str, source: str) -> bool:
    if caught[0] in "+-\u2212":
        return bool(re.search(r"\d[eEdD]$", before))
    if caught[0].isspace():
        return False
    # A minus or a comma that the pattern spells out before its group is known to be a separator.
    if before.endswith(("-", "\u2212")):
        return "-(" not in source
    if re.search(r"\d,$", before):
        grouped = re.search(r"(?<![\d.])\d{1,3},$", before) and re.match(r"\d{3}\.", caught)
        return ("." not in caught or bool(grouped)) and not re.search(
            r",(\)\{\d+\})?(\\s\*| \*)?\(", source
        )
    if re.search(r"\d[_'\u00a0\u2009\u202f]$", before) and re.match(r"\d{3}(?!\d)", caught):
        return f"{before[-1]}(" not in source
    return bool(re.search(r"(\d|(?<![.\w])\.|\d\.|\d[eEdD]\+)$", before))


def _cut_at_end(caught: str, after: str, source: str) -> bool:
    if caught[-1].isspace():
        return False
    if re.match(r",\d", after):
        # 1.5,2 is a list; 1,5 and 1.234,5 may be one number.
        whole = re.fullmatch(r"\s*[+-]?(\d+|\d{1,3}(\.\d{3})+)", caught)
        listed = ")," in source or ("." in caught and re.match(r",\d+\.", after))
        return bool(whole and not listed)
    return bool(_GOES_ON.match(after))
