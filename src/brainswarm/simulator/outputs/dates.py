"""Dates and times as days, counted as spreadsheets count them. No order is ever guessed."""

import datetime
import re
from collections.abc import Sequence

import numpy as np

from brainswarm.arrays import Floats

#: Day 0. With it, a date that has lost its format in a spreadsheet is still the same number.
EPOCH = datetime.date(1899, 12, 30)

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_MONTH = rf"(?:{'|'.join(month[:3] for month in _MONTHS)})[a-z]*\.?"
_DAY = (
    r"\d{4}(?:-\d\d?-|/\d\d?/|\.\d\d?\.)\d\d?"
    r"|\d\d?(?:-\d\d?-|/\d\d?/|\.\d\d?\.)(?:\d{4}|\d\d)"
    rf"|\d\d?\.?[-/ ]?{_MONTH}[-/ ]?(?:\d{{4}}|\d\d)"
    rf"|{_MONTH}[-/ ]\d\d?(?:, ?|[-/ ])\d{{4}}"
    r"|\d{4}-(?:0\d|1[0-2])"
)
_CLOCK = (
    r"(?P<hours>\d+):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?"
)
_DATE = re.compile(rf"(?P<day>{_DAY})(?:(?:t|,? +){_CLOCK})?", re.IGNORECASE | re.ASCII)
_TIME = re.compile(_CLOCK, re.IGNORECASE | re.ASCII)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?", re.ASCII)
_SHORT_YEAR = re.compile(r"\d\d?[-/]\d\d?[-/]\d\d")  # 24/01/13 may even begin with its year
_SECONDS_A_DAY = 86_400


class BadDate(ValueError):
    """What is wrong with the entry at `index`."""

    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


def is_date(text: str) -> bool:
    """Whether it has the form of a date, with or without a time."""
    return bool(_DATE.fullmatch(text))


def is_time(text: str) -> bool:
    """Whether it has the form of a time of day."""
    return bool(_TIME.fullmatch(text))


def read_dates(texts: Sequence[str], day_first: bool | None = None) -> Floats:
    """The days of a column. Unless `day_first` is given, one date must show it for all."""
    if all(map(_ISO.fullmatch, texts)):
        try:
            moments = np.array(texts, dtype="datetime64[us]")
            return np.asarray((moments - np.datetime64(EPOCH)) / np.timedelta64(1, "D"))
        except ValueError:
            pass  # 24:00, or a day that does not exist
    matches = _matches(texts, _DATE, "is not a date, as the others in its column are")
    written = [match["day"] for match in matches]
    days = _days(written, day_first)
    seconds = [
        days[day] * _SECONDS_A_DAY + _seconds(m) for day, m in zip(written, matches, strict=True)
    ]
    return np.asarray(np.array(seconds) / _SECONDS_A_DAY)


def read_times(texts: Sequence[str]) -> Floats:
    """Times of day or durations, as hours, minutes and perhaps seconds, in days."""
    matches = _matches(texts, _TIME, "is not a time, as the others in its column are")
    return np.array([_seconds(match) / _SECONDS_A_DAY for match in matches])


def as_date(days: float) -> datetime.datetime:
    """The moment that a number of days stands for, to the second."""
    midnight = datetime.datetime.combine(EPOCH, datetime.time())
    return midnight + datetime.timedelta(seconds=round(days * _SECONDS_A_DAY))


def as_text(days: float) -> str:
    """A date as in ISO 8601, with its time unless that is midnight."""
    return str(as_date(days)).removesuffix(" 00:00:00")


def _matches(texts: Sequence[str], form: re.Pattern[str], otherwise: str) -> list[re.Match[str]]:
    matches: list[re.Match[str]] = []
    for index, text in enumerate(texts):
        if (match := form.fullmatch(text)) is None:
            raise BadDate(index, f"{text!r} {otherwise}")
        if matches and bool(match["zone"]) != bool(matches[0]["zone"]):
            raise BadDate(index, f"only one of {text!r} and {texts[0]!r} has a time zone")
        matches.append(match)
    return matches


def _days(written: list[str], day_first: bool | None) -> dict[str, int]:
    """The number of each day, in the one order of day and month that suits them all."""
    distinct = list(dict.fromkeys(written))
    orders = (True, False) if day_first is None else (day_first,)
    readings = [{text: _day(text, order) for text in distinct} for order in orders]
    valid = [{t: d for t, d in reading.items() if d is not None} for reading in readings]
    whole = [reading for reading in valid if len(reading) == len(distinct)]
    if not whole:
        text = next(text for text in distinct if text not in max(valid, key=len))
        order = {None: "like the others", True: "with the day first", False: "with the month first"}
        raise BadDate(written.index(text), f"{text!r} is no date {order[day_first]}")
    for text in distinct if day_first is None else ():
        if whole[0][text] != whole[-1][text] or _SHORT_YEAR.fullmatch(text):
            raise BadDate(
                written.index(text),
                f"the date {text!r} can be read in two ways. Which comes first? Give "
                "day_first = true for the day, or day_first = false for the month",
            )
    return whole[0]


def _day(text: str, day_first: bool) -> int | None:
    parts = re.findall(r"\d+|[a-z]+", text.lower())
    if len(parts[0]) == 4 and parts[0].isdigit():
        year, month, day = [*parts, "1"][:3]
    elif parts[0].isdigit() and (day_first or "." in text or not parts[1].isdigit()):
        day, month, year = parts  # no country writes the month first with points
    else:
        month, day, year = parts
    named = (number for number, name in enumerate(_MONTHS, 1) if name.startswith(month))
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000  # as POSIX has it
    try:
        number = int(month) if month.isdigit() else next(named, 0)
        return (datetime.date(century + int(year), number, int(day)) - EPOCH).days
    except ValueError:
        return None


def _seconds(match: re.Match[str]) -> float:
    """Since midnight, in UTC if there is a zone."""
    if match["hours"] is None:
        return 0.0
    hours = int(match["hours"])
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"].lower() == "pm")
    minutes = 60 * hours + int(match["minutes"])
    if (zone := (match["zone"] or "").replace(":", ""))[:1] in ("+", "-"):
        minutes -= 60 * int(zone[:3]) + int(zone[0] + (zone[3:] or "0"))
    return 60 * minutes + float((match["seconds"] or "0").replace(",", "."))
