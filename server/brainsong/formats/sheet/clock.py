"""Dates and times of day, as programs and spreadsheets write them in a cell."""

import contextlib
import re
from datetime import date
from typing import NamedTuple

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?:(?P<date>.*\d)(?:,? +|t|_|-| - ))??"
    r"(?P<hour>\d{1,3})(?::|\.(?=\d\d\.))(?P<minute>[0-5]?\d)"
    r"(?:(?::|\.(?=\d\d))(?P<second>[0-5]?\d)(?:[.,:](?P<fraction>\d{1,9}))?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?)? ?(?:z|utc|[+-]\d\d:?\d\d)?"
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


def clock_in(cell: str) -> Clock | None:
    if len(cell) > _MAX_LETTERS or ELAPSED.match(cell):
        return None
    if not (found := _CLOCK.fullmatch(" ".join(cell.lower().split()))):
        return None
    hour = int(found["hour"])
    if found["half"]:
        hour %= 12
        if found["half"] == "p":
            hour += 12
    second = float(f"{found['second'] or 0}.{found['fraction'] or 0}")
    second += 3600 * hour + 60 * int(found["minute"])
    return Clock(second, found["date"] or "", bool(found["second"]), bool(found["half"]))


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
