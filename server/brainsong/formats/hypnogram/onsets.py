"""When each row of a table begins, and how long it lasts."""

import contextlib
import re
from collections import Counter
from collections.abc import Collection
from itertools import pairwise

from brainsong.core.errors import BrainsongError
from brainsong.formats.hypnogram.columns import Columns
from brainsong.formats.hypnogram.scoring import DAY_S, Entry, Scoring, Start
from brainsong.formats.hypnogram.sheet import Line
from brainsong.formats.hypnogram.times import length_in, seconds_in, start_at, timeline
from brainsong.formats.sheet.clock import Clock, clock_in

_LUNAS_EPOCH = re.compile(r"e:(\d{1,6})(?::(\d{1,3}))?")
_OPEN = ("", ".", "...", "-", "n/a", "na", "nan")
_HOUR_S = 3600
_ELAPSED = {"elapsed", "relative", "rel", "since"}
_ON_THE_WALL = {"clock", "clocktime", "uhrzeit", "day", "local"}


def timed_entries(
    scoring: Scoring, columns: Columns, rows: list[Line], staged: Collection[int], epoch_s: float
) -> None:
    """`staged` numbers the lines of stages. Any other may lack a time, as a footer does."""
    first = next(row for row in rows if row.number in staged)
    words = columns.headings[columns.onset or 0].words
    by_clock = bool(clock_in(first(columns.onset))) and not words & _ELAPSED
    clocks: list[Clock] = []
    entries, kept = scoring.entries, []
    for row in rows:
        with contextlib.suppress(*(() if row.number in staged else (BrainsongError,))):
            clock = _clock(scoring, columns, row, columns.onset) if by_clock else None
            onset_s = clock.second if clock else length_of(scoring, columns, row, columns.onset)
            duration_s = _duration(scoring, columns, row, onset_s, by_clock)
            entries.append(Entry(f"line {row.number}", row(columns.stage), onset_s, duration_s))
            if clock:
                clocks.append(clock)
            kept.append(row.number in staged)
    if by_clock:
        start = _place_by_clock(scoring, clocks, kept, epoch_s)
        if not (scoring.start or words & _ON_THE_WALL):
            scoring.start = start
        elif not (scoring.start and start.may_be_elapsed and start.second == 0):
            scoring.start = start._replace(may_be_elapsed=False)
        # Otherwise the rows count from 00:00:00 at the start that the title gives.
    elif columns.clock is not None:
        clock = _clock(scoring, columns, first, columns.clock)
        second = clock.second - length_of(scoring, columns, first, columns.onset)
        if clock.date or abs(second) >= 1:  # A clock that only repeats the onsets gives no start.
            scoring.start = start_at(clock)._replace(second=second)


def length_of(scoring: Scoring, columns: Columns, row: Line, column: int | None) -> float:
    """The seconds that a cell gives, as a number or as hours, minutes and seconds."""
    cell = row(column)
    if epoch := _LUNAS_EPOCH.fullmatch(cell):
        epochs_before = int(epoch[1]) if column == columns.end else int(epoch[1]) - 1
        return epochs_before * float(epoch[2] or 30)
    seconds = seconds_in(cell, columns.unit_s(column) or 1)
    if seconds is None and (seconds := length_in(cell)) is None:
        raise _unreadable(scoring, columns, row, column, "Give seconds, or a time as 23:50:30.")
    return seconds


def _unreadable(
    scoring: Scoring, columns: Columns, row: Line, column: int | None, advice: str
) -> BrainsongError:
    name = {columns.duration: "duration", columns.end: "end"}.get(column, "onset")
    return scoring.fault(f"line {row.number}", f"{name} is '{row(column)[:30]}'. {advice}")


def _clock(scoring: Scoring, columns: Columns, row: Line, column: int | None) -> Clock:
    if not (clock := clock_in(row(column))):
        raise _unreadable(scoring, columns, row, column, "Give each row a time such as 23:50:30.")
    return clock if clock.date else clock._replace(date=row(columns.date).lower()[:30])


