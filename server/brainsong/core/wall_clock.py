"""What the clock on the wall showed at each second of a recording, through changes of summer time.

Every `datetime` here has a fixed offset or none, so that a difference is always elapsed time. No
zone is named, and so the times depend neither on a computer's zone nor on its table of zones.
"""

from bisect import bisect_left
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import NamedTuple, Self

_DAY_S = 24 * 3600
_FORESEEN_DAYS = 366


class Change(NamedTuple):
    """At the recording's second `at_s`, the clock that showed `old` was set to `new`."""

    at_s: float
    old: datetime
    new: datetime

    @property
    def forward_s(self) -> float:
        """How far the hands were moved. It is negative if they were put back."""
        return (self.new.replace(tzinfo=None) - self.old.replace(tzinfo=None)).total_seconds()


class WallClock(NamedTuple):
    """`began` is what it showed at second 0, and `changes` are in order of time."""

    began: datetime
    changes: tuple[Change, ...] = ()

    @classmethod
    def from_readings(cls, began: datetime, readings: Iterable[datetime]) -> Self:
        """The clock that has, from each of these moments on, the offset of that moment."""
        changes: list[Change] = []
        for reading in sorted(readings):
            if reading <= began:
                began = began.astimezone(reading.tzinfo)
                continue
            old = reading.astimezone(changes[-1].new.tzinfo if changes else began.tzinfo)
            if old.utcoffset() != reading.utcoffset():
                changes.append(Change((reading - began).total_seconds(), old, reading))
        return cls(began, tuple(changes))

    @classmethod
    def of_this_computer(cls, began: datetime) -> Self:
        return cls.from_readings(began.astimezone(), coming_changes(began))

    def at(self, seconds: float) -> datetime:
        for change in reversed(self.changes):
            if change.at_s <= seconds:
                return change.new + timedelta(seconds=seconds - change.at_s)
        return self.began + timedelta(seconds=seconds)

    def elapsed_s(self, by_the_hands_s: float) -> float:
        """The first second at which the clock showed so much more than `began`."""
        seconds = by_the_hands_s
        for change in self.changes:
            if seconds >= change.at_s + max(0, change.forward_s):
                seconds -= change.forward_s
        return seconds


def coming_changes(moment: datetime) -> list[datetime]:
    """When this computer's clock will be changed within a year, each with its new offset.

    The system is asked for its offsets, since many a computer cannot name its zone.
    """
    changes = []
    for day in range(_FORESEEN_DAYS):
        first_s = int(moment.timestamp()) + day * _DAY_S
        offset = _local(first_s + _DAY_S).utcoffset()
        if _local(first_s).utcoffset() != offset:
            seconds = range(first_s, first_s + _DAY_S + 1)
            place = bisect_left(seconds, True, key=lambda s: _local(s).utcoffset() == offset)
            changes.append(_local(seconds[place]))
    return changes


def _local(unix_s: int) -> datetime:
    return datetime.fromtimestamp(unix_s, UTC).astimezone()
