"""When a table's first sample was taken, by the clock on the wall."""

import contextlib
import re
from datetime import date, datetime, time, timedelta

from brainsong.formats.table.head import Head

_DATE = re.compile(r"(\d{4}|\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d?)(?!\d)")
_TIME = re.compile(r"(?<![\d:])(\d\d?):(\d\d):(\d\d)(?:[.,:](\d+))?\s*([ap]m|z|[-+]00:?00)?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_MONTH = re.compile(rf"(\d\d?)[ -]({'|'.join(_MONTHS)})[ -](\d{{4}})")
_DAY = timedelta(days=1)


def began_at(head: Head, cells: list[str]) -> datetime | None:
    """`cells` are those of that sample's row. None unless they tell the day too."""
    unix = None
    for i in head.times:
        if i < len(cells) and i not in head.clocks:
            seconds = head.dialect.time(cells[i]) * (head.seconds_per_unit(i) or 0)
            unix = unix or (datetime.fromtimestamp(seconds) if 9e8 < seconds < 5e9 else None)
    plain = (_NAMED_MONTH.sub(_in_figures, cell.lower()) for cell in cells)
    written = " ".join(
        cell for i, cell in enumerate(plain) if i in head.clocks or _DATE.fullmatch(cell)
    )
    # What is written out is the recorder's own clock, whatever this computer's time zone is.
    with contextlib.suppress(ValueError, OverflowError, OSError):
        if clock := _TIME.search(written):
            return _moment(clock, _day(written), unix)
    return unix


def _in_figures(found: re.Match[str]) -> str:
    return f"{found[3]}-{_MONTHS.index(found[2]) + 1}-{found[1]}"


def _moment(clock: re.Match[str], day: date | None, unix: datetime | None) -> datetime | None:
    hour, minute, second = map(int, clock.groups()[:3])
    if clock[5] in ("am", "pm"):
        hour %= 12
        if clock[5] == "pm":
            hour += 12
    of_day = time(hour, minute, second, int(f"{clock[4] or ''}000000"[:6]))
    if day and clock[5] not in (None, "am", "pm"):  # UTC, which need not be anyone's clock.
        moment = datetime.fromisoformat(f"{day}T{of_day}+00:00")
        return moment.astimezone().replace(tzinfo=None)
    if day or not unix:
        return datetime.combine(day, of_day) if day else None
    moment = datetime.combine(unix.date(), of_day)
    return moment + round((unix - moment) / _DAY) * _DAY


def _day(text: str) -> date | None:
    """None for `01/02/2024`, which is another day in another country."""
    if not (found := _DATE.search(text)):
        return None
    first, middle, last = int(found[1]), int(found[3]), int(found[4])
    if len(found[1]) == 4:
        return date(first, middle, last)
    if len(found[4]) < 4:
        return None
    if found[2] == "." or first > 12 or first == middle:
        return date(last, middle, first)
    return date(last, first, middle) if middle > 12 else None
