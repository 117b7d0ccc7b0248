"""Times as scoring programs write them: in seconds, or by the clock with or without a date."""

import re

from brainsong.formats.hypnogram.scoring import DAY_S, Start
from brainsong.formats.sheet.clock import ELAPSED, ORDERS, Clock, clock_in, date_in

_NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d{1,2})?) ?(?:s|secs?|seconds)?")
_MAX_LETTERS = 50


def number_in(cell: str) -> float | None:
    found = len(cell) <= _MAX_LETTERS and _NUMBER.fullmatch(cell.lower())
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