def _duration(
    scoring: Scoring, columns: Columns, row: Line, onset_s: float, by_clock: bool
) -> float | None:
    end = row(columns.end)
    stated = row(columns.duration).lower() not in _OPEN
    # A duration without a unit may be in epochs or minutes, but an end is in those of the onset.
    if end.lower() in _OPEN or (stated and (columns.unit_s(columns.duration) or by_clock)):
        if stated:
            return length_of(scoring, columns, row, columns.duration)
        epoch = _LUNAS_EPOCH.fullmatch(row(columns.onset))
        return float(epoch[2] or 30) if epoch and end != "..." else None
    if end.startswith("+") and not row(columns.onset).startswith("+"):
        return length_of(scoring, columns, row, columns.end)
    if not by_clock:
        return length_of(scoring, columns, row, columns.end) - onset_s
    seconds = (_clock(scoring, columns, row, columns.end).second - onset_s) % DAY_S
    # Its end is before its onset where the clock is set back, or passes from 12:59 to 1:00.
    return seconds if seconds < DAY_S / 2 else None


def _place_by_clock(
    scoring: Scoring, clocks: list[Clock], staged: list[bool], epoch_s: float
) -> Start:
    """Counts the seconds from the first stage. Other events may be listed in any order."""
    entries = scoring.entries
    stages = [index for index, is_stage in enumerate(staged) if is_stage]
    own = [clocks[index] for index in stages]
    seconds, start = timeline(own, [entries[index].duration_s or 0 for index in stages])
    if not any(clock.has_seconds for clock in own):
        return _by_minutes(scoring, clocks, epoch_s)
    seconds = _without_summer_time(scoring, [entries[index] for index in stages], seconds)
    placed = dict(zip(stages, seconds, strict=True))
    near = stages[0]
    for index, entry in enumerate(entries):
        near = index if index in placed else near
        half_s = start.period_s / 2
        after_s = (clocks[index].second - clocks[near].second + half_s) % start.period_s - half_s
        entries[index] = entry._replace(onset_s=placed[near] + after_s)
    return start


def _without_summer_time(
    scoring: Scoring, entries: list[Entry], seconds: list[float]
) -> list[float]:
    steps = [later - earlier for earlier, later in pairwise(seconds)]
    usual, count = Counter(steps).most_common(1)[0] if steps else (0, 0)
    for index, step in enumerate(steps):
        due = entries[index].duration_s or (usual if count > len(steps) / 2 else None)
        hour = entries[index + 1].onset_s // _HOUR_S
        # The clock is changed on the hour, so its minutes begin again within the row.
        on_the_hour = due and entries[index].onset_s % _HOUR_S + due >= _HOUR_S
        if due and on_the_hour and abs(step - due) == _HOUR_S and 1 <= hour <= 4:
            scoring.doubts.append(
                f"Its clock jumps by an hour at {entries[index + 1].place}, which is taken for a "
                "change of summer time. If it is a pause, give the onsets in seconds."
            )
            return seconds[: index + 1] + [each - (step - due) for each in seconds[index + 1 :]]
    return seconds


def _by_minutes(scoring: Scoring, clocks: list[Clock], epoch_s: float) -> Start:
    """A spreadsheet drops the seconds. The order of the rows still tells them, nearly."""
    entries = scoring.entries
    seconds, start = timeline(clocks, [0] * len(clocks))
    starts = [second - index * epoch_s for index, second in enumerate(seconds)]
    if (slack_s := min(starts) + 60 - max(starts)) <= 0:
        raise scoring.fault(
            entries[0].place,
            "its times have no seconds. Export it again with times such as 23:50:30, and do not "
            "save it from a spreadsheet.",
        )
    scoring.entries = [
        entry._replace(onset_s=index * epoch_s, duration_s=epoch_s)
        for index, entry in enumerate(entries)
    ]
    scoring.doubts.append(
        f"Its times have no seconds, so its stages may lie up to {slack_s:g} s too early. "
        "--scorer-offset settles it."
    )
    return start._replace(second=start.second + max(starts), slack_s=slack_s)
