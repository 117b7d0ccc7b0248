"""Times as scoring programs write them: in seconds, or by the clock with or without a date."""

import contextlib
import re
from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from brainsong.formats.hypnogram.scoring import DAY_S, MAX_S, Start

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d{1,2})?) ?(?:s|secs?|seconds)?")
# Thousands, where their mark cannot be the decimal one.
_GROUPED = re.compile(r"\d{1,3}(?:([.,])\d{3}(?!\1)[.,]\d+| \d{3}(?:[.,]\d+)?)")
_CLOCK = re.compile(
    r"(?:(?P<date>.*\d)(?:,? +|t|_|-| - ))??"
    r"(?P<hour>\d{1,3})(?::|\.(?=\d\d\.))(?P<minute>[0-5]?\d)"
    r"(?:(?::|\.(?=\d\d))(?P<second>[0-5]?\d)(?:[.,:](?P<fraction>\d{1,9}))?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?)? ?(?:z|utc|[+-]\d\d:?\d\d)?"
)
# Luna writes 0+00:00:30 for time that has passed, and pandas 0 days 00:00:30.
_ELAPSED = re.compile(r"(\d)(?:\+| days? )(.*)")
_ORDERS = ((2, 1, 0), (2, 0, 1), (0, 1, 2))  # Where the year, the month and the day stand.
_MAX_LETTERS = 50


class Clock(NamedTuple):
    second: float  # Of the day.
    date: str  # As it is written, if it is.
    has_seconds: bool
    has_half: bool  # AM or PM.


def number_in(cell: str) -> float | None:
    if len(cell) > _MAX_LETTERS:
        return None
    if grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped[1] or " ", "")
    found = _NUMBER.fullmatch(cell.lower())
    return float(found[1].replace(",", ".")) if found else None


def seconds_in(cell: str, unit_s: float = 1) -> float | None:
    """From a number, or from a time that is marked as elapsed."""
    if (number := number_in(cell)) is not None:
        return number * unit_s
    if (found := _ELAPSED.fullmatch(cell)) and (rest := length_in(found[2])) is not None:
        return int(found[1]) * DAY_S + rest
    return None


def length_in(cell: str) -> float | None:
    """From hours, minutes and seconds."""
    clock = clock_in(cell)
    return clock.second if clock and clock.has_seconds and not clock.date else None


def clock_in(cell: str) -> Clock | None:
    if len(cell) > _MAX_LETTERS or _ELAPSED.match(cell):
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


def start_at(clock: Clock) -> Start:
    dates = filter(None, (_date(clock.date, order) for order in _ORDERS))
    return Start(clock.second, tuple(dates), 0 if clock.has_seconds else 60)


def timeline(clocks: Sequence[Clock], lengths_s: Sequence[float]) -> tuple[list[float], Start]:
    """The seconds from the earliest of the clock times, and what the clock showed then."""
    period_s = DAY_S
    if not any(clock.has_half for clock in clocks) and any(
        (one.second // 3600, two.second // 3600) == (12, 1) for one, two in pairwise(clocks)
    ):
        period_s //= 2
    seconds, orders = _by_dates(clocks) if period_s == DAY_S else ([], [])
    if not seconds:
        seconds, orders = [clocks[0].second], list(_ORDERS)
        for clock, length_s in zip(clocks[1:], lengths_s, strict=False):
            turns = round((seconds[-1] + length_s - clock.second) / period_s)
            seconds.append(clock.second + turns * period_s)
    first = min(range(len(clocks)), key=seconds.__getitem__)
    dates = filter(None, (_date(clocks[first].date, order) for order in orders))
    bare = not any(clock.date or clock.has_half for clock in clocks)
    start = Start(clocks[first].second, tuple(dates), 0, period_s, True, bare)
    return [each - seconds[first] for each in seconds], start


def _by_dates(clocks: Sequence[Clock]) -> tuple[list[float], list[tuple[int, int, int]]]:
    """Only the right order of day and month makes the morning follow the evening."""
    written = {clock.date for clock in clocks}
    # One date for the whole night tells nothing about midnight.
    for order in _ORDERS if len(written) > 1 else ():
        days = {text: day.toordinal() for text in written if (day := _date(text, order))}
        if len(days) == len(written) and (max(days.values()) - min(days.values())) * DAY_S <= MAX_S:
            return [days[clock.date] * DAY_S + clock.second for clock in clocks], [order]
    return [], []


def _date(text: str, order: tuple[int, int, int]) -> date | None:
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
