"""What the clock on the wall showed at a table's first sample, and where it was changed later."""

import contextlib
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta, timezone
from itertools import pairwise

import numpy as np

from brainsong.core.continuity import PacketCounter
from brainsong.core.wall_clock import Change, WallClock
from brainsong.formats.sheet.clock import DATE, Clock, clock_within, days_in
from brainsong.formats.stamps import GapFinder
from brainsong.formats.table.head import Head

_DAY_S, _HALF_HOUR_S, _QUARTER_S = 24 * 3600, 1800, 900
# Nearly all clocks are within 12 hours of this offset: from Hawaii's to the Chatham Islands'.
_MIDDLE_OFFSET = timedelta(hours=1, minutes=50)
_SLACK_S = 5  # For stamps that are rounded, or that tell when a sample arrived.
_LEAST_CHANGE_S = 600
_STRIDE = 500  # At the slowest rate, so many rows take far less time than a change.


def began_at(head: Head, cells: list[str]) -> datetime | None:
    """`cells` are those of the first sample's row. None unless they tell the day too."""
    with contextlib.suppress(ValueError, OverflowError, OSError):
        began = _shown(head, cells)
        return began.astimezone() if began and _is_utc(head, cells) else began
    return None


def read_wall_clock(head: Head, cells: list[str]) -> WallClock | None:
    """The table's own clock, or this computer's if it has only UTC. It may read the whole file."""
    with contextlib.suppress(ValueError, OverflowError):
        if began := _shown(head, cells):
            own = WallClock(began, _changes(head, began) if _written(head, cells) else ())
            # London's clock is UTC in winter, and shows that it is a local one only by changing.
            in_utc = _is_utc(head, cells) and not own.changes
            return WallClock.of_this_computer(began) if in_utc else own
    return None


def stamps_are_local(head: Head, cells: list[str]) -> bool:
    """Whether the seconds that are read from its finest column of times jump with summer time."""
    if not (head.times and head.times[0] in head.clocks):
        return False
    cell = cells[head.times[0]] if head.times[0] < len(cells) else ""
    clock = clock_within(cell)
    return not (clock and clock.offset_s is not None and head.dialect.time(cell) > _DAY_S)


def _written(head: Head, cells: list[str]) -> Clock | None:
    """The row's time of day, if it is written out. A local one goes before one in UTC."""
    found = (clock_within(cell) for i, cell in enumerate(cells) if i in head.clocks)
    return min(filter(None, found), key=lambda clock: clock.offset_s == 0, default=None)


def _unix(head: Head, cells: list[str]) -> datetime | None:
    for i in head.times:
        if i < len(cells) and i not in head.clocks:
            seconds = head.dialect.time(cells[i]) * (head.seconds_per_unit(i) or 0)
            if 9e8 < seconds < 5e9:
                return datetime.fromtimestamp(seconds, UTC)
    return None


def _is_utc(head: Head, cells: list[str]) -> bool:
    """Whether the row has only a Unix time or UTC, which need not be anyone's clock."""
    clock = _written(head, cells)
    return not clock or clock.offset_s == 0


def _shown(head: Head, cells: list[str], near: date | None = None) -> datetime | None:
    """A row's date and time, with the offset that it states or that its Unix time shows.

    A date that can mean two days is taken for the one that is nearest to `near`, if that is given.
    """
    clock, unix = _written(head, cells), _unix(head, cells)
    if not clock:
        return unix
    days = days_in(" ".join([clock.date, *filter(DATE.fullmatch, cells)]))
    if near and days:
        days = {min(days, key=lambda day: abs(day - near))}
    of_day = timedelta(seconds=clock.second)
    if len(days) == 1:
        shown = datetime.combine(days.pop(), time()) + of_day
    elif unix:
        noon = unix + _MIDDLE_OFFSET - of_day + timedelta(hours=12)
        shown = datetime.combine(noon.date(), time()) + of_day
    else:
        return None
    offset_s = clock.offset_s
    if offset_s is None and unix:
        offset_s = _rounded((shown.replace(tzinfo=UTC) - unix).total_seconds(), _QUARTER_S)
    if offset_s is None or abs(offset_s) >= _DAY_S:
        return shown
    return shown.replace(tzinfo=timezone(timedelta(seconds=offset_s)))


def _rounded(seconds: float, unit_s: int) -> int | None:
    """The multiple of the unit that it is close to, if there is one."""
    whole_s = round(seconds / unit_s) * unit_s
    return whole_s if abs(seconds - whole_s) < _SLACK_S else None


def _changes(head: Head, began: datetime) -> tuple[Change, ...]:
    changes: list[Change] = []
    last = Change(0, began, began)
    for before, after in _rows_around_jumps(head, began):
        if forward_s := _put_forward_s(head, before, after):
            forward = timedelta(seconds=forward_s)
            # Clocks are changed on the hour, which may lie in a pause between the two rows.
            hour = (after - forward).replace(minute=0, second=0, microsecond=0)
            old = max(before, hour.replace(tzinfo=before.tzinfo))
            new = (old + forward).replace(tzinfo=after.tzinfo)
            last = Change(last.at_s + (old - last.new).total_seconds(), old, new)
            changes.append(last)
    return tuple(changes)


def _rows_around_jumps(head: Head, began: datetime) -> Iterator[tuple[datetime, datetime]]:
    """The times of neighbouring rows, wherever a look at a few rows shows that the clock jumps."""

    def times(lines: list[str]) -> Iterator[datetime]:
        for cells in map(head.dialect.cells, lines):
            shown = None
            with contextlib.suppress(ValueError, OverflowError):  # A damaged row.
                shown = _written(head, cells) and _shown(head, cells, began.date())
            if shown and bool(shown.tzinfo) == bool(began.tzinfo):
                yield shown

    last, number = began, 0
    with contextlib.closing(head.text.batches()) as batches:
        for lines in batches:
            for start in range(max(0, head.first - number), len(lines), _STRIDE):
                some = lines[start : start + _STRIDE]
                end = next(times(some[::-1]), last)
                steady = abs((end - last).total_seconds()) < _LEAST_CHANGE_S
                if not steady or end.utcoffset() != last.utcoffset():
                    yield from pairwise([last, *times(some)])
                last = end
            number += len(lines)


def _put_forward_s(head: Head, before: datetime, after: datetime) -> float:
    """How far the clock was put forward between two rows: 0 for a pause, and negative for back."""
    step_s = (after.replace(tzinfo=None) - before.replace(tzinfo=None)).total_seconds()
    if before.tzinfo:
        return round(step_s - (after - before).total_seconds())
    if not _LEAST_CHANGE_S < abs(step_s) < 2 * _HALF_HOUR_S + _SLACK_S:
        return 0
    if step_s > 0:  # It is a change only if the samples are read without a gap there.
        stamps_s = head.values[:, next(i for i in (*head.times, *head.clocks) if i in head.clocks)]
        finder = GapFinder(np.inf, stamps_s, PacketCounter(), local=True)
        before_s = before.replace(tzinfo=UTC).timestamp()
        if finder.gaps_s(np.array([before_s, before_s + step_s]), None).any():
            return 0
    return _rounded(step_s, _HALF_HOUR_S) or step_s
