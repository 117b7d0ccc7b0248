"""When each row of a table begins, and how long it lasts."""

import contextlib
import re
from collections.abc import Collection

from brainsong.core.errors import BrainsongError
from brainsong.formats.hypnogram.columns import Columns
from brainsong.formats.hypnogram.scoring import DAY_S, Recorded, Scoring
from brainsong.formats.hypnogram.timeline import place_by_clock
from brainsong.formats.hypnogram.times import length_in, seconds_in, start_at
from brainsong.formats.sheet.clock import Clock, clock_in
from brainsong.formats.sheet.reader import Line

_LUNAS_EPOCH = re.compile(r"e:(\d{1,6})(?::(\d{1,3}))?")
_OPEN = ("", ".", "...", "-", "n/a", "na", "nan")
_ELAPSED = {"elapsed", "relative", "rel", "since"}
_ON_THE_WALL = {"clock", "clocktime", "uhrzeit", "day", "local"}


def timed_entries(
    scoring: Scoring,
    columns: Columns,
    rows: list[Line],
    staged: Collection[int],
    epoch_s: float,
    recorded: Recorded,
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
            entry = columns.entry(row, onset_s, duration_s)
            if entry.lights and entry.label.lower() in _OPEN:  # The row is no unscored epoch.
                entry = entry._replace(label=entry.lights)
            entries.append(entry)
            if clock:
                clocks.append(clock)
            kept.append(row.number in staged)
    if by_clock:
        scoring.ends_by_clock = columns.duration is None
        start = place_by_clock(scoring, clocks, kept, epoch_s, recorded)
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
