"""From the rows' times of day to seconds, through midnights, long breaks and summer time."""

import math
from collections.abc import Sequence
from itertools import pairwise

from brainsong.core.stages import EPOCH_S, UNSCORED
from brainsong.formats.hypnogram.scoring import (
    DAY_S,
    HOUR_S,
    MAX_S,
    Entry,
    Recorded,
    Scoring,
    Start,
    nearest,
)
from brainsong.formats.hypnogram.summer_time import undo_summer_time
from brainsong.formats.hypnogram.words import stage_of
from brainsong.formats.sheet.clock import ORDERS, Clock, date_in


def place_by_clock(
    scoring: Scoring, clocks: list[Clock], staged: list[bool], epoch_s: float, recorded: Recorded
) -> Start:
    """Has the entries count their seconds from the first stage, and gives the time of that."""
    entries = scoring.entries
    by_minutes = not any(clock.has_seconds for clock, s in zip(clocks, staged, strict=True) if s)
    # Epochs follow one another. Other events may be listed in any order.
    epochs = [
        row
        for row, entry in enumerate(entries)
        if by_minutes or staged[row] or _is_unscored_epoch(entry, epoch_s)
    ]
    own = [clocks[row] for row in epochs]
    period_s = _period_s(own)
    seconds, orders = _by_dates(own) if period_s == DAY_S else ([], list(ORDERS))
    seconds = seconds or _by_order(own, [entries[row] for row in epochs], period_s, recorded)
    shown_s = dict(zip(epochs, seconds, strict=True))
    near, extent = epochs[0], (min(seconds), max(seconds))
    for row, entry in enumerate(entries):
        near = row if row in shown_s else near
        at_s = shown_s[near] + nearest(clocks[row].second - clocks[near].second, period_s)
        entries[row] = entry._replace(onset_s=_on_its_day(at_s, extent, period_s))
    if not by_minutes:
        undo_summer_time(scoring, epochs, recorded)

    first = min((r for r in epochs if by_minutes or staged[r]), key=lambda r: entries[r].onset_s)
    origin_s = entries[first].onset_s
    scoring.entries = [entry._replace(onset_s=entry.onset_s - origin_s) for entry in entries]
    dates = filter(None, (date_in(clocks[first].date, order) for order in orders))
    bare = not any(clock.date or clock.has_half for clock in own)
    start = Start(clocks[first].second, tuple(dates), 0, period_s, True, bare)
    return _with_seconds(scoring, start, epoch_s) if by_minutes else start


def _is_unscored_epoch(entry: Entry, epoch_s: float) -> bool:
    is_whole = (entry.duration_s or 0) % epoch_s == 0
    return bool(entry.label) and stage_of(entry.label) == UNSCORED and is_whole


def _period_s(clocks: Sequence[Clock]) -> int:
    """Half a day for a 12-hour clock without AM and PM."""
    hours = [clock.second // HOUR_S for clock in clocks]
    of_twelve = (12, 1) in pairwise(hours) and max(hours) == 12
    return DAY_S // 2 if of_twelve and not any(clock.has_half for clock in clocks) else DAY_S


def _by_dates(clocks: Sequence[Clock]) -> tuple[list[float], list[tuple[int, int, int]]]:
    """Only the right order of day and month makes the morning follow the evening."""
    written = {clock.date for clock in clocks}
    # One date for the whole night tells nothing about midnight.
    for order in ORDERS if len(written) > 1 else ():
        days = {text: day.toordinal() for text in written if (day := date_in(text, order))}
        if len(days) == len(written) and (max(days.values()) - min(days.values())) * DAY_S <= MAX_S:
            first = min(days.values())
            return [(days[clock.date] - first) * DAY_S + clock.second for clock in clocks], [order]
    return [], list(ORDERS)


def _by_order(
    clocks: Sequence[Clock], entries: Sequence[Entry], period_s: int, recorded: Recorded
) -> list[float]:
    """A time before that of the row above is out of order, or else follows a long break.

    It follows a break if the rows make no unbroken stretch otherwise, and the recording is long
    enough to hold both sleeps.
    """
    lengths_s = [entry.duration_s or 0 for entry in entries]

    def unwound(most_back_s: float, ends_s: Sequence[float]) -> list[float]:
        seconds = [clocks[0].second]
        for clock, length_s in zip(clocks[1:], ends_s, strict=False):
            turns = math.ceil((seconds[-1] + length_s - most_back_s - clock.second) / period_s)
            seconds.append(clock.second + turns * period_s)
        return seconds

    seconds = unwound(period_s / 2, lengths_s)
    in_order = sorted(zip(seconds, lengths_s, strict=True))
    if seconds == sorted(seconds) or all(
        abs(later - at - length_s) <= 1 if length_s > 1 else 0 < later - at <= EPOCH_S
        for (at, length_s), (later, _) in pairwise(in_order)
    ):
        return seconds
    # A small step back is far likelier a slip than a break of nearly a day, unless the recording
    # then ends with the scoring.
    for most_back_s, most_left_s in ((0, HOUR_S), (HOUR_S, math.inf)):
        onward = unwound(most_back_s, [0] * len(clocks))
        if -HOUR_S <= recorded.left_s(onward[0], onward[-1]) <= most_left_s:
            return onward
    return seconds


def _on_its_day(at_s: float, extent: tuple[float, float], period_s: int) -> float:
    """An event that would lie hours outside the epochs, and could lie among them, does so."""
    earliest_s, latest_s = extent[0] - 3 * HOUR_S, extent[1] + 3 * HOUR_S
    days = (at_s, at_s - period_s, at_s + period_s)
    return next((each for each in days if earliest_s <= each <= latest_s), at_s)


def _with_seconds(scoring: Scoring, start: Start, epoch_s: float) -> Start:
    """A spreadsheet drops the seconds. The order of the rows still tells them, nearly."""
    entries = scoring.entries
    starts = [entry.onset_s - index * epoch_s for index, entry in enumerate(entries)]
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
