"""Dates and times of day, as programs and spreadsheets write them in a cell."""

import contextlib
import re
from datetime import date
from typing import NamedTuple

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = (
    r"(?P<hour>\d{1,3})(?::|\.(?=\d\d\.))(?P<minute>[0-5]?\d)"
    r"(?:(?::|\.(?=\d\d))(?P<second>[0-5]?\d)(?:[.,:](?P<fraction>\d{1,9}))?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?)? ?"
)
_CLOCK = re.compile(rf"(?:(?P<date>.*\d)(?:,? +|t|_|-| - ))??{_TIME}(?:z|utc|[+-]\d\d:?\d\d)?")
_WITHIN = re.compile(
    rf"(?<![\d:])(?=\d\d?:\d\d:\d\d){_TIME}"
    r"(?P<zone>z|utc|gmt)?(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?(?![\d./-]))?"
)
DATE = re.compile(
    r"(?<!\d)(?:\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/. ])(?:\d\d?|[a-z]{3})\2\d{4})(?!\d)",
    re.IGNORECASE,
)
ORDERS = ((2, 1, 0), (2, 0, 1), (0, 1, 2))  # Where the year, the month and the day stand.
# Luna writes 0+00:00:30 for time that has passed, and pandas 0 days 00:00:30.
ELAPSED = re.compile(r"(\d)(?:\+| days? )(.*)")
_MAX_LETTERS = 50


class Clock(NamedTuple):
    second: float  # Of the day.
    date: str  # As it is written, if it is.
    has_seconds: bool
    has_half: bool  # AM or PM.
    offset_s: int | None = None  # From UTC, if `clock_within` found it stated.


def clock_in(cell: str) -> Clock | None:
    if len(cell) > _MAX_LETTERS or ELAPSED.match(cell):
        return None
    if not (found := _CLOCK.fullmatch(" ".join(cell.lower().split()))):
        return None
    return _clock(found, found["date"] or "")


def clock_within(cell: str) -> Clock | None:
    """A time with seconds anywhere in a sample's stamp. Its `date` is all the text around it."""
    if not (found := _WITHIN.search(text := cell.lower())):
        return None
    clock = _clock(found, f"{text[: found.start()]} {text[found.end() :]}")
    if not (found["zone"] or found["sign"]):
        return clock
    offset_s = 3600 * int(found["hours"] or 0) + 60 * int(found["minutes"] or 0)
    return clock._replace(offset_s=-offset_s if found["sign"] == "-" else offset_s)


def _clock(found: re.Match[str], written_date: str) -> Clock:
    hour = int(found["hour"])
    if found["half"]:
        hour %= 12
        if found["half"] == "p":
            hour += 12
    second = float(f"{found['second'] or 0}.{found['fraction'] or 0}")
    second += 3600 * hour + 60 * int(found["minute"])
    return Clock(second, written_date, bool(found["second"]), bool(found["half"]))


def date_in(text: str, order: tuple[int, int, int]) -> date | None:
    words = re.findall(r"\d+|[a-z]+", text)
    parts = [
        int(word) if word.isdecimal() else _MONTHS.index(word[:3]) + 1
        for word in words
        if word.isdecimal() or word[:3] in _MONTHS
    ]
    with contextlib.suppress(ValueError, OverflowError):
        if len(parts) == 3:
            year, month, day = (parts[index] for index in order)
            return date(year + (0 if year > 99 else 1900 if year >= 85 else 2000), month, day)
    return None


def days_in(text: str) -> set[date]:
    """Each day that the first date with a whole year in it can mean: two for `01/02/2024`."""
    if not (found := DATE.search(text.lower())):
        return set()
    # Nobody puts the month first in `01.02.2024`, and `01-feb-2024` leaves no doubt.
    day_first = found[2] == "." or any(map(str.isalpha, found[0]))
    days = (date_in(found[0], order) for order in (ORDERS[:1] if day_first else ORDERS))
    return set(filter(None, days))
