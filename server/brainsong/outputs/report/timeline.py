"""The report's times: those of the day if the recording's start is known, or else from 0."""

import contextlib
import math
from datetime import date, datetime, timedelta

from brainsong.core.wall_clock import Change, WallClock
from brainsong.engine.overview import known_start

_STEPS_MIN = (1, 2, 5, 10, 15, 30, 60, 120, 240, 720, 1440)
_DAY_MIN = 1440
_MOST_TICKS = 10
_NO_DATE = date(1985, 1, 1)  # An anonymous EDF file has this, and keeps its time of day.


def elapsed(seconds: float) -> str:
    return f"{int(seconds) // 3600}:{int(seconds) // 60 % 60:02}:{int(seconds) % 60:02}"


class Timeline:
    """The times of a recording that lasts `length_s`."""

    def __init__(self, clock: WallClock | None, length_s: float) -> None:
        known = clock and known_start(clock.began.replace(tzinfo=None))
        self._clock = clock if known else None
        self.began = self._clock.began if self._clock else None
        changes = self._clock.changes if self._clock else ()
        self._changes = [change for change in changes if change.at_s <= length_s]

    @property
    def heading(self) -> str:
        if not self.began:
            return ""
        day = "" if self.began.date() == _NO_DATE else f" {self.began:%Y-%m-%d}"
        begun = f"Begun{day} at {self.began:%H:%M}{_offset(self.began)}. "
        return begun + "".join(map(self._announcement, self._changes))

    def text(self, seconds: float, form: str = "%H:%M:%S") -> str:
        """A time that the clock showed twice says which of the two it is."""
        with contextlib.suppress(OverflowError, OSError, ValueError):  # A marker may be anywhere.
            if self._clock:
                return self._clock.at(seconds).strftime(form) + self._which(seconds)
        return elapsed(seconds)

    def axis(self, minutes: float) -> tuple[list[tuple[float, str]], str]:
        """Each tick's minute and label, and the title."""
        longest = _DAY_MIN * math.ceil(minutes / _DAY_MIN / _MOST_TICKS)
        step = next((each for each in _STEPS_MIN if minutes / each <= _MOST_TICKS), longest)
        if not (clock := self._clock):
            unit, size = ("hours", 60) if step >= 60 else ("minutes", 1)
            numbers = range(0, int(minutes) + 1, step)
            return [(at, str(at // size)) for at in numbers], f"{unit} since the start"
        began = clock.began
        first = -(3600 * began.hour + 60 * began.minute + began.second) % (60 * min(step, _DAY_MIN))
        ticks = range(first, int(60 * minutes) + 1, 60 * step) or range(1)
        if step < _DAY_MIN:
            return [(at_s / 60, f"{clock.at(at_s):%H:%M}") for at_s in ticks], "time of day"
        # By the day's noon, since a tick lies an hour from midnight once the clocks have changed.
        return [(at_s / 60, f"{clock.at(at_s + 12 * 3600):%m-%d}") for at_s in ticks], "date"

    def _announcement(self, change: Change) -> str:
        way = "forward" if change.forward_s > 0 else "back"
        day = f" on {change.old:%Y-%m-%d}" if change.at_s > 60 * _DAY_MIN else ""
        old, new = (moment + timedelta(seconds=30) for moment in (change.old, change.new))
        return (
            f"The clocks went {way}{day}, so the times jump from {old:%H:%M} to "
            f"{new:%H:%M}{_offset(new)}. Durations are the time that really passed. "
        )

    def _which(self, seconds: float) -> str:
        for change in self._changes:
            if change.forward_s <= seconds - change.at_s < -change.forward_s:
                return f" ({'before' if seconds < change.at_s else 'after'} the clocks went back)"
        return ""


def _offset(moment: datetime) -> str:
    offset = f"{moment:%z}"
    return f" (UTC{offset[:3]}:{offset[3:5]})" if offset else ""
