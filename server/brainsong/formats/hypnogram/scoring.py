"""What every kind of scorer's file is read into."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import NamedTuple, Self

from brainsong.core.errors import BrainsongError
from brainsong.core.lights import Mark
from brainsong.core.wall_clock import Change

HOUR_S = 3600
DAY_S = 24 * HOUR_S
MAX_S = 7 * DAY_S


class NoStages(BrainsongError):
    """The file holds something else than a hypnogram."""


@dataclass
class Recorded:
    """What is known of the recording that was scored."""

    began: datetime | None = None
    length_s: float | None = None
    changes: tuple[Change, ...] = ()  # Of its clock, for summer time.
    measure: Callable[[], float] | None = None  # Gives its length with any gaps, by reading it.

    def with_gaps_s(self) -> float | None:
        """Its whole length, for a scoring that does not fit its samples alone."""
        if self.measure:
            self.length_s, self.measure = self.measure(), None
        return self.length_s

    def left_s(self, first_s: float, last_s: float) -> float:
        """How long it goes on after a scoring between these times of day."""
        lead_s = 0.0
        # Midnight exactly stands for a time that is not known.
        if self.began and first_s and (began_s := Start.at(self.began).second):
            lead_s = (first_s - began_s + HOUR_S) % DAY_S - HOUR_S
        return (self.with_gaps_s() or 2 * DAY_S) - lead_s - (last_s - first_s)


class Entry(NamedTuple):
    """A row or an annotation, which may be a stage or some other event."""

    place: str  # As a message names it.
    label: str
    onset_s: float
    duration_s: float | None = None
    lights: str | None = None  # Lights off or on, if any of its row's cells says so.


class Start(NamedTuple):
    """What the clock on the wall showed at a file's second 0."""

    second: float  # Of the day.
    dates: tuple[date, ...] = ()  # Each that its digits can mean.
    slack_s: float = 0  # It may have been this much later, if the seconds are left out.
    period_s: int = DAY_S  # Half of that for a 12-hour clock without AM and PM.
    from_rows: bool = False  # Second 0 is just the first stage's time.
    may_be_elapsed: bool = False  # 00:03:00 may be three minutes into the recording.

    @classmethod
    def at(cls, moment: datetime) -> Self:
        midnight = moment.replace(hour=0, minute=0, second=0, microsecond=0)
        return cls((moment - midnight).total_seconds(), (moment.date(),))


@dataclass
class Scoring:
    path: Path
    entries: list[Entry] = field(default_factory=list)
    start: Start | None = None
    epoch_s: float | None = None  # If the file states it.
    codes: dict[str, str] = field(default_factory=dict)  # Those that the file defines.
    legend: dict[str, str] = field(default_factory=dict)  # What it says of each, in its own words.
    counted: bool = False  # The entries' times are numbers of epochs, and not seconds.
    ends_by_clock: bool = False  # The durations are differences of two times of day.
    only_stages: bool = False  # No label should be another kind of event.
    revisable: bool = False  # A later entry may replace part of an earlier one.
    events: list[Entry] = field(default_factory=list)  # Apart from the stages, and in seconds.
    lights_by_clock: list[Mark] = field(default_factory=list)  # In seconds of the day.
    doubts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def fault(self, place: str, cause: str) -> BrainsongError:
        return BrainsongError(f"{self.path}, {place}: {cause}")


def nearest(seconds: float, period_s: int = DAY_S) -> float:
    """A difference of two times of day, as the shorter way round the clock."""
    return (seconds + period_s / 2) % period_s - period_s / 2
