"""Where a scorer's time axis lies on the recording's."""

import math
from datetime import date, datetime
from typing import NamedTuple

from brainsong.core.errors import BrainsongError
from brainsong.core.stages import EPOCH_S
from brainsong.core.wall_clock import WallClock
from brainsong.formats.hypnogram.scoring import (
    DAY_S,
    HOUR_S,
    MAX_S,
    Recorded,
    Scoring,
    Start,
    nearest,
)

# What programs write where the date is unknown or withheld.
_NO_DATES = {date(1985, 1, 1), date(1970, 1, 1), date(1900, 1, 1), date(1899, 12, 30)}
_SETTLE = "--scorer-offset, the seconds from the recording's start to the file's"


class Fit(NamedTuple):
    """How the scored stretch lies in the recording, at one offset or another."""

    first_s: float
    last_s: float
    length_s: float  # The recording's.

    def inside_s(self, offset_s: float) -> float:
        return max(0, min(self.length_s, self.last_s + offset_s) - max(0, self.first_s + offset_s))

    def outside_s(self, offset_s: float) -> float:
        return self.last_s - self.first_s - self.inside_s(offset_s)

    def is_within(self, offset_s: float) -> bool:
        return self.length_s < math.inf and self.outside_s(offset_s) < 1


def offset_of(scoring: Scoring, recorded: Recorded, fit: Fit) -> tuple[float, bool]:
    """The recording's second at the file's second 0, and whether the two clocks gave it."""
    if not (start := scoring.start):
        return 0, False
    # MNE writes the seconds of a recording without a date as times on the first day of 1970.
    if _is_blank(start) or (start.from_rows and date(1970, 1, 1) in start.dates):
        return start.second, False
    if recorded.began is None or _is_blank(own := Start.at(recorded.began)):
        return _without_clock(scoring, start), False

    offset_s, days = _by_clocks(start, WallClock(recorded.began, recorded.changes), fit)
    if -start.slack_s < offset_s < 0:
        offset_s = 0
    if start.may_be_elapsed and _is_elapsed(scoring, start, offset_s, fit):
        return start.second, False
    times = f"{_shown(start)} and the recording at {_shown(own)}"
    # A program that does not know the start may write the time at which it saved the file.
    if days and not start.from_rows and fit.outside_s(offset_s) > 2 * EPOCH_S >= fit.outside_s(0):
        scoring.doubts.append(
            f"It starts on another day, at {times}, so the two are taken to begin together. "
            f"Check that they are of the same night, or give {_SETTLE}."
        )
        return 0, False
    if not fit.inside_s(offset_s):
        raise BrainsongError(
            f"{scoring.path} starts at {times}, so by their clocks none of its stages lie in the "
            f"recording. Check that they are of the same night, or give {_SETTLE}."
        )
    if days:
        scoring.doubts.append(
            f"Its date is {days:,} day(s) from the recording's, so only the times of day are "
            f"compared. Check that they are of the same night, or give {_SETTLE}."
        )
    elif not (_dates(start) and _dates(own)) and fit.is_within(offset_s + start.period_s):
        scoring.doubts.append(
            "Its times fit several days of the recording, and the first is taken. For another, "
            f"give {_SETTLE}."
        )
    return offset_s, True


def rough_offset_s(scoring: Scoring, began: datetime | None) -> float:
    """By the times of day alone, while it is not yet known how long the scoring lasts."""
    if not (scoring.start and began) or _is_blank(scoring.start) or _is_blank(Start.at(began)):
        return 0
    return nearest(scoring.start.second - Start.at(began).second)


def _dates(start: Start) -> tuple[date, ...]:
    return () if _NO_DATES.intersection(start.dates) else start.dates


def _is_blank(start: Start) -> bool:
    """A withheld date may come with the true time of day, or with midnight."""
    return start.second == 0 and not _dates(start) and bool(start.dates or not start.from_rows)


def _without_clock(scoring: Scoring, start: Start) -> float:
    elapsed = start.may_be_elapsed and start.second < HOUR_S
    if elapsed and start.second:
        scoring.doubts.append(_as_elapsed(start))
    elif not elapsed:
        scoring.doubts.append(
            f"It starts at {_shown(start)}, but the recording does not say when it began, so the "
            f"two are taken to begin together. If they do not, give {_SETTLE}."
        )
    return start.second if elapsed else 0


def _by_clocks(start: Start, clock: WallClock, fit: Fit) -> tuple[float, int]:
    """The offset, and the whole days by which the dates had to be set aside for it."""
    own = Start.at(clock.began)
    within_s, turns = start.second - own.second, MAX_S // start.period_s
    offsets = (
        clock.elapsed_s(within_s + turn * start.period_s) for turn in range(-turns, turns + 1)
    )
    best_s = max(offsets, key=lambda offset_s: (round(fit.inside_s(offset_s)), -abs(offset_s)))
    if not (_dates(start) and _dates(own)):
        return best_s, 0
    dated_s = min((within_s + (day - own.dates[0]).days * DAY_S for day in start.dates), key=abs)
    dated_s = clock.elapsed_s(dated_s)
    if abs(dated_s) <= MAX_S and fit.inside_s(dated_s) > fit.inside_s(best_s) / 2:
        return dated_s, 0
    return best_s, round(abs(dated_s - best_s)) // DAY_S


def _is_elapsed(scoring: Scoring, start: Start, by_clock_s: float, fit: Fit) -> bool:
    """Whether times such as 00:03:00 count from the recording's start, and not from midnight."""
    if start.second >= HOUR_S or abs(start.second - by_clock_s) < 1:
        return False
    fits_by_clock = fit.outside_s(by_clock_s) <= 2 * EPOCH_S
    if start.second:
        elapsed = not fits_by_clock and fit.outside_s(start.second) <= EPOCH_S
    else:  # Few scorings begin at midnight exactly, unless it makes both end together.
        left_s = [abs(fit.length_s - fit.last_s - offset_s) for offset_s in (by_clock_s, 0)]
        elapsed = not (fits_by_clock and left_s[0] < min(left_s[1], 2 * EPOCH_S))
    if elapsed and (start.second or fits_by_clock):
        scoring.doubts.append(_as_elapsed(start))
    elif not elapsed and not start.second:
        scoring.doubts.append(
            "Its first time, 00:00:00, is taken for midnight. If it means the recording's start, "
            "give --scorer-offset 0."
        )
    return elapsed


def _as_elapsed(start: Start) -> str:
    return (
        f"Its first time, {_shown(start)}, is taken to count from the recording's start. If it is "
        f"a time of day, give {_SETTLE}."
    )


def _shown(start: Start) -> str:
    minutes, second = divmod(int(start.second) % DAY_S, 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"
