"""Times as scoring programs write them: in seconds, or by the clock with or without a date."""

import re
from collections.abc import Sequence
from itertools import pairwise

from brainsong.formats.hypnogram.scoring import DAY_S, MAX_S, Start
from brainsong.formats.sheet.clock import ELAPSED, ORDERS, Clock, clock_in, date_in

_NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d{1,2})?) ?(?:s|secs?|seconds)?")
# Thousands, where their mark cannot be the decimal one.
_GROUPED = re.compile(r"\d{1,3}(?:([.,])\d{3}(?!\1)[.,]\d+| \d{3}(?:[.,]\d+)?)")
_MAX_LETTERS = 50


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
    if (found := ELAPSED.fullmatch(cell)) and (rest := length_in(found[2])) is not None:
        return int(found[1]) * DAY_S + rest
    return None


def length_in(cell: str) -> float | None:
    """From hours, minutes and seconds."""
    clock = clock_in(cell)
    return clock.second if clock and clock.has_seconds and not clock.date else None


def start_at(clock: Clock) -> Start:
    dates = filter(None, (date_in(clock.date, order) for order in ORDERS))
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
        seconds, orders = [clocks[0].second], list(ORDERS)
        for clock, length_s in zip(clocks[1:], lengths_s, strict=False):
            turns = round((seconds[-1] + length_s - clock.second) / period_s)
            seconds.append(clock.second + turns * period_s)
    first = min(range(len(clocks)), key=seconds.__getitem__)
    dates = filter(None, (date_in(clocks[first].date, order) for order in orders))
    bare = not any(clock.date or clock.has_half for clock in clocks)
    start = Start(clocks[first].second, tuple(dates), 0, period_s, True, bare)
    return [each - seconds[first] for each in seconds], start


def _by_dates(clocks: Sequence[Clock]) -> tuple[list[float], list[tuple[int, int, int]]]:
    """Only the right order of day and month makes the morning follow the evening."""
    written = {clock.date for clock in clocks}
    # One date for the whole night tells nothing about midnight.
    for order in ORDERS if len(written) > 1 else ():
        days = {text: day.toordinal() for text in written if (day := date_in(text, order))}
        if len(days) == len(written) and (max(days.values()) - min(days.values())) * DAY_S <= MAX_S:
            return [days[clock.date] * DAY_S + clock.second for clock in clocks], [order]
    return [], []
